"""From moments to a point of the spike problem: reading x, and polishing it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.numerics.polish import polish
from spikeproof.polyopt.descent import Region
from spikeproof.polyopt.polynomial import Constraint
from spikeproof.polyopt.program import Program
from spikeproof.polyopt.term_tree import TermTree
from spikeproof.solvers.moment.formulation import Formulation
from spikeproof.solvers.moment.rows import jumps_at

# An amplitude is put on a breakpoint if it is nearer than this share of the largest amplitude.
SNAP = 1e-3
# A signal is near a jump of the response within this share of the largest signal.
NEAR_JUMP = 1e-2
# It is then moved past the jump by this share of that distance, in so many sweeps over the rows.
CLEARANCE, SWEEPS = 1e-8, 10


def extract_points(
    formulation: Formulation, tree: TermTree, program: Program, moments: Floats
) -> tuple[Floats, Floats]:
    """x from the first moments of the penalty measures, and from the heaviest piece of each alone.

    The fit measures are weighted by their denominators, so their means are not those of x.
    """
    problem, first = formulation.problem, len(formulation.rows)
    found = defaultdict(list)
    for measure, y in program.split(moments):
        t = tree.nodes[measure.node].term - first
        if 0 <= t < problem.length:
            place = formulation.amplitude(t)(measure.scaled.point(measure.mean(y)))
            found[t].append((max(measure.mass(y), np.finfo(float).tiny), place))
    mean, heaviest = np.empty(problem.length), np.empty(problem.length)
    for t, pieces in found.items():
        masses, places = np.array(pieces).T
        mean[t], heaviest[t] = masses @ places / masses.sum(), places[masses.argmax()]
    return _snapped(problem, mean), _snapped(problem, heaviest)


class Polisher:
    """Local minima near a point that meet the constraints."""

    def __init__(self, problem: Problem, constraints: Sequence[Constraint]) -> None:
        self.problem, self.constrained = problem, bool(constraints)
        self.region = Region(constraints, problem.low, problem.high)
        self.involved = [t for constraint in constraints for t in constraint.polynomial.scope]
        self.response_slope = problem.response.function.derivative()
        self.loss_slope = problem.loss.function.derivative()
        self.penalty_slope = problem.penalty.function.derivative()

    def near(self, x: Floats) -> Iterator[Floats]:
        """Some feasible points, perhaps none."""
        x = np.clip(x, self.problem.low, self.problem.high)
        found = [polish(self.problem, start) for start in (x, *_across_jumps(self.problem, x))]
        if self.constrained:
            found += [x, *(self._descend(x, *box) for box in self._boxes(x))]
        return filter(self.region.holds, found)

    def _fit_gradient(self, x: Floats) -> Floats:
        problem = self.problem
        signal = problem.signal(x)
        slopes = self.loss_slope(problem.y - problem.response(signal)) * self.response_slope(signal)
        return -problem.operator.adjoint(problem.weights * slopes)

    def _boxes(self, x: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Spikes keep their signs and zeros stay; then the constrained zeros may move too."""
        problem = self.problem
        low = np.where(x < 0, problem.low, np.maximum(problem.low, 0.0))
        high = np.where(x > 0, problem.high, np.minimum(problem.high, 0.0))
        yield low.copy(), high.copy()
        low[self.involved] = problem.low[self.involved]
        high[self.involved] = problem.high[self.involved]
        yield low, high

    def _descend(self, x: Floats, low: Floats, high: Floats) -> Floats:
        problem = self.problem

        def objective(x: Floats) -> tuple[float, Floats]:
            # At 0 the slope that counts is the one on the side of the box.
            inside = np.where((x == 0) & (high <= 0), -np.finfo(float).tiny, x * problem.stretch)
            gradient = self._fit_gradient(x) + problem.stretch * self.penalty_slope(inside)
            return problem.value(x), gradient

        return self.region.descend(objective, x, low, high)


def _snapped(problem: Problem, x: Floats) -> Floats:
    """Interior points never quite reach 0, or any other point at which the penalty dips."""
    function = problem.penalty.function
    reach = max(SNAP * np.abs(x).max(), SNAP**2 * (problem.high - problem.low).max())
    stretch = np.where(problem.stretch > 0, problem.stretch, 1.0)
    for i, point in enumerate(function.breakpoints):
        if point == 0 or not np.allclose(function.limits(i), function.values[i], rtol=1e-9, atol=0):
            x = np.where(np.abs(x - point / stretch) <= reach, point / stretch, x)
    return np.clip(x, problem.low, problem.high)


def _across_jumps(problem: Problem, x: Floats) -> Iterator[Floats]:
    """x, moved so that each signal that is almost at a jump of the response is on its better side.

    A minimum often lies at a jump, where a tiny error costs much and descent cannot mend it.
    """
    function, operator = problem.response.function, problem.operator
    signal = problem.signal(x)
    reach = NEAR_JUMP * np.abs(signal).max()
    # For each row, the jump that it is near, and whether to be below (−1) or above it (1).
    jumps, sides = signal.copy(), np.zeros(signal.size)
    for i, point in enumerate(function.breakpoints):
        if jumps_at(function, i):
            left, right = (problem.loss(problem.y - limit) for limit in function.limits(i))
            near = np.abs(signal - point) <= reach
            jumps[near] = point
            sides[near] = np.where(left < right, -1.0, 1.0)[near]
    if not sides.any():
        return
    x, columns = x.copy(), operator.columns()
    for u in np.tile(np.flatnonzero(sides), SWEEPS):
        width = operator.widths[u]
        at, taps = columns[u, :width], operator.coefficients[u, :width]
        shortfall = sides[u] * (jumps[u] - problem.offset[u] - taps @ x[at]) + CLEARANCE * reach
        # Only spikes move, so that no new one is paid for.
        moving = taps * (x[at] != 0)
        if shortfall > 0 and moving.any():
            x[at] += sides[u] * shortfall * moving / (moving @ moving)
    yield x

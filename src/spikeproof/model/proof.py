"""What a proof holds. The checker trusts none of it."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.model.problem import Problem
from spikeproof.model.result import ZERO_SHARE, Result
from spikeproof.model.tree import Forest


class Stage(NamedTuple):
    """One grid. Unknown t has the knots starts[t] ≤ p < starts[t + 1], in increasing order.

    A knot is a point if lows[p] == highs[p], and otherwise a box, which leaves out 0.
    cells[p] says that the stretch from point p to point p + 1 belongs to the grid.
    """

    lows: Floats
    highs: Floats
    cells: Flags
    starts: Integers

    def owners(self) -> Integers:
        """The unknown of each knot."""
        return np.repeat(np.arange(self.starts.size - 1), np.diff(self.starts))

    def reaches(self) -> Floats:
        """Where each knot ends, together with the cell that follows it."""
        return np.where(self.cells, np.roll(self.lows, -1), self.highs)


class Nodes(NamedTuple):
    """Where to cut each function's domain for interval arithmetic. Any nodes are sound."""

    response: Floats
    loss: Floats
    penalty: Floats


class Tilt(NamedTuple):
    """Multipliers μ, one a reading, under which stage number `stage` (from 0) is priced.

    Any multipliers are sound. `slack` says how closely to find the least of each row's term.
    """

    stage: int
    multipliers: Floats
    slack: float


@dataclass(frozen=True, eq=False)
class Proof:
    """The claims that J(x) is `value`, that no point within the bounds is below `lower_bound`,
    and, unless `tolerance` is None, that the gap is within it.

    `penalty` is the one that was used, for a problem that leaves the choice to the solver. The
    bound rests on the chain's grids in `stages`, or on the `forest` of the method `count`.
    `floor_share`, of the fit with no spikes, is the least divisor of the gap that is claimed.
    """

    fingerprint: str = field(repr=False)
    penalty: dict[str, Any] = field(repr=False)
    x: Floats = field(repr=False)
    value: float
    lower_bound: float
    tolerance: float | None
    stages: tuple[Stage, ...] = field(repr=False)
    nodes: Nodes = field(repr=False)
    tilts: tuple[Tilt, ...] = field(default=(), repr=False)
    forest: Forest | None = field(default=None, repr=False)
    floor_share: float = field(default=ZERO_SHARE, repr=False)

    def about(self, result: Result, bound: float, tolerance: float) -> "Proof":
        """The same grids or trees, which prove `bound`, with the claims of a result."""
        stated = -np.inf if result.lower_bound is None else result.lower_bound
        is_optimal = result.status == "optimal" and bound >= stated
        return replace(
            self,
            x=result.x,
            value=result.value,
            lower_bound=min(bound, stated),
            tolerance=tolerance if is_optimal else None,
        )


def fingerprint(problem: Problem) -> str:
    """A digest of all that defines J and the bounds, down to each curve's coefficients."""
    curves = (problem.response, problem.loss, problem.penalty)
    # Adding 0.0 gives whole numbers and −0.0 one spelling.
    definitions = [
        [
            [c + 0.0 for c in row]
            for row in (f.breakpoints, f.values, *f.numerators, *f.denominators)
        ]
        for f in (curve.function for curve in curves)
    ]
    shape = [problem.length, problem.operator.rows, problem.penalty.follows_columns]
    return _digest([definitions, shape], problem)


def is_fingerprint_of(digest: str, problem: Problem) -> bool:
    """Whether a proof with this fingerprint is for the problem.

    Version 1 took each curve's name and parameters in place of its coefficients. That is still
    accepted: a fingerprint only catches a mix-up, and the claims are checked on the coefficients.
    """
    if digest == fingerprint(problem):
        return True
    curves = (problem.response, problem.loss, problem.penalty)
    return digest == _digest([{"kind": c.kind, **c.parameters} for c in curves], problem)


def _digest(curves: list[Any], problem: Problem) -> str:
    digest = hashlib.sha256(json.dumps(curves, sort_keys=True, default=str).encode())
    operator = problem.operator
    entries = operator.coefficients[:, : operator.width]
    arrays = problem.y, problem.weights, problem.offset, problem.low, problem.high
    for array in (*arrays, operator.starts, entries):
        digest.update((array + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()

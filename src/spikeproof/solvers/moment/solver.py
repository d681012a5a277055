"""The moment method from problem to result."""

import math
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats, spread
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result, gap_floor
from spikeproof.numerics.interrupt import on_interrupt
from spikeproof.numerics.settings import Progress, Settings
from spikeproof.polyopt.hierarchy import Climb
from spikeproof.polyopt.limits import Halt, TooLarge
from spikeproof.polyopt.polynomial import as_constraints
from spikeproof.polyopt.program import Iterate, Program
from spikeproof.solvers.moment.layout import lay_out
from spikeproof.solvers.moment.oracle import choose_signs, with_signs
from spikeproof.solvers.moment.points import Polisher, read_point
from spikeproof.solvers.moment.rows import dips

# Order 1 rarely closes a gap, and saves little.
FIRST_ORDER = 2
# Points are sought each time that the duality gap has shrunk by this factor.
GLANCE = 10.0


def solve_moment(problem: Problem, settings: Settings) -> Result:
    """Bound J by moment relaxations. On a limit or Ctrl-C, return the best point and bound."""
    run = MomentRun(problem, settings)
    try:
        with on_interrupt(run.limits.interrupt):
            run.solve()
    except Halt as halt:
        run.reason = str(halt)
    except TooLarge as refusal:
        raise InputError(
            f"{refusal} Raise the limit, lower the order, or use the oracle, chunks or the "
            "method chain."
        ) from None
    return run.result()


class MomentRun(Climb):
    """One solve. With the oracle, `held` is the problem with its signs fixed."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(settings)
        self.problem = self.held = problem
        self.constraints = as_constraints(settings.constraints, problem.length)
        self.x: Floats | None = None
        self.extracted: Floats | None = None
        self.signs: Floats | None = None
        self.glanced = math.inf
        start = 0.0 if settings.start is None else settings.start
        self.starts = [spread(start, problem.length, "start", "unknown")]
        if settings.oracle:
            self.signs, lasso = choose_signs(problem, printed=settings.oracle == "printed")
            self.held = with_signs(problem, self.signs)
            self.starts.append(lasso)
        self.bound = _floor_bound(self.held)
        self.polisher = Polisher(self.held, self.constraints)

    def solve(self) -> None:
        """Run until the gap closes or a limit is reached."""
        order = self.settings.order or FIRST_ORDER
        try:
            self.formulation, self.outline = lay_out(
                self.held, self.constraints, self.settings, order, self.limits
            )
            self.climb(self.outline, FIRST_ORDER)
        except Halt:
            self._offer(*self.starts)
            raise
        self._offer(*self.starts)

    def divisor(self, value: float) -> float:
        return max(abs(value), gap_floor(self.problem))

    def read(self, program: Program, moments: Floats) -> None:
        self.extracted, rounded = read_point(self.formulation, self.outline, program, moments)
        self._offer(self.extracted, rounded)

    def glance(self, program: Program, iterate: Iterate) -> bool:
        gap = program.unit * iterate.gap
        if (
            gap < min(self.glanced / GLANCE, abs(self.levels[-1]["bound"] or 0.0), self.value)
            and np.isfinite(iterate.moments).all()
        ):
            self.glanced = gap
            self.read(program, iterate.moments)
        if self.settings.progress is not None:
            stage = "order {order}, iteration {iterations}".format(**self.levels[-1])
            bound = None if self.settings.oracle else self.bound
            self.settings.progress(Progress(stage, None if self.x is None else self.value, bound))
        return self.is_done()

    def result(self) -> Result:
        """What has been found and proved so far."""
        if self.x is None:
            raise InputError(
                f"No point that meets the constraints was found. {self.reason} "
                "Check that they can be met, or give such a point as start."
            )
        settings, bound = self.settings, self.bound
        if self.constraints:
            # The point meets them only to rounding, and may gain a little by that.
            bound = min(bound, self.value)
        details: dict[str, Any] = {"formulation": settings.formulation, "backend": settings.backend}
        details |= {
            "order": self.levels[-1]["order"] if self.levels else None,
            "orders": self.levels,
        }
        if self.limits.interrupted:
            details["interrupted"] = True
        claims: dict[str, Any] = {"lower_bound": bound, "reason": self.reason}
        if self.signs is not None:
            details["signs"] = self.signs.astype(int).tolist()
            claims = {"conditional_bound": bound, "reason": self._conditional_message()}
        return Result.of(
            self.problem,
            self.x,
            method="moment",
            tolerance=settings.tolerance,
            extracted=self.extracted,
            details=details,
            **claims,
        )

    def _offer(self, *points: Floats) -> None:
        for point in points:
            for x in self.polisher.near(point):
                if (value := self.problem.value(x)) < self.value:
                    self.x, self.value = x, value

    def _conditional_message(self) -> str:
        return (
            f"{self.reason} Among points with the oracle's signs the gap is "
            f"{self.gap(self.value):.2g}. Other signs may do better: drop the oracle for a bound."
        ).strip()


def _floor_bound(problem: Problem) -> float:
    """The sum of each term's least value, which holds before any relaxation is solved."""
    least, most = problem.response.function.extremes(*problem.signal_range())
    misses = float(problem.y.min()) - most, float(problem.y.max()) - least
    ends = (
        float((problem.stretch * problem.low).min()),
        float((problem.stretch * problem.high).max()),
    )
    function = problem.penalty.function
    penalty = min([function.extremes(*ends)[0], *(value for _, value, _ in dips(function, *ends))])
    loss = problem.loss.function.extremes(*misses)[0]
    bound = float(problem.weights.sum()) * loss + problem.length * penalty
    return float(bound - 1e-9 * abs(bound))

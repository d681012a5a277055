"""The moment method from problem to result."""

import math
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result, gap_divisor
from spikeproof.numerics.settings import Progress, Settings
from spikeproof.polyopt.hierarchy import HierarchyRun
from spikeproof.polyopt.limits import TooLarge
from spikeproof.polyopt.polynomial import as_constraints
from spikeproof.polyopt.program import Iterate, Program
from spikeproof.solvers.chain.dual import floor_bound
from spikeproof.solvers.moment.layout import lay_out
from spikeproof.solvers.moment.oracle import choose_signs, with_signs
from spikeproof.solvers.moment.points import Polisher, extract_points

# Order 1 rarely closes a gap, and saves little.
FIRST_ORDER = 2
# Points are sought each time that the SDP's duality gap has shrunk by this factor.
SEARCH_INTERVAL = 10.0


def solve_moment(problem: Problem, settings: Settings) -> Result:
    """Bound J by moment relaxations. On a limit or Ctrl-C, return the best point and bound."""
    run = MomentRun(problem, settings)
    try:
        run.solve()
    except TooLarge as refusal:
        raise InputError(
            f"{refusal} Raise the limit, lower the order, or use the oracle, chunks or the "
            "method chain."
        ) from None
    return run.result()


class MomentRun(HierarchyRun):
    """One solve.

    searched: the problem that is relaxed and polished on. The oracle narrows its bounds.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(settings)
        self.problem = self.searched = problem
        self.constraints = as_constraints(settings.constraints, problem.length)
        self.polisher = Polisher(problem, self.constraints)
        self.bound = floor_bound(problem)
        self.x: Floats | None = None
        self.extracted: Floats | None = None
        self.signs: Floats | None = None
        self._gap_at_last_search = math.inf

    def solve(self) -> None:
        """Run until the gap closes or a limit is reached."""
        settings = self.settings
        starts = [settings.starting_point(self.problem)]
        with self.until_halted():
            if settings.oracle:
                starts.append(self._fix_signs())
            order = settings.order or FIRST_ORDER
            self.formulation, self.tree = lay_out(
                self.searched, self.constraints, settings, order, self.clock
            )
            self.climb(self.tree, FIRST_ORDER)
        self._keep_best_near(*starts)

    def gap_divisor(self, value: float) -> float:
        return gap_divisor(self.problem, value)

    def find_points(self, program: Program, moments: Floats) -> None:
        self.extracted, heaviest = extract_points(self.formulation, self.tree, program, moments)
        self._keep_best_near(self.extracted, heaviest)

    def after_iteration(self, program: Program, iterate: Iterate) -> bool:
        record, gap = self.orders[-1], program.unit * iterate.gap
        # Until the duality gap is smaller than J itself, the moments say nothing of x.
        is_informative = gap < min(abs(record["bound"] or 0.0), self.value)
        is_due = gap < self._gap_at_last_search / SEARCH_INTERVAL
        if is_informative and is_due and np.isfinite(iterate.moments).all():
            self._gap_at_last_search = gap
            self.find_points(program, iterate.moments)
        if self.settings.progress is not None:
            stage = f"order {record['order']}, iteration {record['iterations']}"
            value = None if self.x is None else self.value
            bound = None if self.settings.oracle else self.bound
            self.settings.progress(Progress(stage, value, bound))
        return self.is_done()

    def result(self) -> Result:
        """What has been found and proved so far."""
        if self.x is None:
            raise InputError(
                f"No point that meets the constraints was found. {self.reason} "
                "Check that they can be met, or give such a point as start."
            )
        # The point meets any constraints only to rounding, and may gain a little by that.
        bound = min(self.bound, self.value) if self.constraints else self.bound
        details: dict[str, Any] = {
            "formulation": self.settings.formulation,
            "backend": self.settings.backend,
            "order": self.orders[-1]["order"] if self.orders else None,
            "orders": self.orders,
        }
        claims: dict[str, Any] = {"lower_bound": bound, "reason": self.reason}
        if self.signs is not None:
            details["signs"] = self.signs.astype(int).tolist()
            claims = {"conditional_bound": bound, "reason": self._conditional_message()}
        return Result.of(
            self.problem,
            self.x,
            method="moment",
            tolerance=self.settings.tolerance,
            stop=self.stop,
            extracted=self.extracted,
            details=details,
            **claims,
        )

    def _fix_signs(self) -> Floats:
        """Hold every unknown to the oracle's sign, and return the point of its LASSO."""
        printed = self.settings.oracle == "printed"
        self.signs, lasso = choose_signs(self.problem, self.clock, printed=printed)
        self.searched = with_signs(self.problem, self.signs)
        self.polisher = Polisher(self.searched, self.constraints)
        return lasso

    def _keep_best_near(self, *points: Floats) -> None:
        for point in points:
            for x in self.polisher.near(point):
                value = self.problem.value(x)
                if value < self.value:
                    self.x, self.value = x, value

    def _conditional_message(self) -> str:
        return (
            f"{self.reason} Among points with the oracle's signs the gap is {self.gap():.2g}. "
            "Other signs may do better: drop the oracle for a bound."
        ).strip()

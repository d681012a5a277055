"""The chain method from problem to result."""

import math
import time
from dataclasses import replace

from spikeproof.model.arrays import spread
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result, gap_floor
from spikeproof.numerics.interrupt import on_interrupt
from spikeproof.numerics.lowered import lower
from spikeproof.numerics.settings import Progress, Settings
from spikeproof.solvers.chain.block import Chain
from spikeproof.solvers.chain.budget import INTERRUPTED, OUT_OF_MEMORY, OUT_OF_WORK, Budget
from spikeproof.solvers.chain.curves import describe, floor_bound
from spikeproof.solvers.chain.first_run import compile_if_needed
from spikeproof.solvers.chain.grid import Grid, first_grid, join_grids
from spikeproof.solvers.chain.incumbent import Incumbent
from spikeproof.solvers.chain.passes import plan_pass
from spikeproof.solvers.chain.refinement import Goal, Refinement
from spikeproof.solvers.chain.windows import learn_in_windows
from spikeproof.solvers.chain.witness import proof_of

# From this many unknowns on, the grids are learned in windows.
LONG = 4097
# Rows are wide if even the first pass takes this many terms an unknown. A search then gets this
# share of a time limit.
WIDE_TERMS, SEARCH_SHARE = 1e5, 0.25


def solve_chain(problem: Problem, settings: Settings) -> Result:
    """Minimise J globally. On a limit or Ctrl-C, return the best point and a valid bound."""
    if settings.threads != 1:
        compile_if_needed()
    run = ChainRun(problem, settings)
    try:
        run.solve()
    except KeyboardInterrupt:
        run.budget.interrupt()
    return run.result()


class ChainRun:
    """One solve. `best` and `bound` are valid at every moment."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.budget = Budget.of(settings, problem.length)
        self.chain = Chain(lower(problem), describe(problem))
        # A little under the tolerance, since the result's value is summed in another order.
        self.goal = Goal(0.999 * settings.tolerance, gap_floor(problem))
        start = 0.0 if settings.start is None else settings.start
        self.best = Incumbent(self.chain.lowered, spread(start, problem.length, "start", "unknown"))
        self.bound = floor_bound(problem, self.chain.curves)
        self.reason, self.passes = "", 0
        # The grids of the passes, and how many of them it takes to prove `swept`.
        self.grids: list[Grid] = []
        self.swept, self.needed = -math.inf, 0

    def solve(self) -> None:
        """Run until the gap closes or the budget ends. Where the rows are so wide that the passes
        may not get far, a search comes first; otherwise it follows passes that fell short."""
        budget, grid = self.budget, first_grid(*self.chain[:2])
        plan = plan_pass(self.chain, grid.starts, budget.memory)
        self.reason = budget.refusal(plan.work, plan.memory)
        is_wide = bool(self.reason) or plan.work > WIDE_TERMS * self.problem.length
        if is_wide:
            self._search(1.0 if self.reason else SEARCH_SHARE)
        if not self.reason:
            with on_interrupt(budget.interrupt):
                self._sweep(grid)
        fell_short = self.reason in (OUT_OF_MEMORY, OUT_OF_WORK) and not is_wide
        if fell_short and self.settings.work_limit is None:
            self._search(1.0)

    def _search(self, share: float) -> None:
        """Improve the point and the bound, in this share of the time that is left."""
        from spikeproof.solvers.search.solver import SearchRun

        deadline = self.budget.deadline
        left = deadline and share * max(deadline - time.monotonic(), 0.0)
        run = SearchRun(self.problem, replace(self.settings, time_limit=left), self.best.x)
        self.best.offer(run.x)
        self.bound = max(self.bound, run.bound)
        if run.clock.interrupted:
            self.budget.interrupt()

    def _sweep(self, grid: Grid) -> None:
        self.best.polish(self.best.x)
        # A proof can hold the bound 0, but not the search's.
        is_provable = self.bound == 0 or not self.settings.proof
        if is_provable and self.best.value - self.bound <= self.goal.allowed(self.best.value):
            return
        grid = self._learned(grid) if self.problem.length >= LONG else grid
        refinement = Refinement(self.chain, grid, self.best, self.goal, self.budget)
        for grid in refinement.passes():
            self.passes += 1
            if self.settings.proof:
                self.grids.append(grid)
            if refinement.bound > self.swept:
                self.swept, self.needed = refinement.bound, self.passes
            self.bound = max(self.bound, self.swept)
            self._report(f"pass {self.passes}")
        self.reason = refinement.reason

    def result(self) -> Result:
        """What has been found and proved so far."""
        details = {"passes": self.passes, "terms": self.budget.spent}
        if self.budget.interrupted:
            details["interrupted"] = True
        result = Result.of(
            self.problem,
            self.best.x,
            method="chain",
            lower_bound=min(self.bound, self.best.value),
            tolerance=self.settings.tolerance,
            reason=INTERRUPTED if self.budget.interrupted else self.reason or self.budget.halted(),
            details=details,
        )
        if not self.settings.proof:
            return result
        evidence = self.grids[: self.needed], self.swept, result, self.settings.tolerance
        return replace(result, proof=proof_of(self.problem, self.chain.curves, *evidence))

    def _learned(self, grid: Grid) -> Grid:
        """The grid that windows lead to, or this one if they are cut short."""
        length = self.problem.length
        grids, x, done = [], self.best.x.copy(), 0
        sections = learn_in_windows(
            self.chain, self.best.x, self.goal, self.budget, self.settings.map
        )
        for part, points in sections:
            grids.append(part)
            x[done : done + points.size] = points
            done += points.size
            self._report(f"learning grids, {100 * done // length}%")
        self.best.polish(x)
        return join_grids(grids) if done == length else grid

    def _report(self, stage: str) -> None:
        if self.settings.progress is not None:
            self.settings.progress(Progress(stage, self.best.value, self.bound))

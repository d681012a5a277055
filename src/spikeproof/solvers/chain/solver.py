"""The chain method from problem to result."""

import math
from dataclasses import replace

from spikeproof.model.arrays import spread
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result, gap_floor
from spikeproof.solvers.chain.block import Chain
from spikeproof.solvers.chain.budget import Budget
from spikeproof.solvers.chain.curves import describe, floor_bound
from spikeproof.solvers.chain.grid import Grid, first_grid, join_grids
from spikeproof.solvers.chain.incumbent import Incumbent
from spikeproof.solvers.chain.passes import plan_pass
from spikeproof.solvers.chain.refinement import Goal, Refinement
from spikeproof.solvers.chain.windows import learn_in_windows
from spikeproof.solvers.chain.witness import proof_of
from spikeproof.solvers.interrupt import on_interrupt
from spikeproof.solvers.lowered import lower
from spikeproof.solvers.settings import Progress, Settings

# From this many unknowns on, the grids are learned in windows.
LONG = 4097


def solve_chain(problem: Problem, settings: Settings) -> Result:
    """Minimise J globally. On a limit or Ctrl-C, return the best point and a valid bound."""
    run = ChainRun(problem, settings)
    try:
        with on_interrupt(run.budget.interrupt):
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
        """Run until the gap closes or the budget ends."""
        self.best.polish(self.best.x)
        if self.best.value - self.bound <= self.goal.allowed(self.best.value) and not self.bound:
            return
        refinement = Refinement(
            self.chain, self._starting_grid(), self.best, self.goal, self.budget
        )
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
            reason=self.reason or self.budget.halted(),
            details=details,
        )
        if not self.settings.proof:
            return result
        evidence = self.grids[: self.needed], self.swept, result, self.settings.tolerance
        return replace(result, proof=proof_of(self.problem, self.chain.curves, *evidence))

    def _starting_grid(self) -> Grid:
        grid, length = first_grid(*self.chain[:2]), self.problem.length
        if length < LONG:
            return grid
        plan = plan_pass(self.chain, grid.starts, self.budget.memory)
        if self.budget.halted() or self.budget.refusal(plan.work, plan.memory):
            return grid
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

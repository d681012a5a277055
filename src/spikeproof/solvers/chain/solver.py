"""The chain method from problem to result."""

import math
from dataclasses import replace

import numpy as np

from spikeproof.model.problem import Problem
from spikeproof.model.result import Result, gap_floor
from spikeproof.model.stop import Stop
from spikeproof.numerics.clock import STOPWATCH, Clock
from spikeproof.numerics.settings import Progress, Settings
from spikeproof.solvers.chain.budget import Budget
from spikeproof.solvers.chain.dual import floor_bound, is_never_negative
from spikeproof.solvers.chain.first_run import compile_if_needed
from spikeproof.solvers.chain.goal import Goal
from spikeproof.solvers.chain.grid import first_grid, join_grids
from spikeproof.solvers.chain.incumbent import Incumbent
from spikeproof.solvers.chain.passes import Chain
from spikeproof.solvers.chain.race import Race
from spikeproof.solvers.chain.refinement import Refinement
from spikeproof.solvers.chain.seams import Seams
from spikeproof.solvers.chain.windows import learn_in_windows, margin_of
from spikeproof.solvers.chain.witness import proof_of

# From this many unknowns on, the grids are learned in windows.
LONG = 300
# Rows are wide if even the first pass takes this many terms an unknown. A search then gets this
# share of a time limit.
WIDE_TERMS, SEARCH_SHARE = 1e5, 0.25

OUT_OF_MEMORY = (
    "A proof needs more memory than the limit allows: raise it, shorten the kernel, space the "
    "spikes more widely, or narrow the bounds."
)


def solve_chain(problem: Problem, settings: Settings) -> Result:
    """Minimise J globally. On a limit or Ctrl-C, return the best point and a valid bound."""
    if settings.threads != 1:
        compile_if_needed()
    clock = Clock(settings.time_limit)
    run = ChainRun(problem, settings, clock)
    with clock.watching():
        run.solve()
    return run.result()


class ChainRun:
    """One solve. `best` and `bound` are valid at every moment."""

    def __init__(self, problem: Problem, settings: Settings, clock: Clock) -> None:
        self.problem, self.settings, self.clock = problem, settings, clock
        self.chain = Chain.of(problem)
        self.budget = Budget.of(settings, problem.length, clock, self.chain.curves.cost)
        # A little under the tolerance, since the result's value is summed in another order.
        self.goal = Goal(0.999 * settings.tolerance, gap_floor(problem), proof=settings.proof)
        self.best = Incumbent(self.chain.lowered, settings.starting_point(problem))
        self.bound = floor_bound(problem)
        self.stop: Stop | None = None
        self.race: Race | None = None

    def solve(self) -> None:
        """Run until the gap closes or the budget ends. Where the rows are so wide that the passes
        may not get far, a search comes first; otherwise it follows passes that fell short."""
        grid = first_grid(self.chain.lowered, self.chain.curves)
        refinement = Refinement(self.chain, grid, self.best, self.goal, self.budget)
        self.stop = refinement.refusal()
        is_wide = refinement.plan.work > WIDE_TERMS * self.problem.length
        if self.stop or is_wide:
            self._search(1.0 if self.stop else SEARCH_SHARE)
        if self.stop:
            return
        self._refine(refinement)
        fell_short = self.stop in (Stop.MEMORY_LIMIT, Stop.WORK_LIMIT) and not is_wide
        if fell_short and self.settings.work_limit is None:
            self._search(1.0)

    def _search(self, share: float) -> None:
        """Improve the point and the bound, in this share of the time that is left."""
        if self.clock.halted():
            return
        with STOPWATCH.paused():
            from spikeproof.solvers.search import SearchRun

        with self.clock.share(share):
            run = SearchRun(self.problem, self.settings, self.best.x, self.clock)
            run.solve()
        self.best.offer(run.x)
        self.bound = max(self.bound, run.bound)

    def _refine(self, refinement: Refinement) -> None:
        best = self.best
        if np.count_nonzero(best.x):
            best.polish(best.x)
        # A proof can hold the bound 0, but not the search's.
        is_provable = not self.settings.proof or (
            self.bound == 0 and is_never_negative(self.problem)
        )
        if is_provable and best.value - self.bound <= self.goal.allowed(best.value):
            return
        if self.problem.length >= LONG:
            refinement = self._after_windows(refinement)
        self.race = Race(self.problem, refinement, self._note_pass)
        self.bound = max(self.bound, refinement.bound)
        self.stop = self.race.run()

    def _note_pass(self, race: Race) -> None:
        self.bound = max(self.bound, race.leader.bound)
        self._report(f"pass {race.passes}")

    def result(self) -> Result:
        """What has been found and proved so far."""
        race, tolerance = self.race, self.settings.tolerance
        stop = Stop.INTERRUPTED if self.clock.interrupted else self.stop or self.clock.halted()
        result = Result.of(
            self.problem,
            self.best.x,
            method="chain",
            lower_bound=min(self.bound, self.best.value),
            tolerance=tolerance,
            # If the gap closed here and not in the result, the two sums of J differ by more.
            stop=Stop.ROUNDING if stop in (None, Stop.CLOSED) else stop,
            reason=OUT_OF_MEMORY if stop is Stop.MEMORY_LIMIT else "",
            details={"passes": race.passes if race else 0, "terms": self.budget.spent},
        )
        if not self.settings.proof:
            return result
        trail, bound = (race.leader.proving, race.leader.bound) if race else ((), -math.inf)
        proof = proof_of(self.problem, self.chain, trail, bound, result, tolerance)
        return replace(result, proof=proof)

    def _after_windows(self, refinement: Refinement) -> Refinement:
        """A refinement from the grid that windows lead to, or this one if they are cut short."""
        chain, length = self.chain, self.problem.length
        grids, x, seams = [], self.best.x.copy(), Seams(chain, margin_of(chain), self.budget)
        sections = learn_in_windows(chain, self.best.x, self.goal, self.budget, self.settings.map)
        for windows in sections:
            for window in windows:
                grids.append(window.grid)
                x[seams.done : seams.done + window.x.size] = window.x
                seams.add(window)
            self._report(f"learning grids, {100 * seams.done // length}%")
        self.best.polish(x)
        if seams.done < length:
            return refinement
        refinement = refinement.branch(chain.curves, join_grids(grids))
        if seams.bound > -math.inf:
            refinement.record(seams.bound)
        return refinement

    def _report(self, stage: str) -> None:
        if self.settings.progress is not None:
            self.settings.progress(Progress(stage, self.best.value, self.bound))

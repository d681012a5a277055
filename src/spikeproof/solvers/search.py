"""The method `search`: an iterated local search for rows of any width, under any curves."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result, gap_divisor
from spikeproof.model.stop import Stop
from spikeproof.numerics.clock import Clock
from spikeproof.numerics.lowered import lower
from spikeproof.numerics.polish import polish_lowered
from spikeproof.numerics.settings import Progress, Settings
from spikeproof.solvers.chain.dual import dual_bound, floor_bound
from spikeproof.solvers.chain.kinks import fit_slopes
from spikeproof.solvers.count.curves import refusal
from spikeproof.solvers.count.first_run import compile_if_needed
from spikeproof.solvers.count.incumbent import perturbed
from spikeproof.solvers.count.solver import CountRun
from spikeproof.solvers.local.baselines import BASELINES
from spikeproof.solvers.local.descent import Descent

# With no limit stated, the search may do this much work: a second or so, or more if it is long.
DEFAULT_WORK, DEFAULT_WORK_PER_UNKNOWN = 1e9, 2e5
# What one perturbation costs outside the kernels.
PYTHON_WORK = 1e5
# It ends after this many rounds in a row with no gain, or more if a limit was stated.
PATIENCE, STATED_PATIENCE = 30, 150
# The share of the work, and of the time, for the bound of `count`.
BOUND_SHARE = 0.25
# Bytes at the peak: for each entry of A, and for each row and unknown.
ENTRY_BYTES, TERM_BYTES = 48, 1500
# Polishing cannot be interrupted, so it is left out if one Newton step would cost more than this.
POLISH_WORK = 5e6

REASONS = {
    Stop.SETTLED: "The search found nothing better.",
    Stop.WORK_LIMIT: "The search stopped at its work limit; set a time limit to go on.",
    Stop.MEMORY_LIMIT: "The search needs more memory than the limit allows; raise it.",
}


def solve_search(problem: Problem, settings: Settings) -> Result:
    """Search for the minimum, and bound it from below."""
    if settings.threads != 1:
        compile_if_needed()
    clock = Clock(settings.time_limit)
    run = SearchRun(problem, settings, settings.starting_point(problem), clock)
    with clock.watching():
        run.solve()
    stop = clock.halted() or run.stop
    return Result.of(
        problem,
        run.x,
        method="search",
        lower_bound=min(run.bound, run.value),
        tolerance=settings.tolerance,
        stop=stop,
        reason=REASONS.get(stop, ""),
        details={"rounds": run.rounds},
    )


class SearchRun:
    """One search. `x` and `bound` are valid at every moment."""

    def __init__(self, problem: Problem, settings: Settings, start: Floats, clock: Clock) -> None:
        self.problem, self.settings, self.clock = problem, settings, clock
        self.x, self.value, self.bound = start, problem.value(start), -math.inf
        self.stop, self.rounds = Stop.MEMORY_LIMIT, 0
        self.work = settings.work_limit or max(DEFAULT_WORK, DEFAULT_WORK_PER_UNKNOWN * start.size)
        with contextlib.suppress(InputError):  # Terms that overflow have no bound.
            self.bound = floor_bound(problem)

    def solve(self) -> None:
        """The baselines, the local search from no spikes, a bound, then rounds of perturbations."""
        problem, operator, clock = self.problem, self.problem.operator, self.clock
        size = ENTRY_BYTES * operator.coefficients.size + TERM_BYTES * (operator.rows + self.x.size)
        if size > 1e6 * self.settings.memory_limit or clock.halted() or self._is_closed():
            return
        self.lowered, self.stop = lower(problem), Stop.SETTLED
        for done, (name, baseline) in enumerate(BASELINES.items()):
            descent = Descent(self.settings.starting_point(problem), clock)
            # Together they leave at least half of the time.
            with clock.share(1 / (2 * len(BASELINES) - done)):
                baseline(problem, self.lowered, descent)
            self._offer(descent.x, name)
        # The baselines' points are often dense, so the local search builds one from nothing.
        own = Settings(self.settings.tolerance, None, self.settings.memory_limit, threads=1)
        run = CountRun(problem, replace(own, work_limit=BOUND_SHARE * self.work), clock)
        with clock.share(BOUND_SHARE):
            run.find_a_point() if refusal(problem) else run.solve()
        self.bound = self.bound if refusal(problem) else max(self.bound, run.bound)
        self._offer(run.x, "local search")
        with clock.share(0.9):
            self.stop = self._iterate(run)
        self._polish()
        if refusal(problem) and not (clock.halted() or self._is_closed()):
            slopes = fit_slopes(problem, self.x, problem.response.function, problem.loss.function)
            slack = max(0.1 * self.settings.tolerance, 1e-9) * gap_divisor(problem, self.value)
            with contextlib.suppress(InputError):
                self.bound = max(self.bound, dual_bound(problem, self.x, slopes, slack))

    def _iterate(self, run: CountRun) -> Stop:
        """Perturb the point at each spike, and keep what the local search makes better."""
        settings, best, random = self.settings, run.best, np.random.default_rng(0)
        is_stated = settings.time_limit is not None or settings.work_limit is not None
        limit = math.inf if settings.time_limit and not settings.work_limit else self.work
        run.work, quiet = limit, 0
        run.find_a_point(self.x)
        while quiet < (STATED_PATIENCE if is_stated else PATIENCE) and not self._is_closed():
            self.rounds, before = self.rounds + 1, self.value
            for t in best.z.nonzero()[0].tolist():
                if not self.clock.halted() and run.spent < limit:
                    best.improve(*perturbed(run.layout.band, best.z, t, random))
                    best.spent += PYTHON_WORK
            self._offer(run.x, f"search, round {self.rounds}")
            if self.clock.halted() or run.spent >= limit:
                return self.clock.halted() or Stop.WORK_LIMIT
            quiet = 0 if before - self.value > 1e-7 * abs(before) else quiet + 1
        return Stop.SETTLED

    def _polish(self) -> None:
        counts, rows = np.append(0, np.cumsum(self.x != 0)), self.lowered.rows
        work = ((counts[rows["stop"]] - counts[rows["start"]]) ** 2).sum()
        if work + 10 * self.lowered.entries.size <= POLISH_WORK and not self.clock.halted():
            self._offer(polish_lowered(self.lowered, self.x), "polish")
        descent = Descent(self.x, self.clock)
        descent.run(self.lowered, self.problem.penalty.function, share=0.1)
        self._offer(descent.x, "polish")

    def _offer(self, x: Floats, stage: str) -> None:
        x = np.clip(x, self.problem.low, self.problem.high)
        if (value := self.problem.value(x)) < self.value:
            self.x, self.value = x, value
        if self.settings.progress is not None:
            self.settings.progress(Progress(stage, self.value, self.bound))

    def _is_closed(self) -> bool:
        allowed = self.settings.tolerance * gap_divisor(self.problem, self.value)
        return self.value - self.bound <= allowed

"""The limits of one solve, and running sweeps within them."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from spikeproof.model.stop import Stop
from spikeproof.numerics.clock import STOPWATCH, Clock
from spikeproof.numerics.settings import Settings

# With no limit stated, a solve may price this many terms: about a minute, or more if it is long.
DEFAULT_WORK = 3e10
DEFAULT_WORK_PER_UNKNOWN = 2e6
# The share of the memory limit for the sweeps. The rest is for the interpreter and the problem.
SWEEP_MEMORY_SHARE = 0.7
# Sweeps of fewer terms are not worth a second thread; longer ones leave this thread free to watch.
WORTH_A_THREAD = 1e6
WORTH_WATCHING = 2e7


@dataclass
class Budget:
    """The bytes, terms and time that a solve may spend, and the terms that it has spent."""

    memory: float
    work: float
    clock: Clock
    threads: int = 1
    spent: float = 0.0
    rate: float = math.inf

    @classmethod
    def of(cls, settings: Settings, length: int, clock: Clock, cost: float = 1.0) -> "Budget":
        """The budget that the settings allow, where a term takes `cost` times the usual time."""
        default = max(DEFAULT_WORK, DEFAULT_WORK_PER_UNKNOWN * length) / cost
        work = settings.work_limit or (default if settings.time_limit is None else math.inf)
        memory = SWEEP_MEMORY_SHARE * settings.memory_limit * 1e6
        return cls(memory, work, clock, settings.threads or min(_cores(), 2))

    def refusal(self, work: float, memory: float) -> Stop | None:
        """Why a pass of this size cannot be afforded, or None if it can."""
        if memory > self.memory:
            return Stop.MEMORY_LIMIT
        if self.spent + work > self.work:
            return Stop.WORK_LIMIT
        if work / self.rate > self.clock.left():
            return Stop.TIME_LIMIT
        return None

    def run(self, jobs: Sequence[Callable[[], object]], work: float) -> None:
        """Run independent jobs of `work` terms in all, side by side where that pays."""
        self.spent += work

        def in_turn() -> None:
            for job in jobs:
                job()

        began = STOPWATCH.now()
        if self.threads > 1 and work > WORTH_A_THREAD:
            self.clock.run(*jobs)
        elif work > WORTH_WATCHING:
            self.clock.run(in_turn)
        else:
            in_turn()
        if work > WORTH_WATCHING:
            self.rate = work / max(STOPWATCH.now() - began, 1e-9)


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1

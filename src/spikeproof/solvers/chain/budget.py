"""The limits of one solve, and running sweeps within them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from spikeproof.model.stop import Stop
from spikeproof.numerics.clock import STOPWATCH, Clock
from spikeproof.numerics.settings import Settings

Outcome = TypeVar("Outcome")

# With no limit stated, a solve may price this many specialised terms: about half a minute, or
# more if it is long.
DEFAULT_WORK = 5e10
DEFAULT_WORK_PER_UNKNOWN = 4e6
# The share of the memory limit for the sweeps. The rest is for the interpreter and the problem.
SWEEP_MEMORY_SHARE = 0.7
# Longer sweeps leave this thread free to watch the clock.
WORTH_WATCHING = 3e7


@dataclass
class Budget:
    """The bytes, terms and time that a solve may spend, and the terms that it has spent.

    A term's *cost* is its time beside that of a specialised term. The budget counts terms of the
    problem's own `cost`, so a costlier one counts as several.
    """

    memory: float
    work: float
    clock: Clock
    cost: float = 1.0
    threads: int = 1
    spent: float = 0.0
    rate: float = math.inf  # specialised terms a second

    @classmethod
    def of(cls, settings: Settings, length: int, clock: Clock, cost: float) -> "Budget":
        """The budget that the settings allow."""
        default = max(DEFAULT_WORK, DEFAULT_WORK_PER_UNKNOWN * length) / cost
        work = settings.work_limit or (default if settings.time_limit is None else math.inf)
        memory = SWEEP_MEMORY_SHARE * settings.memory_limit * 1e6
        return cls(memory, work, clock, cost, settings.thread_count)

    def refusal(self, terms: float, memory: float, cost: float) -> Stop | None:
        """Why a pass of this size cannot be afforded, or None if it can."""
        if memory > self.memory:
            return Stop.MEMORY_LIMIT
        if self.spent + terms * cost / self.cost > self.work:
            return Stop.WORK_LIMIT
        if self.rate < math.inf and terms * cost / self.rate > self.clock.left():
            return Stop.TIME_LIMIT
        return None

    def run(self, job: Callable[[], Outcome], terms: float, cost: float) -> Outcome:
        """Run a sweep of this many terms."""
        self.spent += terms * cost / self.cost
        if terms * cost <= WORTH_WATCHING:
            return job()
        began = STOPWATCH.now()
        outcome = self.clock.run(job)
        self.rate = terms * cost / max(STOPWATCH.now() - began, 1e-9)
        return outcome

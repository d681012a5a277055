"""The limits of one solve, and running sweeps within them."""

import math
import os
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from spikeproof.model.arrays import Flags
from spikeproof.numerics.settings import Settings

# With no limit stated, a solve may price this many terms: about a minute, or more if it is long.
DEFAULT_WORK = 3e10
DEFAULT_WORK_PER_UNKNOWN = 2e6
# The share of the memory limit for the sweeps. The rest is for the interpreter and the problem.
SWEEP_MEMORY_SHARE = 0.7
# Sweeps of fewer terms are not worth a second thread; longer ones leave this thread free to watch.
WORTH_A_THREAD = 2e5
WORTH_WATCHING = 2e7

INTERRUPTED = "Interrupted."
OUT_OF_TIME = "Stopped at the time limit; raise it to close the gap."
OUT_OF_WORK = "Stopped at the work limit; set a time limit to go on, or loosen the tolerance."
OUT_OF_MEMORY = (
    "A proof needs more memory than the limit allows: raise it, shorten the kernel, space the "
    "spikes more widely, or narrow the bounds."
)


@dataclass
class Budget:
    """What a solve may still spend. `halt` is the flag that running sweeps poll."""

    memory: float
    work: float
    threads: int = 1
    deadline: float | None = None
    halt: Flags = field(default_factory=lambda: np.zeros(1, np.bool_))
    interrupted: bool = False
    spent: float = 0.0
    rate: float = math.inf

    @classmethod
    def of(cls, settings: Settings, length: int) -> "Budget":
        """The budget that the settings allow, from now on."""
        work, deadline = settings.work_limit, None
        if settings.time_limit is not None:
            work, deadline = work or math.inf, time.monotonic() + settings.time_limit
        return cls(
            SWEEP_MEMORY_SHARE * settings.memory_limit * 1e6,
            work or max(DEFAULT_WORK, DEFAULT_WORK_PER_UNKNOWN * length),
            settings.threads or min(_cores(), 2),
            deadline,
        )

    def interrupt(self) -> None:
        """Stop as soon as possible."""
        self.interrupted = self.halt[0] = True

    def halted(self) -> str:
        """Why the solve must stop now, or '' if it need not."""
        if self.deadline is not None and time.monotonic() >= self.deadline:
            self.halt[0] = True
        if not self.halt[0]:
            return ""
        return INTERRUPTED if self.interrupted else OUT_OF_TIME

    def refusal(self, work: float, memory: float) -> str:
        """Why a pass of this size cannot be afforded, or '' if it can."""
        if memory > self.memory:
            return OUT_OF_MEMORY
        if self.spent + work > self.work:
            return OUT_OF_WORK
        if self.deadline is not None and time.monotonic() + work / self.rate > self.deadline:
            return OUT_OF_TIME
        return ""

    def run(self, jobs: Sequence[Callable[[], object]], work: float) -> None:
        """Run independent jobs of `work` terms in all, side by side where that pays."""
        self.spent += work
        lanes = [[job] for job in jobs] if self.threads > 1 and work > WORTH_A_THREAD else [jobs]
        failures: list[BaseException] = []

        def run_lane(lane: Sequence[Callable[[], object]]) -> None:
            try:
                for job in lane:
                    job()
            except BaseException as failure:
                failures.append(failure)
                self.halt[0] = True

        began, own = time.monotonic(), (lanes.pop() if work < WORTH_WATCHING else [])
        threads = [threading.Thread(target=run_lane, args=(lane,)) for lane in lanes]
        for thread in threads:
            thread.start()
        run_lane(own)
        try:
            for thread in threads:
                while thread.is_alive():
                    thread.join(0.02)
                    self.halted()
        except BaseException:
            self.halt[0] = True
            raise
        if failures:
            raise failures[0]
        if not own:
            self.rate = work / max(time.monotonic() - began, 1e-9)


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1

"""The settings that `solve` hands to a method."""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from spikeproof.errors import InputError
from spikeproof.model.arrays import as_count, as_number, as_positive


@dataclass(frozen=True)
class Progress:
    """Where a running method stands. `lower_bound` is valid whenever it is not None."""

    stage: str
    value: float | None = None
    lower_bound: float | None = None


@dataclass(frozen=True)
class Settings:
    """Each method reads the fields that concern it.

    tolerance: the gap at which a result is `optimal`.
    time_limit, memory_limit: seconds and megabytes, after which the best point so far returns.
    start: a point to begin from.
    threads: the most threads to use; by default two, if the machine has them.
    progress: called after each pass.
    order: the moment method's relaxation order; by default it climbs.
    """

    tolerance: float = 1e-6
    time_limit: float | None = None
    memory_limit: float = 2000.0
    start: ArrayLike | None = None
    threads: int | None = None
    progress: Callable[[Progress], None] | None = None
    order: int | None = None

    def __post_init__(self) -> None:
        if not 0 <= as_number(self.tolerance, "tolerance") < 1:
            raise InputError(f"tolerance is a share of J, from 0 to 1, not {self.tolerance:g}.")
        if self.time_limit is not None and as_number(self.time_limit, "time limit") < 0:
            raise InputError("The time limit is in seconds and cannot be negative.")
        as_positive(self.memory_limit, "memory limit")
        for name in ("threads", "order"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, as_count(getattr(self, name), name))

"""Why a method stopped."""

from enum import StrEnum


class Stop(StrEnum):
    """Why a method stopped. Each member is a string too, and is stored as one.

    >>> Stop.TIME_LIMIT == "time_limit"
    True
    """

    CLOSED = "closed"  # The gap is within the tolerance.
    SETTLED = "settled"  # The method ran to its end, with no bound or with a gap left.
    TIME_LIMIT = "time_limit"
    WORK_LIMIT = "work_limit"  # A limit on terms, nodes, steps or the relaxation's order.
    MEMORY_LIMIT = "memory_limit"
    INTERRUPTED = "interrupted"  # Ctrl-C.
    ROUNDING = "rounding"  # What is left of the gap is the allowance for rounding.
    STALLED = "stalled"  # More work no longer narrows the gap, and rounding is not the cause.

    @property
    def advice(self) -> str:
        """A sentence on what happened and what to change, for a method with none of its own."""
        return _ADVICE.get(self, "")


_ADVICE = {
    Stop.TIME_LIMIT: "Stopped at the time limit; raise it to go on.",
    Stop.WORK_LIMIT: "Stopped at the work limit; set a time limit to go on, or loosen the "
    "tolerance.",
    Stop.MEMORY_LIMIT: "Stopped at the memory limit; raise it to go on.",
    Stop.INTERRUPTED: "Interrupted.",
    Stop.ROUNDING: "Rounding keeps the gap open; loosen the tolerance or narrow the bounds.",
    Stop.STALLED: "The bound has stopped rising; narrow the bounds or loosen the tolerance.",
}

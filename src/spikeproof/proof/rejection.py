"""How a check fails."""

import numpy as np
from numpy.typing import ArrayLike


class RejectedError(Exception):
    """A check failed; the text says which."""


def require(holds: ArrayLike, reason: str) -> None:
    """Reject the proof unless a condition holds everywhere.

    State what must hold, never what must not: a comparison with NaN is false, and so fails.
    """
    if not np.all(holds):
        raise RejectedError(reason)


def require_finite(numbers: ArrayLike, name: str) -> None:
    """Reject the proof if an overflow or a pole has left an infinity or a NaN."""
    require(np.isfinite(numbers), f"{name} is not finite, so it proves nothing.")

"""Bounds on the unknowns: checking the stated ones, and choosing ones that are left out."""

from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats, spread
from spikeproof.model.forms import clip_levels
from spikeproof.model.operator import BandedOperator
from spikeproof.model.response import Response

# Default bounds leave this many times the amplitude that the largest reading calls for ...
HEADROOM = 4.0
# ... and this many when that reading sits on a hard ceiling, which hides the true height.
CLIPPED_HEADROOM = 20.0
# Dips below this share of the tallest peak are taken for noise: spikes are then nonnegative.
NEGLIGIBLE_DIP = 0.02


def as_bounds(bounds: Any, length: int) -> tuple[Floats, Floats]:
    """Accept (low, high), each one number or one per unknown."""
    if isinstance(bounds, str | dict) or not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise InputError("bounds must be a pair: low, high. Each is a number or one per unknown.")
    low = spread(bounds[0], length, "The lower bound", "unknown")
    high = spread(bounds[1], length, "The upper bound", "unknown")
    if np.any(low > high):
        t = int(np.argmax(low > high))
        raise InputError(f"The bounds are crossed: {low[t]:g} > {high[t]:g}. Give low, then high.")
    return low, high


def default_bounds(
    y: Floats, operator: BandedOperator, response: Response, offset: Floats
) -> tuple[float, float]:
    """Bounds wide enough for any spike that the data show."""
    signal = response.invert(y) - offset
    tallest = float(np.abs(signal).max())
    if tallest == 0:
        return -1.0, 1.0
    floor, level = clip_levels(response.function) or (-np.inf, np.inf)
    clipped = y.max() >= level or y.min() <= floor
    headroom = CLIPPED_HEADROOM if clipped else HEADROOM
    high = headroom * tallest / float(np.abs(operator.coefficients).max())
    one_sided = signal.min() >= -NEGLIGIBLE_DIP * tallest and operator.coefficients.min() >= 0
    return (0.0 if one_sided else -high), high

"""Bounds on the unknowns: checking the stated ones, and choosing ones that are left out."""

from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats, deviation, spread
from spikeproof.model.forms import clip_levels
from spikeproof.model.operator import BandedOperator
from spikeproof.model.response import Response

# Default bounds leave this many times the amplitude that the largest reading calls for ...
HEADROOM = 4.0
# ... and this many when that reading sits on a hard ceiling, which hides the true height.
CLIPPED_HEADROOM = 20.0
# A dip under the first share of the tallest peak is ignored, and one over the second calls for
# signed spikes. One between them must be this many deviations deeper than noise alone would go.
NEGLIGIBLE_DIP, CERTAIN_DIP, STANDING_OUT = 0.02, 0.5, 1.5
# Filtered noise may be this many times larger than its second differences suggest.
FILTERED = 10.0
# Fewer readings than this do not tell their noise.
FEWEST_READINGS = 20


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
    is_signed = operator.coefficients.min() < 0 or _has_dips(signal, operator)
    return (-high if is_signed else 0.0), high


def _has_dips(signal: Floats, operator: BandedOperator) -> bool:
    """Whether the signal goes further below 0 than its noise explains."""
    dip = -signal.min() / np.abs(signal).max()
    if dip <= NEGLIGIBLE_DIP or signal.size < FEWEST_READINGS:
        return bool(dip > NEGLIGIBLE_DIP)
    # Under positive spikes, whatever lies below 0 is noise.
    noise = min(deviation(signal[signal <= 0]), FILTERED * deviation(np.diff(signal, 2)))
    # A faint, wide dip shows only through the kernel, and so does coloured noise.
    norms = operator.column_norms(np.ones(signal.size))
    matched = operator.adjoint(signal)[norms > 0] / norms[norms > 0]
    seen = max(noise, deviation(np.append(matched[matched <= 0], 0.0)))
    depth = max(-signal.min() / (noise or 1e-300), -matched.min() / (seen or 1e-300))
    is_certain = -matched.min() > CERTAIN_DIP * matched.max()
    return bool(is_certain or depth > np.sqrt(2 * np.log(signal.size)) + STANDING_OUT)

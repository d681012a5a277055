"""The families of shapes from which a pulse is chosen.

A shape takes offsets in samples and its parameters, which are logarithms of lengths or plain
numbers of order 1. It has a height of about 1, near offset 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import log_ndtr

from spikeproof.model.arrays import Floats

# A Gaussian's half width at half height, in standard deviations.
HALF_WIDTH = 1.1774
# Samples cannot tell a shorter length than this from none.
SHORTEST = np.log(0.25)


class PulseFamily(NamedTuple):
    """start: parameters for a pulse that rises and falls through half its height in these times.
    least: a lower limit on each parameter."""

    name: str
    shape: Callable[[Floats, Floats], Floats]
    start: Callable[[float, float], list[float]]
    least: tuple[float, ...]


def _bell(offsets: Floats, parameters: Floats) -> Floats:
    """A Gaussian."""
    return np.exp(-0.5 * (offsets / np.exp(parameters[0])) ** 2)


def _winged(offsets: Floats, parameters: Floats) -> Floats:
    """Pearson's type VII, which runs from a Lorentzian to a Gaussian as its power grows."""
    half_width, power = np.exp(parameters)
    return (1 + (2 ** (1 / power) - 1) * (offsets / half_width) ** 2) ** -power


def _tailing(offsets: Floats, parameters: Floats) -> Floats:
    """A Gaussian convolved with an exponential decay."""
    deviation, decay = np.exp(parameters)
    ratio = deviation / decay
    z = offsets / deviation + 1 / np.hypot(ratio, 0.5)
    exponents, is_rising = ratio * (ratio / 2 - z), z < ratio + 8
    exponents[is_rising] += log_ndtr(z[is_rising] - ratio)
    return (1 + 2.5 * ratio) * np.exp(exponents)


def _fronting(offsets: Floats, parameters: Floats) -> Floats:
    """The mirror image of that."""
    return _tailing(-offsets, parameters)


def _skewed(offsets: Floats, parameters: Floats) -> Floats:
    """A Gaussian with another half width on each side, and any power in place of the square."""
    rise, fall, power = np.exp(parameters)
    return np.exp2(-((offsets / np.where(offsets < 0, -rise, fall)) ** min(2 * power, 8.0)))


def _rise_and_decay(offsets: Floats, parameters: Floats) -> Floats:
    """The difference of two exponentials, from a sharp onset."""
    rise, decay = np.exp(parameters)
    apex = rise * np.log1p(decay / rise)
    since = np.maximum(offsets + apex, 0.0)
    return np.expm1(-since / rise) / np.expm1(-apex / rise) * np.exp((apex - since) / decay)


def _ringing(offsets: Floats, parameters: Floats) -> Floats:
    """A cosine under a Gaussian."""
    return _bell(offsets, parameters) * np.cos(offsets / np.exp(parameters[1]) + parameters[2])


def through(taps: Floats) -> Callable[[Floats], Floats]:
    """A curve through taps that has no other turning points, with the tallest at offset 0."""
    knots = np.arange(-2, taps.size + 2) - np.abs(taps).argmax()
    curve = PchipInterpolator(knots, np.pad(taps, 2))
    return lambda offsets: curve(np.clip(offsets, knots[0], knots[-1]))


def free_taps(before: int, after: int) -> PulseFamily:
    """Any taps on either side of one of height 1, for spikes that lie on the samples."""
    knots = np.arange(-before - 1, after + 2)

    def shape(offsets: Floats, taps: Floats) -> Floats:
        return np.interp(offsets, knots, [0, *taps[:before], 1, *taps[before:], 0])

    return PulseFamily("taps", shape, lambda *_: [], (-np.inf,) * (before + after))


def given(shape: Callable[[Floats], Floats]) -> PulseFamily:
    """A shape with nothing to learn."""
    return PulseFamily("given", lambda offsets, _: shape(offsets), lambda *_: [], ())


BELL = PulseFamily(
    "bell", _bell, lambda rise, fall: [np.log((rise + fall) / 2 / HALF_WIDTH)], (SHORTEST,)
)
WINGED = PulseFamily(
    "winged bell", _winged, lambda rise, fall: [np.log((rise + fall) / 2), 1.0], (SHORTEST, -0.3)
)
TAILING = PulseFamily(
    "tailing",
    _tailing,
    lambda rise, fall: [np.log(0.7 * rise), np.log(max(1.6 * (fall - rise), 0.5 * rise))],
    (SHORTEST, SHORTEST),
)
FRONTING = PulseFamily(
    "fronting", _fronting, lambda rise, fall: TAILING.start(fall, rise), TAILING.least
)
SKEWED = PulseFamily(
    "skewed bell",
    _skewed,
    lambda rise, fall: [np.log(rise), np.log(fall), 0.0],
    (SHORTEST, SHORTEST, -0.7),
)
RISE_AND_DECAY = PulseFamily(
    "rise and decay",
    _rise_and_decay,
    lambda rise, fall: [np.log(0.8 * rise), np.log(max(1.44 * fall - rise, 0.6 * fall))],
    (SHORTEST, SHORTEST),
)
RINGING = PulseFamily(
    "ringing",
    _ringing,
    lambda rise, fall: [np.log(1.2 * (rise + fall)), np.log((rise + fall) / 2), 0.0],
    (SHORTEST, -np.log(np.pi), -np.inf),
)
FAMILIES = (BELL, TAILING, FRONTING, RISE_AND_DECAY, SKEWED, WINGED, RINGING)

"""A detector's reading as a function of the true signal: slope one at zero, and a ceiling."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats

# Readings are not undone beyond this share of the ceiling, where the inverse is nearly infinite.
LAST_SHARE = 0.999
MOST_SHARPNESS = 60.0
# Trust in a reading fades between these shares of the highest, since real plateaus are ragged.
# An exact clip has no such band.
FADING, FADING_AT_CLIP = (0.75, 0.9), (0.93, 0.98)


class Family(NamedTuple):
    """Curves with a ceiling of one. Each function takes nonnegative values and a sharpness; at the
    greatest sharpness all families come close to a hard clip."""

    read: Callable[[Floats, float], Floats]
    undo: Callable[[Floats, float], Floats]
    least_sharpness: float


def _algebraic(signal: Floats, sharpness: float) -> Floats:
    signal = np.minimum(signal, 1e4)
    return signal / (1 + signal**sharpness) ** (1 / sharpness)


def _undo_algebraic(reading: Floats, sharpness: float) -> Floats:
    return reading / (1 - reading**sharpness) ** (1 / sharpness)


def _stray_light(signal: Floats, sharpness: float) -> Floats:
    stray = np.exp(-sharpness)
    return -np.log(stray + (1 - stray) * np.exp(-sharpness * signal / (1 - stray))) / sharpness


def _undo_stray_light(reading: Floats, sharpness: float) -> Floats:
    stray = np.exp(-sharpness)
    return -np.log((np.exp(-sharpness * reading) - stray) / (1 - stray)) * (1 - stray) / sharpness


def _knee(signal: Floats, sharpness: float) -> Floats:
    linear = np.minimum(signal, 1 - 1 / sharpness)
    return linear + np.tanh(sharpness * (signal - linear)) / sharpness


def _undo_knee(reading: Floats, sharpness: float) -> Floats:
    linear = np.minimum(reading, 1 - 1 / sharpness)
    return linear + np.arctanh(sharpness * (reading - linear)) / sharpness


FAMILIES = {
    # From a counter's dead time, at a sharpness of one, to a clip.
    "algebraic": Family(_algebraic, _undo_algebraic, 1.0),
    # Absorbance, when a share exp(-sharpness) of the light goes round the sample.
    "stray light": Family(_stray_light, _undo_stray_light, 0.1),
    # An amplifier that is exactly linear up to a knee, and follows tanh above it.
    "knee": Family(_knee, _undo_knee, 1.0),
}


@dataclass(frozen=True)
class DetectorCurve:
    """family: a key of FAMILIES. ceiling: the reading that it tends to. sharpness: how late it
    bends. is_odd: whether negative signals bend too; otherwise they are read as they are.
    clip: where its converter cuts the readings off, if that comes before the ceiling.

    >>> curve = DetectorCurve("algebraic", ceiling=2.0, sharpness=1.0)
    >>> curve.read(np.array([0.0, 2.0, 6.0])).tolist()
    [0.0, 1.0, 1.5]
    """

    family: str
    ceiling: float
    sharpness: float
    is_odd: bool = False
    clip: float = np.inf

    @property
    def highest(self) -> float:
        """The most that the detector can read."""
        return min(self.ceiling, self.clip)

    def read(self, signal: Floats) -> Floats:
        """What the detector reads for a true signal."""
        size = FAMILIES[self.family].read(np.abs(signal) / self.ceiling, self.sharpness)
        return np.minimum(self._signed(size, signal), self.clip)

    def undo(self, readings: Floats) -> Floats:
        """The true signal behind readings. Near the ceiling it is only a least value."""
        share = np.minimum(np.abs(readings) / self.ceiling, LAST_SHARE)
        return self._signed(FAMILIES[self.family].undo(share, self.sharpness), readings)

    def slope(self, readings: Floats) -> Floats:
        """How much of a change in the signal still shows, at these readings."""
        step = 1e-4 * self.ceiling
        rise = self.undo(readings + step) - self.undo(readings)
        return np.where(self.share(readings) < LAST_SHARE - 1e-4, step / np.maximum(rise, step), 0)

    def share(self, readings: Floats) -> Floats:
        """How near the readings are to the highest, from zero to one."""
        return (np.abs(readings) if self.is_odd else readings) / self.highest

    def trust(self, readings: Floats) -> Floats:
        """From one, for a reading that is clear of the highest, to zero."""
        return np.interp(self.share(readings), self._fading, (1.0, 0.0))

    @property
    def least_hidden(self) -> float:
        """The true signal is at least this wherever a reading cannot be trusted at all."""
        return float(self.undo(np.array(self._fading[1] * self.highest)))

    @property
    def _fading(self) -> tuple[float, float]:
        return FADING_AT_CLIP if self.clip < np.inf else FADING

    def _signed(self, size: Floats, given: Floats) -> Floats:
        if self.is_odd:
            return np.copysign(size * self.ceiling, given)
        return np.where(given > 0, size * self.ceiling, given)

    def __str__(self) -> str:
        return f"{self.family} curve with a ceiling of {self.highest:.4g}"

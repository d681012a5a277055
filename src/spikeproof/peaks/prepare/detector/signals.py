"""A window's readings with the curve undone, and how far each may then be off."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.peaks.prepare.detector import constants as c
from spikeproof.peaks.prepare.detector.channel_curves import ChannelResponse
from spikeproof.peaks.prepare.detector.windows import detrended


class Signals(NamedTuple):
    """Estimates of the true signal, as samples by channels, or for one channel.

    slopes: the curve's, at each reading.
    errors: each one's deviation from causes of its own. It is infinite for a censored reading.
    shifts: on a first axis, how all move together under each rival curve or other shared cause.
    """

    values: Floats
    slopes: Floats
    errors: Floats
    shifts: Floats

    @classmethod
    def of(cls, readings: Floats, noise: Floats, detector: ChannelResponse | None) -> "Signals":
        """Undo the curve, if there is one. Where it is shallow it magnifies the scatter."""
        if detector is None:
            zeros = np.zeros(readings.shape)
            return cls(readings, zeros + 1, zeros, np.zeros((0, *readings.shape)))
        curve = detector.curve
        values, slopes = curve.invert(readings), curve.slope(readings)
        magnified = np.hypot(noise, detector.scatter) * (1 / slopes - 1)
        errors = np.hypot(magnified, c.CHANNELS_ERROR * (values - readings))
        errors[curve.sizes(readings) >= detector.limit] = np.inf
        shifts = np.array([rival.invert(readings) - values for rival in detector.rivals])
        return cls(values, slopes, errors, shifts)

    @property
    def deviations(self) -> Floats:
        """From all causes."""
        return np.hypot(self.errors, np.linalg.norm(self.shifts, axis=0))

    @property
    def doubt(self) -> Floats:
        """Each channel's greatest deviation, as a share of its height."""
        heights = np.ptp(detrended(self.values), axis=0)
        return self.deviations.max(axis=0) / np.maximum(heights, 1e-300)

    def columns(self, index: int | Integers) -> "Signals":
        """One channel's, or some channels'."""
        return Signals(*(part[..., index] for part in self))

    def with_column(self, k: int, new: "Signals") -> "Signals":
        """With one channel replaced. It may have further causes, which do not move the others."""
        shifts = np.pad(self.shifts, [(0, len(new.shifts) - len(self.shifts)), (0, 0), (0, 0)])
        parts = [part.copy() for part in self[:3]]
        for part, column in zip([*parts, shifts], new, strict=True):
            part[..., k] = column
        return Signals(parts[0], parts[1], parts[2], shifts)

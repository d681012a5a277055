"""Tops that are too blunt for their flanks, where no ceiling shows. They are not restored, since
two close peaks look the same, but their intervals reach what a bending detector would have lost."""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.fit.components import Component
from spikeproof.peaks.fit.fitting import Fit, Readings, fit_peaks
from spikeproof.peaks.fit.groups import Group
from spikeproof.peaks.fit.own_shape import CLEAN_HEIGHT
from spikeproof.peaks.fit.shapes import TWO_TAILED
from spikeproof.peaks.prepare.tops import BENT


def allow_for_bend(group: Group, parts: list[Component]) -> None:
    """Note a group's tallest peak, and raise its interval, if a bend explains its top."""
    signal = group.signal
    top = int(signal.argmax())
    # Only the top is judged, down to a valley or a tenth of the height.
    first, stop = top + 1 - _descent(signal[top::-1]), top + _descent(signal[top:])
    if stop - first < 10 or group.height < CLEAN_HEIGHT * np.median(group.noise):
        return
    part = slice(first, stop, (stop - first) // 60 + 1)
    axis, values = group.axis[part], signal[part]
    deviations = np.hypot(group.noise[part], c.FLANK_ERROR * group.height)
    readings = Readings(axis, values, deviations, np.zeros(axis.size, np.bool_))
    width = max(float(np.ptp(axis[values > group.height / 2])), 1.0)
    guess = np.array([[group.height, group.axis[top], width]])
    plain = fit_peaks(TWO_TAILED, guess, readings)
    if plain.cost < axis.size / 2:
        return
    bent = fit_peaks(BENT, guess, readings)
    if not c.BLUNT_GAIN**2 * bent.cost < plain.cost:
        return
    tail, front, drive, _ = bent.shape
    unbent = Fit(TWO_TAILED, guess, np.append(bent.parameters[:3], (tail, front)))
    ratio = np.exp(drive) * unbent.curves(axis).sum() / bent.curves(axis).sum()
    # The estimate of the loss may be short by half.
    most = min(1 + 2 * (ratio - 1), c.MOST_UNNOTICED)
    for one in parts:
        if most > 1 + 2 * c.TAIL_DEVIATION and one.curve[top] > signal[top] / 4:
            one.hidden = one.hidden[0], max(one.hidden[1], float(most))
            one.notes.append("blunt top: the detector may bend")


def _descent(onward: Floats) -> int:
    """How many samples lie before a flank rises again or falls under a tenth of its start."""
    lowest = np.minimum.accumulate(onward)
    ended = (onward > lowest + c.TOP * onward[0]) | (onward < onward[0] / 10)
    return int(onward[: ended.argmax()].argmin()) + 1 if ended.any() else onward.size

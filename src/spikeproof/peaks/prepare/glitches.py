"""Spikes and dropouts, which are too short to be peaks."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.prepare.noise import Noise

# A sample is judged by this many on each side.
SIDE = 3


def mend_bad_samples(readings: Floats, noise: Noise) -> tuple[Floats, Flags]:
    """The readings with spikes and dropouts replaced from their neighbours, and which those are.

    A spike is one sample long, since two can be a peak. A dropout may be up to three.
    """
    mended, bad = readings.copy(), np.zeros(readings.size, np.bool_)
    if readings.size < 4 * SIDE + 3:
        return mended, bad
    least = 1.5 * noise.threshold(1) * noise.of_concavity(1, np.arange(readings.size))
    _mend_dropouts(mended, bad, least)
    for length in (1, 2, 3):
        places = np.arange(2 * SIDE + length) - (2 * SIDE + length - 1) / 2
        inner = np.abs(places) < length / 2
        powers = np.vander(places, 3)
        predictor = powers @ np.linalg.pinv(powers[~inner])
        windows = sliding_window_view(mended, places.size)
        misses = windows - windows[:, ~inner] @ predictor.T
        roughness = np.sqrt((misses[:, ~inner] ** 2).sum(axis=1) / SIDE)
        needed = least[SIDE : SIDE + len(windows)]
        # Neighbours that are within the noise are as smooth as can be asked.
        roughness = np.where(roughness < needed / 4, 0.0, roughness)
        found = misses[:, inner].max(axis=1) < -np.maximum(needed, c.ABRUPT * roughness)
        beside = windows[:, [SIDE - 1, SIDE + length]]
        found &= windows[:, inner].max(axis=1) < beside.min(axis=1)
        if length == 1:
            # An undersampled peak raises its neighbours a little, so more is asked of a spike.
            is_high = misses[:, SIDE] > np.maximum(needed, 3 * c.ABRUPT * roughness)
            found |= is_high & (windows[:, SIDE] > beside.max(axis=1) + needed / 2)
        for first in np.flatnonzero(found):
            part = slice(first + SIDE, first + SIDE + length)
            if not bad[part].any():
                mended[part] -= misses[first, inner]
                bad[part] = True
    return mended, bad


def _mend_dropouts(mended: Floats, bad: Flags, least: Floats) -> None:
    """Readings that fall most of the way to 0 amid high ones were lost, however close together."""
    usual = median_filter(mended, 4 * SIDE + 1, mode="nearest")
    lost = (2 * mended < usual) & (usual - mended > least) & (mended.min() >= 0)
    if lost.any():
        kept = np.flatnonzero(~lost)
        between = np.interp(np.arange(mended.size), kept, mended[kept])
        # A true valley is several readings long, or else lies between narrow peaks.
        is_notch = ~(np.roll(lost, 1) & np.roll(lost, -1)) & ~(np.roll(lost, 1) & np.roll(lost, 2))
        is_notch &= ~(np.roll(lost, -1) & np.roll(lost, -2)) & (2.5 * mended < between)
        # Dropouts are rare. Notches all along a run are the valleys of undersampled peaks.
        is_notch &= lost.mean() < c.NOTABLE
        lost &= (between > 0.7 * usual) & ((mended == 0) | (is_notch & (between < 2 * usual)))
        mended[lost], bad[lost] = between[lost], True

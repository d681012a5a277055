"""Dividing a group's signal among its peaks."""

from itertools import pairwise

import numpy as np

from spikeproof.model.arrays import Floats

# The fitted shapes divide the signal if, around each peak, they miss it by less than this share
# of that peak.
MOST_MISS = 0.05
# A rider is under this share of its group's tallest peak, with a valley above the second share
# of its own height.
RIDER_SHARE, RIDER_VALLEY = 0.1, 0.4


def share_out(
    axis: Floats, signal: Floats, models: Floats, guesses: Floats, noise: float
) -> Floats:
    """Each peak's part of the signal: in proportion to the models where those fit. Where they do
    not, riders are skimmed off and the rest is divided at the valleys, as integrators do."""
    if len(models) == 1:
        return signal[None]
    _, centres, widths = guesses.T
    miss, near = (
        models.sum(axis=0) - signal,
        np.abs(axis - centres[:, None]) <= widths[:, None] + 0.5,
    )
    errors = np.sqrt((near * miss**2).sum(axis=1) / np.maximum(near.sum(axis=1), 1))
    poor = errors > MOST_MISS * models.max(axis=1) + 2 * noise
    apexes = np.clip(axis.searchsorted(centres), 1, axis.size - 2)
    curves, main = np.zeros_like(models), np.ones(len(models), np.bool_)
    for k in np.flatnonzero(poor & (signal[apexes] < RIDER_SHARE * signal.max())):
        between = signal[slice(*sorted((apexes[k], int(signal.argmax()))))]
        if between.min(initial=np.inf) > RIDER_VALLEY * signal[apexes[k]]:
            curves[k], main[k] = (
                _skimmed(axis, signal - curves.sum(axis=0), apexes[k], widths[k], noise),
                False,
            )
    rest = signal - curves.sum(axis=0)
    if not poor[main].any():
        curves[main] = rest * models[main] / models[main].sum(axis=0)
        return curves
    order = np.flatnonzero(main)[np.argsort(apexes[main])]
    valleys = [a + int(rest[a : b + 1].argmin()) for a, b in pairwise(apexes[order])]
    for k, (first, stop) in zip(order, pairwise([0, *valleys, axis.size]), strict=True):
        curves[k, first:stop] = rest[first:stop]
    return curves


def _skimmed(axis: Floats, signal: Floats, apex: int, width: float, noise: float) -> Floats:
    """What stands above the exponential that touches the signal on both sides of a peak."""
    first = min(int(axis.searchsorted(axis[apex] - 2.5 * width)), apex - 1)
    last = max(min(int(axis.searchsorted(axis[apex] + 3.5 * width)), axis.size - 1), apex + 1)
    logs, a, b = np.log(np.maximum(signal, 0) + noise), first, last
    for _ in range(4):
        a = first + int(np.argmax((logs[b] - logs[first:apex]) / (axis[b] - axis[first:apex])))
        after = slice(apex + 1, last + 1)
        b = apex + 1 + int(np.argmin((logs[after] - logs[a]) / (axis[after] - axis[a])))
    curve = np.zeros_like(signal)
    curve[a:b] = signal[a:b] + noise - np.exp(np.interp(axis[a:b], axis[[a, b]], logs[[a, b]]))
    return curve

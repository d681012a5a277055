"""A signal seen at every width, an octave apart."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from spikeproof.model.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class Scale:
    """The signal smoothed to a deviation of half of `lag` samples, at every `stride`-th sample
    from sample `origin` on.

    concavity: how far each point stands above the mean of the two that lie `lag` to either
        side, and 0 where one of those is outside the run. A straight baseline does not change it.
    """

    lag: int
    stride: int
    origin: int
    smooth: Floats
    concavity: Floats

    @property
    def reach(self) -> int:
        """The lag, in this scale's own points."""
        return self.lag // self.stride

    def sample(self, point: float) -> int:
        """The sample at one of this scale's points."""
        return self.origin + int(point * self.stride)


def scales_of(signal: Floats) -> list[Scale]:
    """The signal at lags of 1, 2, 4 and so on. Thinning the wide ones keeps the work linear. They
    all keep the highest sample, so that trimming a run does not move their points."""
    scales, highest = [_scale(1, 1, 0, signal)], int(signal.argmax())
    while 10 * scales[-1].lag <= signal.size:
        finer = scales[-1]
        added = 1.0 if finer.lag == 1 else np.sqrt(3) * finer.reach / 2
        thinning = 2 if finer.reach == 4 else 1
        stride = thinning * finer.stride
        smooth = smoothed(finer.smooth, added)[highest % stride // finer.stride :: thinning]
        scales.append(_scale(2 * finer.lag, stride, highest % stride, smooth))
    return scales


def _scale(lag: int, stride: int, origin: int, smooth: Floats) -> Scale:
    reach, concavity = lag // stride, np.zeros(smooth.size)
    concavity[reach:-reach] = (
        smooth[reach:-reach] - (smooth[: -2 * reach] + smooth[2 * reach :]) / 2
    )
    return Scale(lag, stride, origin, smooth, concavity)


def white_gain(lag: int) -> float:
    """The deviation of the concavity of white noise whose own deviation is 1."""
    return float(np.sqrt(1.5 if lag == 1 else 0.773 / (np.sqrt(np.pi) * lag)))


def smoothed(signal: Floats, deviation: float) -> Floats:
    """A Gaussian smoothing that keeps a slope straight up to the ends."""
    if deviation < 0.4 or signal.size < 3:
        return signal
    if deviation > 16:
        return _smoothed_in_blocks(signal, deviation)
    margin = min(int(4 * deviation) + 1, signal.size - 1)
    near = min(max(int(deviation), 1), signal.size - 1)
    # The signal is turned about the mean of its last few samples, since one alone is noisy.
    before = signal[:near].mean() + signal[: 2 * near].mean() - signal[near : margin + near][::-1]
    turned = signal[::-1]
    after = turned[:near].mean() + turned[: 2 * near].mean() - turned[near : margin + near]
    padded = np.concatenate([before, signal, after])
    return gaussian_filter1d(padded, deviation, mode="nearest")[before.size :][: signal.size]


def _smoothed_in_blocks(signal: Floats, deviation: float) -> Floats:
    block = int(deviation / 4)
    places = np.arange(signal.size, dtype=np.float64)
    means = smoothed(block_means(signal, block), deviation / block)
    return np.interp(places, block_means(places, block), means)


def block_means(values: Floats, block: int) -> Floats:
    """The mean of each `block` values in turn; the last block may be shorter."""
    starts = np.arange(0, values.size, block)
    return np.add.reduceat(values, starts) / np.diff(starts, append=values.size)


def local_maxima(values: Floats) -> Integers:
    """Where the values stop rising. Of a level top, that is the first sample."""
    return 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))


def descent(onward: Floats, rise: float) -> int:
    """How far a flank falls before it rises again by this much."""
    rises = onward > np.minimum.accumulate(onward) + rise
    return int(onward[: rises.argmax()].argmin()) if rises.any() else onward.size - 1


def runs(flags: Flags) -> list[tuple[int, int]]:
    """(first, stop) for each stretch of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def ramp(values: ArrayLike, zero: float, one: float) -> Floats:
    """0 at `zero`, 1 at `one`, straight between and level beyond: a threshold without a jump."""
    return np.minimum(np.maximum((np.asarray(values) - zero) / (one - zero), 0.0), 1.0)

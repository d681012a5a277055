"""Separating a signal into its baseline and its stretches of peaks."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.prepare.bumps import Bump, find_bumps, sort_out_humps, typical
from spikeproof.peaks.prepare.glitches import find_steps
from spikeproof.peaks.prepare.noise import Noise, measure_noise
from spikeproof.peaks.prepare.scales import runs, smoothed
from spikeproof.peaks.prepare.stretches import Stretch, lift_stretches


@dataclass(frozen=True)
class Separation:
    """stretches: the peaks of both signs, in order of time.
    width: the typical peak's, in samples.
    points_down: whether the negative peaks dominate.
    steps, humps: the samples at which the baseline jumps, and those at which it swells.
    """

    baseline: Floats
    stretches: list[Stretch]
    width: float
    points_down: bool
    steps: list[int]
    humps: list[int]


def estimate_baseline(readings: ArrayLike, width: float | None = None) -> Floats:
    """The baseline under the peaks of both signs.

    readings: evenly spaced and finite.
    width: the peaks' full width at half height in samples, if it is known. The baseline then
        follows nothing that is only a few times as wide.

    >>> ramp = np.linspace(0, 1, 200)
    >>> peak = 5 * np.exp(-(((np.arange(200) - 80) / 4) ** 2))
    >>> bool(np.abs(estimate_baseline(ramp + peak) - ramp).max() < 0.01)
    True
    """
    signal = np.asarray(readings, dtype=np.float64)
    if signal.size < 5 or np.ptp(signal) == 0:
        return np.full(signal.size, np.median(signal))
    axis, censored = np.arange(signal.size, dtype=np.float64), np.zeros(signal.size, np.bool_)
    return separate(axis, signal, censored, measure_noise(signal), width).baseline


def separate(
    axis: Floats, signal: Floats, censored: Flags, noise: Noise, width: float | None = None
) -> Separation:
    """Take out the steps, fill the dips, and lift off the peaks; a downward run is turned first.

    `axis` is in median sampling steps, and `width` in samples.
    """
    staircase = find_steps(axis, signal, censored, noise)
    level = signal - staircase
    peaks, dips = find_bumps(level, noise, censored), find_bumps(-level, noise)
    hollows = _hollows(-level, _narrow_beside(dips, peaks), noise, censored)
    sign = 1
    if hollows and not censored.any():
        mounds = _hollows(level, _narrow_beside(peaks, dips), noise, censored)
        if _tallest(hollows) > c.DOWNWARD * _tallest(mounds) and _is_mostly_high(level):
            sign, level, peaks, hollows = -1, -level, dips, mounds
    if hollows:
        for hollow in hollows:
            level[hollow.part] = -hollow.floor
        peaks = find_bumps(level, noise, censored)
    peaks, humps = sort_out_humps(peaks, level)
    stretches, rest = lift_stretches(axis, level, peaks, noise)
    widths, heights = np.array([(bump.width, bump.height) for bump in peaks]).reshape(-1, 2).T
    usual = typical(widths, heights) if peaks else signal.size / 30
    baseline = smoothed(rest, 2 * width if width else usual / 2)
    stretches = [_placed(stretch, sign, staircase) for stretch in stretches]
    stretches += [_placed(hollow, -sign, staircase) for hollow in hollows]
    stretches.sort(key=lambda stretch: stretch.first)
    steps = [first + 1 for first, _ in runs(np.diff(staircase) != 0)]
    tallest = _tallest(stretches)
    notable = [hump.apex for hump in humps if hump.height > tallest / 20 and not hump.shoulder]
    return Separation(sign * baseline + staircase, stretches, usual, sign < 0, steps, notable)


def _placed(stretch: Stretch, sign: int, staircase: Floats) -> Stretch:
    """The stretch with its floors back in the signal's own terms."""
    steps = staircase[stretch.part]
    floor, other = sign * stretch.floor + steps, sign * stretch.other_floor + steps
    return replace(stretch, floor=floor, other_floor=other, sign=sign)


def _narrow_beside(dips: list[Bump], peaks: list[Bump]) -> list[Bump]:
    """The dips that are not far wider than the peaks of their size; those are sags."""
    widths, heights = (
        np.array([(b.width, b.height) for b in peaks if not b.shoulder]).reshape(-1, 2).T
    )
    if widths.size == 0:
        return dips
    widest = 2 * c.RIDER_RATIO * typical(widths, heights)
    return [dip for dip in dips if dip.width < widest or dip.height > heights.max()]


def _tallest(stretches: list[Stretch]) -> float:
    return max((float(stretch.signal.max()) for stretch in stretches), default=0.0)


def _is_mostly_high(signal: Floats) -> bool:
    middle = np.median(signal)
    return bool(middle - signal.min() > signal.max() - middle)


def _hollows(signal: Floats, bumps: list[Bump], noise: Noise, censored: Flags) -> list[Stretch]:
    """The bumps that rise above level ground on both sides, as stretches.

    Given the signal upside down, this tells negative peaks from the valleys between peaks.
    """
    found: list[Stretch] = []
    taken = np.zeros(signal.size, np.bool_)
    for bump in sorted(bumps, key=lambda bump: -bump.height):
        if bump.shoulder or taken[bump.apex]:
            continue
        ground = [_ground(signal, bump, direction, noise) for direction in (-1, 1)]
        if ground[0] is None or ground[1] is None:
            continue
        (first, before), (last, after) = ground[0], ground[1]
        if censored[first] or censored[last]:
            continue
        floor = np.linspace(before, after, last - first + 1)
        above = smoothed(signal[first : last + 1], bump.width / 8) - floor
        apex = bump.apex - first
        rise = above[apex] + floor[apex] - max(before, after)
        least = 1.5 * noise.threshold(1) * noise.of_bulge(bump.width / 2, bump.apex)
        # Ground that is the run's highest signal is a peak's flat top.
        is_top = (
            max(before, after) < np.quantile(signal[:: signal.size // 1000 + 1], 0.3) - rise / 2
        )
        if is_top or rise < max(least, abs(after - before), bump.height / 10):
            continue
        is_above = (above > 0) | (signal[first : last + 1] > floor)
        begin, stop = next(run for run in runs(is_above) if run[0] <= apex < run[1])
        part = slice(first + begin, first + stop)
        if stop - begin > 2 and not taken[part].any():
            taken[part] = True
            own = tuple(b for b in bumps if part.start <= b.apex < part.stop and not b.shoulder)
            line = floor[begin:stop]
            found.append(Stretch(part.start, signal[part] - line, line, line, own))
    return found


def _ground(signal: Floats, bump: Bump, direction: int, noise: Noise) -> tuple[int, float] | None:
    """The nearest sample on one side around which the signal is level, and its value there."""
    length = max(int(1.5 * bump.width), 5)
    onward = signal[bump.apex :: direction][: 12 * length]
    start = int(bump.width)
    if onward.size < start + length:
        return None
    onward = smoothed(onward, bump.width / 6)
    ranges = maximum_filter1d(onward, length) - minimum_filter1d(onward, length)
    allowed = 4 * noise.of_bulge(bump.width / 3, bump.apex) + (onward[0] - onward) / 10
    level = (ranges < allowed)[start : onward.size - length // 2]
    if not level.any():
        return None
    at = start + int(level.argmax())
    # The ground is taken a little further on, where the tail has died away.
    further = min(at + length // 2, onward.size - 1)
    at = further if ranges[further] < ranges[at] else at
    return bump.apex + direction * at, float(onward[at])

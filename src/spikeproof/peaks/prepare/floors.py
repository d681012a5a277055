"""The floor under one stretch of peaks: a line, tied down in valleys, or the curve of its sides."""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.prepare.bumps import Bump
from spikeproof.peaks.prepare.noise import Noise
from spikeproof.peaks.prepare.scales import smoothed


def draw_floor(
    axis: Floats,
    signal: Floats,
    first: int,
    last: int,
    rooms: tuple[int, int],
    bumps: tuple[Bump, ...],
    noise: Noise,
) -> tuple[Floats, Floats]:
    """The floor from `first` to `last`, and another that could be defended.

    `rooms` says how many samples on each side are free of other peaks.
    """
    part = slice(first, last + 1)
    width = float(np.median([bump.width for bump in bumps]))
    blur = min(min(bump.before, bump.after) for bump in bumps) / 4
    margin = min(int(4 * blur), first)
    around = signal[first - margin : last + int(4 * blur) + 1]
    level = smoothed(around, blur)[margin:][: last - first + 1].copy()
    halves = bumps[0].before, bumps[-1].after
    for end, sample, room, half in zip((0, -1), (first, last), rooms, halves, strict=True):
        reach = min(int(half / 2), room, sample, signal.size - 1 - sample)
        if reach:
            level[end] = signal[sample - reach : sample + reach + 1].mean()
    _lower_cut_ends(level, first, last == signal.size - 1, bumps)
    tolerance = 3 * noise.of_bulge(width / 3, np.arange(first, last + 1))
    tied = _ties(axis[part], level, tolerance, _clear_valleys(level, first, bumps), width)
    line = np.interp(axis[part], axis[part][tied], level[tied])
    curve = _curve_of_sides(axis, signal, first, last, rooms, width, noise)
    if curve is None:
        return line, line
    departure = np.abs(curve - line).max()
    is_clear = departure > max(tolerance.mean(), 10 * c.TAIL_END * float((level - line).max()))
    if is_clear and np.all(curve < level + tolerance + departure / 5):
        return curve, (2 * curve + line) / 3
    return line, np.minimum(curve, np.maximum(level, line))


def _lower_cut_ends(level: Floats, first: int, ends_run: bool, bumps: tuple[Bump, ...]) -> None:
    """Where the run begins or ends on a peak, the floor is level with the lowest point."""
    lowest = level.min()
    last = first + level.size - 1
    if first == 0 and (bumps[0].apex < 1.5 * c.CORE * bumps[0].before or bumps[0].saturated):
        level[0] = lowest
    if ends_run and (last - bumps[-1].apex < 2 * c.CORE * bumps[-1].after or bumps[-1].saturated):
        level[-1] = lowest


def _clear_valleys(level: Floats, first: int, bumps: tuple[Bump, ...]) -> np.ndarray:
    """The samples that lie outside every peak's core."""
    clear = np.ones(level.size, np.bool_)
    for bump in bumps:
        apex = bump.apex - first
        before, after = (int(1.2 * c.CORE * half) for half in (bump.before, bump.after))
        clear[max(apex - before, 0) : apex + after + 1] = False
    return clear


def _ties(
    axis: Floats, level: Floats, tolerance: Floats, clear: np.ndarray, width: float
) -> list[int]:
    """Where the line meets the signal: at the ends, wherever it would cross it, and at the lowest
    clear valley of a long crowd."""
    tied, pending = [0, level.size - 1], [(0, level.size - 1)]
    while pending:
        a, b = pending.pop()
        above = level[a : b + 1] - np.interp(axis[a : b + 1], axis[[a, b]], level[[a, b]])
        at = int((above + tolerance[a : b + 1]).argmin())
        if above[at] > -tolerance[a + at]:
            margin = (b - a) // 5
            inner = np.where(clear[a : b + 1], above, np.inf)[margin : b - a - margin + 1]
            if b - a < c.LONGEST_LINE * width or np.isinf(inner.min()):
                continue
            at = margin + int(inner.argmin())
        if 0 < at < b - a:
            tied.append(a + at)
            pending += [(a, a + at), (a + at, b)]
    return sorted(tied)


def _curve_of_sides(
    axis: Floats,
    signal: Floats,
    first: int,
    last: int,
    rooms: tuple[int, int],
    width: float,
    noise: Noise,
) -> Floats | None:
    """The cubic through the signal on both sides, if they are long enough and it fits them."""
    length = last - first
    before, after = (min(room, length // 2) for room in rooms)
    if min(before, after) < max(length / 6, 3):
        return None
    sides = np.r_[first - before : first + 1, last : last + after + 1]
    places = (axis[sides] - axis[first]) / length
    coefficients = np.polyfit(places, signal[sides] - signal[first], 3)
    misses = np.polyval(coefficients, places) + signal[first] - signal[sides]
    curve = np.polyval(coefficients, (axis[first : last + 1] - axis[first]) / length)
    departure = np.abs(curve - np.linspace(curve[0], curve[-1], curve.size)).max()
    scatter = max(noise.deviation, float(noise.white[sides].mean()))
    return curve + signal[first] if misses.std() < 1.5 * scatter + departure / 15 else None

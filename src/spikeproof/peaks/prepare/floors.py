"""The floor under one stretch of peaks: a line, tied down in valleys, or the curve of its sides."""

from itertools import pairwise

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
) -> tuple[Floats, Floats, bool]:
    """The floor from `first` to `last`, another that could be defended, and whether it is sure.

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
    places = axis[part]
    taut = _taut(places, level, tolerance, [0, level.size - 1])
    tied = _taut(places, level, tolerance, _ties(level, taut, first, bumps, width))
    curve = _curve_of_sides(axis, signal, first, last, rooms, width, noise)
    if curve is None:
        return tied, taut, False
    departure = np.abs(curve - taut).max()
    is_clear = departure > max(tolerance.mean(), 10 * c.TAIL_END * float((level - taut).max()))
    if is_clear and np.all(curve < level + tolerance + departure / 5):
        return curve, (2 * curve + tied) / 3, True
    other = taut if np.any(tied != taut) else np.minimum(curve, np.maximum(level, tied))
    return tied, other, True


def _lower_cut_ends(level: Floats, first: int, ends_run: bool, bumps: tuple[Bump, ...]) -> None:
    """Where the run begins or ends on a peak, the floor is level with the lowest point near it."""
    last = first + level.size - 1
    if first == 0 and (bumps[0].apex < 1.5 * c.CORE * bumps[0].before or bumps[0].saturated):
        level[0] = level[: int(8 * bumps[0].width) + 1].min()
    if ends_run and (last - bumps[-1].apex < 2 * c.CORE * bumps[-1].after or bumps[-1].saturated):
        level[-1] = level[-int(8 * bumps[-1].width) - 1 :].min()


def _ties(
    level: Floats, taut: Floats, first: int, bumps: tuple[Bump, ...], width: float
) -> list[int]:
    """The ends, and the valleys that lie on the baseline although they are above the taut line.

    Those are far from every peak, and higher than tails can explain. In a very long crowd, the
    lowest valleys must serve.
    """
    above, tails = level - taut, np.zeros(level.size)
    is_clear = np.ones(level.size, np.bool_)
    apexes = [min(max(bump.apex - first, 0), level.size - 1) for bump in bumps]
    for bump, apex in zip(bumps, apexes, strict=True):
        reach = int(10 * bump.width)
        near = np.arange(max(apex - reach, 0), min(apex + reach, level.size))
        distances = np.where(near < apex, (apex - near) / bump.before, (near - apex) / bump.after)
        if _is_on_pedestal(bump, above[apex:]):
            continue
        shares = np.where(near < apex, c.LONGEST_FRONT_SHARE, c.LONGEST_TAIL_SHARE)
        tails[near] += above[apex] * 2.0**-distances * shares
        is_clear[near] &= distances >= c.CLEAR_VALLEY
    lowest = (a + int(above[a : b + 1].argmin()) for a, b in pairwise(apexes))
    valleys = np.array([at for at in lowest if above[at] > tails[at]], np.int64)
    tied = [0, *valleys[is_clear[valleys]].tolist(), level.size - 1]
    pending = list(pairwise(tied))
    while pending:
        a, b = pending.pop()
        inner = valleys[np.abs(valleys - (a + b) / 2) < (b - a) / 3]
        if b - a > c.LONGEST_LINE * width and inner.size:
            at = int(inner[above[inner].argmin()])
            if above[at] <= above[(2 * a + b) // 3 : (a + 2 * b) // 3].min():
                tied.append(at)
                pending += [(a, at), (at, b)]
    return sorted(tied)


def _is_on_pedestal(bump: Bump, onward: Floats) -> bool:
    """Whether a maximum is only the rim of a pedestal, just before a far taller peak."""
    following = onward[: int(3 * bump.width) + 1].max()
    is_plain = not (bump.shoulder or bump.saturated)
    return bool(is_plain and bump.height < c.SKIM_SHARE * onward[0] < c.SKIM_SHARE**2 * following)


def _taut(axis: Floats, level: Floats, tolerance: Floats, ties: list[int]) -> Floats:
    """Straight lines between the ties, pushed down wherever the signal would cross them."""
    tied, pending = list(ties), list(pairwise(ties))
    while pending:
        a, b = pending.pop()
        above = level[a : b + 1] - np.interp(axis[a : b + 1], axis[[a, b]], level[[a, b]])
        at = a + int((above + tolerance[a : b + 1]).argmin())
        if a < at < b and above[at - a] < -tolerance[at]:
            tied.append(at)
            pending += [(a, at), (at, b)]
    tied.sort()
    return np.interp(axis, axis[tied], level[tied])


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

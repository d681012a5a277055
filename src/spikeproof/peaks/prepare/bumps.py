"""Where a signal bulges by more than its noise can, at any width. Lengths here are in samples."""

from bisect import bisect_left, bisect_right, insort
from dataclasses import dataclass

import numpy as np

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.prepare.noise import Noise
from spikeproof.peaks.prepare.scales import Scale, runs, scales_of


@dataclass(frozen=True)
class Bump:
    """A likely peak: its apex, its half-widths, and its height over its surroundings.

    A shoulder has no maximum of its own. A saturated bump covers one whole plateau.
    """

    apex: int
    before: float
    after: float
    height: float
    shoulder: bool = False
    saturated: bool = False

    @property
    def width(self) -> float:
        """The full width at half height."""
        return self.before + self.after


def find_bumps(signal: Floats, noise: Noise, censored: Flags | None = None) -> list[Bump]:
    """The bumps in order of time, humps among them. A wide one must add to the narrower."""
    scales = scales_of(signal)
    plateaus = [] if censored is None else runs(censored)
    bumps = [_plateau(signal, first, stop) for first, stop in plateaus]
    for octave, scale in enumerate(scales):
        samples = scale.stride * np.arange(scale.bulge.size)
        least = noise.threshold(scale.lag) * noise.of_bulge(scale.lag, samples)
        edges = np.flatnonzero(np.diff(scale.bulge > 0, prepend=False, append=False))
        lobes = np.unique(edges.searchsorted(np.flatnonzero(scale.bulge > least), side="right"))
        for first, stop in zip(edges[lobes - 1].tolist(), edges[lobes].tolist(), strict=True):
            span = (first - 1) * scale.stride, stop * scale.stride
            if censored is not None and censored[max(span[0], 0) : span[1] + 1].any():
                continue
            inside = bumps[
                bisect_left(bumps, span[0], key=_apex) : bisect_right(bumps, span[1], key=_apex)
            ]
            if _is_explained(inside, scale, first, stop):
                continue
            bump = _bump_of(scales[octave:], first, stop, least)
            if bump is None or _is_ripple(bump, signal):
                continue
            if all(bump.width > c.RIDER_RATIO * other.width for other in inside):
                insort(bumps, bump, key=_apex)
    return _parted(bumps)


def _apex(bump: Bump) -> int:
    return bump.apex


def _plateau(signal: Floats, first: int, stop: int) -> Bump:
    reach = 4 * (stop - first) + 20
    height = signal[first:stop].max() - signal[max(first - reach, 0) : stop + reach].min()
    apex = (first + stop - 1) // 2
    before, after = (_fall(side, height / 2) for side in (signal[apex::-1], signal[apex:]))
    # The flanks are steep beside the plateau, so the core ends a few of their lengths past it.
    half = (stop - first) / 2
    before, after = (
        max(half / c.CORE + 1.5 * min(side - half, half + 2), half / 2, 0.7)
        for side in (before, after)
    )
    return Bump(apex, before, after, float(height), saturated=True)


def _is_explained(inside: list[Bump], scale: Scale, first: int, stop: int) -> bool:
    """Whether narrower bumps, blurred to this scale, make much of a lobe."""
    blurred = sum(bump.height * min(bump.width / scale.lag, 1) for bump in inside)
    return bool(blurred > scale.bulge[first:stop].max() / 3)


def _is_ripple(bump: Bump, signal: Floats) -> bool:
    """Whether a bump is slight beside the peak that it sits on."""
    reach = int(10 * bump.width) + 10
    sides = signal[max(bump.apex - reach, 0) : bump.apex + 1], signal[bump.apex :][:reach]
    # A negative peak on one side is no sign of a peak underneath.
    foot = min(np.quantile(side, 0.2) for side in sides)
    return bool(bump.height < c.LEAST_RELIEF * (signal[bump.apex] - foot))


def _bump_of(scales: list[Scale], first: int, stop: int, least: Floats) -> Bump | None:
    """The bump in a lobe of the first of these scales, if it is more than a corner."""
    scale = scales[0]
    crest = first + int(scale.bulge[first:stop].argmax())
    bulge, length = float(scale.bulge[crest]), stop - first
    reach = length + scale.reach
    sides = scale.bulge[max(first - reach, 0) : first], scale.bulge[stop : stop + reach]
    side = min(-float(values.min(initial=0)) for values in sides)
    stands_out = max(c.SIDE_CURVATURE * bulge, least[crest] / 2) < side < 3 * bulge
    top = first + int(scale.smooth[first:stop].argmax())
    found = _maximum(scale, top)
    is_maximum = found is not None and found.height > 1.3 * least[top]
    # A narrow rider on the top of something wide has the prominence of both.
    if found and is_maximum and min(found.before, found.after) < 2.5 * length * scale.stride:
        return _sharpened(found, scales)
    # A clock that jitters by part of a sample makes small bulges on a steep flank.
    slope = abs(scale.smooth[stop] - scale.smooth[first - 1]) / (length + 1) / scale.stride
    if not stands_out or not 3 <= length <= 8 * scale.reach or bulge < slope / 2:
        return None
    # A Gaussian is concave over 0.85 of its width.
    half = length * scale.stride / 1.7
    height = bulge * max((length / scale.reach) ** 2 / 2, 1)
    return Bump((first + stop - 1) * scale.stride // 2, half, half, height, shoulder=not is_maximum)


def _maximum(scale: Scale, top: int) -> Bump | None:
    """The bump at a point, with its prominence as its height, if the point is a maximum."""
    sides = scale.smooth[top::-1], scale.smooth[top:]
    if min(sides[0].size, sides[1].size) < 2 or max(sides[0][1], sides[1][1]) > sides[0][0]:
        return None
    longest = 400 * scale.reach
    # Of two equal maxima, the first counts as the higher.
    drops = _drop(sides[0][:longest], True), _drop(sides[1][:longest], False)
    height = min(drop for drop, _ in drops)
    if height <= 0:
        return None
    before, after = (_fall(side[:longest], height / 2) * scale.stride for side in sides)
    if max(drops)[0] > 1.5 * height and min(drops)[1] < 2 * (before + after) / scale.stride:
        # A neighbour or the run's end comes before half height, so the open side says more.
        open_side = int(drops[1] > drops[0])
        deeper = min(max(drops)[0], 30 * height)
        wider = _fall(sides[open_side][:longest], deeper / 2) * scale.stride
        wider = min(wider, 4 * max(before, after))
        before, after = max(before, wider), max(after, wider)
    return Bump(top * scale.stride, max(before, 0.5), max(after, 0.5), height)


def _drop(onward: Floats, stop_at_equal: bool) -> tuple[float, int]:
    """How far the signal falls before it first rises above its start, and where."""
    higher = onward[1:] >= onward[0] if stop_at_equal else onward[1:] > onward[0]
    part = onward[: 1 + int(higher.argmax())] if higher.any() else onward
    return float(onward[0] - part.min()), int(part.argmin())


def _fall(onward: Floats, depth: float) -> float:
    """The distance at which the signal first lies `depth` under its start."""
    level = onward[0] - depth
    under = onward < level
    if not under.any():
        return float(onward.size - 1)
    at = int(under.argmax())
    return at - float((level - onward[at]) / (onward[at - 1] - onward[at]))


def _sharpened(bump: Bump, scales: list[Scale]) -> Bump:
    """A bump measured again at the scale that suits its width, where noise moves it less."""
    for scale in scales[1:]:
        if scale.lag > min(bump.before, bump.after) / 2:
            break
        first = max(bump.apex // scale.stride - 2 * scale.reach, 0)
        top = first + int(scale.smooth[first : first + 4 * scale.reach + 1].argmax())
        again = _maximum(scale, top)
        if again is None or again.height < bump.height / 2:
            break
        bump = again
    return bump


def _parted(bumps: list[Bump]) -> list[Bump]:
    """The taller of two close maxima has the width of both, so it is cut at their valley."""
    parted = []
    for k, bump in enumerate(bumps):
        halves = [bump.before, bump.after]
        for side, other in enumerate((bumps[max(k - 1, 0)], bumps[min(k + 1, len(bumps) - 1)])):
            distance = abs(other.apex - bump.apex)
            is_peer = other.width * c.RIDER_RATIO > bump.width or other.height > bump.height / 10
            if 0 < distance < halves[side] and is_peer and not bump.saturated:
                halves[side] = max(distance / 2, min(halves[1 - side], distance))
        if not parted or bump.apex > parted[-1].apex:
            parted.append(Bump(bump.apex, *halves, bump.height, bump.shoulder, bump.saturated))
    return parted


def sort_out_humps(bumps: list[Bump], signal: Floats) -> tuple[list[Bump], list[Bump]]:
    """The peaks, and the humps: what is far wider than the run's peaks, and lopsided swells."""
    if not bumps:
        return [], []
    size = signal.size
    widths, heights = np.array([(bump.width, bump.height) for bump in bumps]).T
    narrow = widths < size / 6
    # Specks of noise must not set the width that the real peaks are held to.
    usual = typical(widths[narrow], heights[narrow]) if narrow.any() else np.inf
    tallest = heights[narrow].max(initial=0)

    def is_hump(bump: Bump) -> bool:
        sides = sorted((bump.before, bump.after))
        if bump.saturated:
            return False
        if bump.width > size / 6 and sides[1] > 2.5 * sides[0]:
            return True
        if bump.shoulder and bump.width > min(c.RIDER_RATIO * usual, size / 6):
            return True
        # A gradient ends on another level than it began.
        reach = int(1.5 * bump.width)
        ends = signal[[max(bump.apex - reach, 0), min(bump.apex + reach, size - 1)]]
        if sides[0] > c.RIDER_RATIO * usual / 2 and np.ptp(ends) > bump.height / 2:
            return True
        ratio = c.HUMP_RATIO / 2 if bump.width > size / 6 else c.HUMP_RATIO
        return bool(2 * sides[0] > ratio * usual and tallest > bump.height / 20)

    return [b for b in bumps if not is_hump(b)], [b for b in bumps if is_hump(b)]


def typical(values: Floats, heights: Floats) -> float:
    """The median of some figure of the peaks, in which tall ones count for more."""
    order = np.argsort(values)
    weights = np.cumsum(np.sqrt(np.abs(heights[order])))
    return float(values[order][weights.searchsorted(weights[-1] / 2)])

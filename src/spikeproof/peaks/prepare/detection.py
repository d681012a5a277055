"""Where a signal is more concave than its noise can be, at any width. Lengths are in samples."""

from bisect import bisect_left, bisect_right, insort
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.prepare.noise import Noise
from spikeproof.peaks.prepare.scales import Scale, runs, scales_of

# A Gaussian is concave over this many half-widths.
CONCAVE = 1.7


@dataclass(frozen=True)
class Candidate:
    """A likely peak: its apex, its half-widths, and its height over its surroundings.

    A shoulder has no maximum of its own, and a saturated peak covers one whole plateau.
    weight: how far it is believed to be a peak, from 0 to 1.
    headroom: how many times taller than it looks it may be.
    """

    apex: int
    before: float
    after: float
    height: float
    shoulder: bool = False
    saturated: bool = False
    weight: float = 1.0
    headroom: float = 1.0

    @property
    def width(self) -> float:
        """The full width at half height."""
        return self.before + self.after


def detect(signal: Floats, noise: Noise, censored: Flags | None = None) -> list[Candidate]:
    """The candidates in order of time. A wide one must add to the narrower."""
    plateaus = [] if censored is None else runs(censored)
    candidates = [_plateau(signal, first, stop) for first, stop in plateaus]
    outlines: set[Candidate] = set()
    for scale in scales_of(signal):
        samples = scale.origin + scale.stride * np.arange(scale.concavity.size)
        least = noise.threshold(scale.lag) * noise.of_concavity(scale.lag, samples)
        edges = np.flatnonzero(np.diff(scale.concavity > 0, prepend=False, append=False))
        lobes = np.unique(edges.searchsorted(np.flatnonzero(scale.concavity > least), side="right"))
        for first, stop in zip(edges[lobes - 1].tolist(), edges[lobes].tolist(), strict=True):
            # A lobe that meets the margin, where nothing is known, may go on to the run's end.
            span = (
                scale.sample(first - 1) if first > scale.reach else 0,
                scale.sample(stop) if stop < scale.concavity.size - scale.reach else signal.size,
            )
            if censored is not None and censored[span[0] : span[1] + 1].any():
                continue
            inside = candidates[
                bisect_left(candidates, span[0], key=_apex) : bisect_right(
                    candidates, span[1], key=_apex
                )
            ]
            if _is_explained(inside, scale, first, stop):
                continue
            candidate = _candidate_of(scale, first, stop, least)
            if candidate is None or _is_ripple(candidate, signal):
                continue
            if not _carries(candidate, inside):
                # This is the outline of a cluster, which must not pass for a peak once blurred.
                outlines.add(candidate)
            insort(candidates, candidate, key=_apex)
    # Of two at one apex, the narrower was found first.
    kept = [candidate for candidate in candidates if candidate not in outlines]
    return [next(alike) for _, alike in groupby(kept, _apex)]


def _apex(candidate: Candidate) -> int:
    return candidate.apex


def _plateau(signal: Floats, first: int, stop: int) -> Candidate:
    reach = 4 * (stop - first) + 20
    level, apex, half = signal[first], (first + stop - 1) // 2, (stop - first) / 2
    flanks = signal[first::-1][:reach], signal[stop - 1 :][:reach]
    height = level - min(flank.min() for flank in flanks)
    # Half the height may lie beyond a neighbour, so the flank's steepness gives its length.
    falls = [min(fall(flank, height / 2), 2.5 * fall(flank, height / 4)) for flank in flanks]
    falls = [min(fall, 3 * min(falls) + half) for fall in falls]
    # The core is the plateau and a few of those lengths.
    before, after = (max(half / c.CORE + 1.3 * fall, 0.7 * half, 0.7) for fall in falls)
    return Candidate(apex, before, after, float(height), saturated=True)


def _is_explained(inside: list[Candidate], scale: Scale, first: int, stop: int) -> bool:
    """Whether narrower candidates, blurred to this scale, make much of a lobe."""
    blurred = sum(candidate.height * min(candidate.width / scale.lag, 1) for candidate in inside)
    return bool(blurred > scale.concavity[first:stop].max() / 3)


def _carries(host: Candidate, inside: list[Candidate]) -> bool:
    """Whether narrower peaks are riders on a wide one, and are not what it is made of."""
    tall = [peak.width for peak in inside if peak.height > c.SMALL * host.height]
    # One about as tall as the wide one would have to be far narrower still.
    spans = [p.width * (2.5 if p.height > host.height / 2 else 1) for p in inside]
    return host.width > c.RIDER_RATIO * max([sum(tall), *spans])


def _is_ripple(candidate: Candidate, signal: Floats) -> bool:
    """Whether a candidate is slight beside the peak that it sits on."""
    reach = int(10 * candidate.width) + 10
    sides = (
        signal[max(candidate.apex - reach, 0) : candidate.apex + 1],
        signal[candidate.apex :][:reach],
    )
    # A negative peak on one side is no sign of a peak underneath.
    foot = min(np.partition(side, side.size // 5)[side.size // 5] for side in sides)
    return bool(candidate.height < c.LEAST_RELIEF * (signal[candidate.apex] - foot))


def _candidate_of(scale: Scale, first: int, stop: int, least: Floats) -> Candidate | None:
    """The candidate in a lobe of this scale, if it is more than a corner."""
    crest = first + int(scale.concavity[first:stop].argmax())
    concavity, length = float(scale.concavity[crest]), stop - first
    reach = length + scale.reach
    sides = scale.concavity[max(first - reach, 0) : first], scale.concavity[stop : stop + reach]
    side = min(-float(values.min(initial=0)) for values in sides)
    stands_out = max(c.SIDE_CURVATURE * concavity, least[crest] / 2) < side < 3 * concavity
    top = first + int(scale.smooth[first:stop].argmax())
    found = _maximum(scale, top, least[top])
    is_maximum = found is not None and found.height > 1.3 * least[top]
    # A narrow rider on the top of something wide has the prominence of both.
    if found and is_maximum and min(found.before, found.after) < 2.5 * length * scale.stride:
        return found
    # A clock that jitters by part of a sample makes small concavities on a steep flank.
    slope = abs(scale.smooth[stop] - scale.smooth[first - 1]) / (length + 1) / scale.stride
    if not stands_out or not 3 <= length <= 8 * scale.reach or concavity < slope / 2:
        return None
    half = length * scale.stride / CONCAVE
    height = concavity * max((length / scale.reach) ** 2 / 2, 1)
    return Candidate(
        scale.sample((first + stop - 1) / 2), half, half, height, shoulder=not is_maximum
    )


def _maximum(scale: Scale, top: int, least: float) -> Candidate | None:
    """The peak at a point, if that is a maximum. `least` is the concavity that noise can reach.

    Its height is its prominence, or its rise over a shelf: the top of whatever it stands on.
    """
    longest = 400 * scale.reach
    sides = scale.smooth[top::-1][:longest], scale.smooth[top:][:longest]
    if min(sides[0].size, sides[1].size) < 2 or max(sides[0][1], sides[1][1]) > sides[0][0]:
        return None
    height = prominence(scale.smooth, top, longest)
    if height <= 0:
        return None
    height = min(_shelf(side, height, scale.reach, least) for side in sides)
    before, after = (fall(side, height / 2) for side in sides)
    # On a slope or beside a neighbour the height is slight, and the curvature says more.
    concavities = scale.concavity[top::-1][:longest], scale.concavity[top:][:longest]
    concave = sum(fall(concavity, concavity[0]) for concavity in concavities)
    half = max(concave / CONCAVE - scale.reach / 3, 0.5 / scale.stride)
    if before + after < 2 * half:
        before = after = half
    return Candidate(scale.sample(top), before * scale.stride, after * scale.stride, height)


def _shelf(onward: Floats, height: float, reach: int, least: float) -> float:
    """The depth at which a flank levels off before half of `height`; or else that height."""
    part = onward[: int(fall(onward, height / 2)) + reach + 1]
    slopes = part[:-reach] - part[reach:]
    steepest = np.maximum.accumulate(slopes)
    is_level = (slopes < steepest / 8) & (steepest > 2 * least)
    return float(onward[0] - part[is_level.argmax()]) if is_level.any() else height


def prominence(signal: Floats, top: int, reach: int | None = None) -> float:
    """How far the signal falls on both sides of a maximum, within `reach`, before it passes it."""
    # Of two equal maxima, the first counts as the higher.
    return min(_drop(signal[top::-1][:reach], True), _drop(signal[top:][:reach], False))


def _drop(onward: Floats, stop_at_equal: bool) -> float:
    """How far the signal falls before it first rises above its start."""
    higher = onward[1:] >= onward[0] if stop_at_equal else onward[1:] > onward[0]
    part = onward[: 1 + int(higher.argmax())] if higher.any() else onward
    return float(onward[0] - part.min())


def fall(onward: Floats, depth: float) -> float:
    """The distance at which the signal first lies `depth` under its start."""
    level = onward[0] - depth
    under = onward < level
    if depth <= 0:
        return 0.0
    if not under.any():
        return float(onward.size - 1)
    at = int(under.argmax())
    return at - float((level - onward[at]) / (onward[at - 1] - onward[at]))

"""Finding a detector's ceiling in the raw readings."""

from dataclasses import dataclass, replace

import numpy as np

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.prepare.detector import constants as c
from spikeproof.peaks.prepare.detector.tops import Top, kind_of_wide_top
from spikeproof.peaks.prepare.noise import Noise
from spikeproof.peaks.prepare.scales import local_maxima, runs
from spikeproof.peaks.shapes import gaussian_span


@dataclass(frozen=True)
class Ceiling:
    """kind: flat, ragged, rounded, dipping or given.
    band: the deviation of the readings on it.
    floor: the baseline under the peak that shows it.
    could_be_two: whether two close peaks might make such a top too.
    """

    level: float
    kind: str
    band: float
    floor: float
    could_be_two: bool = False


def find_ceiling(readings: Floats, noise: Noise) -> Ceiling | None:
    """The ceiling, if the highest readings are more level than a peak's top can be."""
    ceiling = _level_top(readings, noise)
    return None if ceiling is None or _is_one_of_several(ceiling, readings, noise) else ceiling


def _level_top(readings: Floats, noise: Noise) -> Ceiling | None:
    tops = _tops(readings, noise, 1 - c.TOP)
    if not tops:
        return None
    highest = max(tops, key=lambda top: top.values.max())
    if _ties_are_too_many(readings, highest, noise):
        return _ragged(highest) or _level(readings, highest, float(readings.max()), 0.0)
    # Each peak that reaches the top may show it: the tallest can be the narrowest.
    tops = sorted(tops, key=lambda top: top.first - top.stop)[:5]
    for top in tops:
        if (plateau := _plateau(readings, top)) is not None:
            return _level(readings, top, float(np.median(readings[plateau])), top.scatter)
    for top in tops:
        if top.is_whole and (wide := kind_of_wide_top(readings, top)):
            kind, could_be_two = wide
            values = top.values
            values = values[values > values.max() - max(2 * c.TOP * top.height, 5 * top.scatter)]
            level = float(np.median(values))
            band = 1.5 * float(np.median(np.abs(values - level)))
            # A sharp ceiling under noise scatters no more than the baseline does.
            if values.size > 5 and band < 1.4 * top.scatter < c.TOP * top.height:
                sharp = _level(readings, top, level, max(band, top.scatter))
                return replace(sharp, could_be_two=could_be_two)
            return Ceiling(level, kind, band, top.floor, could_be_two)
    return None


def _is_one_of_several(ceiling: Ceiling, readings: Floats, noise: Noise) -> bool:
    """Whether the tallest peaks under the ceiling have tops as flat as its own. A detector has one
    ceiling, so these come from the injection or the column."""
    from scipy.signal import find_peaks, peak_widths

    height = ceiling.level - ceiling.floor
    lowest = max(c.TOP * height, 3 * c.LEAST_CEILING * noise.deviation)
    apexes, found = find_peaks(readings, prominence=lowest)
    bases = found["prominences"], found["left_bases"], found["right_bases"]
    crests, widths = (peak_widths(readings, apexes, depth, bases)[0] for depth in (2 * c.TOP, 0.5))
    is_lower = readings[apexes] < ceiling.floor + c.LOWEST_CEILING * height
    lower = [k for k in np.argsort(-bases[0]) if is_lower[k] and widths[k] > c.LEAST_FITTED][:3]
    if not lower or is_lower.all():
        return False
    is_flat = crests > c.TOO_WIDE**2 * gaussian_span(1 - 2 * c.TOP) * widths
    is_alike = is_flat & (np.abs(np.log2(widths / widths[~is_lower].max())) < 1)
    return bool(np.mean(is_alike[lower]) > 0.5)


def readings_at(ceiling: Ceiling, readings: Floats, noise: Noise) -> Flags:
    """The readings that lie on the ceiling, wherever it has drifted to."""
    height = ceiling.level - ceiling.floor
    is_sharp = ceiling.kind in ("flat", "given")
    margin = max(3 * ceiling.band, (1e-9 if is_sharp else c.TOP) * height)
    at = readings >= ceiling.level - min(margin, height / 4)
    # Between two such readings, those that sink only a little are no better.
    sinking = {"ragged": 2 * c.DEEP_DIP, "dipping": 0.5}.get(ceiling.kind, c.TOP)
    if ceiling.band or not is_sharp:
        for first, stop in runs(readings >= ceiling.level - sinking * height):
            touches = first + np.flatnonzero(at[first:stop])
            if touches.size:
                at[touches[0] : touches[-1]] = True
    if ceiling.kind == "flat":
        for top in _tops(readings, noise, c.LOWEST_CEILING):
            if ceiling.band or not at[top.first : top.stop].any():
                at[_plateau(readings, top) or slice(0)] = True
    return at


def _tops(readings: Floats, noise: Noise, share: float) -> list[Top]:
    """The upper halves of the peaks that reach this share of the highest reading."""
    apex = int(readings.argmax())
    floor = float(np.quantile(readings, 0.1))
    for _ in range(2):
        halves = runs(readings > (readings[apex] + floor) / 2)
        if not halves:
            return []
        first, stop = next(span for span in halves if span[0] <= apex < span[1])
        reach = 5 * (stop - first) + 10
        sides = readings[max(first - reach, 0) : first], readings[stop : stop + reach]
        floor = max(floor, min(float(np.quantile(side, 0.1)) for side in sides if side.size))
    height, scatter = readings[apex] - floor, noise.deviation
    # In a run that points down, the highest readings are the baseline.
    middle = np.median(readings)
    is_baseline = middle - readings.min() > 5 * (readings[apex] - middle)
    is_tied = 2 < np.sum(readings == readings[apex]) < readings.size / 2
    # Filtered noise is larger at the width of a peak than from one reading to the next.
    wander = noise.spectrum[: int(np.log2(stop - first)) + 1].max()
    is_faint = height < c.LEAST_CEILING * max(scatter, wander) * noise.inflation[apex]
    if (is_baseline or is_faint) and not (is_tied and height > 100 * noise.quantum):
        return []
    before, after = np.minimum.accumulate(readings), np.minimum.accumulate(readings[::-1])[::-1]
    return [
        Top(
            first,
            stop,
            readings[first:stop],
            floor,
            scatter,
            own_scatter=float(np.median(noise.white[first:stop])),
            is_whole=max(before[first], after[stop - 1]) < floor + c.FOOT * height,
        )
        for first, stop in halves
        # A gradient's level end is no ceiling.
        if readings[first:stop].max() >= floor + share * height - 3 * scatter
        and (stop - first < readings.size / 3 or np.sum(readings[first:stop] == readings[apex]) > 2)
    ]


def _level(readings: Floats, top: Top, level: float, band: float) -> Ceiling:
    """A level top's ceiling: flat if the flanks meet it at a corner, and otherwise rounded."""
    depths, on = (level - readings) / top.height, max(4 * band / top.height, 1e-9)
    spans = (depths[first:stop] for first, stop in runs(depths < 4 * c.TOP))
    flanks = np.concatenate([np.zeros(0), *(span for span in spans if span.min() <= on)])
    # A flank that runs straight into a corner has a third as many readings in the first depth.
    near = np.count_nonzero((flanks > on) & (flanks < c.TOP))
    far = np.count_nonzero(flanks >= c.TOP)
    is_rounded = near > 0.6 * far + np.sqrt(far) / 2 + 1
    return Ceiling(level, "rounded" if is_rounded else "flat", band, top.floor)


def _ragged(top: Top) -> Ceiling | None:
    """The ceiling of a top that touches its highest value, but sinks under it time and again."""
    touches = np.flatnonzero(top.values >= top.values.max() - c.TOP * top.height)
    crest = top.values[touches[0] : touches[-1] + 1]
    dips = np.count_nonzero(crest[local_maxima(-crest)] < crest.max() - 6 * top.scatter)
    if dips < max(4, crest.size / 10):
        return None
    return Ceiling(float(np.median(crest)), "ragged", float(crest.std()), top.floor)


def _ties_are_too_many(readings: Floats, top: Top, noise: Noise) -> bool:
    highest, step = readings.max(), noise.quantum
    ties = runs(readings >= highest - 1e-12 * top.height)
    first, stop = max(ties, key=lambda span: span[1] - span[0])
    width = next(b - a for a, b in runs(readings >= highest - top.height / 2) if a <= first < b)
    # A detector that is read more often than it measures repeats its readings on the flanks too.
    held = runs((np.diff(top.values) == 0) & (top.values[1:] < highest - c.TOP * top.height))
    if len(held) > 2 and stop - first <= 1 + np.median([b - a for a, b in held]):
        return False
    # A natural top falls by this much from its middle to the ends of the tied samples.
    fall = 4 * np.log(2) * top.height * (max(stop - first - 1, 1) / 2 / width) ** 2
    if stop - first > 2:
        return bool(fall > 3 * step)
    # Without noise, symmetry alone can make two readings equal.
    upper = readings[(readings > highest - top.height / 2) & (readings < highest)]
    is_noisy = top.scatter > max(3e-7 * top.height, step)
    count = sum(b - a for a, b in ties)
    chance = (step / (4 * fall)) ** (count - 1)
    return bool(is_noisy and np.unique(upper).size == upper.size and chance < 0.002)


def _plateau(readings: Floats, top: Top) -> slice | None:
    """A stretch that is straight to within the noise, between two sharp corners."""
    band = 4 * top.scatter
    high = runs(top.values >= top.values.max() - max(c.TOP * top.height, 2 * band))
    first, stop = (top.first + end for end in max(high, key=lambda span: span[1] - span[0]))
    quarter = (stop - first) // 4
    middle = np.arange(first + quarter, stop - quarter)
    if middle.size < 3:
        return None
    slope, level = np.polyfit(middle - first, readings[middle], 1)
    near = np.arange(max(2 * first - stop, 0), min(2 * stop - first, readings.size))
    below = level + slope * (near - first) - readings[near]
    begin, end = max(runs(np.abs(below) < band), key=lambda s: s[1] - s[0], default=(0, 0))
    half = (end - begin + 1) // 2
    if end - begin < max(4, middle.size) or begin < half or end + half > near.size:
        return None
    is_cornered = min(below[begin - half], below[end + half - 1]) > c.CORNER * band
    return slice(near[begin], near[end - 1] + 1) if is_cornered else None

"""The run's own peak shape and width, learned from its clean peaks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.fit.groups import Group
from spikeproof.peaks.prepare.scales import smoothed
from spikeproof.peaks.shapes import TWO_TAILED, Family, learned_family


@dataclass(frozen=True)
class Expected:
    """What a peak is expected to look like at some place. `width` is its FWHM.

    `is_measured` says that other peaks of the run showed this, and it is no mere guess.
    `widest` is the largest FWHM among those, and `spread` the deviation of their log widths.
    """

    family: Family
    width: float
    is_measured: bool = True
    widest: float = 0.0
    spread: float = c.WIDTH_SPREAD


@dataclass(frozen=True)
class OwnShape:
    """Unsaturated peaks that their fits describe: each one's group, its number there, and a row
    of its height, apex and FWHM."""

    sources: Sequence[tuple[Group, int]]
    peaks: Floats

    @classmethod
    def of(cls, groups: Sequence[Group]) -> "OwnShape":
        """Pick the clean peaks."""
        sources, peaks = [], []
        for group in groups:
            if group.is_fitted and not group.censored.any():
                summary, misses = group.fit.summary(group.axis), group.misses
                for k, (height, apex, width) in enumerate(summary):
                    is_whole = group.axis[0] + width < apex < group.axis[-1] - width
                    is_tall = height > group.clean_height
                    is_apart = len(summary) == 1 or not group.shoulders[k]
                    if is_whole and is_tall and is_apart and misses[k] < 3 * c.GOOD_FIT:
                        sources.append((group, k))
                        peaks.append(summary[k])
        return cls(sources, np.array(peaks).reshape(-1, 3))

    def near(self, group: Group) -> Expected | None:
        """The shape of the middling one of the nearest peaks outside a group, if there are any."""
        others = np.flatnonzero([source.first != group.first for source, _ in self.sources])
        if others.size == 0:
            return None
        heights, apexes, widths = self.peaks[others].T
        distances = np.abs(apexes - group.axis[group.signal.argmax()])
        # Peaks far smaller than the rest are often not chromatographic.
        is_minor = heights < group.height / (15 if group.censored.any() else 300)
        if is_minor.all():
            return None
        nearest = np.lexsort((distances, is_minor))[: min(3, np.count_nonzero(~is_minor))]
        chosen = nearest[np.argsort(widths[nearest])[nearest.size // 2]]
        source, k = self.sources[others[chosen]]
        fine = apexes[chosen] + widths[chosen] * np.linspace(-5, 12, 341)
        curve = source.fit.curves(fine)[k]
        if _shows_its_shape(source, heights[chosen], widths[chosen]):
            # The readings know the shape better than any formula.
            misses = source.signal - source.fit.curves(source.axis)[k]
            curve += np.interp(fine, source.axis, smoothed(misses, c.BLUR * widths[chosen]), 0, 0)
        family = learned_family("a peak of this run", fine, curve)
        spread = _spread(widths[~is_minor][np.argsort(apexes[~is_minor])])
        return Expected(family, float(widths[chosen]), True, float(widths[nearest].max()), spread)

    def tallest(self, count: int) -> list[Family]:
        """The shapes of the tallest lone peaks, as they were read."""
        lone = [
            group
            for (group, _), (height, _, width) in zip(self.sources, self.peaks, strict=True)
            if _shows_its_shape(group, height, width)
        ]
        lone.sort(key=lambda group: -group.height)
        return [learned_family("a peak of this run", g.axis, g.signal) for g in lone[:count]]


def _spread(widths: Floats) -> float:
    """How much the log widths of neighbours differ. What is usual counts as one more pair, and is
    the limit, since the odd peak of another kind is allowed for elsewhere."""
    squares = np.append(np.diff(np.log(widths)) ** 2 / 2, c.WIDTH_SPREAD**2)
    return min(float(np.sqrt(squares.mean())), c.WIDTH_SPREAD)


def _shows_its_shape(group: Group, height: float, width: float) -> bool:
    """Whether a peak stands alone, with enough samples, and noise below the error of a formula."""
    is_quiet = np.median(group.noise) < c.SHAPE_ERROR * height
    return bool(len(group.shoulders) == 1 and width > 4 and is_quiet)


@dataclass(frozen=True)
class Hints:
    """What the user gave: the shapes to restore with, a standard's shape for a place on the axis,
    and the typical FWHM on the axis."""

    families: Sequence[Family]
    standard: Callable[[float], Family] | None = None
    width: float | None = None

    @property
    def family(self) -> Family:
        """The shape that divides overlaps."""
        return self.families[0] if len(self.families) == 1 else TWO_TAILED

"""Fitting each analyte's line through its standards, and its limits."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.prepare.detector import DetectorCurve
from spikeproof.peaks.quantify.calibration import LIMITS_IN_DEVIATIONS, Analyte, Point
from spikeproof.peaks.quantify.identify import window_for
from spikeproof.peaks.quantify.measure import DEVIATIONS
from spikeproof.peaks.table import Peak, PeakTable

# The relative standard deviation with which standards are taken to be made up.
PIPETTING = 0.015
# A standard is left out if it misses its line by more than this share, and by more than this many
# standard deviations.
OUTLIER_SHARE, OUTLIER_DEVIATIONS = 0.2, 3.0
# The line is fitted, and its outliers chosen, this many times.
REFITS = 2
# A standard with more than this share of the largest area may be bent.
LARGE = 0.05
# A normal error's standard deviation is about this many times its median size.
DEVIATION_PER_MEDIAN = 1.5
# ICH Q2's limits of detection and of quantification, as S/N.
LIMITS_IN_SIGNAL_TO_NOISE = (3.0, 10.0)
# The residual deviation is that of this many of the lowest levels.
LIMIT_LEVELS = 5


class Standard(NamedTuple):
    """A standard's table, one analyte's peak in it, and that analyte's concentration."""

    table: PeakTable
    peak: Peak
    level: float


class Line(NamedTuple):
    """misses: each standard's relative distance from the line. used: which standards count."""

    slope: float
    intercept: float
    misses: Floats
    used: Flags


@dataclass(frozen=True)
class Series:
    """One analyte in each standard that has it.

    internal: the internal standard's peak in every standard, if there is one.
    """

    name: str
    standards: list[Standard]
    internal: list[tuple[PeakTable, Peak]]

    @property
    def levels(self) -> Floats:
        """Each standard's concentration."""
        return np.array([standard.level for standard in self.standards])

    @property
    def deviations(self) -> Floats:
        """Each area's relative standard deviation, from its interval and from pipetting."""
        intervals = [(p.area_low, p.area, p.area_high) for _, p, _ in self.standards]
        lows, areas, highs = np.array(intervals).T
        below, above = np.log(areas / np.maximum(lows, 1e-9 * areas)), np.log(highs / areas)
        # A large peak's upper end may allow for the very bend that is sought, and must not hide it.
        margins = np.where(areas > LARGE * areas.max(), np.minimum(below, above), above)
        return np.hypot(PIPETTING, margins / DEVIATIONS)

    def areas(self, bend: DetectorCurve | None) -> Floats:
        """Each area with a bend undone, and scaled to the internal standard's mean area."""
        areas = np.array([undone_area(table, peak, bend) for table, peak, _ in self.standards])
        if not self.internal:
            return areas
        internal = {table: undone_area(table, peak, bend) for table, peak in self.internal}
        beside = np.array([internal[standard.table] for standard in self.standards])
        return areas * np.mean(list(internal.values())) / beside

    def line(self, areas: Floats) -> Line:
        """The weighted line through the areas that are no outliers.

        It starts from the median ratio of area to level, which no outlier moves, and with twice
        the usual room, since that start has no intercept.
        """
        levels, deviations = self.levels, self.deviations
        ratios, weights, noise = areas / levels, deviations**-2, OUTLIER_DEVIATIONS * deviations
        slope, intercept = np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf"), 0.0
        used = np.abs(np.log(ratios / slope)) < np.maximum(2 * OUTLIER_SHARE, noise)
        for _ in range(REFITS):
            if np.unique(levels[used]).size > 2:
                spreads = (deviations * areas)[used]
                slope, intercept = np.polyfit(levels[used], areas[used], 1, w=1 / spreads)
            elif used.any():
                slope = np.average(ratios[used], weights=weights[used])
            misses = 1 - (slope * levels + intercept) / areas
            used = np.abs(misses) < np.maximum(OUTLIER_SHARE, noise)
        return Line(float(slope), float(intercept), misses, used)

    def analyte(self, bend: DetectorCurve | None) -> Analyte:
        """The line under a bend."""
        areas, levels = self.areas(bend), self.levels
        slope, intercept, misses, used = self.line(areas)
        if np.unique(levels[used]).size < 2 or slope <= 0 or used.sum() < used.size / 2:
            time = np.median([standard.peak.time for standard in self.standards])
            raise InputError(
                f"The areas of {self.name} do not follow its concentrations. Check their order, "
                f"and whether its peak is the one at {time:.4g}."
            )
        # A line passes close to a few points whatever their errors are.
        least_scatter = PIPETTING / 2 if used.sum() > 3 else PIPETTING
        scatter = DEVIATION_PER_MEDIAN * float(np.median(np.abs(misses[used])))
        points = tuple(
            Point(table.trace.source, float(level), peak.measured_area, float(area), bool(counts))
            for (table, peak, level), area, counts in zip(self.standards, areas, used, strict=True)
        )
        peaks = [self.standards[k].peak for k in np.flatnonzero(used).tolist()]
        time, width = np.median([(peak.time, peak.width or 0.0) for peak in peaks], axis=0).tolist()
        detection, quantification = _limits(levels[used], areas[used], slope, peaks)
        return Analyte(
            name=self.name,
            time=time,
            window=window_for(time, width),
            slope=slope,
            intercept=intercept,
            scatter=max(scatter, least_scatter),
            points=points,
            width=width,
            detection_limit=detection,
            quantification_limit=quantification,
        )


def undone_area(table: PeakTable, peak: Peak, bend: DetectorCurve | None) -> float:
    """A peak's area, had the detector not had this bend."""
    if bend is None or not peak.area:
        return peak.area or 0.0
    times = table.times[peak.samples]
    undone = bend.invert(peak.floor + peak.curve) - bend.invert(peak.floor)
    return float(peak.area * np.trapezoid(undone, times) / np.trapezoid(peak.curve, times))


def _limits(
    levels: Floats, areas: Floats, slope: float, peaks: list[Peak]
) -> tuple[float | None, float | None]:
    """The limits of detection and quantification, each by the stricter of two methods of ICH Q2:
    the residual deviation of a line through the lowest standards, and the lowest one's S/N."""
    estimates = []
    low = levels <= np.unique(levels)[:LIMIT_LEVELS].max()
    if low.sum() > 2:
        misses = areas[low] - np.polyval(np.polyfit(levels[low], areas[low], 1), levels[low])
        deviation = np.sqrt(misses @ misses / (low.sum() - 2))
        estimates.append(np.array(LIMITS_IN_DEVIATIONS) * deviation / slope)
    if ratio := peaks[int(levels.argmin())].signal_to_noise:
        estimates.append(np.array(LIMITS_IN_SIGNAL_TO_NOISE) * levels.min() / ratio)
    detection, quantification = np.max([[0.0, 0.0], *estimates], axis=0).tolist()
    return detection or None, quantification or None

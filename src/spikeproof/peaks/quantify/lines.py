"""Fitting each analyte's line, and the detector's curve that makes them all straight."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from spikeproof.errors import InputError
from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.prepare.bends import KINDS, SHARPNESS, Bend
from spikeproof.peaks.quantify.calibration import Analyte, Point
from spikeproof.peaks.quantify.identify import window_for
from spikeproof.peaks.quantify.measure import DEVIATIONS
from spikeproof.peaks.table import Peak, PeakTable

# Standards are taken to be made up to about this share.
PIPETTING = 0.015
# One that misses its line by more than this share, and by more than its noise, is left out.
OUTLIER = 0.2
# A standard with this share of the largest area may be bent.
LARGE = 0.05
# A bend needs this many levels, must lower the areas' robust misfit by this much (one standard
# that is 6% off costs 1.6), and must give back at least this share of the top area.
LEAST_LEVELS, BEND_EVIDENCE, LEAST_GAIN = 4, 2.0, 0.05
# The limits of detection and of quantification, by ICH Q2, and how many levels they rest on.
LIMITS_IN_DEVIATIONS, LIMITS_IN_SIGNAL_TO_NOISE, LIMIT_LEVELS = (3.3, 10.0), (3.0, 10.0), 5


@dataclass(frozen=True)
class Series:
    """One analyte's peak and concentration in each standard that has it.

    inner: the internal standard's peak in every standard, if there is one.
    """

    name: str
    found: list[tuple[PeakTable, Peak, float]]
    inner: list[tuple[PeakTable, Peak]]

    @property
    def levels(self) -> Floats:
        return np.array([level for *_, level in self.found])

    def areas(self, bend: Bend | None) -> Floats:
        """Each area with a bend undone, and scaled to the internal standard's mean area."""
        areas = np.array([undone_area(table, peak, bend) for table, peak, _ in self.found])
        if not self.inner:
            return areas
        inner = {id(table): undone_area(table, peak, bend) for table, peak in self.inner}
        own = np.array([inner[id(table)] for table, _, _ in self.found])
        return areas * np.mean(list(inner.values())) / own

    def line(self, areas: Floats) -> tuple[float, float, Floats, Flags]:
        """The slope, the intercept, each point's miss in deviations, and which points count."""
        levels = self.levels
        lows, own, highs = np.array([(p.area_low, p.area, p.area_high) for _, p, _ in self.found]).T
        below, above = np.log(own / np.maximum(lows, 1e-9 * own)), np.log(highs / own)
        # A large peak's upper end may allow for the very bend that is sought, and must not hide it.
        is_large = own > LARGE * own.max()
        doubts = np.where(is_large, np.minimum(below, above), above) / DEVIATIONS
        relative = np.hypot(PIPETTING, doubts)
        slope, intercept = (
            float(np.exp(_weighted_median(np.log(areas / levels), relative**-2))),
            0.0,
        )
        used = np.abs(np.log(areas / (slope * levels))) < np.maximum(2 * OUTLIER, 3 * relative)
        for _ in range(2):
            if np.unique(levels[used]).size > 2:
                slope, intercept = np.polyfit(
                    levels[used], areas[used], 1, w=1 / (relative * areas)[used]
                )
            elif used.any():
                slope = float(np.average((areas / levels)[used], weights=relative[used] ** -2))
            miss = 1 - (slope * levels + intercept) / areas
            used = np.abs(miss) < np.maximum(OUTLIER, 3 * relative)
        return float(slope), float(intercept), miss / relative, used

    def analyte(self, bend: Bend | None) -> Analyte:
        """The line under a bend."""
        areas, levels = self.areas(bend), self.levels
        slope, intercept, _, used = self.line(areas)
        if np.unique(levels[used]).size < 2 or slope <= 0 or used.sum() < used.size / 2:
            raise InputError(
                f"The areas of {self.name} do not follow its concentrations. Check their order, "
                "and the analyte's time."
            )
        misses = (1 - (slope * levels + intercept) / areas)[used]
        scatter = max(
            1.5 * float(np.median(np.abs(misses))), PIPETTING / (2 if used.sum() > 3 else 1)
        )
        points = tuple(
            Point(table.trace.source, float(level), peak.measured_area, float(area), bool(counts))
            for (table, peak, level), area, counts in zip(self.found, areas, used, strict=True)
        )
        peaks = [peak for (_, peak, _), counts in zip(self.found, used, strict=True) if counts]
        time, width = np.median([(peak.time, peak.width or 0.0) for peak in peaks], axis=0).tolist()
        limits = _limits(levels[used], areas[used], slope, peaks)
        line = slope, intercept, scatter
        return Analyte(self.name, time, window_for(time, width), *line, points, width, *limits)


def undone_area(table: PeakTable, peak: Peak, bend: Bend | None) -> float:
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


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    return float(values[order][np.cumsum(weights[order]).searchsorted(weights.sum() / 2)])


def learn_bend(series: list[Series]) -> Bend | None:
    """The bend under which every analyte's areas are most nearly proportional to its levels.

    Heights are left out, since an overloaded column lowers them too.
    """
    if max(np.unique(one.levels).size for one in series) < LEAST_LEVELS:
        return None
    highest = max(
        float(table.readings[p.samples].max()) for one in series for table, p, _ in one.found
    )
    if highest <= 0:
        return None

    def bend_of(kind: str, parameters: Floats) -> Bend:
        return Bend(kind, highest * float(1 + np.exp(parameters[0])), float(np.exp(parameters[1])))

    def misses(bend: Bend | None) -> Floats:
        return np.concatenate([one.line(one.areas(bend))[2] for one in series])

    def all_misses(kind: str, parameters: Floats) -> Floats:
        """The last is a weak preference for a gentle bend, where few levels leave it open."""
        return np.append(misses(bend_of(kind, parameters)), parameters[1] / 2)

    def fitted(kind: str, start: tuple[float, float]) -> tuple[float, Bend]:
        bounds = ([-9, np.log(SHARPNESS[0])], [5, np.log(SHARPNESS[1])])
        found = least_squares(
            partial(all_misses, kind),
            start,
            bounds=bounds,
            loss="cauchy",
            f_scale=2,
            max_nfev=30,
        )
        return found.cost, bend_of(kind, found.x)

    starts = [(kind, start) for kind in KINDS for start in ((0.0, 0.0), (-1.5, 0.0), (-2.5, 1.2))]
    _, bend = min((fitted(*start) for start in starts), key=lambda pair: pair[0])
    gained = max(float((one.areas(bend) / one.areas(None)).max()) for one in series) - 1
    straight, bent = (np.log1p((misses(curve) / 2) ** 2) for curve in (None, bend))
    return bend if gained > LEAST_GAIN and straight.sum() - bent.sum() > BEND_EVIDENCE else None

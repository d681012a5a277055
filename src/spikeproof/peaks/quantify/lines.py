"""Fitting an analyte's standards: the choice of model, the outliers, the verdict and the limits."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.prepare.detector import DetectorCurve
from spikeproof.peaks.quantify import models
from spikeproof.peaks.quantify.calibration import (
    LIMITS_IN_DEVIATIONS,
    Analyte,
    Point,
    undone_area,
)
from spikeproof.peaks.quantify.identify import window_for
from spikeproof.peaks.quantify.measure import DEVIATIONS
from spikeproof.peaks.quantify.models import MODELS, WEIGHTS, Function, parameters_of
from spikeproof.peaks.table import Peak, PeakTable

# The relative standard deviation with which standards are taken to be made up.
PIPETTING = 0.015
# A standard must read back within this share of its concentration, as ICH M10 asks of the lowest.
TOLERANCE = 0.2
# A fit is refused if this share of the standards miss by more than that and by more than this many
# standard deviations, or if half of them miss at all.
MOST_OUTLIERS, OUTLIER_DEVIATIONS = 1 / 3, 3.0
# The function is fitted, and its outliers chosen, this many times.
REFITS = 2
# A standard with more than this share of the largest area may be bent.
LARGE = 0.05
# A curve replaces the line if its information criterion is lower by this much: odds of 50 to 1.
CLEAR_EVIDENCE = 8.0
# That criterion takes the standards' errors to be Student's, with this many degrees of freedom.
DEGREES_OF_FREEDOM = 3
# A normal error's standard deviation is about this many times its median size.
DEVIATION_PER_MEDIAN = 1.5
# ICH Q2's limits of detection and of quantification, as S/N.
LIMITS_IN_SIGNAL_TO_NOISE = (3.0, 10.0)


class Standard(NamedTuple):
    """A standard's table, one analyte's peak in it, and that analyte's concentration."""

    table: PeakTable
    peak: Peak
    level: float


class Line(NamedTuple):
    """misses: each area's relative distance from the function. used: which standards count."""

    function: Function
    misses: Floats
    used: Flags


class Method(NamedTuple):
    """What the user asked for. force: keep every standard, and refuse no fit."""

    model: str = "auto"
    weights: str = "auto"
    force: bool = False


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

    @property
    def plain_model(self) -> str:
        """One or two levels cannot test an intercept."""
        return "line" if np.unique(self.levels).size > 2 else "origin"

    def areas(self, bend: DetectorCurve | None) -> Floats:
        """Each area with a bend undone, and scaled to the internal standard's mean area."""
        areas = np.array([undone_area(table, peak, bend) for table, peak, _ in self.standards])
        if not self.internal:
            return areas
        internal = {table: undone_area(table, peak, bend) for table, peak in self.internal}
        beside = np.array([internal[standard.table] for standard in self.standards])
        return areas * np.mean(list(internal.values())) / beside

    def line(self, areas: Floats, model: str | None = None) -> Line:
        """The weighted fit of the standards that read back within the tolerance. None is left
        out unless the rest can still test the model."""
        model, levels, deviations = model or self.plain_model, self.levels, self.deviations * areas
        function = models.robust_fit(model, levels, areas, deviations)
        for _ in range(REFITS):
            used = _reads_back(function, levels, areas)
            tested = used.sum() if np.ptp(levels) == 0 else np.unique(levels[used]).size
            if tested <= parameters_of(model):
                used[:] = True
            function = models.fit(model, levels[used], areas[used], deviations[used])
        return Line(function, 1 - function.area(levels) / areas, used)

    def criterion(self, model: str, bend: DetectorCurve | None = None) -> float:
        """Akaike's criterion, for errors of the standards' deviations or any multiple of them.
        Replicates are averaged: they share the error of one solution."""
        function, misses, _ = self.line(self.areas(bend), model)
        _, level = np.unique(self.levels, return_inverse=True)
        means = np.bincount(level, misses / self.deviations) / np.bincount(level)
        freedom = means.size - parameters_of(model)
        if freedom < 2 or not function.rises(self.levels.max()):
            return np.inf
        scales = np.geomspace(1, 100, 60)
        spreads = np.log1p((means / scales[:, None]) ** 2 / DEGREES_OF_FREEDOM).sum(axis=1)
        deviance = (DEGREES_OF_FREEDOM + 1) * spreads + 2 * freedom * np.log(scales)
        return float(deviance.min() + 2 * parameters_of(model))

    def best_model(self) -> str:
        """The line, unless a curve is clearly better."""
        curve = min(("power", "quadratic"), key=self.criterion)
        is_clear = self.criterion(curve) + CLEAR_EVIDENCE < self.criterion("line")
        return curve if is_clear else self.plain_model

    def analyte(self, bend: DetectorCurve | None, method: Method) -> Analyte:
        """The fit under a bend. One that the standards contradict is refused."""
        areas, levels, model = self.areas(bend), self.levels, method.model
        if model == "auto":
            model = self.plain_model if bend else self.best_model()
        if np.unique(levels).size < parameters_of(model):
            raise InputError(
                f"A {MODELS[model][0]} needs {parameters_of(model)} levels of {self.name}. Add "
                "standards, or drop --model."
            )
        used = self.line(areas, model).used | method.force
        deviations = self.deviations * areas
        if method.weights != "auto":
            deviations = levels ** WEIGHTS[method.weights]
        function = models.fit(model, levels[used], areas[used], deviations[used])
        peaks = [self.standards[k].peak for k in np.flatnonzero(used).tolist()]
        time, width = np.median([(peak.time, peak.width or 0.0) for peak in peaks], axis=0).tolist()
        misfit = self._misfit(function, areas)
        if not function.rises(levels[used].max()) or (misfit and not method.force):
            raise InputError(self._refusal(function, areas, model, time))
        misses = np.abs(function.area(levels) / areas - 1)[used]
        scatter = DEVIATION_PER_MEDIAN * float(np.median(misses))
        # A function passes close to a few points whatever their errors are.
        least_scatter = PIPETTING / 2 if used.sum() > parameters_of(model) + 1 else PIPETTING
        detection, quantification = _limits(levels[used], areas[used], function, peaks)
        return Analyte(
            name=self.name,
            time=time,
            window=window_for(time, width),
            scatter=max(scatter, least_scatter, misses.max() / DEVIATIONS if misfit else 0.0),
            points=tuple(
                Point(
                    table.trace.source, float(level), peak.measured_area, float(area), bool(counts)
                )
                for (table, peak, level), area, counts in zip(
                    self.standards, areas, used, strict=True
                )
            ),
            width=width,
            detection_limit=detection,
            quantification_limit=quantification,
            model=model,
            weights=method.weights,
            misfit=misfit,
            **asdict(function),
        )

    def _misfit(self, function: Function, areas: Floats) -> str:
        """Why the standards contradict a function, or nothing."""
        if not function.rises(self.levels.max()):
            return "the fitted function does not rise over their whole range"
        is_off = ~_reads_back(function, self.levels, areas)
        misses = np.abs(function.area(self.levels) / areas - 1)
        is_outlier = is_off & (misses > OUTLIER_DEVIATIONS * self.deviations)
        if is_outlier.mean() < MOST_OUTLIERS and is_off.mean() < 1 / 2:
            return ""
        return f"{is_off.sum()} of {is_off.size} standards read back over {TOLERANCE:.0%} off"

    def _refusal(self, function: Function, areas: Floats, model: str, time: float) -> str:
        cause = (
            f"The areas of {self.name} do not follow its concentrations as a {MODELS[model][0]}: "
            f"{self._misfit(function, areas)}."
        )
        cure = f"Check their order, and whether its peak is the one at {time:.4g}."
        for other in dict.fromkeys([model, *MODELS]):
            is_tested = np.unique(self.levels).size > parameters_of(other)
            if is_tested and not self._misfit(self.line(areas, other).function, areas):
                flag = "--weights auto" if other == model else f"--model {other}"
                cure = f"They do fit with {flag}."
                break
        insisting = " --force takes it as it is." if function.rises(self.levels.max()) else ""
        return f"{cause} {cure}{insisting}"


def _reads_back(function: Function, levels: Floats, areas: Floats) -> Flags:
    return np.abs(function.concentration(areas) / levels - 1) <= TOLERANCE


def _limits(
    levels: Floats, areas: Floats, function: Function, peaks: list[Peak]
) -> tuple[float | None, float | None]:
    """The limits of detection and quantification, each by the stricter of two methods of ICH Q2:
    the standards' residual deviation near the limit, and the lowest one's S/N."""
    estimates = [np.zeros(2)]
    read_back = function.concentration(areas)
    if np.unique(levels).size > 2 and np.isfinite(read_back).all():
        estimates.append(np.array(LIMITS_IN_DEVIATIONS) * _deviation_at_zero(levels, read_back))
    lowest = int(levels.argmin())
    if ratio := peaks[lowest].signal_to_noise:
        faint = np.array(LIMITS_IN_SIGNAL_TO_NOISE) * areas[lowest] / ratio
        estimates.append(function.concentration(function.intercept + faint))
    detection, quantification = np.nanmax(estimates, axis=0).tolist()
    return detection or None, quantification or None


def _deviation_at_zero(levels: Floats, read_back: Floats) -> float:
    """σ in Rocke and Lorenzato's model, where the variance at the level c is σ² (1 + (c / c₀)²).

    High standards scatter by pipetting, which says nothing of what can be detected. c₀ is chosen
    by restricted likelihood. An infinite one is ordinary regression, and is preferred; next
    comes the lowest level, at which all errors are nearly proportional.
    """
    fits = []
    for crossover in (np.inf, *np.geomspace(levels.min(), levels.max(), 20)):
        spreads = np.hypot(1, levels / crossover)
        design = np.column_stack([levels / levels.max(), np.ones(levels.size)]) / spreads[:, None]
        misses = read_back / spreads - design @ np.linalg.lstsq(design, read_back / spreads)[0]
        variance = misses @ misses / (levels.size - 2) + np.finfo(float).tiny
        deviance = (levels.size - 2) * np.log(variance) + 2 * np.log(spreads).sum()
        deviance += np.linalg.slogdet(design.T @ design)[1]
        deviance += 2 * np.isfinite(crossover) * (1 + (crossover > levels.min()))
        fits.append((deviance, float(np.sqrt(variance))))
    return min(fits)[1]

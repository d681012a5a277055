"""Learning a calibration from a dilution series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import trapezoid
from scipy.optimize import least_squares

from spikeproof.errors import InputError
from spikeproof.io.readers import Channel
from spikeproof.model.arrays import Flags, Floats, as_floats, as_number
from spikeproof.peaks.analysis import find_peaks
from spikeproof.peaks.prepare.bends import KINDS, SHARPNESS, Bend
from spikeproof.peaks.quantify.calibration import Analyte, Calibration, Point, match
from spikeproof.peaks.quantify.measure import DEVIATIONS
from spikeproof.peaks.table import Peak, PeakTable

# An analyte is sought within this share of its time, or this many widths.
TIME_SHARE, WINDOW_WIDTHS = 0.06, 2.0
# Standards are taken to be made up to about this share.
PIPETTING = 0.015
# One that misses its line by more than this share, and by more than its noise, is left out.
OUTLIER = 0.2
# A bend needs this many levels, must lower the areas' robust misfit by this much (one standard
# that is 6% off costs 1.6), and must give back at least this share of the top area.
LEAST_LEVELS, BEND_EVIDENCE, LEAST_GAIN = 4, 2.0, 0.05


def calibrate(
    standards: Sequence[Any],
    concentrations: Any,
    *,
    analytes: Mapping[str, float] | None = None,
    unit: str = "",
    channel: Channel = None,
    time_unit: str | None = None,
) -> Calibration:
    """Learn the detector's curve and each analyte's line.

    standards: paths, traces or arrays, as for `find_peaks`.
    concentrations: one for each standard, or such a list for each analyte's name. NaN or 0
        stands for a standard without that analyte.
    analytes: each name's retention time. By default, the top standard's largest peak.
    """
    if isinstance(standards, str) or not np.iterable(standards) or len(standards) < 2:
        raise InputError("A calibration needs two or more standards, and four to learn a bend.")
    names = list(
        analytes or (concentrations if isinstance(concentrations, Mapping) else ["analyte"])
    )
    if not analytes and len(names) != 1:
        raise InputError("Give each analyte's retention time, as in --analyte caffeine=4.2.")
    levels = np.array([_levels(concentrations, name, len(standards)) for name in names])
    tables = [_measured(standard, channel, time_unit) for standard in standards]
    first = tables[0].trace
    if len({(table.trace.time_unit, table.trace.signal_unit) for table in tables}) > 1:
        raise InputError("The standards differ in their units. Export them all in the same way.")
    places = [
        _place(tables[int(row.argmax())], name, analytes)
        for name, row in zip(names, levels, strict=True)
    ]
    found = [match(table, places) for table in tables]
    series = [
        _Series.of(name, tables, [indices[a] for indices in found], levels[a])
        for a, name in enumerate(names)
    ]
    clipped = any(table.model["ceiling"] is not None for table in tables)
    bend = None if clipped else _learn_bend(series)
    lines = tuple(
        one.analyte(bend, window) for one, (_, window) in zip(series, places, strict=True)
    )
    notes = [
        f"{line.name}: {left} of its standards have no peak that fits the line, and were left out."
        for line, row in zip(lines, levels, strict=True)
        if (left := np.count_nonzero(row) - sum(point.used for point in line.points))
    ]
    notes += ["Some standards are clipped; their areas were restored from the flanks."] * clipped
    return Calibration(lines, bend, str(unit), first.time_unit, first.signal_unit, tuple(notes))


def _levels(concentrations: Any, name: str, count: int) -> Floats:
    if isinstance(concentrations, Mapping) and name not in concentrations:
        raise InputError(f"The analyte {name!r} has no concentrations. Give one for each standard.")
    given = concentrations[name] if isinstance(concentrations, Mapping) else concentrations
    levels = np.nan_to_num(as_floats(given, "concentrations", allow_nan=True))
    if levels.size != count or levels.min() < 0:
        raise InputError(f"Give {count} concentrations, one for each standard, none negative.")
    return levels


def _measured(standard: Any, channel: Channel, time_unit: str | None) -> PeakTable:
    """Only a sharp ceiling is undone from the flanks; a soft one is what the series will teach."""
    table = find_peaks(standard, channel=channel, time_unit=time_unit)
    is_soft = table.model["ceiling_kind"] not in (None, "flat")
    return find_peaks(table.trace, ceiling="none") if is_soft else table


def _place(top: PeakTable, name: str, analytes: Mapping[str, float] | None) -> tuple[float, float]:
    """An analyte's time and window."""
    if not top.peaks:
        raise InputError(
            f"The top standard of {name} has no peak. Check the files and the channel."
        )
    largest = max(top, key=lambda peak: peak.measured_area)
    time = as_number(analytes[name], f"The time of {name}") if analytes else largest.time
    return time, max(TIME_SHARE * abs(time - top.times[0]), WINDOW_WIDTHS * top.model["width"])


@dataclass(frozen=True)
class _Series:
    """One analyte's peak and concentration in each standard that has it."""

    name: str
    found: list[tuple[PeakTable, Peak, float]]

    @classmethod
    def of(
        cls, name: str, tables: list[PeakTable], indices: list[int | None], levels: Floats
    ) -> "_Series":
        found = [
            (table, table[k], level)
            for table, k, level in zip(tables, indices, levels, strict=True)
            if level > 0 and k is not None and table[k].area
        ]
        if len({level for *_, level in found}) < 2:
            raise InputError(
                f"Fewer than two levels show a peak of {name}. Check its time and the channel."
            )
        return cls(name, found)

    @property
    def levels(self) -> Floats:
        return np.array([level for *_, level in self.found])

    def areas(self, bend: Bend | None) -> Floats:
        """Each area, with a bend undone."""
        areas = np.array([peak.area for _, peak, _ in self.found])
        if bend is not None:
            for i, (table, peak, _) in enumerate(self.found):
                times, floor = table.times[peak.samples], peak.floor
                undone = bend.invert(floor + peak.curve) - bend.invert(floor)
                areas[i] *= trapezoid(undone, times) / trapezoid(peak.curve, times)
        return areas

    def line(self, areas: Floats) -> tuple[float, float, Floats, Flags]:
        """The slope, the intercept, each point's miss in deviations, and which points count."""
        levels = self.levels
        highs = np.array([peak.area_high for _, peak, _ in self.found])
        doubts = np.log(highs / self.areas(None)) / DEVIATIONS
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

    def analyte(self, bend: Bend | None, window: float) -> Analyte:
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
        time = float(
            np.median(
                [peak.time for (_, peak, _), counts in zip(self.found, used, strict=True) if counts]
            )
        )
        return Analyte(self.name, time, float(window), slope, intercept, scatter, points)


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    return float(values[order][np.cumsum(weights[order]).searchsorted(weights.sum() / 2)])


def _learn_bend(series: list[_Series]) -> Bend | None:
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

"""A detector's curve and each analyte's line, and reading concentrations from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from spikeproof.atomic import PathLike
from spikeproof.display import views
from spikeproof.errors import InputError
from spikeproof.io.channel_names import channel_of, differ
from spikeproof.io.selection import choose
from spikeproof.io.trace import Trace
from spikeproof.peaks.prepare.detector import DetectorCurve
from spikeproof.peaks.quantify.identify import (
    ADDED,
    LANDMARK,
    WINDOW_OF_WIDTH,
    Match,
    Target,
    identify,
)
from spikeproof.peaks.quantify.measure import DEVIATIONS
from spikeproof.peaks.quantify.models import Function
from spikeproof.peaks.table import Peak, PeakTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A concentration this far outside the standards' range is marked as extrapolated.
RANGE_SLACK, ONE_LEVEL_SLACK = 1.05, 1.25
# An internal standard's recovery is its area over its mean area in the standards. One outside this
# range gets a warning.
USUAL_RECOVERY = (0.5, 1.5)
# A peak with a lower recovery than this is not taken for the internal standard.
LEAST_RECOVERY = 0.05
# ICH Q2's limits of detection and of quantification, in standard deviations of a weak sample.
LIMITS_IN_DEVIATIONS = (3.3, 10.0)
# A peak with over this many times a landmark's area is not taken for that landmark.
MOST_LANDMARK_GROWTH = 10.0
# A drift of this share of the times is worth a note.
NOTABLE_DRIFT = 0.01


@dataclass(frozen=True)
class Point:
    """One analyte in one standard.

    measured_area: as it was read. area: with the curve undone and, if there is an internal
    standard, scaled to that one's mean area. used: whether it counts toward the line.
    """

    source: str
    concentration: float
    measured_area: float
    area: float
    used: bool


@dataclass(frozen=True)
class Marker:
    """A peak of the standards that is no analyte: the internal standard, or a landmark that helps
    to tell a run's drift. `area` is its mean over the standards."""

    name: str
    time: float
    width: float
    window: float
    area: float


class Recovery(NamedTuple):
    """An internal standard's recovery in a run, and the half-width of its interval, relative."""

    share: float = 1.0
    margin: float = 0.0


@dataclass(frozen=True)
class Analyte:
    """The peak within `window` of `time`, whose area at a concentration c is
    intercept + slope · c^exponent + curvature · c².

    scatter: the standards' relative deviation from that line.
    points: each standard's `source`, `concentration` and `area`, and whether it was `used`.
    width: of its peak, at half height.
    detection_limit, quantification_limit: concentrations, estimated as ICH Q2 describes.
    model, weights: as for `calibrate`. misfit: why it would have been refused, if it was forced.
    """

    name: str
    time: float
    window: float
    slope: float
    intercept: float
    scatter: float
    points: tuple[Point, ...]
    width: float | None = None
    detection_limit: float | None = None
    quantification_limit: float | None = None
    model: str = "line"
    weights: str = "auto"
    curvature: float = 0.0
    exponent: float = 1.0
    misfit: str = ""

    @property
    def function(self) -> Function:
        """The area as a function of the concentration."""
        return Function(self.slope, self.intercept, self.curvature, self.exponent)

    def concentration(self, area: Any) -> Any:
        """The concentration that gives this area, or each of these."""
        found = self.function.concentration(area)
        return found if np.ndim(area) else float(found)

    @property
    def r_squared(self) -> float:
        """The share of the variance of the used areas that the fit explains; NaN for one level."""
        levels, areas = np.array([(p.concentration, p.area) for p in self.points if p.used]).T
        misses = areas - self.function.area(levels)
        return float(1 - np.mean(misses**2) / np.var(areas)) if np.ptp(levels) else np.nan

    def quantify(self, peak: Peak, recovery: Recovery | None = None) -> Peak:
        """The peak, with this analyte's name and concentration.

        recovery: that of the internal standard, which the area is divided by.
        """
        share, margin = recovery or Recovery()
        peak = replace(peak, analyte=self.name)
        if peak.area is None or peak.area_low is None or peak.area_high is None:
            return peak
        found = self.concentration(peak.area / share)
        if np.isnan(found):
            return peak.noted("above the top of the calibration curve")
        if self.misfit:
            peak = peak.noted("calibration does not fit")
        levels = [point.concentration for point in self.points if point.used]
        if found < (self.detection_limit or -np.inf):
            peak = peak.noted("below the limit of detection")
        elif found < (self.quantification_limit or -np.inf):
            peak = peak.noted("below the limit of quantification")
        slack = RANGE_SLACK if len(set(levels)) > 1 else ONE_LEVEL_SLACK
        if not min(levels) / slack <= found <= max(levels) * slack:
            peak = peak.noted("outside the calibrated range")
        low, area, high = np.array([peak.area_low, peak.area, peak.area_high], dtype=float)
        line_margin = np.hypot(DEVIATIONS * self.scatter, margin) * area
        # Near the limits, the line's error no longer shrinks with the area.
        floor = self.function.area(self.detection_limit or 0.0) - self.intercept
        floor /= LIMITS_IN_DEVIATIONS[0]
        line_margin = max(line_margin, DEVIATIONS * floor * share)
        below, above = np.hypot([area - low, high - area], line_margin)
        most = self.concentration(float(area + above) / share)
        return replace(
            peak,
            concentration=found,
            concentration_low=self.concentration(float(area - below) / share),
            concentration_high=None if np.isnan(most) else most,
        )


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` learned.

    analytes: each one's line and limits.
    bend: the detector's curve, or None if it was found linear.
    bend_error: its standard deviation, as a share of the area that it gives back.
    unit: of concentration. time_unit, signal_unit, channel: those of the standards.
    internal_standard: its name, time, width and mean area, if there is one.
    landmarks: the same for other peaks of the standards, which help to tell a run's drift.
    options, sha256: the options that were given, as text, and the hash of each standard's file.
    standards, source: the standards' peak tables, for the report, and the file that it was loaded
        from. Neither is stored.
    """

    analytes: tuple[Analyte, ...]
    bend: DetectorCurve | None
    unit: str = ""
    time_unit: str | None = None
    signal_unit: str | None = None
    notes: tuple[str, ...] = ()
    internal_standard: Marker | None = None
    landmarks: tuple[Marker, ...] = ()
    channel: str | None = None
    options: Mapping[str, str] = field(default_factory=dict, hash=False)
    sha256: Mapping[str, str] = field(default_factory=dict, hash=False)
    standards: tuple[PeakTable, ...] = field(default=(), repr=False, compare=False)
    source: str = field(default="", compare=False)
    bend_error: float = 0.0

    def check_units(self, trace: Trace) -> None:
        """Refuse a trace whose areas would be on another scale than the standards'."""
        if trace.time_unit != self.time_unit:
            raise InputError(
                "Only one of the calibration and this trace has a known time unit, so their areas "
                "differ in scale. Give --time-unit to the one that lacks it."
            )
        ours, theirs = self.signal_unit, trace.signal_unit
        if ours and theirs and ours != theirs:
            raise _other_channel(ours, theirs)
        if self.channel and differ(self.channel, channel_of(trace)):
            raise _other_channel(self.channel, trace.name)

    def quantify(self, table: PeakTable, matches: list[Match] | None = None) -> PeakTable:
        """The table, with each analyte's peak named and quantified.

        matches: those of the analytes and the internal standard, if a sequence has decided them.
        """
        self._check_chosen_channel(table)
        if not self.analytes:
            return table
        peaks, internal = list(table.peaks), self.internal_standard
        compounds: list[Analyte | Marker] = [*self.analytes, *filter(None, [internal])]
        matches = (matches or self.matches([table]))[: len(compounds)]
        notes = _drift_note(table, compounds, matches)
        if "blank" in self.options and "blank" not in table.options:
            notes.append(
                "Warning: a blank was subtracted from the standards, but not from this run."
            )
        for compound, found in zip(compounds, matches, strict=True):
            notes += identity_notes(table, compound.name, found)
            if found.peak is not None:
                peak = replace(peaks[found.peak], analyte=compound.name)
                peaks[found.peak] = peak.noted("identity in doubt") if found.rivals else peak

        recovery, is_in_doubt = None, False
        if internal is not None:
            own = matches[-1]
            if own.peak is not None:
                peaks[own.peak] = peaks[own.peak].noted("internal standard")
                recovery = _recovery(internal, peaks[own.peak])
            warnings = _recovery_notes(internal, recovery)
            notes += warnings
            is_in_doubt = bool(own.rivals or warnings)

        for analyte, found in zip(self.analytes, matches, strict=False):
            if found.peak is not None and (internal is None or recovery is not None):
                peak = analyte.quantify(peaks[found.peak], recovery)
                peaks[found.peak] = (
                    peak.noted("internal standard in doubt") if is_in_doubt else peak
                )
        return table.changed(
            peaks=tuple(map(self._with_bend_error, peaks)),
            notes=(*table.notes, *notes),
            concentration_unit=self.unit,
            analytes=tuple(analyte.name for analyte in self.analytes),
        )

    def matches(self, tables: Sequence[PeakTable]) -> list[Match]:
        """Each analyte's row, in one table or in several with the same compounds."""
        times = np.median([[peak.time for peak in table] for table in tables], axis=0)
        areas = np.median([[p.area or p.measured_area for p in table] for table in tables], axis=0)
        return identify(times.tolist(), areas.tolist(), self._targets(tables[0].model["width"]))

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw each analyte's line and residuals, and save the figure if `path` is given."""
        return views().plot_calibration(self, path)

    def _repr_html_(self) -> str:
        return views().calibration_html(self)

    def _check_chosen_channel(self, table: PeakTable) -> None:
        """A file of version 2 may record its channel only as the option that chose it."""
        ours, theirs = self.options.get("channel"), table.options.get("channel")
        if self.channel is None and ours and theirs and ours != theirs:
            try:
                choose([table.trace], ours)
            except InputError:
                raise _other_channel(ours, table.trace.name) from None

    def _with_bend_error(self, peak: Peak) -> Peak:
        """The peak with a wider interval for its area. That of its concentration stays, since the
        line was fitted under the same curve, and the error cancels."""
        if peak.area is None or peak.area_low is None or peak.area_high is None:
            return peak
        margin = DEVIATIONS * self.bend_error * (peak.area - peak.measured_area)
        if margin <= 0 or not peak.saturated:
            return peak
        return peak.widened(margin, least=min(peak.area_low, peak.measured_area))

    def _targets(self, run_width: float) -> list[Target]:
        """The analytes, the internal standard and the landmarks. Version 1 stored no widths."""
        targets = [
            Target(a.time, a.width or min(run_width, a.window / WINDOW_OF_WIDTH), a.window)
            for a in self.analytes
        ]
        if (own := self.internal_standard) is not None:
            least = LEAST_RECOVERY * own.area
            targets.append(Target(own.time, own.width, own.window, ADDED, least))
        for mark in self.landmarks:
            most = MOST_LANDMARK_GROWTH * mark.area
            targets.append(Target(mark.time, mark.width, mark.window, LANDMARK, most_area=most))
        return targets


def undone_area(table: PeakTable, peak: Peak, bend: DetectorCurve | None) -> float:
    """A peak's area, had the detector not had this bend."""
    if bend is None or not peak.area:
        return peak.area or 0.0
    times = table.times[peak.samples]
    undone = bend.invert(peak.floor + peak.curve) - bend.invert(peak.floor)
    return float(peak.area * np.trapezoid(undone, times) / np.trapezoid(peak.curve, times))


def _other_channel(ours: str, theirs: str) -> InputError:
    return InputError(
        f"The calibration is in {ours}, but this trace is in {theirs}. Choose the channel that "
        "was calibrated."
    )


def identity_notes(table: PeakTable, name: str, found: Match) -> list[str]:
    """A note if the compound has no peak, or if another naming is nearly as good."""
    others = " or ".join(f"{table[k].time:.4g}" for k in found.rivals if k is not None)
    if found.peak is None:
        notes = [f"No peak of {name} was found near {found.expected:.4g}."]
        if others:
            notes.append(f"Warning: {name} is ambiguous. It may be the peak at {others}.")
        return notes
    if not found.rivals:
        return []
    choices = [f"the peak at {others}"] if others else []
    if None in found.rivals:
        choices.append("absent")
    return [
        f"Warning: {name} is ambiguous. It was taken to be the peak at "
        f"{table[found.peak].time:.4g}, but may be {', or '.join(choices)}."
    ]


def _drift_note(table: PeakTable, named: list[Analyte | Marker], matches: list[Match]) -> list[str]:
    drifts = [
        table[found.peak].time / compound.time - 1
        for compound, found in zip(named, matches, strict=True)
        if found.peak is not None and compound.time > 0
    ]
    if not drifts or abs(np.median(drifts)) < NOTABLE_DRIFT:
        return []
    return [f"Retention times have drifted by {np.median(drifts):+.1%} from the standards'."]


def _recovery(internal: Marker, peak: Peak) -> Recovery | None:
    if not peak.area or peak.area_low is None or peak.area_high is None:
        return None
    return Recovery(peak.area / internal.area, (peak.area_high - peak.area_low) / (2 * peak.area))


def _recovery_notes(internal: Marker, recovery: Recovery | None) -> list[str]:
    if recovery is None:
        return [f"Warning: with no area of {internal.name}, no concentration can be given."]
    low, high = USUAL_RECOVERY
    if low <= recovery.share <= high:
        return []
    return [f"Warning: {internal.name} has {recovery.share:.0%} of its area in the standards."]

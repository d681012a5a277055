"""A detector's curve and each analyte's line, and reading concentrations from them."""

from dataclasses import dataclass, replace

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.trace import Trace
from spikeproof.peaks.prepare.bends import Bend
from spikeproof.peaks.quantify.measure import DEVIATIONS
from spikeproof.peaks.table import Peak, PeakTable

# A concentration this far outside the standards' range is marked as extrapolated.
RANGE_SLACK = 1.05


@dataclass(frozen=True)
class Point:
    """One analyte in one standard: its area as measured, and with the curve undone."""

    source: str
    concentration: float
    measured_area: float
    area: float
    used: bool


@dataclass(frozen=True)
class Analyte:
    """area = slope · concentration + intercept, for the peak within `window` of `time`.

    `scatter` is the standards' relative deviation from that line.
    """

    name: str
    time: float
    window: float
    slope: float
    intercept: float
    scatter: float
    points: tuple[Point, ...]

    def concentration(self, area: float) -> float:
        """The concentration that gives this area."""
        return (area - self.intercept) / self.slope

    def quantify(self, peak: Peak) -> Peak:
        """The peak, with this analyte's name and concentration."""
        if peak.area is None or peak.area_low is None or peak.area_high is None:
            return replace(peak, analyte=self.name)
        found, note = self.concentration(peak.area), peak.note
        levels = [point.concentration for point in self.points if point.used]
        if not min(levels) / RANGE_SLACK <= found <= max(levels) * RANGE_SLACK:
            note = "; ".join(filter(None, [note, "outside the calibrated range"]))
        line = DEVIATIONS * self.scatter * peak.area
        below, above = (
            float(np.hypot(end - peak.area, line)) for end in (peak.area_low, peak.area_high)
        )
        return replace(
            peak,
            note=note,
            analyte=self.name,
            concentration=found,
            concentration_low=self.concentration(peak.area - below),
            concentration_high=self.concentration(peak.area + above),
        )


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` learned. `bend` is None for a detector that it found linear."""

    analytes: tuple[Analyte, ...]
    bend: Bend | None
    unit: str = ""
    time_unit: str | None = None
    signal_unit: str | None = None
    notes: tuple[str, ...] = ()

    def check_units(self, trace: Trace) -> None:
        """Refuse a trace whose areas would be in other units than the standards'."""
        if trace.time_unit != self.time_unit:
            raise InputError(
                "Only one of the calibration and this trace has a known time unit, so their areas "
                "differ in scale. Give --time-unit to the one that lacks it."
            )
        if trace.signal_unit and self.signal_unit and trace.signal_unit != self.signal_unit:
            raise InputError(
                f"The calibration is in {self.signal_unit}, but this trace is in "
                f"{trace.signal_unit}. Choose the channel that was calibrated."
            )

    def quantify(self, table: PeakTable) -> PeakTable:
        """The table, with each analyte's peak named and quantified."""
        peaks, notes = list(table.peaks), list(table.notes)
        places = [(analyte.time, analyte.window) for analyte in self.analytes]
        for analyte, k in zip(self.analytes, match(table, places), strict=True):
            if k is None:
                notes.append(f"No peak of {analyte.name} was found near {analyte.time:.4g}.")
            else:
                peaks[k] = analyte.quantify(peaks[k])
        return replace(table, peaks=tuple(peaks), notes=tuple(notes), concentration_unit=self.unit)


def match(table: PeakTable, places: list[tuple[float, float]]) -> list[int | None]:
    """For each (time, window), the largest peak in the window that is no nearer to another time."""
    times, found = np.array([time for time, _ in places]), []
    for place, (time, window) in enumerate(places):
        near = [
            k
            for k, peak in enumerate(table)
            if abs(peak.time - time) <= window and np.abs(times - peak.time).argmin() == place
        ]
        found.append(max(near, key=lambda k: table[k].measured_area, default=None))
    return found

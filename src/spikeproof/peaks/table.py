"""What `find_peaks` returns."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from spikeproof import __version__
from spikeproof.atomic import PathLike
from spikeproof.display import views
from spikeproof.errors import optional
from spikeproof.io.documents import envelope
from spikeproof.io.trace import Trace
from spikeproof.model.arrays import Flags, Floats
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result
from spikeproof.peaks.prepare.detector import Restoration

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VERSION = 1


@dataclass(frozen=True)
class Peak:
    """One peak. All of it is an estimate, but for `evidence` and `least_area`.

    time, start, end, width: the apex, the limits of integration and the full width at half
        height; in minutes if the time unit is known.
    height, area: above the baseline, and restored if `saturated`; None if unrecoverable. The
        area is in signal × seconds if the time unit is known.
    area_low, area_high: an interval that holds the true area about 95 times in 100. An
        unrecoverable peak has only `area_low`: its area is at least that.
    measured_area: the area of the readings as they are.
    analyte, concentration and its interval: set by a calibration.
    curve: the peak's part of the signal, from sample `first` of the table's arrays on.
    negative: the peak points down. Its height and area are positive, and its curve is not.
    floor: what `curve` stands on: the baseline, or the tail of the peak that it rides.
    evidence, least_area: for a peak that the global fit counted, and proved only under its model:
        the variances by which the fit must worsen without it, and the area that it has at least
        in every fit within 25 variances of the best.
    channels: the other wavelengths or ions that restored it, the weightiest first.
    area_percent: its share of the table's total area.
    signal_to_noise, tailing, plates, resolution: as USP <621> and Ph. Eur. 2.2.46 define them,
        or None where they cannot be measured. The resolution is from the peak before it.
    compound: its number in a sequence that was measured together, the same in every run.
    repeatability: the standard deviation that noise and the baseline's wander give the area.
    """

    time: float
    height: float | None
    area: float | None
    area_low: float | None
    area_high: float | None
    saturated: bool
    measured_area: float
    width: float | None
    start: float
    end: float
    note: str = ""
    analyte: str | None = None
    concentration: float | None = None
    concentration_low: float | None = None
    concentration_high: float | None = None
    first: int = field(default=0, repr=False, compare=False)
    curve: Floats = field(default_factory=lambda: np.zeros(0), repr=False, compare=False)
    negative: bool = False
    floor: Floats = field(default_factory=lambda: np.zeros(0), repr=False, compare=False)
    evidence: float | None = None
    least_area: float | None = None
    channels: tuple[str, ...] = ()
    area_percent: float | None = None
    signal_to_noise: float | None = None
    tailing: float | None = None
    plates: float | None = None
    resolution: float | None = None
    compound: int | None = None
    repeatability: float | None = None

    def noted(self, remark: str) -> "Peak":
        """The peak with one more remark in its note."""
        return replace(self, note="; ".join(filter(None, [self.note, remark])))

    def widened(self, margin: float, least: float = 0.0) -> "Peak":
        """The peak with an independent margin added to its interval, which stops at `least`."""
        if self.area is None or self.area_low is None or self.area_high is None:
            return self
        below, above = np.hypot([self.area - self.area_low, self.area_high - self.area], margin)
        low, high = max(self.area - float(below), least), self.area + float(above)
        return replace(self, area_low=low, area_high=high)

    @property
    def samples(self) -> slice:
        """Where `curve` lies in the table's arrays."""
        return slice(self.first, self.first + self.curve.size)


class _OnDemand:
    """A field that may be given a function, which is called when the field is first read."""

    def __get__(self, table: Any, owner: Any = None) -> Result | None:
        if table is None:
            return None
        stored = table.__dict__
        if "_solved" not in stored:
            stored["_solved"] = (
                stored["_result"]() if callable(stored["_result"]) else stored["_result"]
            )
        return stored["_solved"]  # type: ignore[no-any-return]

    def __set__(self, table: Any, value: Result | Callable[[], Result] | None) -> None:
        table.__dict__["_result"] = value


@dataclass(frozen=True, eq=False, repr=False)
class PeakTable:
    """The peaks of a trace, in order of time.

    times, readings: the trace without its missing samples. The next three share those times.
    baseline, restored: the baseline, and the signal with saturation undone.
    fitted: the readings that the fitted shapes would give.
    model: the ceiling, baseline, noise, width and shape that were used.
    problem, result: the global fit of the run's own shape to the groups of peaks that were in
        doubt, or else to the tallest. This is the part that is proved; None if there is no peak.
    counted: the first and last time of each group whose peaks the global fit counted and placed.
        The proof bears on nothing else in the table.
    restoration: the detector's curve and its points, if the run's other channels showed one.
    excluded: the first and last time of each range whose peaks were left out.
    options, sha256: the options that were given, as text, and the hash of the trace's file.
    analytes: the names that a calibration looked for, found or not.
    alignment: in a sequence, some of its times, each with the sequence's time for it.
    sample: its `kind`, `group`, `dilution` and `levels` on a sample sheet, and its `recoveries`.
    censored: the samples whose reading is only a lower bound, and is restored from a shape.
    dips: the signal of the negative peaks that the table leaves out.
    """

    peaks: tuple[Peak, ...]
    trace: Trace
    times: Floats
    readings: Floats
    baseline: Floats
    restored: Floats
    fitted: Floats
    model: Mapping[str, Any]
    problem: Problem | None = None
    result: _OnDemand = _OnDemand()
    notes: tuple[str, ...] = ()
    concentration_unit: str | None = None
    counted: tuple[tuple[float, float], ...] = ()
    restoration: Restoration | None = None
    excluded: tuple[tuple[float, float], ...] = ()
    options: Mapping[str, str] = field(default_factory=dict)
    sha256: str | None = None
    analytes: tuple[str, ...] = ()
    alignment: tuple[tuple[float, float], ...] = ()
    sample: Mapping[str, Any] = field(default_factory=dict)
    censored: Flags = field(default_factory=lambda: np.zeros(0, np.bool_))
    dips: Floats | float = 0.0

    def changed(self, **changes: Any) -> "PeakTable":
        """A copy with other fields. Unlike `dataclasses.replace`, it solves no global fit."""
        return replace(self, **{"result": self.__dict__["_result"], **changes})

    def __repr__(self) -> str:
        return f"PeakTable(peaks={self.peaks!r}, notes={self.notes!r})"

    def __iter__(self) -> Iterator[Peak]:
        return iter(self.peaks)

    def __len__(self) -> int:
        return len(self.peaks)

    def __getitem__(self, index: int) -> Peak:
        return self.peaks[index]

    @property
    def units(self) -> dict[str, str | None]:
        """The units of time, height and area; None where the file's own axis serves."""
        signal = self.trace.signal_unit
        area = self.trace.time_unit and f"{signal or 'signal'}·s"
        return {
            "time": self.trace.time_unit,
            "height": signal,
            "area": area,
            "concentration": self.concentration_unit,
        }

    def rows(self) -> list[dict[str, Any]]:
        """Each peak's figures by name."""
        left_out = {"first", "curve", "floor"}
        if self.concentration_unit is None:
            left_out |= {"analyte", "concentration", "concentration_low", "concentration_high"}
        if all(peak.compound is None for peak in self.peaks):
            left_out.add("compound")
        names = [entry.name for entry in fields(Peak) if entry.name not in left_out]
        return [
            {name: getattr(peak, name) for name in names} | {"channels": ", ".join(peak.channels)}
            for peak in self.peaks
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `peaks --json` prints. Where the global fit bears on nothing and no proof was asked
        for, it is not solved, and its entries are None."""
        proved: dict[str, Any] | None = None
        if (result := self.__dict__["_result"]) is not None:
            names = ("status", "value", "lower_bound", "gap")
            proved = {name: getattr(result, name, None) for name in names}
            proved["spikes"] = None if callable(result) else len(result.spikes)
            proved["bears_on"] = [list(span) for span in self.counted]
        return envelope("peaks", VERSION, self.summary() | {"proved": proved})

    def summary(self) -> dict[str, Any]:
        """`to_dict` without its envelope and the global fit."""
        body: dict[str, Any] = {"file": self.trace.source, "channel": self.trace.name}
        body |= {"units": self.units, "peaks": self.rows(), "estimated": dict(self.model)}
        body |= {"notes": list(self.notes), "options": dict(self.options), "sha256": self.sha256}
        if self.analytes:
            body["analytes"] = list(self.analytes)
        if self.alignment:
            body["alignment"] = [list(pair) for pair in self.alignment]
        if self.sample:
            body["sample"] = dict(self.sample)
        return body | {"spikeproof": __version__}

    def to_frame(self) -> Any:
        """The peaks as a pandas data frame."""
        columns = (
            None if self.peaks else ["time", "height", "area", "area_low", "area_high", "saturated"]
        )
        return optional("pandas", "formats", "A data frame").DataFrame(self.rows(), columns=columns)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """A figure of the measured and restored signal and each peak, saved if `path` is given."""
        return views().plot_table(self, path)

    def _repr_html_(self) -> str:
        return views().table_html(self)

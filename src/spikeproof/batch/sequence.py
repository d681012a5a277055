"""Batches whose runs are measured together, with or without a sample sheet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Unpack

from spikeproof.atomic import PathLike
from spikeproof.batch.options import PeakOptions
from spikeproof.batch.runner import Failure, in_order
from spikeproof.batch.shared_files import sent_to, with_files_read
from spikeproof.io.folders import runs_among
from spikeproof.io.sample_sheet import SampleSheet, read_sample_sheet
from spikeproof.peaks.analysis import find_peaks
from spikeproof.peaks.provenance import described
from spikeproof.peaks.quantify.calibration import Calibration
from spikeproof.peaks.quantify.series import find_as_standard
from spikeproof.peaks.quantify.standards import Request
from spikeproof.peaks.sequence.channel_ratios import with_few_channels
from spikeproof.peaks.sequence.concentrations import (
    by_sheet,
    check_sheet,
    detector_only,
    quantified,
)
from spikeproof.peaks.sequence.together import measure_together
from spikeproof.peaks.table import PeakTable


class Quantification(NamedTuple):
    """What `quantify` returns.

    calibration: from the sheet's standards, or as it was given; None if there is neither.
    tables: one for each row of the sheet, or a Failure. Each table's `sample` has its recoveries.
    notes: warnings on columns and files that were not used.
    """

    calibration: Calibration | None
    tables: list[PeakTable | Failure]
    notes: list[str]


@dataclass(frozen=True)
class Experiment:
    """The two stages of a sequence: each run alone, on any worker, and then all together.

    options: those of `find_peaks`, with their files read.
    """

    options: Mapping[str, Any]
    sheet: SampleSheet | None = None
    request: Request = field(default_factory=Request)

    def __post_init__(self) -> None:
        if self.sheet is not None:
            check_sheet(self.sheet, self.request, self.options.get("calibration"))

    @property
    def finder(self) -> partial[PeakTable]:
        """The first stage, which takes what `find_peaks` does."""
        has_levels = self.sheet is not None and bool(self.sheet.times)
        return partial(_find_alone, has_levels and self.request.method.model == "auto")

    def combine(self, outcomes: Sequence[PeakTable | Failure]) -> Quantification:
        """The second stage."""
        done = {k: table for k, table in enumerate(outcomes) if isinstance(table, PeakTable)}
        tables = measure_together(list(done.values()))
        calibration = self.options.get("calibration")
        if self.sheet is not None and tables:
            numbered = dict(zip(done, tables, strict=True))
            calibration, tables = by_sheet(numbered, self.sheet, self.request, calibration)
            if calibration is not None and "calibration" not in self.options:
                calibration = replace(calibration, options=described(self.options))
        elif calibration is not None and tables:
            tables = quantified(tables, calibration)
        done = dict(zip(done, tables, strict=True))
        return Quantification(calibration, [done.get(k, one) for k, one in enumerate(outcomes)], [])

    def run(self, items: Sequence[Any], scheduler: str | None, **where: Any) -> Quantification:
        """Both stages. where: the other arguments of `in_order`."""
        job = partial(self.finder, **self.options)
        return self.combine(in_order(job, sent_to(scheduler, items), scheduler=scheduler, **where))


def _find_alone(learns_curve: bool, data: Any, **options: Any) -> PeakTable:
    if options.get("calibration") is not None:
        options["calibration"], learns_curve = detector_only(options["calibration"]), False
    return with_few_channels((find_as_standard if learns_curve else find_peaks)(data, **options))


def quantify(
    folder: PathLike,
    sheet: PathLike,
    *,
    analytes: Mapping[str, float] | None = None,
    internal_standard: float | Mapping[str, float] | None = None,
    unit: str = "",
    model: str = "auto",
    weights: str = "auto",
    force: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Unpack[PeakOptions],
) -> Quantification:
    """Measure a folder's runs together, calibrate on its standards, and read the rest back.

    folder: where the runs are. sheet: a .csv or .xlsx file with a row for each.
    analytes, internal_standard, unit, model, weights, force: as for `calibrate`.
    jobs, scheduler: as in `solve_many`. options: the rest go to `find_peaks`.

    >>> Path("runs").mkdir()
    >>> for name, level in {"low": 10, "high": 50, "tea": 20}.items():
    ...     np.save(f"runs/{name}.npy", level * np.exp(-np.linspace(-9, 9, 200) ** 2))
    >>> _ = Path("sheet.csv").write_text("file,kind,x\\nlow,std,10\\nhigh,std,50\\ntea,sample,")
    >>> round(quantify("runs", "sheet.csv", jobs=1).tables[2][0].concentration, 1)
    20.0
    """
    request = Request.of(analytes, internal_standard, unit, model, weights, force)
    read = read_sample_sheet(sheet, request.times)
    others = [value for value in options.values() if isinstance(value, str | Path)]
    runs, missed = read.runs_in(runs_among([folder], [sheet, *others]), Path(folder))
    experiment = Experiment(with_files_read(options, remote=bool(scheduler)), read, request)
    return experiment.run(runs, scheduler, jobs=jobs)._replace(notes=[*read.notes, *missed])

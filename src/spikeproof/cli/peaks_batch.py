"""`spikeproof peaks` on many runs."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from spikeproof.atomic import allow_replacing, check_outputs, make_folder
from spikeproof.batch.runner import Failure
from spikeproof.batch.sequence import Experiment
from spikeproof.batch.stored_table import loaded
from spikeproof.cli.batch import Batch
from spikeproof.cli.peaks_job import FirstStage, PeaksJob
from spikeproof.errors import InputError
from spikeproof.io.folders import is_own_output
from spikeproof.peaks.quantify.calibration import Calibration
from spikeproof.peaks.quantify.calibration_file import save_calibration
from spikeproof.peaks.table import PeakTable
from spikeproof.report.batch_sheet import Document
from spikeproof.report.by_compound import compound_rows
from spikeproof.report.by_sample import BySample, warnings_of
from spikeproof.report.calibration_text import show_calibration
from spikeproof.report.page import save_calibration_report, write_batch_page
from spikeproof.report.page.markup import names_page
from spikeproof.report.peak_files import check_summary_path, write_summary
from spikeproof.report.peak_text import lesser_note, peak_sheet, readable_rows
from spikeproof.report.sheets import Sheet, names_json
from spikeproof.report.terminal import print_sheet, say

ONE_PAGE = "With many runs, --report names a folder. For one page alone, use --summary FILE.html."


def run_batch(
    batch: Batch,
    job: PeaksJob,
    files: list[Path],
    report: Path | None,
    suitability: bool = False,
    experiment: Experiment | None = None,
    calibration_file: Path | None = None,
    lesser: bool = False,
) -> None:
    """`report` is a folder, whatever its name, for the batch's page and each run's own. Only if it
    is one of our pages already does it stay a page. With an experiment, the runs are one sequence.
    """
    runs = [run for run in batch.files(files) if run in files or not (report and names_page(run))]
    check_outputs([batch.summary, batch.output])
    check_summary_path(batch.summary)
    index = None
    if report and _is_own_page(report):
        index = _replaceable(report)
    elif report:
        job = replace(job, pages=_folder_for_pages(report, runs))
        index = _page_in(report, "index.html")
    wants_json = batch.as_json or names_json(batch.output)
    job = replace(job, charts=bool(report) or names_page(batch.summary), proved=wants_json)
    if corrections := job.options.get("corrections"):
        for name in corrections.unused_headings([str(run) for run in runs]):
            print(f"Warning: [{name}] in the corrections is none of these runs.", file=sys.stderr)
    show = partial(_show, suitability, lesser, [index, batch.summary, calibration_file])
    finish = partial(_finish, index, batch.summary)
    if experiment is None:
        batch.run(job, runs, peak_sheet, show, finish)
        return

    def combine(documents: list[Document]) -> list[Document]:
        calibration, outcomes, _ = experiment.combine(list(map(_outcome, documents)))
        if calibration is not None and calibration.standards:
            _report_calibration(calibration, calibration_file, job.pages, batch.as_json)
        elif calibration_file:
            raise InputError("There are no standards to calibrate on. Drop --save-calibration.")
        for k, (run, outcome) in enumerate(zip(runs, outcomes, strict=True)):
            if not isinstance(outcome, Failure):
                documents[k] = job.describe(outcome, run)
        return finish(documents)

    batch.run(FirstStage(job, experiment.finder), runs, peak_sheet, show, combine)


def _outcome(document: Document) -> PeakTable | Failure:
    """A run's table, under the name by which the caller knows its file."""
    if "error" in document:
        return Failure(document["error"])
    table: PeakTable = loaded(document["table"])
    return table.changed(trace=replace(table.trace, source=document["file"]))


def _report_calibration(
    calibration: Calibration, file: Path | None, pages: Path | None, as_json: bool
) -> None:
    if file:
        save_calibration(calibration, file)
    if pages:
        save_calibration_report(calibration, _page_in(pages, "calibration.html"))
    if as_json:
        for note in calibration.notes:
            print(note, file=sys.stderr)
    else:
        show_calibration(calibration)
        print()


def _finish(index: Path | None, summary: Path | None, documents: list[Document]) -> list[Document]:
    if index:
        write_batch_page(documents, index)
    if summary:
        write_summary(documents, summary)
    return [{key: value for key, value in d.items() if key != "chart"} for d in documents]


def _show(
    suitability: bool, lesser: bool, written: list[Path | None], documents: list[Document]
) -> None:
    summary = BySample.of(documents)
    runs = [
        (name, document)
        for name, document in zip(summary.samples, documents, strict=True)
        if "error" not in document
    ]
    # A sequence is shown by its compounds, unless they have no statistics to show.
    by_compound = any("alignment" in document for document in documents) and not suitability
    if by_compound and summary.figure == "area" and summary.groups():
        print_sheet(Sheet(compound_rows(summary)))
    elif not (by_compound and summary.figure == "concentration"):
        rows = [
            {"file": name, **row}
            for name, document in runs
            for row in readable_rows(document, suitability, lesser) or [{"note": "no peaks"}]
        ]
        print_sheet(Sheet(rows, sorted(Sheet(rows).columns, key=lambda name: name == "note")))
        for note in [] if lesser else lesser_note([document for _, document in runs]):
            say(note)
    print()
    if summary.figure == "concentration":
        print_sheet(summary.sheet(intervals=False), most=None)
        print()
    else:
        for name, document in runs:
            for warning in warnings_of(document):
                say(f"{name}: {warning}")
    for path in filter(None, written):
        say(f"Wrote {path}.")


def _folder_for_pages(report: Path, runs: list[Path]) -> Path:
    """The folder, checked here because the workers that fill it do not know the other inputs.

    A page is named after its run and six digits of a hash, so HTML under that name is ours.
    """
    if report.is_file():
        raise InputError(f"{report} is a file. {ONE_PAGE}")
    if names_page(report):
        print(ONE_PAGE, file=sys.stderr)
    folder, names = make_folder(report), {run.name for run in runs}
    for page in folder.glob(f"*-{'[0-9a-f]' * 6}.html"):
        if page.stem.rpartition("-")[0] in names:
            if _is_html(page):
                allow_replacing([page])
            check_outputs([page])
    return folder


def _page_in(folder: Path, name: str) -> Path:
    """Where a page of the whole batch goes. Somebody else's of that name is left alone."""
    for page in (folder / name, folder / f"spikeproof-{name}"):
        if _is_own_page(page) or not page.exists():
            return _replaceable(page)
    raise InputError(f"{page} is no report, and would be lost. Choose another folder.")


def _replaceable(page: Path) -> Path:
    """Our own page, which may be written again unless it was given by name as an input."""
    allow_replacing([page])
    check_outputs([page])
    return page


def _is_own_page(path: Path) -> bool:
    return names_page(path) and is_own_output(path)


def _is_html(page: Path) -> bool:
    """Pages of the first release do not carry the mark that `is_own_output` looks for."""
    try:
        with page.open("rb") as stream:
            return stream.read(20).lower().startswith(b"<!doctype html")
    except OSError:
        return False

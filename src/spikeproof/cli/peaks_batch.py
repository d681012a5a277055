"""`spikeproof peaks` on many runs."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from spikeproof.atomic import allow_replacing, check_outputs, make_folder
from spikeproof.cli.batch import Batch
from spikeproof.cli.peaks_job import PeaksJob
from spikeproof.errors import InputError
from spikeproof.report.batch_sheet import Document
from spikeproof.report.by_sample import BySample, warnings_of
from spikeproof.report.page import write_batch_page
from spikeproof.report.page.markup import is_own_page
from spikeproof.report.peak_text import peak_sheet
from spikeproof.report.sheets import Sheet, check_table_path, write_report
from spikeproof.report.terminal import print_sheet, say

SUITABILITY = ("signal_to_noise", "tailing", "plates", "resolution")
# These columns are in the files but not in the terminal, where the note says the same.
UNPRINTED = ("channels", "negative", "evidence", "least_area")


def run_batch(
    batch: Batch,
    job: PeaksJob,
    files: list[Path],
    report: Path | None,
    summary: Path | None,
    suitability: bool,
) -> None:
    """`report` is the batch's page, or a folder for that page and each run's own."""
    runs, page = batch.files(files), report
    if report:
        runs = [run for run in runs if run.suffix not in (".html", ".htm") or run in files]
        if report.is_dir() or report.suffix.lower() not in (".html", ".htm"):
            folder = _folder_for_pages(report, runs)
            job, page = replace(job, pages=folder), folder / "index.html"
            if page.exists() and not is_own_page(page):
                raise InputError(f"{page} is no report, and would be lost. Choose another folder.")
        job = replace(job, charts=True)
    if page and is_own_page(page):
        allow_replacing([page])
    check_outputs([page, summary, batch.output])
    if summary:
        check_table_path(summary)
    if corrections := job.options.get("corrections"):
        for name in corrections.unused_headings([str(run) for run in runs]):
            print(f"Warning: [{name}] in the corrections is none of these runs.", file=sys.stderr)
    show = partial(_show, () if suitability else SUITABILITY, [page, summary])
    batch.run(job, runs, peak_sheet, show, partial(_finish, page, summary))


def _finish(page: Path | None, summary: Path | None, documents: list[Document]) -> list[Document]:
    if page:
        write_batch_page(documents, page)
    if summary:
        table = BySample.of(documents)
        write_report(summary, table.sheet(), table.to_dict())
    return [{key: value for key, value in d.items() if key != "chart"} for d in documents]


def _show(
    hidden: tuple[str, ...], written: list[Path | None], sheet: Sheet, documents: list[Document]
) -> None:
    print_sheet(sheet.without(*hidden, *UNPRINTED))
    if any("analytes" in document for document in documents):
        print()
        print_sheet(BySample.of(documents).sheet(intervals=False))
    else:
        for document in documents:
            for warning in warnings_of(document):
                say(f"{document['file']}: {warning}")
    for path in filter(None, written):
        say(f"Wrote {path}.")


def _folder_for_pages(report: Path, runs: list[Path]) -> Path:
    """The folder, checked here because the workers that fill it do not know the other inputs.

    A page is named after its run and six digits of a hash, so HTML under that name is ours.
    """
    folder, names = make_folder(report), {run.name for run in runs}
    for page in folder.glob(f"*-{'[0-9a-f]' * 6}.html"):
        if page.stem.rpartition("-")[0] in names:
            if _is_html(page):
                allow_replacing([page])
            check_outputs([page])
    return folder


def _is_html(page: Path) -> bool:
    try:
        with page.open("rb") as stream:
            return stream.read(20).lower().startswith(b"<!doctype html")
    except OSError:
        return False

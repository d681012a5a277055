"""`spikeproof peaks`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

from spikeproof.atomic import check_ending, check_outputs
from spikeproof.cli import options
from spikeproof.cli.options import given, text
from spikeproof.cli.progress import announce_compiling
from spikeproof.cli.run_options import Blank, Corrections, Exclude, run_options
from spikeproof.errors import InputError
from spikeproof.io.folders import is_run_folder

if TYPE_CHECKING:
    from spikeproof.cli.peaks_job import PeaksJob
    from spikeproof.peaks.table import PeakTable


def command(
    files: Annotated[
        list[Path],
        Argument(help="Instrument files, runs' folders, or folders of them.", metavar="FILE..."),
    ],
    channel: options.Channel = None,
    decimal: options.Decimal = None,
    time_unit: options.TimeUnit = None,
    response: Annotated[
        str | None,
        text("The detector's known curve, such as saturation:chi=2000,gain=2000.", "CURVE"),
    ] = None,
    standard: Annotated[
        str | None, text("An unsaturated run that gives the peaks' shapes.", "FILE")
    ] = None,
    reference: Annotated[
        str | None,
        text(
            "What to restore from: auto (default) for the run's other channels, none, or one "
            "channel that stayed linear.",
            "FILE-OR-CHANNEL",
        ),
    ] = None,
    calibration: Annotated[
        str | None, text("What calibrate saved; adds concentrations.", "FILE")
    ] = None,
    ceiling: Annotated[
        str | None, text("Where the detector saturates: auto (default), none or a reading.", "HOW")
    ] = None,
    baseline: Annotated[
        str | None, text("auto (default), none or a constant reading.", "HOW")
    ] = None,
    noise: Annotated[
        float | None, text("The noise's standard deviation. Raising it finds fewer peaks.", "SIZE")
    ] = None,
    width: Annotated[
        float | None, text("The typical width at half height, on the time axis.", "WIDTH")
    ] = None,
    shape: Annotated[
        str | None,
        text("auto (default), gaussian, emg, two-tailed, fraser-suzuki or hyperbolic.", "NAME"),
    ] = None,
    min_height: Annotated[float | None, text("Leave out lower peaks.", "HEIGHT")] = None,
    negative: Annotated[
        bool | None,
        Option(
            "--negative/--no-negative",
            help="Measure negative peaks too. By default, only in a run that points down.",
            show_default=False,
        ),
    ] = None,
    blank: Blank = None,
    exclude: Exclude = None,
    corrections: Corrections = None,
    suitability: Annotated[
        bool, Option("--suitability", help="Also print repeatability, S/N, plates and the like.")
    ] = False,
    lesser: Annotated[
        bool, Option("--all", help="Also print the lesser peaks, whose intervals reach zero.")
    ] = False,
    together: Annotated[
        bool, Option("--together", help="Measure the same compounds in every run of a sequence.")
    ] = False,
    output: options.Table = None,
    report: Annotated[
        Path | None,
        text(
            "Write a zoomable HTML page. For many runs, a folder of pages with an index.",
            "FILE",
            "--report",
            "--html",
        ),
    ] = None,
    summary: Annotated[
        Path | None,
        text("Write the analytes by sample, as a table or as one .html page of all runs.", "FILE"),
    ] = None,
    restored: Annotated[Path | None, text("Write the restored trace as a table.", "FILE")] = None,
    plot: Annotated[Path | None, text("Draw the peaks as .png, .svg or .pdf.", "FILE")] = None,
    proof: Annotated[
        Path | None, text("Save the global fit's proof, and its problem beside it.", "FILE")
    ] = None,
    as_json: options.Json = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    journal: options.Journal = None,
) -> None:
    """Find the peaks in instrument files, and restore the saturated ones."""
    from spikeproof.cli.peaks_job import PeaksJob

    chosen = given(
        channel=channel,
        time_unit=time_unit,
        response=options.curve(response, "--response"),
        standard=standard,
        reference=reference,
        calibration=calibration,
        ceiling=options.level(ceiling, "--ceiling"),
        baseline=options.level(baseline, "--baseline"),
        noise=noise,
        width=width,
        shape=shape,
        min_height=min_height,
        negative=negative,
        proof=True if proof else None,
    )
    check_ending(report, ".html")
    chosen |= run_options(blank, exclude, corrections)
    announce_compiling()
    if _is_one_run(files, report, bool(journal or scheduler)) and not together:
        problem = options.problem_beside(proof) if proof else None
        outputs = _Outputs(output, report, summary, restored, plot, proof, problem)
        check_outputs(outputs)
        _run_one(PeaksJob.of(chosen, decimal), files[0], outputs, as_json, suitability, lesser)
        return
    if restored or plot or proof:
        raise InputError("--restored, --plot and --proof take one run. Run it alone.")
    from spikeproof.batch.sequence import Experiment
    from spikeproof.cli.batch import Batch
    from spikeproof.cli.peaks_batch import run_batch

    names = standard, reference, calibration, blank, corrections
    shared = [Path(name) for name in names if name and os.path.exists(name)]
    batch = Batch(output, as_json, jobs, scheduler, journal, shared, summary)
    job = PeaksJob.of(chosen, decimal, bool(scheduler))
    experiment = Experiment(job.options) if together else None
    run_batch(batch, job, files, report, suitability, experiment, lesser=lesser)


def _is_one_run(files: list[Path], report: Path | None, has_batch_option: bool) -> bool:
    """Whether this is one file, or one run's folder with no option that only a batch has."""
    from spikeproof.report.page.markup import names_page

    if len(files) > 1:
        return False
    if not files[0].is_dir():
        return True
    wants_folder = report is not None and (report.is_dir() or not names_page(report))
    return is_run_folder(files[0]) and not (wants_folder or has_batch_option)


class _Outputs(NamedTuple):
    table: Path | None
    page: Path | None
    summary: Path | None
    restored: Path | None
    plot: Path | None
    proof: Path | None
    problem: Path | None


def _run_one(
    job: "PeaksJob", file: Path, out: _Outputs, as_json: bool, suitability: bool, lesser: bool
) -> None:
    from spikeproof.report.batch_sheet import batch_document
    from spikeproof.report.figures import check_plot_path
    from spikeproof.report.peak_files import check_summary_path
    from spikeproof.report.peak_text import show_peaks
    from spikeproof.report.sheets import check_table_path, names_json

    check_plot_path(out.plot)
    check_summary_path(out.summary)
    for path in filter(None, (out.table, out.restored)):
        check_table_path(path)
    table = job.run(file)
    document = table.to_dict() if as_json or names_json(out.table) else {}
    # A folder or a summary keeps the form of a batch: a list of results, and a column of files.
    as_batch = file.is_dir() or out.summary is not None
    if as_batch and document:
        page = given(report=out.page and str(out.page.resolve()))
        document = batch_document([document | {"file": str(file)} | page])
    _write(table, document, out, as_batch)
    if as_json:
        options.print_json(document)
        return
    show_peaks(table, suitability, lesser)
    for path in filter(None, out):
        print(f"Wrote {path}.")


def _write(table: "PeakTable", document: dict[str, Any], out: _Outputs, as_batch: bool) -> None:
    from spikeproof.io.problem_file import save_problem
    from spikeproof.io.proof_file import save_proof
    from spikeproof.report.batch_sheet import batch_sheet
    from spikeproof.report.overview import overview_of
    from spikeproof.report.page import write_page
    from spikeproof.report.peak_files import write_summary
    from spikeproof.report.peak_text import peak_sheet
    from spikeproof.report.sheets import write_report, write_table

    if out.proof and out.problem:
        if not (table.problem and table.result and table.result.proof):
            raise InputError("A run with no peak has no fit to prove. Drop --proof.")
        save_problem(table.problem, out.problem)
        save_proof(table.result.proof, out.proof)
    if out.table:
        summary = table.summary()
        sheet = batch_sheet([summary], peak_sheet) if as_batch else peak_sheet(summary)
        write_report(out.table, sheet, document)
    if out.page:
        write_page(table, out.page)
    if out.summary:
        write_summary([overview_of(table)], out.summary)
    if out.plot:
        table.plot(out.plot)
    if out.restored:
        time = "time_min" if table.trace.time_unit else "time"
        titles = [time, "measured", "restored", "baseline", "fitted"]
        columns: Any = table.times, table.readings, table.restored, table.baseline, table.fitted
        write_table(out.restored, titles, zip(*columns, strict=True))

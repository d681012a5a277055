"""`spikeproof peaks`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument

from spikeproof.cli import options
from spikeproof.cli.options import given, text
from spikeproof.cli.progress import announce_compiling
from spikeproof.errors import InputError

if TYPE_CHECKING:
    from spikeproof.cli.peaks_job import PeaksJob
    from spikeproof.peaks.table import PeakTable


def command(
    files: Annotated[
        list[Path], Argument(help="Instrument files, tables or folders.", metavar="FILE...")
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
        str | None, text("A linear channel of the same run.", "FILE-OR-CHANNEL")
    ] = None,
    calibration: Annotated[
        str | None, text("What calibrate saved; adds concentrations.", "FILE")
    ] = None,
    ceiling: Annotated[str | None, text("auto (default), none or a reading.", "HOW")] = None,
    baseline: Annotated[str | None, text("auto (default), none or a reading.", "HOW")] = None,
    noise: Annotated[
        float | None, text("The noise's deviation. Raising it finds fewer peaks.", "SIZE")
    ] = None,
    width: Annotated[
        float | None, text("The typical width at half height, on the time axis.", "WIDTH")
    ] = None,
    shape: Annotated[
        str | None,
        text("auto (default), gaussian, emg, two-tailed, fraser-suzuki or hyperbolic.", "NAME"),
    ] = None,
    min_height: Annotated[float | None, text("Leave out lower peaks.", "HEIGHT")] = None,
    output: options.Table = None,
    report: Annotated[
        Path | None,
        text(
            "Write a zoomable HTML page; for many files, a folder of them.",
            "FILE",
            "--report",
            "--html",
        ),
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

    chosen = given(time_unit=time_unit, response=options.curve(response, "--response"))
    chosen |= given(standard=standard, reference=reference, calibration=calibration)
    chosen |= given(
        ceiling=options.level(ceiling, "--ceiling"), baseline=options.level(baseline, "--baseline")
    )
    chosen |= given(
        noise=noise, width=width, shape=shape, min_height=min_height, proof=True if proof else None
    )
    job = PeaksJob(channel, decimal, chosen)
    helpers = [
        Path(name) for name in (standard, reference, calibration) if name and os.path.exists(name)
    ]
    announce_compiling()
    if len(files) == 1 and not files[0].is_dir():
        problem = proof and options.problem_beside(proof)
        _run_one(
            job,
            files[0],
            helpers,
            _Outputs(output, report, restored, plot, proof, problem),
            as_json,
        )
        return
    if restored or plot or proof:
        raise InputError("--restored, --plot and --proof take one file. Run it alone.")
    from spikeproof.atomic import make_folder
    from spikeproof.cli.batch import Batch
    from spikeproof.report.peak_text import peak_sheet

    batch = Batch(output, as_json, jobs, scheduler, journal, helpers)
    found = [file for file in batch.files(files) if not (report and file.suffix == ".html")]
    batch.run(replace(job, pages=report and make_folder(report)), found, peak_sheet)


class _Outputs(NamedTuple):
    table: Path | None
    page: Path | None
    restored: Path | None
    plot: Path | None
    proof: Path | None
    problem: Path | None


def _run_one(
    job: "PeaksJob", file: Path, helpers: list[Path], out: _Outputs, as_json: bool
) -> None:
    from spikeproof.atomic import check_outputs
    from spikeproof.report.figures import check_plot_path
    from spikeproof.report.peak_text import show_peaks
    from spikeproof.report.sheets import check_table_path

    check_outputs(out, [file, *helpers])
    check_plot_path(out.plot)
    for path in filter(None, (out.table, out.restored)):
        check_table_path(path)
    table = job.run(file)
    _write(table, out)
    if as_json:
        options.print_json(table.to_dict())
        return
    show_peaks(table)
    for path in filter(None, out):
        print(f"Wrote {path}.")


def _write(table: "PeakTable", out: _Outputs) -> None:
    from spikeproof.io.problem_file import save_problem
    from spikeproof.io.proof_file import save_proof
    from spikeproof.report.page import write_page
    from spikeproof.report.peak_plot import plot_peaks
    from spikeproof.report.peak_text import peak_sheet
    from spikeproof.report.sheets import write_report, write_table

    if out.proof and out.problem:
        if not (table.problem and table.result and table.result.proof):
            raise InputError("A flat line has no fit to prove. Drop --proof.")
        save_problem(table.problem, out.problem)
        save_proof(table.result.proof, out.proof)
    if out.table:
        write_report(out.table, peak_sheet(table.to_dict()), table.to_dict())
    if out.page:
        write_page(table, out.page)
    if out.plot:
        plot_peaks(table, out.plot)
    if out.restored:
        titles = [
            "time_min" if table.trace.time_unit else "time",
            "measured",
            "restored",
            "baseline",
            "fitted",
        ]
        columns: Any = table.times, table.readings, table.restored, table.baseline, table.fitted
        write_table(out.restored, titles, zip(*columns, strict=True))

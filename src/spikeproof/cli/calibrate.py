"""`spikeproof calibrate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from spikeproof.cli import options
from spikeproof.cli import run_options as shared
from spikeproof.cli.options import given, text
from spikeproof.cli.progress import announce_compiling
from spikeproof.errors import InputError


def command(
    files: Annotated[
        list[Path],
        Argument(help="The standards of a dilution series, or their folder.", metavar="FILE..."),
    ],
    concentrations: Annotated[
        list[str] | None,
        text(
            "One for each file, as 25,50,100 or NAME=25,50,100. Default: from the file names.",
            "LIST",
        ),
    ] = None,
    analyte: shared.Analytes = None,
    internal_standard: shared.InternalStandard = None,
    unit: shared.Unit = "",
    model: shared.Model = "auto",
    weights: shared.Weights = "auto",
    force: shared.Force = False,
    channel: options.Channel = None,
    decimal: options.Decimal = None,
    time_unit: options.TimeUnit = None,
    blank: shared.Blank = None,
    exclude: shared.Exclude = None,
    corrections: shared.Corrections = None,
    output: Annotated[
        Path, Option("--output", "-o", help="The file to write.", metavar="FILE")
    ] = Path("calibration.json"),
    report: Annotated[
        Path | None, text("Write an HTML page of the standards and the lines.", "FILE")
    ] = None,
    plot: Annotated[
        Path | None, text("Draw the lines and residuals as .png, .svg or .pdf.", "FILE")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Learn the detector's curve and each analyte's line from standards."""
    from spikeproof.atomic import check_ending, check_outputs
    from spikeproof.batch.shared_files import with_files_read
    from spikeproof.io.readers import read_trace
    from spikeproof.peaks.quantify.calibration_file import calibration_document, save_calibration
    from spikeproof.peaks.quantify.series import calibrate, standards_among
    from spikeproof.report.calibration_text import show_calibration
    from spikeproof.report.figures import check_plot_path
    from spikeproof.report.page import save_calibration_report

    files, skipped = standards_among(files, filter(None, [blank, corrections]), decimal)
    check_outputs([output, report, plot])
    check_ending(report, ".html")
    check_plot_path(plot)
    check_ending(output, ".json")
    compounds = shared.compounds(analyte, internal_standard)
    levels = _levels(concentrations, list(compounds["analytes"]), len(files))
    chosen = shared.run_options(blank, exclude, corrections)
    chosen = with_files_read(chosen | {"channel": channel}, decimal)
    traces = [read_trace(file, channel, decimal) for file in files]
    announce_compiling()
    chosen |= {"unit": unit, "model": model, "weights": weights, "force": force}
    learned = calibrate(traces, levels, time_unit=time_unit, **compounds, **chosen)
    recorded = {**learned.options, **given(decimal=decimal)}
    learned = replace(learned, options=recorded, notes=(*skipped, *learned.notes))
    save_calibration(learned, output)
    if report:
        save_calibration_report(learned, report)
    if plot:
        learned.plot(plot)
    if as_json:
        options.print_json(calibration_document(learned))
    else:
        show_calibration(learned)
        for path in filter(None, (report, plot)):
            print(f"Wrote {path}.")
        print(f"Wrote {output}. Use it with: spikeproof peaks FILE --calibration {output}")


def _levels(
    entries: list[str] | None, analytes: list[str], count: int
) -> dict[str, list[float] | None]:
    """Each analyte's concentrations: its own, or else those given with no name. None leaves them
    to the files' names."""
    own = shared.named_numbers(entries, "--concentrations", "25,50,100", count)
    common = own.pop("", None)
    if analytes and (untimed := sorted(own.keys() - analytes)):
        raise InputError(
            f"--concentrations names {untimed[0]!r}, which no --analyte does. Add its time."
        )
    if not analytes and (common or not own):
        analytes = ["analyte"]
    return {**dict.fromkeys(analytes, common), **own}

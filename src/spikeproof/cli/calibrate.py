"""`spikeproof calibrate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from spikeproof.cli import options
from spikeproof.cli.options import text
from spikeproof.cli.progress import announce_compiling
from spikeproof.cli.run_options import Blank, Corrections, Exclude, run_options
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
    analyte: Annotated[
        list[str] | None,
        text("An analyte and its time; repeat for more. Default: the largest peak.", "NAME=TIME"),
    ] = None,
    internal_standard: Annotated[
        str | None,
        text("A compound that every run holds in the same amount, and its time.", "NAME=TIME"),
    ] = None,
    unit: Annotated[str, text("The unit of concentration.", "UNIT")] = "",
    channel: options.Channel = None,
    decimal: options.Decimal = None,
    time_unit: options.TimeUnit = None,
    blank: Blank = None,
    exclude: Exclude = None,
    corrections: Corrections = None,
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
    from spikeproof.cli.peaks_job import read_shared
    from spikeproof.io.readers import read_trace
    from spikeproof.peaks.quantify.calibration_file import calibration_document, save_calibration
    from spikeproof.peaks.quantify.series import calibrate
    from spikeproof.report.calibration_text import show_calibration
    from spikeproof.report.figures import check_plot_path
    from spikeproof.report.page import save_calibration_report

    files = _standards(files, [blank, corrections])
    check_outputs([output, report, plot])
    check_ending(report, ".html")
    check_plot_path(plot)
    check_ending(output, ".json")
    times = {
        name: numbers[0]
        for name, numbers in _named(analyte, "--analyte", "caffeine=4.2", 1).items()
    }
    if "" in times:
        raise InputError("Write --analyte as NAME=TIME, such as --analyte caffeine=4.2.")
    levels: Any = _named(concentrations, "--concentrations", "25,50,100", len(files))
    untimed = sorted(levels.keys() - times.keys() - {""})
    if times and untimed:
        raise InputError(
            f"--concentrations names {untimed[0]!r}, which no --analyte does. Add its time."
        )
    if "" in levels or not levels or times.keys() - levels.keys():
        shared = levels.pop("", None)
        levels = dict.fromkeys(times or ["analyte"], shared) | levels
    chosen = run_options(blank, exclude, corrections)
    if internal_standard is not None:
        ((name, (time,)),) = _named([internal_standard], "--internal-standard", "IS=5.1", 1).items()
        chosen["internal_standard"] = {name: time} if name else time
    if blank is not None:
        chosen["blank"] = read_shared(blank, channel, decimal)
    traces = [read_trace(file, channel, decimal) for file in files]
    announce_compiling()
    learned = calibrate(
        traces, levels, analytes=times, unit=unit, channel=channel, time_unit=time_unit, **chosen
    )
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


def _standards(given: list[Path], others: list[str | None]) -> list[Path]:
    """The files named, and the runs in each folder that are none of the `others`."""
    from spikeproof.atomic import identity
    from spikeproof.io.folders import runs_in

    skipped = {identity(other) for other in others if other}
    found = []
    for path in given:
        found += (
            [r for r in runs_in(path) if identity(r) not in skipped] if path.is_dir() else [path]
        )
    return found


def _named(
    entries: list[str] | None, flag: str, example: str, count: int
) -> dict[str, list[float]]:
    found = {}
    for entry in entries or []:
        name, _, listed = entry.rpartition("=")
        if name in found:
            raise InputError(f"{flag} is given twice{name and ' for '}{name}. Keep one.")
        found[name] = options.numbers(listed, flag, example)
        if len(found[name]) != count:
            raise InputError(f"{flag} {entry} has {len(found[name])} numbers. Give {count}.")
    return found

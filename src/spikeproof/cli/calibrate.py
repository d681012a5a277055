"""`spikeproof calibrate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from spikeproof.cli import options
from spikeproof.cli.options import given, text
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
    from spikeproof.batch.shared_files import with_files_read
    from spikeproof.io.folders import runs_among
    from spikeproof.io.readers import read_trace
    from spikeproof.peaks.quantify.calibration_file import calibration_document, save_calibration
    from spikeproof.peaks.quantify.series import calibrate
    from spikeproof.report.calibration_text import show_calibration
    from spikeproof.report.figures import check_plot_path
    from spikeproof.report.page import save_calibration_report

    files = runs_among(files, filter(None, [blank, corrections]))
    check_outputs([output, report, plot])
    check_ending(report, ".html")
    check_plot_path(plot)
    check_ending(output, ".json")
    times = _times(analyte, "--analyte", "caffeine=4.2")
    if "" in times:
        raise InputError("Write --analyte as NAME=TIME, such as --analyte caffeine=4.2.")
    levels = _levels(concentrations, list(times), len(files))
    chosen = run_options(blank, exclude, corrections)
    if internal_standard is not None:
        named = _times([internal_standard], "--internal-standard", "IS=5.1")
        chosen["internal_standard"] = named.get("", named)
    chosen = with_files_read(chosen | {"channel": channel}, decimal)
    traces = [read_trace(file, channel, decimal) for file in files]
    announce_compiling()
    learned = calibrate(traces, levels, analytes=times, unit=unit, time_unit=time_unit, **chosen)
    learned = replace(learned, options={**learned.options, **given(decimal=decimal)})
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


def _times(entries: list[str] | None, flag: str, example: str) -> dict[str, float]:
    return {name: time for name, (time,) in _named(entries, flag, example, 1).items()}


def _levels(
    entries: list[str] | None, analytes: list[str], count: int
) -> dict[str, list[float] | None]:
    """Each analyte's concentrations: its own, or else those given with no name. None leaves them
    to the files' names."""
    own = _named(entries, "--concentrations", "25,50,100", count)
    common = own.pop("", None)
    if analytes and (untimed := sorted(own.keys() - analytes)):
        raise InputError(
            f"--concentrations names {untimed[0]!r}, which no --analyte does. Add its time."
        )
    if not analytes and (common or not own):
        analytes = ["analyte"]
    return {**dict.fromkeys(analytes, common), **own}


def _named(
    entries: list[str] | None, flag: str, example: str, count: int
) -> dict[str, list[float]]:
    """The `count` numbers of each NAME=LIST by its name, which is empty if it was left out."""
    found = {}
    for entry in entries or []:
        name, _, listed = entry.rpartition("=")
        if name in found:
            subject = f"{flag} {name}".rstrip()
            raise InputError(f"{subject} is given twice. Keep one.")
        found[name] = options.numbers(listed, flag, example)
        if len(found[name]) != count:
            raise InputError(f"{flag} {entry} has {len(found[name])} numbers. Give {count}.")
    return found

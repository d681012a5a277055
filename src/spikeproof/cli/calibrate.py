"""`spikeproof calibrate`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from spikeproof.cli import options
from spikeproof.cli.options import text
from spikeproof.cli.progress import announce_compiling
from spikeproof.errors import InputError

if TYPE_CHECKING:
    from spikeproof.peaks.quantify.calibration import Calibration


def command(
    files: Annotated[
        list[Path], Argument(help="The standards of a dilution series.", metavar="FILE...")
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
    unit: Annotated[str, text("The unit of concentration.", "UNIT")] = "",
    channel: options.Channel = None,
    decimal: options.Decimal = None,
    time_unit: options.TimeUnit = None,
    output: Annotated[
        Path, Option("--output", "-o", help="The file to write.", metavar="FILE")
    ] = Path("calibration.json"),
    as_json: options.Json = False,
) -> None:
    """Learn the detector's curve and each analyte's line from standards."""
    from spikeproof.atomic import check_ending, check_outputs
    from spikeproof.io.readers import read_trace
    from spikeproof.peaks.quantify.calibration_file import calibration_document, save_calibration
    from spikeproof.peaks.quantify.series import calibrate

    check_outputs([output])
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
        shared = levels.pop("", None) or _from_names(files)
        levels = dict.fromkeys(times or ["analyte"], shared) | levels
    traces = [read_trace(file, channel, decimal) for file in files]
    announce_compiling()
    learned = calibrate(traces, levels, analytes=times, unit=unit, time_unit=time_unit)
    save_calibration(learned, output)
    if as_json:
        options.print_json(calibration_document(learned))
    else:
        _show(learned)
        print(f"Wrote {output}. Use it with: spikeproof peaks FILE --calibration {output}")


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


def _from_names(files: list[Path]) -> list[float]:
    """The one number that differs between the files' names, or else their folders' names."""
    for names in ([file.stem for file in files], [file.resolve().parent.name for file in files]):
        found = [re.findall(r"\d+(?:[.,]\d+)?", name) for name in names]
        patterns = {re.sub(r"\d+(?:[.,]\d+)?", "#", name).casefold() for name in names}
        varying = [column for column in zip(*found, strict=False) if len(set(column)) > 1]
        if len(patterns) == 1 and len(varying) == 1:
            levels = [float(number.replace(",", ".")) for number in varying[0]]
            # Consecutive whole numbers count the runs, and are seldom their concentrations.
            if sorted(levels) != [min(levels) + k for k in range(len(levels))]:
                return levels
    raise InputError(
        "The file names do not show the concentrations. Give them in the files' order, as in "
        "--concentrations 25,50,100."
    )


def _show(learned: "Calibration") -> None:
    from spikeproof.report.sheets import Sheet
    from spikeproof.report.terminal import print_sheet, say

    for line in learned.analytes:
        rows = [
            {
                "file": Path(point.source).name,
                "concentration": point.concentration,
                "area as measured": point.measured_area,
                "area": point.area,
                "read back": line.concentration(point.area),
                "error": f"{line.concentration(point.area) / point.concentration - 1:+.1%}",
                "note": "" if point.used else "left out",
            }
            for point in line.points
        ]
        formula = f"area = {line.slope:.6g} × concentration {line.intercept:+.4g}"
        say(f"{line.name} at {line.time:.4g}: {formula}")
        print_sheet(Sheet(rows))
        print()
    for note in learned.notes:
        say(note)
    say(f"Estimated detector: {learned.bend or 'linear over these standards'}.")

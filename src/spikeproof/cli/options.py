"""Options that several commands share."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from spikeproof.errors import InputError


def text(help: str, metavar: str, *names: str) -> Any:
    """An option whose default, if it has one, is explained in its help."""
    return Option(*names, help=help, metavar=metavar, show_default=False)


Json = Annotated[bool, Option("--json", help="Print one JSON document in place of the table.")]
Channel = Annotated[
    str | None, text("The channel or column, by name or number.", "NAME", "--channel", "--column")
]
Decimal = Annotated[str | None, text("The decimal mark, . or , if a file leaves doubt.", "MARK")]
Table = Annotated[
    Path | None, text("Write the table as .csv, .tsv, .xlsx or .json.", "FILE", "--output", "-o")
]
Jobs = Annotated[int | None, text("Processes for many files. Default: one a core.", "N")]
Scheduler = Annotated[str | None, text("Run on this Dask scheduler's workers.", "ADDRESS")]
Journal = Annotated[
    Path | None, text("Where a batch keeps finished results. Default: beside the output.", "FILE")
]
Seed = Annotated[int, Option(help="The random seed.")]


def print_json(document: dict[str, Any]) -> None:
    """Write the one document of `--json`."""
    print(json.dumps(document, allow_nan=False))


def numbers(given: str, flag: str, example: str) -> list[float]:
    """The numbers of a flag such as --bounds 0,100."""
    try:
        return [float(part) for part in given.split(",")]
    except ValueError:
        raise InputError(f"Cannot read {flag} {given}. Write it as {flag} {example}.") from None


def curve(given: str | None, flag: str) -> Any:
    """A response, penalty or loss: text such as clip:level=8000, JSON, or a JSON file's name."""
    if given is None or not given.strip().lower().endswith(("}", ".json")):
        return given
    try:
        return json.loads(given if given.strip().endswith("}") else Path(given).read_bytes())
    except (OSError, ValueError):
        raise InputError(f"Cannot read {flag} as JSON. See docs/model.md for its form.") from None

"""The command. Each subcommand has a thin file, which imports heavy things only when it runs."""

import atexit
import functools
import gc
import importlib
import io
import os
import shlex
import sys
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from spikeproof import __version__
from spikeproof.atomic import protecting
from spikeproof.cli.help import Command, Root
from spikeproof.errors import InputError, printable
from spikeproof.report.terminal import PlainStream

COMMANDS = (
    "demo",
    "peaks",
    "calibrate",
    "quantify",
    "channels",
    "simulate",
    "solve",
    "verify",
    "sizes",
    "reproduce",
    "compile",
)
# The parameters that name what a command writes. Whatever any other one names is an input, so a
# new option is protected until it is listed here.
OUTPUTS = {
    "output",
    "report",
    "restored",
    "plot",
    "proof",
    "save_problem",
    "save_calibration",
    "journal",
    "summary",
}
FURTHER_OUTPUTS = {"simulate": {"file", "truth"}, "demo": {"folder"}}

app = typer.Typer(
    cls=Root,
    help="Find the true areas of saturated or overlapping peaks. Recover spikes from blurred, "
    "saturated, subsampled data, and prove the fit optimal.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _protected(name: str) -> Callable[..., None]:
    """The subcommand, unable to write over any file or into any folder's files that it is given."""
    command = importlib.import_module(f"spikeproof.cli.{name}").command
    outputs = OUTPUTS | FURTHER_OUTPUTS.get(name, set())

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        values = [value for key, value in arguments.items() if key not in outputs]
        with protecting([path for value in values for path in _paths_in(value)]):
            for key in outputs & arguments.keys():
                _check_output(arguments[key], holds_problem=key in ("file", "save_problem"))
            command(**arguments)

    return run


def _check_output(value: Any, holds_problem: bool) -> None:
    for path in filter(Path.is_file, _paths_in(value)):
        from spikeproof.cli.overwriting import check_no_measurement

        check_no_measurement(path, holds_problem)


def _paths_in(value: Any) -> list[Path]:
    """The paths that an argument may name. As text, a lone point is a decimal mark."""
    if isinstance(value, list | tuple):
        return [path for item in value for path in _paths_in(item)]
    if isinstance(value, Path) or (isinstance(value, str) and Path(value).name):
        return [Path(value)]
    return []


for _name in COMMANDS:
    app.command(_name, cls=Command)(_protected(_name))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"spikeproof {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command; bad input ends with one line and exit status 2."""
    # Importing makes many objects that all stay. Searching them for cycles, then and again at
    # exit, would take a fifth of a short command's time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A console with a legacy code page cannot show every character of a file's name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    output: Any = PlainStream(sys.stdout)
    errors: Any = PlainStream(sys.stderr)
    with redirect_stdout(output), redirect_stderr(errors):
        try:
            _check_command(sys.argv[1:])
            app()
        except InputError as error:
            print(f"Error: {printable(str(error))}", file=sys.stderr)
            sys.exit(2)
        except MemoryError:
            print(
                "Error: Out of memory. Lower --memory-limit, or split the input.", file=sys.stderr
            )
            sys.exit(2)


def _check_command(arguments: list[str]) -> None:
    """Say which command to put before a file that stands in its place."""
    if not arguments or arguments[0] in COMMANDS or arguments[0].startswith("-"):
        return
    first = arguments[0]
    if os.path.exists(first) or Path(first).suffix:
        name = shlex.quote(first)
        raise InputError(
            f"A command goes before the file. For a peak table run: spikeproof peaks {name}   "
            f"For a problem file run: spikeproof solve {name}"
        )

"""The command. Each subcommand has a thin file, which imports heavy things only when it runs."""

import atexit
import gc
import importlib
import sys
from typing import Annotated

import typer

from spikeproof import __version__
from spikeproof.errors import InputError

COMMANDS = (
    "demo",
    "peaks",
    "calibrate",
    "channels",
    "simulate",
    "solve",
    "verify",
    "sizes",
    "reproduce",
)

app = typer.Typer(
    help="Recover spikes from blurred, saturated, subsampled data, and prove the fit optimal.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in COMMANDS:
    app.command(_name)(importlib.import_module(f"spikeproof.cli.{_name}").command)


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
        getattr(stream, "reconfigure", lambda errors: None)(errors="replace")
    try:
        app()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("Error: Out of memory. Lower --memory-limit, or split the input.", file=sys.stderr)
        sys.exit(2)

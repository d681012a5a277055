"""The command. Each subcommand has a thin file, which imports heavy things only when it runs."""

import importlib
import importlib.util
import sys

import typer

from spikeproof.errors import InputError

app = typer.Typer(
    help="Recover spikes from blurred, saturated, subsampled data, and prove the fit optimal.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _root() -> None:
    pass


for _name in (
    "demo",
    "simulate",
    "solve",
    "verify",
    "peaks",
    "calibrate",
    "channels",
    "sizes",
    "reproduce",
):
    if importlib.util.find_spec(f"spikeproof.cli.{_name}"):
        app.command(_name)(importlib.import_module(f"spikeproof.cli.{_name}").command)


def main() -> None:
    """Run the command; bad input ends with one line and exit status 2."""
    try:
        app()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)

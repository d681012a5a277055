"""`--help` is whole, grouped and has examples that the command accepts."""

import shlex
from typing import Annotated

import pytest
import typer
from command import run

from spikeproof.cli import COMMANDS, app
from spikeproof.cli.help import GETTING_STARTED, Command, summary

ROOT = typer.main.get_command(app)


def test_the_first_page_gives_each_summary_whole():
    page = " ".join(run("--help").out.split())
    assert [name for name in COMMANDS if summary(ROOT.commands[name]) not in page] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_a_page_explains_every_option_and_has_an_example(name):
    page, command = run(name, "--help").out, ROOT.commands[name]
    assert [p.name for p in command.params if not p.help] == []
    flags = [flag for p in command.params for flag in p.opts if flag.startswith("-")]
    assert [flag for flag in flags if flag not in page] == []
    assert f"\n  spikeproof {name}" in page, "Add an example to cli/help.py."


def test_every_example_parses():
    examples = [example for name in COMMANDS for example in ROOT.commands[name].examples]
    for _, line in [*examples, *GETTING_STARTED]:
        # The help is printed only if every flag before it is known.
        assert run(*shlex.split(line), "--help").status == 0, line
    assert run("solve", "--slove", "--help").status == 2


def test_an_unlisted_option_joins_the_one_before_it():
    other = typer.Typer(add_completion=False)

    @other.command(cls=Command)
    def command(
        kernel: str = "",
        novel: str = "",
        loss: str = "",
        plot: str = "",
        fresh: Annotated[bool, typer.Option("--fresh")] = False,
        jobs: int = 1,
    ):
        pass

    built = typer.main.get_command(other)
    sections = built.sections(built.make_context("command", []))
    flags = {title: [term.split()[0] for term, _ in rows] for title, rows in sections.items()}
    assert flags["The model"] == ["--kernel", "--novel", "--loss"]
    assert flags["Output"] == ["--plot", "--fresh"]

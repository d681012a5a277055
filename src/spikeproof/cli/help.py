"""How `--help` is laid out: whole summaries, options in groups, and examples."""

import re
from typing import Any

from typer.core import TyperCommand, TyperGroup

Rows = list[tuple[str, str]]

# Each group's flags, in the order of the page. A flag that is not listed joins the group of the
# option that its command declares before it.
GROUPS = {
    "Reading the files": "--channel --decimal --time-unit",
    "The model": "--kernel --spacing --decimation --response --penalty --loss --bounds --baseline "
    "--convolution --length --taps --noise --rate --signed --seed",
    "The standards": "--concentrations --analyte --internal-standard --unit "
    "--model --weights --force",
    "When you know more": "--standard --reference --calibration --blank",
    "Overrides of what is estimated": "--ceiling --width --shape --min-height --negative "
    "--exclude --corrections",
    "How much to run": "--quick --full --cases",
    "Solving": "--method --tolerance --time-limit --memory-limit --chunk --overlap",
    "The moment method": "--order --formulation --backend --oracle --printed-oracle",
    "Further questions": "--evidence --rise --posterior --path",
    "Output": "--output --report --restored --plot --proof --save-problem --truth --json "
    "--summary --suitability --require-optimal",
    "Many files": "--together --jobs --scheduler --journal",
    "Other options": "--help",
}
# Flags that have another role in one command.
REGROUPED = {
    ("peaks", "--response"): "When you know more",
    ("peaks", "--baseline"): "Overrides of what is estimated",
    ("peaks", "--noise"): "Overrides of what is estimated",
    ("sizes", "--memory-limit"): "The moment method",
}
# A command with no more options than this lists them under one title.
FEW_OPTIONS = 6

# For each command, what an example does and its arguments.
EXAMPLES = {
    "demo": [("Write the demo's files and plots to the folder spikeproof-demo", "")],
    "peaks": [
        ("A spreadsheet and a zoomable page", "run.csv --output peaks.xlsx --report peaks.html"),
        ("One wavelength of a run's folder", "sample.D --channel 254"),
        ("Concentrations for a folder of runs", "runs --calibration calibration.json -o all.csv"),
        ("A sequence's compounds, with their RSDs", "runs --together --summary all.html"),
    ],
    "calibrate": [
        ("Three standards", "low.csv mid.csv high.csv --concentrations 25,50,100 --unit uM"),
        (
            "A folder of files named like 25uM.csv, with an internal standard",
            "standards --analyte caffeine=4.2 --internal-standard IS=6 --report line.html",
        ),
    ],
    "quantify": [
        ("Concentrations and recoveries", "runs sheet.xlsx --analyte caffeine=4.2 -o results.xlsx")
    ],
    "compile": [("Once, while an image is built", "")],
    "channels": [("What --channel may name in this run", "sample.D")],
    "simulate": [("Every fourth sample deleted", "problem.json --decimation 4 --noise 0.1")],
    "solve": [
        (
            "A problem file, with a plot and a proof",
            "problem.json --plot fit.png --proof proof.npz",
        ),
        ("A trace whose model is not known", "trace.csv --plot fit.png"),
        (
            "A clipped trace, with its model stated",
            "run.csv --kernel gaussian:fwhm=5 --response clip:level=8000",
        ),
        ("The paper's method", "problem.json --method moment --order 2"),
    ],
    "verify": [("What solve --proof proof.npz saved", "problem.json proof.npz")],
    "sizes": [("A row of the paper's first table", "--length 50 --taps 3 --order 3")],
    "reproduce": [("Every experiment, on a few cases", "--quick"), ("One of them", "example")],
}
GETTING_STARTED = [
    ("See what it does", "demo"),
    ("Peak areas from an instrument's file", "peaks run.csv"),
    ("Spikes, with a proof", "solve trace.csv --proof proof.npz"),
    ("A command's options", "peaks --help"),
]


class Command(TyperCommand):
    """A subcommand."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        terms = [(_term(argument), argument.required) for argument in _arguments(self)]
        return ["[OPTIONS]", *(term if required else f"[{term}]" for term, required in terms)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for title, rows in self.sections(ctx).items():
            with formatter.section(title):
                formatter.write_dl(rows)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        _write_examples(formatter, self.examples)

    @property
    def examples(self) -> Rows:
        """What each example does, and all that follows `spikeproof` in it."""
        listed = EXAMPLES.get(str(self.name), [])
        return [(purpose, f"{self.name} {arguments}".strip()) for purpose, arguments in listed]

    def sections(self, ctx: Any) -> dict[str, Rows]:
        """Each argument and option with its help, by title."""
        sections: dict[str, Rows] = {title: [] for title in ("Arguments", "Options", *GROUPS)}
        for argument in _arguments(self):
            sections["Arguments"].append((_term(argument), argument.get_help_record(ctx)[1]))
        options = [p for p in self.get_params(ctx) if p.param_type_name == "option"]
        title = "Options"
        for option in options:
            if len(options) > FEW_OPTIONS:
                title = self._group_of(option.opts) or title
            if record := option.get_help_record(ctx):
                term = re.sub(r"<(\w+)>", lambda kind: kind[1].upper(), record[0])
                sections[title].append((term, record[1]))
        return {title: rows for title, rows in sections.items() if rows}

    def _group_of(self, flags: list[str]) -> str | None:
        for flag in flags:
            for title, listed in GROUPS.items():
                if flag in listed.split():
                    return REGROUPED.get((str(self.name), flag), title)
        return None


class Root(TyperGroup):
    """The command itself."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary(each)) for name, each in self.commands.items()])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        _write_examples(formatter, GETTING_STARTED)


def summary(command: Any) -> str:
    """The first paragraph of a command's help."""
    return " ".join(command.help.split("\n\n")[0].split())


def _arguments(command: Any) -> list[Any]:
    return [p for p in command.params if p.param_type_name == "argument"]


def _term(argument: Any) -> str:
    name = (argument.metavar or argument.name).upper().removesuffix("...")
    return f"{name}..." if argument.nargs == -1 else name


def _write_examples(formatter: Any, examples: Rows) -> None:
    if examples:
        with formatter.section("Examples" if len(examples) > 1 else "Example"):
            for purpose, arguments in examples:
                # Written unwrapped, so that a line can be copied.
                formatter.write(f"  # {purpose}\n  spikeproof {arguments}\n")

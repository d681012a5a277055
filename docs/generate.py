"""The site's generated parts: the references for Python and for the command.

MkDocs loads this file as a hook, and Griffe loads it for `PlainDocstrings`.
"""

import ast
import re
from html import escape
from pathlib import Path

import griffe
import typer

import spikeproof
from spikeproof.cli import app

# The Python reference's sections, in order. A name goes in the first that its module belongs to.
SECTIONS = {
    "Peaks": ("peaks", "report"),
    "Solving": ("inference.solve", "model.problem", "model.result", "model.stop", "numerics"),
    "Responses, penalties and losses": ("model.response", "model.penalty", "model.loss"),
    "Kernels and simulation": ("model.operator", "model.shapes", "model.simulate"),
    "Proofs": ("proof", "model.proof"),
    "Evidence, posterior and choice of penalty": ("inference", "model.evidence"),
    "Files": ("io",),
    "Batches": ("batch",),
    "The paper and rational problems": ("paper", "polyopt", "solvers.moment"),
    "The rest": ("",),
}
# A docstring's line that begins to describe parameters or fields, as in "low, high: the bounds".
ENTRY = re.compile(r"(?!Returns)(\w+(?:(?:,| and) \w+)*): (.*)")
SECOND_ENTRY = re.compile(r"\. (?=[a-z_]+(, [a-z_]+)*: )")


def on_page_markdown(markdown, **_):
    for marker, write in (("<!-- python -->", python_reference), ("<!-- command -->", commands)):
        if marker in markdown:
            markdown = markdown.replace(marker, write())
    return markdown


def python_reference():
    stub = ast.parse(Path(spikeproof.__file__).with_suffix(".pyi").read_text("utf-8"))
    names = {title: [] for title in SECTIONS}
    for line in stub.body:
        if isinstance(line, ast.ImportFrom):
            title = next(t for t, modules in SECTIONS.items() if line.module.startswith(modules))
            names[title] += [alias.name for alias in line.names]
    parts = []
    for title, listed in names.items():
        functions_first = sorted(listed, key=str.swapcase)
        parts += [f"## {title}"] if listed else []
        parts += [f"::: spikeproof.{name}" for name in functions_first]
    return "\n\n".join(parts)


def commands():
    parts = []
    for name, command in typer.main.get_command(app).commands.items():
        context = command.context_class(command, info_name=name, help_option_names=[])
        usage = " ".join(["spikeproof", name, *command.collect_usage_pieces(context)])
        examples = "".join(f"\n\n# {why}\nspikeproof {line}" for why, line in command.examples)
        parts += [f"## {name}", escape(command.help), f"```sh\n{usage}{examples}\n```"]
        for title, rows in command.sections(context).items():
            lines = [f"| `{term}` | {escape(text).replace('[', '&#91;')} |" for term, text in rows]
            parts.append("\n".join([f"| {title} | |", "|---|---|", *lines]))
    return "\n\n".join(parts)


class PlainDocstrings(griffe.Extension):
    """Docstrings are written to be read as plain text. This turns them into Markdown."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            paragraphs = obj.docstring.value.split("\n\n")
            obj.docstring.value = "\n\n".join(map(as_markdown, paragraphs))


def as_markdown(paragraph):
    if paragraph.startswith(">>>"):
        return f"```pycon\n{paragraph}\n```"
    paragraph = SECOND_ENTRY.sub(".\n", paragraph)
    # Outside code, these characters belong to formulas.
    pieces = re.split(r"(`[^`]*`)", paragraph)
    pieces[::2] = [re.sub(r"[*_\[<]", lambda m: f"&#{ord(m[0])};", text) for text in pieces[::2]]
    lines = "".join(pieces).split("\n")
    if not ENTRY.match(paragraph):
        return "\n".join(lines)
    entries = map(ENTRY.match, paragraph.split("\n"))
    return "\n".join(
        f"- **{line.replace(':', '**:', 1)}" if entry else line
        for line, entry in zip(lines, entries, strict=True)
    )

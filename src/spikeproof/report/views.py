"""What is behind `.plot()`, `.to_frame()` and a notebook's display.

The classes reach this through `display.views`, only when one of those is called.
"""

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from spikeproof.atomic import PathLike
from spikeproof.errors import InputError, optional
from spikeproof.io.trace import Trace
from spikeproof.learning.deconvolution import Deconvolution, SpikeEstimate
from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result
from spikeproof.report import learned
from spikeproof.report.figures import BLUE, GREY, label_trace, new_figure, save_figure
from spikeproof.report.solution import Solution
from spikeproof.report.solution_plot import MAX_DOTS, draw_solution
from spikeproof.report.terminal import counted, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from spikeproof.peaks.quantify.calibration import Calibration
    from spikeproof.peaks.table import PeakTable

# A notebook shows this many spikes or peaks at most.
MAX_ROWS = 50
PANEL_SIZE = (10, 3.5)


def plot_problem(problem: Problem, path: PathLike | None) -> "Figure":
    """The readings."""
    figure, (panel,) = new_figure(1, size=PANEL_SIZE)
    order = np.argsort(problem.operator.times)
    style = ".-" if problem.y.size <= MAX_DOTS else "-"
    panel.plot(problem.operator.times[order], problem.y[order], style, color=GREY, lw=0.6)
    panel.set(xlabel="position", ylabel="reading")
    return _finished(figure, path)


def plot_result(result: Result, problem: Problem | None, path: PathLike | None) -> "Figure":
    """The spikes, under the readings and the fit if the problem is given."""
    if isinstance(problem, Problem):
        return _finished(draw_solution(Solution(result.solved(problem), result)), path)
    if problem is not None:
        raise InputError("plot takes the problem that was solved. Give a file's name as path=...")
    figure, (panel,) = new_figure(1, size=PANEL_SIZE)
    positions = [spike.position for spike in result.spikes]
    amplitudes = [spike.amplitude for spike in result.spikes]
    panel.axhline(0, color=GREY, lw=0.6)
    panel.vlines(positions, 0, amplitudes, color=BLUE, lw=1)
    panel.plot(positions, amplitudes, "o", ms=4, color=BLUE)
    panel.set(xlabel="position", ylabel="amplitude")
    panel.set_title(result.status, loc="left", fontweight="bold")
    return _finished(figure, path)


def plot_deconvolution(found: Deconvolution, path: PathLike | None) -> "Figure":
    """The fit, the spikes, the residual and the model."""
    return _finished(learned.draw(found), path)


def plot_trace(trace: Trace, path: PathLike | None) -> "Figure":
    """The signal against time."""
    figure, (panel,) = new_figure(1, size=PANEL_SIZE)
    panel.plot(trace.times, trace.signal, color="black", lw=1)
    label_trace(panel, trace)
    panel.set_title(shown(trace.name), loc="left", parse_math=False)
    panel.margins(x=0)
    return _finished(figure, path)


def plot_table(table: "PeakTable", path: PathLike | None) -> "Figure":
    """The measured and restored signal, the baseline and each peak; then the floors enlarged."""
    from spikeproof.report.peak_plot import draw_baseline, draw_peaks

    figure, panels = new_figure(2, size=(10, 6), sharex=True, height_ratios=(3, 2))
    draw_peaks(panels[0], table)
    draw_baseline(panels[1], table)
    return _finished(figure, path)


def plot_calibration(calibration: "Calibration", path: PathLike | None) -> "Figure":
    """Each analyte's line and residuals."""
    from spikeproof.report.calibration_plot import calibration_figure

    return _finished(calibration_figure(calibration), path)


def _finished(figure: Any, path: PathLike | None) -> "Figure":
    if path is not None:
        save_figure(figure, path)
    # A notebook learns to show figures when pyplot makes one, and pyplot did not make this.
    figure._repr_png_ = partial(_png, figure)
    return figure


def _png(figure: "Figure") -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png")
    return content.getvalue()


def problem_frame(problem: Problem) -> Any:
    """A row for each reading."""
    columns = {"time": problem.operator.times, "y": problem.y}
    return _frame(columns | {"weight": problem.weights, "offset": problem.offset})


def result_frame(result: Result) -> Any:
    """A row for each spike."""
    types = {"position": float, "amplitude": float, "index": int}
    return _frame(
        {
            name: np.array([getattr(spike, name) for spike in result.spikes], dtype)
            for name, dtype in types.items()
        }
    )


def deconvolution_frame(found: Deconvolution) -> Any:
    """A row for each spike."""
    names = [field.name for field in fields(SpikeEstimate)]
    return _frame({name: np.array([getattr(s, name) for s in found.spikes]) for name in names})


def trace_frame(trace: Trace) -> Any:
    """A row for each sample. `find_peaks` reads the time's unit back from its title."""
    time = "time_min" if trace.time_unit else "time"
    return _frame({time: trace.times, "signal" if trace.name == time else trace.name: trace.signal})


def _frame(columns: Mapping[str, Any]) -> Any:
    return optional("pandas", "formats", "A data frame").DataFrame(columns)


def problem_html(problem: Problem) -> str:
    """The sizes and the model."""
    facts = {
        "readings": f"{problem.y.size}, from {_extent(problem.y)}",
        "unknowns": f"{problem.length}, up to {problem.operator.width} in a row",
        "response": problem.response,
        "penalty": problem.penalty,
        "loss": problem.loss,
        "bounds": _extent(np.append(problem.low, problem.high)),
    }
    return _html("Problem", facts=facts)


def result_html(result: Result) -> str:
    """The verdict and the spikes."""
    facts = {
        "J": shown(result.value, 9),
        "lower bound": shown(result.lower_bound, 9),
        "gap": shown(result.gap, 2),
        "method": f"{result.method}, {result.seconds:.3g} s",
    }
    rows = [{"position": spike.position, "amplitude": spike.amplitude} for spike in result.spikes]
    title = f"Result: {result.status}, {counted(len(rows), 'spike')}"
    return _html(title, facts=facts, rows=rows, sentences=[result.message])


def deconvolution_html(found: Deconvolution) -> str:
    """The spikes, what was estimated and proved, and the figure."""
    title = f"Deconvolution: {counted(len(found.spikes), 'spike')}"
    sentences = [*learned.statements(found), *found.notes]
    image = base64.b64encode(_png(learned.draw(found))).decode()
    picture = f'<img alt="The fit and the model" src="data:image/png;base64,{image}">'
    return picture + _html(title, rows=learned.spike_rows(found), sentences=sentences)


def trace_html(trace: Trace) -> str:
    """Where the trace came from, and its extent."""
    present = trace.signal[~np.isnan(trace.signal)]
    facts = {
        "file": trace.source,
        "samples": trace.signal.size,
        "missing": trace.signal.size - present.size or None,
        "time": f"{_extent(trace.times)} {trace.time_unit or ''}",
        "signal": f"{_extent(present)} {trace.signal_unit or ''}",
    }
    return _html(f"Trace: {trace.name}", facts=facts, sentences=trace.notes)


def table_html(table: "PeakTable") -> str:
    """The peaks, and what was estimated and proved."""
    from spikeproof.report.peak_text import lesser_note, readable_rows, statements, title_of

    sentences = [*table.notes, *(f"{kind}: {text}" for kind, text in statements(table).items())]
    summary = table.summary()
    sentences += lesser_note([summary], "so does to_frame()")
    return _html(title_of(table), rows=readable_rows(summary, lesser=False), sentences=sentences)


def calibration_html(calibration: "Calibration") -> str:
    """Each analyte's line, standards and limits."""
    from spikeproof.report.calibration_text import closing_notes, limits_of, line_of, point_rows

    parts = [
        _html(line_of(one), rows=point_rows(one), sentences=[limits_of(one, calibration.unit)])
        for one in calibration.analytes
    ]
    return "".join([*parts, _html("Notes", sentences=closing_notes(calibration))])


def _extent(values: Floats) -> str:
    return f"{values.min():.6g} to {values.max():.6g}" if values.size else ""


def _html(
    title: str,
    facts: Mapping[str, Any] | None = None,
    rows: Sequence[Mapping[str, Any]] = (),
    sentences: Iterable[str] = (),
) -> str:
    """A title, facts by name, a table and paragraphs. Blank facts and columns are left out."""
    parts = [f"<p><b>{_text(title)}</b></p>"]
    if facts:
        lines = [_cells("th", [name]) + _cells("td", [facts[name]]) for name in _filled([facts])]
        parts.append(_table(lines))
    if rows:
        names = _filled(rows[:MAX_ROWS])
        lines = [_cells("td", [row.get(name) for name in names]) for row in rows[:MAX_ROWS]]
        parts.append(_table([_cells("th", names), *lines]))
    if len(rows) > MAX_ROWS:
        parts.append(f"<p>... and {len(rows) - MAX_ROWS} more, which .to_frame() holds.</p>")
    parts += [f"<p>{_text(sentence)}</p>" for sentence in sentences]
    # These classes keep a notebook from reading $...$ in a user's text as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _filled(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    return [name for name in rows[0] if any(shown(row.get(name)) for row in rows)]


def _table(lines: Iterable[str]) -> str:
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _cells(tag: str, values: Iterable[Any]) -> str:
    return "".join(f"<{tag}>{_text(value)}</{tag}>" for value in values)


def _text(value: Any) -> str:
    return escape(shown(value))

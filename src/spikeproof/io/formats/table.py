"""From columns of numbers to traces: which columns are times, and which are signals."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.formats.labels import (
    is_status_unit,
    names_counter,
    names_step,
    names_time,
    states_time_unit,
    surely_names_time,
    unit_in,
)
from spikeproof.io.spectra import label_in
from spikeproof.io.trace import Trace, spectra_of
from spikeproof.model.arrays import Floats

MAX_COLUMNS = 5000
# In nm. A column named by a number outside these is no wavelength.
SHORTEST_LIGHT, LONGEST_LIGHT = 160, 1100
# A column could be an axis if this share of its steps go one way. If none goes the other way, as
# in times that were rounded, the second share is enough.
MOSTLY_ONE_WAY, ROUNDED_ONE_WAY = 0.8, 0.1
# A column rises evenly if it has this many rows, and no step is further off than this share.
LEAST_EVEN_ROWS, EVEN_STEP = 10, 0.25


@dataclass
class Table:
    """The numeric columns, their names and 1-based numbers, and the rows above the header."""

    columns: list[Floats]
    names: list[str]
    numbers: list[int]
    preamble: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def stated(self, key: str) -> str:
        """The value that the preamble gives for a key, or ''."""
        return next((row[1] for row in self.preamble if len(row) > 1 and row[0] == key), "")

    def check_count(self, key: str) -> None:
        """Refuse a table that is shorter or longer than its preamble says."""
        stated = re.sub(r"\D", "", self.stated(key))
        if stated and int(stated) != self.columns[0].size:
            raise InputError(
                f"Its header promises {stated} points, but it holds {self.columns[0].size}. It "
                "was cut short or edited: export it again."
            )


def traces_of(table: Table, time_unit: str | None = None) -> list[Trace]:
    """A trace for each column that is no axis, against the nearest axis to its left.

    `time_unit` serves if the name of the axis gives none.
    """
    axes = _axes(table)
    if not axes and (even := _even_columns(table)):
        axes, number = even[:1], table.numbers[even[0]]
        note = f"Column {number} rises evenly, and was taken for the axis."
        table = replace(table, notes=[*table.notes, note])
    if all(k in axes or names_step(name) for k, name in enumerate(table.names)):
        raise InputError("It has times but no readings. Add a column of them.")
    if len(table.columns) == 1 and _rises_evenly(table.columns[0]):
        note = "Warning: its only column rises evenly, as times do. The readings may be missing."
        table = replace(table, notes=[*table.notes, note])
    traces = []
    for k in range(len(table.columns)):
        if k not in axes:
            axis = max((axis for axis in axes if axis < k), default=min(axes, default=None))
            traces.append(_trace(table, k, axis, time_unit))
    return _with_spectra(traces) if len(axes) <= 1 else traces


def _with_spectra(traces: list[Trace]) -> list[Trace]:
    """Columns that are named as wavelengths or ions also point to their common matrix."""
    named = {trace: label for trace in traces if (label := label_in(trace.name))}
    linked: dict[Trace, Trace] = {}
    for kind in {kind for kind, _ in named.values()}:
        labels = {
            trace: label
            for trace, (its_kind, label) in named.items()
            if its_kind == kind and (kind == "ion" or SHORTEST_LIGHT <= label <= LONGEST_LIGHT)
        }
        if spectra := spectra_of(labels, kind):
            for k, trace in enumerate(labels):
                linked[trace] = replace(
                    trace, signal=spectra.values[:, k], spectra=spectra, column=k
                )
            if kind == "ion":
                totals = (trace for trace in traces if trace.name.upper() == "TIC")
                linked |= {trace: replace(trace, spectra=spectra) for trace in totals}
    return [linked.get(trace, trace) for trace in traces]


def _trace(table: Table, k: int, axis: int | None, time_unit: str | None) -> Trace:
    signal, name, number = table.columns[k], table.names[k], table.numbers[k]
    times, unit = None, None
    if axis is not None:
        times, signal = without_padding(table.columns[axis], signal)
        unit = table.names[axis] if states_time_unit(table.names[axis]) else time_unit
    is_aside = _counts_rows(table, k) or names_step(name) or surely_names_time(name)
    return Trace.of(
        times,
        signal,
        unit,
        name=name or f"column {number}",
        signal_unit=unit_in(name),
        number=number,
        auxiliary=is_aside and len(table.columns) > 2,
        notes=table.notes,
    )


def without_padding(times: Floats, signal: Floats) -> tuple[Floats, Floats]:
    """Less the rows that hold neither, as under the shorter of two runs that lie side by side."""
    timeless = np.isnan(times)
    orphans = timeless & ~np.isnan(signal)
    if orphans.any():
        at = int(orphans.argmax()) + 1
        raise InputError(f"Row {at} of the data has no time. Fill it in, or delete the row.")
    return times[~timeless], signal[~timeless]


def _axes(table: Table) -> list[int]:
    """The main axis, and any later column that starts another run."""
    names, columns = table.names, table.columns
    if len(columns) == 1:
        return [0] if surely_names_time(names[0]) else []
    named = sorted(
        (k for k, name in enumerate(names) if names_time(name)),
        key=lambda k: not surely_names_time(names[k]),
    )
    ordered = [k for k in named if surely_names_time(names[k]) or _runs_one_way(columns[k])]
    # Row numbers yield to an axis beside them.
    is_numbered = len(columns) > 2 and _counts_rows(table, 0) and np.all(np.diff(columns[1]) > 0)
    leading = 1 if is_numbered else 0
    if _runs_one_way(columns[leading]):
        ordered.append(leading)
    if not ordered:
        return named[:1]
    main = ordered[0]
    others = [
        k
        for k in range(main + 2, len(columns) - 1)
        if (surely_names_time(names[k]) or names[k] == names[main] != "")
        and _runs_one_way(columns[k])
    ]
    return [main, *others]


def _even_columns(table: Table) -> list[int]:
    """Those after the first that rise as a clock does, and are no gradient. A count of the rows
    comes last, and only if it has a name, such as 'scan'."""
    even = [
        k
        for k in range(1, len(table.columns))
        if _rises_evenly(table.columns[k]) and not is_status_unit(unit_in(table.names[k]))
    ]
    counters = [k for k in even if _counts_rows(table, k)]
    return [k for k in even if k not in counters] + [k for k in counters if table.names[k]]


def _rises_evenly(column: Floats) -> bool:
    if column.size < LEAST_EVEN_ROWS:
        return False
    steps = np.diff(column)
    return bool(np.all(np.abs(steps - steps.mean()) < EVEN_STEP * steps.mean()))


def _counts_rows(table: Table, k: int) -> bool:
    column = table.columns[k]
    return names_counter(table.names[k]) and column.size > 2 and bool(np.all(np.diff(column) == 1))


def _runs_one_way(column: Floats) -> bool:
    """Whether a column could be an axis, perhaps rounded or with a few rows out of order."""
    steps = np.diff(column[~np.isnan(column)])
    most, fewest = sorted([int((steps > 0).sum()), int((steps < 0).sum())], reverse=True)
    return most >= (ROUNDED_ONE_WAY if fewest == 0 else MOSTLY_ONE_WAY) * steps.size

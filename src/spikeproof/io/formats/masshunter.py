"""CHROMTAB.CSV of MassHunter and MSD ChemStation: signals of one or more runs, stacked."""

import re
from dataclasses import replace
from itertools import pairwise

from spikeproof.errors import InputError
from spikeproof.io.formats.delimited import opens_with_number, parse_table
from spikeproof.io.formats.table import traces_of
from spikeproof.io.source import Source
from spikeproof.io.trace import Trace

_RUN = re.compile(r"(?=.*\bDate Acquired\b)\W*(Path|File)\b", re.I)
# As in "TIC: run.D\data.ms" and "Signal: run.D\FID2B.ch".
_TITLE = re.compile(r'\s*"?([A-Za-z][^:"]+:\s[^"]*?)"?[,;|\s]*')


def matches(source: Source) -> bool:
    """Whether the row that introduces a run is among the first lines."""
    return any(_RUN.match(line) for _, line in source.lines[:5])


def read_masshunter(source: Source) -> list[Trace]:
    """A trace for each signal, under its title, in minutes."""
    lines, starts = source.lines, []
    for i, (_, line) in enumerate(lines):
        if _RUN.match(line):
            starts.append((i, ""))
        elif len(line) < 500 and (title := _TITLE.fullmatch(line)):
            starts.append((i, title[1]))
    traces = []
    for (first, name), (stop, _) in pairwise([*starts, (len(lines), "")]):
        section = lines[first + 1 : stop]
        has_data = any(opens_with_number(line) for _, line in section[0 if name else 1 :])
        if has_data:
            table = parse_table(section, source.decimal)
            if len(table.columns) != 2:
                raise InputError(
                    f"Line {section[0][0]}: expected a time and a reading on each line."
                )
            (trace,) = traces_of(replace(table, names=["Time (min)", name or "signal"]))
            traces.append(replace(trace, number=0, signal_unit=None))
        elif stop == len(lines):
            raise InputError("It ends before its data, so it was cut short. Export it again.")
    return traces

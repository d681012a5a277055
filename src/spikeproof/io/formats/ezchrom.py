"""EZChrom's and EZStart's ASCII export: a header, then each channel's readings, end to end."""

import re
from itertools import takewhile

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.formats.delimited import split_cells
from spikeproof.io.formats.numbers import parse_columns, tidy
from spikeproof.io.source import Line, Source
from spikeproof.io.trace import Trace
from spikeproof.model.arrays import Floats

_KEY = re.compile(r'\s*"?([^\W\d][^:"]*):"?\s*?([\t,;|]|$)')
# The header takes fewer lines than this.
HEADER_LINES = 60


def matches(source: Source) -> bool:
    """Whether the header has EZChrom's own keys."""
    keys = (_KEY.match(line) for _, line in source.lines[:HEADER_LINES])
    return any(key and key[1] in ("Maxchannels", "Total Data Points") for key in keys)


def read_ezchrom(source: Source) -> list[Trace]:
    """A trace for each channel. Times follow from the sampling rate, in Hz."""
    keyed = [i for i, (_, line) in enumerate(source.lines[:HEADER_LINES]) if _KEY.match(line)]
    header = dict(map(_entry, (source.lines[i] for i in keyed)))
    counts = _numbers(header, "Total Data Points", source.decimal)
    rates = _numbers(header, "Sampling Rate", source.decimal, counts.size)
    factors = _numbers(header, "Y Axis Multiplier", source.decimal, counts.size)
    if not (np.all(rates[counts > 0] > 0) and np.all(counts >= 0) and counts.any()):
        raise InputError(
            "Its sampling rate or its count of points is not positive. Export it again."
        )
    body = [(n, tidy(line).strip('\t,;|" ')) for n, line in source.lines[keyed[-1] + 1 :]]
    body = [(n, cell) for n, cell in body if cell]
    if len(body) != counts.sum():
        raise InputError(
            f"Its header promises {counts.sum():.0f} points, but it holds {len(body)}. It was "
            "cut short or edited: export it again."
        )
    cells, lines = [cell for _, cell in body], [n for n, _ in body]
    (readings,) = parse_columns([cells], lines, source.decimal, points_are_safe=True)
    units = dict(enumerate(header.get("Y Axis Title", (0, []))[1]))
    return [
        Trace.of(
            np.arange(signal.size) / rates[k],
            signal * factors[k],
            "s",
            name=f"channel {k + 1}",
            number=k + 1,
            signal_unit=units.get(k) or None,
        )
        for k, signal in enumerate(np.split(readings, np.cumsum(counts[:-1]).astype(int)))
        if signal.size
    ]


def _entry(line: Line) -> tuple[str, tuple[int, list[str]]]:
    """A key, with its line's number and its value for each channel."""
    key = _KEY.match(line[1])
    assert key is not None
    return key[1], (line[0], split_cells(line, key[2] or "\t")[1:])


def _numbers(
    header: dict[str, tuple[int, list[str]]], key: str, decimal: str | None, size: int = 0
) -> Floats:
    line, cells = header.get(key, (0, []))
    cells = list(takewhile(lambda cell: cell not in ("", "Hz", "Pts."), cells))
    if not cells or len(cells) != (size or len(cells)):
        raise InputError(
            f"Its header does not give one {key} for each channel. It was cut short, or has "
            "commas both in and between numbers: export it again, with tabs."
        )
    return parse_columns([cells], [line] * len(cells), decimal, points_are_safe=True)[0]

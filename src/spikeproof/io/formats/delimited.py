"""Delimited text, and the exports of Shimadzu, Chromeleon and Waters that build on it."""

import codecs
import csv
import re
from dataclasses import replace
from itertools import pairwise

from spikeproof.errors import InputError
from spikeproof.io.formats.numbers import is_missing, is_number, parse_columns, tidy
from spikeproof.io.formats.table import SAMPLED_ROWS, Row, Table, find_table, traces_of
from spikeproof.io.trace import Trace

MAX_TEXT_BYTES = 100_000_000
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SECTION = re.compile(r'"?\[([^\]]*)\]"?[\s,;]*')
_SHIMADZU_TRACE = re.compile(r"(?:\w+ )*(Chromatogram|Status Trace) ?(?:\((.*)\))?")

Line = tuple[int, str]


def decode(content: bytes) -> str:
    """Text in any Unicode encoding or Windows Latin-1, with every line ending in a line feed."""
    if len(content) > MAX_TEXT_BYTES:
        raise InputError("It is over the limit of 100 MB for text. Split it, or save it as .npy.")
    head = content[:2000]
    encoding = next((name for mark, name in _MARKED if head.startswith(mark)), None)
    if encoding is None and 3 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode(encoding or "cp1252", "replace")
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if len(re.findall("[\x00-\x08\x0e-\x1f]", text[:2000])) > 2:
        raise InputError("It is in no format that spikeproof reads. Export it as CSV or ANDI.")
    return re.sub("\r+\n?", "\n", text)


def read_text(text: str, decimal: str | None) -> list[Trace]:
    """The traces of a text file."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    if not lines:
        raise InputError("It is empty. Give a file with readings.")
    if any(line.lstrip('"').startswith("[Header]") for _, line in lines[:5]):
        return _read_shimadzu(lines, decimal)
    table = _table(lines, decimal)
    if table.stated("Data Points") and table.names[0].startswith("Time"):
        table.check_count("Data Points")
        trace = traces_of(table)[-1]
        return [replace(trace, name=table.stated("Channel") or trace.name, number=1)]
    if table.preamble and {"SampleName", "Channel"} & set(table.preamble[0]) and len(table.preamble) == 2 and not is_number(table.preamble[1][0]) and len(table.columns) == 2:
        # Waters Empower: a row of keys, a row of values, then minutes and readings.
        name = dict(zip(*table.preamble, strict=False)).get("Channel", "")
        if not re.search("time", table.names[0], re.I):
            return traces_of(replace(table, names=["", name]), "min")
    return traces_of(table)


def _read_shimadzu(lines: list[Line], decimal: str | None) -> list[Trace]:
    titles = [(i, found[1]) for i, (_, line) in enumerate(lines) if (found := _SECTION.fullmatch(line))]
    traces = []
    for (first, title), (stop, _) in pairwise([*titles, (len(lines), "")]):
        kind = _SHIMADZU_TRACE.fullmatch(title)
        if not kind or not any(line.lstrip('"')[:1].isdigit() for _, line in lines[first:stop]):
            continue
        table = _table(lines[first + 1 : stop], decimal)
        table.check_count("# of Points")
        factor = table.stated("Intensity Multiplier").replace(",", ".") or "1"
        table.columns[-1] *= parse_columns([[factor]], [lines[first][0]], ".", True)[0]
        labels = {"name": kind[2] or title, "signal_unit": table.stated("Intensity Units") or None}
        trace = traces_of(table, "min")[-1]
        traces.append(replace(trace, number=0, auxiliary=kind[1] != "Chromatogram", **labels))  # type: ignore[arg-type]
    if not traces:
        raise InputError("This Shimadzu export holds no chromatogram. Export it with one.")
    return traces


def _table(lines: list[Line], decimal: str | None) -> Table:
    # A comment just above the data may be the header; others are dropped.
    is_comment = [line.lstrip().startswith(("#", "%", "//")) and not line.startswith(("# of", "#N/A")) for _, line in lines]
    opening = next((i for i, comment in enumerate(is_comment) if not comment), 0)
    kept = [line for line, comment in zip(lines, is_comment, strict=True) if not comment]
    if opening and kept and kept[0][1].lstrip(' "+-')[:1].isdigit():
        kept.insert(0, (lines[opening - 1][0], lines[opening - 1][1].lstrip("#%/ ")))
    delimiter = _delimiter(kept, decimal)
    return find_table(_split(kept, delimiter), decimal, delimiter == ",")


def _split(lines: list[Line], delimiter: str) -> list[Row]:
    rows = []
    for number, line in lines:
        if '"' in line:
            line = line.strip() if delimiter == " " else line
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                raise InputError(f"Line {number} is not a row of a table. Remove it.") from None
        else:
            cells = re.split(r"[ \t]+(?![(\[ ])", line.strip()) if delimiter == " " else line.split(delimiter)
        rows.append((number, list(map(tidy, cells))))
    return rows


def _delimiter(lines: list[Line], decimal: str | None) -> str:
    """The delimiter that splits the most rows into the most regular numbers."""
    sample = lines[len(lines) // 3 :: len(lines) // SAMPLED_ROWS + 1]

    def score(delimiter: str) -> float:
        rows = [cells for _, cells in _split(sample, delimiter) if len(cells) > 1]
        good = [sum(is_number(c) or is_missing(c) for c in cells) / len(cells) for cells in rows]
        return sum(0.5 + 0.5 * share for share in good if share)

    scores = {delimiter: score(delimiter) for delimiter in "\t;|, "}
    # Commas and spaces also occur inside numbers, so they yield to the others.
    best = max("\t;|", key=scores.__getitem__)
    if scores[best] <= len(sample) / 4:
        best = max(", ", key=scores.__getitem__)
    if scores[best] <= len(sample) / 4 or (best == "," and _is_one_column(lines, sample, decimal)):
        return "\t"
    return best


def _is_one_column(lines: list[Line], sample: list[Line], decimal: str | None) -> bool:
    """Whether lines such as 12,5 are single numbers, rather than a time and a reading."""
    if not all(is_number(tidy(line)) or is_missing(tidy(line)) for _, line in sample):
        return False
    numbers = [i for i, (_, line) in enumerate(lines) if is_number(tidy(line))]
    if not numbers or decimal == "," or numbers[0] > 0:
        return decimal == "," or bool(numbers) and "," not in lines[numbers[0] - 1][1]
    leads = [int(re.match(r"[+-]?\d*", "0" + lines[i][1].strip().lstrip("+-"))[0]) for i in numbers]  # type: ignore[index]
    if decimal == "." or all(a < b for a, b in pairwise(leads)) or all(a > b for a, b in pairwise(leads)):
        return False
    raise InputError(
        f"Line {lines[0][0]}: {lines[0][1].strip()!r} may be one number or two columns. Add a "
        "header, or name the decimal mark with --decimal . or --decimal ,"
    )

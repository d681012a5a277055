"""Reading traces: choosing the format by content, and the channel by name or number."""

import bz2
import gzip
import io
import lzma
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from spikeproof.atomic import PathLike
from spikeproof.errors import InputError
from spikeproof.io.formats import abif, agilent, andi, arrays, jcamp, mzml, text, workbook
from spikeproof.io.formats.encoding import decode
from spikeproof.io.trace import Trace

MAX_BYTES = 500_000_000
BINARY_READERS = {
    b"CDF\x01": andi.read_netcdf3,
    b"CDF\x02": andi.read_netcdf3,
    b"\x89HDF": andi.read_netcdf4,
    b"ABIF": abif.read_abif,
    b"\x93NUMPY": arrays.read_npy,
    **dict.fromkeys(agilent.SIGNATURES, agilent.read_agilent),
}
PACKED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
LISTED = 8

Channel = str | int | None


def read_traces(path: PathLike, decimal: str | None = None) -> list[Trace]:
    """Every channel of a file. `decimal`, '.' or ',', settles text that could be read both ways."""
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is . or , and not {decimal!r}.")
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
    try:
        traces = _parse(_content(Path(path)), decimal)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path} is damaged, or too large for the memory. Split it.") from None
    except Exception as error:
        # Each library fails on a damaged file in its own way.
        if isinstance(error, OSError) and error.filename is not None:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        raise InputError(f"{path} is damaged or cut short. Copy or export it again.") from error
    return [
        replace(trace, source=str(path), number=trace.number or number)
        for number, trace in enumerate(traces, 1)
    ]


def read_trace(path: PathLike, channel: Channel = None, decimal: str | None = None) -> Trace:
    """One channel of a file, by its number, its name or whole words of its name."""
    return choose(read_traces(path, decimal), channel)


def trace_from(data: Any, channel: Channel = None, times: Any = None) -> Trace:
    """A trace from a path, a Trace, an array, a pair of arrays, or a pandas series or frame."""
    if isinstance(data, Trace):
        trace = data
    elif isinstance(data, str | os.PathLike):
        trace = read_trace(data, channel)
    elif hasattr(data, "iloc"):
        trace = choose(arrays.traces_of_frame(data), channel)
    elif isinstance(data, tuple) and len(data) == 2 and np.ndim(data[0]) == 1:
        trace = Trace.of(*data)
    elif isinstance(data, np.ndarray | list | tuple):
        trace = choose(arrays.traces_of_array(data), channel)
    else:
        raise InputError("Give a file's path, an array, (times, signal) or a data frame.")
    if times is None:
        return trace
    labels = {name: getattr(trace, name) for name in ("name", "signal_unit", "source", "notes")}
    return Trace.of(times, trace.signal, **labels)


def choose(traces: list[Trace], channel: Channel) -> Trace:
    """The channel asked for; with none, the only one that is a signal."""
    if channel is None:
        found = [trace for trace in traces if not trace.auxiliary] or traces
    else:
        wanted = str(channel).strip()
        words = re.compile(rf"(?<!\w){re.escape(wanted)}(?![\w.])", re.I)
        found = (
            [trace for trace in traces if trace.name == wanted]
            or [trace for trace in traces if trace.name.casefold() == wanted.casefold()]
            or [trace for trace in traces if str(trace.number) == wanted]
            or [trace for trace in traces if words.search(trace.name)]
        )
    if len(found) == 1:
        return found[0]
    source, shown = traces[0].source or "The data", found or traces
    names = "; ".join(f"{trace.number}: {_printable(trace.name)}" for trace in shown[:LISTED])
    if len(shown) > LISTED:
        names += f"; and {len(shown) - LISTED} more, which 'spikeproof channels' lists"
    cause = f"has {len(found)} channels" + ("" if channel is None else f" that match {channel!r}")
    cause = cause if found else f"has no channel {channel!r}"
    raise InputError(f"{source} {cause}. Choose one with --channel, from {names}.")


def _printable(name: str) -> str:
    """A file's own text must not be able to send commands to a terminal."""
    return "".join(c if c.isprintable() else " " for c in name[:100])


def _content(path: Path) -> bytes:
    if path.is_dir():
        raise InputError("It is a folder. Give a file inside it.")
    too_large = InputError("It is, or unpacks to, over the limit of 500 MB. Split it.")
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    with path.open("rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    for signature, opener in PACKED.items():
        if re.match(signature, content):
            content = opener(io.BytesIO(content)).read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise too_large
    return content


def _parse(content: bytes, decimal: str | None) -> list[Trace]:
    for signature, reader in BINARY_READERS.items():
        if content.startswith(signature):
            return reader(content)
    if content.startswith(b"PK\x03\x04"):
        return workbook.read_workbook(content, decimal)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("It is an old .xls or a vendor's container. Save it as .xlsx or CSV.")
    opening = decode(content[:4000]).lstrip()
    if opening.startswith("<") and "mzML" in opening:
        return mzml.read_mzml(content)
    if opening.startswith(("<?xml", "<!DOCTYPE", "<html", "{", "%PDF")):
        raise InputError("It is a document, not a trace. Give a table or an instrument's file.")
    if re.match(r"(\$\$.*\n\s*)*##\s*(TITLE|JCAMP.?DX)\s*=", opening, re.I):
        return jcamp.read_jcamp(decode(content))
    return text.read_text(decode(content), decimal)

"""Arrays, data frames and .npy files."""

import io
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.formats.table import MAX_COLUMNS, Table, traces_of
from spikeproof.io.trace import Trace
from spikeproof.model.arrays import as_floats


def read_npy(content: bytes) -> list[Trace]:
    """The traces of an array of numbers. Nothing is unpickled."""
    if b"|O" in content[:200]:
        raise InputError("It holds Python objects. Save an array of numbers.")
    return traces_of_array(np.load(io.BytesIO(content), allow_pickle=False))


def traces_of_array(data: Any) -> list[Trace]:
    """One trace, or one for each column (or row, if there are fewer) but the time axis."""
    flat = not (np.iterable(data) and len(data) and np.iterable(data[0]))
    if flat:
        return [Trace.of(None, data)]
    array = as_floats(data, "The data", ndim=2, allow_nan=True)
    columns = list(array if len(array) < array.shape[1] else array.T)
    if len(columns) > MAX_COLUMNS:
        raise InputError(f"It has over {MAX_COLUMNS} channels. Pass them in smaller groups.")
    return traces_of(Table(columns, [""] * len(columns), list(range(1, len(columns) + 1))))


def traces_of_frame(frame: Any) -> list[Trace]:
    """The numeric columns of a pandas frame or series. Its index serves as a first column."""
    frame = frame.to_frame(frame.name or "signal") if frame.ndim == 1 else frame
    numeric = frame.select_dtypes("number")
    if numeric.empty:
        raise InputError("The data frame has no numbers. Convert its columns with to_numeric.")
    columns = list(numeric.to_numpy(dtype=float, na_value=np.nan).T)
    names = [str(name) for name in numeric.columns]
    numbers = [k + 1 for k, name in enumerate(frame.columns) if name in numeric.columns]
    index = frame.index
    if index.dtype.kind == "m":
        index = index.total_seconds().rename("time (s)")
    if index.dtype.kind in "fiu" and (index.dtype.kind == "f" or index.name or len(columns) == 1):
        columns, numbers = [index.to_numpy(dtype=float), *columns], [0, *numbers]
        names = [str(index.name or ""), *names]
    return traces_of(Table(columns, names, numbers))

"""A peak table as JSON, so that a journal can hold a run until its whole sequence is finished.

The global fit and the points of the detector's curve are left out.
"""

import base64
import zlib
from dataclasses import fields
from typing import Any

import numpy as np

from spikeproof.io.spectra import Spectra
from spikeproof.io.trace import Trace
from spikeproof.peaks.table import Peak, PeakTable

CLASSES = {kind.__name__: kind for kind in (PeakTable, Peak, Trace, Spectra)}
LEFT_OUT = ("problem", "result", "restoration", "counted")


def stored(value: Any) -> Any:
    """A table, or any part of one, as plain data."""
    if type(value) in CLASSES.values():
        names = [entry.name for entry in fields(value) if entry.name not in LEFT_OUT]
        parts = {name: stored(getattr(value, name)) for name in names}
        return {"class": type(value).__name__, "fields": parts}
    if isinstance(value, np.ndarray):
        content = base64.b64encode(zlib.compress(value.tobytes(), 1)).decode()
        return {"array": content, "type": value.dtype.str, "shape": value.shape}
    if isinstance(value, tuple):
        return {"tuple": list(map(stored, value))}
    return value.item() if isinstance(value, np.generic) else value


def loaded(value: Any) -> Any:
    """The inverse of `stored`."""
    if not isinstance(value, dict):
        return value
    if "class" in value:
        return CLASSES[value["class"]](**{n: loaded(part) for n, part in value["fields"].items()})
    if "array" in value:
        content = zlib.decompress(base64.b64decode(value["array"]))
        return np.frombuffer(content, value["type"]).reshape(value["shape"])
    return tuple(map(loaded, value["tuple"])) if "tuple" in value else value

"""The Allotrope Simple Model: JSON whose data cubes hold chromatograms and spectra."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.source import Source
from spikeproof.io.spectra import Spectra, check_size
from spikeproof.io.trace import MAX_SAMPLES, Trace, minutes_per, traces_of_spectra, with_skipped
from spikeproof.model.arrays import Floats

Node = dict[str, Any]


def read_allotrope(source: Source) -> list[Trace]:
    """The traces of every data cube that runs along a time or a volume."""
    if "data cube" not in source.text and "$asm" not in source.text:
        raise InputError(
            "It is a JSON document, but not Allotrope's. Give a table or an instrument's file."
        )
    cubes = list(_cubes(json.loads(source.text)))
    samples = {_sample(parent) for _, _, parent in cubes}
    spectral = sum(_is_spectral(cube) for _, cube, _ in cubes)
    traces, skipped = [], []
    for key, cube, parent in cubes:
        name = str(
            cube.get("label") or parent.get("detection type") or key.removesuffix(" data cube")
        )
        name = f"{_sample(parent)}: {name}" if len(samples) > 1 and _sample(parent) else name
        found = _traces(cube, name, "chromatogram" not in key, is_one_of_many=spectral > 1)
        traces += found
        others = cube["cube-structure"]["measures"][1:]
        skipped += [f"{name}: {other.get('concept')}" for other in others] if found else [name]
    if not traces:
        raise InputError("This Allotrope document holds no chromatogram. Export it with its data.")
    return with_skipped(traces, skipped)


def _cubes(node: Any) -> Iterator[tuple[str, Node, Node]]:
    """Each cube's key, the cube, and the document that holds it."""
    if isinstance(node, list):
        for child in node:
            yield from _cubes(child)
    elif isinstance(node, dict):
        for key, child in node.items():
            if key.endswith("data cube") and isinstance(child, dict) and "data" in child:
                yield key, child, node
            else:
                yield from _cubes(child)


def _is_spectral(cube: Node) -> bool:
    return len(cube["cube-structure"]["dimensions"]) > 1


def _sample(measurement: Node) -> str:
    sample = measurement.get("sample document", {})
    return str(sample.get("written name") or sample.get("sample identifier") or "")


def _traces(cube: Node, name: str, is_auxiliary: bool, is_one_of_many: bool) -> list[Trace]:
    structure, data = cube["cube-structure"], cube["data"]
    axes = [str(axis.get("unit", "")) for axis in structure["dimensions"]]
    if not (minutes_per(axes[0]) or axes[0].lower() == "ml"):
        return []
    (times, *others), readings = _arrays(data, len(axes))
    unit = structure["measures"][0].get("unit")
    unit = str(unit) if unit else None
    if not times.size:
        return []
    if not others:
        return [
            Trace.of(times, readings, axes[0], name=name, signal_unit=unit, auxiliary=is_auxiliary)
        ]
    if axes[1:] != ["nm"]:
        return []
    spectra = Spectra.of("wavelength", others[0], readings.reshape(times.size, others[0].size))
    return traces_of_spectra(times, axes[0], spectra, unit, name if is_one_of_many else "")


def _arrays(data: Node, rank: int) -> tuple[list[Floats], Floats]:
    """A cube's axes and its first measure. `points` lists both, a row for each reading."""
    if "measures" in data:
        return [_values(axis) for axis in data["dimensions"]], _values(data["measures"][0])
    points = _values(data["points"]).reshape(
        len(data["points"]), -1 if data["points"] else rank + 1
    )
    if points.shape[1] <= rank:
        # The rows hold the measures alone, in the order of the axes.
        return [_values(axis) for axis in data["dimensions"]], points[:, 0]
    if rank == 1:
        return [points[:, 0]], points[:, 1]
    axes, places = zip(
        *(np.unique(axis, return_inverse=True) for axis in points.T[:rank]), strict=True
    )
    check_size(axes[0].size, math.prod(axis.size for axis in axes[1:]))
    readings = np.full([axis.size for axis in axes], np.nan)
    readings[places] = points[:, rank]
    return list(axes), readings


def _values(entry: Any) -> Floats:
    """A list of numbers with null for a gap, or an even series given by its start and step."""
    if not isinstance(entry, dict):
        return np.array(entry, dtype=np.float64)
    if entry.get("type", "linear") != "linear" or not 0 <= entry["length"] <= MAX_SAMPLES:
        raise InputError("One of its axes is neither listed nor evenly spaced. Export it as CSV.")
    return entry.get("start", 1) + entry.get("incr", 1) * np.arange(entry["length"], dtype=float)

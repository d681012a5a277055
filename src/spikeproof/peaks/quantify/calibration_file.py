"""Calibration files."""

import os
from dataclasses import asdict, fields, replace
from typing import Any

from spikeproof.atomic import PathLike
from spikeproof.errors import InputError
from spikeproof.io.documents import check_keys, envelope, read_document, write_document
from spikeproof.model.arrays import as_number, as_positive
from spikeproof.peaks.prepare.bends import KINDS, SHARPNESS, Bend
from spikeproof.peaks.quantify.calibration import Analyte, Calibration, Point

VERSION = 1
BEND_KEYS = ["kind", "ceiling", "sharpness"]


def calibration_document(calibration: Calibration) -> dict[str, Any]:
    """A calibration file's content."""
    return envelope("calibration", VERSION, _body(calibration))


def save_calibration(calibration: Calibration, path: PathLike) -> None:
    """Write a calibration file."""
    write_document(path, "calibration", VERSION, _body(calibration))


def load_calibration(path: PathLike) -> Calibration:
    """Read a calibration file."""
    document = read_document(path, "calibration", [VERSION])
    check_keys(document, str(path), ["format", "version", *_names(Calibration)])
    bend = document["bend"]
    if bend is not None:
        check_keys(bend, "bend", BEND_KEYS)
        bend = Bend(bend["kind"], *(as_positive(bend[name], name) for name in BEND_KEYS[1:]))
        if bend.kind not in KINDS or not SHARPNESS[0] / 2 <= bend.sharpness <= 2 * SHARPNESS[1]:
            raise InputError(f"{path} holds an unknown curve. Run calibrate again.")
    analytes = tuple(map(_analyte, _listed(document["analytes"], "analytes")))
    notes = tuple(map(str, document["notes"])) if isinstance(document["notes"], list) else ()
    return Calibration(
        analytes, bend, str(document["unit"]), document["time_unit"], document["signal_unit"], notes
    )


def as_calibration(given: Any) -> Calibration:
    """Accept a calibration or its file."""
    if isinstance(given, str | os.PathLike):
        return load_calibration(given)
    if not isinstance(given, Calibration):
        raise InputError("calibration must be what calibrate returned, or its file.")
    return given


def _body(calibration: Calibration) -> dict[str, Any]:
    bend = calibration.bend
    stored = None if bend is None else {name: getattr(bend, name) for name in BEND_KEYS}
    return asdict(replace(calibration, bend=None)) | {"bend": stored}


def _names(kind: Any) -> list[str]:
    return [entry.name for entry in fields(kind)]


def _listed(given: Any, name: str) -> list[Any]:
    if not isinstance(given, list) or not given:
        raise InputError(
            f"A calibration's {name} must be a list with entries. Run calibrate again."
        )
    return given


def _analyte(entry: Any) -> Analyte:
    check_keys(entry, "An analyte", _names(Analyte))
    points = tuple(map(_point, _listed(entry["points"], "points")))
    _listed([point for point in points if point.used], "used points")
    time, intercept, scatter = (as_number(entry[n], n) for n in ("time", "intercept", "scatter"))
    window, slope = (as_positive(entry[name], name) for name in ("window", "slope"))
    return Analyte(str(entry["name"]), time, window, slope, intercept, scatter, points)


def _point(entry: Any) -> Point:
    check_keys(entry, "A point", _names(Point))
    level, measured, area = (as_number(entry[name], name) for name in _names(Point)[1:4])
    return Point(str(entry["source"]), level, measured, area, bool(entry["used"]))

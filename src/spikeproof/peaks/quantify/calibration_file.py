"""Calibration files.

Version 2 added widths, limits, the internal standard, landmarks, the channel, options, hashes and
the bend's error. A file of version 1 opens with none of them. Version 3 added each analyte's model,
weights, curvature, exponent and misfit. Earlier files hold lines.
"""

import os
from dataclasses import MISSING, asdict, fields, replace
from typing import Any

from spikeproof.atomic import PathLike
from spikeproof.errors import InputError
from spikeproof.io.documents import check_keys, envelope, read_document, write_document
from spikeproof.model.arrays import as_number, as_positive
from spikeproof.peaks.prepare.detector.curve import KINDS, SHARPNESS, DetectorCurve
from spikeproof.peaks.quantify.calibration import Analyte, Calibration, Marker, Point
from spikeproof.peaks.quantify.models import MODELS

VERSION = 3
BEND_KEYS = ["kind", "ceiling", "sharpness"]
FIRST_KEYS = ["format", "version", "analytes", "bend", "unit", "time_unit", "signal_unit", "notes"]
LATER_KEYS = ["internal_standard", "landmarks", "channel", "options", "sha256", "bend_error"]


def calibration_document(calibration: Calibration) -> dict[str, Any]:
    """A calibration file's content."""
    return envelope("calibration", VERSION, _body(calibration))


def save_calibration(calibration: Calibration, path: PathLike) -> None:
    """Write what `calibrate` returned to a JSON file, which `peaks --calibration` takes.

    calibration: what `calibrate` returned. path: the file.

    >>> peak = np.exp(-np.linspace(-9, 9, 200) ** 2)
    >>> sp.save_calibration(sp.calibrate([peak, 2 * peak], [1, 2]), "line.json")
    """
    write_document(path, "calibration", VERSION, _body(calibration))


def load_calibration(path: PathLike) -> Calibration:
    """Read a calibration file of this release or an earlier one.

    path: what `save_calibration` or the command `calibrate` wrote.

    >>> peak = np.exp(-np.linspace(-9, 9, 200) ** 2)
    >>> sp.save_calibration(sp.calibrate([peak, 2 * peak], [1, 2], unit="uM"), "line.json")
    >>> sp.load_calibration("line.json").unit
    'uM'
    """
    document = read_document(path, "calibration", [1, 2, VERSION])
    check_keys(document, str(path), FIRST_KEYS, LATER_KEYS)
    bend, internal = document["bend"], document.get("internal_standard")
    if bend is not None:
        check_keys(bend, "bend", BEND_KEYS)
        ceiling, sharpness = (as_positive(bend[name], name) for name in BEND_KEYS[1:])
        bend = DetectorCurve(bend["kind"], ceiling, sharpness)
        if bend.kind not in KINDS or not SHARPNESS[0] / 2 <= bend.sharpness <= 2 * SHARPNESS[1]:
            raise InputError(f"{path} holds an unknown curve. Run calibrate again.")
    landmarks = document.get("landmarks")
    return Calibration(
        analytes=tuple(map(_analyte, _listed(document["analytes"], "analytes"))),
        bend=bend,
        bend_error=as_number(document.get("bend_error", 0.0), "bend_error"),
        unit=str(document["unit"]),
        time_unit=document["time_unit"],
        signal_unit=document["signal_unit"],
        notes=tuple(map(str, document["notes"])) if isinstance(document["notes"], list) else (),
        internal_standard=None if internal is None else _marker(internal),
        landmarks=tuple(map(_marker, _listed(landmarks, "landmarks"))) if landmarks else (),
        channel=None if document.get("channel") is None else str(document["channel"]),
        options=_texts(document.get("options")),
        sha256=_texts(document.get("sha256")),
        source=str(path),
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
    body = asdict(replace(calibration, bend=None, standards=()))
    body["bend"] = None if bend is None else {name: getattr(bend, name) for name in BEND_KEYS}
    return {key: value for key, value in body.items() if key in FIRST_KEYS + LATER_KEYS}


def _check_fields(entry: Any, name: str, kind: Any) -> None:
    required = [field.name for field in fields(kind) if field.default is MISSING]
    check_keys(entry, name, required, [field.name for field in fields(kind)][len(required) :])


def _listed(given: Any, name: str) -> list[Any]:
    if not isinstance(given, list) or not given:
        raise InputError(
            f"A calibration's {name} must be a list with entries. Run calibrate again."
        )
    return given


def _texts(given: Any) -> dict[str, str]:
    return {key: str(value) for key, value in given.items()} if isinstance(given, dict) else {}


def _analyte(entry: Any) -> Analyte:
    _check_fields(entry, "An analyte", Analyte)
    points = tuple(map(_point, _listed(entry["points"], "points")))
    if not any(point.used for point in points):
        raise InputError("An analyte has no used points. Run calibrate again.")
    time, intercept, scatter = (as_number(entry[n], n) for n in ("time", "intercept", "scatter"))
    window, slope = (as_positive(entry[name], name) for name in ("window", "slope"))
    later: dict[str, Any] = {
        name: as_positive(entry[name], name)
        for name in ("width", "detection_limit", "quantification_limit", "exponent")
        if entry.get(name) is not None
    }
    later |= {name: str(entry[name]) for name in ("model", "weights", "misfit") if name in entry}
    later["curvature"] = as_number(entry.get("curvature", 0.0), "curvature")
    if later.get("model", "line") not in MODELS:
        raise InputError(f"An analyte has the unknown model {later['model']!r}. Calibrate again.")
    return Analyte(str(entry["name"]), time, window, slope, intercept, scatter, points, **later)


def _marker(entry: Any) -> Marker:
    _check_fields(entry, "An internal standard or landmark", Marker)
    sizes = (as_positive(entry[name], name) for name in ("width", "window", "area"))
    return Marker(str(entry["name"]), as_number(entry["time"], "time"), *sizes)


def _point(entry: Any) -> Point:
    _check_fields(entry, "A point", Point)
    level, measured, area = (
        as_number(entry[name], name) for name in ("concentration", "measured_area", "area")
    )
    return Point(str(entry["source"]), level, measured, area, bool(entry["used"]))

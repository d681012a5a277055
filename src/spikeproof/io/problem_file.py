"""Problem files."""

from typing import Any

import numpy as np

from spikeproof.atomic import PathLike
from spikeproof.errors import InputError
from spikeproof.io.documents import check_keys, read_document, write_document
from spikeproof.model.arrays import Floats, as_floats, spread
from spikeproof.model.forms import is_square
from spikeproof.model.operator import BandedOperator, kernel_centre
from spikeproof.model.problem import Problem
from spikeproof.model.sampling import build_operator

VERSION = 1
MODEL_KEYS = ("response", "penalty", "bounds", "loss", "weights", "offset")
LAYOUT_KEYS = ("length", "kernel", "kept", "rows", "times", "positions")


def load_problem(path: PathLike) -> Problem:
    """Read a problem file.

    path: a JSON file, such as `save_problem` and `spikeproof simulate` write.

    >>> save_problem(Problem([0, 1, 2, 1], [1, 2, 1]), "problem.json")
    >>> load_problem("problem.json").y.tolist()
    [0.0, 1.0, 2.0, 1.0]
    """
    document = read_document(path, "problem", [VERSION])
    check_keys(document, str(path), ("format", "version", "y"), LAYOUT_KEYS + MODEL_KEYS)
    y = as_floats(document["y"], "y", allow_nan=True)
    model = {key: document[key] for key in MODEL_KEYS if key in document}
    return Problem(y, _read_operator(document, y), **model)


def _read_operator(document: dict[str, Any], y: Floats) -> BandedOperator:
    length, kept = document.get("length"), document.get("kept")
    if ("kernel" in document) == ("rows" in document) or ("rows" in document and kept is not None):
        raise InputError("A problem file needs either kernel (with kept) or rows, and not both.")
    if "rows" in document:
        rows = document["rows"]
        check_keys(rows, "rows", ("starts", "coefficients"))
        operator = BandedOperator.from_rows(document.get("length", 0), **rows)
    else:
        operator = build_operator(y, document["kernel"], kept=kept, length=length)
    return operator.on_axis(
        spread(document.get("times", operator.times), operator.rows, "times", "reading"),
        document.get("positions", operator.positions),
    )


def save_problem(problem: Problem, path: PathLike) -> None:
    """Write a problem file from which `load_problem` rebuilds the same problem exactly.

    path: where to write it, by custom with the suffix .json.

    >>> save_problem(Problem([0, 1, 2, 1], [1, 2, 1]), "problem.json")
    """
    operator = problem.operator
    body: dict[str, Any] = {"length": problem.length}
    on_own_axis = True
    if operator.kernel is not None and operator.kept is not None:
        body.update(kernel=operator.kernel.tolist(), kept=operator.kept.tolist())
        centres = np.arange(problem.length) + kernel_centre(operator.kernel)
        on_own_axis = not (
            np.array_equal(operator.times, operator.kept)
            and np.array_equal(operator.positions, centres)
        )
    else:
        entries = zip(operator.coefficients.tolist(), operator.widths.tolist(), strict=True)
        rows = [row[:width] for row, width in entries]
        body["rows"] = {"starts": operator.starts.tolist(), "coefficients": rows}
    body.update(y=problem.y.tolist())
    body.update(response=problem.response.to_dict(), penalty=problem.penalty.to_dict())
    body["bounds"] = [_compact(problem.low), _compact(problem.high)]
    if not is_square(problem.loss.function):
        body["loss"] = problem.loss.to_dict()
    if np.any(problem.weights != 1):
        body["weights"] = _compact(problem.weights)
    if problem.offset.any():
        body["offset"] = _compact(problem.offset)
    if on_own_axis:
        body.update(times=operator.times.tolist(), positions=operator.positions.tolist())
    write_document(path, "problem", VERSION, body)


def _compact(values: Floats) -> float | list[float]:
    return float(values[0]) if np.all(values == values[0]) else values.tolist()

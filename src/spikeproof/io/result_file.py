"""Result files: what `solve --json` prints."""

from typing import Any

from spikeproof.atomic import PathLike
from spikeproof.errors import InputError
from spikeproof.io.documents import check_keys, envelope, read_document, write_document
from spikeproof.model.arrays import as_count, as_floats, as_number, freeze
from spikeproof.model.result import Result, Spike
from spikeproof.model.stop import Stop

VERSION = 1
REQUIRED = ("x", "value", "lower_bound", "gap", "status", "message", "spikes", "method", "seconds")
# What the command adds beside the result. `load_result` keeps these in `details`.
ADDITIONS = ("evidence", "posterior", "path", "learned", "notes", "file", "channel")
# What a deconvolution adds to each spike. `load_result` keeps those spikes in details["estimates"].
ESTIMATES = ("position_low", "position_high", "amplitude_low", "amplitude_high", "proved")


def result_document(result: Result) -> dict[str, Any]:
    """A result file's content."""
    return envelope("result", VERSION, result.to_dict())


def save_result(result: Result, path: PathLike) -> None:
    """Write a result file. A proof has a file of its own; see `save_proof`.

    result: what `solve` returned.
    path: where to write it, by custom with the suffix .json.

    >>> import spikeproof as sp
    >>> save_result(sp.solve(sp.simulate(10).problem), "result.json")
    """
    write_document(path, "result", VERSION, result.to_dict())


def load_result(path: PathLike) -> Result:
    """Read a result file.

    path: a file that `save_result` wrote, or that holds what `solve --json` printed.

    Returns the result. Whatever the command added, such as the evidence, is in its `details`.

    >>> import spikeproof as sp
    >>> save_result(sp.solve(sp.simulate(10).problem), "result.json")
    >>> load_result("result.json").status
    'optimal'
    """
    return result_from(read_document(path, "result", [VERSION]), str(path))


def result_from(document: dict[str, Any], path: str) -> Result:
    """The result in a result file's content."""
    optional = ("conditional_bound", "extracted", "details", "stop", *ADDITIONS)
    check_keys(document, path, ("format", "version", *REQUIRED), optional)
    details, listed = document.get("details", {}), document["spikes"]
    if document["status"] not in ("optimal", "bounded", "local"):
        raise InputError(f"{path} has an unknown status. It is optimal, bounded or local.")
    if not isinstance(details, dict) or not isinstance(listed, list):
        raise InputError(f"In {path}, spikes must be a list and details an object.")
    stop = document.get("stop")
    if stop is not None and stop not in list(Stop):
        raise InputError(f"{path} has an unknown stop. It is one of: {', '.join(Stop)}.")
    x, extracted = as_floats(document["x"], "x"), document.get("extracted")
    freeze(x)
    numbers: dict[str, Any] = {
        name: as_number(document[name], name) for name in ("value", "seconds")
    }
    for name in ("lower_bound", "gap", "conditional_bound"):
        numbers[name] = None if document.get(name) is None else as_number(document[name], name)
    if "learned" in document:
        details = details | {"estimates": listed}
    return Result(
        x=x,
        status=document["status"],
        message=str(document["message"]),
        spikes=tuple(map(_spike, listed)),
        method=str(document["method"]),
        extracted=None if extracted is None else as_floats(extracted, "extracted"),
        details=details | {name: document[name] for name in ADDITIONS if name in document},
        stop=None if stop is None else Stop(stop),
        **numbers,
    )


def _spike(entry: Any) -> Spike:
    check_keys(entry, "A spike", ("position", "amplitude", "index"), ESTIMATES)
    position, amplitude = (as_number(entry[name], name) for name in ("position", "amplitude"))
    return Spike(position, amplitude, as_count(entry["index"], "index", 0))

"""Proof files: a NumPy .npz archive of plain arrays, with the claims as JSON in one of them."""

import json
import zipfile
from itertools import pairwise
from typing import Any

import numpy as np

from spikeproof.atomic import PathLike, atomic_write
from spikeproof.errors import InputError
from spikeproof.io.documents import check_envelope, check_keys, envelope
from spikeproof.io.forest_arrays import FOREST_ARRAYS, pack_forest, unpack_forest
from spikeproof.model.arrays import as_number
from spikeproof.model.proof import Nodes, Proof, Stage, Tilt
from spikeproof.model.result import ZERO_SHARE

# Version 2 adds `tilts` and a forest's arrays, and its fingerprint holds the curves' coefficients.
# Until version 3, a gap was claimed as a share of J or of EARLY_FLOOR_SHARE of the empty fit.
VERSION, EARLY_FLOOR_SHARE = 3, 1e-6
# Far more grids than any solve makes.
MAX_STAGES = 100_000
MAX_UNPACKED = 2_000_000_000
CLAIMS = ("fingerprint", "penalty", "value", "lower_bound", "tolerance")
POINT, CELL, BOX = range(3)
# The type of each array. `counts` has a row for each stage and a column for each unknown.
ARRAYS = {"claims": "u1", "x": "f8", "counts": "i4", "kinds": "u1", "lows": "f8", "box_highs": "f8"}
ARRAYS |= {f"{name}_nodes": "f8" for name in Nodes._fields}
# `tilts` has a row for each tilted stage: the stage's number, the slack, then the multipliers.
ARRAYS["tilts"] = "f8"


def save_proof(proof: Proof | None, path: PathLike) -> None:
    """Write a proof file, atomically.

    proof: from `solve(..., proof=True).proof`.
    path: where to write it, by custom with the suffix .npz.

    >>> import spikeproof as sp
    >>> save_proof(sp.solve(sp.simulate(10).problem, proof=True).proof, "proof.npz")
    """
    if not isinstance(proof, Proof):
        raise InputError("There is no proof to save. Get one with solve(..., proof=True).proof.")
    version = VERSION if proof.floor_share == ZERO_SHARE else 2
    claims = envelope("proof", version, {name: getattr(proof, name) for name in CLAIMS})
    empty = Stage(np.zeros(0), np.zeros(0), np.zeros(0, np.bool_), np.zeros(1, np.int64))
    lows, highs, cells, _ = map(np.concatenate, zip(empty, *proof.stages, strict=True))
    arrays: dict[str, Any] = {
        "claims": list(json.dumps(claims, allow_nan=False).encode()),
        "x": proof.x,
        "counts": np.reshape([np.diff(s.starts) for s in proof.stages], (-1, proof.x.size)),
        "kinds": np.where(lows < highs, BOX, CELL * cells),
        "lows": lows,
        "box_highs": highs[lows < highs],
        "tilts": [[t.stage, t.slack, *t.multipliers] for t in proof.tilts] or np.zeros((0, 2)),
    }
    arrays |= {f"{name}_nodes": nodes for name, nodes in proof.nodes._asdict().items()}
    arrays = {name: np.asarray(array, ARRAYS[name]) for name, array in arrays.items()}
    if proof.forest is not None:
        arrays |= pack_forest(proof.forest)
    with atomic_write(path) as stream:
        np.savez_compressed(stream, **arrays)


def load_proof(path: PathLike) -> Proof:
    """Read a proof file. Nothing in it is unpickled or run, and only `verify` judges it.

    path: a file that `save_proof` or `solve --proof` wrote.

    >>> import spikeproof as sp
    >>> problem = sp.simulate(10).problem
    >>> save_proof(sp.solve(problem, proof=True).proof, "proof.npz")
    >>> sp.verify(problem, load_proof("proof.npz")).accepted
    True
    """
    damaged = InputError(f"{path} is not a whole proof file. Write one with solve --proof.")
    try:
        arrays = _read_archive(path)
        claims = json.loads(arrays["claims"].tobytes())
        packed = {name: arrays.pop(name) for name in FOREST_ARRAYS if name in arrays}
        forest = unpack_forest(packed, arrays["x"].size) if packed else None
    except InputError:
        raise
    except OSError as error:
        if error.strerror is None:
            raise damaged from None
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except Exception:
        # A damaged archive or array header fails in many ways, inside zipfile, zlib and NumPy.
        raise damaged from None
    check_envelope(claims, path, "proof", [1, 2, VERSION])
    check_keys(claims, str(path), ("format", "version", *CLAIMS))
    if claims["version"] == 1:
        arrays["tilts"] = np.zeros((0, 2))
    check_keys(arrays, str(path), ARRAYS)
    for name, array in arrays.items():
        dimensions = 2 if name in ("counts", "tilts") else 1
        if array.dtype.str[1:] != ARRAYS[name] or array.ndim != dimensions:
            raise damaged
    kinds, nodes = arrays["kinds"], Nodes(*(arrays[f"{name}_nodes"] for name in Nodes._fields))
    if kinds.size != arrays["lows"].size or np.sum(kinds == BOX) != arrays["box_highs"].size:
        raise damaged
    counts = arrays["counts"]
    if (counts.size == 0 and len(counts) > 0) or not len(arrays["tilts"]) <= len(
        counts
    ) <= MAX_STAGES:
        raise damaged
    if not np.isfinite(np.concatenate(nodes)).all() or np.any(counts < 0) or np.any(kinds > BOX):
        raise damaged
    if arrays["tilts"].shape[1] < 2 or not np.isfinite(arrays["tilts"]).all():
        raise damaged
    tolerance = claims["tolerance"]
    return Proof(
        claims["fingerprint"],
        claims["penalty"],
        arrays["x"],
        as_number(claims["value"], "The proof's value"),
        as_number(claims["lower_bound"], "The proof's lower_bound"),
        None if tolerance is None else as_number(tolerance, "The proof's tolerance"),
        _stages(arrays),
        nodes,
        tuple(Tilt(int(row[0]), row[2:], float(row[1])) for row in arrays["tilts"]),
        forest,
        ZERO_SHARE if claims["version"] == VERSION else EARLY_FLOOR_SHARE,
    )


def _read_archive(path: PathLike) -> dict[str, Any]:
    too_large = InputError(f"{path} unpacks to over the limit of 2 GB. Prove shorter signals.")
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise too_large
        try:
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(
                    archive.open(name), allow_pickle=False
                )
                for name in archive.namelist()
            }
        except MemoryError:
            raise too_large from None


def _stages(arrays: dict[str, Any]) -> tuple[Stage, ...]:
    lows, kinds, counts = arrays["lows"], arrays["kinds"], arrays["counts"].astype(np.int64)
    highs = lows.copy()
    highs[kinds == BOX] = arrays["box_highs"]
    spans = pairwise(np.append(0, counts.sum(axis=1).cumsum()))
    return tuple(
        Stage(lows[a:b], highs[a:b], kinds[a:b] == CELL, np.append(0, row.cumsum()))
        for (a, b), row in zip(spans, counts, strict=True)
    )

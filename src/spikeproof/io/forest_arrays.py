"""The cuts and trees of a proof, as the flat arrays of a proof file."""

from typing import Any

import numpy as np

from spikeproof.model.tree import Cut, Forest, PieceTree

# Each array's type and number of dimensions. `cuts` has each cut's row, first unknown and number of
# unknowns, and `trees` each tree's numbers of nodes, leaves and rows. The rest lie end to end.
FOREST_ARRAYS = {
    "cuts": ("i8", 2),
    "shares": ("f8", 1),
    "prices": ("f8", 1),
    "trees": ("i8", 2),
    "branches": ("i8", 1),
    "spans": ("i8", 2),
    "levels": ("f8", 1),
    "multipliers": ("f8", 1),
}


def pack_forest(forest: Forest) -> dict[str, Any]:
    """The arrays of `FOREST_ARRAYS`."""
    cuts, trees = forest
    arrays: dict[str, Any] = {
        "cuts": np.reshape([(cut.row, cut.first, cut.shares.size) for cut in cuts], (-1, 3)),
        "shares": np.concatenate([[], *(cut.shares for cut in cuts)]),
        "prices": np.concatenate([[], *(cut.prices for cut in cuts)]),
        "trees": [(tree.kinds.size, *tree.multipliers.shape) for tree in trees],
        "branches": np.concatenate([tree.kinds for tree in trees]),
        "spans": np.concatenate([tree.spans for tree in trees]),
        "levels": np.concatenate([tree.levels for tree in trees]),
        "multipliers": np.concatenate([tree.multipliers.ravel() for tree in trees]),
    }
    return {name: np.asarray(arrays[name], kind) for name, (kind, _) in FOREST_ARRAYS.items()}


def unpack_forest(arrays: dict[str, Any], length: int) -> Forest:
    """The forest of `length` unknowns in these arrays. Raises `ValueError` if they do not fit."""
    for name, (kind, dimensions) in FOREST_ARRAYS.items():
        if arrays[name].dtype.str[1:] != kind or arrays[name].ndim != dimensions:
            raise ValueError(name)
    if not len(arrays["cuts"]) + 1 == len(arrays["trees"]) <= length:
        raise ValueError("trees")
    rows, firsts, sizes = arrays["cuts"].T.tolist()
    nodes, leaves, heights = arrays["trees"].T.tolist()
    shares, prices = (_split(arrays[name], sizes) for name in ("shares", "prices"))
    kinds, spans, levels = (_split(arrays[name], nodes) for name in ("branches", "spans", "levels"))
    shapes = list(zip(leaves, heights, strict=True))
    flat = _split(arrays["multipliers"], [count * height for count, height in shapes])
    multipliers = map(np.reshape, flat, shapes)
    return Forest(
        tuple(map(Cut, rows, firsts, shares, prices)),
        tuple(map(PieceTree, kinds, spans, levels, multipliers)),
    )


def _split(array: np.ndarray, sizes: list[int]) -> list[np.ndarray]:
    if min(sizes, default=0) < 0 or sum(sizes) != len(array):
        raise ValueError(sizes)
    return np.split(array, np.cumsum(sizes, dtype=np.int64))[:-1]

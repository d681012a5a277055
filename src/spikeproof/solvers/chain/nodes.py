"""Nodes between which interval arithmetic encloses a function tightly."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats
from spikeproof.model.piecewise import Piecewise
from spikeproof.numerics.compiled import helper, inline, kernel
from spikeproof.numerics.intervals import (
    LARGEST_DENOMINATOR,
    PAD,
    Range,
    enclose,
    enclose_polynomial,
)
from spikeproof.numerics.pieces import BOTTOM, CURVATURE_TOP, find_piece, piece_table

# Nodes are added until a denominator varies by less than this ratio between two of them ...
DENOMINATOR_RATIO = 1.1
# ... starting from this many segments a piece, where anything is curved.
CURVED_SEGMENTS = 32
MAX_NODES = 4096
# No term or correction may come near overflow, since the sweeps do not look out for NaN.
LARGEST = 1e280
OVERFLOW = "J or its curvature overflows within the bounds. Narrow them, or change the units."


@inline
def locate(nodes: Floats, x: float) -> int:
    """The first segment between nodes that reaches x."""
    first, count = 0, nodes.size - 1
    while count > 1:
        half = count >> 1
        first += half if nodes[first + half] < x else 0
        count -= half
    return first


@inline
def segment(nodes: Floats, k: int, over: Range) -> Range:
    """Segment k, cut to `over`."""
    return max(nodes[k], over[0]), min(nodes[k + 1], over[1])


@helper
def greatest_curvature(table: Floats, nodes: Floats, over: Range) -> float:
    """An upper bound, at least 0, on f″ inside an interval."""
    curvature = 0.0
    for k in range(locate(nodes, over[0]), locate(nodes, over[1]) + 1):
        part = segment(nodes, k, over)
        if part[0] < part[1]:
            curvature = max(curvature, enclose(table, find_piece(table, nodes[k + 1]), part)[2][1])
    return curvature


class Enclosed(NamedTuple):
    """Nodes for a function over a range, and what its enclosures between them show."""

    nodes: Floats
    least: float  # the function lies between these two
    most: float
    slope: float  # at least |f′|
    curvature: float  # at least |f″|
    error: float  # at least the error of computing f
    is_concave: bool  # within each piece


@kernel
def _enclose_segments(table: Floats, nodes: Floats, found: Floats) -> None:
    """Write five pairs of rows, with a column for each segment: the ends of the enclosures of the
    denominator, f, f′ and f″, then the error of computing f and that of all four polynomials."""
    for k in range(nodes.size - 1):
        piece, over = find_piece(table, nodes[k + 1]), (nodes[k], nodes[k + 1])
        height, slope, curvature, error = enclose(table, piece, over)
        bottom, errors = enclose_polynomial(table, piece, np.int64(BOTTOM), over)[0], 0.0
        for which in range(CURVATURE_TOP + 1):
            errors += enclose_polynomial(table, piece, which, over)[1]
        for pair, ends in enumerate((bottom, height, slope, curvature, (error, errors))):
            found[pair, 0, k], found[pair, 1, k] = ends


@lru_cache(maxsize=64)
def place_nodes(
    function: Piecewise,
    low: float,
    high: float,
    subdivide: bool = False,
    within: Range = (-np.inf, np.inf),
) -> Enclosed:
    """Place nodes that span a little more than [low, high], hold every breakpoint there, and lie
    close enough for `enclose` to be tight. `subdivide` also cuts up the straight pieces, and so
    does an enclosure of the function that is not `within` these values."""
    nodes = _first_nodes(function, low, high, subdivide)
    while True:
        found = np.empty((5, 2, nodes.size - 1))
        _enclose_segments(piece_table(function), nodes, found)
        bottoms, heights, slopes, curvatures, (errors, polynomial_errors) = found
        smallest, greatest = np.sort(np.abs(bottoms), axis=0)
        if not (polynomial_errors.max() < PAD * LARGEST and greatest.max() < LARGEST_DENOMINATOR):
            raise InputError(OVERFLOW)
        unsafe = (np.sign(bottoms[0]) != np.sign(bottoms[1])) | (smallest < 1 / LARGEST_DENOMINATOR)
        loose = greatest > DENOMINATOR_RATIO * smallest
        loose |= (heights[0] < within[0]) | (heights[1] > within[1])
        cut = unsafe | (loose & (nodes.size < MAX_NODES))
        finer = np.union1d(nodes, (nodes[:-1][cut] + nodes[1:][cut]) / 2)
        if finer.size > 4 * MAX_NODES or (finer.size == nodes.size and unsafe.any()):
            raise InputError(
                f"A denominator is too close to 0 near {nodes[np.argmax(cut)]:g} to evaluate "
                "safely. Narrow the bounds or change that piece."
            )
        if finer.size == nodes.size:
            break
        nodes = finer
    if not np.abs(found).max() < LARGEST:
        raise InputError(OVERFLOW)
    slope, curvature, error = (float(np.abs(ends).max()) for ends in (slopes, curvatures, errors))
    least, most = float(heights.min()), float(heights.max())
    return Enclosed(nodes, least, most, slope, curvature, error, bool(curvatures.max() <= 0))


def _first_nodes(function: Piecewise, low: float, high: float, subdivide: bool) -> Floats:
    margin = 1e-9 * max(abs(low), abs(high)) + 1e-200
    spans = function.intervals(low - margin, high + margin)
    parts = []
    for piece, begin, end in spans:
        curved = len(function.numerators[piece]) > 3 or len(function.denominators[piece]) > 1
        count = max(CURVED_SEGMENTS * 2 // len(spans), 2) if subdivide or curved else 1
        parts.append(np.linspace(begin, end, count + 1))
    return np.unique(np.concatenate(parts))

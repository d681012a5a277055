"""Enclosures of a piecewise rational function and its first two derivatives."""

from functools import lru_cache

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats
from spikeproof.model.piecewise import Piecewise
from spikeproof.numerics.compiled import helper, inline, kernel
from spikeproof.numerics.pieces import (
    BEND_TOP,
    BOTTOM,
    END,
    FIRST_COEFFICIENT,
    SLOPE_TOP,
    TOP,
    VALUE,
    find_piece,
    piece_table,
)

# Horner's rule on n coefficients errs by at most 2n·2⁻⁵³ of Σ|c||x|^k, and n ≤ 37. This is
# seven times that, which also leaves the proof checker room for its own, separate allowance.
PAD = 2.0**-44

# Nodes are added until a denominator varies by less than this ratio between two of them ...
DENOMINATOR_RATIO = 1.1
# ... starting from this many segments a piece, where anything is curved.
CURVED_SEGMENTS = 32
MAX_NODES = 4096

Range = tuple[float, float]


@inline
def times(a: Range, b: Range) -> Range:
    """The product of two intervals."""
    p, q, r, s = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    return min(min(p, q), min(r, s)), max(max(p, q), max(r, s))


@inline
def largest(a: Range) -> float:
    """The largest magnitude in an interval."""
    return max(-a[0], a[1])


@helper
def _polynomial(table: Floats, piece: int, which: int, over: Range) -> tuple[Range, float]:
    """An enclosure of one polynomial, and the bound on rounding that it includes."""
    size = (table.shape[1] - FIRST_COEFFICIENT) >> 2
    first = FIRST_COEFFICIENT + which * size
    total, magnitude = (0.0, 0.0), 0.0
    for k in range(first + size - 1, first - 1, -1):
        total = times(total, over)
        total = (total[0] + table[piece, k], total[1] + table[piece, k])
        magnitude = magnitude * largest(over) + abs(table[piece, k])
    error = PAD * magnitude
    return (total[0] - error, total[1] + error), error


@helper
def enclose(table: Floats, piece: int, over: Range) -> tuple[Range, Range, Range, float]:
    """Enclosures of f, f′ and f″ for one piece, and a bound on the error of computing f.

    The denominator's enclosure must exclude 0, which holds between the nodes of `nodes_for`.
    """
    bottom, bottom_error = _polynomial(table, piece, np.int64(BOTTOM), over)
    inverse = (1 / bottom[1], 1 / bottom[0])
    squared = times(inverse, inverse)
    top, top_error = _polynomial(table, piece, np.int64(TOP), over)
    height = times(top, inverse)
    slope = times(_polynomial(table, piece, np.int64(SLOPE_TOP), over)[0], squared)
    bend = times(_polynomial(table, piece, np.int64(BEND_TOP), over)[0], times(squared, inverse))
    return height, slope, bend, (top_error + largest(height) * bottom_error) * largest(inverse)


@inline
def value_below(table: Floats, piece: int, x: float) -> float:
    """A number no larger than a piece's formula at x, or within rounding of x."""
    size = (table.shape[1] - FIRST_COEFFICIENT) >> 2
    top = bottom = top_size = bottom_size = 0.0
    for k in range(FIRST_COEFFICIENT + size - 1, FIRST_COEFFICIENT - 1, -1):
        top, bottom = top * x + table[piece, k], bottom * x + table[piece, k + size]
        top_size = top_size * abs(x) + abs(table[piece, k])
        bottom_size = bottom_size * abs(x) + abs(table[piece, k + size])
    inverse = 1 / bottom
    return top * inverse - PAD * (top_size + abs(top * inverse) * bottom_size) * abs(inverse)


@inline
def point_below(table: Floats, x: float) -> float:
    """A number no larger than the function at x, nor than its limits there."""
    piece = find_piece(table, x)
    below = value_below(table, piece, x)
    if table[piece, END] == x:
        below = min(min(below, value_below(table, piece + 1, x)), table[piece, VALUE])
    return below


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
def greatest_bend(table: Floats, nodes: Floats, over: Range) -> float:
    """An upper bound, at least 0, on f″ inside an interval."""
    bend = 0.0
    for k in range(locate(nodes, over[0]), locate(nodes, over[1]) + 1):
        part = segment(nodes, k, over)
        if part[0] < part[1]:
            bend = max(bend, enclose(table, find_piece(table, nodes[k + 1]), part)[2][1])
    return bend


@kernel
def survey(table: Floats, nodes: Floats, found: Floats) -> None:
    """For each segment write the denominator's enclosure, f's enclosure, and the greatest f″."""
    for k in range(nodes.size - 1):
        piece, over = find_piece(table, nodes[k + 1]), (nodes[k], nodes[k + 1])
        found[k, 0], found[k, 1] = _polynomial(table, piece, np.int64(BOTTOM), over)[0]
        height, _, bend, _ = enclose(table, piece, over)
        found[k, 2], found[k, 3], found[k, 4] = height[0], height[1], bend[1]


def surveyed(function: Piecewise, nodes: Floats) -> Floats:
    """The rows that `survey` writes."""
    found = np.empty((nodes.size - 1, 5))
    survey(piece_table(function), nodes, found)
    return found


@lru_cache(maxsize=64)
def nodes_for(function: Piecewise, low: float, high: float, subdivide: bool = False) -> Floats:
    """Nodes that span a little more than [low, high], hold every breakpoint there, and lie close
    enough for `enclose` to be tight. `subdivide` also cuts up the straight pieces."""
    margin = 1e-9 * max(abs(low), abs(high)) + 1e-200
    spans = function.intervals(low - margin, high + margin)
    parts = []
    for i, a, b in spans:
        curved = len(function.numerators[i]) > 3 or len(function.denominators[i]) > 1
        count = max(CURVED_SEGMENTS * 2 // len(spans), 2) if subdivide or curved else 1
        parts.append(np.linspace(a, b, count + 1))
    nodes = np.unique(np.concatenate(parts))
    while True:
        bottoms = surveyed(function, nodes)[:, :2]
        unsafe = ~(bottoms[:, 0] * bottoms[:, 1] > 0)
        sizes = np.sort(np.abs(bottoms), axis=1)
        cut = unsafe | ((sizes[:, 1] > DENOMINATOR_RATIO * sizes[:, 0]) & (nodes.size < MAX_NODES))
        finer = np.union1d(nodes, (nodes[:-1][cut] + nodes[1:][cut]) / 2)
        if finer.size > 4 * MAX_NODES or (finer.size == nodes.size and unsafe.any()):
            raise InputError(
                f"A denominator is too close to 0 near {nodes[np.argmax(cut)]:g} to evaluate "
                "safely. Narrow the bounds or change that piece."
            )
        if finer.size == nodes.size:
            return nodes
        nodes = finer

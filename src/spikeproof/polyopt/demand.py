"""What a relaxation will take, counted before any matrix is built."""

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

from spikeproof.polyopt.monomials import count_monomials, degree_of, half_degree
from spikeproof.polyopt.outline import Outline
from spikeproof.polyopt.pieces import Scaled, Support

BYTES = 8
# Python's objects for one piece, in bytes.
PIECE_BYTES = 8000
# How many arrays the size of X the interior-point method holds at once.
COPIES = 20
# Clarabel's numbers for each entry of the blocks' Hessians and of the unknowns' own triangles.
CLARABEL_COPIES = 14


class Demand(NamedTuple):
    """Peak memory in megabytes, and floating-point operations in one iteration."""

    megabytes: float
    operations: float


class _Counts(NamedTuple):
    monomials: int
    unknowns: int
    sides: tuple[int, ...]

    @property
    def entries(self) -> int:
        return sum(side**2 for side in self.sides)


def demand(outline: Outline, order: int, backend: str) -> Demand:
    """An estimate that errs on the high side."""
    depths, rows, width = _coupling(outline, order)
    numbers, operations, supports = 3 * rows * width, rows * width**2, set()
    for piece, depth in depths.items():
        counts = _counts(piece.support, piece.order(order))
        supports.add((piece.support, counts))
        size = counts.unknowns
        numbers += size * (size + 4 * depth) + COPIES * counts.entries + PIECE_BYTES // BYTES
        operations += size * (size * counts.entries + 4 * sum(side**3 for side in counts.sides))
        if backend == "clarabel":
            packed = [side * (side + 1) // 2 for side in counts.sides]
            numbers += CLARABEL_COPIES * (sum(n * n // 2 for n in packed) + size * sum(packed))
    stored = [c.unknowns * (c.monomials + c.entries) for _, c in supports]
    numbers += sum(stored) + 4 * max(stored) + 3 * max(c.monomials for _, c in supports) ** 2
    return Demand(_as_float(numbers * BYTES) / 1e6, _as_float(operations))


def least_megabytes(pieces: int, variables: int, order: int) -> float:
    """A quick lower estimate for some measures, for problems too large even to outline."""
    size = count_monomials(variables, 0, 2 * order)
    return _as_float(pieces * (BYTES * size**2 + PIECE_BYTES)) / 1e6


def _as_float(count: int) -> float:
    return float(min(count, 10**300))


@lru_cache(maxsize=1024)
def _counts(support: Support, order: int) -> _Counts:
    """Only the first equality is credited, which never understates."""

    def up_to(degree: int) -> int:
        return count_monomials(support.variables, len(support.signs), degree)

    def free(degree: int) -> int:
        if not support.equalities or support.signs:
            return up_to(degree)
        return up_to(degree) - up_to(degree - degree_of(support.equalities[0]))

    sides = (free(order - half_degree(g)) for g in ((), *support.inequalities))
    return _Counts(up_to(2 * order), free(2 * order), tuple(sides))


def _coupling(outline: Outline, order: int) -> tuple[dict[Scaled, int], int, int]:
    """The rows of E that each piece enters, their total, and the width of their band."""
    depths: dict[Scaled, int] = defaultdict(int)
    starts, rows, width = [], 0, 1
    for place, node in enumerate(outline.nodes):
        starts.append(rows)
        for joint in outline.joints(node, order):
            signs = len(joint.below[0].piece.binaries.intersection(joint.free))
            count = count_monomials(len(joint.free), signs, joint.degree)
            rows += count
            for piece in joint.below + joint.above:
                depths[piece] += count
        width = max(width, rows - starts[place if node.parent is None else node.parent])
    return depths, rows, width

"""A program in SDPA's sparse format, which most SDP solvers read."""

import numpy as np
from scipy import sparse

from spikeproof.polyopt.conic import block_sides, coupling_matrix, packed_matrix
from spikeproof.polyopt.factors import triangle
from spikeproof.polyopt.program import Program


def sdpa_text(program: Program) -> str:
    """Minimise cᵀy with Σ y_i F_i − F_0 ⪰ 0, in the problem's own units.

    The format has no equalities, so a last, diagonal block holds E y − b and b − E y.
    """
    sides, coupling = block_sides(program), coupling_matrix(program)
    # The block, row, column and packing weight behind each row of `linear`.
    places: list[tuple[int, int, int, float]] = []
    for block, side in enumerate(sides, 1):
        flat, weights = triangle(side)
        for place, weight in zip(flat, weights, strict=True):
            places.append((block, place % side + 1, place // side + 1, weight))
    diagonal = range(1, 2 * program.right.size + 1)
    places += [(len(sides) + 1, i, i, 1.0) for i in diagonal]
    constant = np.concatenate(
        [np.zeros(len(places) - len(diagonal)), program.right, -program.right]
    )
    linear = sparse.vstack([packed_matrix(program), coupling, -coupling])
    entries = sparse.hstack([sparse.csr_matrix(constant[:, None]), linear], format="csc").tocoo()
    lines = [
        '"spikeproof moment relaxation, version 1',
        str(program.size),
        str(len(sides) + 1),
        " ".join(map(str, [*sides, -len(diagonal)])),
        " ".join(map(repr, (program.unit * program.cost).tolist())),
    ]
    for matrix, place, value in zip(entries.col, entries.row, entries.data, strict=True):
        block, i, j, weight = places[place]
        lines.append(f"{matrix} {block} {i} {j} {float(value / weight)!r}")
    return "\n".join(lines) + "\n"

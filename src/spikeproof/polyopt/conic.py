"""The Clarabel back end, and the program in the sparse form that general solvers take."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from spikeproof.errors import optional
from spikeproof.model.arrays import Floats
from spikeproof.numerics.clock import Clock
from spikeproof.polyopt.factors import triangle
from spikeproof.polyopt.limits import check_clock
from spikeproof.polyopt.program import Blocks, Iterate, Program

ACCURACY = 1e-10
REGULARISATION = 1e-7
# How far to follow a ray that shows the program to be infeasible.
RAY_LENGTH = 1e12


def iterates(program: Program, clock: Clock) -> Iterator[Iterate]:
    """Clarabel's last point, whatever its status."""
    clarabel = optional("clarabel", "moment", "The back end clarabel")
    cones = [clarabel.ZeroConeT(program.right.size)]
    cones += [clarabel.PSDTriangleConeT(side) for side in block_sides(program)]
    matrix = sparse.vstack([coupling_matrix(program), -packed_matrix(program)], format="csc")
    right = np.concatenate([program.right, np.zeros(matrix.shape[0] - program.right.size)])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.direct_solve_method = "faer"
    # The program is scaled already, and its blocks are dense.
    settings.equilibrate_enable = settings.chordal_decomposition_enable = False
    settings.static_regularization_constant = REGULARISATION
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = ACCURACY
    no_quadratic = sparse.csc_matrix((program.size, program.size))
    solver = clarabel.DefaultSolver(no_quadratic, program.cost, matrix, right, cones, settings)
    solver.set_termination_callback(lambda _: clock.halted() is not None)
    solution = solver.solve()
    multipliers, packed = np.split(np.array(solution.z), [program.right.size])
    if "PrimalInfeasible" in str(solution.status):
        # The duals are then a ray, along which the safe bound passes any cost.
        multipliers, packed = RAY_LENGTH * multipliers, RAY_LENGTH * packed
    gap = abs(float(np.dot(solution.s, solution.z)))
    yield Iterate(
        np.array(solution.x), -multipliers, _unpacked(program, packed), gap, solution.iterations
    )
    check_clock(clock)


def block_sides(program: Program) -> list[int]:
    """The side of each block, in the order of `packed_matrix`."""
    return [side for count, each, side, _ in program.shapes for _ in range(count * each)]


def coupling_matrix(program: Program) -> sparse.csr_matrix:
    """E."""
    parts = []
    for batch in program.batches:
        measure, link, unknown = np.nonzero(batch.links)
        places = batch.rows[measure, link], measure * batch.size + unknown
        shape = program.right.size, batch.span.stop - batch.span.start
        parts.append(sparse.coo_matrix((batch.links[measure, link, unknown], places), shape))
    return sparse.hstack(parts, format="csr")


def packed_matrix(program: Program) -> sparse.csr_matrix:
    """A, as a map to the blocks' lower triangles, row by row, with √2 off the diagonal."""
    parts = []
    for batch in program.batches:
        by_run = [
            [_repeated(_packed(block), run.stop - run.start) for block in template.blocks()]
            for template, run in batch.runs
        ]
        by_side = [sparse.block_diag(runs) for runs in zip(*by_run, strict=True)]
        parts.append(sparse.vstack(by_side))
    return sparse.block_diag(parts, format="csr")


def _repeated(matrix: sparse.csr_matrix, count: int) -> sparse.csr_matrix:
    return sparse.kron(sparse.identity(count), matrix, "csr")


def _packed(block: Floats) -> sparse.csr_matrix:
    each, side, _, size = block.shape
    places, weights = triangle(side)
    rows = block.reshape(each, side * side, size)[:, places] * weights[:, None]
    return sparse.csr_matrix(rows.reshape(-1, size))


def _unpacked(program: Program, packed: Floats) -> Blocks:
    """The symmetric matrices whose triangles are packed as in `packed_matrix`."""
    found, done = [], 0
    for count, each, side, _ in program.shapes:
        places, weights = triangle(side)
        part = packed[done : done + count * each * places.size]
        done += part.size
        lower = np.zeros((count, each, side * side))
        lower[:, :, places] = part.reshape(count, each, -1) / weights
        square = lower.reshape(count, each, side, side)
        found.append(square + np.tril(square, -1).swapaxes(2, 3))
    return found

"""The chain's kernels in two halves, for two processes to compile."""

import numpy as np

from spikeproof.model.simulate import simulate
from spikeproof.numerics.first_run import compile_apart, is_missing
from spikeproof.solvers.chain.estimates import conclude
from spikeproof.solvers.chain.findings import Findings
from spikeproof.solvers.chain.goal import Goal
from spikeproof.solvers.chain.grid import Grid, first_grid, split
from spikeproof.solvers.chain.incumbent import Incumbent
from spikeproof.solvers.chain.passes import Chain
from spikeproof.solvers.chain.pruning import prune
from spikeproof.solvers.chain.sweep import sweep


def compile_if_needed() -> None:
    """Fill the cache with what most solves need."""
    if is_missing(sweep):
        compile_apart([compile_sweeps, compile_the_rest])


def _example() -> tuple[Chain, Grid]:
    chain = Chain.of(simulate(4).problem)
    return chain, first_grid(chain.lowered, chain.curves)


def compile_sweeps() -> None:
    """Sweep a small grid."""
    chain, grid = _example()
    block = chain.on(grid, np.zeros(1, np.bool_))
    block.forward(0.0)
    block.backward(0.0)
    conclude(block, grid.starts[1:].copy(), Findings.blank(grid.starts))


def compile_the_rest() -> None:
    """Polish, prune and split it."""
    chain, grid = _example()
    best = Incumbent(chain.lowered, np.zeros(chain.lowered.length))
    best.follow(best.x)
    rule = Goal(0.0, 1.0).rule(chain, 1.0, 1.0, 0.0, np.inf, 0.0, False)
    prune(*chain[:2], grid, Findings.blank(grid.starts), (best.x, best.steps), rule)
    split(grid, np.zeros(grid.lows.size, np.int64))

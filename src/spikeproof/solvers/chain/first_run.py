"""Compiling the kernels on both cores, the first time that they are needed."""

import contextlib
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np

from spikeproof.model.simulate import simulate
from spikeproof.numerics.lowered import lower
from spikeproof.solvers.chain.block import Block, Chain
from spikeproof.solvers.chain.curves import describe
from spikeproof.solvers.chain.grid import Grid, first_grid, split
from spikeproof.solvers.chain.incumbent import Incumbent
from spikeproof.solvers.chain.refine import Findings, Rule, pruned
from spikeproof.solvers.chain.sweep import sweep

# If the second process takes longer than this, the solve compiles what is left by itself.
PATIENCE_SECONDS = 120


@cache
def compile_if_needed() -> None:
    """Numba compiles one function at a time, so a second process fills the cache with the sweeps
    while this one compiles the rest. Should it fail, the solve only takes longer."""
    folder = sweep.stats.cache_path
    if sweep.signatures or folder is None or getattr(sys, "frozen", False):
        return
    if any(Path(folder).glob(f"*{sweep.py_func.__qualname__}*.nbi")):
        return
    command = [sys.executable, "-P", "-m", __name__]
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        quiet = subprocess.DEVNULL
        other = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
        try:
            _compile_the_rest()
            other.wait(PATIENCE_SECONDS)
        finally:
            other.kill()


def _example() -> tuple[Chain, Grid]:
    problem = simulate(4).problem
    chain = Chain(lower(problem), describe(problem))
    return chain, first_grid(chain.lowered, chain.curves)


def _compile_the_sweeps() -> None:
    chain, grid = _example()
    block = Block(chain, grid, np.zeros(1, np.bool_))
    block.forward(0.0)
    block.backward(0.0)
    block.conclude(Findings.blank(grid))


def _compile_the_rest() -> None:
    (chain, grid), rule = _example(), Rule(1.0, 0.0, 1.0, 1.0, 1.0, True, 0, 0)
    zeros = np.zeros(chain.lowered.length)
    Incumbent(chain.lowered, zeros).polish(zeros)
    pruned(chain.lowered, chain.curves, grid, Findings.blank(grid), zeros, rule)
    split(grid, np.zeros(grid.lows.size, np.int64))


if __name__ == "__main__":
    _compile_the_sweeps()

"""Compiling every kernel ahead of time."""

from spikeproof.errors import InputError
from spikeproof.inference.evidence import evidence
from spikeproof.inference.posterior.estimate import posterior
from spikeproof.inference.solve import solve
from spikeproof.model.simulate import simulate
from spikeproof.numerics.first_run import compile_apart


def compile_kernels() -> None:
    """Fill the cache, on two cores, so that no later solve waits for the compiler.

    The cache lies beside the package, or in the folder that NUMBA_CACHE_DIR names. Kernels are
    compiled for this kind of processor.

    >>> compile_kernels()
    """
    from spikeproof.solvers.chain.sweep import sweep

    if sweep.stats.cache_path is None:
        raise InputError("There is nowhere to keep compiled kernels. Set NUMBA_CACHE_DIR.")
    jobs = [_use_narrow_kernels, _use_wide_kernels]
    compile_apart(jobs)
    # This only loads them, unless a job has failed: then its error shows here.
    for job in jobs:
        job()


def _use_narrow_kernels() -> None:
    problem = simulate(20, decimation=2, penalty="l1:lam=0.05").problem
    evidence(problem, solve(problem, "chain", 1e-9))
    posterior(simulate(10).problem)


def _use_wide_kernels() -> None:
    problem = simulate(200, kernel="pascal:taps=9", signed=False, rate=0.05).problem
    solve(problem, "count", work_limit=1e8)
    short = simulate(10, signed=False).problem
    evidence(short, solve(short, "count"))
    solve(problem, "fb")
    solve(simulate(3).problem, "moment", order=2)

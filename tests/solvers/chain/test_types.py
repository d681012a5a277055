"""Each kernel is compiled once, and none reads memory that it has not written."""

import gc

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher
from wild_problems import wild_problem

import spikeproof as sp
from spikeproof.solvers.chain import passes, solver


def test_every_caller_of_a_kernel_passes_the_same_types(monkeypatch):
    problem = sp.simulate(300, decimation=4, signed=False).problem
    strided = np.zeros(600, int)[::2]
    result = sp.solve(problem, "chain", 0, start=strided, memory_limit=1, work_limit=10**8)
    sp.evidence(problem, result, rise=1, work_limit=10**8)
    sp.solve(problem, "search", work_limit=1e5)
    for seed in range(12):
        sp.solve(wild_problem(seed, pieces=True), "chain", tolerance=0, work_limit=3e5)
    monkeypatch.setattr(solver, "LONG", 200)
    sp.solve(problem, "chain", proof=True)
    # By type, since isinstance fails on a dead weak proxy that another test has left.
    dispatchers = [each for each in gc.get_objects() if issubclass(type(each), Dispatcher)]
    kernels = [each for each in dispatchers if each.stats.cache_path and each.signatures]
    kernels = [each for each in kernels if each.py_func.__module__.startswith("spikeproof.solvers")]
    assert len(kernels) >= 10
    assert [each for each in kernels if len(each.signatures) > 1] == []


@pytest.mark.parametrize("garbage", [np.nan, -1e30])
def test_no_result_depends_on_what_fresh_memory_holds(garbage, monkeypatch):
    """Kernels read eight lanes at once, past what was written, and reuse their memory."""
    problems = [sp.simulate(300, decimation=4, signed=False).problem, sp.simulate(30).problem]
    problems += [wild_problem(seed, pieces=True) for seed in range(4)]
    empty = np.empty

    def results():
        limits = [1e9 if problem.length > 10 else 3e5 for problem in problems]
        found = [sp.solve(p, "chain", work_limit=w) for p, w in zip(problems, limits, strict=True)]
        return [(result.value, result.lower_bound) for result in found]

    def spoilt(*arguments, **options):
        array = empty(*arguments, **options)
        array.fill(garbage if array.dtype.kind == "f" else 1)
        return array

    monkeypatch.setattr(solver, "LONG", 200)
    expected = results()
    passes._MEMORY.terms.fill(garbage)
    monkeypatch.setattr(np, "empty", spoilt)
    assert results() == expected

"""The one entry point, which chooses a method."""

import importlib
import time
from dataclasses import fields, replace
from typing import Any

from spikeproof.errors import InputError
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result
from spikeproof.solvers.settings import Settings

# Each is a function (problem, settings) -> Result, imported only when it is used.
METHODS = {
    "chain": "spikeproof.solvers.chain.solver:solve_chain",
}


def solve(
    problem: Problem,
    method: str = "chain",
    tolerance: float = 1e-6,
    time_limit: float | None = None,
    **options: Any,
) -> Result:
    """Minimise J. `options` are the other fields of `Settings`."""
    if not isinstance(problem, Problem):
        raise InputError(
            "solve takes a Problem. Build one with Problem(...) or load_problem(path)."
        )
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. Choose from: {', '.join(METHODS)}.")
    known = [field.name for field in fields(Settings)]
    for name in options.keys() - known:
        raise InputError(f"solve has no option {name!r}. It takes {', '.join(known)}.")
    settings = Settings(tolerance, time_limit, **options)
    module, _, name = METHODS[method].partition(":")
    run = getattr(importlib.import_module(module), name)
    began = time.perf_counter()
    result = run(problem, settings)
    return replace(result, seconds=time.perf_counter() - began)

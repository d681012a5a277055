"""The one entry point, which chooses a method."""

import importlib
import time
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any, Unpack

from spikeproof.errors import InputError
from spikeproof.model.diagnosis import likely_cause
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result
from spikeproof.model.stop import Stop
from spikeproof.numerics.settings import Method, Options, Settings

# Each is a `Method`, imported only when it is used.
METHODS = {
    "chain": "solvers.chain.solver:solve_chain",
    "count": "solvers.count.solver:solve_count",
    "moment": "solvers.moment.solver:solve_moment",
    "search": "solvers.search:solve_search",
    "fb": "solvers.local.baselines:solve_fb",
    "ilasso": "solvers.local.baselines:solve_ilasso",
    "irl1": "solvers.local.baselines:solve_irl1",
}
# Settings that would silently do nothing with any other method. None is the choice left to `solve`.
ONLY_FOR: dict[str, tuple[str | None, ...]] = {
    "proof": ("chain", "count", None),
    "order": ("moment",),
    "formulation": ("moment",),
    "backend": ("moment",),
    "oracle": ("moment",),
    "constraints": ("moment",),
}
DEFAULTS = {field.name: field.default for field in fields(Settings)}


def solve(
    problem: Problem,
    method: str | None = None,
    tolerance: float = 1e-6,
    time_limit: float | None = None,
    **options: Unpack[Options],
) -> Result:
    """Minimise J, and prove a lower bound on it.

    problem: if its penalty is 'auto' it gets one from `choose_penalty`, which the result's message
        names and its details hold.
    method: 'chain', 'count', 'search', 'moment', 'fb', 'ilasso' or 'irl1'. By default, whichever
        is likely to prove the problem soonest, and then any other that may help.
    tolerance: the gap at which a result is `optimal`.
    time_limit: seconds after which the best point and bound so far return, compiling aside.
    options: the other fields of `Settings`.

    Returns the best point found, with what is proved about it.

    >>> import spikeproof as sp
    >>> result = sp.solve(sp.Problem([0, 1, 2, 1, 0], [1, 2, 1], penalty="l0:lam=0.1"))
    >>> result.status, [spike.index for spike in result.spikes]
    ('optimal', [1])
    """
    if not isinstance(problem, Problem):
        raise InputError(
            "solve takes a Problem. Build one with Problem(...) or load_problem(path)."
        )
    settings = checked_settings(method, tolerance=tolerance, time_limit=time_limit, **options)
    run, began, choice = _method(method), time.perf_counter(), None
    if problem.penalty.kind == "auto":
        choice = _load("inference.choice:choose_penalty")(problem)
        problem = problem.replace(penalty=choice.penalty)
    if settings.chunk is None:
        result = run(problem, settings)
    else:
        result = _load("solvers.chunks:solve_in_chunks")(problem, settings, run)
    if result.status == "bounded" and result.stop is not Stop.INTERRUPTED:
        result = replace(result, message=result.message + likely_cause(problem, result.x))
    if choice is not None:
        details = {**result.details, "penalty": choice.penalty.to_dict(), "noise": choice.noise}
        result = replace(result, message=f"{result.message} {choice.note}", details=details)
    return replace(result, seconds=time.perf_counter() - began)


def checked_settings(method: str | None = None, **options: Any) -> Settings:
    """The settings for a method, or a message about the one that is wrong."""
    if method is not None and not (isinstance(method, str) and method in METHODS):
        raise InputError(f"Unknown method {method!r}. Choose from: {', '.join(METHODS)}.")
    if unknown := sorted(options.keys() - DEFAULTS.keys()):
        raise InputError(f"solve has no option {unknown[0]!r}. It takes {', '.join(DEFAULTS)}.")
    settings = Settings(**options)
    for name, owners in ONLY_FOR.items():
        if name in options and method not in owners and getattr(settings, name) != DEFAULTS[name]:
            owner = " or ".join(filter(None, owners))
            raise InputError(f"{name} belongs to the method {owner}. Choose that, or drop {name}.")
    if settings.chunk is None and settings.overlap is not None:
        raise InputError("overlap belongs to chunks. Give chunk too, or drop overlap.")
    if settings.chunk is not None and (settings.proof or settings.constraints):
        raise InputError("An average of chunks has no proof and keeps no constraints. Drop chunk.")
    return settings


def _method(name: str | None) -> Method:
    if name is None:
        return partial(_load("solvers.choose:solve_by_any"), load=_method)
    return _load(METHODS[name])


def _load(name: str) -> Callable[..., Any]:
    module, _, function = name.partition(":")
    return getattr(importlib.import_module(f"spikeproof.{module}"), function)

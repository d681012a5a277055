"""`solve`: choose the penalty if it is `auto`, and hand the problem to a method."""

import time
from dataclasses import replace
from typing import Unpack

from spikeproof.errors import InputError
from spikeproof.model.diagnosis import likely_cause
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result
from spikeproof.model.stop import Stop
from spikeproof.numerics.settings import Options
from spikeproof.solvers.methods import checked_settings, method_for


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
    run, began, choice = method_for(method, settings), time.perf_counter(), None
    if problem.penalty.kind == "auto":
        from spikeproof.inference.choice import choose_penalty

        choice = choose_penalty(problem)
        problem = problem.replace(penalty=choice.penalty)
    result = run(problem, settings)
    if result.status == "bounded" and result.stop is not Stop.INTERRUPTED:
        result = replace(result, message=result.message + likely_cause(problem, result.x))
    if choice is not None:
        details = {**result.details, "penalty": choice.penalty.to_dict(), "noise": choice.noise}
        result = replace(result, message=f"{result.message} {choice.note}", details=details)
    return replace(result, seconds=time.perf_counter() - began)

"""Solving with no method named: each solver that may help runs in turn, from the best point yet."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from spikeproof.model.problem import Problem
from spikeproof.model.result import Result
from spikeproof.model.stop import Stop
from spikeproof.numerics.clock import STOPWATCH, Clock
from spikeproof.numerics.settings import Method, Settings
from spikeproof.solvers.count.curves import refusal

# Rows of up to this many unknowns go to the chain first, and it is worth trying on up to this many:
# for spikes of one sign, then for spikes of both.
CHAIN_FIRST, CHAIN_REACH = 4, (7, 5)
# The share of a time limit for the first of two solvers that may both prove the problem, and the
# work for `count` as the first, in all and for each unknown.
FIRST_SHARE, FIRST_WORK, FIRST_WORK_PER_UNKNOWN = 0.5, 1e9, 1e5


def is_wide(problem: Problem) -> bool:
    """Whether the rows are too wide for the chain to prove."""
    return problem.operator.width > CHAIN_REACH[problem.is_signed]


def solve_by_any(problem: Problem, settings: Settings, load: Callable[[str], Method]) -> Result:
    """The best point and bound of the solvers that suit the problem. `load` gives one by name."""
    clock, work = Clock(settings.time_limit), settings.work_limit or math.inf

    def run(name: str, share: float, **changes: Any) -> Result:
        with STOPWATCH.paused():
            method = load(name)
        seconds = None if settings.time_limit is None else share * clock.left()
        return method(problem, replace(settings, time_limit=seconds, **changes))

    is_narrow = problem.operator.width <= CHAIN_FIRST
    if is_narrow or refusal(problem):
        first, second = run("chain", 1.0), "count"
    elif is_wide(problem):
        return _advised(problem, run("count", 1.0))
    else:
        brief = min(max(FIRST_WORK, FIRST_WORK_PER_UNKNOWN * problem.length), work / 2)
        first, second = run("count", FIRST_SHARE, work_limit=brief), "chain"
    if first.stop in (Stop.CLOSED, Stop.INTERRUPTED):
        return first
    work -= first.details.get("terms", 0.0)
    if (
        refusal(problem)
        or clock.halted()
        or work <= 0
        or (is_narrow and first.stop is Stop.WORK_LIMIT)
    ):
        return _advised(problem, first)
    later = run(second, 1.0, start=first.x, work_limit=settings.work_limit and work)
    return _advised(problem, _joined(problem, settings, first, later))


def _joined(problem: Problem, settings: Settings, first: Result, later: Result) -> Result:
    """The better point and the better bound. The method named is the one that gave the bound, and
    a proof holds the best bound that has one."""
    point = min(later, first, key=lambda result: result.value)
    prover = max(first, later, key=lambda result: result.lower_bound or 0.0)
    terms = sum(result.details.get("terms", 0.0) for result in (first, later))
    details = {**prover.details, "terms": terms, "methods": [first.method, later.method]}
    if "open_stretches" in details and not np.array_equal(point.x, prover.x):
        details["open_stretches"] = [[0, problem.length]]
    result = Result.of(
        problem,
        point.x,
        method=prover.method,
        lower_bound=prover.lower_bound,
        tolerance=settings.tolerance,
        stop=later.stop,
        details=details,
    )
    proofs = [each.proof for each in (first, later) if each.proof is not None]
    if not proofs:
        return result
    proof = max(proofs, key=lambda proof: proof.lower_bound)
    return replace(result, proof=proof.about(result, proof.lower_bound, settings.tolerance))


def _advised(problem: Problem, result: Result) -> Result:
    """The result, with what keeps a wide problem from being proved."""
    if result.status == "optimal" or result.stop is Stop.INTERRUPTED or not is_wide(problem):
        return result
    advice = ""
    if cause := refusal(problem):
        advice = f" The method for wide kernels, count, cannot take this problem: {cause}."
    elif problem.is_signed:
        advice = " If no spike can be negative, bounds from 0 make a proof far quicker."
    return replace(result, message=result.message + advice)

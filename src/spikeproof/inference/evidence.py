"""Each spike's evidence and range, and the closest different explanations."""

from dataclasses import replace

import numpy as np

from spikeproof.errors import InputError
from spikeproof.inference.chain_evidence import chain_evidence
from spikeproof.model.arrays import as_count, as_positive
from spikeproof.model.evidence import Evidence
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result, gap_floor
from spikeproof.numerics.clock import Clock
from spikeproof.numerics.settings import Settings

# The default rise, in noise variances: two standard deviations for a lone, unsaturated spike.
RISE_VARIANCES = 4.0


def evidence(
    problem: Problem,
    result: Result,
    rise: float | None = None,
    alternatives: int = 3,
    *,
    time_limit: float | None = None,
    work_limit: float | None = None,
    memory_limit: float = Settings.memory_limit,
) -> Evidence:
    """For each spike: how much J must rise without it, and its range within `rise` of J.

    problem, result: what was solved, and its result, which need not be optimal.
    rise: by default four times the noise variance that the residual shows. Raising it widens
        the ranges.
    alternatives: how many different explanations to keep.
    time_limit, work_limit, memory_limit: as for `solve`. At a limit, or on Ctrl-C, the statements
        are looser but still hold, and `stop` says why.

    >>> import spikeproof as sp
    >>> problem = sp.Problem([0, 0, 1, 1, 0], [1, 1], penalty="l0:lam=0.1", bounds=(0, 2))
    >>> [spike] = sp.evidence(problem, sp.solve(problem), rise=0.02).spikes
    >>> round(spike.low, 2), round(spike.high, 2)
    (0.9, 1.1)
    """
    if not isinstance(problem, Problem) or not isinstance(result, Result):
        raise InputError("evidence takes a Problem and its Result. Get one with solve(problem).")
    settings = Settings(time_limit=time_limit, work_limit=work_limit, memory_limit=memory_limit)
    problem, wanted = result.solved(problem), as_count(alternatives, "alternatives", 0)
    is_inside = np.all((problem.low <= result.x) & (result.x <= problem.high))
    mismatch = abs(problem.value(result.x) - result.value)
    if not (is_inside and mismatch <= 1e-9 * _scale(problem, result)):
        raise InputError("The result is for another problem. Pass the one that was solved.")
    rise = _default_rise(problem, result) if rise is None else as_positive(rise, "rise")
    if not result.spikes:
        return Evidence(rise, (), ())
    found = chain_evidence(problem, result, rise, settings, Clock(time_limit))
    return replace(found, alternatives=found.alternatives[:wanted])


def _scale(problem: Problem, result: Result) -> float:
    return max(abs(result.value), gap_floor(problem))


def _default_rise(problem: Problem, result: Result) -> float:
    fit = np.abs(problem.weights * problem.loss(problem.y - problem.predict(result.x))).sum()
    freedom = max(int(np.count_nonzero(problem.weights)) - len(result.spikes), 1)
    return max(RISE_VARIANCES * float(fit) / freedom, 1e-4 * _scale(problem, result) / freedom)

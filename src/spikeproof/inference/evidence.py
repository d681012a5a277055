"""Each spike's evidence and range, and the closest different explanations."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from spikeproof.errors import InputError
from spikeproof.model.arrays import as_count, as_floats, as_positive
from spikeproof.model.evidence import Alternative, Evidence
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result, sum_scale
from spikeproof.numerics.clock import Clock
from spikeproof.numerics.settings import Settings
from spikeproof.solvers.choose import is_wide
from spikeproof.solvers.count.curves import refusal

# The default rise, in noise variances: two standard deviations for a lone, unsaturated spike.
RISE_VARIANCES = 4.0
# After a perfect fit it is still this share of J, over the degrees of freedom.
LEAST_RISE = 1e-4

Answer = TypeVar("Answer")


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

    On a wide kernel, or for a result of `count`, each spike also gets a range for its position.

    >>> import spikeproof as sp
    >>> problem = sp.Problem([0, 0, 1, 1, 0], [1, 1], penalty="l0:lam=0.1", bounds=(0, 2))
    >>> [spike] = sp.evidence(problem, sp.solve(problem), rise=0.02).spikes
    >>> round(spike.low, 2), round(spike.high, 2)
    (0.9, 1.1)
    """
    settings = Settings(time_limit=time_limit, work_limit=work_limit, memory_limit=memory_limit)
    problem, rise = _checked(problem, result, rise)
    wanted, clock = as_count(alternatives, "alternatives", 0), Clock(time_limit)
    if not result.spikes:
        return Evidence(rise, (), ())
    if (result.method == "count" or is_wide(problem)) and not refusal(problem):
        from spikeproof.inference.count_evidence import CountEvidence

        found = _watched(
            clock, lambda: CountEvidence(problem, result, rise, settings, clock).evidence()
        )
    else:
        from spikeproof.inference.chain_evidence import chain_evidence

        found = chain_evidence(problem, result, rise, settings, clock)
    return replace(found, alternatives=_distinct(found.alternatives)[:wanted])


def amplitude_range(
    problem: Problem,
    result: Result,
    stretches: ArrayLike,
    rise: float | None = None,
    *,
    time_limit: float | None = None,
    work_limit: float | None = None,
) -> list[tuple[float, float]]:
    """For each stretch, a range that holds its summed amplitude at every point whose J is within
    `rise` of the result's.

    problem, result: what was solved, and its result. The problem must be one that `count` takes.
    stretches: pairs of positions on the input's axis, ends included.
    rise, time_limit, work_limit: as for `evidence`. At a limit the ranges are wider but still hold.

    >>> import spikeproof as sp
    >>> problem = sp.Problem([0, 0, 1, 1, 0], [1, 1], penalty="l0:lam=0.1", bounds=(0, 2))
    >>> [(low, high)] = sp.amplitude_range(problem, sp.solve(problem), [(0, 5)], rise=0.02)
    >>> round(low, 2), round(high, 2)
    (0.9, 1.1)
    """
    from spikeproof.inference.count_evidence import CountEvidence

    settings = Settings(time_limit=time_limit, work_limit=work_limit)
    (problem, rise), clock = _checked(problem, result, rise), Clock(time_limit)
    ends = as_floats(stretches, "stretches", ndim=2)
    if ends.shape[1] != 2 or np.any(ends[:, 0] > ends[:, 1]):
        raise InputError("stretches must be pairs of positions, each from low to high.")
    if cause := refusal(problem):
        raise InputError(f"A summed range needs the method count, which cannot take this: {cause}.")
    positions = problem.operator.positions
    if np.any(np.diff(positions) < 0):
        raise InputError("A summed range needs positions that increase. Sort the unknowns.")
    firsts = positions.searchsorted(ends[:, 0], "left").tolist()
    stops = positions.searchsorted(ends[:, 1], "right").tolist()

    def ranges() -> list[tuple[float, float]]:
        answers = CountEvidence(problem, result, rise, settings, clock)
        return list(map(answers.sum_range, firsts, stops))

    return _watched(clock, ranges)


def _watched(clock: Clock, work: Callable[[], Answer]) -> Answer:
    """One Ctrl-C halts the clock, and the work ends early. A second leaves it with no answer."""
    with clock.watching():
        return work()
    raise KeyboardInterrupt


def _checked(problem: Problem, result: Result, rise: float | None) -> tuple[Problem, float]:
    """The problem that the result is for, and the rise."""
    if not isinstance(problem, Problem) or not isinstance(result, Result):
        raise InputError("This takes a Problem and its Result. Get one with solve(problem).")
    problem = result.solved(problem)
    is_inside = np.all((problem.low <= result.x) & (result.x <= problem.high))
    mismatch = abs(problem.value(result.x) - result.value)
    if not (is_inside and mismatch <= 1e-9 * sum_scale(problem, result.value)):
        raise InputError("The result is for another problem. Pass the one that was solved.")
    return problem, _default_rise(problem, result) if rise is None else as_positive(rise, "rise")


def _distinct(alternatives: tuple[Alternative, ...]) -> tuple[Alternative, ...]:
    """The best explanation for each change of the support, best first."""
    best: dict[frozenset[int], Alternative] = {}
    for other in sorted(alternatives, key=lambda other: other.value):
        old, new = ({spike.index for spike in spikes} for spikes in (other.old, other.new))
        best.setdefault(frozenset(old ^ new), other)
    return tuple(best.values())


def _default_rise(problem: Problem, result: Result) -> float:
    fit = np.abs(problem.weights * problem.loss(problem.y - problem.predict(result.x))).sum()
    freedom = max(int(np.count_nonzero(problem.weights)) - len(result.spikes), 1)
    least = LEAST_RISE * sum_scale(problem, result.value)
    return max(RISE_VARIANCES * float(fit), least) / freedom

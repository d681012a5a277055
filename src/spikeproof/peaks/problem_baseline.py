"""A baseline for a problem with a known kernel, from what its spikes leave."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from spikeproof.errors import InputError
from spikeproof.inference.choice import choose_penalty
from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.peaks.prepare.baseline import estimate_baseline
from spikeproof.solvers.choose import is_wide
from spikeproof.solvers.count.curves import refusal
from spikeproof.solvers.solve import solve

FEWEST_READINGS = 5
# A row of spikes can pass for any hump. So at first the penalty is this many times dearer, and the
# baseline takes what is left over this many peak widths.
DEARER, HUMP_WIDTHS = (64, 8), 12
# Then the baseline and the spikes are estimated in turn, while J falls by this share.
MOST_ROUNDS, LEAST_GAIN = 12, 1e-3
# These solves only look for a point: their gap, and their work in all and for each unknown.
ROUGH_GAP, ROUGH_WORK, ROUGH_WORK_PER_UNKNOWN = 0.1, 1e7, 2e3


def fit_baseline(problem: Problem) -> Floats:
    """Estimate the baseline under a problem's spikes. It is an estimate: a proof takes it as given.

    problem: its offset is ignored.

    Returns one offset for each reading, for `problem.replace(offset=...)`.

    >>> y = 5 + np.convolve(np.arange(60) == 30, [1, 2, 1])[:60]
    >>> problem = sp.Problem(y, [1, 2, 1], penalty="l0:lam=0.1", bounds=(0, 4))
    >>> sp.fit_baseline(problem).round(1)[[0, 31]].tolist()
    [5.0, 5.0]
    """
    if not isinstance(problem, Problem):
        raise InputError("fit_baseline takes a Problem. Build one with Problem(...).")
    if problem.y.size < FEWEST_READINGS:
        raise InputError("Too few readings to find a baseline. Give the baseline as a number.")
    order, width = np.argsort(problem.operator.times), _peak_width(problem)
    readings = problem.response.invert(problem.y)

    def in_time_order(estimate: Callable[[Floats], Floats], signal: Floats) -> Floats:
        return estimate(signal[order])[np.argsort(order)]

    offset = in_time_order(lambda signal: estimate_baseline(signal, width), readings)
    problem = problem.replace(offset=offset)
    if problem.penalty.kind == "auto":
        problem = problem.replace(penalty=choose_penalty(problem).penalty)
    for dearer in DEARER:
        residual = _spikes(problem.replace(weights=problem.weights / dearer), readings)[1]
        humps = in_time_order(lambda signal: _humps(signal, width), residual)
        problem = problem.replace(offset=problem.offset + humps)
    for _ in range(MOST_ROUNDS):
        x, residual = _spikes(problem, readings)
        left = problem.offset + residual
        moved = problem.replace(offset=in_time_order(lambda s: estimate_baseline(s, width), left))
        if moved.value(x) > (1 - LEAST_GAIN) * problem.value(x):
            break
        problem = moved
    return np.array(problem.offset)


def _spikes(problem: Problem, readings: Floats) -> tuple[Floats, Floats]:
    """A good point, and what it leaves of the readings, which are in the signal's units."""
    work = max(ROUGH_WORK, ROUGH_WORK_PER_UNKNOWN * problem.length)
    method = "count" if is_wide(problem) and not refusal(problem) else None
    x = solve(problem, method, ROUGH_GAP, work_limit=work).x
    # Going through the response, a reading on a ceiling that the fit also reaches leaves 0.
    return x, readings - problem.response.invert(problem.predict(x))


def _humps(residual: Floats, width: float) -> Floats:
    window = min(round(HUMP_WIDTHS * width), residual.size) | 1
    return np.asarray(gaussian_filter1d(median_filter(residual, window), window / 4))


def _peak_width(problem: Problem) -> float:
    """About how many readings one spike's peak spans at half its height."""
    sizes = np.abs(problem.operator.coefficients)
    return max(float(sizes.sum() / (sizes.max() or 1.0) / problem.length), 1.0)

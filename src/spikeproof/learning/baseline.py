"""A baseline for a problem whose kernel and response are known."""

from dataclasses import replace

import numpy as np

from spikeproof.errors import InputError
from spikeproof.learning.inputs import Given
from spikeproof.learning.record import Record
from spikeproof.learning.search import learn, without_misfit
from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.model.sampling import in_steps
from spikeproof.numerics.clock import Clock

FEWEST_READINGS = 5


def fit_baseline(problem: Problem) -> Floats:
    """Estimate the baseline under a problem's spikes, together with them, as `deconvolve` does. It
    is an estimate: a proof takes it as given.

    problem: its offset and penalty are ignored. Its middle column stands for its kernel.

    Returns one offset for each reading, for `problem.replace(offset=...)`.

    >>> y = 5 + np.convolve(np.arange(60) == 30, [1, 2, 1])[:60]
    >>> problem = sp.Problem(y, [1, 2, 1], penalty="l0:lam=0.1", bounds=(0, 4))
    >>> sp.fit_baseline(problem).round(1)[[0, 31]].tolist()
    [5.0, 5.0]
    """
    if not isinstance(problem, Problem):
        raise InputError("fit_baseline takes a Problem. Build one with Problem(...).")
    operator, weighed = problem.operator, np.flatnonzero(problem.weights)
    axis, firsts = np.unique(operator.times[weighed], return_index=True)
    if axis.size < FEWEST_READINGS or not operator.coefficients.any():
        raise InputError("Too few readings to find a baseline. Give the baseline as a number.")
    rows, taps = weighed[firsts], operator.kernel
    samples = in_steps(axis) if operator.kept is None else operator.kept[rows].astype(float)
    if taps is None:
        seen = np.flatnonzero(operator.column_norms(problem.weights))
        column = operator.apply(np.arange(problem.length) == seen[seen.size // 2])[rows]
        taps = np.trim_zeros(np.interp(np.arange(samples[-1] + 1), samples, column))
    given = Given.of(taps, problem.response, None, None)
    if not problem.is_signed:
        given = replace(given, bounds=(0.0, 1.0) if problem.high.max() > 0 else (-1.0, 0.0))
    level = np.median(problem.response.invert(problem.y))
    record = Record.of(
        samples, problem.y[rows], None, problem.weights.max() / problem.weights[rows]
    )
    record = replace(record, offset=np.full(rows.size, level))
    fit = learn(record, given, Clock())
    if fit.noise.misfit:
        fit = without_misfit(fit)
    return np.interp(operator.times, axis, fit.baseline)

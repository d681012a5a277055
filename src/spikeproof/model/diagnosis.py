"""What in a problem's model is likely to keep a gap open. These are guesses, for a message."""

import numpy as np

from spikeproof.model.arrays import Floats, deviation
from spikeproof.model.problem import Problem

# A baseline shows if the lowest or highest tenth of the signal is this many noise levels from 0.
LEVEL = 2.0
# Spikes are crowded if on average this many of them touch a reading.
CROWDED = 2.0
FEWEST_READINGS = 20


def likely_cause(problem: Problem, x: Floats) -> str:
    """A sentence with a leading space, or nothing if the model looks sound."""
    if problem.y.size < FEWEST_READINGS or not x.any():
        return ""
    signal = problem.response.invert(problem.y) - problem.offset
    noise = deviation(np.diff(signal, 2)) / 6**0.5
    lowest, highest = np.quantile(signal, [0.1, 0.9])
    operator = problem.operator
    overlap = np.count_nonzero(x) * operator.widths.mean() / problem.length
    if max(lowest, -highest) > 0 and abs(np.median(signal)) > LEVEL * noise:
        return (
            " A baseline seems to be left in the readings, and spikes are fitting it: use "
            "--baseline auto, or fit_baseline."
        )
    if overlap > CROWDED:
        return (
            " The spikes are crowded, as under a kernel that is too narrow, a drifting baseline or "
            "too low a penalty: solve with no --kernel, or deconvolve, learns those."
        )
    return ""

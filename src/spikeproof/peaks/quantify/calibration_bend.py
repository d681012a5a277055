"""Standards as evidence of the detector's curve: the bend that makes their lines straight."""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks.prepare.detector import DetectorCurve
from spikeproof.peaks.prepare.detector.learner import Observations, learn_curve
from spikeproof.peaks.quantify.lines import Series

# A bend needs this many different concentrations.
LEAST_LEVELS = 4
# A miss of more than this many standard deviations counts less and less.
ROBUST_SCALE = 2.0
# A bend must raise the log likelihood by this much. One standard that is 6% off costs 3.2.
LEAST_EVIDENCE = 4.0
# It must also give back at least this share of some area.
LEAST_GAIN = 0.05


def learn_bend(series: list[Series]) -> DetectorCurve | None:
    """The bend under which every analyte's areas are most nearly proportional to its levels.

    Heights are left out, since an overloaded column lowers them too.
    """
    evidence = _evidence(series)
    if max(np.unique(one.levels).size for one in series) < LEAST_LEVELS or evidence.highest <= 0:
        return None
    bend = learn_curve(evidence).curve
    support = np.sum((evidence.costs(None) - evidence.costs(bend))[:-1])
    return (
        bend if _gains(series, bend).max() > 1 + LEAST_GAIN and support > LEAST_EVIDENCE else None
    )


def bend_error(series: list[Series], bend: DetectorCurve) -> float:
    """How well the standards fix a bend: the standard deviation of the area that it restores most,
    as a share of what it gives back."""
    gains = _gains(series, bend)
    rivals = [
        _gains(series, rival)[gains.argmax()] for rival in learn_curve(_evidence(series)).rivals
    ]
    return float(np.linalg.norm(np.log(rivals / gains.max())) / (1 - 1 / gains.max()))


def _gains(series: list[Series], bend: DetectorCurve) -> Floats:
    return np.concatenate([one.areas(bend) / one.areas(None) for one in series])


def _evidence(series: list[Series]) -> Observations:
    """The misses, and a weak preference for a gentle bend where few levels leave it open."""

    def residuals(bend: DetectorCurve | None, _: Floats) -> Floats:
        return (
            np.append(_misses(series, bend), np.log(bend.sharpness) if bend else 0) / ROBUST_SCALE
        )

    tops = (
        table.readings[peak.samples].max() for one in series for table, peak, _ in one.standards
    )
    count = sum(np.unique(one.levels).size for one in series) + 1
    weights = np.full(count, ROBUST_SCALE**2)
    return Observations(
        residuals, np.arange(count), weights, float(max(tops)), least_ceiling=1.0001
    )


def _misses(series: list[Series], bend: DetectorCurve | None) -> Floats:
    """Each level's distance from its line, in standard deviations.

    Replicates are averaged: they share the error of one solution, and are no further evidence.
    """
    means = []
    for one in series:
        misses = one.line(one.areas(bend)).misses / one.deviations
        _, level = np.unique(one.levels, return_inverse=True)
        means.append(np.bincount(level, misses) / np.bincount(level))
    return np.concatenate(means)

"""Learning the detector's curve from standards: the bend that makes their lines straight."""

import numpy as np
from scipy.optimize import approx_fprime, least_squares

from spikeproof.model.arrays import Floats
from spikeproof.peaks.prepare.detector.curve import KINDS, SHARPNESS, DetectorCurve
from spikeproof.peaks.quantify.lines import Series

# A bend needs this many different concentrations.
LEAST_LEVELS = 4
# A miss of more than this many standard deviations counts less and less (Cauchy's loss).
ROBUST_SCALE = 2.0
# A bend must lower that loss by this much. One standard that is 6% off costs 1.6.
LEAST_EVIDENCE = 2.0
# It must also give back at least this share of some area.
LEAST_GAIN = 0.05
# Two logarithms are fitted: of the ceiling's excess over the highest reading, as a share of that
# reading, and of the sharpness. These are the starts, and the bounds of the first.
STARTS, EXCESS_BOUNDS = ((0.0, 0.1), (-1.5, 0.1), (-2.5, 1.2)), (-9.0, 5.0)
# A power curve with a sharpness under 1 bends most at the weakest signals, which no detector does.
# It could pass off an error in the low standards' areas as a bend, and double every area.
LEAST_SHARPNESS = {"power": 1.0, "knee": SHARPNESS[0]}
MOST_EVALUATIONS = 30


def learn_bend(series: list[Series]) -> DetectorCurve | None:
    """The bend under which every analyte's areas are most nearly proportional to its levels.

    Heights are left out, since an overloaded column lowers them too.
    """
    if max(np.unique(one.levels).size for one in series) < LEAST_LEVELS:
        return None
    highest = max(
        float(table.readings[peak.samples].max())
        for one in series
        for table, peak, _ in one.standards
    )
    if highest <= 0:
        return None
    fits = [_fitted(series, highest, kind, start) for kind in KINDS for start in STARTS]
    _, bend = min(fits, key=lambda fit: fit[0])
    gain = max(float((one.areas(bend) / one.areas(None)).max()) for one in series) - 1
    evidence = _loss(series, None) - _loss(series, bend)
    return bend if gain > LEAST_GAIN and evidence > LEAST_EVIDENCE else None


def bend_error(series: list[Series], bend: DetectorCurve) -> float:
    """How well the standards fix a bend: the standard deviation of the area that it restores most,
    as a share of what it gives back. This is the fit's covariance, carried to that area."""
    gains = [one.areas(bend) / one.areas(None) for one in series]
    most = max(range(len(series)), key=lambda k: gains[k].max())
    top = int(gains[most].argmax())

    def outcomes(logarithms: Floats) -> Floats:
        varied = DetectorCurve(bend.kind, *np.exp(logarithms))
        return np.append(_residuals(series, varied), np.log(series[most].areas(varied)[top]))

    *jacobian, gradient = approx_fprime(np.log([bend.ceiling, bend.sharpness]), outcomes)
    deviation = np.linalg.norm(gradient @ np.linalg.pinv(jacobian))
    return float(deviation / (1 - 1 / gains[most][top]))


def _fitted(
    series: list[Series], highest: float, kind: str, start: tuple[float, float]
) -> tuple[float, DetectorCurve]:
    """The cost and the bend that a fit of one kind reaches from one start."""
    found = least_squares(
        lambda logarithms: _residuals(series, _bend(kind, highest, logarithms)),
        start,
        bounds=np.transpose([EXCESS_BOUNDS, np.log([LEAST_SHARPNESS[kind], SHARPNESS[1]])]),
        loss="cauchy",
        f_scale=ROBUST_SCALE,
        max_nfev=MOST_EVALUATIONS,
    )
    return found.cost, _bend(kind, highest, found.x)


def _bend(kind: str, highest: float, logarithms: Floats) -> DetectorCurve:
    excess, sharpness = np.exp(logarithms).tolist()
    return DetectorCurve(kind, highest * (1 + excess), sharpness)


def _residuals(series: list[Series], bend: DetectorCurve) -> Floats:
    """The misses, and a weak preference for a gentle bend where few levels leave it open."""
    return np.append(_misses(series, bend), np.log(bend.sharpness) / 2)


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


def _loss(series: list[Series], bend: DetectorCurve | None) -> float:
    return float(np.log1p((_misses(series, bend) / ROBUST_SCALE) ** 2).sum())

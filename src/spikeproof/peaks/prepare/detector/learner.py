"""The one learner of a detector's curve, from a plateau, from other channels or from standards.

Each kind of evidence gives residuals r in groups g, and a group's variance is not known. So the
curve minimises Student's negative log likelihood, Σ w_g · log(1 + |r_g|²) / 2.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from spikeproof.model.arrays import Floats, Integers
from spikeproof.peaks.prepare.detector import constants as c
from spikeproof.peaks.prepare.detector.curve import SHARPNESS, DetectorCurve


@dataclass(frozen=True)
class Observations:
    """residuals: under a curve, or None for a linear detector, and the nuisance parameters.
    groups: the group of each residual. weights: the independent readings that each group is worth.
    highest: the highest reading. least_ceiling: as a share of that.
    nuisance: where the fit of the evidence's own parameters starts.
    shows_approach: whether it can tell the curve's third parameter, which is otherwise 1.
    clip, is_odd: as in `DetectorCurve`.
    """

    residuals: Callable[[DetectorCurve | None, Floats], Floats]
    groups: Integers
    weights: Floats
    highest: float
    least_ceiling: float
    nuisance: tuple[float, ...] = ()
    shows_approach: bool = False
    clip: float = np.inf
    is_odd: bool = True

    def costs(self, curve: DetectorCurve | None) -> Floats:
        """Each group's negative log likelihood, with the nuisance parameters at their start."""
        squares = self.residuals(curve, np.array(self.nuisance)) ** 2
        return self.weights * np.log1p(np.bincount(self.groups, squares, self.weights.size)) / 2

    def loss(self, squares: Floats) -> Floats:
        """The likelihood as `least_squares` takes it, which then reweights each group at each step.
        Squares beyond the evidence's own are Gaussian priors."""
        count = self.groups.size
        sums = np.bincount(self.groups, squares[:count], self.weights.size)
        values, gradient = np.zeros(squares.size), np.ones(squares.size)
        values[0] = self.weights @ np.log1p(sums) + squares[count:].sum()
        gradient[:count] = (self.weights / (1 + sums))[self.groups]
        return np.array([values, gradient, np.zeros(squares.size)])


class Learned(NamedTuple):
    """curve: the most probable. cost: its negative log posterior. evidence: as it was read.
    nuisance: the evidence's own parameters, as fitted.
    rivals: curves that the evidence cannot rule out, each one deviation away in its own direction.
    """

    curve: DetectorCurve
    cost: float
    rivals: tuple[DetectorCurve, ...]
    evidence: Observations
    nuisance: Floats


def learn_curve(*hypotheses: Observations) -> Learned:
    """The curve under which the evidence, read in the likeliest of these ways, is most probable."""
    power = min((_fit(evidence, "power") for evidence in hypotheses), key=lambda fit: fit.cost)
    knee = _fit(power.evidence, "knee")
    if knee.cost < power.cost - c.RIVAL_COST:
        # The first may have stopped at a local minimum, with a wrong ceiling.
        ceiling = knee.curve.ceiling / knee.evidence.highest
        again = _fit(knee.evidence, "power", [(ceiling, p) for p in (1.5, 2.0, 4.0)])
        power = min(power, again, key=lambda fit: fit.cost)
    best, other = sorted([power, knee], key=lambda fit: fit.cost)
    is_close = other.cost - best.cost < c.RIVAL_COST
    return best._replace(rivals=(*best.rivals, other.curve)) if is_close else best


def _fit(
    evidence: Observations, kind: str, guesses: Iterable[tuple[float, float]] = c.STARTS
) -> Learned:
    """The parameters are the logarithms of the curve's, and then the nuisance parameters."""

    def curve_at(point: Floats) -> DetectorCurve:
        ceiling, sharpness, approach = np.exp(point[:3]).tolist()
        approach = approach if evidence.shows_approach else 1.0
        ceiling *= evidence.highest
        return DetectorCurve(kind, ceiling, sharpness, approach, evidence.clip, evidence.is_odd)

    def residuals(point: Floats) -> Floats:
        priors = (point[:3] - np.log(c.USUAL_CURVE)) / c.CURVE_SPREAD
        return np.append(evidence.residuals(curve_at(point), point[3:]), priors)

    def cost_at(point: Floats) -> float:
        return float(evidence.loss(residuals(point) ** 2)[0, 0] / 2)

    # A power under 1 would bend the weakest signals most, which no detector does.
    least = evidence.least_ceiling, 1.0 if kind == "power" else SHARPNESS[0], 0.2
    free = np.full(len(evidence.nuisance), np.inf)
    bounds = np.append(np.log(least), -free), np.append(np.log([100, SHARPNESS[1], 3]), free)
    starts = (np.append(np.log([*guess, 1.0]), evidence.nuisance) for guess in guesses)
    start = min((np.clip(point, *bounds) for point in starts), key=cost_at)
    found = least_squares(
        residuals, start, bounds=bounds, loss=evidence.loss, x_scale="jac", ftol=1e-4, max_nfev=30
    )
    curve, covariance = curve_at(found.x), np.linalg.pinv(found.jac.T @ found.jac)
    variances, axes = np.linalg.eigh(covariance[:3, :3])
    shifts = (covariance[:, :3] @ axes / np.sqrt(np.abs(variances) + 1e-300)).T

    def rival(shift: Floats) -> DetectorCurve:
        """The likelihood is not Gaussian, so a shift is halved until the evidence allows it."""
        for share in 0.5 ** np.arange(4):
            point = np.clip(found.x + share * shift, *bounds)
            if cost_at(point) < found.cost + c.RIVAL_COST:
                break
        return curve_at(point)

    def distance(other: DetectorCurve) -> float:
        reading = c.LOWEST_CEILING * evidence.highest
        return float(abs(other.invert(reading) - curve.invert(reading)))

    rivals = tuple(max(rival(shift), rival(-shift), key=distance) for shift in shifts)
    return Learned(curve, float(found.cost), rivals, evidence, found.x[3:])

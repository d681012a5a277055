"""Fitting peaks of one family off the grid, through a ceiling."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.optimize import leastsq

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.prepare.scales import ramp
from spikeproof.peaks.shapes import FWHM_PER_DEVIATION, Family, half_height_span

# How far, in logarithms and widths, a peak's height, centre and width may stray from the guess.
# These only keep a fit sane where the data say nothing.
LATITUDE = (2.5, 1.5, 0.8)
STEP = 1e-6
MAX_EVALUATIONS = 60


@dataclass(frozen=True)
class Samples:
    """Values with their deviations. One that is `censored` is only a lower bound."""

    axis: Floats
    values: Floats
    deviations: Floats
    censored: Flags


@dataclass(frozen=True)
class ShapeFit:
    """Peaks that share a shape. `guesses` has a row of height, centre and FWHM for each, and
    `parameters` holds the departures from those, then the shape's."""

    family: Family
    guesses: Floats
    parameters: Floats
    cost: float = np.inf
    covariance: Floats | None = None
    latitude: tuple[float, float, float] = LATITUDE

    def curves(self, axis: Floats) -> Floats:
        """A row for each peak, at these places."""
        heights, _, z = self._placed(axis)
        return heights * self.family.curve(z, *self.shape)

    def gradient(self, axis: Floats) -> Floats:
        """The derivative of the sum of the peaks at these places: a row for each parameter."""
        heights, shrinks, z = self._placed(axis)
        # One call gives the curves, and each of them nudged along z and in each part of the shape.
        nudges = STEP * np.eye(self.shape.size + 2, self.shape.size + 1, -1)[:, :, None, None]
        shapes = (value + nudges[:, k] for k, value in enumerate(self.shape, 1))
        curves = heights * self.family.curve(z + nudges[:, 0], *shapes)
        changes = (curves[1:] - curves[0]) / STEP
        own = np.stack([curves[0], -changes[0] * shrinks, -changes[0] * z], axis=1)
        return np.concatenate([own.reshape(-1, axis.size), changes[1:].sum(axis=1)])

    def _placed(self, axis: Floats) -> tuple[Floats, Floats, Floats]:
        """A column of heights, one of deviations per guessed width, and the offsets z."""
        own = np.minimum(np.maximum(self.parameters[: self.guesses.size], -20), 20)
        raised, moved, widened = own.reshape(-1, 3).T[:, :, None]
        height, centre, width = self.guesses.T[:, :, None]
        shrinks = FWHM_PER_DEVIATION * np.exp(-widened)
        return height * np.exp(raised), shrinks, ((axis - centre) / width - moved) * shrinks

    @property
    def shape(self) -> Floats:
        """The parameters of the family."""
        return self.parameters[self.guesses.size :]

    def summary(self, axis: Floats) -> Floats:
        """A row of height, apex and FWHM for each peak, as it shows on a fine grid."""
        fine = np.linspace(axis[0], axis[-1], 40 * len(self.guesses) + 200)
        return np.array(
            [
                (curve.max(), fine[curve.argmax()], np.ptp(half_height_span(fine, curve)))
                for curve in np.nan_to_num(self.curves(fine))
            ]
        )

    @property
    def occam_penalty(self) -> float:
        """Occam's price, in the units of `cost`, for how finely the parameters had to be set."""
        if self.covariance is None:
            return 50.0
        spread = np.append(np.tile(self.latitude, len(self.guesses)), self.family.spread)
        return float(2 * np.log(spread).sum() - np.linalg.slogdet(self.covariance)[1])


def fit_peaks(
    family: Family,
    guesses: Floats,
    readings: Samples,
    latitude: tuple[float, float, float] = LATITUDE,
    likeness: float = 0.0,
) -> ShapeFit:
    """The least-squares fit near the guesses, with priors that keep it determined. Raising
    `likeness` holds neighbours that look about as wide to one width."""
    usual = np.append(np.zeros(guesses.size), family.usual)
    spread = np.append(np.tile(latitude, len(guesses)), family.spread)
    start = ShapeFit(family, guesses, usual)
    ratios = np.diff(np.log(guesses[:, 2]))
    ties = likeness * ramp(np.abs(ratios), np.log(3), np.log(2))
    differences = np.diff(np.eye(usual.size)[2 : guesses.size : 3], axis=0)
    prior_rows = np.vstack([np.diag(1 / spread), ties[:, None] * differences])
    prior_means = np.append(usual / spread, -ties * ratios)

    def misses(parameters: Floats) -> Floats:
        signal = ShapeFit(family, guesses, parameters).curves(readings.axis).sum(axis=0)
        excess = signal - readings.values
        return np.where(readings.censored, np.minimum(excess, 0), excess) / readings.deviations

    def residuals(parameters: Floats) -> Floats:
        return np.append(
            np.minimum(misses(parameters), 1e12), prior_rows @ parameters - prior_means
        )

    def jacobian(parameters: Floats) -> Floats:
        rows = ShapeFit(family, guesses, parameters).gradient(readings.axis)
        # A height is a logarithm, so its row is its peak.
        is_met = readings.censored & (rows[: guesses.size : 3].sum(axis=0) > readings.values)
        return np.concatenate([rows * (~is_met / readings.deviations), prior_rows.T], axis=1)

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        # A looser tolerance is quicker, but lets an area depend on the path that the fit took.
        options = {"col_deriv": True, "maxfev": MAX_EVALUATIONS, "ftol": 2e-5, "factor": 1.0}
        found, covariance, *_ = leastsq(
            residuals, usual, (), jacobian, True, diag=np.ones(usual.size), **options
        )
        cost = float(np.sum(residuals(found) ** 2))
    if covariance is not None and not np.all(np.diag(covariance) > 0):
        covariance = None
    return (
        ShapeFit(family, guesses, found, cost, covariance, latitude) if np.isfinite(cost) else start
    )

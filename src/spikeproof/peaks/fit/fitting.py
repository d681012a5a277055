"""Fitting peaks of one family off the grid, through a ceiling."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.optimize import leastsq

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.fit.shapes import FWHM_PER_DEVIATION, Family, half_height_span

# How far, in logarithms and widths, a peak's height, centre and width may stray from the guess.
# These only keep a fit sane where the data say nothing.
LATITUDE = (2.5, 1.5, 0.8)
STEP = 1e-6
MAX_EVALUATIONS = 60


@dataclass(frozen=True)
class Readings:
    """Values with their deviations. One that is `censored` is only a lower bound."""

    axis: Floats
    values: Floats
    deviations: Floats
    censored: Flags


@dataclass(frozen=True)
class Fit:
    """Peaks that share a shape. `guesses` has a row of height, centre and FWHM for each, and
    `parameters` holds the departures from those, then the shape's."""

    family: Family
    guesses: Floats
    parameters: Floats
    cost: float = np.inf
    covariance: Floats | None = None
    latitude: tuple[float, float, float] = LATITUDE

    def curves(self, axis: Floats, parameters: Floats | None = None) -> Floats:
        """Each peak at these places, indexed [..., peak, place] for parameters [..., n]."""
        given, count = self.parameters if parameters is None else parameters, len(self.guesses)
        own = np.minimum(np.maximum(given[..., : 3 * count], -20), 20)
        own = own.reshape(*given.shape[:-1], count, 3, 1)
        height, centre, width = self.guesses.T[:, :, None]
        z = (
            (axis - centre - width * own[..., 1, :])
            * FWHM_PER_DEVIATION
            / (width * np.exp(own[..., 2, :]))
        )
        shape = (given[..., k, None, None] for k in range(3 * count, given.shape[-1]))
        return height * np.exp(own[..., 0, :]) * self.family.curve(z, *shape)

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
    def freedom(self) -> float:
        """Occam's price, in the units of `cost`, for how finely the parameters had to be set."""
        if self.covariance is None:
            return 50.0
        spread = np.append(np.tile(self.latitude, len(self.guesses)), self.family.spread)
        return float(2 * np.log(spread).sum() - np.linalg.slogdet(self.covariance)[1])

    def nudged(self) -> Floats:
        """The parameters, then each moved by STEP in turn: the input of a numerical gradient."""
        return self.parameters + STEP * np.eye(self.parameters.size + 1, self.parameters.size, -1)


def fit_peaks(
    family: Family,
    guesses: Floats,
    readings: Readings,
    latitude: tuple[float, float, float] = LATITUDE,
) -> Fit:
    """The least-squares fit near the guesses, with priors that keep it determined."""
    usual = np.append(np.zeros(guesses.size), family.usual)
    spread = np.append(np.tile(latitude, len(guesses)), family.spread)
    start = Fit(family, guesses, usual)

    def residuals(parameters: Floats) -> Floats:
        misses = start.curves(readings.axis, parameters).sum(axis=-2) - readings.values
        misses = np.where(readings.censored, np.minimum(misses, 0), misses) / readings.deviations
        return np.concatenate([np.minimum(misses, 1e12), (parameters - usual) / spread], axis=-1)

    def jacobian(parameters: Floats) -> Floats:
        rows = residuals(Fit(family, guesses, parameters).nudged())
        return (rows[1:] - rows[0]) / STEP

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        options = {"col_deriv": True, "maxfev": MAX_EVALUATIONS, "ftol": 2e-5, "factor": 1.0}
        found, covariance, *_ = leastsq(
            residuals, usual, (), jacobian, True, diag=np.ones(usual.size), **options
        )
        cost = float(np.sum(residuals(found) ** 2))
    if covariance is not None and not np.all(np.diag(covariance) > 0):
        covariance = None
    return Fit(family, guesses, found, cost, covariance, latitude) if np.isfinite(cost) else start

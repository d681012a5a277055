"""The noise: autoregressive, with a variance that grows where the pulses are tall."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.ndimage import maximum_filter1d
from scipy.sparse import csc_array, dia_array

from spikeproof.model.arrays import Floats

# The highest order of the autoregression, with spikes and without any.
ORDER, ORDER_ALONE = 3, 10
# This share of the variance is taken as white, so that whitening never magnifies a frequency
# without limit.
WHITE_SHARE = 1e-3
# The misfits that are tried, as shares of a pulse's height.
MISFITS = 0.2 * 4.0 ** -np.arange(8.0)
# What the criterion charges for each number of the noise beyond its level.
CHARGE = 8.0


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The residual r_u, divided by √v_u, is an autoregression with innovations of size `level`.

    v_u = known_u + (misfit / level)² · exposure_u. So `misfit` is the share of its height by which
    a pulse may differ from the common shape; see `exposure_to`. Unless `is_shaped`, the misfit and
    the colour are held.
    """

    level: float
    known: Floats
    exposure: Floats
    misfit: float = 0.0
    colour: Floats = field(default_factory=partial(np.zeros, 0))
    is_shaped: bool = True

    @cached_property
    def variances(self) -> Floats:
        """v."""
        return self.known + (self.misfit / self.level) ** 2 * self.exposure

    @cached_property
    def scales(self) -> Floats:
        """The factor that gives each reading innovations of size 1."""
        return 1 / (self.level * np.sqrt(self.variances))

    @cached_property
    def deviance(self) -> float:
        """Its part of the criterion, apart from the squares."""
        numbers = self.colour.size + (self.misfit > 0)
        return float(-2 * np.log(self.scales).sum()) + CHARGE * numbers

    def decorrelate(self, rows: Any) -> Any:
        """The innovations of an array or a sparse matrix, down its columns."""
        if not self.colour.size:
            return rows
        return self._whitening @ rows

    @cached_property
    def _whitening(self) -> csc_array:
        size, taps = self.known.size, np.append(1.0, -self.colour)
        stencil = np.outer(taps, np.ones(size))
        return dia_array((stencil, -np.arange(taps.size)), (size, size)).tocsc()

    def power_through(self, taps: Floats) -> float:
        """The noise's variance as a filter with these taps sees it, over that of `level` alone."""
        if not self.colour.size:
            return 1.0
        size = max(2 * taps.size, 256)
        gains = np.abs(np.fft.rfft(taps, size)) ** 2
        spectrum = np.abs(np.fft.rfft(np.append(1.0, -self.colour), size)) ** -2
        return float(gains @ spectrum / (gains.sum() or 1.0))

    def reshaped(self, residual: Floats, exposure: Floats) -> "NoiseModel":
        """The noise with the likeliest misfit, and then the likeliest colour."""
        if not self.is_shaped:
            return self
        squares = (self.decorrelate(residual * self.scales) / self.scales) ** 2
        misfit = _likeliest_misfit(squares, self.known, exposure / self.level**2)
        white = NoiseModel(self.level, self.known, exposure, misfit)
        highest = min(ORDER if exposure.any() else ORDER_ALONE, residual.size // 5)
        return replace(white, colour=_autoregression(residual * white.scales, highest))


def exposure_to(pulses: Floats, width: float) -> Floats:
    """The signal's size at each reading, times the largest within a pulse's width."""
    return np.abs(pulses) * maximum_filter1d(np.abs(pulses), 2 * int(width) + 1)


def _likeliest_misfit(squares: Floats, known: Floats, exposure: Floats) -> float:
    under = exposure > 0
    rest = float((squares[~under] / known[~under]).sum()) + 1e-300
    size, squares, known, exposure = squares.size, squares[under], known[under], exposure[under]

    def deviance(misfit: float) -> float:
        variances = known + misfit**2 * exposure
        total = rest + (squares / variances).sum()
        return float(size * np.log(total) + np.log(variances).sum()) + CHARGE * (misfit > 0)

    notable = MISFITS[MISFITS**2 * exposure.max(initial=0) > 1]
    rough = min([0.0, *notable], key=deviance)
    return float(min(rough * np.array([0.6, 1.0, 1.6]), key=deviance)) if rough else 0.0


def _autoregression(residual: Floats, highest: int) -> Floats:
    """Yule and Walker's coefficients, of the order that the criterion prefers."""
    size, best, least = residual.size, np.zeros(0), 0.0
    if not residual.any():
        return best
    lags = np.array([residual[k:] @ residual[: size - k] for k in range(highest + 1)])
    lags = lags / lags[0] * np.append(1.0, np.full(highest, 1 - WHITE_SHARE))
    for order in range(1, highest + 1):
        colour = solve_toeplitz(lags[:order], lags[1 : order + 1])
        deviance = size * np.log(1 - colour @ lags[1 : order + 1]) + CHARGE * order
        # Fitting a baseline makes white noise look anticorrelated, which is no colour.
        if deviance < least and colour.sum() > 0:
            best, least = colour, deviance
    return best

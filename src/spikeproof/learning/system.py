"""The normal equations of the criterion."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csc_array

from spikeproof.learning.banded import Cholesky
from spikeproof.model.arrays import Floats

if TYPE_CHECKING:
    from spikeproof.learning.fit import Fit


class System:
    """JᵀJ + P and the gradient at a fit.

    The local unknowns, which are the baseline's and the spikes', make a band in order of time.
    `knots`, `amplitudes` and `positions` are their places in it. The shared unknowns, which are the
    pulse's and the detector's, touch every reading and make a dense border.

    frees_all: take the positions and the shared unknowns as unknown even where the fit holds them.
    """

    def __init__(self, fit: "Fit", frees_all: bool = False) -> None:
        self.moves_positions = frees_all or not fit.on_grid
        spline, pulse, count = fit.spline, fit.pulse, fit.positions.size
        local, shared = _jacobian(fit, self.moves_positions, frees_all or not fit.is_held)
        owners = np.tile(np.arange(count), 1 + self.moves_positions)
        centres = np.append(spline.centres, fit.positions[owners] + sum(pulse.reach) / 2)
        order = np.lexsort((np.append(np.full(spline.centres.size, -1), owners), centres))
        places, knots = np.argsort(order), spline.centres.size
        self.knots, self.amplitudes, self.positions = np.split(places, [knots, knots + count])
        precisions = np.zeros(places.size)
        precisions[self.amplitudes] = fit.typical_amplitude**-2
        precisions[self.positions] = pulse.outline.correlation_length**-2
        self.shrinkage = np.zeros(places.size)
        self.shrinkage[self.amplitudes] = fit.amplitudes * precisions[self.amplitudes]

        transposed = local.T
        product = transposed @ local
        rows, columns = np.repeat(places, np.diff(product.indptr)), places[product.indices]
        lags = np.abs(rows - columns)
        height = max(lags.max(initial=0), (self.knots[2:] - self.knots[:-2]).max(initial=0)) + 1
        self.band, self._roughness = np.zeros((2, height, places.size))
        self.band[lags, np.minimum(rows, columns)] = product.data
        self.band[0] += precisions
        for lag, diagonal in enumerate(spline.roughness / fit.noise.level**2):
            earlier = self.knots[: knots - lag]
            self._roughness[self.knots[lag:] - earlier, earlier] = diagonal[: earlier.size]
        self._roughness_gradient = spline.roughness_gradient(fit.coefficients) / fit.noise.level**2

        products = (transposed @ np.column_stack([fit.whitened, shared]))[order]
        self._fit_gradient, self._border = products[:, 0], products[:, 1:]
        self.factor, self._gradient = self.at(fit.stiffness)
        limits = np.ones(len(fit.detector.limits))
        priors = np.append(pulse.precisions, limits)[: shared.shape[1]]
        deviations = np.append(pulse.deviations, 0 * limits)[: shared.shape[1]]
        self._shared_gradient = shared.T @ fit.whitened - priors * deviations
        # How far the local unknowns fall as each shared one rises.
        self.coupling = self.factor.solve(self._border)
        # With the prior as the unit, the data add to an identity. Rounding may seem to subtract.
        self._units = priors**-0.5
        added = (shared.T @ shared - self._border.T @ self.coupling) * np.outer(*[self._units] * 2)
        values, self._vectors = np.linalg.eigh(added)
        self._values = 1 + np.maximum(values, 0.0)

        prior = np.log(precisions[precisions > 0]).sum() + spline.log_determinant
        prior += spline.triples.size * math.log(fit.stiffness / fit.noise.level**2)
        # log det (JᵀJ + P) − log det P
        self.occam = float(self.factor.log_determinant + np.log(self._values).sum() - prior)

    def at(self, stiffness: float) -> tuple[Cholesky, Floats]:
        """The band's factor and its gradient, under a baseline of this stiffness."""
        gradient = self._fit_gradient.copy()
        gradient[self.knots] -= stiffness * self._roughness_gradient
        return Cholesky(self.band + stiffness * self._roughness), gradient

    @cached_property
    def deviations(self) -> Floats:
        """Columns S such that S Sᵀ is the posterior covariance of the shared unknowns."""
        return self._units[:, None] * self._vectors / np.sqrt(self._values)

    def step(self) -> tuple[Floats, Floats, float]:
        """The Gauss-Newton step of the local and the shared unknowns, and the fall it promises.

        The amplitudes' prior draws the local unknowns alone. On the shared ones its gradient is
        cancelled by Occam's factor, which a step cannot see: smaller amplitudes are known better.
        """
        reduced = self._shared_gradient - self.coupling.T @ self._gradient
        shared = self.deviations @ (reduced @ self.deviations)
        gradient = self._gradient - self.shrinkage
        local = self.factor.solve(gradient)
        return local - self.coupling @ shared, shared, float(local @ gradient + shared @ reduced)


def _jacobian(fit: "Fit", has_positions: bool, has_shared: bool) -> tuple[csc_array, Floats]:
    """The whitened readings' derivatives: in the baseline's coefficients, the amplitudes and the
    positions, and in the numbers of the pulse and the detector."""
    basis, columns, scales = fit.spline.basis, fit.columns, fit.noise.scales
    by_baseline, by_pulses, by_limit = fit.detector.derivatives(fit.baseline, fit.pulses)
    gains = (scales * by_pulses)[columns.rows]
    slopes = fit.pulse.slope(columns.offsets, columns.heights)
    parts = [
        (basis.data * (scales * by_baseline)[basis.indices], basis.indices, basis.indptr),
        (gains * columns.heights, columns.rows, columns.pointers),
    ]
    if has_positions:
        rates = (fit.amplitudes / fit.widths(fit.positions))[columns.spikes]
        parts.append((-gains * rates * slopes, columns.rows, columns.pointers))
    entries, rows = (np.concatenate([part[k] for part in parts]) for k in (0, 1))
    pointers = np.cumsum(np.concatenate([[0], *(np.diff(part[2]) for part in parts)]))
    local = csc_array((entries, rows, pointers), (scales.size, pointers.size - 1))
    if not has_shared:
        return fit.noise.decorrelate(local), np.zeros((scales.size, 0))
    by_shape = fit.pulse.derivatives(
        columns.offsets, slopes, fit.along(fit.positions)[columns.spikes]
    )
    weights = gains * fit.amplitudes[columns.spikes]
    by_pulse = [fit.summed(weights * each) for each in by_shape.T]
    shared = np.column_stack([*by_pulse, scales[:, None] * by_limit])
    return fit.noise.decorrelate(local), fit.noise.decorrelate(shared)

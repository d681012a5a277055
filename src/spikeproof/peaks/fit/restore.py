"""The hidden top of a saturated peak, from its flanks.

Several shapes are fitted, each weighted toward the readings nearest the ceiling. Their weighted
mean is the estimate, and their disagreement widens its interval.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.fit.fitting import STEP, Fit, Readings, fit_peaks
from spikeproof.peaks.fit.shapes import Family

# A shape is expected to miss by this share of the ceiling just under it, and by four times more
# each time the reading halves: the foot of a real peak says little about its top.
SHARP_MISFIT, SOFT_MISFIT = 0.003, 0.015
# Oversampled flanks count as this many independent readings.
INDEPENDENT_READINGS = 12
LOWEST_SHARE = 0.02
# Costs are divided by this before they weight the shapes, since all shapes are somewhat wrong.
TEMPERING = 2.0
# What no shape's fit reveals: the logarithm of the area is this uncertain per unit of
# log(height / ceiling), raised to this power.
UNSEEN, UNSEEN_POWER = 0.06, 1.3
UNSEEN_WITH_STANDARD = 0.04
# Beyond this the flanks say nothing, and the interval only shows the order of magnitude.
MOST_DEVIATION = 0.8


@dataclass(frozen=True)
class Restoration:
    """A peak's whole curve, the deviation of its area's logarithm, and the shape that led."""

    fits: tuple[Fit, ...]
    weights: Floats
    deviation: float

    @property
    def shape(self) -> str:
        """The family with the most weight."""
        return self.fits[int(self.weights.argmax())].family.name

    def curve(self, axis: Floats) -> Floats:
        """The restored peak at these places."""
        return self.weights @ np.array([fit.curves(axis)[0] for fit in self.fits])


@dataclass(frozen=True)
class Flanks:
    """One peak's own signal. Where `censored` it is a lower bound, and never below `ceiling`."""

    axis: Floats
    values: Floats
    noise: Floats
    censored: Flags
    own: Flags  # the censored samples that this peak dominates
    sharp: bool


def restore(
    flanks: Flanks, families: Sequence[Family], standard: Family | None
) -> Restoration | None:
    """The restoration, or None if either flank is missing. A standard's shape is used alone,
    unless it fits far worse than the families."""
    axis, values = flanks.axis, flanks.values
    first, last = np.flatnonzero(flanks.own)[[0, -1]]
    ceiling = float(np.quantile(values[flanks.own], 0.25))
    usable = ~flanks.censored & (values > LOWEST_SHARE * ceiling)
    if ceiling <= 0 or (flanks.censored[: first + 1].all() and first == 0) or last == axis.size - 1:
        return None
    usable[[first - 1, last + 1]] = ~flanks.censored[[first - 1, last + 1]]
    if usable.sum() < 2:
        return None
    share = np.clip(values / ceiling, LOWEST_SHARE, 1.0)
    misfit = (SHARP_MISFIT if flanks.sharp else SOFT_MISFIT) * ceiling / share**2
    misfit *= np.sqrt(max(np.count_nonzero(usable & (share > 0.2)) / INDEPENDENT_READINGS, 1.0))
    used = usable | flanks.own
    readings = Readings(
        axis[used], values[used], np.hypot(misfit, flanks.noise)[used], flanks.censored[used]
    )
    span = (axis[last] + axis[last + 1] - axis[first] - axis[first - 1]) / 2
    guess = np.array([[2.5 * ceiling, (axis[first] + axis[last]) / 2, max(0.85 * span, 1.5)]])
    fits = [fit_peaks(family, guess, readings) for family in families]
    if standard is not None:
        own = fit_peaks(standard, guess, readings)
        if own.cost < 30 + 10 * min(fit.cost for fit in fits):
            return _combine([own], flanks, ceiling, UNSEEN_WITH_STANDARD)
    fits = [fit for fit in fits if np.isfinite(fit.cost)]
    return _combine(fits, flanks, ceiling, UNSEEN) if fits else None


def _combine(fits: list[Fit], flanks: Flanks, ceiling: float, unseen: float) -> Restoration:
    costs = np.array([fit.cost for fit in fits])
    # If even the best shape misses, the data are rougher than assumed, and say less.
    roughness = max(costs.min() / 4, 1.0)
    scores = (costs / roughness + np.array([fit.freedom for fit in fits])) / (2 * TEMPERING)
    weights = np.exp(scores.min() - scores)
    weights /= weights.sum()
    logs, variances, heights = np.zeros((3, len(fits)))
    for k, fit in enumerate(fits):
        curves = np.where(flanks.own, fit.curves(flanks.axis, fit.nudged())[:, 0], flanks.values)
        areas = np.log(np.maximum(curves @ np.gradient(flanks.axis), 1e-300))
        gradient = (areas[1:] - areas[0]) / STEP
        variances[k] = 0.1 if fit.covariance is None else gradient @ fit.covariance @ gradient
        logs[k], heights[k] = areas[0], max(curves[0].max() / ceiling, 1.0)
    variance = weights @ ((logs - weights @ logs) ** 2 + variances * min(roughness, 4.0))
    hidden = unseen * np.log(weights @ heights) ** UNSEEN_POWER
    return Restoration(
        tuple(fits), weights, float(min(np.hypot(np.sqrt(variance), hidden), MOST_DEVIATION))
    )

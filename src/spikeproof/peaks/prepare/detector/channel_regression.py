"""Other channels as evidence of the curve: each channel of a peak regressed on the weaker ones.

Behind a linear detector, a peak's channels are sums of a few elution profiles, however many
compounds overlap. A bend gives every channel a shape of its own. The product of the regressions'
residual variances is the determinant of the channels' covariance. The true curve makes it least,
and a co-eluting compound costs one channel under every curve alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.prepare.detector import constants as c
from spikeproof.peaks.prepare.detector.curve import DetectorCurve
from spikeproof.peaks.prepare.detector.learner import Observations
from spikeproof.peaks.prepare.detector.windows import (
    Window,
    between_ends,
    detrended,
    thinned,
)


@dataclass(frozen=True)
class ChannelRegression:
    """Axes: window, channel from the weakest up, sample. All are padded to one size.

    readings, weights: a weight is 0 for padding.
    unbent: the regressors that no curve changes, a line and a lag.
    spans, noise: each channel's range and noise.
    is_bent: the channels that the curve applies to. The others are taken to be linear.
    ridge: the share of its span by which a channel may be off as a regressor.
    limit: readings from here up are censored. is_odd: as in `DetectorCurve`.
    """

    readings: Floats
    weights: Floats
    unbent: Floats
    spans: Floats
    noise: Floats
    is_bent: Flags
    ridge: float
    limit: float = np.inf
    is_odd: bool = False

    @classmethod
    def of(
        cls,
        windows: Sequence[Window],
        is_shared: bool,
        others: DetectorCurve | None = None,
        among_all: bool = False,
    ) -> "ChannelRegression":
        """For a curve that all channels share, or for one of each window's own channel alone, while
        the rest follow the curve `others`. If they bend, only the weak serve, unless `among_all`.
        """
        among_all = windows[0].kind != "ion" and (is_shared or among_all)
        only_weak = is_shared or others is not None
        chosen = [_evenly_spaced(w) if among_all else _likeliest(w, only_weak) for w in windows]
        length = min(max(len(window.readings) for window in windows), 3 * c.MOST_FITTED // 4)
        shape = len(windows), max(map(len, chosen)) + 1, length
        readings, weights, unbent = np.zeros(shape), np.zeros(shape), np.ones((shape[0], 3, length))
        spans, noise, is_bent = np.ones(shape[:2]), np.ones(shape[:2]), np.zeros(shape[:2], bool)
        for k, (window, weaker) in enumerate(zip(windows, chosen, strict=True)):
            columns = [*weaker, window.column]
            block, rows = window.readings[:, columns], thinned(len(window.readings), length)
            at = k, slice(-len(columns), None), slice(rows.size)
            readings[at], weights[at] = block[rows].T, window.relative_errors(block)[rows].T ** -2.0
            lag = np.gradient(block[rows, 0]) / window.spans[columns[0]]
            unbent[k, 1:, : rows.size] = 2 * rows / rows[-1] - 1, lag
            spans[at[:2]], noise[at[:2]] = window.spans[columns], window.noise[columns]
            is_bent[k, -len(columns) if is_shared else -1 :] = True
        weights /= np.maximum(weights.sum(axis=2, keepdims=True), 1e-300)
        if others is not None:
            readings[:, :-1] = others.invert(readings[:, :-1])
        ridge = c.SHARED_RIDGE if is_shared or among_all else c.OWN_RIDGE
        return cls(readings, weights, unbent, spans, noise, is_bent, ridge)

    @cached_property
    def highest(self) -> float:
        """The highest reading that the curve applies to."""
        return float(self.readings[self.is_bent].max())

    @cached_property
    def is_scored(self) -> Flags:
        """The samples of the channels that bend and have a weaker one to be regressed on."""
        has_weaker = np.cumsum(self.weights.any(axis=2), axis=1) > 1
        return (self.is_bent & has_weaker)[..., None] & (self.weights > 0)

    @cached_property
    def is_top(self) -> Flags:
        """The samples that a ragged ceiling would spoil."""
        return between_ends(self.readings > c.LOWEST_CEILING * self.highest, axis=2)

    def hypotheses(self, clip: float) -> list["ChannelRegression"]:
        """Itself under a smooth ceiling and a ragged one; and both again with negative signals
        bent too, unless the readings could not tell that, or lie beyond any ceiling."""
        lowest = self.readings[self.is_bent].min() / self.highest
        limits = (1 - c.LEAST_LOSS) * clip, c.LOWEST_CEILING * self.highest
        parities = (False, True) if -1.2 < lowest < -0.1 else (False,)
        return [replace(self, limit=at, is_odd=odd) for at, odd in product(limits, parities)]

    def evidence(self, clip: float, prior_weight: float) -> Observations:
        """Each channel's flanks are a group, and so is its top: a ragged one must not drown them.
        Every group also holds its channel's ridge terms, and the last is the prior."""
        windows, count, _ = self.readings.shape
        channel = np.arange(windows * count).reshape(windows, count, 1)
        parts = (2 * channel + self.is_top)[self.is_scored]
        size = 2 * channel.size
        floors = np.repeat(np.hypot(self.noise / self.spans, c.LEAST_MISFIT), 2)
        totals = np.bincount(parts, self.weights[self.is_scored], size)
        scales = np.sqrt(self.weights[self.is_scored] / totals[parts]) / floors[parts]
        samples = np.repeat(np.maximum(self.is_scored.sum(axis=2), 1), 2)
        shares = np.bincount(parts, minlength=size) / samples

        def residuals(curve: DetectorCurve | None, _: Floats) -> Floats:
            signals, penalties = self.fitted(curve)
            read = curve(signals) if curve else signals
            misses = (read - self.readings) / self.spans[..., None]
            reading = 2 / 3 * self.highest
            early_loss = 1 - reading / curve.invert(reading) if curve else 0.0
            terms = misses[self.is_scored] * scales, np.repeat(penalties, 2) / floors
            return np.concatenate([*terms, [early_loss / c.EARLY_LOSS]])

        groups = np.concatenate([parts, np.arange(size + 1)])
        weights = np.append(shares * c.INDEPENDENT / np.sqrt(windows), prior_weight)
        return Observations(
            residuals, groups, weights, self.highest, 0.7, (), True, clip, self.is_odd
        )

    def fitted(self, curve: DetectorCurve | None) -> tuple[Floats, Floats]:
        """Each channel's signal as the weaker ones give it, and the size of its ridge penalty.
        Where a channel is saturated, its fit takes its place as a regressor of the stronger."""
        signals, slopes = self.readings.copy(), np.ones(self.readings.shape)
        if curve is not None:
            bent = self.readings[self.is_bent]
            is_censored = between_ends(curve.sizes(bent) >= self.limit, axis=1)
            signals[self.is_bent] = curve.invert(bent)
            slopes[self.is_bent] = curve.slope(bent) * ~is_censored
        spans, weights = self.spans[..., None], self.weights * slopes**2
        imputed = ((1 - slopes) / 10) ** 2
        imputed *= self.is_scored / (imputed + slopes**2)
        design = np.concatenate([self.unbent, signals / spans], axis=1)
        ridges = np.diag(np.append([1e-6] * 3, np.full(signals.shape[1], self.ridge)) ** 2)
        penalties = np.zeros(self.spans.shape)
        for k in np.flatnonzero(self.is_scored.any(axis=(0, 2))):
            weaker, own = design[:, : k + 3], design[:, k + 3]
            weighted = weaker * weights[:, k, None]
            normal = weighted @ weaker.swapaxes(1, 2) + ridges[: k + 3, : k + 3]
            solution = np.linalg.solve(normal, weighted @ own[..., None])
            fit = (solution * weaker).sum(axis=1)
            signals[:, k] = fit * spans[:, k]
            penalties[:, k] = self.ridge * np.linalg.norm(solution[:, 3:, 0], axis=1)
            own += imputed[:, k] * (fit - own)
        return signals, penalties


def _likeliest(window: Window, only_weak: bool) -> list[int]:
    """Half of these are the likeliest. Each of the rest adds the most that those before it lack, so
    that a second compound is represented if any channel shows it."""
    most = c.REGRESSORS[window.kind]
    usable = np.flatnonzero(window.priors * (window.is_weak | (not only_weak)))
    priors = window.priors[usable]
    profiles = detrended(window.readings[:, usable]) / window.spans[usable] * np.sqrt(priors)
    chosen = np.argsort(-priors, kind="stable")[: (most + 1) // 2].tolist()
    while len(chosen) < min(most, usable.size):
        basis = np.linalg.qr(profiles[:, chosen])[0]
        unexplained = np.sum((profiles - basis @ (basis.T @ profiles)) ** 2, axis=0)
        unexplained[chosen] = -1
        chosen.append(int(unexplained.argmax()))
    return usable[chosen].tolist()


def _evenly_spaced(window: Window) -> list[int]:
    """Weaker channels that leave the ceiling somewhere, as evenly spaced in height as may be."""
    most = c.REGRESSORS[window.kind]
    # The mean tells apart those that reach the ceiling.
    heights = np.abs(window.readings).max(axis=0) + np.abs(window.readings).mean(axis=0)
    has_flanks = window.readings.min(axis=0) < c.LOWEST_CEILING * window.readings.max()
    left = np.flatnonzero((window.priors > 0) & has_flanks & (heights <= heights[window.column]))
    if not left.size:
        return []
    levels = np.linspace(heights[left].min(), heights[window.column], most + 2)[1:-1]
    step = max(levels[1] - levels[0], 1e-9 * levels[-1])
    chosen = []
    for level in levels[: left.size]:
        best = np.argmax(window.priors[left] / (1 + ((heights[left] - level) / step * 2) ** 2))
        chosen.append(int(left[best]))
        left = np.delete(left, best)
    return sorted(chosen, key=heights.__getitem__)

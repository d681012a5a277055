"""What a plateau hides, from its flanks.

One peak of each of several shapes, and two or three of the run's own, are fitted to the flanks.
Each hypothesis is weighed by its fit and by priors on width and height. The likeliest count gives
the estimate, and the interval spans every count that remains credible.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.fit.fitting import Samples, ShapeFit, fit_peaks
from spikeproof.peaks.fit.own_shape import Expected
from spikeproof.peaks.shapes import TWO_TAILED, Family


@dataclass(frozen=True)
class Flanks:
    """The signal of one plateau's own peaks. Where `censored` it is only a lower bound.

    own: the plateau's samples.
    is_sharp: whether the signal is exact right up to them.
    is_crowded: whether a neighbour's model had to be taken off a flank.
    """

    axis: Floats
    values: Floats
    noise: Floats
    censored: Flags
    own: Flags
    is_sharp: bool
    is_crowded: bool

    @property
    def ceiling(self) -> float:
        """The height of the plateau."""
        return float(np.quantile(self.values[self.own], 0.25))


@dataclass(frozen=True)
class Hypothesis:
    """Weighted fits that agree on the number of peaks.

    area: that of all the peaks; `deviation` is that of its logarithm.
    """

    fits: tuple[ShapeFit, ...]
    weights: Floats
    area: float
    deviation: float
    log_probability: float

    @property
    def leader(self) -> ShapeFit:
        """The fit with the most weight."""
        return self.fits[int(self.weights.argmax())]

    def curves(self, axis: Floats) -> Floats:
        """Each peak at these places."""
        return np.tensordot(self.weights, [fit.curves(axis) for fit in self.fits], 1)


@dataclass(frozen=True)
class Declipped:
    """The likeliest hypothesis, and an interval for its area as ratios to that area.

    is_ambiguous: another count is credible, and gives a far smaller area.
    """

    hypothesis: Hypothesis
    low: float
    high: float
    could_be_more: bool
    is_ambiguous: bool


def restore(
    flanks: Flanks,
    families: Sequence[Family],
    expected: Expected | None,
    standard: Family | None = None,
    proposed: Floats | None = None,
) -> Declipped | None:
    """The restoration, or None if a flank is missing.

    A standard's shape is used alone, unless it fits far worse than the families. `proposed` has a
    row of height, centre and FWHM for each peak that the global fit put under the plateau.
    """
    readings = _flank_readings(flanks)
    if readings is None:
        return None
    first, last = np.flatnonzero(flanks.own)[[0, -1]]
    begin, end = flanks.axis[first - 1 : first + 1].mean(), flanks.axis[last : last + 2].mean()
    guess = np.array([[2.5 * flanks.ceiling, (begin + end) / 2, max(0.85 * (end - begin), 1.5)]])
    singles = [fit_peaks(family, guess, readings) for family in families]
    if standard is not None:
        own = fit_peaks(standard, guess, readings)
        if own.cost < 30 + 10 * min(fit.cost for fit in singles):
            return _chosen([_hypothesis([own], flanks, None, own.cost, c.UNSEEN * 2 / 3)], 1)
    fits = singles + _several(flanks, readings, begin, end, expected, proposed)
    fits = [fit for fit in fits if np.isfinite(fit.cost)]
    if not fits:
        return None
    least = min(fit.cost for fit in fits)
    counts = sorted({len(fit.guesses) for fit in fits})
    alike = ([fit for fit in fits if len(fit.guesses) == count] for count in counts)
    hypotheses = [_hypothesis(some, flanks, expected, least, c.UNSEEN) for some in alike]
    # Under a soft ceiling the run's shape is only roughly known, so its count is not favoured.
    favoured = len(proposed) if proposed is not None and flanks.is_sharp else 1
    return _chosen(hypotheses, favoured)


def _flank_readings(flanks: Flanks) -> Samples | None:
    """The readings to fit. A shape may miss by four times more each time the reading halves."""
    first, last = np.flatnonzero(flanks.own)[[0, -1]]
    ceiling, values = flanks.ceiling, flanks.values
    if ceiling <= 0 or first == 0 or last == values.size - 1:
        return None
    usable = ~flanks.censored & (values > c.LOWEST_SHARE * ceiling)
    usable[[first - 1, last + 1]] = ~flanks.censored[[first - 1, last + 1]]
    if usable.sum() < 2:
        return None
    share = np.clip(values / ceiling, c.LOWEST_SHARE, 1.0)
    misfit = c.FLANK_ERROR * (1 if flanks.is_sharp else 3) * ceiling / share**2
    upper = np.count_nonzero(usable & (share > 0.2))
    # Thinning a long flank bounds the work, and costs nothing once it is oversampled.
    stride = upper // 100 + 1
    misfit *= np.sqrt(max(upper / stride / c.FLANK_READINGS, 1.0))
    used = np.flatnonzero(usable | flanks.own)[::stride]
    deviations = np.hypot(misfit, flanks.noise)
    return Samples(flanks.axis[used], values[used], deviations[used], flanks.censored[used])


def _several(
    flanks: Flanks,
    readings: Samples,
    begin: float,
    end: float,
    expected: Expected | None,
    proposed: Floats | None,
) -> list[ShapeFit]:
    """Fits of two or three like peaks under a plateau that runs from `begin` to `end`."""
    span, starts = end - begin, []
    for count in (2, 3) if expected else (2,):
        width = expected.width if expected else span / count
        if span > (count - 1) * c.LEAST_SEPARATION * width and span > 2 * count:
            inset = min(0.6 * width, span / (count + 1))
            centres = np.linspace(begin + inset, end - inset, count)
            starts.append(np.array([(2 * flanks.ceiling, centre, width) for centre in centres]))
    if proposed is not None and len(proposed) > 1:
        # Under a plateau the heights are barely known, and the prior must not rest on a wild one.
        starts.append(np.minimum(proposed, (2 * flanks.ceiling, np.inf, np.inf)))
    family = expected.family if expected else TWO_TAILED
    spread = expected.spread if expected else 2 * c.WIDTH_SPREAD
    latitude = (c.HEIGHT_SPREAD / 1.5, 1.0, spread)
    fits = [fit_peaks(family, start, readings, latitude) for start in starts]
    return [fit for fit in fits if _are_distinct(fit, flanks)]


def _are_distinct(fit: ShapeFit, flanks: Flanks) -> bool:
    """Whether each peak is needed as a peak, and not to mend another's shape."""
    heights, apexes, widths = fit.summary(flanks.axis).T
    return bool(
        heights.min() > flanks.ceiling / 2
        and np.diff(np.sort(apexes)).min() > c.LEAST_SEPARATION * widths.mean()
        and widths.max() < 1.6 * widths.min()
    )


def _hypothesis(
    fits: list[ShapeFit],
    flanks: Flanks,
    expected: Expected | None,
    least_cost: float,
    unseen: float,
) -> Hypothesis:
    """Weigh fits of one count among themselves, and all of them against the priors."""
    # If even the best fit misses, the data are rougher than assumed, and say less.
    roughness = max(min(fit.cost for fit in fits) / 4, 1.0)
    costs, penalties = np.array([(fit.cost, fit.occam_penalty) for fit in fits]).T
    scores = -(costs / roughness + penalties) / (2 * c.TEMPERING)
    weights = np.exp(scores - logsumexp(scores))
    logs, variances, heights, surprises = np.zeros((4, len(fits)))
    steps = np.gradient(flanks.axis)
    for k, fit in enumerate(fits):
        curve = np.maximum(flanks.own * fit.curves(flanks.axis).sum(axis=0), flanks.values)
        area = max(curve @ steps, 1e-300)
        gradient = fit.gradient(flanks.axis[flanks.own]) @ steps[flanks.own] / area
        variances[k] = 0.1 if fit.covariance is None else gradient @ fit.covariance @ gradient
        logs[k], heights[k] = np.log(area), max(curve.max() / flanks.ceiling, 1.0)
        surprises[k] = (2 * np.log(max(heights[k] / c.USUAL_EXCESS, 1)) / c.HEIGHT_SPREAD) ** 2
        if expected is not None:
            ratio = fit.summary(flanks.axis)[:, 2].mean() / expected.width
            # Student's t, since a run may hold a peak that is unlike the rest.
            surprises[k] += 4 * np.log1p((np.log(ratio + 1e-9) / expected.spread) ** 2 / 3)
    variance = weights @ ((logs - weights @ logs) ** 2 + np.abs(variances) * min(roughness, 4.0))
    # Flanks say less under a soft ceiling, beside a neighbour, and where no shape fits them.
    unseen *= np.sqrt(1 + 4 * (not flanks.is_sharp) + 4 * flanks.is_crowded + np.log(roughness))
    deviation = np.hypot(np.sqrt(variance), unseen * np.log(max(weights @ heights, 1)))
    evidence = -(costs / max(least_cost / 4, 1.0) + penalties) / (2 * c.TEMPERING) - surprises / 2
    prior = (len(fits[0].guesses) - 1) * np.log(c.FURTHER_PEAK)
    area = float(weights @ np.exp(logs))
    return Hypothesis(tuple(fits), weights, area, float(deviation), float(evidence.max() + prior))


def _chosen(hypotheses: list[Hypothesis], favoured: int) -> Declipped:
    logs = np.array([hypothesis.log_probability for hypothesis in hypotheses])
    logs += np.log(c.PROPOSED_ODDS) * np.array(
        [len(a.leader.guesses) == favoured for a in hypotheses]
    )
    probabilities = np.exp(logs - logsumexp(logs))
    best = hypotheses[int(probabilities.argmax())]
    low = high = 1.0
    credible = [(a, p) for a, p in zip(hypotheses, probabilities, strict=True) if p > c.CREDIBLE]
    for hypothesis, probability in credible:
        # An unlikely hypothesis needs less of its own spread inside the interval.
        reach = min(hypothesis.deviation, 1.0) * (
            2 if hypothesis is best or probability > 0.3 else 1
        )
        ratio = hypothesis.area / best.area
        low, high = min(low, ratio * np.exp(-reach)), max(high, ratio * np.exp(reach))
    high = min(high, c.WIDEST_INTERVAL)
    most = max(len(hypothesis.leader.guesses) for hypothesis, _ in credible)
    is_ambiguous = any(p * np.log(best.area / other.area) > c.AMBIGUOUS for other, p in credible)
    could_be_more = most > len(best.leader.guesses)
    return Declipped(best, float(low), float(high), could_be_more, is_ambiguous)

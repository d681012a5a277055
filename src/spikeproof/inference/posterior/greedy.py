"""A quick look at the data: how much noise, how many spikes, how large.

Spikes are added greedily under a falling threshold, and the fit with the shortest description
is kept. That costs the same for any width of kernel, and proves nothing.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from spikeproof.inference.posterior.excerpt import excerpt
from spikeproof.model.arrays import Flags, Floats
from spikeproof.model.penalty import l0
from spikeproof.model.problem import Problem
from spikeproof.numerics.lowered import lower
from spikeproof.numerics.polish import polish_lowered

# Noise is taken to be at least this share of the largest reading, so clean data get a penalty too.
LEAST_NOISE = 1e-5
# Each round adds the spikes that gain at least this share of the most that one can gain.
ROUND_SHARE = 0.5
ROUNDS = 80
# The rounds end once no spike gains this many noise variances, and the description is longer
# than the best one by HOPELESS.
LEAST_GAIN = 4.0
HOPELESS = 20.0
# With more spikes than this share of the readings, too few are left to measure the noise.
FULLEST = 0.5
# The mean amplitude counts one more spike, of this many standard errors, in case none is found.
GUESSED_SPIKE = 3.0
# Fewer readings than this say nothing about the noise, and are taken as exact.
FEWEST_READINGS = 4


@dataclass(frozen=True)
class GreedyEstimate:
    """What a greedy fit shows.

    noise: the standard deviation of a reading of weight 1, errors of the model included.
    rate: the share of the unknowns that hold a spike.
    amplitude: the spikes' root mean square.
    resolution: the standard error of a small spike that stands alone.
    least_noise: the floor under `noise`.
    """

    noise: float
    rate: float
    amplitude: float
    resolution: float
    least_noise: float


def estimate_greedily(problem: Problem) -> GreedyEstimate:
    """Estimate from a greedy fit, to an excerpt if the problem is long."""
    part = excerpt(problem)
    pursuit = _Pursuit(part)
    fit = pursuit.best_fit()
    noise = math.sqrt(fit.variance)
    resolution = noise / pursuit.sensitivity
    x, norms = fit.x[fit.spikes], fit.norms[fit.spikes]
    # A saturated spike can be fitted as any size at all, so it counts as far as it is measured.
    trust = (x * norms) ** 2 / ((x * norms) ** 2 + fit.variance)
    guess = GUESSED_SPIKE * resolution
    amplitude = math.sqrt((trust**2 @ x**2 + guess**2) / (trust @ trust + 1))
    rate = (x.size + 0.5) / (part.length + 1)
    return GreedyEstimate(noise, rate, amplitude, resolution, pursuit.least_noise)


@dataclass(frozen=True, eq=False)
class _Fit:
    """A point, with each unknown's correlation with the residual, and its column's norm there."""

    x: Floats
    spikes: Flags
    correlations: Floats
    norms: Floats
    variance: float
    description: float


class _Pursuit:
    """Greedy fits to one problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # l0 makes the polish hold zeros still and leave the spikes unshrunk.
        self.lowered = lower(problem.replace(penalty=l0(1e-100 * problem.empty_fit + 1e-300)))
        self.slope = problem.response.function.derivative()
        self.influence = problem.loss.function.derivative()
        self.rest = np.clip(0.0, problem.low, problem.high)
        self.readings = max(int(np.count_nonzero(problem.weights)), 1)
        self.wanted = problem.response.invert(problem.y)
        heights = np.sqrt(problem.weights) * np.abs(problem.y - problem.response(problem.offset))
        self.least_noise = LEAST_NOISE * (float(heights.max()) or 1.0)
        self.sensitivity = self._sensitivity()

    def best_fit(self) -> _Fit:
        """The fit with the shortest description among those that the rounds pass through."""
        best = fit = self._measure(self.rest)
        barred = np.zeros(self.problem.length, np.bool_)
        for _ in range(ROUNDS):
            moves, gains = self._offers(fit, barred)
            worthwhile = self.least_noise**2
            if fit.description > best.description + HOPELESS:
                worthwhile = max(worthwhile, LEAST_GAIN * fit.variance)
            if gains.max() <= worthwhile:
                break
            threshold = ROUND_SHARE * gains.max()
            chosen = self._apart(gains, threshold)
            fit = self._settle(fit.x + moves * chosen, ROUND_SHARE * threshold)
            # Spikes that were dropped at once are not offered again until a round drops none.
            dropped = chosen & ~fit.spikes
            barred = barred | dropped if dropped.any() else dropped
            if self.readings < FEWEST_READINGS:
                best = replace(fit, variance=self.least_noise**2)
            elif fit.spikes.sum() > FULLEST * self.readings:
                break
            elif fit.description < best.description:
                best = fit
        return best

    def _sensitivity(self) -> float:
        """How far a small spike of size 1 moves the readings, in norm, at a typical position."""
        problem = self.problem
        slopes = np.maximum(np.abs(self.slope(problem.offset)), self._secants(problem.offset))
        norms = problem.operator.column_norms(problem.weights * slopes**2)
        return float(np.sqrt(np.median(norms[norms > 0] ** 2))) if norms.any() else 1.0

    def _secants(self, signal: Floats) -> Floats:
        """The response's mean slope from the signal to the reading, which a flat piece needs."""
        rise = self.problem.response(self.wanted) - self.problem.response(signal)
        run = self.wanted - signal
        return np.abs(np.divide(rise, run, out=np.zeros_like(run), where=run != 0))

    def _measure(self, x: Floats) -> _Fit:
        problem = self.problem
        signal = problem.signal(x)
        residual, slopes = problem.y - problem.response(signal), self.slope(signal)
        loss_slope = problem.weights * self.influence(residual) / 2
        norms = problem.operator.column_norms(problem.weights * slopes**2)
        spikes = x != self.rest
        count = int(spikes.sum())
        misfit = max(
            float(problem.weights @ problem.loss(residual)), self.readings * self.least_noise**2
        )
        variance = misfit / max(self.readings - count, 1)
        # Twice the nats that it takes to state the residual, the positions and the amplitudes.
        description = (self.readings - count) * math.log(variance)
        if count:
            energy = float(np.mean((x[spikes] * norms[spikes]) ** 2))
            description += count * math.log(variance + energy)
            description += 2 * _log_choices(problem.length, count)
        return _Fit(
            x, spikes, problem.operator.adjoint(loss_slope * slopes), norms, variance, description
        )

    def _offers(self, fit: _Fit, barred: Flags) -> tuple[Floats, Floats]:
        """For each empty position, a spike to try there and what it would gain alone."""
        squares = fit.norms**2
        moves = np.divide(fit.correlations, squares, out=np.zeros_like(squares), where=squares > 0)
        moves = np.clip(fit.x + moves, self.problem.low, self.problem.high) - fit.x
        moves[fit.spikes | barred] = 0.0
        return moves, moves * (2 * fit.correlations - moves * squares)

    def _apart(self, gains: Floats, threshold: float) -> Flags:
        """The gains over the threshold that are the greatest of all that share a row with them."""
        ranks = np.argsort(np.argsort(gains))
        near = maximum_filter1d(ranks, 2 * self.problem.operator.width - 1)
        return (gains >= threshold) & (ranks == near)

    def _settle(self, x: Floats, threshold: float) -> _Fit:
        """Refit the amplitudes, and drop the spikes that the others have made needless."""
        fit = self._measure(polish_lowered(self.lowered, x))
        needless = fit.spikes & (((fit.x - self.rest) * self.sensitivity) ** 2 < threshold)
        if not needless.any():
            return fit
        return self._measure(polish_lowered(self.lowered, np.where(needless, self.rest, fit.x)))


def _log_choices(length: int, count: int) -> float:
    return math.lgamma(length + 1) - math.lgamma(count + 1) - math.lgamma(length - count + 1)

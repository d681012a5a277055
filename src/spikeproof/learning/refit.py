"""Lowering the criterion over all that is continuous, and dropping spikes that do not pay."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.sparse import csc_array

from spikeproof.learning.fit import Fit
from spikeproof.learning.noise import exposure_to
from spikeproof.learning.spline import Spline, knot_spacing
from spikeproof.model.arrays import Floats, deviation

# Gauss-Newton ends after this many steps, or when one promises less than this.
MOST_STEPS, SETTLED = 6, 0.5
# All the steps to come are taken to gain at most this many times what the next one promises.
OPTIMISM = 2.0
# The longest step: of a position in correlation lengths, and of the pulse's or detector's numbers.
LONGEST_SHIFT, LONGEST_CHANGE = 0.7, 0.5
# The limits of the baseline's stiffness, as logarithms. At the upper one it is a straight line.
STIFFNESS = (math.log(1e-2), math.log(1e10))
# A pulse is cut off where the tallest is under this share of the noise, within these limits.
CUT_NOISE, CUT = 0.2, (1e-6, 0.01)
MOST_PRUNINGS = 8
# Spikes of opposite signs merge within this many correlation lengths.
CANCELLING = 0.5
# A pulse's misfit passes through the response's slope. On a ceiling this share of it still shows.
RAGGED = 0.03


def refit(fit: Fit) -> Fit:
    """The nearest minimum of the criterion that needs no new spike."""
    fit = descend(fit, 2)
    for _ in range(MOST_PRUNINGS):
        fewer = _pruned(fit)
        if fewer is None:
            break
        fit = descend(fewer, 1)
    return descend(with_noise(fit), 4)


def descend(
    fit: Fit, steps: int = MOST_STEPS, goal: float = math.inf, settled: float = SETTLED
) -> Fit:
    """Gauss-Newton steps in the baseline, the spikes, the pulse and the detector together. They
    end early if C has no prospect of falling to the goal."""
    for _ in range(steps):
        local, shared, promise = fit.system.step()
        if promise < settled or (goal < math.inf and fit.criterion - OPTIMISM * promise > goal):
            break
        cancelled = 2 * fit.system.shrinkage @ fit.system.coupling @ shared
        length = min(1.0, LONGEST_CHANGE / np.abs(shared).max(initial=1e-300))
        for share in length * np.array([1.0, 0.4, 0.1, 0.02]):
            trial = _moved(fit, share * local, share * shared)
            prior = np.sum((trial.amplitudes / fit.typical_amplitude) ** 2) - fit.positions.size
            if (gain := fit.squares - trial.squares - prior - share * cancelled) > 0:
                fit = trial
                break
        if gain < settled:
            break
    return fit


def _moved(fit: Fit, local: Floats, shared: Floats) -> Fit:
    system, positions = fit.system, fit.positions
    amplitudes = fit.amplitudes + local[system.amplitudes]
    amplitudes[fit.sign * amplitudes < 0] = 0.0
    if system.moves_positions:
        longest = LONGEST_SHIFT * fit.pulse.outline.correlation_length
        positions = positions + np.clip(local[system.positions], -longest, longest)
        positions = fit.record.confined(positions, margin(fit))
    pulse, detector = fit.pulse, fit.detector
    if shared.size:
        size = pulse.precisions.size
        pulse, detector = (
            pulse.moved(shared[:size]),
            detector.moved(shared[size:], fit.record.y, fit.noise.level),
        )
    coefficients = fit.coefficients + local[system.knots]
    moved = replace(fit, pulse=pulse, detector=detector, coefficients=coefficients)
    return moved.with_spikes(positions, amplitudes)


def margin(fit: Fit) -> float:
    """How far outside the readings a spike may lie."""
    return max(fit.pulse.outline.rise, 1.0)


def with_noise(fit: Fit) -> Fit:
    """The likeliest noise and stiffness, with knots and a cut that suit the pulse."""
    record, pulse, noise = fit.record, fit.pulse, fit.noise
    if fit.is_tentative:
        freedom = 1 - min((2 * fit.positions.size + fit.coefficients.size / 2) / record.y.size, 0.5)
        level = deviation(fit.residual / np.sqrt(noise.known)) / math.sqrt(freedom)
        noise = replace(noise, level=max(level, record.least_noise))
    else:
        slopes = fit.detector.sensitivity(record.y, fit.baseline, fit.pulses)
        exposure = exposure_to(fit.pulses, pulse.width) * np.maximum(slopes, RAGGED) ** 2
        noise = noise.reshaped(fit.residual, exposure)
    tallest = np.abs(fit.amplitudes * pulse.outline.height).max(initial=noise.level)
    if not fit.is_held:
        pulse = replace(pulse, cut=float(np.clip(CUT_NOISE * noise.level / tallest, *CUT)))
    return _with_stiffness(with_knots(replace(fit, noise=noise, pulse=pulse)))


def _with_stiffness(fit: Fit) -> Fit:
    """The baseline's stiffness by restricted likelihood, and with it the noise's level unless the
    fit is tentative. The readings are taken as linear in the baseline and the spikes."""
    system, noise = fit.system, fit.noise
    differences = fit.spline.differences(fit.coefficients) / noise.level
    fixed = system.band.shape[1] - differences.size + len(system.deviations)
    freedom = max(fit.record.y.size - fixed, 1)
    least = freedom * (fit.record.least_noise / noise.level) ** 2

    @cache
    def squares_and_occam(log_stiffness: float) -> tuple[float, float]:
        factor, gradient = system.at(math.exp(log_stiffness))
        squares = fit.whitened @ fit.whitened + math.exp(log_stiffness) * differences @ differences
        squares -= gradient @ factor.solve(gradient)
        return max(float(squares), least), factor.log_determinant - differences.size * log_stiffness

    def deviance(log_stiffness: float) -> float:
        squares, occam = squares_and_occam(log_stiffness)
        return freedom * math.log(squares) + occam

    best = math.log(fit.stiffness)
    if differences.size:
        best = minimize_scalar(deviance, bounds=STIFFNESS, options={"xatol": 0.3}).x
    if not fit.is_tentative:
        gain = math.sqrt(squares_and_occam(best)[0] / freedom)
        noise = replace(noise, level=gain * noise.level, misfit=gain * noise.misfit)
    return replace(fit, noise=noise, stiffness=math.exp(best))


def with_knots(fit: Fit) -> Fit:
    """The same baseline on new knots, if the pulse's width has changed much."""
    ratio = knot_spacing(fit.pulse.width) / fit.spline.spacing
    if 0.6 < ratio < 1.7 or not fit.coefficients.size:
        return fit
    spline = Spline.under(fit.record, fit.pulse.width)
    coefficients = np.interp(spline.centres, fit.spline.centres, fit.coefficients)
    return replace(
        fit, spline=spline, coefficients=coefficients, stiffness=fit.stiffness / ratio**3
    )


def price(fit: Fit, amplitudes: Floats, variances: Floats | float) -> Floats:
    """What C charges for spikes of these amplitudes and variances: their rarity, and Occam's
    factors for the amplitude and the position."""
    occam = np.log(np.maximum(fit.prior_variances(amplitudes) / variances, 1.0))
    return fit.rarity + occam + (0.0 if fit.on_grid else np.log1p(amplitudes**2 / variances))


def _pruned(fit: Fit) -> Fit | None:
    """The fit less the spikes whose removal, or merger with the next, lowers C; None if none does.
    Of neighbours only the worst goes, since the others may then pay."""
    system, positions, amplitudes = fit.system, fit.positions.copy(), fit.amplitudes.copy()
    if not positions.size:
        return None
    diagonal, below = system.factor.inverse_diagonals()
    variances = diagonal[system.amplitudes]
    if system.moves_positions:
        variances = variances - below[system.amplitudes] ** 2 / diagonal[system.positions]
    variances = np.maximum(variances, 1 / system.band[0, system.amplitudes])
    losses = amplitudes**2 / variances * _secant_gains(fit)
    prices = price(fit, amplitudes, variances)
    centroids, merger_losses = _mergers(fit)
    profits = np.minimum(losses, merger_losses) - prices
    near = np.diff(positions) < 2 * fit.pulse.width
    goes = profits < 0
    goes[1:] &= ~near | (profits[1:] < profits[:-1])
    goes[:-1] &= ~near | (profits[:-1] <= profits[1:])
    if not goes.any():
        return None
    merges = np.flatnonzero(goes & (merger_losses <= np.maximum(losses, prices)))
    positions[merges + 1] = centroids[merges]
    amplitudes[merges + 1] += amplitudes[merges]
    amplitudes[goes] = 0.0
    return fit.with_spikes(positions, amplitudes)


def _secant_gains(fit: Fit) -> Floats | float:
    """By what factor each spike's removal changes the readings more than the response's tangent
    says, in energy. Under a saturation it is large."""
    detector, columns, count = fit.detector, fit.columns, fit.positions.size
    if not (detector.limits or detector.given):
        return 1.0
    baseline, pulses, scales = (
        a[columns.rows] for a in (fit.baseline, fit.pulses, fit.noise.scales)
    )
    own = fit.amplitudes[columns.spikes] * columns.heights
    secants = detector.read(baseline, pulses) - detector.read(baseline, pulses - own)
    tangents = detector.derivatives(baseline, pulses)[1] * own
    true, linear = (
        np.bincount(columns.spikes, (scales * a) ** 2, count) for a in (secants, tangents)
    )
    return true / (linear + (fit.amplitudes / fit.typical_amplitude) ** 2)


def _mergers(fit: Fit) -> tuple[Floats, Floats]:
    """For each spike and the next: their centroid, and the squares' rise with one spike there."""
    positions, amplitudes, size = fit.positions, fit.amplitudes, fit.record.y.size
    centroids, losses = positions.copy(), np.full(positions.size, np.inf)
    is_near = np.diff(positions) < fit.pulse.width
    pairs = np.flatnonzero(is_near & (amplitudes[1:] * amplitudes[:-1] > 0))
    # Spikes of opposite signs that all but coincide make a sharper pulse than the detector can.
    is_cancelling = np.diff(positions) < CANCELLING * fit.pulse.outline.correlation_length
    losses[:-1][is_cancelling & (amplitudes[1:] * amplitudes[:-1] < 0) & (not fit.on_grid)] = 0.0
    if fit.on_grid or not pairs.size:
        return centroids, losses
    first, second = amplitudes[pairs], amplitudes[pairs + 1]
    centroids[pairs] += np.diff(positions)[pairs] * second / (first + second)
    triples = np.column_stack([positions[pairs], positions[pairs + 1], centroids[pairs]]).ravel()
    columns = fit.columns_at(triples)
    gains = fit.noise.scales * fit.detector.derivatives(fit.baseline, fit.pulses)[1]
    sizes = np.column_stack([first, second, -first - second]).ravel()[columns.spikes]
    entries = sizes * gains[columns.rows] * columns.heights
    changes = csc_array((entries, columns.rows, columns.pointers[::3]), (size, pairs.size))
    changes.sum_duplicates()
    changes = fit.noise.decorrelate(changes)
    losses[pairs] = changes.power(2).sum(axis=0) + 2 * (changes.T @ fit.whitened)
    return centroids, losses

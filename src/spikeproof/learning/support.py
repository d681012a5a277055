"""The problem that a fitted model makes, and the spikes that the solvers find in it."""

import numpy as np

from spikeproof.inference.solve import solve
from spikeproof.learning.fit import Fit
from spikeproof.learning.refit import margin, price
from spikeproof.model.arrays import Floats
from spikeproof.model.penalty import l0
from spikeproof.model.problem import Problem
from spikeproof.model.shapes import shape_operator
from spikeproof.solvers.count.solver import local_point

# Candidates lie this many correlation lengths of the pulse apart, in whole samples, and their
# pulses end at this share of their height: for the proof, and while learning.
FINE, ROUGH = (0.4, 0.01), (0.8, 0.03)
# Their pulses end this many widths from the apex at the latest.
MOST_WIDTHS = 4
# They lie further apart if the operator would otherwise have more entries than this.
MOST_ENTRIES = 1.2e7
# The bounds leave this many times the largest amplitude.
HEADROOM = 2.0
# With the baseline and the other positions held, a spike gains less than it will after a refit.
# So while learning it is offered at this share of its price.
DISCOUNT = 0.4
# The work of a global search while learning, for each reading and in all.
WORK, MOST_WORK = 1e4, 2e7


def lattice_spacing(fit: Fit, lengths: float) -> float:
    """The whole samples between candidates that lie about this many correlation lengths apart."""
    narrowest = fit.pulse.widths(np.linspace(-0.5, 0.5, 5)).min()
    return max(np.floor(lengths * narrowest * fit.pulse.outline.correlation_length), 1.0)


def spike_penalty(fit: Fit) -> float:
    """The price of a spike in J, whose squares are not whitened: the criterion's price, times the
    noise's variance as the pulse sees it."""
    variance = fit.noise.level**2 * fit.noise.power_through(fit.pulse.taps)
    of_amplitude, cost = variance / fit.pulse.outline.energy, np.array([20.0])
    # That of the faintest spike that pays.
    for _ in range(3):
        cost = price(fit, np.sqrt(cost * of_amplitude), of_amplitude)
    return float(variance * cost[0])


def problem_of(
    fit: Fit, lengths: float, cut: float, share: float = 1.0, gain: float = 1.0
) -> tuple[Problem, Floats]:
    """J with all but the spikes held as fitted, and the fit's own x in it.

    lengths, cut: as in FINE. What the fit's pulses have below the cut is held with the baseline.
    share: of a spike's price.
    gain: the problem's kernel over the pulse.
    """
    record, pulse, detector = fit.record, fit.pulse, fit.detector
    first, last = pulse.extent(max(cut, pulse.cut))
    reach = max(first, -MOST_WIDTHS * pulse.width - 1), min(last, MOST_WIDTHS * pulse.width + 1)
    spacing = 1.0 if fit.on_grid else lattice_spacing(fit, lengths)
    spacing = max(spacing, np.ceil(record.y.size * (reach[1] - reach[0]) / MOST_ENTRIES))
    positions, shape = _candidates(fit, spacing), pulse.tabulated(*reach, gain)
    operator = shape_operator(record.times, positions, fit.widths(positions), shape, reach)
    x = np.bincount(positions.searchsorted(fit.positions), fit.amplitudes, positions.size) / gain
    y, offset = record.y, fit.pulses - operator.apply(x)
    y, offset = (y, offset + fit.baseline) if detector.sees_baseline else (y - fit.baseline, offset)
    high = HEADROOM * np.abs(fit.amplitudes).max(initial=record.range / abs(pulse.outline.height))
    bounds = sorted([-high / gain if fit.sign <= 0 else 0.0, high / gain if fit.sign >= 0 else 0.0])
    penalty, weights = l0(share * spike_penalty(fit)), 1 / fit.noise.variances
    model = operator, detector.response, penalty, bounds
    return Problem(y, *model, weights=weights, offset=offset), x


def _candidates(fit: Fit, spacing: float) -> Floats:
    """Where spikes may lie: a lattice, with the nearest point moved onto each of the fit's own."""
    outside = np.floor(margin(fit))
    lattice = np.concatenate(
        [np.arange(np.ceil(a) - outside, b + outside + 0.5, spacing) for a, b in fit.record.spans]
    )
    nearest = ((lattice[1:] + lattice[:-1]) / 2).searchsorted(fit.positions)
    return np.union1d(np.delete(lattice, nearest), fit.positions)


def searched(fit: Fit, share: float = DISCOUNT) -> Fit:
    """The fit with the spikes that the solver finds from its own. Spikes on the samples cannot
    slide in a refit, so for them the search is global."""
    problem, start = problem_of(fit, *ROUGH, share)
    positions = problem.operator.positions
    if fit.on_grid:
        work = min(WORK * problem.y.size, MOST_WORK)
        return fit.with_spikes(
            positions, solve(problem, "count", 1e-3, start=start, work_limit=work, threads=1).x
        )
    return fit.with_spikes(positions, local_point(problem, start))

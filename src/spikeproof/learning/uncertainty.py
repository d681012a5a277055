"""How far a fit can be trusted: an interval for each spike, and notes on the model."""

import math

import numpy as np

from spikeproof.learning.fit import Fit
from spikeproof.learning.inputs import Readings
from spikeproof.learning.system import System
from spikeproof.model.arrays import Floats

# A 95% interval reaches this many standard deviations each way.
REACH = 1.96
# A note is given if the pulse's width is unsure by this share, or rests on fewer spikes than this;
UNSURE_WIDTH, FEW_SPIKES = 0.1, 3
# if pulses differ from the common shape by this share of their height;
LARGE_MISFIT = 0.03
# if the noise's variance, as a pulse sees it, is this many times that of white noise;
STRONG_COLOUR = 2.0
# or if a reading is off by this many deviations more than the furthest of pure noise would be.
OUTLIER = 2.0


def errors(fit: Fit, model: Fit) -> tuple[Floats, Floats]:
    """The standard error of each pulse's position, in samples, and of its height.

    They come from the criterion's curvature with the baseline and the other spikes free, and add
    what the doubt about the pulse and the detector moves. `model` is the fit that learned those.
    """
    system, outline = System(fit, frees_all=True), fit.pulse.outline
    variances = system.factor.inverse_diagonals()[0]
    deviations = System(model, frees_all=True).deviations if fit.is_held else system.deviations
    apexes, heights, _ = _changes(fit, deviations)
    moves = system.coupling @ deviations
    shifts = np.outer(fit.widths(fit.positions), apexes) - moves[system.positions]
    rises = np.outer(fit.amplitudes, heights) - outline.height * moves[system.amplitudes]
    return (
        np.sqrt(variances[system.positions] + (shifts**2).sum(axis=1)),
        np.sqrt(outline.height**2 * variances[system.amplitudes] + (rises**2).sum(axis=1)),
    )


def _changes(fit: Fit, deviations: Floats) -> Floats:
    """How the pulse's apex, height and width change along each column of `deviations`."""
    changes, size = np.zeros((deviations.shape[1], 3)), fit.pulse.precisions.size
    for change, column in zip(changes, deviations.T, strict=True):
        for way in (1, -1):
            pulse = fit.pulse.moved(way * column[:size])
            change += way / 2 * np.array([pulse.outline.apex, pulse.outline.height, pulse.width])
    return changes.T


def notes(fit: Fit, model: Fit, readings: Readings) -> list[str]:
    """Where the model may not suit the readings."""
    if not fit.positions.size:
        return ["No pulse stands out from the baseline and the noise."]
    found, pulse = [], fit.pulse
    unsure = np.linalg.norm(_changes(model, model.system.deviations)[2]) / pulse.width
    if pulse.parameters.size and (unsure > UNSURE_WIDTH or model.positions.size < FEW_SPIKES):
        found.append(
            "The pulses are too few or too faint to tell the kernel: one may be several, or "
            "several one. Give the kernel, or more traces."
        )
    if fit.noise.misfit > LARGE_MISFIT:
        found.append(
            f"The residual has structure: pulses differ from the common shape by about "
            f"{fit.noise.misfit:.0%} of their height, which may hide small spikes beside them."
        )
    if (
        power := fit.noise.power_through(pulse.taps) / fit.noise.power_through(np.ones(1))
    ) > STRONG_COLOUR:
        found.append(
            "The residual has structure: it is correlated, and was taken for coloured noise. A "
            f"spike costs {power:.2g} times as much as it would in white noise."
        )
    sizes = np.abs(fit.whitened)
    if (outliers := sizes > math.sqrt(2 * math.log(sizes.size)) + OUTLIER).any():
        where = readings.on_axis(fit.record.times[[sizes.argmax()]])[0]
        found.append(
            f"The residual has structure: the model does not explain {outliers.sum()} of the "
            f"readings, the worst at {where:g}. Distrust the spikes near them."
        )
    return found

"""The neighbours of a model: each move changes one choice, or gives None if it does not apply."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from spikeproof.learning.families import FAMILIES, TAILING, PulseFamily, free_taps
from spikeproof.learning.fit import Fit
from spikeproof.learning.pulse import FREE_CENTRES, Pulse
from spikeproof.learning.refit import descend, refit, with_noise
from spikeproof.learning.support import FINE, lattice_spacing, searched

Move = Callable[[Fit], Fit | None]

# Free taps stand for a pulse of up to this many samples above this share of its height.
MOST_TAPS, LEAST_TAP = 7, 0.12
# Rayleigh's statistic of the positions within a sample, from which the grid is worth trying. It is
# 1 on average for spikes that lie anywhere.
ALIGNED = 1.5


def with_family(family: PulseFamily, fit: Fit) -> Fit | None:
    """A pulse of another family, with the same apex and half widths."""
    if fit.pulse.family is family and not fit.pulse.free.size:
        return None
    old = fit.pulse.outline
    pulse = fit.pulse.of_family(family, old.rise, old.fall)
    shift, positions = old.apex - pulse.outline.apex, fit.positions
    if fit.on_grid:
        pulse = replace(pulse, phase=np.array([pulse.phase.sum() + shift]))
    else:
        positions = positions + shift * fit.widths(positions)
    amplitudes = fit.amplitudes * old.height / pulse.outline.height
    return replace(fit, pulse=pulse).with_spikes(positions, amplitudes)


def sharper(fit: Fit) -> Fit | None:
    """More spikes in place of misfit, and a quicker rise if the pulse tails: a burst of spikes can
    pass for one blunt pulse that fits badly."""
    outline = fit.pulse.outline
    if not fit.noise.misfit or fit.pulse.family not in FAMILIES:
        return None
    trial = replace(fit, noise=replace(fit.noise, misfit=fit.noise.misfit / 3))
    if outline.fall > 2 * outline.rise > 2 and not fit.on_grid:
        pulse = fit.pulse.of_family(TAILING, outline.rise / 2, outline.fall)
        trial = replace(
            trial, pulse=pulse, positions=fit.positions + outline.apex - outline.rise / 2
        )
    trial = searched(descend(replace(searched(trial), is_held=True), 2))
    return refit(replace(trial, is_held=False))


def with_free_shape(fit: Fit) -> Fit | None:
    """The family's shape plus a smooth free one."""
    pulse = fit.pulse
    if pulse.free.size or pulse.family not in FAMILIES:
        return None
    scale = max(pulse.outline.rise, 1.0), max(pulse.outline.fall, 1.0)
    return replace(fit, pulse=replace(pulse, free=np.zeros(FREE_CENTRES.size), scale=scale))


def with_other_stretch(fit: Fit) -> Fit:
    """A width that changes along the run if it did not, and the reverse."""
    stretch = np.zeros(0 if fit.pulse.stretch.size else 2)
    return replace(fit, pulse=replace(fit.pulse, stretch=stretch))


def with_taps(fit: Fit) -> Fit | None:
    """A few free taps, for spikes on the samples."""
    pulse = fit.pulse
    offsets = np.arange(np.ceil(pulse.extent(LEAST_TAP)[0]), pulse.extent(LEAST_TAP)[1])
    if not fit.on_grid or pulse.family not in FAMILIES or not 0 < offsets.size <= MOST_TAPS:
        return None
    heights = pulse(offsets)
    top = int(np.abs(heights).argmax())
    family, taps = free_taps(top, offsets.size - top - 1), np.delete(heights, top) / heights[top]
    tapped = replace(fit, pulse=Pulse(family, taps, pulse.scale, pulse.longest))
    return tapped.with_spikes(fit.positions + offsets[top], fit.amplitudes * heights[top])


def on_grid(fit: Fit) -> Fit | None:
    """Spikes on the samples, if they are near that and the pulse is so narrow that it matters."""
    turn = np.exp(2j * np.pi * fit.positions).sum()
    is_aligned = abs(turn) ** 2 > min(ALIGNED, fit.positions.size / 2) * fit.positions.size
    if fit.on_grid or not is_aligned or lattice_spacing(fit, FINE[0]) > 1:
        return None
    phase = np.angle([turn]) / (2 * np.pi)
    positions, owners = np.unique(np.rint(fit.positions - phase), return_inverse=True)
    amplitudes = np.asarray(np.bincount(owners, fit.amplitudes), float)
    moved = replace(fit, on_grid=True, pulse=replace(fit.pulse, phase=phase))
    return refit(searched(moved.with_spikes(positions, amplitudes)))


def without_limit(name: str, fit: Fit) -> Fit | None:
    """A detector that is linear where it had this limit."""
    limits = dict(fit.detector.limits)
    if limits.pop(name, None) is None:
        return None
    linear = replace(fit, detector=replace(fit.detector, limits=limits))
    if np.array_equal(linear.residual, fit.residual):
        return linear
    return refit(searched(with_noise(descend(linear, 2))))


def saturated(fit: Fit) -> Fit | None:
    """The paper's saturation, with the tallest reading at half of its limit."""
    if "chi" in fit.detector.limits:
        return None
    chi = 2 * float(np.abs(fit.record.y - fit.baseline).max())
    heights = np.abs(fit.amplitudes * fit.pulse.outline.height)
    amplitudes = fit.amplitudes / (1 - np.minimum(heights / chi, 0.5))
    return replace(fit, detector=replace(fit.detector, limits={"chi": chi}), amplitudes=amplitudes)


def with_other_signs(fit: Fit) -> Fit | None:
    """Spikes of both signs if they had one, and else only those of the commoner sign."""
    if fit.sign:
        signed = searched(replace(fit, sign=0), 1.0)
        return refit(signed) if np.any(fit.sign * signed.amplitudes < 0) else None
    sign = 1 if fit.amplitudes.sum() > 0 else -1
    kept = fit.amplitudes * (sign * fit.amplitudes > 0)
    return replace(fit, sign=sign).with_spikes(fit.positions, kept)


FAMILY_MOVES: list[Move] = [partial(with_family, family) for family in FAMILIES]
RESPONSE_MOVES: list[Move] = [
    *(partial(without_limit, n) for n in ("floor", "level", "chi")),
    saturated,
]
SHAPE_MOVES: list[Move] = [sharper, with_other_stretch, with_taps, with_free_shape]

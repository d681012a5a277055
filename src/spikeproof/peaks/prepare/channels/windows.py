"""A peak of one channel with its flanks, and the weaker channels that may explain it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spikeproof.io.spectra import Spectra
from spikeproof.model.arrays import Floats
from spikeproof.peaks.prepare.channels.curve import DetectorCurve

# A window reaches this many widths of its peak, and at least this many samples, to either side.
MARGIN, LEAST_MARGIN = 0.7, 4
MOST_REFERENCES = 10
# While the curve is unknown, references stay under the first of these shares of the peak's
# reading; if none does, under the second.
WEAKER = (0.5, 0.85)
# Channels this far apart in nm or m/z are half as likely to show the same compounds. An ion's
# nearest neighbours are its isotopes, and are also scanned at nearly the same instant.
REACH = {"wavelength": 40.0, "ion": 2.0}
# A reference counts half at this share of the peak's height, or at this many times its own noise.
FAINT_SHARE, FAINT_NOISES = 0.02, 50.0
LEAST_STRENGTH = 0.02


@dataclass(frozen=True, eq=False)
class Channels:
    """A run's spectra, with any missing readings filled in from their neighbours in time."""

    spectra: Spectra

    @cached_property
    def values(self) -> Floats:
        """Times by channels."""
        values = self.spectra.values
        gappy = np.flatnonzero(np.isnan(values).any(axis=0))
        if gappy.size:
            values = values.copy(order="F")
        for column in gappy:
            present = np.flatnonzero(~np.isnan(values[:, column]))
            known = (present, values[present, column]) if present.size else ([0], [0.0])
            values[:, column] = np.interp(np.arange(len(values)), *known)
        return values

    @cached_property
    def tops(self) -> Floats:
        """Each channel's highest reading."""
        return self.values.max(axis=0)

    @cached_property
    def noise(self) -> Floats:
        """Each channel's scatter, from second differences at up to 500 places."""
        at = np.arange(1, len(self.values) - 1, len(self.values) // 500 + 1)
        bends = self.values[at - 1] - 2 * self.values[at] + self.values[at + 1]
        return 1.4826 * np.median(np.abs(bends), axis=0) / np.sqrt(6)


class Window(NamedTuple):
    """column: the peak's channel. core: its upper half. samples: that and its flanks.
    references: other channels. priors: how likely each is to matter, the likeliest being one.
    """

    column: int
    core: slice
    samples: slice
    references: np.ndarray
    priors: Floats


def peaks_above(signal: Floats, level: float) -> Iterator[slice]:
    """The upper half of each peak that passes a positive level, from the tallest down."""
    covered = np.zeros(signal.size, bool)
    tall = np.flatnonzero(signal > level)
    for apex in tall[np.argsort(-signal[tall], kind="stable")]:
        if covered[apex]:
            continue
        base = max(signal[: apex + 1].min(), signal[apex:].min())
        # The limits serve a peak that the run cuts off, and one above a negative baseline.
        half = np.clip((base + signal[apex]) / 2, signal[apex] / 4, signal[apex] * 3 / 4)
        outside = np.flatnonzero((signal < min(half, level)) | covered)
        after = np.searchsorted(outside, apex)
        core = slice(
            int(outside[after - 1]) + 1 if after else 0,
            int(outside[after]) if after < outside.size else signal.size,
        )
        covered[core] = True
        yield core


def window_around(
    channels: Channels, column: int, core: slice, curve: DetectorCurve | None = None
) -> Window | None:
    """The window of a peak, or None if no channel that is linear enough shows anything there."""
    margin = max(round(MARGIN * (core.stop - core.start)), LEAST_MARGIN)
    samples = slice(max(core.start - margin, 0), min(core.stop + margin, len(channels.values)))
    block = channels.values[samples]
    profiles = detrended(block)
    spans, tops = np.ptp(profiles, axis=0), block.max(axis=0)
    if not spans[column] > 0:
        return None
    faint = np.hypot(FAINT_SHARE * spans[column], FAINT_NOISES * channels.noise)
    strengths = spans**2 / (spans**2 + faint**2)
    distances = np.abs(channels.spectra.labels - channels.spectra.labels[column])
    priors = strengths / (1 + (distances / REACH[channels.spectra.kind]) ** 2)
    if curve is not None:
        priors *= curve.trust(tops) * curve.slope(tops) ** 4
    else:
        # A reference's own bending could pass for a second compound, and explain the peak's away.
        has_weak = np.any(strengths[tops < WEAKER[0] * tops[column]] > 0.5)
        priors *= tops < WEAKER[0 if has_weak else 1] * tops[column]
    priors[column] = 0
    usable = np.flatnonzero((priors > 0) & (strengths > LEAST_STRENGTH))
    if not usable.size:
        return None
    weighted = profiles[:, usable] / spans[usable] * np.sqrt(priors[usable])
    chosen = usable[_likeliest_and_most_varied(weighted, priors[usable])]
    return Window(column, core, samples, chosen, priors[chosen] / priors[chosen].max())


def detrended(block: Floats) -> Floats:
    """Each column less the line through its ends."""
    return block - np.linspace(block[0], block[-1], len(block))


def _likeliest_and_most_varied(profiles: Floats, priors: Floats) -> Sequence[int]:
    """Half of the references are the likeliest. Each of the rest adds the most that those before
    it lack, so that a second compound is represented if any channel shows it."""
    chosen = np.argsort(-priors, kind="stable")[: MOST_REFERENCES // 2].tolist()
    while len(chosen) < min(MOST_REFERENCES, priors.size):
        basis = np.linalg.qr(profiles[:, chosen])[0]
        unexplained = np.sum((profiles - basis @ (basis.T @ profiles)) ** 2, axis=0)
        unexplained[chosen] = -1
        chosen.append(int(unexplained.argmax()))
    return chosen

"""A tall peak of one channel with its flanks, and what the other channels show there."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spikeproof.io.spectra import Kind, Spectra
from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.peaks.prepare.detector import constants as c


class Window(NamedTuple):
    """column: the peak's channel. core: its upper half. samples: that with its flanks.
    readings, noise, spans: of every channel there; a span is the range about a straight baseline.
    priors: each one's weight as a reference, by its strength and its nearness. It is 0 for the
        peak's own channel, and for one that shows nothing.
    """

    kind: Kind
    column: int
    core: slice
    samples: slice
    readings: Floats
    noise: Floats
    spans: Floats
    priors: Floats

    @property
    def is_weak(self) -> Flags:
        """The channels low enough to be taken as linear while their curve is unknown."""
        tops = self.readings.max(axis=0)
        weakest, weaker = (tops < share * tops[self.column] for share in c.WEAK)
        return weakest if np.any(self.priors[weakest] > self.priors.max() / 10) else weaker

    def relative_errors(self, signals: Floats) -> Floats:
        """How the errors vary along each column, up to a factor. Ions are scanned one after
        another, so they disagree where the peak changes quickly."""
        steps = np.abs(np.diff(signals, axis=0, prepend=signals[:1], append=signals[-1:]))
        rates = np.maximum(steps[1:], steps[:-1]) / np.ptp(signals, axis=0)
        return np.hypot(1, (self.kind == "ion") * c.SPECTRAL_SKEW * rates)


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
        """Each channel's noise, from second differences at up to 500 places."""
        at = np.arange(1, len(self.values) - 1, len(self.values) // 500 + 1)
        differences = self.values[at - 1] - 2 * self.values[at] + self.values[at + 1]
        return 1.4826 * np.median(np.abs(differences), axis=0) / np.sqrt(6)

    def window(self, column: int, core: slice, margin: float = c.MARGINS[0]) -> Window | None:
        """A peak with flanks of so many widths; None if no other channel shows anything there."""
        reach = max(round(margin * (core.stop - core.start)), c.LEAST_FITTED)
        samples = slice(max(core.start - reach, 0), min(core.stop + reach, len(self.values)))
        readings, kind = self.values[samples], self.spectra.kind
        spans = np.ptp(detrended(readings), axis=0)
        if not spans[column] > 1e-9 * np.abs(readings[:, column]).max():
            return None
        faint = np.hypot(c.FAINT * spans[column], self.noise / c.FAINT)
        strengths = spans**2 / (spans**2 + faint**2)
        distances = (self.spectra.labels - self.spectra.labels[column]) / c.REACH[kind]
        distances *= np.where((kind == "ion") & (distances < 0), c.LIGHTER, 1)
        priors = strengths * (strengths > c.FAINT) / (1 + distances**2)
        priors[column] = 0
        window = Window(kind, column, core, samples, readings, self.noise, spans, priors)
        return window if priors.any() else None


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


def detrended(block: Floats) -> Floats:
    """Each column less the line through its ends."""
    return block - np.linspace(block[0], block[-1], len(block))


def between_ends(flags: Flags, axis: int = 0) -> Flags:
    """The samples from the first that is flagged to the last. An overloaded detector may read far
    below its ceiling there."""
    since = np.logical_or.accumulate(flags, axis)
    return since & np.flip(np.logical_or.accumulate(np.flip(flags, axis), axis), axis)


def thinned(size: int, most: int) -> Integers:
    """Up to `most` evenly spread indices, the first and the last among them."""
    return np.linspace(0, size - 1, min(most, size)).round().astype(np.int64)

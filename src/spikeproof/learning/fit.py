"""A model with its spikes, and the criterion by which all of it is chosen.

    y_u = φ(b(t_u) + Σ_k a_k · h(t_u − p_k)) + noise

The criterion is −2 log evidence, with every continuous unknown integrated out by Laplace's method:

    C = ‖whitened residual‖² + log det (noise's covariance)     the fit
      + zᵀ P z + log det (JᵀJ + P) − log det P                  Occam's factor
      + 2 K log (places / K) + a charge for each choice         the spikes' number, and the model

z holds the baseline's coefficients, the amplitudes, the positions, and the numbers of the pulse and
the detector. P is their prior precision, and J the Jacobian of the whitened readings.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from spikeproof.learning.detector import Detector
from spikeproof.learning.noise import NoiseModel
from spikeproof.learning.pulse import Pulse
from spikeproof.learning.record import Record
from spikeproof.learning.spline import Spline
from spikeproof.learning.system import System
from spikeproof.model.arrays import Floats, Integers

# What the criterion charges for each choice beyond the simplest: prior odds of about 1 to 12.
CHOICE = 5.0
# A saturation counts as this many more: it rescales every amplitude, yet can stand in for a small
# error in the pulse's shape.
SATURATION_CHOICES = 2
# The prior of the amplitudes' logarithms: its degrees of freedom, and its least spread. A smaller
# one would favour any response that makes the amplitudes alike.
DEGREES, LEAST_SPREAD = 8, 0.85


class Columns(NamedTuple):
    """The readings that some pulses touch, end to end: pulse k has pointers[k] ≤ i < pointers[k+1].
    For each entry, its pulse and reading, and the offset between them in that pulse's widths."""

    pointers: Integers
    spikes: Integers
    rows: Integers
    offsets: Floats
    heights: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """One point of the search.

    coefficients, stiffness: the baseline's, and its second differences' precision over the noise's.
    sign: 1 or −1 if all spikes have that sign, and 0 if they may have either.
    on_grid: whether the positions are whole samples.
    is_tentative: whether many spikes may be missing still. The noise then keeps its misfit, stays
        white and takes its level from the median, so that it cannot pass for those spikes.
    is_held: whether the pulse and the detector were learned elsewhere, and stay as they are.
    """

    record: Record
    pulse: Pulse
    detector: Detector
    noise: NoiseModel
    spline: Spline
    coefficients: Floats
    stiffness: float
    positions: Floats
    amplitudes: Floats
    sign: int
    on_grid: bool = False
    is_tentative: bool = True
    is_held: bool = False

    def with_spikes(self, positions: Floats, amplitudes: Floats) -> "Fit":
        """The same model with other spikes, less any of amplitude 0."""
        order = np.argsort(positions, kind="stable")
        order = order[amplitudes[order] != 0]
        return replace(self, positions=positions[order], amplitudes=amplitudes[order])

    def along(self, positions: Floats) -> Floats:
        """Where these positions lie in their runs."""
        rows = self.record.times.searchsorted(self.record.confined(positions, 0.0))
        return self.record.along[rows]

    def widths(self, positions: Floats) -> Floats:
        """The pulse's stretch at these positions."""
        if not (self.pulse.stretch.size or self.pulse.growth):
            return np.ones(positions.size)
        return self.pulse.widths(self.along(positions))

    def columns_at(self, positions: Floats) -> Columns:
        """Pulses of amplitude 1 at these positions."""
        times, widths = self.record.times, self.widths(positions)
        first, stop = (times.searchsorted(positions + e * widths) for e in self.pulse.reach)
        pointers = np.append(0, np.cumsum(stop - first))
        spikes = np.repeat(np.arange(positions.size), stop - first)
        rows = np.arange(spikes.size) + (first - pointers[:-1])[spikes]
        offsets = (times[rows] - positions[spikes]) / widths[spikes]
        return Columns(pointers, spikes, rows, offsets, self.pulse(offsets))

    @cached_property
    def columns(self) -> Columns:
        """Those of its own spikes."""
        return self.columns_at(self.positions)

    @cached_property
    def baseline(self) -> Floats:
        """b at each reading."""
        return self.record.offset + self.spline.basis @ self.coefficients

    @cached_property
    def pulses(self) -> Floats:
        """Σ a·h at each reading."""
        return self.summed(self.amplitudes[self.columns.spikes] * self.columns.heights)

    def summed(self, entries: Floats) -> Floats:
        """For each reading, the sum of its entries among those of `columns`."""
        return np.asarray(np.bincount(self.columns.rows, entries, self.record.y.size), float)

    @cached_property
    def residual(self) -> Floats:
        """The readings less the model's."""
        return self.record.y - self.detector.read(self.baseline, self.pulses)

    @cached_property
    def whitened(self) -> Floats:
        """The residual as independent numbers of variance 1, if the model is right."""
        return self.noise.decorrelate(self.residual * self.noise.scales)

    @cached_property
    def typical_amplitude(self) -> float:
        """Their root mean square. A Gaussian prior of that width steadies the normal equations."""
        if not self.amplitudes.size:
            return self.record.range / abs(self.pulse.outline.height)
        return float(np.sqrt(np.mean(self.amplitudes**2)))

    def prior_variances(self, amplitudes: Floats) -> Floats:
        """1 / 2π p², for the prior density p at these amplitudes. Their logarithms follow Student's
        t, with the centre and the spread of the fit's own."""
        logs = np.log(np.abs(self.amplitudes if self.amplitudes.size else [self.typical_amplitude]))
        spread = max(logs.var(), LEAST_SPREAD**2)
        distances = (np.log(np.abs(amplitudes)) - logs.mean()) ** 2 / spread
        return amplitudes**2 * spread * (1 + distances / DEGREES) ** (DEGREES + 1)

    @cached_property
    def squares(self) -> float:
        """The part of C that a Gauss-Newton step lowers."""
        differences = self.spline.differences(self.coefficients) / self.noise.level
        shape = self.pulse.precisions @ self.pulse.deviations**2
        fit = self.whitened @ self.whitened
        return float(fit + self.stiffness * differences @ differences + shape)

    @property
    def rarer_share(self) -> float:
        """The share of the spikes that have the rarer sign, by Laplace's rule of succession."""
        share = (np.count_nonzero(self.amplitudes > 0) + 1) / (self.amplitudes.size + 2)
        return float(min(share, 1 - share))

    @property
    def rarity(self) -> float:
        """−2 log of the prior chance that a place holds a spike, and of its sign."""
        place = 1.0 if self.on_grid else math.sqrt(math.tau) * self.pulse.outline.correlation_length
        places = self.record.duration / place
        odds = max(places / max(self.positions.size, 1), 2.0)
        rarer = self.rarer_share
        return 2 * math.log(odds) + (0.0 if self.sign else 2 * float(entr(rarer) + entr(1 - rarer)))

    @cached_property
    def system(self) -> System:
        """The normal equations at this point."""
        return System(self)

    @cached_property
    def criterion(self) -> float:
        """C. Lower is better."""
        pulse, count = self.pulse, self.positions.size
        extras = (
            pulse.free.size,
            pulse.stretch.size,
            pulse.parameters.size > 1,
            self.on_grid,
            not self.sign,
        )
        choices = np.count_nonzero([count, *extras]) + len(self.detector.limits)
        choices += SATURATION_CHOICES * (not self.detector.sees_baseline)
        sizes = np.log(self.prior_variances(self.amplitudes) / self.typical_amplitude**2).sum()
        prior = count * (self.rarity + 2) + sizes + CHOICE * choices
        return float(self.squares + self.noise.deviance + self.system.occam + prior)

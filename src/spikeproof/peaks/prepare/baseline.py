"""The baseline, and the floor under riders, as the minimiser of one convex criterion.

The peaks can put at most p at a sample, and the negative peaks take at most n from it. So the
baseline b should lie in the band from y − p to y + n, and otherwise be as smooth as it can:

    ∫ (b − y − n)₊ + UNDER_COST (y − p − b)₊ + LIFT (y − b)₊
        + SLOPE_COST w |b′| + CURVATURE_COSTS · (w² |b″|, w³ |b‴|) dt

Here w is the local width of the peaks. Far from them the band closes on the readings. The slight
LIFT rests b on the lowest valleys, where the band would leave it free. Slope costs only along a
crowd. The cost of curvature fades where the readings jump, so that b may step there. Nothing in
this has a size but the noise, within which each corner is rounded; so doubling the peaks doubles
the areas.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter

from spikeproof.model.arrays import Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.prepare.detection import Candidate
from spikeproof.peaks.prepare.noise import Noise
from spikeproof.peaks.prepare.scales import ramp, smoothed
from spikeproof.peaks.prepare.trend import Terms, differences, minimise

# The baseline is straight between knots, which are this many to a width.
KNOTS_PER_WIDTH = 4
# An envelope ends at this many half-widths.
REACH = 20


def envelope(axis: Floats, candidate: Candidate, spread: float = 1.0) -> tuple[slice, Floats]:
    """The most that a peak can put at each sample near it, as a share of its height.

    It is Student's bell, whose tail is the heavier the more the peak tails. `spread` widens it.
    """
    near = slice(
        max(candidate.apex - int(candidate.before) - 2, 0),
        candidate.apex + int(candidate.after) + 3,
    )
    samples = candidate.apex - near.start + np.array([-candidate.before, 0, candidate.after])
    begin, apex, end = np.interp(samples, np.arange(axis[near].size), axis[near])
    # A side that the run's end cuts short is as wide as the other.
    before = spread * max(apex - begin, min(candidate.before, end - apex), 0.8)
    after = spread * max(end - apex, min(candidate.after, apex - begin), 0.8)
    part = slice(*axis.searchsorted([apex - REACH * before, apex + REACH * after]).tolist())
    distances = np.maximum((apex - axis[part]) / before, (axis[part] - apex) / after)
    tail = c.TAIL_POWER * min(max(before / after, 0.5), 1.0)
    power = np.where(axis[part] < apex, c.FRONT_POWER, tail)
    return part, (1 + distances**2 / power) ** -power * ramp(distances, REACH, REACH / 2)


def allowance(axis: Floats, peaks: Sequence[Candidate], spread: float = 1.0) -> Floats:
    """The most that these peaks can put at each sample."""
    most = np.zeros(axis.size)
    for peak in peaks:
        part, shares = envelope(axis, peak, spread)
        most[part] += c.HEADROOM * peak.headroom * peak.weight * peak.height * shares
    return most


class Criterion:
    """The criterion for one signal, which is averaged about the knots.

    widths: the local width of the peaks at each sample.
    gain: how much the signal has magnified the noise at each sample.
    """

    def __init__(
        self, axis: Floats, signal: Floats, noise: Noise, widths: Floats, gain: Floats | None = None
    ) -> None:
        widths = np.clip(widths, 2.0, max(axis.size / 3, 2.0))
        places = np.cumsum(np.diff(axis, prepend=axis[0]) * KNOTS_PER_WIDTH / widths)
        # Counted from the highest sample, the knots stay put when a run is trimmed.
        places -= places[signal.argmax()]
        self.axis, self.starts = axis, np.flatnonzero(np.diff(np.floor(places), prepend=-np.inf))
        self.counts = np.diff(self.starts, append=axis.size)
        self.knots, self.signal, self.widths = map(self._means, (axis, signal, widths))
        white = noise.white[self.starts] / np.sqrt(self.counts)
        self.noise = np.maximum(noise.of_ground(self.counts, self.starts), white)
        self.noise *= 1.0 if gain is None else self._means(gain)

    def pilot(self, allowed: Floats) -> Floats:
        """A stiff line along a low quantile of the signal, by which peaks and dips are judged."""
        links = self._links(self._means(allowed))
        data = self._readings(0.0, 1 - c.PILOT_QUANTILE, c.PILOT_QUANTILE)
        return self._solved([data, self._roughness(2, c.PILOT_CURVATURE_COST, links)])

    def floor(
        self, peaks: Floats, dips: Floats, stiffer: float = 1.0, lift: Floats | None = None
    ) -> Floats:
        """The minimiser, for these allowances. `stiffer` multiplies the cost of curvature. A
        rider's floor has its own cost of lying under the signal, `lift`, and none of slope."""
        above, below = self._means(peaks), self._means(dips)
        # Among the tallest peaks the band's lower edge is a guess, and must not lift b under them.
        trust = 1 / (1 + (above / (c.TRUST * above.max() + self.noise)) ** 2)
        links = self._links(above + below)
        crowding = smoothed(1 - trust, c.CROWD * KNOTS_PER_WIDTH).clip(1e-3, 0.999) ** 2
        usual = c.LIFT * trust * (1 - crowding) / stiffer
        lifts = usual if lift is None else self._means(lift) + 1e-6
        # Where the band has only an upper edge, noise in that edge would push b down.
        terms = [
            self._readings(below + np.minimum(above, c.NOISE_MARGIN * self.noise), 1.0, 0.0),
            self._readings(0.0, 0.0, lifts),
            self._readings(-above, 0.0, c.UNDER_COST * trust),
            self._roughness(2, stiffer * c.CURVATURE_COSTS[0], links),
            self._roughness(3, stiffer * c.CURVATURE_COSTS[1], links),
        ]
        if lift is None:
            # Along a crowd curvature is nearly free, and a few missed peaks would lift all of it.
            terms.append(self._roughness(1, stiffer * c.SLOPE_COST, links * crowding[1:]))
        return self._solved(terms)

    def _means(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts) / self.counts

    def _readings(
        self, shift: Floats | float, above: Floats | float, below: Floats | float
    ) -> Terms:
        weights = above * self.counts, below * self.counts
        softness = 2 * self.noise / self.counts
        return Terms(np.ones((1, self.knots.size)), self.signal + shift, *weights, softness)

    def _roughness(self, order: int, stiffness: float, links: Floats) -> Terms:
        rows = differences(self.knots, order)
        count = rows.shape[1]
        widths, noise = (values[1 : 1 + count] for values in (self.widths, self.noise))
        weights = stiffness * widths * np.min([links[k : k + count] for k in range(order)], axis=0)
        softness = c.SMALL * noise / weights
        return Terms(rows * widths ** (order - 1), np.zeros(count), weights, weights, softness)

    def _links(self, allowed: Floats) -> Floats:
        """How firmly each knot is tied to the next: 1, but for a jump that no peak explains."""
        rises, spacing = np.diff(self.signal), np.diff(self.knots)
        smooth = median_filter(rises / spacing, 2 * KNOTS_PER_WIDTH - 1, mode="nearest") * spacing
        jumps = np.abs(rises - smooth)
        explained = (
            2 * np.abs(smooth) + 8 * self.noise[1:] + np.maximum(allowed[1:], allowed[:-1]) / 2
        )
        return 1 / (1 + np.minimum(jumps / explained, 10) ** 4)

    def _solved(self, terms: list[Terms]) -> Floats:
        """The minimiser at every sample. Beyond the outer knots it runs straight on."""
        trend, ends = minimise(terms, self.signal), self.axis[[0, -1]]
        slopes = (np.diff(trend) / np.diff(self.knots))[[0, -1]]
        first, last = trend[[0, -1]] + slopes * (ends - self.knots[[0, -1]])
        return np.interp(self.axis, np.r_[ends[0], self.knots, ends[1]], np.r_[first, trend, last])

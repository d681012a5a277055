"""One compound's area in every run, by generalised least squares.

Around the compound, each run's signal above its own baseline is averaged over the same cells, and

    signal = Σ area · profile((t − apex) / stretch) / stretch + distortion + drift + noise,

summed over the compound and its neighbours. A distortion moves a peak's area along the time axis,
and neither adds nor removes any. The drift is what the run's baseline missed. The variances of all
three are estimated from the runs together, by restricted maximum likelihood.

So the estimate of a tall peak, whose distortion outweighs the noise, is its integral. That of a
faint one is a matched filter.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.sequence.profiles import Profile

SWEEPS = 4
CELLS_A_WIDTH, MOST_CELLS = 6, 90
# The cells reach this many widths beyond the profile.
MARGIN = 1.5
# Prior deviations of a peak's apex, in widths, and of the logarithm of its stretch.
APEX_DEVIATION, STRETCH_DEVIATION = 0.15, 0.1
# Correlation lengths in widths: of a distortion, and of the short and the long drift.
DISTORTION_LENGTH, DRIFT_LENGTHS = 0.7, (2.5, 10.0)
# Deviations at the start: of a distortion, in widths, and of the drift that a peak brings with
# it, as a share of its height.
DISTORTION, DRIFT_OF_HEIGHT = 0.06, 5e-5
# A distortion can reach as far as a profile that is this many times as wide.
WIDER = 1.7
# Each variance has a prior of this many degrees of freedom, at this share of its start.
PRIOR_WEIGHT, PRIOR_VARIANCE = 1.0, 0.1


class Signal(NamedTuple):
    """A run above its baseline. The integrals run from its start: of the signal, and of the flag
    that marks a sample as unusable."""

    times: Floats
    integral: Floats
    unusable: Floats
    noise: float

    @classmethod
    def of(cls, times: Floats, signal: Floats, is_unusable: Flags, noise: float) -> "Signal":
        """noise: the deviation of one sample."""
        integral, unusable = cumulative_trapezoid([signal, is_unusable], times, initial=0)
        return cls(times, integral, unusable, max(noise, 1e-7 * np.abs(signal).max()) or 1.0)

    def averaged(self, edges: Floats) -> tuple[Floats, Flags]:
        """The mean of each cell, and whether it can be used."""
        means = np.diff(np.interp(edges, self.times, self.integral)) / np.diff(edges)
        is_inside = (edges[:-1] >= self.times[0]) & (edges[1:] <= self.times[-1])
        return means, is_inside & (np.diff(np.interp(edges, self.times, self.unusable)) == 0)


@dataclass(eq=False)
class Estimate:
    """One compound. Each array has an entry for each run, and areas are signed.

    expected: the apex's prior mean. deviation: that of the area, which includes
    hidden_deviation: that of its part under a plateau.
    variances: of the noise, the two drifts and the distortion, relative to their starts.
    cells, drift: the times of the cells' centres, and the drift there.
    """

    profile: Profile
    expected: Floats
    apex: Floats
    stretch: Floats
    area: Floats
    deviation: Floats
    hidden_deviation: Floats
    variances: Floats
    cells: Floats
    drift: Floats

    @classmethod
    def at(cls, profile: Profile, apexes: Floats, areas: Floats) -> "Estimate":
        """A start."""
        ones, cells = np.ones(areas.size), apexes[:, None].copy()
        figures = apexes.copy(), apexes.copy(), ones, areas, 0 * ones, 0 * ones
        return cls(profile, *figures, np.ones(4), cells, 0 * cells)

    def heights(self, run: int, times: Floats) -> Floats:
        """Its model in one run."""
        stretch = self.stretch[run]
        return self.area[run] * self.profile.at((times - self.apex[run]) / stretch) / stretch

    def neighbours(self, every: list["Estimate"]) -> list["Estimate"]:
        """The other compounds that reach into its cells."""
        start, end = self.reach + MARGIN * self.profile.width * np.array([-1, 1])
        return [e for e in every if e is not self and e.reach[0] < end and start < e.reach[1]]

    @cached_property
    def reach(self) -> Floats:
        """Where the profile starts and ends, on average over the runs."""
        return self.expected.mean() + self.profile.offsets[[0, -1]]

    def offsets(self, times: Floats) -> Floats:
        """Each run's row of times, on the profile's axis."""
        return (times - self.apex[:, None]) / self.stretch[:, None]

    def extent(self) -> Floats:
        """Where the profile starts and ends in each run."""
        return self.apex[:, None] + self.stretch[:, None] * self.profile.offsets[[0, -1]]


def fit_all(estimates: list[Estimate], signals: list[Signal]) -> None:
    """Refine each compound in turn, given the shapes of its neighbours."""
    for _ in range(SWEEPS):
        for own in estimates:
            _refine(own, own.neighbours(estimates), signals)


def _refine(own: Estimate, near: list[Estimate], signals: list[Signal]) -> None:
    """One Gauss-Newton step in the compound's area, apex and stretch, and one in the variances."""
    width, grid = own.profile.width, _grid(own.profile, signals)
    edges, step = own.apex[:, None] + grid, grid[1] - grid[0]
    means, usable = map(np.array, zip(*map(Signal.averaged, signals, edges), strict=True))

    columns, distortions = zip(*(_terms(one, edges, grid) for one in (own, *near)), strict=True)
    design = np.concatenate(columns, axis=2) * usable[:, :, None]
    areas = np.stack([one.area for one in (own, *near)], axis=1)
    peaks = np.einsum("rnk,rk->rn", design[:, :, ::3], areas)
    noise = np.array([signal.noise for signal in signals])
    level = np.hypot(noise, DRIFT_OF_HEIGHT * np.abs(peaks).max(axis=1))[:, None, None] ** 2
    covariances = [
        noise[:, None, None] ** 2 * np.eye(grid.size - 1),
        *(level * _matern(grid[1:], length * width) for length in DRIFT_LENGTHS),
        sum(distortions),
    ]
    pairs = usable[:, :, None] & usable[:, None, :]
    covariance = sum(v * part for v, part in zip(own.variances, covariances, strict=True))
    precision = np.linalg.inv(np.where(pairs, covariance, level * np.eye(grid.size - 1))) * pairs

    scale = np.abs(means).max(axis=1) * step * grid.size + noise * width
    prior_mean, prior_deviation = np.concatenate([_prior(one, scale) for one in (own, *near)], 2)
    design = design * prior_deviation[:, None, :]
    prior_mean = prior_mean / prior_deviation
    residual = (means - peaks) * usable - np.einsum("rnk,rk->rn", design, prior_mean)
    weighted = precision @ design
    posterior = np.linalg.inv(design.mT @ weighted + np.eye(design.shape[2]))
    change = prior_mean + np.einsum("rkj,rnj,rn->rk", posterior, weighted, residual, optimize=True)
    change *= prior_deviation
    projection = precision - weighted @ posterior @ weighted.mT
    scores = np.einsum("rnm,rm->rn", projection, residual)
    misfit = (scores * residual).sum(axis=1) / np.maximum(usable.sum(axis=1), 1)

    own.area = own.area + change[:, 0]
    own.apex = own.apex + np.clip(change[:, 1], -width / 4, width / 4)
    own.stretch = own.stretch * np.exp(np.clip(change[:, 2], -0.2, 0.2))
    deviation = prior_deviation[:, 0] * np.sqrt(posterior[:, 0, 0] * np.maximum(misfit, 1))
    own.deviation = np.hypot(deviation, own.hidden_deviation)
    drifts = own.variances[1] * covariances[1] + own.variances[2] * covariances[2]
    own.cells, own.drift = edges[:, 1:] - step / 2, np.einsum("rnm,rm->rn", drifts, scores)
    for k, part in enumerate(covariances):
        # MacKay's update: the variance that a part explains, over its degrees of freedom.
        explained = np.vdot(scores, part @ scores[:, :, None]) * own.variances[k] ** 2
        freedom = np.vdot(projection, part) * own.variances[k]
        own.variances[k] = (max(explained, 0) + PRIOR_WEIGHT * PRIOR_VARIANCE) / (
            max(freedom, 0) + PRIOR_WEIGHT
        )


def _grid(profile: Profile, signals: list[Signal]) -> Floats:
    """The cells' edges, from the apex."""
    start, end = profile.offsets[[0, -1]] + MARGIN * profile.width * np.array([-1, 1])
    sampling = np.median([np.ptp(signal.times) / signal.times.size for signal in signals])
    step = max(profile.width / CELLS_A_WIDTH, sampling, (end - start) / MOST_CELLS)
    return step * np.arange(np.floor(start / step), np.ceil(end / step) + 1)


def _terms(one: Estimate, edges: Floats, grid: Floats) -> tuple[Floats, Floats]:
    """A peak's derivatives by its area, apex and log stretch; and its distortion's covariance."""
    offsets, step, width = one.offsets(edges), grid[1] - grid[0], one.profile.width
    stretch = one.stretch[:, None]
    heights = one.area[:, None] * one.profile.at(offsets) / stretch
    integrals = [one.profile.area_before(offsets), -heights, -heights * offsets * stretch]
    # The area that crosses each edge is the height there times a smooth displacement.
    displacement = (DISTORTION * width / step) ** 2 * _matern(grid, DISTORTION_LENGTH * width)
    envelope = np.maximum(one.profile.at(offsets), one.profile.at(offsets / WIDER) / WIDER)
    envelope *= one.area[:, None] / stretch
    crossing = envelope[:, :, None] * displacement * envelope[:, None, :]
    return np.diff(np.stack(integrals, axis=2), axis=1) / step, np.diff(np.diff(crossing), axis=1)


def _prior(one: Estimate, scale: Floats) -> Floats:
    """The mean and the deviation of the changes in its area, apex and log stretch."""
    ones = np.ones(scale.size)
    means = [0 * ones, one.expected - one.apex, -np.log(one.stretch)]
    area = 10 * (scale + np.abs(one.area))
    deviations = [area, APEX_DEVIATION * one.profile.width * ones, STRETCH_DEVIATION * ones]
    return np.array([means, deviations]).mT


def _matern(times: Floats, length: float) -> Floats:
    """The correlations of a process that has one derivative."""
    distances = np.sqrt(3) * np.abs(times[:, None] - times) / length
    return (1 + distances) * np.exp(-distances)

"""The signal under a plateau, from the profiles that its compounds have in the clean runs.

A column's load changes a peak's shape, above all in its tails. So the profiles are fitted to the
flanks near the plateau, and may shift, stretch, lean and flatten, all in the same way.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np
from scipy.optimize import approx_fprime, least_squares, nnls

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.prepare.scales import runs
from spikeproof.peaks.sequence.regression import Estimate
from spikeproof.peaks.table import PeakTable

# The shifts, in widths, and the logarithms of the stretches that the search starts from.
SHIFTS, STRETCHES = np.linspace(-1.2, 1.2, 25), (-0.1, 0.0, 0.1, 0.25, 0.4)
# So coarse a search misses by this many times as much as the fit.
COARSE = 20.0
# Prior deviations of the shift, the stretch, the lean and the flattening.
SHAPE_DEVIATIONS = np.array([0.3, 0.2, 0.1, 0.1])
# A profile that must lean or flatten by this many of those deviations does not fit.
MOST_CHANGE = 3.0
# The flanks reach this many widths from the plateau, and are read at this many times at most.
FLANK, MOST_TIMES = 1.5, 300
# A profile misses a flank by this share of the plateau's height where they meet, and by more
# further down. There are this many independent such misses in a width.
MISFIT, MISSES_A_WIDTH = 0.002, 20
# About this many of them weigh in a fit, and are left over after it.
MISSES_LEFT = 5
# No flank tells the area above the plateau to better than this share.
TOP_DEVIATION = 0.07


def restore_plateaus(estimates: list[Estimate], run: int, table: PeakTable) -> Floats:
    """The signal above the baseline, with each plateau replaced whose compounds are all clean in
    some run. Their estimates get a new start, and the deviation of what was hidden, which is
    infinite if their profiles cannot tell."""
    times, net = table.times, table.restored - table.baseline - table.dips
    for first, stop in runs(table.censored):
        under = times[first:stop]
        hidden = [
            one
            for one in estimates
            if abs(one.expected[run] - np.clip(one.expected[run], *under[[0, -1]]))
            < one.profile.width / 2
        ]
        plateau = _Plateau.of(hidden, estimates, run, table, slice(first, stop))
        fit = plateau and plateau.rescaled().fit()
        if not (plateau and fit) or np.any(np.abs(fit[0] / SHAPE_DEVIATIONS)[2:] > MOST_CHANGE):
            for one in hidden:
                one.hidden_deviation[run] = np.inf if one.profile.is_clean else 0.0
            continue
        shape, areas, deviations = fit
        top = plateau.profiles(shape, under) @ areas + _heights(plateau.others, run, under)
        top = np.maximum(top, plateau.level)
        alone = [peak.area for peak in table if under[0] <= peak.time <= under[-1]]
        if len(plateau.hidden) == len(alone) == 1 and alone[0]:
            # The run's own families of shapes err in other ways, and little where little is hidden.
            weight = min(plateau.level / top.max(), 1 / 2)
            top += weight * (net[first:stop] - top)
        net[first:stop] = top
        above = np.trapezoid(top - plateau.level, under) * areas / (areas.sum() or 1)
        deviations = np.hypot(deviations, TOP_DEVIATION * above)
        for one, area, deviation in zip(plateau.hidden, areas, deviations, strict=True):
            one.expected[run] = one.apex[run] = one.expected[run] + shape[0] * plateau.width
            one.stretch[run], one.area[run] = np.exp(shape[1]), area
            one.hidden_deviation[run] = np.hypot(one.hidden_deviation[run], deviation)
    return net


def _heights(estimates: list[Estimate], run: int, times: Floats) -> Floats:
    return sum((one.heights(run, times) for one in estimates), np.zeros(times.size))


@dataclass(frozen=True)
class _Plateau:
    """hidden, others: the compounds under it and beside it. level: its height.
    signal: less the others; where censored, its lower bound. deviations: those of its misses.
    """

    hidden: list[Estimate]
    others: list[Estimate]
    run: int
    level: float
    width: float
    times: Floats
    signal: Floats
    censored: Flags
    deviations: Floats

    @classmethod
    def of(
        cls,
        hidden: list[Estimate],
        estimates: list[Estimate],
        run: int,
        table: PeakTable,
        part: slice,
    ) -> Self | None:
        """None if the clean runs cannot tell what lies under these samples."""
        start, end = table.times[part][[0, -1]]
        if not (hidden and all(one.profile.is_clean for one in hidden)):
            return None
        width = max(one.profile.width for one in hidden)
        near = np.arange(*table.times.searchsorted([start - FLANK * width, end + FLANK * width]))
        is_under = (part.start <= near) & (near < part.stop)
        is_flank = ~table.censored[near]
        net = table.restored[near] - table.baseline[near]
        level = (table.readings - table.baseline)[part].min()
        if level <= 0 or is_flank.sum() < 2:
            return None
        kept = np.flatnonzero(is_under | is_flank)[:: near.size // MOST_TIMES + 1]
        times, others = table.times[near[kept]], [one for one in estimates if one not in hidden]
        signal = np.where(is_under, level, net)[kept] - _heights(others, run, times)
        per_miss = max(times.size * width / np.ptp(times) / MISSES_A_WIDTH, 1)
        misfit = MISFIT * level * np.sqrt(per_miss) / np.clip(signal / level, 0.05, 1) ** 2
        deviations = np.hypot(table.model["noise"], misfit)
        return cls(hidden, others, run, level, width, times, signal, is_under[kept], deviations)

    def profiles(self, shape: Floats, times: Floats) -> Floats:
        """A column for each compound."""
        shift, stretch, lean, flattening = shape
        columns = []
        for one in self.hidden:
            offsets = times - one.expected[self.run] - shift * self.width
            side = np.tanh(offsets / one.profile.width)
            local = np.exp(stretch + lean * side + flattening * side**2)
            columns.append(one.profile.at(offsets / local) / np.exp(stretch))
        return np.transpose(columns)

    def rescaled(self) -> "_Plateau":
        """With deviations that are no smaller than the misses of its own fit."""
        misses = self._residuals(np.concatenate(self.fit()[:2]))[: self.times.size]
        scale = np.sqrt(np.sum(misses**2) / MISSES_LEFT)
        return replace(self, deviations=self.deviations * max(scale, 1))

    def fit(self) -> tuple[Floats, Floats, Floats]:
        """The shape, each compound's area, and the deviation of its part under the plateau."""
        starts = [self._start(*trial) for trial in product(SHIFTS, STRETCHES)]
        coarse = replace(self, deviations=COARSE * self.deviations)
        start = min(starts, key=lambda each: np.sum(coarse._residuals(each) ** 2))
        count, scale = SHAPE_DEVIATIONS.size, self.signal.max() * self.width
        scales = np.append(SHAPE_DEVIATIONS / 10, np.full(len(self.hidden), scale))
        limits = np.append(5 * SHAPE_DEVIATIONS, np.full(len(self.hidden), np.inf))
        lower = np.append(-limits[:count], np.zeros(len(self.hidden)))
        found = least_squares(
            lambda x: self._residuals(x * scales),
            start / scales,
            bounds=(lower / scales, limits / scales),
        )
        gradient = approx_fprime(found.x, lambda x: self._hidden_areas(x * scales), 1e-3)
        curvature = found.jac.T @ found.jac + 1e-6 * np.eye(found.x.size)
        gradient = np.reshape(gradient, (len(self.hidden), -1))
        variances = np.diag(gradient @ np.linalg.solve(curvature, gradient.T))
        best = found.x * scales
        return best[:count], best[count:], np.sqrt(variances)

    def _start(self, shift: float, stretch: float) -> Floats:
        shape, is_read = np.array([shift, stretch, 0, 0]), ~self.censored
        design = self.profiles(shape, self.times[is_read]) / self.deviations[is_read, None]
        areas = nnls(design, (self.signal / self.deviations)[is_read], maxiter=1000)[0]
        return np.append(shape, areas)

    def _residuals(self, parameters: Floats) -> Floats:
        """Under the plateau, only a model that is too low misses."""
        shape, areas = np.split(parameters, [SHAPE_DEVIATIONS.size])
        misses = (self.profiles(shape, self.times) @ areas - self.signal) / self.deviations
        misses[self.censored] = np.minimum(misses[self.censored], 0)
        return np.append(misses, shape / SHAPE_DEVIATIONS)

    def _hidden_areas(self, parameters: Floats) -> Floats:
        shape, areas = np.split(parameters, [SHAPE_DEVIATIONS.size])
        under = self.profiles(shape, self.times) * self.censored[:, None]
        return np.asarray(areas * np.trapezoid(under, self.times, axis=0))

"""A compound's elution profile, from the runs in which it is clean."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

from spikeproof.model.arrays import Floats
from spikeproof.peaks.sequence.compounds import Compound
from spikeproof.peaks.table import Peak, PeakTable

POINTS_A_WIDTH = 40
# A profile reaches no further than this many widths from its apex.
FURTHEST = 25.0
# The profile is the median of the runs whose error is within this factor of the least, and of no
# more than this many.
ERROR_RANGE, MOST_RUNS = 5.0, 15
# Shapes change with the load. If the compound saturates, only runs with this share of the largest
# clean area count, and none with under this share of the least saturated one.
NEAREST_LOAD, LEAST_LOAD = 0.8, 0.02
# A peak is saturated once this share of its area lies under censored readings.
NOTABLE_SHARE = 0.1
# A peak was cut off by a drop if it ends at this share of its height, where another starts.
DROP_SHARE = 0.01


@dataclass(frozen=True)
class Profile:
    """A peak of area 1 at `offsets` from its apex. runs: those that it was taken from.
    is_clean: its top was read in them, and not restored.
    """

    offsets: Floats
    density: Floats
    width: float
    runs: list[int]
    is_clean: bool

    def at(self, offsets: Floats) -> Floats:
        """Its height."""
        return np.interp(offsets, self.offsets, self.density, left=0, right=0)

    def area_before(self, offsets: Floats) -> Floats:
        """Its integral."""
        integral = cumulative_trapezoid(self.density, self.offsets, initial=0)
        return np.interp(offsets, self.offsets, integral)


def profile_of(compound: Compound, tables: Mapping[int, PeakTable]) -> Profile:
    """The median shape of the compound's cleanest peaks."""
    members = compound.members.values()
    least = LEAST_LOAD * min((one.area for one in members if one.saturated), default=0.0)
    peaks = {one.run: tables[one.run][one.row] for one in members if one.area >= least}
    errors = {run: _shape_error(tables[run], peak) for run, peak in peaks.items()}
    cleanest = sorted(errors, key=errors.__getitem__)[:MOST_RUNS]
    runs = [run for run in cleanest if errors[run] <= ERROR_RANGE * errors[cleanest[0]]]
    if least:
        largest = max(compound.members[run].area for run in runs)
        runs = [run for run in runs if compound.members[run].area >= NEAREST_LOAD * largest]
    width = float(np.median([compound.members[run].width for run in runs]))
    limits = [
        (peaks[run].start - peaks[run].time, peaks[run].end - peaks[run].time) for run in runs
    ]
    before, after = np.clip(np.abs(limits).max(axis=0) / width + 1, 1, FURTHEST) * POINTS_A_WIDTH
    offsets = np.arange(-int(before), int(after) + 1) * width / POINTS_A_WIDTH
    shapes = np.array([_shape(tables[run], peaks[run], offsets) for run in runs])
    density = np.median(shapes, axis=0) if len(runs) > 2 else shapes.mean(axis=0)
    # Noise that stayed in the profile would match the same noise in the runs, and pass for area.
    noise = min(_noise_share(tables[run], peaks[run]) for run in runs)
    blur = POINTS_A_WIDTH * min(np.sqrt(noise) / 2, 1 / 4)
    density = np.maximum(gaussian_filter1d(density, max(blur, 1)), 0)
    if not density.any():
        density = np.exp2(-((2 * offsets / width) ** 2))
    first, last = np.flatnonzero(density > 1e-5 * density.max())[[0, -1]]
    kept = slice(max(first - 1, 0), last + 2)
    is_clean = not _hidden_share(tables[runs[0]], peaks[runs[0]]) > NOTABLE_SHARE
    density = density[kept] / np.trapezoid(density, offsets)
    return Profile(offsets[kept], density, width, runs, is_clean)


def _shape(table: PeakTable, peak: Peak, offsets: Floats) -> Floats:
    """The peak at unit area. It is averaged over each step, so that no sample is passed over."""
    near = slice(*table.times.searchsorted(peak.time + offsets[[0, -1]]))
    times = table.times[near] - peak.time
    curve = _uncut(table, peak, near) * (-1 if peak.negative else 1)
    if times.size < 2:
        return np.zeros(offsets.size)
    integral = CubicSpline(times, curve).antiderivative()(np.clip(offsets, times[0], times[-1]))
    return np.gradient(integral, offsets) / integral[-1] if integral[-1] > 0 else 0 * offsets


def _uncut(table: PeakTable, peak: Peak, near: slice) -> Floats:
    """The peak's curve, with each perpendicular drop replaced by the logistic share that two
    Gaussians of one width have. That moves about as much area each way."""
    times, curve = table.times[near], _curve_on(table, peak, near)
    for other in table:
        first, second = sorted((peak, other), key=lambda one: one.time)
        is_abutting = abs(first.samples.stop - second.first) <= 1 and first.time < second.time
        if not (is_abutting and first.width and second.width):
            continue
        if min(abs(first.curve[-1]), abs(second.curve[0])) > DROP_SHARE * np.abs(peak.curve).max():
            variance = first.width * second.width / (8 * np.log(2))
            drop = (first.end + second.start) / 2
            share = expit((times - drop) * (peak.time - other.time) / variance)
            curve = share * (curve + _curve_on(table, other, near))
    return curve


def _curve_on(table: PeakTable, peak: Peak, near: slice) -> Floats:
    return np.interp(table.times[near], table.times[peak.samples], peak.curve, left=0, right=0)


def _noise_share(table: PeakTable, peak: Peak) -> float:
    return float(table.model["noise"] / np.abs(peak.curve).max())


def _shape_error(table: PeakTable, peak: Peak) -> float:
    """How far a peak's curve may be from its compound's shape, relative to its height: by noise,
    by what it shares with its neighbours, and above all by a hidden top."""
    curve = np.abs(peak.curve)
    others = np.abs(table.restored[peak.samples] - table.baseline[peak.samples] - peak.curve)
    shared = np.minimum(curve, others).sum() / curve.sum() + curve[[0, -1]].sum() / curve.max() / 4
    return float(_noise_share(table, peak) + shared + 10 * np.sqrt(_hidden_share(table, peak)))


def _hidden_share(table: PeakTable, peak: Peak) -> float:
    return float(peak.curve[table.censored[peak.samples]].sum() / peak.curve.sum())

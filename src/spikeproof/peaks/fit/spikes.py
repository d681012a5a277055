"""The step that is proved: a sparse train of Gaussians, fitted globally through the ceiling."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from spikeproof.model.arrays import Floats
from spikeproof.model.penalty import l0
from spikeproof.model.problem import Problem
from spikeproof.model.response import clip, linear
from spikeproof.model.result import Result
from spikeproof.model.shapes import gaussian, shape_operator
from spikeproof.peaks.prepare.scene import Scene
from spikeproof.peaks.prepare.survey import width_along
from spikeproof.solvers.solve import solve

# The share of the kernel's width between candidates, by how many widths the peaks cover at most:
# five, four or three unknowns a row, so that a crowded run stays quick to prove.
SPACINGS = ((30, 0.5), (100, 0.62), (np.inf, 0.8))
WIDEST_ROW = 6
# Readings are averaged down to about this many a width.
ROWS_PER_WIDTH = 4
# The kernel is somewhat narrower than the peaks, since spikes can add width but not remove it.
KERNEL_SHARE, NARROWEST = 0.8, 1.4
# A train of Gaussians follows a real peak to about this share of its local height.
SHAPE_ERROR = 0.04
# The price of a spike, in noise variances: a lone peak pays it at about 4.5 deviations.
PRICE = 60.0
# A spike may be this many times the signal around it, or this many under a ceiling.
HEADROOM, HIDDEN_HEADROOM = 2.0, 200.0
TOLERANCE, WORK_LIMIT = 1e-3, 1e9


@dataclass(frozen=True)
class Train:
    """The problem and its result, in the scene's units, and the kernel's width at each sample."""

    problem: Problem
    result: Result
    widths: Floats

    @property
    def positions(self) -> Floats:
        """Where the spikes are."""
        return np.array([spike.position for spike in self.result.spikes])


def find_spikes(scene: Scene, proof: bool = False) -> Train:
    """Build the banded problem and solve it."""
    axis, seen = scene.axis, scene.seen
    whole = ~scene.censored[seen.maxima.apex]
    widths = width_along(
        seen.maxima.select(whole), seen.width / (1 if whole.any() else 1.5), axis.size
    )
    widths = np.maximum(KERNEL_SHARE * widths, NARROWEST)
    # Counting in local widths makes bins and candidates follow the drift along the run.
    progress = np.append(0, np.cumsum(1 / widths[1:]))
    covered = np.sum((scene.smooth > 5 * seen.noise) / widths) + progress[-1] / 100
    spacing = next(spacing for most, spacing in SPACINGS if covered <= most)
    indices = np.interp(
        np.arange(0, progress[-1] + spacing / 2, spacing), progress, np.arange(axis.size)
    )
    positions = np.interp(indices, np.arange(axis.size), axis)
    spans = np.gradient(positions) / spacing if positions.size > 1 else widths[:1]
    bins = np.unique((progress * ROWS_PER_WIDTH).astype(np.int64), return_inverse=True)[1]

    def binned(values: np.ndarray) -> Floats:
        return np.bincount(bins, values) / np.bincount(bins)

    at, offset, censored = (
        binned(axis),
        binned(scene.baseline.level),
        binned(1.0 * scene.censored) > 0.5,
    )
    signal = np.maximum(binned(scene.signal), -2 * seen.noise)
    nearby = np.maximum(maximum_filter1d(signal, 2 * ROWS_PER_WIDTH - 1), 0)
    weights = 1 / ((seen.noise * binned(scene.gain)) ** 2 + (SHAPE_ERROR * nearby) ** 2)
    level = scene.level if censored.any() else np.inf
    room = maximum_filter1d(nearby * np.where(censored, HIDDEN_HEADROOM, HEADROOM), 5)
    kernel = gaussian(1.0)
    operator = shape_operator(at, positions, spans, kernel, (-kernel.reach, kernel.reach))
    if operator.width > min(WIDEST_ROW, 2 * kernel.reach / spacing + 2):
        # Times this uneven would crowd many candidates into a row, so samples are counted instead.
        counted = binned(progress), spacing * np.arange(positions.size)
        operator = shape_operator(*counted, 1.0, kernel, (-kernel.reach, kernel.reach))
        operator = operator.on_axis(at, positions)
    problem = Problem(
        np.where(censored, level, np.minimum(offset + signal, level)),
        operator,
        clip(level) if censored.any() else linear(),
        l0(PRICE),
        (0.0, np.interp(positions, at, room) + seen.noise),
        weights=weights,
        offset=offset,
    )
    start = np.interp(positions, at, signal) * spacing
    start[start < 2 * seen.noise] = 0.0
    result = solve(problem, tolerance=TOLERANCE, work_limit=WORK_LIMIT, start=start, proof=proof)
    if result.details.get("interrupted"):
        raise KeyboardInterrupt
    return Train(problem, result, widths)

"""Learning the detector's curve from a linear channel of the same run."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats
from spikeproof.peaks.prepare.baseline import runs
from spikeproof.peaks.prepare.bends import KINDS, LEAST_LOSS, SHARPNESS, Bend
from spikeproof.peaks.prepare.scene import Scene

# The curve is learned on the tallest peak, down to this share of its height.
LOWEST_SHARE = 0.05
# A reference must follow the peak to within this share of its height, once bent.
MOST_MISS = 0.1
MOST_POINTS = 400


@dataclass(frozen=True)
class Learned:
    """The bend, if there is one, and the reference above its baseline at the trace's times."""

    bend: Bend | None
    guide: Floats


def learn_from_reference(scene: Scene, reference: Scene) -> Learned:
    """Fit reading = bend(baseline + ratio · reference(time + lag)), both read as linear."""
    times = scene.origin + scene.step * scene.axis
    guide = CubicSpline(
        reference.origin + reference.step * reference.axis, reference.signal, extrapolate=False
    )
    apex = int(scene.signal.argmax())
    first, stop = next(
        run
        for run in runs(scene.signal >= LOWEST_SHARE * scene.signal[apex])
        if run[0] <= apex < run[1]
    )
    part = slice(first, stop, (stop - first) // MOST_POINTS + 1)
    at, floor = times[part], scene.baseline.level[part]
    readings, height, guided = (
        scene.signal[part] + floor,
        scene.signal[apex],
        np.nan_to_num(guide(at)),
    )
    mismatch = InputError(
        "The reference does not show the tallest peak at the same time. Give another channel of "
        "the same run, with the same time unit."
    )
    if at.size < 4 or guided.max() < 10 * reference.seen.noise:
        raise mismatch
    deviations = 0.02 * np.sqrt(height * scene.signal[part]) + scene.seen.scatter
    most_lag = max(scene.step, reference.step)

    def misses(parameters: Floats, kind: str | None) -> Floats:
        ratio, lag, ceiling, sharpness = (
            np.exp(parameters[0]),
            parameters[1],
            *np.exp(parameters[2:]),
        )
        signal = floor + ratio * np.nan_to_num(guide(at + lag * most_lag))
        if kind is not None:
            signal = Bend(kind, ceiling * readings.max(), sharpness)(signal)
        return np.append((signal - readings) / deviations, lag)

    start = np.array([np.log(1.3 * height / guided.max()), 0.0, 0.1, 1.0])
    bounds = ([-np.inf, -2, -0.3, np.log(1.0)], [np.inf, 2, 5, np.log(SHARPNESS[1])])
    fits = {
        kind: least_squares(misses, start, bounds=bounds, args=(kind,), loss="soft_l1")
        for kind in (None, *KINDS)
    }
    kind = min(KINDS, key=lambda name: fits[name].cost)
    best, plain = fits[kind], fits[None]
    if np.sqrt(np.mean((best.fun[:-1] * deviations) ** 2)) > MOST_MISS * height:
        raise mismatch
    loss = 1 - height / (np.exp(best.x[0]) * guided.max())
    if loss < LEAST_LOSS or best.cost > plain.cost / 2:
        return Learned(None, np.nan_to_num(guide(times + plain.x[1] * most_lag)))
    bend = Bend(
        kind, float(np.exp(best.x[2]) * readings.max() * scene.scale), float(np.exp(best.x[3]))
    )
    return Learned(bend, np.nan_to_num(guide(times + best.x[1] * most_lag)))

"""Learning the detector's curve from a linear channel of the same run."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats
from spikeproof.peaks.prepare.bends import KINDS, SHARPNESS, Bend
from spikeproof.peaks.prepare.prepared import Prepared
from spikeproof.peaks.prepare.scales import runs

# The curve is learned on the tallest peak, down to this share of its height.
LOWEST_SHARE = 0.05
# A reference must follow the peak to within this share of its height, once bent.
MOST_MISS = 0.1
# A bend counts once it takes this share off the highest reading.
LEAST_LOSS = 0.03
MOST_POINTS = 400


@dataclass(frozen=True)
class Learned:
    """The bend, if there is one, and the reference above its baseline at the trace's times."""

    bend: Bend | None
    guide: Floats


def learn_from_reference(plain: Prepared, reference: Prepared) -> Learned:
    """Fit reading = bend(baseline + ratio · reference(time + lag)), both read as linear."""
    times, net = plain.run.times, plain.net
    guide = CubicSpline(reference.run.times, reference.net, extrapolate=False)
    apex = int(net.argmax())
    height = net[apex]
    first, stop = next(run for run in runs(net >= LOWEST_SHARE * height) if run[0] <= apex < run[1])
    part = slice(first, stop, (stop - first) // MOST_POINTS + 1)
    at, floor = times[part], plain.separation.baseline[part]
    readings, guided = net[part] + floor, np.nan_to_num(guide(at))
    mismatch = InputError(
        "The reference does not show the tallest peak at the same time. Give another channel of "
        "the same run, with the same time unit."
    )
    if at.size < 4 or guided.max() < 10 * reference.noise.deviation:
        raise mismatch
    deviations = 0.02 * np.sqrt(height * net[part]) + plain.noise.deviation
    most_lag = max(plain.run.step, reference.run.step)

    def misses(parameters: Floats, kind: str | None) -> Floats:
        ratio, ceiling, sharpness = np.exp(parameters[[0, 2, 3]])
        lag = parameters[1]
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
    best, straight = fits[kind], fits[None]
    if np.sqrt(np.mean((best.fun[:-1] * deviations) ** 2)) > MOST_MISS * height:
        raise mismatch
    loss = 1 - height / (np.exp(best.x[0]) * guided.max())
    if loss < LEAST_LOSS or best.cost > straight.cost / 2:
        return Learned(None, np.nan_to_num(guide(times + straight.x[1] * most_lag)))
    bend = Bend(kind, float(np.exp(best.x[2]) * readings.max()), float(np.exp(best.x[3])))
    return Learned(bend, np.nan_to_num(guide(times + best.x[1] * most_lag)))

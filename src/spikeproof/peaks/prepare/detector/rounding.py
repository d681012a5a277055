"""How early a detector bends under a ceiling that is not flat, from the peak that shows it."""

import numpy as np
from scipy.optimize import least_squares

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.prepare.detector import constants as c
from spikeproof.peaks.prepare.detector.ceiling import Ceiling
from spikeproof.peaks.prepare.detector.curve import KINDS, DetectorCurve
from spikeproof.peaks.prepare.scales import descent, runs
from spikeproof.peaks.shapes import FAMILIES, FWHM_PER_DEVIATION

# The sharpness of a bend that one top cannot tell otherwise, and the deviation of its logarithm.
USUAL_SHARPNESS, SHARPNESS_SPREAD = 6.0, 0.8


def learn_rounding(
    axis: Floats, readings: Floats, ceiling: Ceiling, at_ceiling: Flags
) -> DetectorCurve:
    """The bend, from the floor up, under which the widest top's flanks look most like a peak's.

    Each flank gets a peak of its own, since the top may hide several.
    """
    height = ceiling.level - ceiling.floor
    first, stop = max(runs(at_ceiling), key=lambda span: span[1] - span[0])
    shares = (readings - ceiling.floor) / height
    begin, end = next(span for span in runs(shares > c.TOP) if span[0] <= first < span[1])
    # Past a valley, a flank belongs to a neighbour.
    begin = first - descent(shares[begin : first + 1][::-1], 2 * c.TOP)
    end = stop + descent(shares[stop - 1 : end], 2 * c.TOP)
    part = slice(begin, end, (end - begin) // 150 + 1)
    middle, span = (axis[first] + axis[stop - 1]) / 2, axis[stop - 1] - axis[first] + 1
    places, values, on_top = (axis[part] - middle) / span, shares[part], at_ceiling[part]
    # The nearer the ceiling, the less of the peak's own shape gets through.
    scatter = c.SHAPE_ERROR * np.clip(4 * (1 - values), 0.2, 1)
    if ceiling.kind != "rounded":
        scatter = np.where(on_top, np.hypot(ceiling.band / height, c.SHAPE_ERROR), scatter)
    scatter *= np.sqrt(max(places.size / (2 * c.FLANK_READINGS), 1))
    family = FAMILIES["two-tailed"]
    usual = np.array([np.log(USUAL_SHARPNESS), 0.0, 0.7, 0.0, 0.0, -3.0, *family.usual])
    spread = np.array([SHARPNESS_SPREAD, c.TOP, c.HEIGHT_SPREAD, 1.0, 1.0, 1.5, *family.spread])

    def bend_of(kind: str, parameters: Floats, scale: float) -> DetectorCurve:
        sharpness, level = np.exp(np.clip(parameters[:2], (-1, -0.1), (4.5, 0.3)))
        return DetectorCurve(kind, float(scale * level), float(sharpness))

    def misses(parameters: Floats, kind: str) -> Floats:
        _, _, size, centre, width, parting, *shape = np.clip(parameters, -8, 8)
        offsets = places - centre
        offsets = np.sign(offsets) * np.maximum(np.abs(offsets) - np.exp(parting), 0)
        signal = np.exp(size) * family.curve(offsets * FWHM_PER_DEVIATION / np.exp(width), *shape)
        miss = (bend_of(kind, parameters, 1.0)(signal) - values) / scatter
        return np.append(miss, (parameters - usual) / spread)

    fits = {
        kind: least_squares(misses, usual, loss="soft_l1", max_nfev=30, ftol=1e-3, args=(kind,))
        for kind in KINDS
    }
    kind = min(KINDS, key=lambda name: fits[name].cost)
    return bend_of(kind, fits[kind].x, height)

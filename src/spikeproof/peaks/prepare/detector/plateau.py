"""A rounded top as evidence of the curve: the bend under which its flanks look like a peak's."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.prepare.detector import constants as c
from spikeproof.peaks.prepare.detector.curve import DetectorCurve
from spikeproof.peaks.prepare.detector.learner import Observations, learn_curve
from spikeproof.peaks.prepare.scales import descent, runs
from spikeproof.peaks.shapes import FWHM_PER_DEVIATION, TWO_TAILED

# The usual values and deviations of the hidden peak's log height, centre, log width and log
# parting, in ceilings and in lengths of the plateau, and then of its shape.
_USUAL = (0.7, 0.0, 0.0, -3.0, *TWO_TAILED.usual)
_SPREAD = (1.5, 1.0, 1.0, 1.5, *TWO_TAILED.spread)
# The degrees of freedom of each residual's distribution.
_DEGREES = 3.0


class Plateau(NamedTuple):
    """A top with its flanks. places: from its middle, in its lengths. shares: of its height."""

    places: Floats
    shares: Floats
    is_on_top: Flags
    height: float

    @classmethod
    def widest(cls, axis: Floats, rises: Floats, height: float, is_on_top: Flags) -> "Plateau":
        """The longest run of samples on top. `rises` are the readings above the baseline."""
        first, stop = max(runs(is_on_top), key=lambda span: span[1] - span[0])
        shares = rises / height
        begin, end = next(span for span in runs(shares > c.TOP) if span[0] <= first < span[1])
        # Past a valley, a flank belongs to a neighbour.
        begin = first - descent(shares[begin : first + 1][::-1], 2 * c.TOP)
        end = stop + descent(shares[stop - 1 : end], 2 * c.TOP)
        part = slice(begin, end, (end - begin) // (2 * c.MOST_FITTED) + 1)
        middle, length = (axis[first] + axis[stop - 1]) / 2, axis[stop - 1] - axis[first] + 1
        return cls((axis[part] - middle) / length, shares[part], is_on_top[part], height)

    def learn(self, band: float) -> tuple[DetectorCurve, Floats]:
        """The curve, and how far it misses each share. `band` is the scatter on a ragged top."""
        # The nearer the ceiling, the less of the peak's own shape gets through.
        errors = c.SHAPE_ERROR * np.clip(4 * (1 - self.shares), 0.2, 1)
        errors = np.where(self.is_on_top, np.hypot(band / self.height, errors), errors)

        def misses(curve: DetectorCurve, peak: Floats) -> Floats:
            # Each flank may belong to a peak of its own, since the top may hide several.
            size, centre, width, parting, *shape = np.clip(peak, -8, 8)
            offsets = self.places - centre
            offsets = np.sign(offsets) * np.maximum(np.abs(offsets) - np.exp(parting), 0)
            signal = _peak(offsets, size, width, *shape)
            return curve(self.height * signal) / self.height - self.shares

        def residuals(curve: DetectorCurve | None, peak: Floats) -> Floats:
            assert curve is not None
            logarithms = np.log([curve.ceiling / self.height, curve.sharpness / c.USUAL_CURVE[1]])
            priors = np.append(logarithms, peak - _USUAL) / (c.TOP, 0.8, *_SPREAD)
            return np.append(misses(curve, peak) / errors, priors) / np.sqrt(_DEGREES)

        # Oversampled flanks count as a few independent readings.
        worth = np.full(self.shares.size, min(c.FLANK_READINGS / self.shares.size, 1))
        weights = _DEGREES * np.append(worth, np.ones(2 + len(_USUAL)))
        evidence = Observations(
            residuals, np.arange(weights.size), weights, self.height, 0.9, _USUAL
        )
        learned = learn_curve(evidence)
        return learned.curve, misses(learned.curve, learned.nuisance)

    def is_doublet(self, misses: Floats, noise: float) -> bool:
        """Whether two peaks of one shape, behind a linear detector, fit clearly better than a curve
        with these misses. A rounded top always looks much like two equal peaks."""
        is_upper, noise = self.shares > c.FOOT, noise / self.height
        places, shares = self.places[is_upper], self.shares[is_upper]
        if places.size <= 2 * c.LEAST_FITTED:
            return False
        first, last = places[shares > 0.5][[0, -1]]
        width = np.log((last - first) / 2)
        start = [0, (3 * first + last) / 4, width, 0, (first + 3 * last) / 4, width]

        def residuals(point: Floats) -> Floats:
            peaks, shape = np.clip(point[:6], -50, 50).reshape(2, 3), point[6:]
            total = sum(_peak(places - at, size, width, *shape) for size, at, width in peaks)
            priors = np.append(
                (shape - TWO_TAILED.usual) / TWO_TAILED.spread, 2 * np.diff(peaks[:, 2])
            )
            return np.append(total - shares, c.DOUBLET_MISS / 3 * priors)

        found = least_squares(residuals, [*start, *TWO_TAILED.usual], max_nfev=40).fun[:-3]
        pair, bent = np.linalg.norm([found, misses[is_upper]], axis=1) / np.sqrt(places.size - 7)
        return bool(
            pair < max(min(np.hypot(c.DOUBLET_MISS, noise), c.DOUBLET_ODDS * bent), 1.2 * noise)
        )


def _peak(offsets: Floats, size: float, width: float, *shape: float) -> Floats:
    return np.exp(size) * TWO_TAILED.curve(offsets * FWHM_PER_DEVIATION / np.exp(width), *shape)

"""The two one-dimensional minima of the theorem's step 3, bounded in interval arithmetic."""

from fractions import Fraction

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.model.piecewise import Piecewise
from spikeproof.proof.intervals import Interval, above, below, outward
from spikeproof.proof.rejection import require

NEWTON_STEPS = 30


def exactly(x: Floats | float) -> Interval:
    """Numbers as intervals."""
    return Interval(np.asarray(x), np.asarray(x))


def least_charge(
    penalty: Piecewise,
    signs: Floats,
    shares: Floats,
    gradients: Floats,
    bottoms: Floats,
    tops: Floats,
) -> Floats:
    """Under the least of shares·Ψ(signs·x) + gradients·x, for bottoms ≤ x ≤ tops and x ≠ 0.

    Each piece of Ψ is concave, so it is least at an end. The result is +∞ if there is no such x.
    """
    lows, highs = np.where(signs > 0, bottoms, -tops), np.where(signs > 0, tops, -bottoms)
    least = np.full(gradients.shape, np.inf)
    for top, bottom, begin, end in _pieces(penalty):
        first, last = np.maximum(lows, begin), np.minimum(highs, end)
        met = (first < last) | ((first == last) & (first != 0))
        for z in (first[met], last[met]):
            height = _polynomial(top, z) * _polynomial(bottom, z).inverse()
            charge = exactly(shares[met]) * height + exactly(gradients[met]) * exactly(np.abs(z))
            least[met] = np.minimum(least[met], charge.low)
    return least


def least_fit(
    response: Piecewise, y: Floats, weights: Floats, offsets: Floats, slopes: Floats, over: Interval
) -> Floats:
    """Under the least of weights·(y − φ(s))² − slopes·(s − offsets), for s in `over`."""
    least = np.full(slopes.shape, np.inf)
    for top, bottom, begin, end in _pieces(response):
        first, last = np.maximum(over.low, begin), np.minimum(over.high, end)
        met = first <= last
        term = _Term(top, bottom, y[met], weights[met], offsets[met], slopes[met])
        least[met] = np.minimum(least[met], term.least(first[met], last[met]))
    return least


def _pieces(function: Piecewise) -> list[tuple[tuple[float, ...], tuple[float, ...], float, float]]:
    """Numerator, denominator and ends of each piece. A breakpoint is a constant of no width."""
    pieces = [
        (function.numerators[i], function.denominators[i], begin, end)
        for i, begin, end in function.intervals(-np.inf, np.inf)
    ]
    stated = zip(function.breakpoints, function.values, strict=True)
    return pieces + [((height,), (1.0,), point, point) for point, height in stated]


def _polynomial(coefficients: tuple[float, ...], x: Floats) -> Interval:
    total = exactly(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * exactly(x) + exactly(coefficient)
    return total


class _Term:
    """h(s) = w·(y − φ(s))² − μ·(s − offset) on one piece φ(s) = (a + b·s) / D(s), D = c + d·s."""

    def __init__(
        self,
        top: tuple[float, ...],
        bottom: tuple[float, ...],
        y: Floats,
        weights: Floats,
        offsets: Floats,
        slopes: Floats,
    ) -> None:
        self.top, self.bottom = top, bottom
        self.y, self.weights, self.offsets, self.slopes = y, weights, offsets, slopes
        (self.a, self.b), (self.c, self.d) = (*top, 0.0)[:2], (*bottom, 0.0)[:2]
        self.det = Fraction(self.b) * Fraction(self.c) - Fraction(self.a) * Fraction(self.d)

    def least(self, first: Floats, last: Floats) -> Floats:
        """Under the least of h from first to last. Every centre gives a bound: take the best."""
        at_ends = _polynomial(self.bottom, first) * _polynomial(self.bottom, last)
        require(at_ends.low > 0, "The response has a pole within a row's range.")
        if self.det == 0:
            return self._height(np.where(self.slopes > 0, last, first))[0]
        centres = [self._local_minimum(first, last), *([first, last] if self.d else [])]
        return np.max([self._least_around(centre, first, last) for centre in centres], axis=0)

    def _height(self, s: Floats) -> tuple[Floats, Interval]:
        """A number under h(s), and the residual there."""
        reading = _polynomial(self.top, s) * _polynomial(self.bottom, s).inverse()
        residual = exactly(self.y) - reading
        tilt = exactly(self.slopes) * (exactly(s) - exactly(self.offsets))
        return (exactly(self.weights) * residual * residual - tilt).low, residual

    def _least_around(self, centre: Floats, first: Floats, last: Floats) -> Floats:
        """With δ = φ(s) − φ(centre) and tilt = μ·D(centre)² / det,

            h(s) = h(centre) − (2·w·residual + tilt)·δ + (w − tilt·d·D(s) / det)·δ².

        On each side of the centre δ keeps one sign, and D(s) lies between its values at the ends.
        """
        det = outward(np.array(float(self.det)), np.array(float(self.det)))
        height, residual = self._height(centre)
        at_centre = _polynomial(self.bottom, centre)
        tilt = exactly(self.slopes) * at_centre * at_centre * det.inverse()
        rate = exactly(2 * self.weights) * residual + tilt
        loss = tilt * exactly(self.d) * det.inverse()
        fall = np.zeros(centre.shape)
        for end, side in ((first, -1), (last, 1)):
            at_end = _polynomial(self.bottom, end)
            reach = (det * (exactly(end) - exactly(centre)) * (at_end * at_centre).inverse()).size()
            curvature = below(
                self.weights - np.maximum((loss * at_centre).high, (loss * at_end).high)
            )
            outward_rate = rate.high if side * self.det > 0 else -rate.low
            fall = np.maximum(fall, _greatest(outward_rate, curvature, reach))
        return below(height - fall)

    def _local_minimum(self, first: Floats, last: Floats) -> Floats:
        """Where h is likely to be least, by Newton steps in δ from the signal that fits best."""
        det = float(self.det)
        fitting = np.nan_to_num((self.c * self.y - self.a) / (self.b - self.d * self.y))
        options = np.array([first, last, np.clip(fitting, first, last)])
        misfits = np.abs(self.y - (self.a + self.b * options) / (self.c + self.d * options))
        s = np.choose(misfits.argmin(axis=0), options)
        for _ in range(NEWTON_STEPS if self.d else 1):
            bottom = self.c + self.d * s
            run, residual = bottom**2 / det, self.y - (self.a + self.b * s) / bottom
            curvature = self.weights - self.slopes * run * self.d * bottom / det
            rise = np.where(
                curvature > 0, (self.weights * residual + self.slopes * run / 2) / curvature, 0
            )
            step = rise * run / np.maximum(1 - rise * self.d * bottom / det, 1e-30)
            s = np.clip(s + np.nan_to_num(step), first, last)
        return s


def _greatest(rate: Floats, curvature: Floats, reach: Floats) -> Floats:
    """Over the greatest of rate·e − curvature·e² for 0 ≤ e ≤ reach, unless that is at e = 0."""
    at_reach = (exactly(reach) * (exactly(rate) - exactly(curvature) * exactly(reach))).high
    at_vertex = above(above(np.maximum(rate, 0) ** 2) / (4 * curvature))
    return np.where((curvature > 0) & ~(rate >= above(2 * curvature * reach)), at_vertex, at_reach)

"""Families of peak shapes. Each is a function of z, the offset in deviations, about 1 tall."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import erfcx

from spikeproof.model.arrays import Floats

FWHM_PER_DEVIATION = 2.3548


@dataclass(frozen=True)
class Family:
    """curve(z, *parameters), with the usual value and spread of each parameter."""

    name: str
    curve: Callable[..., Floats]
    usual: tuple[float, ...] = ()
    spread: tuple[float, ...] = ()


def _gaussian(z: Floats) -> Floats:
    return np.exp(-0.5 * z * z)


def _smeared(z: Floats, tail: Floats) -> Floats:
    """A Gaussian convolved with exp(−t/tail)."""
    ahead = (1 / tail - z) / np.sqrt(2)
    # erfcx overflows for negative arguments, so the tail is taken through its reflection.
    near = _gaussian(z) * erfcx(np.abs(ahead)) / 2
    far = np.exp(np.minimum((0.5 / tail - z) / tail, 0))
    return np.sqrt(2 * np.pi) * np.where(ahead > 0, near, far - near)


def _length(logarithm: Floats) -> Floats:
    return np.exp(np.minimum(np.maximum(logarithm, -6.0), 4.0))


def _emg(z: Floats, tail: Floats) -> Floats:
    return _smeared(z, _length(tail)) / _length(tail)


def _two_tailed(z: Floats, tail: Floats, front: Floats) -> Floats:
    tail, front = _length(tail), _length(front)
    return (_smeared(z, tail) + _smeared(-z, front)) / (tail + front)


def _fraser_suzuki(z: Floats, skew: Floats) -> Floats:
    skew = np.where(np.abs(skew) < 1e-9, 1e-9, skew)
    return _gaussian(np.log1p(np.maximum(skew * z, 1e-12 - 1)) / skew)


def _hyperbolic(z: Floats, flare: Floats, tilt: Floats) -> Floats:
    """Its logarithm is a hyperbola: Gaussian at the top and exponential far out on both sides."""
    flare = _length(flare)
    lean = np.tanh(tilt * np.sqrt(flare)) / np.sqrt(flare)
    return np.exp(np.minimum(lean * z - z * z / (1 + np.sqrt(1 + flare * z * z)), 30))


TWO_TAILED = Family("two-tailed", _two_tailed, (-0.5, -1.3), (1.2, 1.2))


def _bent(z: Floats, tail: Floats, front: Floats, drive: Floats, sharpness: Floats) -> Floats:
    """One peak through a detector that levels off at 1."""
    signal, power = np.exp(drive) * _two_tailed(z, tail, front), np.exp(np.clip(sharpness, 0, 3.5))
    return signal / (1 + signal**power) ** (1 / power)


BENT = Family("bent", _bent, (*TWO_TAILED.usual, 0.7, 1.6), (*TWO_TAILED.spread, 1.0, 0.8))
FAMILIES = {
    family.name: family
    for family in (
        Family("gaussian", _gaussian),
        Family("emg", _emg, (-0.5,), (1.5,)),
        TWO_TAILED,
        Family("fraser-suzuki", _fraser_suzuki, (0.1,), (0.5,)),
        Family("hyperbolic", _hyperbolic, (-2.7, 0.1), (1.2, 2.0)),
    )
}


def half_height_span(axis: Floats, curve: Floats) -> tuple[float, float]:
    """Where a single peak first and last reaches half its height."""
    return span_at(axis, curve, curve.max() / 2)


def gaussian_span(share: float) -> float:
    """The width of a Gaussian at this share of its height, in FWHMs."""
    return float(np.sqrt(np.log(share) / np.log(0.5)))


def span_at(axis: Floats, curve: Floats, level: float) -> tuple[float, float]:
    """Where a curve first and last reaches a level."""
    first, last = np.flatnonzero(curve >= level)[[0, -1]]
    before, after = [max(first - 1, 0), first], [min(last + 1, curve.size - 1), last]
    left, right = (float(np.interp(level, curve[pair], axis[pair])) for pair in (before, after))
    return left, right


def learned_family(name: str, axis: Floats, curve: Floats) -> Family:
    """The shape of a measured peak, free to lean a little."""
    left, right = half_height_span(axis, curve)
    z = (axis - (left + right) / 2) * FWHM_PER_DEVIATION / (right - left)
    spline = CubicSpline(z, curve / curve.max())

    def shape(at: Floats, skew: Floats) -> Floats:
        warped = at * np.exp(-skew * np.tanh(at / 3))
        return np.where((warped > z[0]) & (warped < z[-1]), spline(np.clip(warped, z[0], z[-1])), 0)

    return Family(name, shape, (0.0,), (0.1,))

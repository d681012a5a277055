"""The one model of a detector: slope 1 at 0, falling to 0 at a ceiling."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spikeproof.model.arrays import Floats
from spikeproof.model.piecewise import Piecewise
from spikeproof.model.response import Response

KINDS = ("power", "knee")
SHARPNESS = (0.3, 100.0)
# The readings at which a curve is tabulated, as shares of its ceiling: dense near 0 and near 1.
_SHARES = -np.expm1(-(np.linspace(0, 3.7, 800) ** 2))


class DetectorCurve(Response):
    """With u for the reading over the ceiling, p for the sharpness and q for the approach, the
    slope of the reading against the signal is

    power: (1 − u^p)^(q·(1 + 1/p)). With q = 1 this is u = s / (1 + s^p)^(1/p), and p = 1 is then
        a counter's dead time. With p = 2, q = 2/3 it is tanh.
    knee: (1 − (e^(p·u) − 1) / (e^p − 1))^q. With q = 1 this is absorbance under stray light.

    Raising p keeps the curve straight for longer, and lowering q brings it to the ceiling sooner.
    clip: where a converter cuts the readings off, if that comes before the ceiling.
    is_odd: whether negative signals bend too.

    >>> DetectorCurve("power", 2.0, 1.0)([0.0, 2.0, 6.0]).round(3).tolist()
    [0.0, 1.0, 1.5]
    """

    ceiling: float
    sharpness: float
    approach: float
    clip: float
    is_odd: bool

    def __init__(
        self,
        kind: str,
        ceiling: float,
        sharpness: float,
        approach: float = 1.0,
        clip: float = np.inf,
        is_odd: bool = True,
    ) -> None:
        parameters = {"ceiling": ceiling, "sharpness": sharpness}
        vars(self).update(parameters, kind=kind, parameters=parameters)
        vars(self).update(approach=approach, clip=clip, is_odd=is_odd)

    @property
    def highest(self) -> float:
        """The most that the detector can read."""
        return min(self.ceiling, self.clip)

    def __call__(self, x: ArrayLike) -> Floats:
        return np.minimum(self._mapped(x, self._signals, _SHARES), self.clip)

    def invert(self, readings: ArrayLike) -> Floats:
        """The signals behind readings. At the ceiling they are only lower bounds."""
        return self._mapped(readings, _SHARES, self._signals)

    def sizes(self, readings: Floats) -> Floats:
        """How far readings are along the curve."""
        return np.abs(readings) if self.is_odd else np.maximum(readings, 0)

    def slope(self, readings: Floats) -> Floats:
        """The curve's slope at these readings, but for the clip."""
        return self._slope(np.minimum(self.sizes(readings) / self.ceiling, _SHARES[-1]))

    def _slope(self, shares: Floats) -> Floats:
        p = self.sharpness
        if self.kind == "power":
            return (1 - shares**p) ** (self.approach * (1 + 1 / p))
        return (1 - np.expm1(p * shares) / np.expm1(p)) ** self.approach

    @cached_property
    def _signals(self) -> Floats:
        steps = np.diff(_SHARES)
        return np.append(0.0, np.cumsum(steps / self._slope(_SHARES[1:] - steps / 2)))

    def _mapped(self, given: ArrayLike, source: Floats, target: Floats) -> Floats:
        values = np.asarray(given, dtype=np.float64)
        sizes = self.ceiling * np.interp(np.abs(values) / self.ceiling, source, target)
        return np.where(values < 0, -sizes if self.is_odd else values, sizes)

    @cached_property
    def function(self) -> Piecewise:  # type: ignore[override]
        """A polygon through points of the curve, since solvers need a rational function."""
        side = self.ceiling * np.geomspace(1e-3, 1e2, 120)
        signals = np.concatenate([-side[::-1], side])
        readings = self(signals)
        slopes = np.diff(readings) / np.diff(signals)
        lines = np.column_stack([readings[1:] - slopes * signals[1:], slopes]).tolist()
        return Piecewise.of(signals.tolist(), [[readings[0]], *lines, [readings[-1]]])

    def to_dict(self) -> dict[str, Any]:
        """The polygon, in the form that a problem file stores."""
        polygon = self.function
        return Response.piecewise(polygon.breakpoints, polygon.numerators).to_dict()

    def __str__(self) -> str:
        return f"{self.kind} curve, ceiling {self.highest:.4g}, sharpness {self.sharpness:.3g}"

"""Soft detector responses that can be learned: slope 1 at 0, and level at a ceiling."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spikeproof.model.arrays import Floats
from spikeproof.model.piecewise import Piecewise
from spikeproof.model.response import Response

KINDS = ("power", "knee")
SHARPNESS = (0.3, 100.0)


class DetectorCurve(Response):
    """With u = s / ceiling and p the sharpness, the reading over the ceiling is

    power: u / (1 + u^p)^(1/p). p = 1 is the paper's saturation, and a large p a hard clip.
    knee: 1 − log(1 + (e^p − 1)·e^(−q·u)) / p, with q such that the slope at 0 is 1. This is the
        bend from stray light; a small p is 1 − e^(−u).

    Neither is rational, so `function`, which solvers use, is a polygon through points of it.
    """

    def __init__(self, kind: str, ceiling: float, sharpness: float) -> None:
        object.__setattr__(self, "kind", kind)
        object.__setattr__(self, "parameters", {"ceiling": ceiling, "sharpness": sharpness})

    @property
    def ceiling(self) -> float:
        """The reading that is never reached."""
        return float(self.parameters["ceiling"])

    @property
    def sharpness(self) -> float:
        """Raising it keeps the response straight for longer."""
        return float(self.parameters["sharpness"])

    @cached_property
    def function(self) -> Piecewise:  # type: ignore[override]
        """The polygon."""
        side = self.ceiling * np.geomspace(1e-3, 1e2, 120)
        signals = np.concatenate([-side[::-1], side])
        readings = self(signals)
        slopes = np.diff(readings) / np.diff(signals)
        lines = np.column_stack([readings[1:] - slopes * signals[1:], slopes]).tolist()
        return Piecewise.of(signals.tolist(), [[readings[0]], *lines, [readings[-1]]])

    def __call__(self, x: ArrayLike) -> Floats:
        u, p = np.abs(x) / self.ceiling + 1e-300, self.sharpness
        if self.kind == "power":
            share = u * np.exp(-np.logaddexp(0, p * np.log(u)) / p)
        else:
            share = 1 - np.logaddexp(0, np.log(np.expm1(p)) + u * p / np.expm1(-p)) / p
        return np.sign(x) * self.ceiling * share

    def invert(self, readings: ArrayLike) -> Floats:
        """The signals behind readings that are under the ceiling."""
        share, p = np.clip(np.abs(readings) / self.ceiling, 0, 1 - 1e-9), self.sharpness
        if self.kind == "power":
            u = share / (1 - share**p) ** (1 / p)
        else:
            u = np.log(np.expm1(p * (1 - share)) / np.expm1(p)) * np.expm1(-p) / p
        return np.sign(readings) * self.ceiling * u

    def to_dict(self) -> dict[str, Any]:
        """The polygon, in the form that a problem file stores."""
        polygon = self.function
        return Response.piecewise(polygon.breakpoints, polygon.numerators).to_dict()

    def __str__(self) -> str:
        return f"{self.kind} curve, ceiling {self.ceiling:.4g}, sharpness {self.sharpness:.3g}"

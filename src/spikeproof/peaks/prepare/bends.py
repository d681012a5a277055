"""Soft detector curves that can be learned: slope 1 at 0, and level at a ceiling."""

from dataclasses import dataclass

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks.prepare.detector import LEAST_SLOPE, Detector

KINDS = ("power", "knee")
SHARPNESS = (0.3, 100.0)
# A bend counts once it takes this share off the highest reading.
LEAST_LOSS = 0.03


@dataclass(frozen=True)
class Bend:
    """With u = s / ceiling and p the sharpness, the reading over the ceiling is

    power: u / (1 + u^p)^(1/p). p = 1 is the paper's saturation, and a large p a hard clip.
    knee: 1 − log(1 + (e^p − 1)·e^(−q·u)) / p, with q such that the slope at 0 is 1. This is the
        bend from stray light; a small p is 1 − e^(−u).
    """

    kind: str
    ceiling: float
    sharpness: float

    def __call__(self, signals: Floats) -> Floats:
        u, p = np.abs(signals) / self.ceiling + 1e-300, self.sharpness
        if self.kind == "power":
            share = u * np.exp(-np.logaddexp(0, p * np.log(u)) / p)
        else:
            share = 1 - np.logaddexp(0, np.log(np.expm1(p)) + u * p / np.expm1(-p)) / p
        return np.sign(signals) * self.ceiling * share

    def invert(self, readings: Floats) -> Floats:
        """The signals behind readings that are under the ceiling."""
        share, p = np.clip(np.abs(readings) / self.ceiling, 0, 1 - 1e-9), self.sharpness
        if self.kind == "power":
            u = share / (1 - share**p) ** (1 / p)
        else:
            u = np.log(np.expm1(p * (1 - share)) / np.expm1(p)) * np.expm1(-p) / p
        return np.sign(readings) * self.ceiling * u

    def detector(self, scatter: float, least_slope: float = LEAST_SLOPE) -> Detector:
        """The detector that has this curve."""
        side = self.ceiling * np.geomspace(1e-6, 1e3, 20_000)
        signals = np.concatenate([-side[::-1], [0.0], side])
        return Detector.of_table(signals, self(signals), scatter, least_slope)

    def __str__(self) -> str:
        return f"{self.kind} curve, ceiling {self.ceiling:.4g}, sharpness {self.sharpness:.3g}"

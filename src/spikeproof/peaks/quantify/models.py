"""The calibration functions that laboratories use, and their weighted least-squares fits."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from spikeproof.model.arrays import Floats

# Each model's name in words, and the powers of the concentration that it sums. A power law is a
# line between logarithms.
MODELS = {
    "line": ("line", (1, 0)),
    "origin": ("line through the origin", (1,)),
    "quadratic": ("quadratic", (1, 0, 2)),
    "power": ("power law", (1, 0)),
}
# The power of the concentration that each weighting takes an area's deviation to follow.
WEIGHTS = {"none": 0.0, "1/x": 0.5, "1/x2": 1.0}
# A robust fit starts from curves through this many of the standards at most.
MOST_STARTS = 12
# Such a curve is near a standard if it misses by less than this share, or than its deviation.
NEAR = 0.1


@dataclass(frozen=True)
class Function:
    """area = intercept + slope · concentration^exponent + curvature · concentration²."""

    slope: float
    intercept: float = 0.0
    curvature: float = 0.0
    exponent: float = 1.0

    def area(self, levels: Any) -> Any:
        """The area at each concentration."""
        return self.intercept + self.slope * levels**self.exponent + self.curvature * levels**2

    def concentration(self, areas: Any) -> Any:
        """The concentration on the rising branch. Beyond a quadratic's top it is NaN."""
        net = np.asarray(areas) - self.intercept
        with np.errstate(all="ignore"):
            if self.curvature == 0:
                return np.sign(net / self.slope) * np.abs(net / self.slope) ** np.divide(
                    1, self.exponent
                )
            discriminant = self.slope**2 + 4 * self.curvature * net
            if self.curvature > 0:
                discriminant = np.maximum(discriminant, 0)
            return 2 * net / (self.slope + np.sqrt(discriminant))

    def rises(self, top: float) -> bool:
        """Whether it rises all the way from 0 to this concentration."""
        return min(self.slope, self.exponent, self.slope + 2 * self.curvature * top) > 0


def parameters_of(model: str) -> int:
    """How many numbers a model fits."""
    return len(MODELS[model][1])


def fit(model: str, levels: Floats, areas: Floats, deviations: Floats) -> Function:
    """deviations: the areas' standard deviations, up to a common factor."""
    design, values = _whitened(model, levels, areas, deviations)
    norms = np.linalg.norm(design, axis=0) + np.finfo(float).tiny
    return _function(model, np.linalg.lstsq(design / norms, values)[0] / norms)


def robust_fit(model: str, levels: Floats, areas: Floats, deviations: Floats) -> Function:
    """Of the curves that pass exactly through some standards, the one that comes near to the most.
    All that it misses by far cost the same, so a gross error has no leverage."""
    design, values = _whitened(model, levels, areas, np.maximum(NEAR * areas, deviations))
    order = np.argsort(levels)
    some = order[np.linspace(0, order.size - 1, min(order.size, MOST_STARTS)).round().astype(int)]
    count = parameters_of(model)
    subsets = [rows for rows in combinations(some, count) if len(set(levels[list(rows)])) == count]
    if not subsets:
        return fit(model, levels, areas, deviations)
    starts = np.linalg.solve(design[subsets,], values[subsets,][..., None])[..., 0]
    losses = np.minimum((starts @ design.T - values) ** 2, 1).sum(axis=1)
    return _function(model, starts[losses.argmin()])


def _whitened(
    model: str, levels: Floats, areas: Floats, deviations: Floats
) -> tuple[Floats, Floats]:
    if model == "power":
        levels, areas, deviations = np.log(levels), np.log(areas), deviations / areas
    return levels[:, None] ** np.array(MODELS[model][1]) / deviations[:, None], areas / deviations


def _function(model: str, coefficients: Floats) -> Function:
    if model == "power":
        return Function(float(np.exp(min(coefficients[1], 700))), exponent=float(coefficients[0]))
    return Function(*coefficients.tolist())

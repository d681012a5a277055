"""One solve of a sum of rational functions, and its result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.numerics.settings import Settings
from spikeproof.polyopt.atoms import MAX_MINIMISERS, extract, guesses
from spikeproof.polyopt.descent import Region
from spikeproof.polyopt.hierarchy import Climb
from spikeproof.polyopt.outline import Outline
from spikeproof.polyopt.polynomial import (
    Constraint,
    RationalSum,
)
from spikeproof.polyopt.program import Program

# Shares of the objective's size within the bounds. A value below the first counts as 0, and its
# gap is then relative to the second. The third is what a relaxation can resolve.
ZERO_SHARE, FLOOR_SHARE, RESOLUTION = 1e-12, 1e-3, 1e-8
# Polished points closer than this share of the bounds' width are one minimiser.
SAME_POINT = 1e-4


@dataclass(frozen=True, eq=False)
class RationalResult:
    """The best point found, and what is proved about it.

    x, value: None and inf if no feasible point was found.
    lower_bound: no feasible point has a smaller value.
    status: 'optimal' if the gap is within tolerance, 'bounded' if not.
    flat: whether the rank test passed, and every point that it gave meets the bound.
    minimisers: the points that meet the bound, a row each: all of them if `flat`.
    orders: the bound, sizes, iterations and seconds of each order solved.
    """

    x: Floats | None
    value: float
    lower_bound: float
    gap: float
    status: Literal["optimal", "bounded"]
    flat: bool
    minimisers: Floats = field(repr=False)
    message: str
    orders: Sequence[dict[str, Any]] = field(repr=False)


class RationalRun(Climb):
    """Each order is solved to the end, since the rank test needs accurate moments."""

    hasty = False

    def __init__(
        self,
        objective: RationalSum,
        constraints: Sequence[Constraint],
        bounds: tuple[Floats, Floats],
        outline: Outline,
        settings: Settings,
    ) -> None:
        super().__init__(settings)
        self.size = outline.size or 1.0
        self.bounds, self.constrained, self.outline = bounds, bool(constraints), outline
        self.region = Region(constraints, *bounds)
        self.bound = -outline.ceiling
        self.points: list[tuple[float, Floats]] = []
        self.flat, self.closed_orders = False, 0
        self.slopes = [
            (top, bottom, [(t, top.slope(t), bottom.slope(t)) for t in top.scope | bottom.scope])
            for top, bottom in objective.quotients
        ]

    def divisor(self, value: float) -> float:
        return abs(value) if abs(value) > ZERO_SHARE * self.size else FLOOR_SHARE * self.size

    def is_done(self) -> bool:
        # With infinitely many minimisers the test never passes, so it gets only a few orders.
        return self.flat or self.closed_orders > 2

    def read(self, program: Program, moments: Floats) -> None:
        atoms = extract(self.outline, program, moments)
        found = [self._polished(atom) for atom in atoms or guesses(program, moments)]
        self.points = sorted([*self.points, *filter(None, found)], key=lambda point: point[0])
        self.value = self.points[0][0] if self.points else math.inf
        self.closed_orders += self.is_closed()
        reached = max(self.settings.tolerance * self.divisor(self.value), RESOLUTION * self.size)
        self.flat = 0 < len(atoms or ()) < MAX_MINIMISERS and all(
            point and point[0] - self.bound <= reached for point in found
        )

    def result(self) -> RationalResult:
        """What has been found and proved so far."""
        (low, high), gap = self.bounds, self.gap(self.value)
        minimisers: list[Floats] = []
        tied = self.value + self.settings.tolerance * self.divisor(self.value)
        for value, x in self.points if self.flat or self.is_closed() else ():
            known = any(np.all(np.abs(x - old) <= SAME_POINT * (high - low)) for old in minimisers)
            if value <= tied and not known:
                minimisers.append(x)
        message = f"{self.reason} The bound is valid, with a gap of {gap:.2g}."
        if not self.points:
            message = f"{self.reason} The bound is valid, but no feasible point was found."
        elif minimisers:
            message = f"The gap is {gap:.1e}. " + (
                f"The rank test passed, and gave {len(minimisers)} minimiser(s)."
                if self.flat
                else "The rank test did not pass, so there may be other minimisers."
            )
        return RationalResult(
            self.points[0][1] if self.points else None,
            self.value,
            # The point meets the constraints only to rounding, and may gain a little by that.
            min(self.bound, self.value) if self.constrained else self.bound,
            gap,
            "optimal" if self.is_closed() else "bounded",
            self.flat,
            np.array(sorted(minimisers, key=lambda x: tuple(x.round(6)))).reshape(-1, low.size),
            message.strip(),
            self.levels,
        )

    def _polished(self, atom: dict[int, float]) -> tuple[float, Floats] | None:
        low, high = self.bounds
        x = np.clip([atom.get(t, 0.0) for t in range(low.size)], low, high)
        with np.errstate(all="ignore"):
            tried = x, self.region.descend(self._objective, x, low, high)
            found = [(self._objective(y)[0], y) for y in tried if self.region.holds(y)]
        return min((p for p in found if math.isfinite(p[0])), key=lambda p: p[0], default=None)

    def _objective(self, x: Floats) -> tuple[float, Floats]:
        value, gradient = 0.0, np.zeros(x.size)
        for top, bottom, slopes in self.slopes:
            q = np.float64(bottom(x))
            ratio = top(x) / q
            value += float(ratio)
            for t, rise, growth in slopes:
                gradient[t] += (rise(x) - ratio * growth(x)) / q
        return value, gradient

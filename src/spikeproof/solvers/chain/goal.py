"""What a refinement aims for, and the rule that follows from it for each pass."""

import math
from dataclasses import dataclass

import numpy as np

from spikeproof.solvers.chain.grid import NARROW
from spikeproof.solvers.chain.passes import Chain
from spikeproof.solvers.chain.steering import Rule, Steering

# Most passes steer for few passes. One of over EXPENSIVE terms an unknown steers for few terms,
# and so does a cover, which keeps every cut.
FEW_PASSES = Steering(box=1.2, cell=0.6, penalty=0.25, caution=5.0)
FEW_TERMS = Steering(box=0.5, cell=1.4, penalty=0.13, caution=15.0)
COVERING = Steering(box=0.7, cell=2.0, penalty=0.25, caution=3.0)
EXPENSIVE = 25_000
# In a pass that is not expensive, the fixed costs matter more than the size. A box then gets up to
# BOX_CUTS cuts, and once the gap is small, cuts are graded about the incumbent.
BOX_CUTS, SMALL_GAP, COVER_SMALL_GAP = 3, 0.015, 0.003


@dataclass(frozen=True)
class Goal:
    """Stop once value − bound ≤ tolerance · max(|value|, scale).

    With a `level`, keep every point whose J is no higher, and go on until no live cell's
    correction is above `resolution`. With `cover`, the grids are to be joined into one that covers
    the bounds, so nothing is trimmed and cells are split as sparingly as can be. With `cover` or
    `proof`, the grids are kept.
    """

    tolerance: float
    scale: float
    level: float = -math.inf
    resolution: float = math.inf
    cover: bool = False
    proof: bool = False

    def allowed(self, value: float) -> float:
        """The gap that ends the loop."""
        return self.tolerance * max(abs(value), self.scale)

    def threshold(self, value: float, bound: float) -> float:
        """After a pass with this bound, what is worse than this is dropped."""
        return max(value, self.level, bound)

    def cap(self, value: float, bound: float) -> float:
        """Min-marginals above this need not be exact. Trimming needs some above the threshold."""
        threshold = self.threshold(value, bound)
        return threshold + (0.0 if self.cover else threshold - bound) + 1e-9 * abs(threshold)

    def rule(
        self,
        chain: Chain,
        terms: float,
        value: float,
        bound: float,
        cap: float,
        rounding: float,
        is_idle: bool,
    ) -> Rule:
        """What to drop and split after a pass of this many terms, with this bound and cap.

        value: the incumbent's J.
        rounding: the allowances, if they make up most of the gap, and otherwise 0.
        is_idle: whether the last passes have failed to narrow the gap.
        """
        length, gap, size = chain.lowered.length, value - bound, abs(value)
        is_expensive = chain.lowered.width > NARROW or terms > EXPENSIVE * length
        is_cheap = not is_expensive and terms * chain.curves.cost < EXPENSIVE * length
        is_late = gap < (COVER_SMALL_GAP if self.cover else SMALL_GAP) * size
        steering = FEW_TERMS if is_expensive else COVERING if self.cover else FEW_PASSES
        if is_expensive and not self.cover and gap < COVER_SMALL_GAP * size:
            # What is left lies along valleys, and nearly all of it must be split in the end.
            steering = steering._replace(cell=FEW_PASSES.cell)
        ends_inside = isinstance(chain.leaving, np.ndarray)
        return Rule(
            threshold=self.threshold(value, bound),
            cap=cap,
            value=value,
            bound=bound,
            floor=max(0.5 * self.allowed(value), 0.1 * rounding, 1e-15 * size, 1e-280),
            ceiling=self.resolution,
            box_cuts=BOX_CUTS if is_cheap else 1,
            grade=is_late and is_cheap and not is_idle,
            trim=not self.cover,
            first=chain.first,
            stop=int(chain.lowered.oldest[-1]) if ends_inside else length,
            steering=steering,
        )

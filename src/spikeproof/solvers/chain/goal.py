"""What a refinement aims for, and the rule that follows from it for each pass."""

import math
from dataclasses import dataclass

import numpy as np

from spikeproof.solvers.chain.block import Chain
from spikeproof.solvers.chain.steering import Rule, Steering

# While a pass takes few terms, its fixed costs matter more than its size, and so what is far too
# coarse gets several cuts at once: boxes from the start, and cells once the gap is small. These
# are the terms of a cheap pass, and the terms an unknown besides.
CHEAP_PASS, CHEAP_FOR_BOXES, CHEAP_FOR_CELLS = 25_000, 12_000, 3500
MOST_BOX_CUTS, MOST_CELL_CUTS, SMALL_GAP = 2, 5, 0.05
# `Rule.share`. While most knots are still to be dropped, splitting few keeps the passes small.
# What is left below LATE_GAP lies along valleys, and nearly all of it must be split in the end.
EARLY_SHARE, LATE_GAP, LATE_SHARE = 1.4, 0.015, 0.45
# Where passes are dear, it pays to split fewer boxes, and cells later.
DEAR_TERMS, DEAR_LATE_GAP = 25_000, 0.003
QUICK, THRIFTY = Steering(), Steering(box=0.5, penalty=0.13, penalty_beside_zero=2.8)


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

    def rule(
        self, chain: Chain, terms: float, value: float, bound: float, rounding: float, is_idle: bool
    ) -> Rule:
        """What to drop and split after a pass of this many terms, with this bound.

        value: the incumbent's J.
        rounding: the allowances, if they make up most of the gap, and otherwise 0.
        is_idle: whether the last passes have failed to narrow the gap.
        """
        length, gap = chain.lowered.length, value - bound
        terms_each = (terms * chain.curves.cost - CHEAP_PASS) / length
        is_dear = chain.lowered.width > 3 or terms > DEAR_TERMS * length
        late_gap = DEAR_LATE_GAP if is_dear else LATE_GAP
        is_late = gap < SMALL_GAP * abs(value) and not self.cover
        ends_inside = isinstance(chain.leaving, np.ndarray)
        return Rule(
            threshold=max(value, self.level, bound),
            value=value,
            bound=bound,
            share=EARLY_SHARE if self.cover or gap > late_gap * abs(value) else LATE_SHARE,
            floor=max(0.5 * self.allowed(value), 0.1 * rounding, 1e-15 * abs(value), 1e-280),
            ceiling=self.resolution,
            most_cuts=MOST_CELL_CUTS if is_late and terms_each < CHEAP_FOR_CELLS else 1,
            most_box_cuts=MOST_BOX_CUTS if terms_each < CHEAP_FOR_BOXES and not is_dear else 1,
            trim=not self.cover,
            spare_flat_boxes=self.resolution == math.inf and not is_idle and not rounding,
            first=chain.first,
            stop=int(chain.lowered.oldest[-1]) if ends_inside else length,
            steering=THRIFTY if is_dear else QUICK,
        )

"""The loop: sweep, improve the incumbent, drop what is ruled out, split what is too coarse."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.stop import Stop
from spikeproof.numerics.pieces import END
from spikeproof.solvers.chain.block import Chain
from spikeproof.solvers.chain.budget import Budget
from spikeproof.solvers.chain.grid import TO_CELL, Grid, split
from spikeproof.solvers.chain.incumbent import Incumbent
from spikeproof.solvers.chain.passes import Pass, plan_pass
from spikeproof.solvers.chain.refine import Findings, Rule, pruned

MAX_PASSES = 200
# Give up after this many passes in a row that each take less than a twentieth off the gap.
MAX_IDLE_PASSES = 12
# A pass that can afford less than this share of the splits it needs is not worth making.
LEAST_USEFUL_SHARE = 0.05
# While a pass takes fewer terms an unknown than this, its fixed costs matter more than its size,
# so once the gap is small, cells that are far too coarse get several cuts at once.
CHEAP_TERMS, SMALL_GAP = 3500, 0.02
# `Rule.share`. While most knots are still to be dropped, splitting few keeps the passes small.
# What is left below LATE_GAP lies along valleys, and nearly all of it must be split in the end.
EARLY_SHARE, LATE_GAP, LATE_SHARE = 1.4, 0.003, 0.3


@dataclass(frozen=True)
class Goal:
    """Stop once value − bound ≤ tolerance · max(|value|, scale).

    With a `level`, keep every point whose J is no higher, and go on until no live cell's
    correction is above `resolution`. With `cover`, the grids are to be joined into one that covers
    the bounds, so nothing is trimmed and cells are split as sparingly as can be.
    """

    tolerance: float
    scale: float
    level: float = -math.inf
    resolution: float = math.inf
    cover: bool = False

    def allowed(self, value: float) -> float:
        """The gap that ends the loop."""
        return self.tolerance * max(abs(value), self.scale)


class Refinement:
    """`bound` is valid after every pass, and `grid` holds every point that may still matter."""

    def __init__(
        self, chain: Chain, grid: Grid, best: Incumbent, goal: Goal, budget: Budget
    ) -> None:
        self.chain, self.grid, self.best, self.goal, self.budget = chain, grid, best, goal, budget
        self.plan = plan_pass(chain, grid.starts, budget.memory)
        self.bound = -math.inf
        self.stop: Stop | None = None
        self._polished = b""

    @property
    def closed(self) -> bool:
        """Whether the gap is within the goal's tolerance."""
        return self.best.value - self.bound <= self.goal.allowed(self.best.value)

    def passes(self) -> Iterator[Grid]:
        """Make passes, yielding each one's grid once its bound counts. If the goal is not
        reached, `stop` says why."""
        budget, idle = self.budget, 0
        self.stop = budget.clock.halted() or budget.refusal(self.plan.work, self.plan.memory)
        for _ in range(MAX_PASSES):
            if self.stop:
                return
            current, gap = Pass(self.chain, self.grid, self.plan, budget), self._gap()
            bound = current.bound()
            if budget.clock.halt[0]:
                break
            # Whatever earlier passes dropped was worse than an incumbent, and so than this one.
            self.bound = max(self.bound, min(bound, self.best.value))
            yield self.grid
            if self.closed and self.goal.level == -math.inf:
                return
            found = current.findings()
            del current
            if budget.clock.halt[0]:
                break
            self._improve(found.path, bound)
            if self.closed and self.goal.level == -math.inf:
                return
            idle = idle + 1 if self._gap() > 0.95 * gap else 0
            if idle % 4 == 3 and not self.closed:
                self._try_uncorrected()
            if not self._refine(found, bound) or idle > MAX_IDLE_PASSES:
                break
            self.stop = budget.clock.halted()
        self.stop = self.stop or budget.clock.halted() or (None if self.closed else Stop.STALLED)

    def run(self) -> "Refinement":
        """Make all the passes."""
        for _ in self.passes():
            pass
        return self

    def _gap(self) -> float:
        return self.best.value - self.bound

    def _improve(self, path: Floats, bound: float) -> None:
        """Polish the path, unless it is the artefact of a coarse grid or a repeat of the last."""
        best = self.best
        if best.value - bound > 10 * abs(best.value) and self.plan.work < 1e4 * path.size:
            return
        pieces = best.lowered.penalty[:, END].searchsorted(path) + 0.5 * (path == 0)
        if pieces.tobytes() == self._polished:
            before = best.value
            best.offer(path)
            if best.value == before:
                return
        self._polished = pieces.tobytes()
        best.polish(path)

    def _try_uncorrected(self) -> None:
        """Polish the best path by J itself. The corrected one can sit for ever on the wrong side
        of a jump in the response."""
        middles = (self.grid.lows + self.grid.highs) / 2
        points = Grid(middles, middles, np.zeros_like(self.grid.joined), self.grid.starts)
        plain = Pass(self.chain, points, self.plan, self.budget)
        plain.bound()
        if not self.budget.clock.halt[0]:
            self.best.polish(plain.findings().path)

    def _refine(self, found: Findings, bound: float) -> bool:
        """Move on to the next grid; False if there is no better one."""
        chain, value = self.chain, self.best.value
        rule, gaps = self._rule(found, bound), self._local_gaps(found, bound)
        grid, urgency, ripe = pruned(chain.lowered, chain.curves, self.grid, found, gaps, rule)
        if (grid.starts[1:] == grid.starts[:-1]).any():
            return False
        self.grid, most = grid, float(urgency.max())
        if self.closed and most <= 1:
            return False
        # If nothing seems to need it, the estimates were too low: split the neediest anyway.
        cuts = (urgency > min(1.0, most / 4)).astype(np.int64)
        cuts[ripe] *= TO_CELL
        is_cheap = self.plan.work < CHEAP_TERMS * gaps.size and not self.goal.cover
        if is_cheap and value - bound < SMALL_GAP * abs(value):
            np.copyto(
                cuts, np.minimum(np.cbrt(urgency) + 0.5, 5), "unsafe", grid.joined & (urgency > 1)
            )
        refusal = self._adopt(split(grid, cuts))
        if refusal:
            self._ration(grid, cuts, urgency, refusal)
        return not self.stop

    def _rule(self, found: Findings, bound: float) -> Rule:
        goal, chain, value = self.goal, self.chain, self.best.value
        # The gap is the sum of the corrections along one path, and its zeros pay none.
        floor = max(0.5 * goal.allowed(value), 1e-15 * abs(value), 1e-280)
        floor /= int(np.count_nonzero(found.path)) or 1
        ends_inside = isinstance(chain.leaving, np.ndarray)
        stop = int(chain.lowered.oldest[-1]) if ends_inside else chain.lowered.length
        threshold = max(value, goal.level, bound)
        share = EARLY_SHARE if goal.cover or value - bound > LATE_GAP * abs(value) else LATE_SHARE
        return Rule(
            threshold, bound, share, floor, goal.resolution, not goal.cover, chain.first, stop
        )

    def _local_gaps(self, found: Findings, bound: float) -> Floats:
        """The part of the gap that arises within a row's width of each unknown."""
        reach, length = self.chain.lowered.width, found.steps.size
        shortfall = self.best.steps - found.steps
        shortfall[: self.chain.first] = 0.0
        nearby = np.convolve(shortfall, np.ones(2 * reach + 1))[reach : reach + length]
        typical = (self.best.value - bound) * min(reach / length, 1.0)
        return np.maximum(nearby, typical) + max(self.goal.level - self.best.value, 0.0)

    def _adopt(self, grid: Grid) -> Stop | None:
        """Make this the next pass's grid, and say why the budget refuses it, if it does."""
        self.grid, self.plan = grid, plan_pass(self.chain, grid.starts, self.budget.memory)
        return self.budget.refusal(self.plan.work, self.plan.memory)

    def _ration(self, grid: Grid, cuts: Integers, urgency: Floats, refusal: Stop | None) -> None:
        """Make only the most urgent of these cuts, as many as the budget allows."""
        wanted = np.flatnonzero(cuts)
        wanted = wanted[np.argsort(-urgency[wanted], kind="stable")]
        kept = wanted.size
        while refusal and kept > LEAST_USEFUL_SHARE * wanted.size:
            self.stop, kept = refusal, kept - kept // 8 - 1
            cuts[wanted[kept:]] = 0
            refusal = self._adopt(split(grid, cuts))
        self.stop = refusal or (None if kept else self.stop)

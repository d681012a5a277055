"""The loop: sweep, improve the incumbent, drop what is ruled out, split what is too coarse."""

import math

import numpy as np

from spikeproof.model.stop import Stop
from spikeproof.solvers.chain.budget import Budget
from spikeproof.solvers.chain.curves import Curves
from spikeproof.solvers.chain.findings import PATH_ALLOWANCE, Findings
from spikeproof.solvers.chain.goal import Goal
from spikeproof.solvers.chain.grid import Grid, split, split_into
from spikeproof.solvers.chain.incumbent import Incumbent
from spikeproof.solvers.chain.passes import Chain, Pass, plan_pass
from spikeproof.solvers.chain.pruning import Pruned, cut_only_the_ends, prune
from spikeproof.solvers.chain.sweep import SHRINK

MAX_PASSES = 400
# A pass is idle if its own gap is not under this share of the least so far.
PROGRESS = 0.95
# Rounding is to blame once the gap is within this many times the allowances, and stays there.
ROUNDING_MULTIPLE, STEADY_PASSES = 4.0, 5
# A pass that can afford less than this share of the splits it needs is not worth making.
LEAST_USEFUL_SHARE = 0.05

# The grids of some passes, each with the curves under which it was priced.
Trail = tuple[tuple[Grid, Curves], ...]


class Refinement:
    """Passes over ever finer grids. At every moment:

    bound: is valid, and `proving` holds the grids that prove it.
    grid: holds every point that may still matter, and `trail` the grids that led to it.
    path: is the best path of the last pass, or at first the incumbent.
    own_gap: is the least gap of its own passes, leaving out what it took over.
    stop: is None, or says why there will be no more passes.
    """

    def __init__(
        self, chain: Chain, grid: Grid, best: Incumbent, goal: Goal, budget: Budget
    ) -> None:
        self.chain, self.best, self.goal, self.budget = chain, best, goal, budget
        self.bound, self.passes = -math.inf, 0
        self.trail: Trail = ()
        self.proving: Trail = ()
        self.stop: Stop | None = None
        self.own_gap, self._idle = math.inf, 0
        self._rounding, self._steady = 0.0, 0
        self.grid, self.path = grid, best.x
        self.plan = plan_pass(chain, grid.starts, budget.memory)

    def branch(self, curves: Curves, grid: Grid) -> "Refinement":
        """Go on under other curves, from a grid that covers this one's."""
        other = Refinement(
            self.chain._replace(curves=curves), grid, self.best, self.goal, self.budget
        )
        other.bound, other.trail, other.proving = self.bound, self.trail, self.proving
        return other

    @property
    def gap(self) -> float:
        """How far the bound is below the incumbent."""
        return self.best.value - self.bound

    @property
    def closed(self) -> bool:
        """Whether the gap is within the goal's tolerance."""
        return self.gap <= self.goal.allowed(self.best.value)

    def run(self) -> "Refinement":
        """Make all the passes."""
        while self.stop is None:
            self.step()
        return self

    def step(self) -> None:
        """Make one pass, if the budget allows."""
        self.stop = self.budget.clock.halted() or self.refusal() or self._pass()

    def _pass(self) -> Stop | None:
        # 1. A forward sweep gives the bound, and a backward one each knot's min-marginal.
        sweeps = Pass(self.chain, self.grid, self.plan, self.budget)
        if (bound := sweeps.bound()) > -math.inf:
            self.record(bound)
        cap = self.goal.cap(self.best.value, bound)
        if self.stop or bound == -math.inf or (found := sweeps.findings(cap)) is None:
            return self.stop or self.budget.clock.halted() or Stop.INTERRUPTED
        del sweeps
        # 2. The best path, polished, may lower the incumbent.
        self._improve(found, bound)
        if self._is_finished():
            return Stop.CLOSED
        if self._idle and self._is_left_to_rounding(found):
            return Stop.CLOSED if self.closed else Stop.ROUNDING
        # 3. What the marginals rule out is dropped, and what is too coarse is split.
        return self._refine(found, bound, cap) if self.passes < MAX_PASSES else Stop.STALLED

    def record(self, bound: float) -> None:
        """Take the bound that a sweep of `grid` gives, and stop if it closes the gap."""
        self.passes += 1
        if self.goal.cover or self.goal.proof:
            self.trail += ((self.grid, self.chain.curves),)
        # Whatever earlier passes dropped was worse than an incumbent, and so than this one.
        if min(bound, self.best.value) > self.bound:
            self.bound, self.proving = min(bound, self.best.value), self.trail
        if self._is_finished():
            self.stop = Stop.CLOSED

    def _is_finished(self) -> bool:
        return self.goal.level == -math.inf and self.closed

    def _is_left_to_rounding(self, found: Findings) -> bool:
        """Whether the gap is mostly allowances, and these have stopped falling. They fall as the
        grid's far ends are dropped."""
        sums = 2 * found.path.size + len(self.chain.lowered.rows) + 64
        size = float(np.abs(self.best.steps).sum()) + abs(self.best.outside)
        rounding = float(found.steps[PATH_ALLOWANCE].sum()) + SHRINK * sums * size
        if self.gap > ROUNDING_MULTIPLE * rounding:
            self._steady = 0
        else:
            self._steady = self._steady + 1 if rounding > PROGRESS * self._rounding else 1
        self._rounding = rounding
        return self._steady > STEADY_PASSES

    def _improve(self, found: Findings, bound: float) -> None:
        """Polish the pass's best path, and try harder while the gap is not narrowing."""
        best, self.path = self.best, found.path
        best.follow(found.path)
        gap = best.value - bound
        self._idle = self._idle + 1 if gap > PROGRESS * self.own_gap else 0
        self.own_gap = min(self.own_gap, gap)
        if self._idle > 1:
            best.polish(found.path)
        if self._idle % 4 == 3 and not self.closed:
            self._try_uncorrected()

    def _try_uncorrected(self) -> None:
        """Polish the best path by J itself. The corrected one can sit for ever on the wrong side
        of a jump in the response."""
        if self.refusal():
            return
        middles = (self.grid.lows + self.grid.highs) / 2
        points = Grid(middles, middles, np.zeros_like(self.grid.joined), self.grid.starts)
        plain = Pass(self.chain, points, self.plan, self.budget)
        if plain.bound() > -math.inf and (found := plain.findings()) is not None:
            self.best.polish(found.path)

    def _refine(self, found: Findings, bound: float, cap: float) -> Stop | None:
        """Move on to the next grid, or say why there is none."""
        chain, best = self.chain, self.best
        rounding, length = self._rounding if self._steady else 0.0, best.x.size
        rule = self.goal.rule(
            chain, self.plan.work, best.value, bound, cap, rounding, self._idle > 1
        )
        live, cuts, priority = prune(
            chain.lowered, chain.curves, self.grid, found, (best.x, best.steps), rule
        )
        if priority < 0:
            return Stop.CLOSED if self.closed else Stop.ROUNDING
        if priority <= 1 and self.closed:
            self.grid = live.grid.filled()
            return Stop.CLOSED
        # Every fourth pass cuts as usual: the ends may not drop until the rest is finer.
        if self.passes % 4 and self._is_mostly_allowance(found, bound):
            cuts = cut_only_the_ends(live)
        finer = Grid.blank(self.grid.lows.size + cuts, length)
        split_into(live.grid, live.cuts, live.foci, finer)
        finer = finer.filled()
        is_unchanged = self._idle > 2 and np.array_equal(finer.lows, self.grid.lows)
        self._adopt(finer)
        if is_unchanged:
            return Stop.STALLED
        return self.refusal() and self._refine_within_budget(live)

    def _is_mostly_allowance(self, found: Findings, bound: float) -> bool:
        if self.chain.curves.is_specialised and not self._idle:
            return False
        return bool(found.steps[PATH_ALLOWANCE].sum() > 0.5 * (self.best.value - bound) > 0)

    def _adopt(self, grid: Grid) -> None:
        self.grid, self.plan = grid, plan_pass(self.chain, grid.starts, self.budget.memory)

    def refusal(self) -> Stop | None:
        """Why the budget cannot afford the next pass, or None if it can."""
        return self.budget.refusal(self.plan.work, self.plan.memory, self.chain.curves.cost)

    def _refine_within_budget(self, live: Pruned) -> Stop | None:
        """Make as many cuts as the budget allows, by priority, unless that is too few."""
        grid, refusal = live.grid.filled(), self.refusal()
        cuts = live.cuts[: grid.lows.size]
        wanted = np.flatnonzero(cuts)
        wanted = wanted[np.argsort(-live.priority[wanted], kind="stable")]
        kept = wanted.size
        while (kept := kept - kept // 8 - 1) > LEAST_USEFUL_SHARE * wanted.size:
            cuts[wanted[kept:]] = 0
            self._adopt(split(grid, cuts))
            if not self.refusal():
                return None
        return refusal

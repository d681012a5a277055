"""Two ways to refine, taking turns when the first does not close the gap soon.

Cells close most problems fastest. Tilted boxes close those whose minimum lies along a valley or on
a kink, and rule out wide stretches under any curves. Each turn is longer than the last, and a way
that has fallen behind starts again from what the other has left alive.
"""

import math
from collections.abc import Callable

from spikeproof.errors import InputError
from spikeproof.model.problem import Problem
from spikeproof.model.stop import Stop
from spikeproof.numerics.jumps import across_jumps
from spikeproof.solvers.chain.curves import describe
from spikeproof.solvers.chain.grid import coarsened, usable
from spikeproof.solvers.chain.kinks import along_kinks
from spikeproof.solvers.chain.refinement import Refinement
from spikeproof.solvers.chain.tilt import penalty_loss, tilted

# The first turn is as long as this many first passes. The paper's problems need 40 to 150.
FIRST_TURN = 400
# Beside its terms, a pass takes as long as this many specialised ones.
PASS_WORK = 1e5
GROWTH = 3.0
# The boxes' turn is this share of the cells'.
BOX_SHARE = 0.5
# A way has fallen behind when the other's gap is under this share of its own.
BEHIND = 0.5
# The cells get only a share of their turn while the boxes' passes leave this share of their gap.
HOPELESS, HOPELESS_SHARE = 0.05, 0.1
# The rows' bounds may together lose this share of the gap that is allowed.
SLACK_SHARE = 0.1
# A tilt may cost the penalties this many times J.
TILT_LOSS = 2.0


class Race:
    """`leader` is the refinement with the higher bound, and `passes` counts those of both."""

    def __init__(
        self, problem: Problem, cells: Refinement, report: Callable[["Race"], None]
    ) -> None:
        self.problem, self.cells, self.report = problem, cells, report
        self.boxes: Refinement | None = None
        self.leader, self.passes = cells, cells.passes

    def run(self) -> Stop:
        """Refine until the gap closes or neither way can go on, and say which."""
        curves, clock = self.cells.chain.curves, self.cells.budget.clock
        turn = FIRST_TURN * (self.cells.plan.work * curves.cost + PASS_WORK)
        while True:
            gap = self.leader.gap
            is_hopeless = (
                self.boxes is not None
                and self.boxes.own_gap < HOPELESS * self.cells.own_gap < math.inf
            )
            self._advance(self.cells, turn * (HOPELESS_SHARE if is_hopeless else 1.0))
            if not self._is_over():
                self._advance(self._next_boxes(), BOX_SHARE * turn)
            if self._is_over():
                return Stop.CLOSED if self.leader.closed else clock.halted() or Stop.ROUNDING
            if self.boxes is not None and self.boxes.gap < BEHIND * self.cells.gap:
                grid = usable(coarsened(self.cells.chain.lowered, self.boxes.grid), curves)
                self.cells = self.boxes.branch(curves, grid)
            elif self.cells.stop is not None and not self.leader.gap < 0.9 * gap:
                return self.cells.stop
            turn *= GROWTH

    def _is_over(self) -> bool:
        is_halted = self.cells.budget.clock.halted() is not None
        return is_halted or self.leader.closed or self.cells.stop is Stop.ROUNDING

    def _advance(self, way: Refinement | None, turn: float) -> None:
        """Make passes for as long as they fit in a turn."""
        while way is not None and way.stop is None:
            turn -= way.plan.work * way.chain.curves.cost + PASS_WORK
            if turn < 0:
                return
            before = way.passes
            way.step()
            if way.bound > self.leader.bound:
                self.leader = way
            if way.passes > before:
                self.passes += 1
                self.report(self)

    def _next_boxes(self) -> Refinement | None:
        """The boxes, tilted anew at the incumbent; None if the general kernel would overflow."""
        lowered, best, source = self.cells.chain.lowered, self.cells.best, self.boxes
        try:
            general = describe(self.problem, lowered, specialise=False)
        except InputError:
            return None
        # A pass prices a signal at a jump on its better side, whichever side its path is on.
        for near in (best.x.copy(), self.cells.path.copy()):
            for x in across_jumps(self.problem, near):
                best.offer(x)
        points, slopes = along_kinks(self.problem, lowered, best.x)
        for x in points:
            best.offer(x)
        if source is None or source.stop or self.cells.gap < BEHIND * source.gap:
            source = self.cells if source is None or self.cells.gap <= source.gap else source
            grid = coarsened(lowered, source.grid)
        else:
            grid = source.grid
        slack = SLACK_SHARE * source.goal.allowed(best.value) / max(slopes.size, 1)
        curves = tilted(lowered, general, grid, best.x, slopes, slack)
        # Over wide boxes a tilt costs the penalties more than it can gain, so those start level.
        affordable = TILT_LOSS * float(abs(best.steps).sum())
        if not penalty_loss(lowered, curves, grid, best.x) <= affordable:
            curves = tilted(lowered, general, grid, best.x, 0 * slopes, slack)
        self.boxes = source.branch(curves, grid)
        return self.boxes

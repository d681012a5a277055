"""Evidence from the chain solver.

One grid that covers the bounds gives messages which bound J on either side of any stretch. Each
question is then a short solve between two messages, so the work grows only with the length.
"""

import math
from bisect import bisect_right
from dataclasses import replace

import numpy as np

from spikeproof.errors import InputError
from spikeproof.inference.resolution import EVIDENCE_RESOLUTION, RANGE_RESOLUTION
from spikeproof.model.arrays import Floats
from spikeproof.model.evidence import Alternative, Evidence, SpikeEvidence
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result, Spike, gap_divisor, spikes_at
from spikeproof.model.stop import Stop
from spikeproof.numerics.clock import Clock
from spikeproof.numerics.settings import Settings
from spikeproof.solvers.chain.budget import Budget
from spikeproof.solvers.chain.goal import Goal
from spikeproof.solvers.chain.grid import Grid, first_grid, join_grids
from spikeproof.solvers.chain.incumbent import Incumbent
from spikeproof.solvers.chain.passes import Chain, Pass, plan_pass
from spikeproof.solvers.chain.refinement import Refinement
from spikeproof.solvers.chain.windows import learn_in_windows
from spikeproof.solvers.chain.workspace import MESSAGE

# Messages are kept this many row widths apart, and a stretch has that much room on each side.
ROOM_WIDTHS = 5
# Ranges are found for this many stretches between messages at once.
RANGE_SPANS = 12
# The covering grid may take this share of the work and of the time.
COVER_WORK_SHARE, COVER_TIME_SHARE = 0.1, 0.4
# A covering grid whose own gap is over this share of the rise was cut short.
LOOSE = 0.1
# A state at a cut keeps two messages.
KEPT_STATE_BYTES = 16
# A short solve may take this many terms, or this many times its first pass.
STRETCH_WORK, STRETCH_PASSES = 1e8, 30

TOO_WIDE = (
    "The rows are too wide for evidence within the limits on work and memory. "
    "Shorten the kernel, or space the spikes more widely."
)


def chain_evidence(
    problem: Problem, result: Result, rise: float, settings: Settings, clock: Clock
) -> Evidence:
    """The evidence for a result, with the best explanation without each spike.

    Each spike starts with statements that hold trivially, and they are tightened one by one, so
    they hold wherever a limit or Ctrl-C ends the work.
    """
    spikes = [_trivial(problem, spike) for spike in result.spikes]
    others: list[Alternative] = []
    stretches = _Stretches(problem, result, rise, settings, clock)
    with clock.watching():
        if stretches.prepare():
            lows, highs = stretches.ranges()
            spikes = [replace(s, low=lows.item(s.index), high=highs.item(s.index)) for s in spikes]
            for k, spike in enumerate(result.spikes):
                if spikes[k].evidence < math.inf and not clock.halted():
                    least, most, other = stretches.without(spike)
                    spikes[k] = replace(spikes[k], evidence=least, evidence_at_most=most)
                    if other is not None:
                        others.append(other)
    return Evidence(rise, tuple(spikes), tuple(others), clock.halted() or stretches.stop)


def _trivial(problem: Problem, spike: Spike) -> SpikeEvidence:
    low, high = problem.low.item(spike.index), problem.high.item(spike.index)
    least = 0.0 if low <= 0 <= high else math.inf
    return SpikeEvidence(spike.position, spike.amplitude, spike.index, least, math.inf, low, high)


class _Stretches:
    """A covering grid and its messages at `cuts`, between which each question is solved."""

    # `prepare` sets these.
    grid: Grid
    messages: Pass
    bound: float  # on J, from the messages
    least_value: float  # of any point found on the way
    goal: Goal  # for a short solve

    def __init__(
        self, problem: Problem, result: Result, rise: float, settings: Settings, clock: Clock
    ) -> None:
        self.problem, self.result, self.rise, self.clock = problem, result, rise, clock
        self.value = problem.value(result.x)
        self.chain = Chain.of(problem)
        self.budget = Budget.of(settings, problem.length, clock, self.chain.curves.cost)
        self.is_work_stated = settings.work_limit is not None
        room = ROOM_WIDTHS * self.chain.lowered.width
        self.cuts = [*range(0, problem.length, room), problem.length]
        self.stop: Stop | None = None

    def prepare(self) -> bool:
        """Find the grid and its messages; False if a limit comes first."""
        scale = gap_divisor(self.problem, self.value)
        tolerance = float(np.clip(EVIDENCE_RESOLUTION * self.rise / scale, 1e-7, 1e-6))
        self.grid, self.least_value, cover_stop = self._cover(Goal(tolerance, scale))
        plan = plan_pass(self.chain, self.grid.starts, self.budget.memory)._replace(cuts=self.cuts)
        kept_states = np.diff(plan.sizes.places[MESSAGE])[self.cuts].sum()
        memory = plan.memory + KEPT_STATE_BYTES * kept_states
        self.stop = self.clock.halted() or self.budget.refusal(plan.work, memory, self.budget.cost)
        exceeds_default = self.stop is Stop.WORK_LIMIT and not self.is_work_stated
        if self.stop is Stop.MEMORY_LIMIT or exceeds_default:
            raise InputError(TOO_WIDE)
        if self.stop:
            return False
        self.messages = Pass(self.chain, self.grid, plan, self.budget)
        self.bound = min(self.messages.bound(), self.value)
        self.messages.complete_messages()
        slack = max(2 * (self.least_value - self.bound), EVIDENCE_RESOLUTION * self.rise)
        self.goal = Goal(slack / scale, scale)
        if slack > max(LOOSE * self.rise, 100 * tolerance * scale):
            self.stop = cover_stop
        return not self.clock.halt[0] and math.isfinite(self.bound)

    def _cover(self, goal: Goal) -> tuple[Grid, float, Stop]:
        """A grid that covers the bounds, and is the coarsest one where time ended before a better.
        Also the least J found, and the limit to blame if the grid proves loose."""
        length = self.problem.length
        budget = replace(self.budget, work=2 * COVER_WORK_SHARE * self.budget.work)
        with self.clock.share(COVER_TIME_SHARE):
            sections = learn_in_windows(self.chain, self.result.x, goal, budget, None)
            learned = [(window.grid, window.x) for windows in sections for window in windows]
            cover_stop = self.clock.halted() or Stop.WORK_LIMIT
        self.budget.spent = budget.spent
        points = np.concatenate([x for _, x in learned] + [np.zeros(0)])
        best = Incumbent(self.chain.lowered, self.result.x)
        best.offer(np.append(points, self.result.x[points.size :]))
        rest = first_grid(self.chain.lowered, self.chain.curves).window(points.size, length)
        return join_grids([*(grid for grid, _ in learned), rest]), best.value, cover_stop

    def ranges(self) -> tuple[Floats, Floats]:
        """Each unknown's enclosure; the bounds, in stretches that hold no spike."""
        lows, highs = self.problem.low.copy(), self.problem.high.copy()
        # The level is the result's own, even where a better point turns up.
        level = max(self.value, self.result.value) + self.rise
        resolution = RANGE_RESOLUTION * max(self.rise, level - self.least_value)
        goal = replace(self.goal, level=level, resolution=resolution)
        for k in range(0, len(self.cuts) - 1, RANGE_SPANS):
            end = min(k + RANGE_SPANS, len(self.cuts) - 1)
            own = slice(self.cuts[k], self.cuts[end])
            if self.result.x[own].any() and not self.clock.halted():
                refinement, lead = self._between(k, end, goal)
                grid = self._run(refinement).grid.window(own.start - lead, own.stop - lead)
                lows[own], highs[own] = grid.lows[grid.starts[:-1]], grid.highs[grid.starts[1:] - 1]
        return lows, highs

    def without(self, spike: Spike) -> tuple[float, float, Alternative | None]:
        """Bounds on a spike's evidence, and the best point without it, unless the spike is so
        slight that simply deleting it stays within the rise."""
        k = bisect_right(self.cuts, spike.index) - 1
        refinement, lead = self._between(k, k + 1, self.goal, spike.index)
        matters = refinement.best.value - self.value > self.rise
        refinement.best.polish(refinement.best.x)
        best = self._run(refinement).best
        least, most = max(refinement.bound - self.value, 0.0), best.value - self.bound
        if not matters:
            return least, most, None
        before = self.result.x[lead : lead + best.x.size]
        changed = np.flatnonzero(best.x != before)
        old, new = (spikes_at(self.problem, lead + changed, x[changed]) for x in (before, best.x))
        return least, most, Alternative(spike, best.value, best.value - self.value, old, new)

    def _between(
        self, k: int, end: int, goal: Goal, zero: int | None = None
    ) -> tuple[Refinement, int]:
        """A solve from the cut before k to the cut after `end`, perhaps with one unknown at 0."""
        first, stop = self.cuts[max(k - 1, 0)], self.cuts[min(end + 1, len(self.cuts) - 1)]
        chain, lead = self.chain.steps(first, stop)
        chain = chain._replace(
            entering=self.messages.ahead[first], leaving=self.messages.behind[stop]
        )
        grid, x = self.grid.window(lead, stop), self.result.x[lead:stop].copy()
        outside = self.value - Incumbent(chain.lowered, x).value
        # The incumbent keeps the result's values where it meets the rest of the signal.
        held = np.arange(x.size) < chain.first
        if stop < self.problem.length:
            held[chain.lowered.oldest[-1] :] = True
        if zero is not None:
            t = zero - lead
            point = Grid(np.zeros(1), np.zeros(1), np.zeros(1, np.bool_), np.arange(2))
            grid = join_grids([grid.window(0, t), point, grid.window(t + 1, x.size)])
            x[t], held[t] = 0.0, True
        unknowns = chain.lowered.unknowns.copy()
        unknowns["low"][held] = unknowns["high"][held] = x[held]
        best = Incumbent(chain.lowered._replace(unknowns=unknowns), x, outside)
        return Refinement(chain, grid, best, goal, replace(self.budget, spent=0.0)), lead

    def _run(self, refinement: Refinement) -> Refinement:
        """Run a short solve on its own allowance of work, or on what is left of the whole."""
        own = max(STRETCH_WORK / self.chain.curves.cost, STRETCH_PASSES * refinement.plan.work)
        left = self.budget.work - self.budget.spent
        refinement.budget.work = min(own, left)
        refinement.run()
        self.budget.spent += refinement.budget.spent
        spent_the_whole = refinement.stop is Stop.WORK_LIMIT and left < own
        if refinement.stop is Stop.TIME_LIMIT or spent_the_whole:
            self.stop = refinement.stop
        return refinement

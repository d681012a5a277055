"""Each spike's evidence and range, and the closest different explanations.

One grid that covers the bounds gives messages which bound J on either side of any stretch. Each
question is then a short solve between two messages, so the work grows only with the length.
"""

import math
from bisect import bisect_right
from dataclasses import replace

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats, as_count, as_positive
from spikeproof.model.evidence import Alternative, Evidence, SpikeEvidence
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result, Spike, gap_floor
from spikeproof.numerics.clock import Clock
from spikeproof.numerics.lowered import HIGH, LOW, lower, step_values
from spikeproof.numerics.settings import Settings
from spikeproof.solvers.chain.block import Chain
from spikeproof.solvers.chain.budget import Budget
from spikeproof.solvers.chain.curves import describe
from spikeproof.solvers.chain.grid import Grid, join_grids
from spikeproof.solvers.chain.incumbent import Incumbent
from spikeproof.solvers.chain.passes import Pass, plan_pass
from spikeproof.solvers.chain.refinement import Goal, Refinement
from spikeproof.solvers.chain.windows import learn_in_windows

# The default rise, in noise variances: two standard deviations for a lone, unsaturated spike.
RISE_VARIANCES = 4.0
# Messages are kept this many row widths apart, and a stretch has that much room on each side.
ROOM_WIDTHS = 5
# Ranges are found for this many stretches between messages at once.
RANGE_SPANS = 12
# Evidence is resolved to this share of the rise, and the ends of a range to this share.
EVIDENCE_RESOLUTION, RANGE_RESOLUTION = 1e-4, 5e-3
# A short solve may take this many terms, or this many times its first pass.
STRETCH_WORK, STRETCH_PASSES = 1e8, 30


def evidence(
    problem: Problem, result: Result, rise: float | None = None, alternatives: int = 3
) -> Evidence:
    """For each spike: how much J must rise without it, and its range within `rise` of J.

    rise: by default four times the noise variance that the residual shows. Raising it widens
        the ranges.
    alternatives: how many different explanations to keep.
    """
    problem, wanted = result.solved(problem), as_count(alternatives, "alternatives", 0)
    if not abs(problem.value(result.x) - result.value) <= 1e-9 * _scale(problem, result):
        raise InputError("The result is for another problem. Pass the one that was solved.")
    rise = _default_rise(problem, result) if rise is None else as_positive(rise, "rise")
    if not result.spikes:
        return Evidence(rise, (), ())
    survey = _Survey(problem, result, rise)
    lows, highs = survey.ranges()
    spikes, others = [], dict[frozenset[int], Alternative]()
    for spike in result.spikes:
        t, least, most = spike.index, math.inf, math.inf
        if problem.low[t] <= 0 <= problem.high[t]:
            least, most, other = survey.without(spike)
            if other is not None:
                others.setdefault(_support_change(other), other)
        extent = float(lows[t]), float(highs[t])
        spikes.append(SpikeEvidence(spike.position, spike.amplitude, t, least, most, *extent))
    closest = sorted(others.values(), key=lambda other: other.value)[:wanted]
    return Evidence(rise, tuple(spikes), tuple(closest))


def _scale(problem: Problem, result: Result) -> float:
    return max(abs(result.value), gap_floor(problem))


def _default_rise(problem: Problem, result: Result) -> float:
    fit = np.abs(problem.weights * problem.loss(problem.y - problem.predict(result.x))).sum()
    freedom = max(int(np.count_nonzero(problem.weights)) - len(result.spikes), 1)
    return max(RISE_VARIANCES * float(fit) / freedom, 1e-4 * _scale(problem, result) / freedom)


def _support_change(other: Alternative) -> frozenset[int]:
    return frozenset({s.index for s in other.old} ^ {s.index for s in other.new})


class _Survey:
    """A covering grid, and its messages at `cuts`."""

    def __init__(self, problem: Problem, result: Result, rise: float) -> None:
        self.problem, self.result, self.rise = problem, result, rise
        self.chain = chain = Chain(lower(problem), describe(problem))
        self.budget = budget = Budget.of(Settings(), problem.length, Clock())
        self.scale = _scale(problem, result)
        goal = Goal(min(EVIDENCE_RESOLUTION * rise / self.scale, 1e-6), self.scale)
        goal = replace(goal, tolerance=max(goal.tolerance, 1e-7))
        sections = learn_in_windows(chain, result.x, goal, budget, None)
        self.grid = join_grids([grid for grid, _ in sections])
        self.cuts = [*range(0, problem.length, ROOM_WIDTHS * chain.lowered.width), problem.length]
        plan = replace(plan_pass(chain, self.grid.starts, budget.memory), cuts=self.cuts)
        if budget.refusal(plan.work, plan.memory + 16 * plan.sizes.states[self.cuts].sum()):
            raise InputError(
                "The rows are too wide for evidence within the limits on work and memory. "
                "Shorten the kernel, or space the spikes more widely."
            )
        self.messages = Pass(chain, self.grid, plan, budget)
        self.bound = min(self.messages.bound(), result.value)
        self.messages.finish_messages()
        slack = max(2 * (result.value - self.bound), EVIDENCE_RESOLUTION * rise)
        self.goal = Goal(slack / self.scale, self.scale)

    def ranges(self) -> tuple[Floats, Floats]:
        """Each unknown's enclosure; the bounds, in stretches that hold no spike."""
        lows, highs = self.problem.low.copy(), self.problem.high.copy()
        goal = replace(self.goal, rise=self.rise, resolution=RANGE_RESOLUTION * self.rise)
        for k in range(0, len(self.cuts) - 1, RANGE_SPANS):
            end = min(k + RANGE_SPANS, len(self.cuts) - 1)
            own = slice(self.cuts[k], self.cuts[end])
            if self.result.x[own].any():
                refinement, lead = self._between(k, end, goal)
                grid = refinement.run().grid.window(own.start - lead, own.stop - lead)
                lows[own], highs[own] = grid.lows[grid.starts[:-1]], grid.highs[grid.starts[1:] - 1]
        return lows, highs

    def without(self, spike: Spike) -> tuple[float, float, Alternative | None]:
        """Bounds on a spike's evidence, and the best point without it, unless the spike is so
        slight that simply deleting it stays within the rise."""
        k, value = bisect_right(self.cuts, spike.index) - 1, self.result.value
        refinement, lead = self._between(k, k + 1, self.goal, spike.index)
        matters = refinement.best.value - value > self.rise
        refinement.best.polish(refinement.best.x)
        best = refinement.run().best
        least, most = max(refinement.bound - value, 0.0), best.value - self.bound
        if not matters:
            return least, most, None
        before = self.result.x[lead : lead + best.x.size]
        changed = np.flatnonzero(np.abs(best.x - before) > 1e-6 * np.abs(before))
        old, new = (self._spikes(x, changed, lead) for x in (before, best.x))
        return least, most, Alternative(spike, best.value, best.value - value, old, new)

    def _spikes(self, x: Floats, among: np.ndarray, lead: int) -> tuple[Spike, ...]:
        positions = self.problem.operator.positions
        return tuple(
            Spike(float(positions[lead + t]), float(x[t]), int(lead + t)) for t in among if x[t]
        )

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
        outside = self.result.value - float(step_values(chain.lowered, x).sum())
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
        unknowns[held, LOW] = unknowns[held, HIGH] = x[held]
        best = Incumbent(chain.lowered._replace(unknowns=unknowns), x, outside)
        budget = Budget(self.budget.memory, STRETCH_WORK, self.budget.clock, self.budget.threads)
        refinement = Refinement(chain, grid, best, goal, budget)
        budget.work = max(budget.work, STRETCH_PASSES * refinement.plan.work)
        return refinement, lead

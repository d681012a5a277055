"""One pass over a grid: both sweeps, in blocks when their messages would not fit in memory."""

import threading
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.model.problem import Problem
from spikeproof.numerics.lanes import LANES
from spikeproof.numerics.lowered import Lowered, lower
from spikeproof.solvers.chain.budget import Budget
from spikeproof.solvers.chain.curves import TILTED, Curves, describe
from spikeproof.solvers.chain.estimates import conclude
from spikeproof.solvers.chain.findings import Findings
from spikeproof.solvers.chain.grid import Grid
from spikeproof.solvers.chain.knots import knots_of
from spikeproof.solvers.chain.sweep import Block, lowered_sum
from spikeproof.solvers.chain.workspace import MESSAGE, SweepSizes, sizes_of

# A block has at most this many steps, which keeps a long signal's working arrays small.
BLOCK_STEPS = 4096
# A knot's share of the grids, marginals and corrections of a pass; a state's two messages and head.
BYTES_PER_KNOT, BYTES_PER_STATE = 50, 20.0
# A pass keeps its terms for the backward sweep if there are at most this many. More would not stay
# in the processor's cache, and are quicker to price again.
KEPT_TERMS = 2**21
_NO_TERMS = np.empty(0)


class _Memory(threading.local):
    """Each thread keeps its terms in one array, since fresh pages for each pass can cost several
    times as much as its sweeps. Only the pages that are used take memory."""

    def __init__(self) -> None:
        self.terms = np.empty(KEPT_TERMS)


_MEMORY = _Memory()


class Chain(NamedTuple):
    """Steps from `first` on, between two messages that stand for the rest of a longer signal.

    A whole problem starts at step 0 and has zeros for both messages.
    """

    lowered: Lowered
    curves: Curves
    first: int = 0
    entering: Floats | float = 0.0
    leaving: Floats | float = 0.0

    @classmethod
    def of(cls, problem: Problem) -> "Chain":
        """A whole problem."""
        lowered = lower(problem)
        return cls(lowered, describe(problem, lowered))

    def steps(self, first: int, stop: int) -> tuple["Chain", int]:
        """The steps first ≤ t < stop, and the first unknown that they need."""
        if first == self.first and stop == self.lowered.length:
            return self, 0
        lead, curves = int(self.lowered.oldest[first]), self.curves
        if curves.kind == TILTED:
            curves = curves._replace(
                row_tilts=curves.row_tilts[self.lowered.rows_among(lead, stop)],
                unknown_tilts=curves.unknown_tilts[lead:stop],
            )
        return Chain(self.lowered.block(lead, stop), curves, first - lead), lead

    def on(
        self, grid: Grid, halt: Flags, sizes: SweepSizes | None = None, terms: Floats = _NO_TERMS
    ) -> Block:
        """The chain on a grid, ready to sweep."""
        sizes = sizes or sizes_of(self.lowered, self.curves, grid.starts)
        knots, states = knots_of(self.lowered, self.curves, grid), sizes.states + LANES
        messages = np.empty(states), np.empty(states), np.empty(states, np.float32)
        scratch = terms, np.empty(sizes.scratch), sizes.shape, np.empty(sizes.profiles)
        return Block._make((*self[:3], grid.starts, knots, sizes.places, *messages, *scratch, halt))


class Plan(NamedTuple):
    """Where a pass's blocks begin and end, and the terms and bytes that it takes."""

    sizes: SweepSizes
    cuts: list[int]
    work: float
    memory: float


def plan_pass(chain: Chain, starts: Integers, memory: float) -> Plan:
    """One block if it fits. Otherwise only the messages between blocks are kept, and each block
    is swept forward a second time."""
    sizes, length = sizes_of(chain.lowered, chain.curves, starts), starts.size - 1
    fixed = sizes.scratch_bytes + BYTES_PER_KNOT * starts.item(-1)
    whole = Plan(
        sizes, [chain.first, length], 2 * sizes.work, fixed + BYTES_PER_STATE * sizes.states
    )
    if whole.memory <= memory and length <= BLOCK_STEPS:
        return whole
    places, states = sizes.places[MESSAGE], np.diff(sizes.places[MESSAGE])
    room = int(min(max(memory - fixed, 0.0) / (2 * BYTES_PER_STATE), 2.0**60))
    cuts, largest = [chain.first], 0
    if states.max() > room:
        return whole
    while cuts[-1] < length:
        before = places[cuts[-1]]
        fits = int(places.searchsorted(before + room, side="right")) - 2
        cuts.append(min(max(fits, cuts[-1] + 1), cuts[-1] + BLOCK_STEPS, length))
        largest = max(largest, places[cuts[-1] + 1] - before)
    return Plan(
        sizes, cuts, 3 * sizes.work, fixed + BYTES_PER_STATE * (largest + states[cuts].sum())
    )


class Pass:
    """The sweeps of a chain on a grid: call `bound`, and then perhaps one of the other two.
    `ahead` and `behind` hold the messages at the plan's cuts."""

    block: Block  # the one at hand

    def __init__(self, chain: Chain, grid: Grid, plan: Plan, budget: Budget) -> None:
        self.chain, self.grid, self.plan, self.budget = chain, grid, plan, budget
        self.halt, self.spans = budget.clock.halt, list(pairwise(plan.cuts))
        self.ahead: dict[int, Floats | float] = {plan.cuts[0]: chain.entering}
        self.behind: dict[int, Floats | float] = {plan.cuts[-1]: chain.leaving}

    def bound(self) -> float:
        """The least corrected cost of any path, which is a lower bound on J over the live cells;
        −inf if the clock halts."""
        for first, stop in self.spans:
            self._load(first, stop)
            self.ahead[stop] = self._run(self.block.forward, self.ahead[first])
            if self.budget.clock.halted() or self.halt[0]:
                return -np.inf
        return lowered_sum(float(np.add(self.ahead[stop], self.chain.leaving).min()))

    def complete_messages(self) -> None:
        """Fill in `behind` at every cut."""
        for first, stop in reversed(self.spans):
            if not self.budget.clock.halted():
                self._load(first, stop)
                self.block = self.block._replace(terms=_NO_TERMS)
                self.behind[first] = self._run(self.block.backward, self.behind[stop])

    def findings(self, cap: float = np.inf) -> Findings | None:
        """The min-marginals, a best path and the rest; None if the clock halts. A min-marginal
        above the cap may be overstated, which saves much of the backward sweep."""
        if len(self.spans) == 1:
            return self._conclude(*self.spans[0], cap)
        found, starts = Findings.blank(self.grid.starts), self.grid.starts
        for first, stop in reversed(self.spans):
            lead = self._load(first, stop)
            self._run(self.block.forward, self.ahead[first])
            if (part := self._conclude(first, stop, cap)) is None:
                return None
            own = slice(starts[first] - starts[lead], starts[stop] - starts[lead])
            found.marginals[starts[first] : starts[stop]] = part.marginals[own]
            found.steps[:, first:stop] = part.steps[:, first - lead :]
            # A block's first rows also touch the last unknowns of the block before.
            found.corrections[starts[lead] : starts[stop]] += part.corrections[: own.stop]
            found.spreads[starts[lead] : starts[stop]] += part.spreads[: own.stop]
        return found

    def _load(self, first: int, stop: int) -> int:
        """Make these steps the block at hand, and return the first unknown that they need."""
        chain, lead = self.chain.steps(first, stop)
        if chain is self.chain:
            grid, sizes = self.grid, self.plan.sizes
            keeps = sizes.terms + LANES <= min(
                KEPT_TERMS, (self.budget.memory - self.plan.memory) / 8
            )
        else:
            grid, keeps = self.grid.window(lead, stop), False
            sizes = sizes_of(chain.lowered, chain.curves, grid.starts)
        terms = _MEMORY.terms if keeps else _NO_TERMS
        self.block, self.work = chain.on(grid, self.halt, sizes, terms), sizes.work
        return lead

    def _run(self, sweep: Callable[..., Floats], *arguments: Floats | float) -> Floats:
        return self.budget.run(partial(sweep, *arguments), self.work, self.chain.curves.cost).copy()

    def _conclude(self, first: int, stop: int, cap: float) -> Findings | None:
        self.behind[first] = self._run(self.block.backward, self.behind[stop], cap)
        if self.budget.clock.halted() or self.halt[0]:
            return None
        found = Findings.blank(self.block.starts)
        conclude(self.block, np.empty(self.block.starts.size - 1, np.int64), found)
        return found

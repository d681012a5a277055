"""One pass over a grid: both sweeps, in blocks when their messages would not fit in memory."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.solvers.chain.block import Block, Chain, Sizes, sizes_of
from spikeproof.solvers.chain.budget import Budget
from spikeproof.solvers.chain.grid import Grid
from spikeproof.solvers.chain.refine import Findings
from spikeproof.solvers.chain.sweep import SHRINK

# A block has at most this many steps, which keeps a long signal's working arrays small.
BLOCK_STEPS = 4096
# A knot's share of the grids, marginals and corrections of a pass.
BYTES_PER_KNOT = 40


@dataclass(frozen=True)
class Plan:
    """Where a pass's blocks begin and end, and the terms and bytes that it takes."""

    sizes: Sizes
    cuts: list[int]
    work: float
    memory: float


def plan_pass(chain: Chain, starts: Integers, memory: float) -> Plan:
    """One block if it fits. Otherwise only the messages between blocks are kept, and each block
    is swept a second time."""
    sizes, length = sizes_of(chain, starts), chain.lowered.length
    fixed = 2 * sizes.workspace_bytes + BYTES_PER_KNOT * float(starts[-1])
    whole = 16 * float(sizes.states.sum())
    if fixed + whole <= memory and length <= BLOCK_STEPS:
        return Plan(sizes, [chain.first, length], 2 * sizes.work, fixed + whole)
    held = np.cumsum(sizes.states)
    room, cuts, largest = max(memory - fixed, 0.0) / 32, [chain.first], 0.0
    if sizes.states.max() > room:
        return Plan(sizes, [chain.first, length], 2 * sizes.work, fixed + whole)
    while cuts[-1] < length:
        before = held[cuts[-1]] - sizes.states[cuts[-1]]
        fits = int(held.searchsorted(before + room, side="right")) - 1
        cuts.append(min(max(fits, cuts[-1] + 1), cuts[-1] + BLOCK_STEPS, length))
        largest = max(largest, held[cuts[-1]] - before)
    return Plan(sizes, cuts, 4 * sizes.work, fixed + 16 * (largest + sizes.states[cuts].sum()))


class Pass:
    """The two sweeps of a chain on a grid. If the budget halts them, their output is void."""

    def __init__(self, chain: Chain, grid: Grid, plan: Plan, budget: Budget) -> None:
        self.chain, self.grid, self.plan, self.budget = chain, grid, plan, budget
        self.ahead: dict[int, Floats | float] = {plan.cuts[0]: chain.entering}
        self.behind: dict[int, Floats | float] = {plan.cuts[-1]: chain.leaving}
        self.spans = list(pairwise(plan.cuts))
        self.whole: Block | None = None

    def bound(self) -> float:
        """The least corrected cost of any path: a lower bound on J over the live cells."""
        if len(self.spans) == 1:
            self.whole = block = Block(
                self.chain, self.grid, self.budget.clock.halt, self.plan.sizes
            )
            self._sweep_both(block, *self.spans[0])
            last = self.chain.lowered.length
            through = block.message(block.ahead, last) + self.chain.leaving
        else:
            half = len(self.spans) // 2
            self._carry(self.spans[:half], self.spans[half:])
            if self.budget.clock.halt[0]:
                return -np.inf
            meeting = self.spans[half][0]
            through = np.add(self.ahead[meeting], self.behind[meeting])
        least = float(through.min())
        return least - SHRINK * abs(least)

    def finish_messages(self) -> None:
        """After `bound`, complete `ahead` and `behind` at every cut."""
        half = len(self.spans) // 2
        if half:
            self._carry(self.spans[half:], self.spans[:half])

    def findings(self) -> Findings:
        """After `bound`: the min-marginals, a best path and the rest."""
        found = Findings.blank(self.grid)
        if self.whole is not None:
            self.whole.conclude(found)
            return found
        self.finish_messages()
        for first, stop in self.spans:
            if self.budget.clock.halted():
                break
            block, lead = self._block(first, stop)
            self._sweep_both(block, first, stop)
            block.conclude(found.window(self.grid, lead, stop))
        return found

    def _block(self, first: int, stop: int) -> tuple[Block, int]:
        chain, lead = self.chain.steps(first, stop)
        return Block(chain, self.grid.window(lead, stop), self.budget.clock.halt), lead

    def _sweep_both(self, block: Block, first: int, stop: int) -> None:
        jobs = [lambda: block.backward(self.behind[stop]), lambda: block.forward(self.ahead[first])]
        self.budget.run(jobs, 2 * block.sizes.work)

    def _carry(self, rising: list[tuple[int, int]], falling: list[tuple[int, int]]) -> None:
        def unless_halted(spans: Iterable[tuple[int, int]]) -> Iterable[tuple[int, int]]:
            return (span for span in spans if not self.budget.clock.halt[0])

        def forward() -> None:
            for first, stop in unless_halted(rising):
                self.ahead[stop] = self._block(first, stop)[0].forward(self.ahead[first]).copy()

        def backward() -> None:
            for first, stop in unless_halted(reversed(falling)):
                self.behind[first] = self._block(first, stop)[0].backward(self.behind[stop]).copy()

        self.budget.run([backward, forward], self.plan.sizes.work)

"""The bound of a long signal, from the sweeps that its windows have made already.

A window's sweep began from a guess at the rest of the signal. But a sweep is monotone, and a
constant passes through it unchanged. So if the true message is at least the window's own plus c at
one step, it is so at every later one. A sweep also soon forgets how it began, and a few row widths
into the window the two messages differ by a constant, so that this loses nothing.
"""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.solvers.chain.budget import Budget
from spikeproof.solvers.chain.grid import Grid, join_grids
from spikeproof.solvers.chain.passes import Chain
from spikeproof.solvers.chain.sweep import SHRINK, lowered_sum


class SolvedWindow(NamedTuple):
    """What a window learned about its own unknowns.

    grid: covers their bounds.
    x: its best point.
    messages: from its forward sweep of that grid: the one at the end of the seam, and the one
        after its last unknown. None if it could not afford the sweep.
    """

    grid: Grid
    x: Floats
    messages: tuple[Floats, Floats] | None


class Seams:
    """The forward message of a whole chain, carried over its windows in turn. Only the first
    `seam` steps of each window are swept again, and they must span at least a row."""

    def __init__(self, chain: Chain, seam: int, budget: Budget) -> None:
        self.chain, self.seam, self.budget = chain, seam, budget
        self.message: Floats | float | None = 0.0
        self.done = 0
        self.previous: list[Grid] = []

    @property
    def bound(self) -> float:
        """At most the least corrected cost of a path through the joined grids; −inf if unknown."""
        if self.message is None or self.done < self.chain.lowered.length:
            return -np.inf
        return lowered_sum(float(np.min(self.message)))

    def add(self, window: SolvedWindow) -> None:
        """Carry the message over the next window."""
        first, self.done = self.done, self.done + window.x.size
        nearby, self.previous = join_grids([*self.previous, window.grid]), [window.grid]
        # The state before a window must lie within the window before.
        if self.message is None or window.messages is None or self.seam > first > 0:
            self.message = None
            return
        meeting, origin = min(first + self.seam, self.done), self.done - (nearby.starts.size - 1)
        part, lead = self.chain.steps(first, meeting)
        block = part.on(nearby.window(lead - origin, meeting - origin), self.budget.clock.halt)
        message = block.forward(self.message)
        if block.halt[0]:
            self.message = None
        elif meeting == self.done:
            self.message = message
        else:
            self.message = self._shifted(message, *window.messages, meeting)

    def _shifted(self, true: Floats, guessed: Floats, leaving: Floats, meeting: int) -> Floats:
        """The window's last message, plus the least by which the true one exceeds its guess."""
        shift = float((true - guessed).min())
        # The shift is lowered as if it had been in every sum of the window's sweep, since it is in
        # those of the proof checker.
        ending = self.chain.lowered.ending
        sums = self.done - meeting + int(ending[self.done] - ending[meeting]) + 2
        return leaving + shift - SHRINK * (sums * abs(shift) + np.abs(leaving))

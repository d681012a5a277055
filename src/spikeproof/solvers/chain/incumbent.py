"""The best point so far."""

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.compiled import kernel
from spikeproof.numerics.lowered import Lowered, step_value
from spikeproof.numerics.pieces import find_piece
from spikeproof.numerics.polish import polish_lowered

# A change in the path is polished this many row widths to each side.
REACH = 2
# In place of a piece of the penalty.
AT_ZERO, NO_PATH = -1, -2


class Incumbent:
    """The best x, and its `value`: J over the chain's steps, plus `outside` for all the rest."""

    def __init__(self, lowered: Lowered, x: Floats, outside: float = 0.0) -> None:
        self.lowered, self.outside = lowered, outside
        self.x, self.steps = np.zeros(x.size), np.full(x.size, np.inf)
        # The pieces of the penalty that the last path lay in, and the problem that `follow` solves.
        self._pieces = np.full(x.size, NO_PATH)
        self._held = lowered._replace(unknowns=lowered.unknowns.copy())
        self._trial, self._trial_steps = np.empty(x.size), np.empty(x.size)
        self.offer(x)

    def polish(self, x: Floats) -> None:
        """Polish x, then `offer` it."""
        unknowns = self.lowered.unknowns
        self.offer(polish_lowered(self.lowered, x.clip(unknowns["low"], unknowns["high"])))

    def offer(self, x: Floats) -> None:
        """Take from x, clipped to the bounds, every stretch on which it is better."""
        self._trial[:] = x
        total = _take_better(self.lowered, self._trial, self._trial_steps, self.x, self.steps)
        self.value = self.outside + total

    def follow(self, path: Floats) -> None:
        """Polish a pass's best path, but only around where it has moved to another piece of the
        penalty since the last. Elsewhere polishing would find the same point again."""
        held, start = self._held, self._trial
        if _hold_unmoved(self.lowered, path, self.x, self._pieces, start, held.unknowns):
            self.offer(polish_lowered(held, start))
        else:
            before = self.value
            self.offer(path)
            if self.value < before:
                self.polish(self.x)


@kernel
def _take_better(
    lowered: Lowered, x: Floats, steps: Floats, best: Floats, best_steps: Floats
) -> float:
    """Clip x, copy into `best` each stretch of it that is better, and return the new J.

    Where both points pass through the same state, what comes before and what comes after are
    independent, so a long path need not be better everywhere to be of use.
    """
    for t in range(x.size):
        x[t] = min(max(x[t], lowered.unknowns[t].low), lowered.unknowns[t].high)
    first, last_difference, change, total, lost = 0, -1, 0.0, 0.0, 0.0
    for t in range(x.size):
        steps[t] = step_value(lowered, x, t)
        change += steps[t] - best_steps[t]
        if x[t] != best[t]:
            last_difference = t
        if t + 1 == x.size or last_difference < lowered.oldest[t + 1]:
            for j in range(first, t + 1):
                if change < 0 or best_steps[j] == np.inf:
                    best[j], best_steps[j] = x[j], steps[j]
                # Kahan's sum, so that a million steps lose no more than a few.
                added = best_steps[j] - lost
                lost, total = ((total + added) - total) - added, total + added
            first, change = t + 1, 0.0
    return total


@kernel
def _hold_unmoved(
    lowered: Lowered,
    path: Floats,
    best: Floats,
    pieces: Integers,
    start: Floats,
    unknowns: np.ndarray,
) -> bool:
    """Write the path within its bounds into `start`, and into `unknowns` bounds that hold it at the
    best point wherever no unknown nearby has changed its piece. Say whether any has."""
    reach, has_moved = REACH * (lowered.entries.shape[1]), False
    for t in range(path.size):
        start[t] = unknowns[t].low = unknowns[t].high = best[t]
    freed = 0
    for t in range(path.size):
        piece = find_piece(lowered.penalty, unknowns[t].stretch * path[t]) if path[t] else AT_ZERO
        if piece != pieces[t]:
            pieces[t], has_moved = piece, True
            for j in range(max(t - reach, freed), min(t + reach + 1, path.size)):
                low, high = lowered.unknowns[j].low, lowered.unknowns[j].high
                unknowns[j].low, unknowns[j].high = low, high
                start[j] = min(max(path[j], low), high)
                freed = j + 1
    return has_moved

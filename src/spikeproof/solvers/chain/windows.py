"""Learning the grids of a long signal in short, overlapping windows.

Pruning compares against the gap of everything being solved, so it bites sooner in a window. A
window only chooses where grid points go: its grid keeps every cell, and the proof is the one grid
that they make together.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.numerics.settings import Map
from spikeproof.solvers.chain.budget import Budget
from spikeproof.solvers.chain.goal import Goal
from spikeproof.solvers.chain.grid import Grid, finest_cover, first_grid
from spikeproof.solvers.chain.incumbent import Incumbent
from spikeproof.solvers.chain.passes import Chain
from spikeproof.solvers.chain.refinement import Refinement
from spikeproof.solvers.chain.seams import SolvedWindow
from spikeproof.solvers.chain.workspace import sizes_of

# A window has at most this many unknowns of its own.
WINDOW = 256
# A window reaches this many row widths past its own unknowns, on each side.
MARGIN_WIDTHS = 4
# A section, the unit of parallel work, has this many windows, unless too few sections are left.
SECTION_WINDOWS, FEWEST_SECTIONS = 8, 16
# A window is solved again from its cover, up to this many times in all, while the cover's gap is
# over this many times the goal's.
COVER_ROUNDS, COVER_SLACK = 3, 3.0
# A window that takes as long as this many first passes has a valley or a kink, which is left to
# the passes over the whole signal.
MOST_FIRST_PASSES = 1000
# A state's forward message, and its best head.
FORWARD_BYTES_PER_STATE = 12.0


@dataclass(frozen=True)
class Section:
    """Unknowns first ≤ t < stop of `chain`, which also holds their margins, by windows."""

    chain: Chain
    x: Floats
    first: int
    stop: int
    window: int
    goal: Goal
    budget: Budget


def margin_of(chain: Chain) -> int:
    """How far a window reaches past its own unknowns."""
    return MARGIN_WIDTHS * chain.lowered.width


def learn_window(chain: Chain, x: Floats, own: slice, goal: Goal, budget: Budget) -> SolvedWindow:
    """Solve a window, for a grid that covers the bounds as finely as its passes did.

    Stretches that were ruled out one by one can, rarely, spoil the bound together. So the cover is
    swept, and solved again if its gap is open. That is far cheaper here than on the whole signal.
    """
    grid, best = first_grid(chain.lowered, chain.curves), Incumbent(chain.lowered, x)
    first_pass = 2 * sizes_of(chain.lowered, chain.curves, grid.starts).work
    budget.work = min(budget.work, MOST_FIRST_PASSES * first_pass)
    for _ in range(COVER_ROUNDS):
        refinement = Refinement(chain, grid, best, replace(goal, cover=True), budget).run()
        grid = finest_cover([grid, *(swept for swept, _ in refinement.trail[1:])])
        bound, messages = -np.inf, None
        if refinement.closed:
            bound, messages = _sweep_cover(chain, grid, own, budget)
        if messages is None or best.value - bound <= COVER_SLACK * goal.allowed(best.value):
            break
    # A view would keep alive all the room that the cover was built in.
    kept = deepcopy(grid.window(own.start, own.stop))
    return SolvedWindow(kept, best.x[own], messages)


def _sweep_cover(
    chain: Chain, grid: Grid, own: slice, budget: Budget
) -> tuple[float, tuple[Floats, Floats] | None]:
    """A cover's bound and the messages that `SolvedWindow` keeps, unless they are too expensive."""
    sizes = sizes_of(chain.lowered, chain.curves, grid.starts)
    memory = FORWARD_BYTES_PER_STATE * sizes.states + sizes.scratch_bytes
    if budget.refusal(sizes.work, memory, budget.cost):
        return -np.inf, None
    budget.spent += sizes.work
    block = chain.on(grid, budget.clock.halt, sizes)
    bound = float(block.forward(0.0).min())
    if block.halt[0]:
        return -np.inf, None
    meeting = min(own.start + margin_of(chain), own.stop)
    entering, leaving = (block.message(block.ahead, t).copy() for t in (meeting, own.stop))
    return bound, (entering, leaving)


def learn_section(section: Section) -> tuple[list[SolvedWindow], float]:
    """A section's windows, and the terms that they took."""
    whole, margin = section.chain, margin_of(section.chain)
    budget, windows = section.budget, []
    for first in range(section.first, section.stop, section.window):
        stop = min(first + section.window, section.stop)
        lead, end = max(first - margin, 0), min(stop + margin, whole.lowered.length)
        chain = Chain(whole.lowered.window(lead, end), whole.curves)
        # Each window has its own part of the work, so that a hard one cannot starve the rest.
        part = (budget.work - budget.spent) * (stop - first) / (section.stop - first)
        share, own = replace(budget, work=part, spent=0.0), slice(first - lead, stop - lead)
        windows.append(learn_window(chain, section.x[lead:end], own, section.goal, share))
        budget.spent += share.spent
    return windows, budget.spent


def learn_in_windows(
    chain: Chain, x: Floats, goal: Goal, budget: Budget, mapper: Map | None
) -> Iterator[list[SolvedWindow]]:
    """Yield the windows of each section in turn, until the budget halts."""
    length, margin = chain.lowered.length, margin_of(chain)
    # An even number of equal windows keeps two threads busy.
    size = max(-(-length // (2 * -(-length // (2 * WINDOW)))), min(margin, WINDOW))
    span = size * min(max(length // (FEWEST_SECTIONS * size), 1), SECTION_WINDOWS)
    # Windows aim lower than the whole, which leaves room for their seams.
    goal = replace(goal, tolerance=0.7 * goal.tolerance, scale=goal.scale * size / length)
    work = 0.5 * (budget.work - budget.spent) / length

    def sections() -> Iterator[Section]:
        for first in range(0, length, span):
            stop = min(first + span, length)
            lead, end = max(first - margin, 0), min(stop + margin, length)
            part = Chain(chain.lowered.window(lead, end), chain.curves)
            share = Budget(budget.memory / 4, work * (stop - first), budget.clock, budget.cost)
            yield Section(part, x[lead:end], first - lead, stop - lead, size, goal, share)

    with ThreadPoolExecutor(budget.threads) as pool:

        def locally(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
            return map(budget.clock.wait_for, [pool.submit(function, item) for item in items])

        try:
            for windows, spent in (mapper or locally)(learn_section, sections()):
                budget.spent += spent
                yield windows
                if budget.clock.halted():
                    return
        except BaseException:
            budget.clock.halt[0] = True
            raise
        finally:
            pool.shutdown(cancel_futures=True)

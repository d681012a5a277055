"""Learning the grids of a long signal in short, overlapping windows.

Pruning compares against the gap of everything being solved, so it bites sooner in a window. A
window only chooses where grid points go: its grid keeps every cell, and the proof is one pass
over the whole signal.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.solvers.chain.block import Block, Chain
from spikeproof.solvers.chain.budget import Budget
from spikeproof.solvers.chain.goal import Goal
from spikeproof.solvers.chain.grid import Grid, finest_cover, first_grid, join_grids
from spikeproof.solvers.chain.incumbent import Incumbent
from spikeproof.solvers.chain.refinement import Refinement
from spikeproof.solvers.chain.workspace import sizes_of

WINDOW = 256
# A window reaches this many row widths past its own unknowns, on each side.
MARGIN_WIDTHS = 6
# A section, the unit of parallel work, has this many windows.
SECTION_WINDOWS = 8
# A window is solved again from its cover, up to this many times in all, while the cover's gap is
# over this many times the goal's.
COVER_ROUNDS, COVER_SLACK = 3, 3.0
# A window that takes as long as this many first passes has a valley or a kink, which is left to
# the passes over the whole signal.
MOST_FIRST_PASSES = 1000

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


@dataclass(frozen=True)
class Section:
    """Unknowns first ≤ t < stop of `chain`, which also holds their margins."""

    chain: Chain
    x: Floats
    first: int
    stop: int
    goal: Goal
    budget: Budget


def margin_of(chain: Chain) -> int:
    """How far a window reaches past its own unknowns."""
    return MARGIN_WIDTHS * chain.lowered.width


def covering_grid(chain: Chain, best: Incumbent, goal: Goal, budget: Budget) -> Grid:
    """Solve a chain, and return a grid that covers the bounds as finely as its passes did."""
    grid = first_grid(chain.lowered, chain.curves)
    first_pass = 2 * sizes_of(chain.lowered, chain.curves, grid.starts).work
    budget.work = min(budget.work, MOST_FIRST_PASSES * first_pass)
    for _ in range(COVER_ROUNDS):
        refinement = Refinement(chain, grid, best, replace(goal, cover=True), budget).run()
        grid = finest_cover([grid, *(swept for swept, _ in refinement.trail[1:])])
        if not refinement.closed or _closes(chain, grid, best, goal, budget):
            break
    return grid


def _closes(chain: Chain, grid: Grid, best: Incumbent, goal: Goal, budget: Budget) -> bool:
    """Whether one sweep of a cover closes the gap, or is too dear to try. Stretches that were
    ruled out one by one can, rarely, spoil the bound together; that is far cheaper to mend here
    than by more passes over the whole signal."""
    sizes = sizes_of(chain.lowered, chain.curves, grid.starts)
    if budget.refusal(sizes.work, 12.0 * sizes.states + sizes.thread_bytes, budget.cost):
        return True
    budget.spent += sizes.work
    bound = Block(chain, grid, budget.clock.halt, sizes).forward(0.0)
    return bool(best.value - bound <= COVER_SLACK * goal.allowed(best.value))


def learn_section(section: Section) -> tuple[Grid, Floats, float]:
    """The grid and best point of a section's own unknowns, and the terms that they took."""
    whole, margin = section.chain, margin_of(section.chain)
    budget, grids, points = section.budget, [], []
    for first in range(section.first, section.stop, WINDOW):
        stop = min(first + WINDOW, section.stop)
        lead, end = max(first - margin, 0), min(stop + margin, whole.lowered.length)
        chain = Chain(whole.lowered.window(lead, end), whole.curves)
        best = Incumbent(chain.lowered, section.x[lead:end])
        # Each window has its own part of the work, so that a hard one cannot starve the rest.
        part = (budget.work - budget.spent) * (stop - first) / (section.stop - first)
        own = replace(budget, work=part, spent=0.0)
        grid = covering_grid(chain, best, section.goal, own)
        budget.spent += own.spent
        grids.append(grid.window(first - lead, stop - lead))
        points.append(best.x[first - lead : stop - lead])
    return join_grids(grids), np.concatenate(points), budget.spent


def learn_in_windows(
    chain: Chain, x: Floats, goal: Goal, budget: Budget, mapper: Mapper | None
) -> Iterator[tuple[Grid, Floats]]:
    """Yield the grid and best point of each section in turn, until the budget halts."""
    length, margin, span = chain.lowered.length, margin_of(chain), WINDOW * SECTION_WINDOWS
    # Windows aim lower than the whole, which leaves room for their seams.
    goal = replace(goal, tolerance=0.7 * goal.tolerance, scale=goal.scale * WINDOW / length)
    work = 0.5 * (budget.work - budget.spent) / length

    def sections() -> Iterator[Section]:
        for first in range(0, length, span):
            stop = min(first + span, length)
            lead, end = max(first - margin, 0), min(stop + margin, length)
            part = Chain(chain.lowered.window(lead, end), chain.curves)
            share = Budget(budget.memory / 4, work * (stop - first), budget.clock, budget.cost)
            yield Section(part, x[lead:end], first - lead, stop - lead, goal, share)

    with ThreadPoolExecutor(budget.threads) as pool:

        def locally(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
            for future in [pool.submit(function, item) for item in items]:
                while wait([future], timeout=0.02).not_done:
                    budget.clock.halted()
                yield future.result()

        try:
            for grid, points, spent in (mapper or locally)(learn_section, sections()):
                budget.spent += spent
                yield grid, points
                if budget.clock.halted():
                    return
        except BaseException:
            budget.clock.halt[0] = True
            raise
        finally:
            pool.shutdown(cancel_futures=True)

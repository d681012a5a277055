"""Searching pieces: in this thread, on several, or wherever a `map` sends them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.model.stop import Stop
from spikeproof.model.tree import PieceTree
from spikeproof.numerics.clock import Clock
from spikeproof.numerics.intervals import ROUNDING
from spikeproof.numerics.settings import Settings
from spikeproof.solvers.count.band import Band
from spikeproof.solvers.count.search import NO_TREE, Search

# Threads pay for themselves once the pieces' columns have this many entries in all.
WORTH_THREADS = 200_000
# A `map` gets the pieces in batches of this many, or in this many batches if those are smaller.
BATCH, FEWEST_BATCHES = 256, 16


class Task(NamedTuple):
    """A piece, a point to start from, the gap to close, and the work and bytes to do it in.

    search: an earlier search of the piece, to go on with.
    keep: the most bytes of an unfinished search that may come back in the outcome.
    """

    band: Band
    start: Floats
    allowed: float
    work: float
    memory: float
    is_recording: bool
    search: Search | None
    keep: float


class Outcome(NamedTuple):
    """A piece's best point and the criterion there, its bound, and a tree that proves `proved`.
    That is the bound, unless no proof was asked for or memory ran short."""

    z: Floats
    value: float
    bound: float
    stop: Stop
    work: float
    nodes: int
    proved: float
    tree: PieceTree
    search: Search | None


def solve_piece(task: Task, clock: Clock) -> Outcome:
    """Search one piece."""
    search = task.search or Search(task.band, task.start, task.allowed, task.is_recording)
    began, first_node = search.work.spent, int(search.state["nodes"])
    stop = search.run(began + task.work, task.memory, clock)
    bound, (proved, tree) = search.bound, search.proof()
    if stop is not Stop.CLOSED or (task.is_recording and proved < bound):
        floor = price_floor(task.band)
        bound, (proved, tree) = (
            max(bound, floor),
            (proved, tree) if proved > floor else (floor, NO_TREE),
        )
    work, nodes = search.work.spent - began, int(search.state["nodes"]) - first_node
    size = 8 * task.band.rows.size * search.state["multipliers"] * search.state["is_recording"]
    kept = search if stop is Stop.WORK_LIMIT and search.bytes + size <= task.keep else None
    return Outcome(search.z.copy(), search.value, bound, stop, work, nodes, proved, tree, kept)


def solve_pieces(job: tuple[Sequence[Task], Clock]) -> list[Outcome | None]:
    """Search several pieces in turn. Those that the clock leaves no time for give None."""
    tasks, clock = job
    return [None if clock.halted() else solve_piece(task, clock) for task in tasks]


def price_floor(band: Band) -> float:
    """A bound that needs no search: of the criterion's terms, only the prices can be negative."""
    unknowns = band.unknowns
    least = np.minimum(unknowns["price"] * unknowns["low"], unknowns["price"] * unknowns["high"])
    return float(least.sum() - 4 * ROUNDING * (least.size + 2) * np.abs(least).sum())


def solve_tasks(
    tasks: Sequence[Task], settings: Settings, clock: Clock, report: Callable[[float], None]
) -> list[Outcome | None]:
    """Each task's outcome, or None if the clock halted first. `report` hears the share done."""
    outcomes: list[Outcome | None] = []
    if settings.map is not None and len(tasks) > 1:
        size = min(BATCH, -(-len(tasks) // FEWEST_BATCHES))
        jobs = [(tasks[first : first + size], clock) for first in range(0, len(tasks), size)]
        for batch in settings.map(solve_pieces, jobs):
            outcomes += batch
            report(len(outcomes) / len(tasks))
            if clock.interrupted:
                break
        return outcomes + [None] * (len(tasks) - len(outcomes))
    is_large = sum(task.start.size * task.band.height for task in tasks) > WORTH_THREADS
    is_large = is_large or any(task.search for task in tasks) or not tasks[0].band.is_linear
    threads = min(settings.thread_count, len(tasks)) if is_large else 1
    outcomes, waiting = [None] * len(tasks), iter(range(len(tasks)))

    def work_through(is_reporting: bool) -> None:
        for index in waiting:
            task = tasks[index]._replace(memory=tasks[index].memory / threads)
            outcomes[index] = None if clock.halted() else solve_piece(task, clock)
            if is_reporting:
                report(index / len(tasks))

    with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
        helpers = [pool.submit(work_through, False) for _ in range(threads - 1)]
        try:
            work_through(True)
        except BaseException:
            clock.interrupt()
            raise
    for helper in helpers:
        helper.result()
    return outcomes

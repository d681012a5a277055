"""Searching many pieces: in this thread, on several, or wherever a `map` sends them."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from spikeproof.numerics.clock import Clock
from spikeproof.numerics.settings import Settings
from spikeproof.solvers.count.piece import Outcome, Task, solve_pieces

# Threads pay for themselves once the pieces' columns have this many entries in all.
WORTH_THREADS = 20_000
# A `map` gets the pieces in batches of this many, or in this many batches if those are smaller.
BATCH, FEWEST_BATCHES = 256, 16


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
    entries = sum(task.start.size * task.band.entries.shape[1] for task in tasks)
    threads = min(settings.thread_count, len(tasks)) if entries > WORTH_THREADS else 1
    outcomes = [None] * len(tasks)
    waiting: Iterator[int] = iter(range(len(tasks)))

    def work_through(is_reporting: bool) -> None:
        for index in waiting:
            task = tasks[index]._replace(memory=tasks[index].memory / threads)
            outcomes[index] = solve_pieces(([task], clock))[0]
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

"""Running one function over many items, so that no item's failure stops the rest."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from dataclasses import dataclass
from typing import Any

from spikeproof.batch.cluster import as_finished, connect, result_of, submit
from spikeproof.batch.workers import worker_pool
from spikeproof.errors import InputError
from spikeproof.model.arrays import as_count

# Quick items travel in groups of up to this many, as long as each worker gets this many groups.
LARGEST_GROUP, LEAST_GROUPS = 64, 16
# Towards the end groups shrink, so that each worker still has this many to come.
LAST_GROUPS = 2
DIED = "Its worker died twice, perhaps for lack of memory. Run it alone."

Group = list[tuple[int, Any]]


@dataclass(frozen=True)
class Failure:
    """In place of a result: why an item could not be done."""

    message: str


def run_many(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    jobs: int | None = None,
    scheduler: str | None = None,
    grouped: bool = False,
) -> Iterator[tuple[int, Any]]:
    """Yield (index, result or Failure) as each item finishes."""
    if jobs is not None and scheduler is not None:
        raise InputError("Give jobs or scheduler, not both: a cluster has its own workers.")
    numbered = list(enumerate(items))
    if scheduler is not None and numbered:
        yield from _on_cluster(function, numbered, scheduler, grouped)
        return
    import loky

    workers = min(loky.cpu_count() if jobs is None else as_count(jobs, "jobs"), len(numbered))
    if workers <= 1:
        for item in numbered:
            yield from _run_group(function, [item])
        return
    waiting = deque(_groups(numbered, workers, grouped))
    while waiting:
        suspects = yield from _in_pool(function, waiting, workers)
        # Any of these may have killed the worker, so each now gets a process of its own.
        alone = deque([item] for group in suspects for item in group)
        while alone:
            for [(index, _)] in (yield from _in_pool(function, alone, 1)):
                yield index, Failure(DIED)


def in_order(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Any]:
    """Each item's result or Failure. progress: as in `solve_many`."""
    results = {}
    for index, result in run_many(function, items, jobs, scheduler):
        results[index] = result
        if progress is not None:
            progress(len(results), len(items))
    return [results[index] for index in range(len(items))]


def _groups(numbered: Group, workers: int, grouped: bool) -> list[Group]:
    largest = min(len(numbered) // (LEAST_GROUPS * workers), LARGEST_GROUP) if grouped else 1
    groups, first = [], 0
    while first < len(numbered):
        size = max(min(largest, (len(numbered) - first) // (LAST_GROUPS * workers)), 1)
        groups.append(numbered[first : first + size])
        first += size
    return groups


def _run_group(function: Callable[[Any], Any], group: Group) -> Group:
    done = []
    for index, item in group:
        try:
            done.append((index, function(item)))
        except InputError as error:
            done.append((index, Failure(str(error))))
        except Exception as error:
            done.append((index, Failure(f"Unexpected {type(error).__name__}: {error}")))
    return done


def _in_pool(function: Callable[[Any], Any], waiting: deque[Group], workers: int) -> Any:
    """Yield results until nothing waits or a worker dies; return the groups that were lost."""
    running: dict[Any, Group] = {}
    lost: list[Group] = []
    with worker_pool(workers) as pool:
        while running or (waiting and not lost):
            while waiting and not lost and len(running) < 2 * workers - 1:
                try:
                    running[pool.submit(_run_group, function, waiting[0])] = waiting[0]
                except BrokenExecutor:
                    lost.append(waiting[0])
                waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                group = running.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    lost.append(group)
                else:
                    yield from future.result()
    return lost


def _on_cluster(
    function: Callable[[Any], Any], numbered: Group, scheduler: str, grouped: bool
) -> Iterator[tuple[int, Any]]:
    with connect(scheduler) as client:
        groups = _groups(numbered, sum(client.nthreads().values()), grouped)
        running = {submit(client, _run_group, function, group): group for group in groups}
        for future in as_finished(client, list(running)):
            group = running.pop(future)
            try:
                yield from result_of(future)
            except Exception as error:
                failure = Failure(f"The cluster could not finish it ({type(error).__name__}).")
                yield from ((index, failure) for index, _ in group)

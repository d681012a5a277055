"""Running one function over many items, so that no item's failure stops the rest."""

import os
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from dataclasses import dataclass
from typing import Any

from spikeproof.batch.cluster import connect
from spikeproof.errors import InputError
from spikeproof.model.arrays import as_count

# Each worker has one core, so numerical libraries must not start threads of their own.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Quick items travel in groups of up to this many, as long as each worker gets this many groups.
GROUP = 16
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


def _groups(numbered: Group, workers: int, grouped: bool) -> list[Group]:
    size = min(max(len(numbered) // (GROUP * workers), 1), GROUP) if grouped else 1
    return [numbered[first : first + size] for first in range(0, len(numbered), size)]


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


def _ignore_interrupts() -> None:
    """Ctrl-C reaches the whole process group. A worker that heeded it would hand in a result
    that was cut short, as if it were finished."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _in_pool(function: Callable[[Any], Any], waiting: deque[Group], workers: int) -> Any:
    """Yield results until nothing waits or a worker dies; return the groups that were lost."""
    import loky

    limits = {name: os.environ.get(name, value) for name, value in ONE_THREAD.items()}
    pool = loky.ProcessPoolExecutor(workers, initializer=_ignore_interrupts, env=limits)
    running: dict[Any, Group] = {}
    lost: list[Group] = []
    try:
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
    finally:
        pool.shutdown(kill_workers=bool(running))
    return lost


def _on_cluster(
    function: Callable[[Any], Any], numbered: Group, scheduler: str, grouped: bool
) -> Iterator[tuple[int, Any]]:
    with connect(scheduler) as client:
        from distributed import as_completed

        groups = _groups(numbered, sum(client.nthreads().values()), grouped)
        running = {client.submit(_Task(function, group), pure=False): group for group in groups}
        for future in as_completed(running, loop=client.loop):
            group = running.pop(future)
            try:
                yield from future.result()
            except Exception as error:
                failure = Failure(f"The cluster could not finish it ({type(error).__name__}).")
                yield from ((index, failure) for index, _ in group)


@dataclass(frozen=True)
class _Task:
    """A call that Dask passes on whole, without searching its arguments for other tasks."""

    function: Callable[[Any], Any]
    group: Group

    def __call__(self) -> Group:
        return _run_group(self.function, self.group)

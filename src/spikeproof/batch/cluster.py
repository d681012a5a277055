"""Dask distributed as a place to run work."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from spikeproof.errors import InputError, optional

CONNECT_SECONDS = 5
WORKER_SECONDS = 20

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


@contextmanager
def connect(scheduler: str) -> Iterator[Any]:
    """A client of a running scheduler that has at least one worker."""
    distributed = optional("distributed", "cluster", "A scheduler")
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Start one with 'dask scheduler', and "
            "give the address that it prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {scheduler} has no workers. Start some with 'dask worker'."
            ) from None
        yield client


@contextmanager
def cluster_map(scheduler: str) -> Iterator[Mapper]:
    """A `map` for `solve`, which runs the windows of one long signal on a cluster."""
    with connect(scheduler) as client:

        def mapper(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
            futures = [client.submit(function, item, pure=False) for item in items][::-1]
            while futures:
                yield futures.pop().result()

        yield mapper

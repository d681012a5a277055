"""Stopping at the limits of time and memory, and keeping BLAS to one thread."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from spikeproof.errors import InputError
from spikeproof.numerics.clock import Clock


class Halt(Exception):
    """The clock has halted. Whoever catches this reports what is known so far."""


class TooLarge(InputError):
    """A relaxation would not fit in memory."""


def check_clock(clock: Clock) -> None:
    """Raise Halt at the time limit or after Ctrl-C. Long loops call this often."""
    if clock.halted():
        raise Halt


def check_memory(needed: float, allowed: float, order: int) -> None:
    """Refuse a relaxation that needs more megabytes than are allowed."""
    if needed > allowed:
        amount = f"{needed:,.0f}" if needed < 1e9 else f"{needed:.0e}"
        raise TooLarge(
            f"Order {order} needs about {amount} MB, over the memory limit of {allowed:,.0f} MB."
        )


@contextmanager
def one_thread() -> Iterator[None]:
    """The matrices are small, so BLAS threads gain nothing, and on a busy machine they crawl."""
    with _controller().limit(limits=1, user_api="blas"):
        yield


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()

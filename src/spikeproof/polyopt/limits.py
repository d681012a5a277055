"""Time, memory, threads and Ctrl-C."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from spikeproof.errors import InputError


class Halt(Exception):
    """Stop now and keep what is known. The message says why."""


class TooLarge(InputError):
    """A relaxation would not fit in memory."""


class Limits:
    """`pause` is the point at which long work lets itself be stopped."""

    def __init__(self, seconds: float | None, megabytes: float) -> None:
        self.timed, self.megabytes, self.interrupted = seconds is not None, megabytes, False
        self._deadline = math.inf if seconds is None else time.monotonic() + seconds

    def interrupt(self) -> None:
        """Stop at the next pause."""
        self.interrupted = True

    def pause(self) -> None:
        """Raise Halt if the work should stop."""
        if self.interrupted:
            raise Halt("Interrupted.")
        if time.monotonic() >= self._deadline:
            raise Halt("The time limit was reached. Raise it to go further.")

    def check_memory(self, needed: float, order: int) -> None:
        """Refuse a relaxation that needs more megabytes than are allowed."""
        if needed > self.megabytes:
            amount = f"{needed:,.0f}" if needed < 1e9 else f"{needed:.0e}"
            raise TooLarge(
                f"Order {order} needs about {amount} MB, over the memory limit of "
                f"{self.megabytes:,.0f} MB."
            )


@contextmanager
def one_thread() -> Iterator[None]:
    """The matrices are small, so BLAS threads gain nothing, and on a busy machine they crawl."""
    with _controller().limit(limits=1, user_api="blas"):
        yield


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()

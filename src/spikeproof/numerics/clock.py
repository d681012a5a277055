"""When a method that is driven from Python must stop."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from spikeproof.numerics.interrupt import on_interrupt


class Clock:
    """A time limit, counted from now, and Ctrl-C."""

    def __init__(self, seconds: float | None = None) -> None:
        self.deadline = math.inf if seconds is None else time.monotonic() + seconds
        self.interrupted = False

    def left(self) -> float:
        """The seconds that remain."""
        return max(self.deadline - time.monotonic(), 0.0)

    def halted(self) -> str:
        """Why the method must stop now, or '' if it need not."""
        if self.interrupted:
            return "Interrupted."
        return "" if self.left() else "Stopped at the time limit; raise it to go on."

    def details(self) -> dict[str, bool]:
        """What a result's details say about an interruption."""
        return {"interrupted": True} if self.interrupted else {}

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Within the block Ctrl-C halts the clock, and a second one ends the block."""
        try:
            with on_interrupt(self._interrupt):
                yield
        except KeyboardInterrupt:
            self._interrupt()

    @contextmanager
    def share(self, part: float) -> Iterator[None]:
        """Within the block, only this part of the remaining time is available."""
        deadline, self.deadline = self.deadline, time.monotonic() + part * self.left()
        try:
            yield
        finally:
            self.deadline = deadline

    def _interrupt(self) -> None:
        self.interrupted = True

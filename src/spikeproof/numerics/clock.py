"""When a method must stop: at its time limit, or on Ctrl-C. Compiling does not count as time."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from spikeproof.model.stop import Stop

Outcome = TypeVar("Outcome")

# Seconds between two looks at the time while other threads work.
WATCH_INTERVAL = 0.01


class Stopwatch:
    """Seconds that stand still between `pause` and `resume`. Pauses may nest and overlap."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._pauses = 0
        self._paused_at = 0.0
        self._lost = 0.0

    def now(self) -> float:
        """The seconds counted, from an arbitrary origin."""
        with self._lock:
            return (self._paused_at if self._pauses else time.monotonic()) - self._lost

    @property
    def is_paused(self) -> bool:
        """Whether it stands still."""
        return self._pauses > 0

    def pause(self) -> None:
        """Stop counting."""
        with self._lock:
            if not self._pauses:
                self._paused_at = time.monotonic()
            self._pauses += 1

    def resume(self) -> None:
        """Undo one `pause`."""
        with self._lock:
            if self._pauses == 1:
                self._lost += time.monotonic() - self._paused_at
            self._pauses = max(self._pauses - 1, 0)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """The block's time does not count."""
        self.pause()
        try:
            yield
        finally:
            self.resume()


# Every clock reads this one. It is paused while Numba compiles or loads a kernel.
STOPWATCH = Stopwatch()


class Clock:
    """A time limit in seconds, counted from now, and Ctrl-C.

    Python code asks `halted()` between steps. A kernel takes the array `halt`, returns early once
    halt[0] is true, and is called through `run` if it may take long.

    >>> Clock(0).halted()
    <Stop.TIME_LIMIT: 'time_limit'>
    """

    def __init__(self, seconds: float | None = None) -> None:
        self.deadline = math.inf if seconds is None else STOPWATCH.now() + seconds
        self.interrupted = False
        self.halt = np.zeros(1, np.bool_)

    def left(self) -> float:
        """The seconds that remain; infinite if there is no limit."""
        return max(self.deadline - STOPWATCH.now(), 0.0)

    def halted(self) -> Stop | None:
        """Why the method must stop now, or None if it need not. This also raises `halt`."""
        if not self.interrupted and (self.deadline == math.inf or self.left()):
            return None
        self.halt[0] = True
        return Stop.INTERRUPTED if self.interrupted else Stop.TIME_LIMIT

    def interrupt(self) -> None:
        """Stop as soon as possible, as on Ctrl-C."""
        self.interrupted = True
        self.halt[0] = True

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Within the block Ctrl-C halts the clock, and a second one ends the block. A handler that
        the program installed itself is left alone."""
        takes_over = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        try:
            if takes_over:
                signal.signal(signal.SIGINT, self._on_interrupt)
            yield
        except KeyboardInterrupt:
            self.interrupt()
        finally:
            if takes_over:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    def _on_interrupt(self, *_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        self.interrupt()
        if STOPWATCH.is_paused:
            raise KeyboardInterrupt  # The compiler never looks at the clock.

    @contextmanager
    def share(self, part: float) -> Iterator[None]:
        """Within the block, only this part of the remaining time is available."""
        whole = self.deadline
        if whole < math.inf:
            self.deadline = STOPWATCH.now() + part * self.left()
        try:
            yield
        finally:
            self.deadline = whole
            self.halt[0] = False
            self.halted()

    def run(self, job: Callable[[], Outcome]) -> Outcome:
        """Run a job on another thread. Python handles Ctrl-C only between its own instructions, so
        this thread stays out of the kernels, and raises `halt` when it is due."""
        with ThreadPoolExecutor(1) as pool:
            return self.wait_for(pool.submit(job))

    def wait_for(self, future: Future[Outcome]) -> Outcome:
        """Watch the time until another thread is done. If either fails, every thread halts."""
        try:
            while wait([future], WATCH_INTERVAL).not_done:
                self.halted()
            return future.result()
        except BaseException:
            self.halt[0] = True
            raise

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process has another stopwatch, so a copy gets the time that is left.
        return Clock, (0.0 if self.interrupted else self.left(),)

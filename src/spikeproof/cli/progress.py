"""Progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from spikeproof.errors import printable

if TYPE_CHECKING:
    from spikeproof.numerics.settings import Progress

# Seconds before the first line and between lines, on a terminal and in a log.
TERMINAL_PACE, LOG_PACE = 0.2, 5.0


def announce_compiling() -> None:
    """Say so, once, if any kernel has to be compiled, and show that the work goes on."""
    from numba.core import event

    from spikeproof.numerics.first_run import LISTENERS

    class Notice(event.Listener):
        said = False
        line = ExitStack()
        show: Callable[[str], None] | None = None

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                print("Compiling the solver. This happens once; Ctrl-C stops it.", file=sys.stderr)

        def on_end(self, _: Any) -> None:
            pass

        def on_progress(self, seconds: float | None) -> None:
            self.on_start(None)
            if seconds is None:
                self.show = None
                self.line.close()
                return
            self.show = self.show or self.line.enter_context(status_line())
            self.show(f"compiling, {seconds:.0f} s")

    notice = Notice()
    event.register("numba:compile", notice)
    LISTENERS[:] = [notice.on_progress]


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """A function that shows a line of progress, rewritten in place on a terminal."""
    # Rewriting a line takes a carriage return, which the command's own streams do not pass on.
    terminal = sys.__stderr__ if sys.stderr.isatty() else None
    last = time.monotonic()

    def show(line: str) -> None:
        nonlocal last
        if time.monotonic() - last < (TERMINAL_PACE if terminal else LOG_PACE):
            return
        last = time.monotonic()
        if terminal:
            print(f"\r{printable(line):78.78}", end="\r", file=terminal, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if terminal:
            print(f"\r{'':78}", end="\r", file=terminal)


def describe(progress: "Progress") -> str:
    """One line for where a solve stands."""
    line = progress.stage
    if progress.value is not None:
        line += f": J = {progress.value:.8g}"
    if progress.lower_bound is not None:
        line += f", lower bound {progress.lower_bound:.8g}"
    return line

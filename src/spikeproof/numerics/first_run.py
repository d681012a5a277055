"""Filling the cache of kernels on two cores. Numba compiles one function at a time, so each core
gets a process of its own, and this one stays free to show progress and to hear Ctrl-C."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from spikeproof.numerics.clock import STOPWATCH

# Each is told the seconds so far, several times a second, and None at the end.
LISTENERS: list[Callable[[float | None], None]] = []
# A job's process loads the package from where this one did, and starts no further ones.
_SCRIPT = "import gc, sys; gc.disable(); sys.path[:] = {!r}; import {} as m; m.{}()"
_IS_JOB = "SPIKEPROOF_COMPILING"
_tried: set[Callable[[], object]] = set()


def is_missing(kernel: Any) -> bool:
    """Whether a kernel has yet to be compiled, and has a cache to go to."""
    if kernel.signatures or (folder := kernel.stats.cache_path) is None:
        return False
    return not any(Path(folder).glob(f"*.{kernel.py_func.__qualname__}-*.nbi"))


def compile_apart(jobs: Sequence[Callable[[], object]]) -> None:
    """Run these module-level functions, two at a time. Whatever kernels they use are then in the
    cache. Should a job fail, its kernels are compiled when they are first called."""
    if _IS_JOB in os.environ or getattr(sys, "frozen", False) or _tried.issuperset(jobs):
        return
    waiting, running, began = list(jobs), list[subprocess.Popen[bytes]](), time.monotonic()
    with STOPWATCH.paused(), contextlib.suppress(OSError):
        try:
            while (running := [each for each in running if each.poll() is None]) or waiting:
                if waiting and len(running) < 2:
                    running.append(_started(waiting.pop(0)))
                for listener in LISTENERS:
                    listener(time.monotonic() - began)
                time.sleep(0.05)
        finally:
            for process in running:
                process.kill()
                process.wait()
            for listener in LISTENERS:
                listener(None)
    _tried.update(jobs)


def _started(job: Callable[[], object]) -> "subprocess.Popen[bytes]":
    script, quiet = _SCRIPT.format(sys.path, job.__module__, job.__name__), subprocess.DEVNULL
    command, environment = [sys.executable, "-c", script], os.environ | {_IS_JOB: "1"}
    return subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment)

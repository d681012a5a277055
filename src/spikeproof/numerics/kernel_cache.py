"""Keeping compiled kernels on disk, wherever that is possible, and loading them quickly."""

import contextlib
import os
import stat
import tempfile
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba


def enable_cache(dispatcher: Any) -> bool:
    """Cache a kernel beside its source or in the home folder, as Numba does, or else in a private
    temporary folder. False if nowhere is writable: each process then compiles it anew."""
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher.enable_caching()
        return True
    folder = _private_folder()
    if folder is None:
        return False
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    except (RuntimeError, OSError):
        return False
    finally:
        config.CACHE_DIR = usual
    return True


@cache
def _private_folder() -> Path | None:
    """A cache is code that will be run, so nobody else may be able to write to it."""
    user = os.getuid() if hasattr(os, "getuid") else None
    try:
        folder = Path(tempfile.gettempdir()) / f"spikeproof-kernels-{user or 0}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    # Windows has no user ids, and gives each user a temporary folder of their own.
    is_private = user is None or (status.st_uid == user and not status.st_mode & 0o077)
    return folder if stat.S_ISDIR(status.st_mode) and is_private else None


class _LoadOnly:
    """Numba's target context, less the registries that only compiling needs. Filling those takes
    as long as the rest of a short solve's whole process."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def refresh(self) -> None:
        """Kernels count no references, so they need not even Numba's runtime."""


def guard_cache(dispatcher: Any) -> None:
    """Load a kernel without starting the compiler. A damaged cache or a full disk costs a warning
    and the time to compile, but not the solve."""
    store = dispatcher._cache
    load, save = store.load_overload, store.save_overload

    def guarded(action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except Exception as error:
            cure = f"If this goes on, empty {store.cache_path}, or set NUMBA_CACHE_DIR."
            warnings.warn(f"The cache of compiled kernels failed: {error!r}. {cure}", stacklevel=1)
            with contextlib.suppress(OSError):
                store.flush()
            return None

    store.load_overload = lambda types, context: guarded(load, types, _LoadOnly(context))
    store.save_overload = lambda *arguments: guarded(save, *arguments)

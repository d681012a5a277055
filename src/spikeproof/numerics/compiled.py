"""How kernels are compiled.

A kernel allocates nothing and raises nothing, and an index in it is never negative.
"""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from spikeproof.numerics.clock import STOPWATCH
from spikeproof.numerics.kernel_cache import enable_cache, guard_cache

# The first and last Numba whose private parts are known to be as pipeline.py and `guard_cache`
# take them. Any other gets Numba's public interface alone, and compiles and loads more slowly.
KNOWN_NUMBA = (0, 62), (0, 68)
IS_KNOWN = KNOWN_NUMBA[0] <= numba.version_info.short <= KNOWN_NUMBA[1]

# Fused multiply-adds only shrink rounding errors; every other fast-math licence stays off, so
# the allowances in docs/chain.md hold as derived.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_HELPER_OPTIONS: dict[str, Any] = {}
if IS_KNOWN:
    from spikeproof.numerics.pipeline import Pipeline

    _OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True, "pipeline_class": Pipeline}
    _HELPER_OPTIONS |= {"no_cpython_wrapper": True}
_IMPORT = re.compile(rb"from spikeproof\.([\w.]+) import")
_COMPILED = re.compile(rb"@kernel|@helper|@inline|@intrinsic|\(NamedTuple\)|numba\.core import")


class _PauseWhileCompiling(event.Listener):
    """Numba holds its compiler's lock while it compiles a kernel, or loads one from the cache."""

    def on_start(self, _: Any) -> None:
        STOPWATCH.pause()

    def on_end(self, _: Any) -> None:
        STOPWATCH.resume()


event.register("numba:compiler_lock", _PauseWhileCompiling())


def kernel(function: Callable[..., Any]) -> Any:
    """A cached function that Python calls."""
    # Numba checks only a kernel's own file, so after an update it could load one that was built
    # from older helpers. The cache's file name comes from this name.
    version = numba.__version__.replace(".", "")
    function.__qualname__ += f"_{_fingerprint(Path(function.__code__.co_filename))}_{version}"
    dispatcher = numba.njit(**_OPTIONS)(function)
    if enable_cache(dispatcher) and IS_KNOWN:
        guard_cache(dispatcher)
    return dispatcher


@cache
def _fingerprint(source: Path) -> str:
    """A digest of this file and of all the compiled code that it imports, directly or not."""
    package = Path(__file__).parents[1]
    found, waiting = dict[Path, bytes](), [source]
    while waiting:
        path = waiting.pop()
        if path in found or not path.is_file():
            continue
        text = path.read_bytes()
        if _COMPILED.search(text):
            found[path] = text
            modules = (name.decode().replace(".", "/") for name in _IMPORT.findall(text))
            waiting += [package / f"{module}.py" for module in modules]
    return f"{zlib.crc32(b''.join(found[path] for path in sorted(found))):08x}"


def helper(function: Callable[..., Any]) -> Any:
    """A function that only kernels call."""
    return numba.njit(**_OPTIONS, **_HELPER_OPTIONS, forceinline=False)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is always inlined."""
    return numba.njit(**_OPTIONS, **_HELPER_OPTIONS, forceinline=True)(function)

"""How kernels are compiled."""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

# Fused multiply-adds only shrink rounding errors; every other fast-math licence stays off, so
# the allowances in docs/chain.md hold as derived.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_COMPILED = re.compile(rb"@kernel|@helper|@inline|\(NamedTuple\)")


def kernel(function: Callable[..., Any]) -> Any:
    """A cached kernel that Python calls. It allocates nothing, so it counts no references."""
    # Numba checks only a kernel's own file, so after an update it could load one that was built
    # from older helpers. The cache's file name comes from this name.
    function.__qualname__ += _fingerprint(Path(function.__code__.co_filename).parent)
    return njit(cache=True, _nrt=False, no_cfunc_wrapper=True, **_OPTIONS)(function)


@cache
def _fingerprint(folder: Path) -> str:
    """A digest of the nearby files that hold compiled code, or the tuples that it takes."""
    paths = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    sources = [text for text in map(Path.read_bytes, paths) if _COMPILED.search(text)]
    return f"_{zlib.crc32(b''.join(sources)):08x}"


def helper(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. With no Python wrapper it compiles faster."""
    return njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A small helper that is always inlined, since passing it a tuple of arrays costs more."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return njit(_nrt=False, **options, **_OPTIONS)(function)

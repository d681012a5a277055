"""How kernels are compiled."""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

from spikeproof.solvers.kernel_cache import loading_quickly

# Fused multiply-adds only shrink rounding errors; every other fast-math licence stays off, so
# the allowances in docs/chain.md hold as derived.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True}
_UNWRAPPED: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
_IMPORT = re.compile(rb"from spikeproof\.solvers\.(\w+)\.")
_COMPILED = re.compile(rb"@kernel|@helper|@inline|\(NamedTuple\)")


def kernel(function: Callable[..., Any]) -> Any:
    """A cached kernel that Python calls. It allocates nothing, so it counts no references."""
    # Numba checks only a kernel's own file, so after an update it could load one that was built
    # from older helpers. The cache's file name comes from this name.
    function.__qualname__ += _fingerprint(Path(function.__code__.co_filename).parent)
    return loading_quickly(njit(cache=True, **_OPTIONS)(function))


@cache
def _fingerprint(folder: Path) -> str:
    """A digest of the files that hold compiled code, or the tuples that it takes, in this folder
    and in those that its kernels import from."""
    root, own = Path(__file__).parent, _compiled_sources(folder)
    names = {name.decode() for text in own for name in _IMPORT.findall(text)}
    folders = sorted({root, *(root / name for name in names)} - {folder})
    sources = own + [text for other in folders for text in _compiled_sources(other)]
    return f"_{zlib.crc32(b''.join(sources)):08x}"


def _compiled_sources(folder: Path) -> list[bytes]:
    return list(filter(_COMPILED.search, map(Path.read_bytes, sorted(folder.glob("*.py")))))


def helper(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. With no Python wrapper it compiles faster."""
    return njit(**_UNWRAPPED)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A small helper that is always inlined, since passing it a tuple of arrays costs more."""
    return njit(forceinline=True, **_UNWRAPPED)(function)

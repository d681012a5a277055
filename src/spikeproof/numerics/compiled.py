"""How kernels are compiled."""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

from spikeproof.numerics.kernel_cache import loading_quickly

# Fused multiply-adds only shrink rounding errors; every other fast-math licence stays off, so
# the allowances in docs/chain.md hold as derived.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True}
_UNWRAPPED: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
_IMPORT = re.compile(rb"from spikeproof\.([\w.]+) import")
_COMPILED = re.compile(rb"@kernel|@helper|@inline|\(NamedTuple\)")


def kernel(function: Callable[..., Any]) -> Any:
    """A cached kernel that Python calls. It allocates nothing, so it counts no references."""
    # Numba checks only a kernel's own file, so after an update it could load one that was built
    # from older helpers. The cache's file name comes from this name.
    function.__qualname__ += _fingerprint(Path(function.__code__.co_filename))
    return loading_quickly(njit(cache=True, **_OPTIONS)(function))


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
    return f"_{zlib.crc32(b''.join(found[path] for path in sorted(found))):08x}"


def helper(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. With no Python wrapper it compiles faster."""
    return njit(**_UNWRAPPED)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A small helper that is always inlined, since passing it a tuple of arrays costs more."""
    return njit(forceinline=True, **_UNWRAPPED)(function)

"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit

# Fused multiply-adds only shrink rounding errors; every other fast-math licence stays off, so
# the allowances in docs/chain.md hold as derived.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Callable[..., Any]) -> Any:
    """A cached kernel that Python calls. It allocates nothing, so it counts no references."""
    return njit(cache=True, _nrt=False, no_cfunc_wrapper=True, **_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. With no Python wrapper it compiles faster."""
    return njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A small helper that is always inlined, since passing it a tuple of arrays costs more."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return njit(_nrt=False, **options, **_OPTIONS)(function)

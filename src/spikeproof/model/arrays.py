"""Array types, and the checks that turn what a user passed into numbers."""

import math
import sys
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spikeproof.errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def as_number(value: Any, name: str) -> float:
    """Return a finite real number, or explain why `value` is not one."""
    if isinstance(value, bool) or not isinstance(value, Real) or not _fits(value):
        raise InputError(f"{name} must be a finite number, not {value!r:.40}.")
    return float(value)


def _fits(value: Any) -> bool:
    return bool(abs(value) <= sys.float_info.max)


def as_positive(value: Any, name: str) -> float:
    """Return a finite number above zero."""
    number = as_number(value, name)
    if number <= 0:
        raise InputError(f"{name} must be above 0, not {number:g}.")
    return number


def as_count(value: Any, name: str, least: int = 1) -> int:
    """Return a whole number that is at least `least`."""
    number = as_number(value, name)
    if number != math.floor(number) or number < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {number:g}.")
    return int(number)


def as_floats(values: Any, name: str, *, ndim: int = 1, allow_nan: bool = False) -> Floats:
    """Return a private copy of `values` as a non-empty array of real numbers."""
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        given = np.asarray(values)
        if given.dtype.kind not in "fiubO":
            raise TypeError
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold real numbers only, in rows of one length.") from None
    if array.size == 0:
        raise InputError(f"{name} is empty. Give at least one number.")
    if array.ndim != ndim:
        wanted = "a flat list of numbers" if ndim == 1 else "a list of rows"
        raise InputError(f"{name} must be {wanted}, but its shape is {array.shape}.")
    bad = np.isinf(array) if allow_nan else ~np.isfinite(array)
    if np.count_nonzero(bad):
        where = int(np.argwhere(bad)[0][0])
        cure = "Use NaN for a missing sample." if allow_nan else "Every entry must be finite."
        raise InputError(f"{name} holds {array[bad][0]} at index {where}. {cure}")
    return array


def as_indices(values: Any, name: str) -> Integers:
    """Return a private copy of `values` as whole numbers."""
    array = as_floats(values, name)
    if np.any(array != np.floor(array)) or np.abs(array).max() > 2**53:
        raise InputError(f"{name} must hold whole numbers only.")
    return array.astype(np.int64)


def spread(values: Any, size: int, name: str, per: str) -> Floats:
    """Return one number for each of `size` things, given one for all or one each."""
    is_array = isinstance(values, np.ndarray)
    if is_array and values.ndim == 0:
        return np.full(size, as_number(values.item(), name))
    if not is_array and (np.isscalar(values) or values is None):
        return np.full(size, as_number(values, name))
    array = as_floats(values, name)
    if array.size != size:
        raise InputError(f"{name} has {array.size} entries. Give one, or one per {per} ({size}).")
    return array


def deviation(values: Floats) -> float:
    """The standard deviation of Gaussian noise, from the median size of values that hold more."""
    return 1.4826 * float(np.median(np.abs(values)))


def freeze(*arrays: NDArray[Any]) -> None:
    """Make arrays read-only, so that the model objects that hold them are immutable."""
    for array in arrays:
        array.flags.writeable = False

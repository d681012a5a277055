"""Where the samples lie: decimation, missing samples and uneven times."""

from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats, as_count, as_floats, as_indices, as_positive
from spikeproof.model.operator import BandedOperator, check_size, decimated
from spikeproof.model.shapes import kernel_operator, parse_kernel

# Exported times are rounded; within this share of a step, a time counts as on the lattice.
LATTICE_SLACK = 0.1


def build_operator(
    y: Floats, kernel: Any, *, kept: Any, length: Any, decimation: Any, times: Any, spacing: Any
) -> BandedOperator:
    """One row for each entry of y; see `Problem` for the arguments."""
    if kept is not None and decimation is not None:
        raise InputError("Give kept or decimation, not both.")
    axis = None if times is None else _as_axis(times, y.size)
    if kept is not None:
        samples = as_indices(kept, "kept").astype(np.float64)
        if samples.size != y.size:
            raise InputError(f"kept has {samples.size} entries but y has {y.size}. Give one each.")
    elif decimation is not None:
        samples, whole = _decimated_samples(y, as_count(decimation, "decimation", 2), length)
        length = whole
    else:
        samples = np.arange(y.size, dtype=np.float64) if axis is None else _in_steps(axis)
    if length is None:
        length = max(int(np.ceil(samples.max())) + 1, 1)
    elif kept is None and decimation is None and axis is None and length != y.size:
        raise InputError(f"length is {length!r:.20} but y has {y.size} entries. Add kept.")
    length = as_count(length, "length")
    if samples.min() < 0 or samples.max() > length - 1:
        raise InputError(f"kept must lie from 0 to length − 1 ({length - 1}); it is 0-based.")
    operator = kernel_operator(
        parse_kernel(kernel), samples, length, as_positive(spacing, "spacing")
    )
    if axis is None:
        return operator
    return operator.on_axis(axis, _extrapolate(operator.positions, samples, axis))


def _as_axis(times: Any, size: int) -> Floats:
    axis = as_floats(times, "times")
    if axis.size != size:
        raise InputError(f"times has {axis.size} entries but y has {size}. Give one each.")
    if np.any(np.diff(axis) <= 0):
        raise InputError("times must increase strictly. Sort the samples and merge repeats.")
    return axis


def _decimated_samples(y: Floats, decimation: int, length: Any) -> tuple[Floats, int]:
    """y holds the kept samples alone, or every sample with NaN at the deleted ones."""
    if y.size >= decimation and np.isnan(y[decimation - 1 :: decimation]).all():
        return np.arange(y.size, dtype=np.float64), y.size if length is None else length
    whole = y.size + y.size // (decimation - 1) if length is None else as_count(length, "length")
    check_size(whole, 0, 0)
    samples = decimated(whole, decimation)
    if samples.size != y.size:
        raise InputError(
            f"Decimation {decimation} keeps {samples.size} of {whole} samples, but y has "
            f"{y.size}. Give the kept samples only."
        )
    return samples.astype(np.float64), whole


def _in_steps(axis: Floats) -> Floats:
    """Times in typical steps from the first; whole numbers if they lie on a lattice with gaps."""
    if axis.size == 1:
        return np.zeros(1)
    gaps = np.diff(axis)
    step = float(np.quantile(gaps, 0.5, method="lower"))
    for unit in (step, float(gaps.min())):
        counts = np.concatenate([[0.0], np.cumsum(np.maximum(np.rint(gaps / unit), 1))])
        lattice = axis[0] + counts * (axis[-1] - axis[0]) / counts[-1]
        if 4 * unit >= step and np.abs(lattice - axis).max() <= LATTICE_SLACK * unit:
            return counts
    return (axis - axis[0]) / step


def _extrapolate(at: Floats, samples: Floats, axis: Floats) -> Floats:
    span = samples[-1] - samples[0]
    step = (axis[-1] - axis[0]) / span if span else 1.0
    return np.interp(at, samples, axis) + step * (at - np.clip(at, samples[0], samples[-1]))

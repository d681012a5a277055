"""Where the samples lie: decimation, missing samples and uneven times."""

from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats, as_count, as_floats, as_indices, as_positive
from spikeproof.model.operator import BandedOperator, check_size, decimated
from spikeproof.model.shapes import kernel_operator, parse_kernel

# Exported times are rounded; within this share of a step, a time counts as on the lattice.
LATTICE_SLACK = 0.1
# The last two are other names for the third.
CONVOLUTIONS = ("causal", "full", "centred", "centered", "same")


def build_operator(
    y: Floats,
    kernel: Any,
    *,
    kept: Any = None,
    length: Any = None,
    decimation: Any = None,
    times: Any = None,
    spacing: Any = 1,
    convolution: Any = "causal",
) -> BandedOperator:
    """One row for each entry of y; see `Problem` for the arguments."""
    if convolution not in CONVOLUTIONS:
        raise InputError(f"convolution is causal, full or centred, not {convolution!r:.40}.")
    if isinstance(kernel, BandedOperator) or is_matrix(kernel):
        is_sampled = any(value is not None for value in (kept, length, decimation))
        if is_sampled or spacing != 1 or convolution != "causal":
            raise InputError("An operator fixes the sampling. Drop kept, length and the like.")
        return _whole_operator(y, kernel, times)
    if kept is not None and decimation is not None:
        raise InputError("Give kept or decimation, not both.")
    axis = None if times is None else as_axis(times, y.size)
    if kept is not None:
        samples = as_indices(kept, "kept").astype(np.float64)
        if samples.size != y.size:
            raise InputError(f"kept has {samples.size} entries but y has {y.size}. Give one each.")
    elif decimation is not None:
        samples, whole = decimated_samples(y, as_count(decimation, "decimation", 2), length)
        length = whole
    else:
        samples = np.arange(y.size, dtype=np.float64) if axis is None else in_steps(axis)
    if length is None:
        length = max(int(np.ceil(samples.max())) + 1, 1)
    elif kept is None and decimation is None and axis is None and length != y.size:
        raise InputError(f"length is {length!r:.20} but y has {y.size} entries. Add kept.")
    length = as_count(length, "length")
    if samples.min() < 0 or samples.max() > length - 1:
        raise InputError(f"kept must lie from 0 to length − 1 ({length - 1}); it is 0-based.")
    kernel = parse_kernel(kernel)
    operator = kernel_operator(kernel, samples, length, as_positive(spacing, "spacing"))
    # Only plain taps are causal. A shape that is read between the samples is centred already.
    if convolution == "full":
        if operator.kernel is None or operator.kernel.size > length:
            raise InputError(
                "Full convolution takes taps, no more than the samples, evenly spaced."
            )
        operator = operator.truncated(length - operator.kernel.size + 1)
    elif convolution != "causal" and operator.kernel is not None:
        lag = (operator.kernel.size - 1) // 2
        operator = kernel_operator(kernel, samples + lag, length + lag, 1).truncated(length)
        operator = operator.on_axis(samples, operator.positions - lag)
    if axis is None:
        return operator
    return operator.on_axis(axis, extrapolate(operator.positions, samples, axis))


def is_matrix(kernel: Any) -> bool:
    """Whether a kernel is given as a matrix, dense or sparse."""
    if isinstance(kernel, list | tuple):
        return bool(kernel) and isinstance(kernel[0], list | tuple | np.ndarray)
    return getattr(kernel, "ndim", 1) == 2


def _whole_operator(y: Floats, kernel: Any, times: Any) -> BandedOperator:
    if isinstance(kernel, BandedOperator) and times is not None:
        raise InputError("An operator fixes the sampling. Drop times.")
    operator = kernel if isinstance(kernel, BandedOperator) else BandedOperator.from_matrix(kernel)
    if operator.rows != y.size:
        raise InputError(f"The operator has {operator.rows} rows but y has {y.size} entries.")
    if times is None:
        return operator
    axis = as_axis(times, y.size)
    return operator.on_axis(axis, extrapolate(operator.positions, operator.times, axis))


def as_axis(times: Any, size: int) -> Floats:
    """Check the times of this many readings."""
    axis = as_floats(times, "times")
    if axis.size != size:
        raise InputError(f"times has {axis.size} entries but y has {size}. Give one each.")
    if np.any(np.diff(axis) <= 0):
        raise InputError("times must increase strictly. Sort the samples and merge repeats.")
    return axis


def decimated_samples(y: Floats, decimation: int, length: Any) -> tuple[Floats, int]:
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


def in_steps(axis: Floats) -> Floats:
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


def extrapolate(at: Floats, samples: Floats, axis: Floats) -> Floats:
    """Positions in samples, on the axis of those samples."""
    span = samples[-1] - samples[0]
    step = (axis[-1] - axis[0]) / span if span else 1.0
    return np.interp(at, samples, axis) + step * (at - np.clip(at, samples[0], samples[-1]))

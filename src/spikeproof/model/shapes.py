"""Kernels by name, and the operator of a peak shape read at any times."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats, as_count, as_floats, as_positive, spread
from spikeproof.model.curve import build_kind
from spikeproof.model.operator import BandedOperator, as_kernel, check_size, kernel_centre

# A shape is evaluated in blocks of this many entries, which stay in the processor's cache.
BLOCK_ENTRIES = 16_000


@dataclass(frozen=True)
class Gaussian:
    """A Gaussian of height 1, cut off where it falls below `cut` of that height.

    Its full width at half maximum, in samples, runs linearly from `fwhm` to `end`.
    """

    fwhm: float
    end: float
    cut: float

    @property
    def reach(self) -> float:
        """The half-length kept, in widths."""
        return math.sqrt(-math.log2(self.cut)) / 2

    def __call__(self, offsets: Floats) -> Floats:
        return np.exp2(-4 * offsets**2)

    def __str__(self) -> str:
        width = f"{self.fwhm:g}" + (f" to {self.end:g}" if self.end != self.fwhm else "")
        return (
            f"Gaussian of FWHM {width} samples, truncated at {100 * self.cut:g}% of its height "
            f"(±{self.reach * max(self.fwhm, self.end):.3g} samples)"
        )


def gaussian(fwhm: float, end: float | None = None, cut: float = 0.02) -> Gaussian:
    """A Gaussian kernel of height 1, for `Problem`.

    fwhm: its full width at half maximum, in samples.
    end: the width at the end of the run, if it changes along it.
    cut: the share of its height at which it is cut off. Lowering it makes a proof slower.

    >>> import spikeproof as sp
    >>> sp.Problem([0, 1, 2, 1, 0, 0, 0], gaussian(2)).operator.width
    5
    """
    if not as_positive(cut, "cut") < 1:
        raise InputError(f"cut is a share of the height, between 0 and 1, not {cut:g}.")
    fwhm = as_positive(fwhm, "fwhm")
    return Gaussian(fwhm, fwhm if end is None else as_positive(end, "end"), float(cut))


def pascal(taps: int = 3) -> Floats:
    """The paper's kernel: a row of Pascal's triangle that sums to 1.

    taps: its length, L.

    >>> pascal(3).tolist()
    [0.25, 0.5, 0.25]
    """
    count = as_count(taps, "taps")
    if count > 1000:
        raise InputError("A Pascal kernel may have 1000 taps at most. Use gaussian:fwhm=...")
    return np.array([math.comb(count - 1, k) / 2 ** (count - 1) for k in range(count)])


def parse_kernel(kernel: Any) -> Floats | Gaussian:
    """Accept taps, '1,2,1', 'pascal:taps=5' or 'gaussian:fwhm=5'."""
    if isinstance(kernel, Gaussian):
        return kernel
    if isinstance(kernel, str) and not kernel.strip()[:1].isalpha():
        try:
            kernel = [float(tap) for tap in kernel.split(",")]
        except ValueError:
            raise InputError(
                f"Cannot read the kernel {kernel!r}. Write taps as 1,2,1, or gaussian:fwhm=5."
            ) from None
    if isinstance(kernel, str | dict):
        return build_kind(kernel, {"gaussian": gaussian, "pascal": pascal}, "kernel")
    return as_kernel(kernel)


def shape_operator(
    times: ArrayLike,
    positions: ArrayLike,
    widths: ArrayLike,
    shape: Callable[[Floats], Floats],
    reach: tuple[float, float],
) -> BandedOperator:
    """The operator A[u, t] = shape((times[u] − positions[t]) / widths[t]), to give as a kernel.

    times: where the readings lie. They may be uneven.
    positions: where spikes may lie, in increasing order.
    widths: one number, or one for each position.
    shape: a function of an array of offsets, in widths.
    reach: the open interval of offsets outside which the shape is taken as 0.

    >>> triangle = shape_operator([0, 0.5, 2], [0, 2], 1.0, lambda at: 1 - abs(at), (-1, 1))
    >>> triangle.apply(np.array([4.0, 1.0])).tolist()
    [4.0, 2.0, 1.0]
    """
    at, centres = as_floats(times, "times"), as_floats(positions, "positions")
    scales = spread(widths, centres.size, "widths", "position")
    if np.any(np.diff(centres) <= 0) or np.any(scales <= 0):
        raise InputError("positions must increase strictly, and widths must be above 0.")
    ends = np.maximum.accumulate(centres + reach[1] * scales)
    begins = np.minimum.accumulate((centres + reach[0] * scales)[::-1])[::-1]
    first = np.searchsorted(ends, at, side="right")
    width = max(int((np.searchsorted(begins, at) - first).max()), 1)
    check_size(centres.size, at.size, width)
    rows, block = np.empty((at.size, width)), BLOCK_ENTRIES // width + 1
    for begin in range(0, at.size, block):
        part = slice(begin, begin + block)
        columns = first[part, None] + np.arange(width)
        safe = np.minimum(columns, centres.size - 1)
        offsets = (at[part, None] - centres[safe]) / scales[safe]
        inside = (columns == safe) & (offsets > reach[0]) & (offsets < reach[1])
        rows[part] = np.where(inside, shape(np.clip(offsets, *reach)), 0.0)
    return BandedOperator.from_rows(centres.size, first, rows).on_axis(at, centres)


def kernel_operator(
    kernel: Floats | Gaussian, samples: Floats, length: int, spacing: float
) -> BandedOperator:
    """The operator of a kernel read at `samples`, with a spike every `spacing` of `length`."""
    if isinstance(kernel, np.ndarray) and spacing == 1 and np.all(samples == np.rint(samples)):
        return BandedOperator.convolution(kernel, length, samples)
    check_size(math.ceil(min(length / spacing, 1e18)), 0, 0)
    positions = spacing * np.arange(math.ceil((length - 1) / spacing - 0.5) + 1)
    if isinstance(kernel, Gaussian):
        widths = np.linspace(kernel.fwhm, kernel.end, positions.size)
        return shape_operator(samples, positions, widths, kernel, (-kernel.reach, kernel.reach))
    knots = np.arange(-1, kernel.size + 1) - kernel_centre(kernel)
    heights = np.pad(kernel, 1)
    return shape_operator(
        samples, positions, 1.0, lambda at: np.interp(at, knots, heights), (knots[0], knots[-1])
    )

"""The banded operator A: each row touches a short run of consecutive unknowns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spikeproof.errors import InputError
from spikeproof.model.arrays import (
    Flags,
    Floats,
    Integers,
    as_count,
    as_floats,
    as_indices,
    freeze,
    spread,
)

MAX_LENGTH = 10_000_000
MAX_ENTRIES = 100_000_000


@dataclass(frozen=True, eq=False, repr=False)
class BandedOperator:
    """(A x)_u = Σ_l coefficients[u, l] · x[starts[u] + l], for l < widths[u].

    Rows are trimmed of zeros at both ends, keep at least one entry, and are padded with zeros.
    `times` places each row, and `positions` each unknown's peak, on the input's own axis.
    `kernel` and `kept` are set when A is a plain convolution. Build one with `from_rows`,
    `from_matrix` or `convolution`.
    """

    length: int
    starts: Integers
    widths: Integers
    coefficients: Floats
    times: Floats
    positions: Floats
    kernel: Floats | None = None
    kept: Integers | None = None

    def __post_init__(self) -> None:
        freeze(self.starts, self.widths, self.coefficients, self.times, self.positions)
        freeze(*(array for array in (self.kernel, self.kept) if array is not None))

    @classmethod
    def from_rows(cls, length: int, starts: ArrayLike, coefficients: Any) -> "BandedOperator":
        """Rows given by their first unknown and their entries, which may differ in number."""
        length, first = as_count(length, "length"), as_indices(starts, "starts")
        if isinstance(coefficients, list | tuple) and coefficients:
            ragged = [as_floats(row, "each row of coefficients") for row in coefficients]
            check_size(length, len(ragged), max(row.size for row in ragged))
            coefficients = np.zeros((len(ragged), max(row.size for row in ragged)))
            for u, row in enumerate(ragged):
                coefficients[u, : row.size] = row
        rows = as_floats(coefficients, "coefficients", ndim=2)
        check_size(length, *rows.shape)
        if first.size != len(rows):
            raise InputError(f"There are {first.size} starts but {len(rows)} rows. Give one each.")
        used = rows != 0
        lead, is_used = used.argmax(axis=1), used.any(axis=1)
        widths = np.where(is_used, rows.shape[1] - used[:, ::-1].argmax(axis=1) - lead, 1)
        if np.any(is_used & ((first + lead < 0) | (first + lead + widths > length))):
            raise InputError(f"A row reaches outside the {length} unknowns. Check its start.")
        late, steps = np.flatnonzero(lead), np.arange(rows.shape[1])
        rows[late] = np.take_along_axis(rows[late], (lead[late, None] + steps) % steps.size, 1)
        rows = np.ascontiguousarray(rows[:, : widths.max()])
        first = np.clip(first + lead, 0, length - 1)
        centres = first + (widths - 1) / 2
        return cls(length, first, widths, rows, centres, np.arange(length, dtype=np.float64))

    @classmethod
    def from_matrix(cls, matrix: Any) -> "BandedOperator":
        """A dense or a SciPy sparse matrix, with a row for each reading. Row u lies at time u, and
        each unknown at the row where its column is largest."""
        from scipy.sparse import coo_array

        if not hasattr(matrix, "tocoo"):
            matrix = as_floats(matrix, "The kernel's matrix", ndim=2)
        entries = coo_array(matrix, copy=True)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        (size, length), values = entries.shape, as_kernel(entries.data if entries.nnz else [0])
        starts = np.full(size, length - 1)
        np.minimum.at(starts, entries.row, entries.col)
        steps = entries.col - starts[entries.row]
        check_size(length, size, steps.max() + 1)
        rows = np.zeros((size, steps.max() + 1))
        rows[entries.row, steps] = values
        peaks = abs(entries).tocsc().argmax(axis=0)
        return cls.from_rows(length, starts, rows).on_axis(np.arange(size), np.ravel(peaks))

    @classmethod
    def convolution(
        cls, kernel: ArrayLike, length: int, kept: ArrayLike | None = None
    ) -> "BandedOperator":
        """(h∗x)_t = Σ_l h_l x_{t−l}, with zeros before the start, read at the `kept` times."""
        taps, length = as_kernel(kernel), as_count(length, "length")
        check_size(length, 0, 0)
        times = np.arange(length) if kept is None else as_indices(kept, "kept")
        if times.min() < 0 or times.max() >= length:
            raise InputError(f"kept must lie from 0 to length − 1 ({length - 1}); it is 0-based.")
        reach = taps[:length]
        check_size(length, times.size, reach.size)
        first = times - (reach.size - 1)
        rows = np.where(first[:, None] + np.arange(reach.size) >= 0, reach[::-1], 0.0)
        return replace(
            cls.from_rows(length, first, rows),
            times=times.astype(np.float64),
            positions=np.arange(length, dtype=np.float64) + kernel_centre(taps),
            kernel=taps,
            kept=times,
        )

    @property
    def rows(self) -> int:
        """The number of observations."""
        return self.starts.size

    @property
    def width(self) -> int:
        """The most unknowns that one row touches."""
        return int(self.widths.max())

    def columns(self) -> Integers:
        """The unknown that each entry of `coefficients` multiplies; padding stays in range."""
        steps = np.arange(self.coefficients.shape[1])
        return np.minimum(self.starts[:, None] + steps, self.length - 1)

    def apply(self, x: ArrayLike) -> Floats:
        """A x."""
        return np.einsum("ul,ul->u", self.coefficients, np.asarray(x, float)[self.columns()])

    def adjoint(self, r: ArrayLike) -> Floats:
        """Aᵀ r."""
        return self._sum_columns(self.coefficients * np.asarray(r, float)[:, None])

    def column_norms(self, weights: Floats) -> Floats:
        """‖column t of √w A‖ for each t."""
        return np.sqrt(self._sum_columns(weights[:, None] * self.coefficients**2))

    def _sum_columns(self, entries: Floats) -> Floats:
        return np.asarray(np.bincount(self.columns().ravel(), entries.ravel(), self.length), float)

    def image(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The range of each row of A x over low ≤ x ≤ high."""
        if np.ptp(low) == np.ptp(high) == 0:
            low, high = low[0], high[0]
        else:
            low, high = low[self.columns()], high[self.columns()]
        one, other = self.coefficients * low, self.coefficients * high
        return np.minimum(one, other).sum(axis=1), np.maximum(one, other).sum(axis=1)

    def select(self, keep: Flags | Integers) -> "BandedOperator":
        """The same operator with only some of its rows."""
        return replace(
            self,
            starts=self.starts[keep],
            widths=self.widths[keep],
            coefficients=self.coefficients[keep],
            times=self.times[keep],
            kept=None if self.kept is None else self.kept[keep],
        )

    def truncated(self, length: int) -> "BandedOperator":
        """The same operator with only its first unknowns."""
        rows = np.where(self.columns() < length, self.coefficients, 0.0)
        kept = BandedOperator.from_rows(length, self.starts, rows)
        return kept.on_axis(self.times, self.positions[:length])

    def on_axis(self, times: ArrayLike, positions: ArrayLike) -> "BandedOperator":
        """The same operator with its rows and unknowns placed on another axis."""
        return replace(
            self,
            times=spread(times, self.rows, "times", "sample"),
            positions=spread(positions, self.length, "positions", "unknown"),
        )

    def __repr__(self) -> str:
        return f"BandedOperator({self.rows} rows, {self.length} unknowns, width {self.width})"


def check_size(length: int, rows: int, width: int) -> None:
    """Refuse an operator that would not fit in memory, before it is built."""
    if length > MAX_LENGTH:
        raise InputError(f"{length:,} unknowns is over the limit of {MAX_LENGTH:,}. Split the run.")
    if rows * width > MAX_ENTRIES:
        raise InputError(
            f"{rows:,} samples × {width:,} unknowns a row is over the limit of {MAX_ENTRIES:,}. "
            "Shorten the kernel, or space the spikes more widely."
        )


def as_kernel(kernel: ArrayLike) -> Floats:
    """Check a list of taps."""
    taps = as_floats(kernel, "kernel")
    if not taps.any():
        raise InputError("The kernel is all zeros, so nothing is measured. Give a nonzero tap.")
    return taps


def kernel_centre(taps: Floats) -> float:
    """How many samples after its spike a peak is tallest; the middle of a flat top."""
    heights = np.abs(taps)
    return float(np.flatnonzero(heights >= heights.max() * (1 - 1e-12)).mean())


def decimated(length: int, decimation: int | None) -> Integers:
    """The 0-based times that D_δ keeps: it deletes each 1-based multiple of δ."""
    times = np.arange(length)
    if decimation is None:
        return times
    return times[(times + 1) % as_count(decimation, "decimation", 2) != 0]

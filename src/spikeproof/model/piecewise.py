"""Piecewise rational functions: the one definition of every response, penalty and loss."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats, as_floats, as_number
from spikeproof.model.exact import exact, has_root

MAX_DEGREE = 12
MAX_PIECES = 256

Coefficients = tuple[float, ...]
# Rows of a function's table: where each piece ends, the value there, then its coefficients.
END, VALUE, FIRST_TOP = range(3)


@dataclass(frozen=True)
class Piecewise:
    """numerators[i](x) / denominators[i](x) between breakpoints i−1 and i.

    Coefficients run from the constant upward. The first and last pieces reach to infinity. At a
    breakpoint the function takes `values`: the smaller one-sided limit unless stated lower, so it
    is lower semicontinuous and a minimum over it exists. Build one with `Piecewise.of`.
    """

    breakpoints: tuple[float, ...]
    numerators: tuple[Coefficients, ...]
    denominators: tuple[Coefficients, ...]
    values: tuple[float, ...]

    @classmethod
    def of(
        cls, breakpoints: Any, numerators: Any, denominators: Any = None, values: Any = None
    ) -> "Piecewise":
        """Check and build. A None in `values` stands for the smaller limit."""
        points = tuple(as_number(b, "a breakpoint") for b in _as_list(breakpoints, "breakpoints"))
        if any(a >= b for a, b in pairwise(points)):
            raise InputError("breakpoints must increase strictly.")
        if len(points) >= MAX_PIECES:
            raise InputError(f"A function may have at most {MAX_PIECES} pieces. Merge some.")
        count = len(points) + 1
        tops = _as_polynomials(numerators, count, "numerators")
        ones = [[1.0]] * count
        bottoms = _as_polynomials(
            ones if denominators is None else denominators, count, "denominators"
        )
        if any(not any(bottom) for bottom in bottoms):
            raise InputError("A denominator is zero everywhere. Use [1] for a polynomial piece.")
        stated = [None] * len(points) if values is None else _as_list(values, "values")
        if len(stated) != len(points):
            raise InputError(f"values needs one entry per breakpoint ({len(points)}).")
        draft = cls(points, tops, bottoms, ())
        taken = []
        for i, value in enumerate(stated):
            limit = min(draft.limits(i))
            if value is not None and as_number(value, "a breakpoint's value") > limit:
                raise InputError(
                    f"The value at {points[i]:g} is above the limit there ({limit:g}), so no "
                    "minimum need exist. Lower it or leave it out."
                )
            taken.append(limit if value is None else float(value))
        return cls(points, tops, bottoms, tuple(taken))

    def piece(self, index: int, x: ArrayLike) -> Floats:
        """The formula of one piece at x, whether or not x lies in that piece."""
        at = np.asarray(x, dtype=np.float64)
        with np.errstate(all="ignore"):
            top = polynomial.polyval(at, self.numerators[index])
            return np.asarray(top / polynomial.polyval(at, self.denominators[index]))

    def limits(self, index: int) -> tuple[float, float]:
        """The limits from the left and from the right at one breakpoint; inf at a pole."""
        left, right = (float(self.piece(i, self.breakpoints[index])) for i in (index, index + 1))
        return (left if np.isfinite(left) else np.inf, right if np.isfinite(right) else np.inf)

    def jumps(self, tolerance: float) -> list[float]:
        """The breakpoints at which the two limits and the value differ by more than this share of
        the size of the pieces' terms."""
        found = []
        for index, point in enumerate(self.breakpoints):
            heights = (*self.limits(index), self.values[index])
            size = max(self._size(index, point), self._size(index + 1, point))
            if not max(heights) - min(heights) <= tolerance * size < np.inf:
                found.append(point)
        return found

    def _size(self, index: int, x: float) -> float:
        with np.errstate(all="ignore"):
            top = polynomial.polyval(abs(x), np.abs(self.numerators[index]))
            return float(top / abs(polynomial.polyval(x, self.denominators[index])))

    def intervals(self, low: float, high: float) -> list[tuple[int, float, float]]:
        """(piece, from, to) for each piece whose closed interval meets [low, high]."""
        ends = (-np.inf, *self.breakpoints, np.inf)
        spans = [(i, max(a, low), min(b, high)) for i, (a, b) in enumerate(pairwise(ends))]
        return [(i, a, b) for i, a, b in spans if a <= b]

    def __call__(self, x: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return self.at(np.asarray(x, dtype=np.float64))

    def at(self, x: Floats) -> Floats:
        """The function at an array of doubles, with NumPy's warnings left to the caller."""
        if not self.breakpoints:
            out = _horner(self.numerators[0], x)
            out = out / _horner(self.denominators[0], x) if self.is_rational else out
            return np.asarray(out) if len(self.numerators[0]) > 1 else np.full(x.shape, out)
        breakpoints, table, first_bottom = self._table
        own = table.take(breakpoints.searchsorted(x), axis=1)
        out = _horner(own[FIRST_TOP:first_bottom], x)
        out = out / _horner(own[first_bottom:], x) if self.is_rational else out
        return np.where(own[END] == x, own[VALUE], out)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Each solve looks up what it has derived from a function several times."""
        return hash((self.breakpoints, self.numerators, self.denominators))

    @cached_property
    def is_rational(self) -> bool:
        """Whether any piece has a denominator other than 1."""
        return any(bottom != (1,) for bottom in self.denominators)

    @cached_property
    def _table(self) -> tuple[Floats, Floats, int]:
        """The breakpoints, a table with a column for each piece, and its first row of bottoms."""
        tops = list(zip_longest(*self.numerators, fillvalue=0.0))
        bottoms = list(zip_longest(*self.denominators, fillvalue=0.0)) if self.is_rational else []
        table = np.array([(*self.breakpoints, np.nan), (*self.values, 0.0), *tops, *bottoms])
        return np.array(self.breakpoints), table, FIRST_TOP + len(tops)

    def derivative(self) -> "Piecewise":
        """The slope of each piece. At a kink it takes the slope on the right."""
        tops, bottoms = [], []
        for top, bottom in zip(self.numerators, self.denominators, strict=True):
            rise = polynomial.polymul(polynomial.polyder(top), bottom)
            fall = polynomial.polymul(top, polynomial.polyder(bottom))
            tops.append(tuple(map(float, polynomial.polysub(rise, fall))))
            bottoms.append(tuple(map(float, polynomial.polymul(bottom, bottom))))
        draft = Piecewise(self.breakpoints, tuple(tops), tuple(bottoms), ())
        right = tuple(draft.limits(i)[1] for i in range(len(self.breakpoints)))
        return Piecewise(self.breakpoints, draft.numerators, draft.denominators, right)

    def extremes(self, low: float, high: float) -> tuple[float, float]:
        """The least and greatest values on [low, high], to rounding accuracy."""
        slope = self.derivative()
        heights: list[float] = []
        for i, a, b in self.intervals(low, high):
            turns = polynomial.polyroots(slope.numerators[i]).real
            heights.extend(self.piece(i, np.clip([a, b, *turns], a, b)))
        return min(heights), max(heights)

    def pole_within(self, low: float, high: float) -> float | None:
        """Roughly where a denominator vanishes on [low, high]; None if, provably, none does."""
        for i, a, b in self.intervals(low, high):
            if i in _pieces_with_poles(self) and has_root(exact(self.denominators[i]), a, b):
                roots = polynomial.polyroots(self.denominators[i])
                inside = np.clip(roots.real, a, b)
                return float(inside[np.argmin(np.abs(roots - inside))])
        return None


@lru_cache(maxsize=256)
def _pieces_with_poles(function: Piecewise) -> set[int]:
    spans = function.intervals(-np.inf, np.inf)
    return {i for i, a, b in spans if has_root(exact(function.denominators[i]), a, b)}


def _horner(coefficients: Any, x: Floats) -> Any:
    total = coefficients[-1]
    for power in range(len(coefficients) - 2, -1, -1):
        total = total * x + coefficients[power]
    return total


def _as_list(given: Any, name: str) -> list[Any]:
    if isinstance(given, str) or not isinstance(given, Sequence | np.ndarray):
        raise InputError(f"{name} must be a list.")
    return list(given)


def _as_polynomials(given: Any, count: int, name: str) -> tuple[Coefficients, ...]:
    rows = _as_list(given, name)
    if len(rows) != count:
        raise InputError(
            f"{name} has {len(rows)} entries, but {count - 1} breakpoints make {count} pieces. "
            "Give one list of coefficients per piece, constant first."
        )
    trimmed = [polynomial.polytrim(as_floats(row, f"each of {name}")) for row in rows]
    if max(row.size for row in trimmed) > MAX_DEGREE + 1:
        raise InputError(f"{name} may have degree {MAX_DEGREE} at most. Use more, lower pieces.")
    return tuple(tuple(map(float, row)) for row in trimmed)

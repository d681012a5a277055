"""The checker's interval arithmetic, on arrays. NaN means that nothing is known, and spreads."""

from dataclasses import dataclass

import numpy as np

from spikeproof.model.arrays import Floats, Integers

# Covers what underflow can lose, and is far below any quantity that a problem may hold.
TINY = 1e-280


def below(x: Floats) -> Floats:
    """A number under the exact result of the one rounded operation that gave x."""
    return x - (2.0**-51 * np.abs(x) + TINY)


def above(x: Floats) -> Floats:
    """A number over the exact result of the one rounded operation that gave x."""
    return -below(-x)


@dataclass(frozen=True)
class Interval:
    """Arrays of intervals. Every operation rounds outward."""

    low: Floats
    high: Floats

    def __add__(self, other: "Interval") -> "Interval":
        return outward(self.low + other.low, self.high + other.high)

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __sub__(self, other: "Interval") -> "Interval":
        return outward(self.low - other.high, self.high - other.low)

    def __mul__(self, other: "Interval") -> "Interval":
        corners = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        return outward(np.min(corners, axis=0), np.max(corners, axis=0))

    def __getitem__(self, index: Integers) -> "Interval":
        return Interval(self.low[index], self.high[index])

    def inverse(self) -> "Interval":
        """1/x, which is unknown if x may be 0."""
        one = np.where((self.low > 0) | (self.high < 0), 1.0, np.nan)
        return outward(one / self.high, one / self.low)

    def size(self) -> Floats:
        """The largest magnitude."""
        return np.maximum(-self.low, self.high)


def outward(low: Floats, high: Floats) -> Interval:
    """The interval between two numbers that were each rounded once."""
    return Interval(below(low), above(high))

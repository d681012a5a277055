"""The monomials of a measure, numbered by rising degree."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.polyopt.polynomial import Monomial

# A polynomial in a form that can be a key: its (monomial, coefficient) pairs, sorted.
Frozen = tuple[tuple[Monomial, float], ...]


class Monomials:
    """Every monomial up to `degree`. A variable in `signs` is ±1, so its square is left out."""

    def __init__(self, variables: int, signs: frozenset[int], degree: int) -> None:
        level: list[Monomial] = [()]
        self.all, self._ends = list(level), [1]
        for _ in range(degree):
            level = [
                (*monomial, t)
                for monomial in level
                for t in range(monomial[-1] if monomial else 0, variables)
                if not (t in signs and t in monomial)
            ]
            self.all += level
            self._ends.append(len(self.all))
        self.index = {monomial: i for i, monomial in enumerate(self.all)}
        below = self.all[: self.up_to(degree - 1)]
        # raised[t, i] numbers monomial i times variable t.
        self.raised = np.array(
            [[self.index[reduced((*m, t), signs)] for m in below] for t in range(variables)], int
        )

    def up_to(self, degree: int) -> int:
        """How many monomials have at most this degree."""
        return self._ends[degree] if degree >= 0 else 0

    def at(self, points: Floats) -> Floats:
        """[point, monomial], the value of every monomial at some points."""
        values = np.ones((len(self.all), len(points)))
        for i, monomial in enumerate(self.all[1:], 1):
            values[i] = values[self.index[monomial[:-1]]] * points[:, monomial[-1]]
        return values.T

    def times(self, indices: Integers, monomial: Monomial) -> Integers:
        """The numbers of some monomials after multiplying each by another."""
        for t in monomial:
            indices = self.raised[t][indices]
        return indices

    def products(self, degree: int) -> Integers:
        """[i, j] numbers the product of monomials i and j, both of at most this degree."""
        basis = np.arange(self.up_to(degree))
        return np.array([self.times(basis, monomial) for monomial in self.all[: basis.size]])

    def multiples(self, polynomial: Frozen, degree: int) -> Floats:
        """The coefficients of the polynomial times each monomial up to this degree, a row each."""
        basis = np.arange(self.up_to(degree))
        rows = np.zeros((basis.size, len(self.all)))
        for monomial, c in polynomial:
            rows[basis, self.times(basis, monomial)] += c
        return rows


@lru_cache(maxsize=64)
def monomials(variables: int, signs: frozenset[int], degree: int) -> Monomials:
    """A shared table."""
    return Monomials(variables, signs, degree)


def count_monomials(variables: int, signs: int, degree: int) -> int:
    """The size of a table, without building it."""
    free = variables - signs
    return sum(
        math.comb(signs, used) * math.comb(free + degree - used, free)
        for used in range(min(signs, degree) + 1)
    )


def reduced(monomial: Iterable[int], signs: frozenset[int]) -> Monomial:
    """The monomial in order, with the square of each sign replaced by 1."""
    kept: list[int] = []
    for t in sorted(monomial):
        if kept and kept[-1] == t and t in signs:
            kept.pop()
        else:
            kept.append(t)
    return tuple(kept)


def degree_of(polynomial: Frozen) -> int:
    """The greatest total degree."""
    return max((len(monomial) for monomial, _ in polynomial), default=0)


def half_degree(polynomial: Frozen) -> int:
    """⌈degree / 2⌉, the least order that holds the polynomial."""
    return (degree_of(polynomial) + 1) // 2

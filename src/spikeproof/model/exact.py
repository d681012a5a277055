"""Polynomials in exact arithmetic, with coefficients from the constant upward."""

import math
from collections.abc import Iterable
from fractions import Fraction
from itertools import pairwise, zip_longest

Polynomial = list[Fraction]


def exact(coefficients: Iterable[float | Fraction]) -> Polynomial:
    """The polynomial with these coefficients, less its leading zeros. Zero is the empty list."""
    terms = [Fraction(c) for c in coefficients]
    while terms and terms[-1] == 0:
        terms.pop()
    return terms


def derivative(p: Polynomial) -> Polynomial:
    """p′."""
    return [power * c for power, c in enumerate(p)][1:]


def product(p: Polynomial, q: Polynomial) -> Polynomial:
    """p·q."""
    terms = [Fraction(0)] * (len(p) + len(q))
    for i, a in enumerate(p):
        for j, b in enumerate(q):
            terms[i + j] += a * b
    return exact(terms)


def quotient_rule(top: Polynomial, bottom: Polynomial, power: int) -> Polynomial:
    """The numerator of (top / bottom^power)′ over bottom^(power + 1)."""
    rise, fall = product(derivative(top), bottom), product(top, derivative(bottom))
    return exact(a - power * b for a, b in zip_longest(rise, fall, fillvalue=0))


def evaluate(p: Polynomial, x: float) -> Fraction:
    """p(x), for a finite x."""
    total, at = Fraction(0), Fraction(x)
    for c in reversed(p):
        total = total * at + c
    return total


def has_root(p: Polynomial, low: float, high: float) -> bool:
    """Whether p vanishes anywhere from low to high, ends included."""
    if any(math.isfinite(end) and evaluate(p, end) == 0 for end in (low, high)):
        return True
    return not p or (low < high and _roots_between(p, low, high)[0] > 0)


def sign_between(p: Polynomial, low: float, high: float) -> int | None:
    """1 if p ≥ 0 between two ends, −1 if p ≤ 0, 0 if p is zero, and None if it changes sign.

    The ends may be infinite. p changes sign at its roots of odd multiplicity. A root of
    multiplicity m is a root of the first m of p, gcd(p, p′), and so on, so the alternating sum of
    their numbers of roots counts the odd ones.
    """
    if not p:
        return 0
    crossings, weight, rest = 0, 1, p
    while len(rest) > 1:
        count, rest = _roots_between(rest, low, high)
        crossings += weight * count
        weight = -weight
    return None if crossings else _sign_beside(p, low, 1)


def _roots_between(p: Polynomial, low: float, high: float) -> tuple[int, Polynomial]:
    """The number of distinct roots strictly between two ends, by Sturm's rule, and gcd(p, p′)."""
    chain, following = [p], derivative(p)
    while following:
        chain.append(following)
        following = [-c for c in _remainder(chain[-2], chain[-1])]
    changes = []
    for end, side in ((low, 1), (high, -1)):
        signs = [_sign_beside(link, end, side) for link in chain]
        changes.append(sum(a != b for a, b in pairwise(signs)))
    return changes[0] - changes[1], chain[-1]


def _remainder(p: Polynomial, divisor: Polynomial) -> Polynomial:
    rest = list(p)
    while len(rest) >= len(divisor):
        factor = rest.pop() / divisor[-1]
        for k, c in enumerate(reversed(divisor[:-1]), 1):
            rest[-k] -= factor * c
    return exact(rest)


def _sign_beside(p: Polynomial, x: float, side: int) -> int:
    """The sign of a nonzero p just to the right of x (side 1) or just to its left (side −1)."""
    if math.isinf(x):
        height = p[-1] if x > 0 or len(p) % 2 else -p[-1]
        return 1 if height > 0 else -1
    flip = 1
    while (height := evaluate(p, x)) == 0:
        p, flip = derivative(p), flip * side
    return flip if height > 0 else -flip

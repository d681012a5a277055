"""Polynomials, their quotients and constraints, written with Python's operators."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats, as_count

# The variables of a product, sorted, with repeats: x₀·x₂² is (0, 2, 2).
Monomial = tuple[int, ...]
Point = Mapping[int, float] | Sequence[float] | Floats


class Polynomial:
    """A polynomial in numbered variables. Get some from `variables`, and combine them.

    coefficients: the coefficient of each monomial, which lists its variables: x₀·x₂² is (0, 2, 2).

    >>> Polynomial({(0, 2, 2): 3.0, (): 1.0})([2, 0, 1])
    7.0
    """

    __slots__ = ("coefficients",)
    # NumPy's numbers then leave mixed arithmetic and comparisons to this class.
    __array_ufunc__ = None

    def __init__(self, coefficients: Mapping[Monomial, float]) -> None:
        self.coefficients = {key: value for key, value in coefficients.items() if value != 0}

    @classmethod
    def of(cls, given: Any) -> "Polynomial":
        """Accept a polynomial or a number."""
        if isinstance(given, Polynomial):
            return given
        if not isinstance(given, float | Real) or not math.isfinite(given):
            raise InputError(
                f"{given!r:.60} is not a polynomial or a finite number. Build it from variables(n)"
                ", and clear any denominator from a constraint."
            )
        return cls({(): float(given)})

    @property
    def degree(self) -> int:
        """The greatest total degree."""
        return max(map(len, self.coefficients), default=0)

    @property
    def scope(self) -> frozenset[int]:
        """The variables that appear."""
        return frozenset(t for monomial in self.coefficients for t in monomial)

    def __call__(self, x: Point) -> float:
        return float(sum(c * math.prod(x[t] for t in m) for m, c in self.coefficients.items()))

    def size(self, reach: Point) -> float:
        """The sum of the monomials' sizes at `reach`: the scale of any rounding error."""
        return sum(abs(c * math.prod(reach[t] for t in m)) for m, c in self.coefficients.items())

    def slope(self, variable: int) -> "Polynomial":
        """The partial derivative."""
        found = {}
        for monomial, c in self.coefficients.items():
            if variable in monomial:
                at = monomial.index(variable)
                found[monomial[:at] + monomial[at + 1 :]] = c * monomial.count(variable)
        return Polynomial(found)

    def substitute(self, images: Mapping[int, "Polynomial"]) -> "Polynomial":
        """This polynomial with every variable replaced by its image."""
        found: dict[Monomial, float] = {}
        for monomial, c in self.coefficients.items():
            product: dict[Monomial, float] = {(): c}
            for t in monomial:
                product = _product(product, images[t].coefficients)
            _add_into(found, product)
        return Polynomial(found)

    def __add__(self, other: Any) -> Any:
        if isinstance(other, RationalSum):
            return NotImplemented
        found = dict(self.coefficients)
        _add_into(found, Polynomial.of(other).coefficients)
        return Polynomial(found)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, RationalSum):
            return NotImplemented
        return Polynomial(_product(self.coefficients, Polynomial.of(other).coefficients))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Polynomial":
        return Polynomial(_scaled(self.coefficients, -1.0))

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __pow__(self, power: Any) -> "Polynomial":
        if not isinstance(power, Integral) or int(power) < 0:
            raise InputError(f"A power must be a whole number, 0 or more, not {power!r:.20}.")
        return math.prod([self] * (int(power) - 1), start=self) if power else ONE

    def __truediv__(self, other: Any) -> Any:
        divisor = Polynomial.of(other)
        if not divisor.coefficients:
            raise InputError("A denominator is zero everywhere.")
        return RationalSum(((self, divisor),)) if divisor.degree else self * (1 / divisor(()))

    def __rtruediv__(self, other: Any) -> Any:
        return Polynomial.of(other) / self

    def __ge__(self, other: Any) -> "Constraint":
        return Constraint(self - Polynomial.of(other))

    def __le__(self, other: Any) -> "Constraint":
        return Constraint(Polynomial.of(other) - self)

    def __eq__(self, other: Any) -> "Constraint":  # type: ignore[override]
        return Constraint(self - Polynomial.of(other), equality=True)

    def __lt__(self, other: Any) -> "Constraint":
        raise InputError("Under a strict inequality no minimum need exist. Write <= or >=.")

    __gt__ = __lt__

    def __repr__(self) -> str:
        terms = [
            "*".join([f"{c:g}", *(f"x[{t}]" for t in m)]) for m, c in self.coefficients.items()
        ]
        return " + ".join(terms).replace("+ -", "- ") or "0"


ZERO, ONE = Polynomial({}), Polynomial({(): 1.0})


@dataclass(frozen=True, eq=False)
class Constraint:
    """polynomial ≥ 0, or polynomial = 0. Write one with <=, >= or ==.

    >>> x, y = variables(2)
    >>> x + y <= 1
    1 - 1*x[0] - 1*x[1] >= 0
    """

    polynomial: Polynomial
    equality: bool = False

    def __bool__(self) -> bool:
        raise InputError("A constraint is not true or false. Write a <= p <= b as two of them.")

    def __repr__(self) -> str:
        return f"{self.polynomial} {'==' if self.equality else '>='} 0"


@dataclass(frozen=True, eq=False)
class RationalSum:
    """A sum of quotients, kept apart: each one gets a measure of its own."""

    quotients: tuple[tuple[Polynomial, Polynomial], ...]
    __array_ufunc__ = None

    @classmethod
    def of(cls, given: Any) -> "RationalSum":
        """Accept a sum of quotients, a polynomial or a number."""
        return given if isinstance(given, cls) else cls(((Polynomial.of(given), ONE),))

    def __call__(self, x: Point) -> float:
        return sum(top(x) / bottom(x) for top, bottom in self.quotients)

    def __add__(self, other: Any) -> "RationalSum":
        return RationalSum(self.quotients + RationalSum.of(other).quotients)

    def __mul__(self, other: Any) -> "RationalSum":
        others = RationalSum.of(other).quotients
        return RationalSum(tuple((p * r, q * s) for p, q in self.quotients for r, s in others))

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> "RationalSum":
        return self * (ONE / other)

    def __pow__(self, power: Any) -> "RationalSum":
        top, bottom = ZERO, ONE
        for p, q in self.quotients:
            top, bottom = top * q + p * bottom, bottom * q
        return RationalSum(((top**power, bottom**power),))

    def __neg__(self) -> "RationalSum":
        return self * -1

    def __sub__(self, other: Any) -> "RationalSum":
        return self + -other

    def __rsub__(self, other: Any) -> "RationalSum":
        return -self + other

    def __le__(self, other: Any) -> Any:
        raise InputError("A constraint must be polynomial. Multiply it by its denominator.")

    __ge__ = __eq__ = __le__


def variables(count: int) -> tuple[Polynomial, ...]:
    """x[0] to x[count − 1], to write objectives and constraints with.

    >>> x, y = variables(2)
    >>> (x + y) ** 2
    1*x[0]*x[0] + 2*x[0]*x[1] + 1*x[1]*x[1]
    """
    return tuple(map(variable, range(as_count(count, "The number of variables"))))


def variable(index: int) -> Polynomial:
    """The polynomial x[index]."""
    return Polynomial({(index,): 1.0})


def compose(coefficients: Sequence[float], inner: Polynomial) -> Polynomial:
    """Σ_k coefficients[k] · inner^k."""
    total = Polynomial.of(coefficients[-1])
    for c in reversed(coefficients[:-1]):
        total = total * inner + c
    return total


def as_constraints(given: Any, count: float = math.inf) -> tuple[Constraint, ...]:
    """Check a list of constraints on `count` variables."""
    if not isinstance(given, list | tuple) or not all(isinstance(c, Constraint) for c in given):
        raise InputError(
            "constraints must be a list of comparisons of polynomials, such as "
            "[x[3] + x[4] <= 1] with x = variables(n)."
        )
    last = max((t for c in given for t in c.polynomial.scope), default=0)
    if last >= count:
        raise InputError(f"A constraint uses x[{last}], but the unknowns end at x[{count - 1}].")
    return tuple(given)


def _scaled(terms: Mapping[Monomial, float], factor: float) -> dict[Monomial, float]:
    return {monomial: factor * c for monomial, c in terms.items()}


def _add_into(total: dict[Monomial, float], terms: Mapping[Monomial, float]) -> None:
    for monomial, c in terms.items():
        total[monomial] = total.get(monomial, 0.0) + c


def _product(
    left: Mapping[Monomial, float], right: Mapping[Monomial, float]
) -> dict[Monomial, float]:
    if len(left) == 1 and () in left:
        return _scaled(right, left[()])
    if len(right) == 1 and () in right:
        return _scaled(left, right[()])
    found: dict[Monomial, float] = {}
    for one, a in left.items():
        for other, b in right.items():
            key = tuple(sorted(one + other)) if one and other else one or other
            found[key] = found.get(key, 0.0) + a * b
    return found

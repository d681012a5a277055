"""The sparsity penalty Ψ."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from spikeproof.errors import InputError
from spikeproof.model.arrays import as_number, as_positive
from spikeproof.model.curve import Curve
from spikeproof.model.piecewise import MAX_DEGREE, Piecewise

Polynomials = Sequence[Sequence[float]]

# Pieces that are meant to meet do so to within this share of the size of their terms.
ROUNDING = 2.0**-48


@dataclass(frozen=True, repr=False)
class Penalty(Curve):
    """Ψ. Unknown t pays function(stretch_t · x_t).

    follows_columns: whether the stretch is √2 times the norm of column t of √w A, rather than 1.

    >>> float(Penalty.of("l1:lam=2")(-3))
    6.0
    """

    follows_columns: bool = False

    role = "penalty"
    kinds: ClassVar[dict[str, Callable[..., Any]]] = {}

    def __post_init__(self) -> None:
        super().__post_init__()
        # A stretched breakpoint is rounded, so a solver could not tell on which side of it x lies.
        if self.follows_columns and any(self.function.jumps(ROUNDING)):
            raise InputError("A penalty that follows the columns may jump only at 0.")


def even(
    breakpoints: Sequence[float], tops: Polynomials, bottoms: Polynomials | None = None
) -> Piecewise:
    """The even function with these pieces on x > 0, and 0 at 0."""

    def mirrored(rows: Polynomials) -> Polynomials:
        return [*([c * (-1) ** k for k, c in enumerate(row)] for row in reversed(rows)), *rows]

    points = [*(-b for b in reversed(breakpoints)), 0.0, *breakpoints]
    values = [0.0 if point == 0 else None for point in points]
    return Piecewise.of(points, mirrored(tops), bottoms and mirrored(bottoms), values)


def _as_lam(lam: float) -> float:
    lam = as_number(lam, "lam")
    if not 0 <= lam < 1e150:
        raise InputError(f"lam must be 0 or more, and below 1e150, not {lam:g}.")
    return lam


@Penalty.register("scad")
def scad(lam: float, gamma: float = 2.1) -> Penalty:
    """The SCAD penalty: lam·|x| up to lam, bending to (gamma + 1)·lam²/2 at gamma·lam.

    lam: the slope at 0. Raising it gives fewer spikes.
    gamma: above 2. Raising it shrinks larger spikes too, as l1 does.

    >>> scad(1.0, 3.0)([0.5, 10]).tolist()
    [0.5, 2.0]
    """
    lam, gamma = _as_lam(lam), as_number(gamma, "gamma")
    if gamma <= 2:
        raise InputError(f"SCAD needs gamma above 2, not {gamma:g}. The paper uses 2.1.")
    bend = [c / (2 * (gamma - 1)) for c in (-(lam**2), 2 * gamma * lam, -1)]
    pieces = [[0, lam], bend, [(gamma + 1) * lam**2 / 2]]
    function = even([lam, gamma * lam], pieces) if lam else even([], [[0]])
    return Penalty("scad", {"lam": lam, "gamma": gamma}, function)


@Penalty.register("mcp")
def mcp(lam: float, gamma: float = 2.0) -> Penalty:
    """The minimax concave penalty: lam·|x| − x²/(2·gamma) up to gamma·lam, then gamma·lam²/2.

    lam: the slope at 0. Raising it gives fewer spikes.
    gamma: raising it shrinks larger spikes too, as l1 does.

    >>> mcp(1.0, 2.0)([1, 10]).tolist()
    [0.75, 1.0]
    """
    lam, gamma = _as_lam(lam), as_positive(gamma, "gamma")
    pieces = [[0, lam, -0.5 / gamma], [gamma * lam**2 / 2]]
    function = even([gamma * lam], pieces) if lam else even([], [[0]])
    return Penalty("mcp", {"lam": lam, "gamma": gamma}, function)


@Penalty.register("capped")
def capped(lam: float, p: int = 1) -> Penalty:
    """The capped penalty min(|x|, lam)^p.

    lam: the size from which every spike costs the same.
    p: a whole power. Above 1, small spikes are nearly free, so few amplitudes are exactly 0.

    >>> capped(0.5)([0.25, 10]).tolist()
    [0.25, 0.5]
    """
    lam, power = _as_lam(lam), as_number(p, "p")
    if power not in range(1, MAX_DEGREE + 1):
        raise InputError(
            f"capped needs a whole p from 1 to {MAX_DEGREE}, since |x|^{power:g} is not rational "
            "or too steep. For a concave rise use geman-mcclure."
        )
    p = int(power)
    function = even([lam], [[0] * p + [1], [math.prod([lam] * p)]]) if lam else even([], [[0]])
    return Penalty("capped", {"lam": lam, "p": p}, function)


@Penalty.register("cel0")
def cel0(lam: float, gamma: float | None = None) -> Penalty:
    """The continuous exact l0 penalty: lam − (gamma·|x| − √(2·lam))²/2 until that reaches lam.

    lam: the price of a large spike, as for `l0`.
    gamma: raising it brings the penalty closer to l0. By default it follows the columns of A.

    >>> cel0(2.0, gamma=1.0)([1, 10]).tolist()
    [1.5, 2.0]
    """
    lam = _as_lam(lam)
    scale = 1.0 if gamma is None else as_positive(gamma, "gamma")
    root = math.sqrt(2 * lam)
    pieces = [[0, scale * root, -scale * scale / 2], [lam]]
    function = even([root / scale], pieces) if lam else even([], [[0]])
    if gamma is None:
        return Penalty("cel0", {"lam": lam}, function, follows_columns=True)
    return Penalty("cel0", {"lam": lam, "gamma": scale}, function)


@Penalty.register("l0")
def l0(lam: float) -> Penalty:
    """The penalty that counts spikes.

    lam: the price of each nonzero. Raising it drops the spikes that improve the fit by less.

    >>> l0(0.5)([0, 1e-9, 10]).tolist()
    [0.0, 0.5, 0.5]
    """
    lam = _as_lam(lam)
    return Penalty("l0", {"lam": lam}, even([], [[lam]]))


@Penalty.register("l1")
def l1(lam: float) -> Penalty:
    """The LASSO's convex penalty, lam·|x|.

    lam: raising it gives fewer spikes, and shrinks them all.

    >>> l1(0.5)([-2, 10]).tolist()
    [1.0, 5.0]
    """
    lam = _as_lam(lam)
    return Penalty("l1", {"lam": lam}, even([], [[0, lam]]))


@Penalty.register("geman-mcclure")
def geman_mcclure(lam: float, delta: float, ridge: float = 0.0) -> Penalty:
    """The Geman-McClure penalty lam·|x| / (delta + |x|) + ridge·x².

    lam: the price of a large spike.
    delta: the size that pays half of it. Lowering it brings the penalty closer to l0.
    ridge: raising it holds back the spikes whose size the readings leave open.

    >>> geman_mcclure(2.0, 1.0)([1, 3]).tolist()
    [1.0, 1.5]
    """
    lam, delta, ridge = _as_lam(lam), as_positive(delta, "delta"), as_number(ridge, "ridge")
    if not 0 <= ridge < 1e150:
        raise InputError(f"ridge must be 0 or more, and below 1e150, not {ridge:g}.")
    parameters = {"lam": lam, "delta": delta} | ({"ridge": ridge} if ridge else {})
    function = even([], [[0, lam, ridge * delta, ridge]], [[delta, 1]])
    return Penalty("geman-mcclure", parameters, function)


@Penalty.register("auto")
def auto() -> Penalty:
    """A placeholder that `solve` replaces with a penalty chosen from the data."""
    return Penalty("auto", {}, even([], [[0]]))


Penalty.register("piecewise")(Penalty.piecewise)

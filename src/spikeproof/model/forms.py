"""Recognising, by their coefficients, the curves that have formulas of their own."""

import math

from spikeproof.model.piecewise import Piecewise


def is_square(function: Piecewise) -> bool:
    """Whether the function is x²."""
    return function.numerators == ((0, 0, 1),) and function.denominators == ((1,),)


def clip_levels(function: Piecewise) -> tuple[float, float] | None:
    """(floor, level) if the function is x held between them. The identity gives (−inf, inf)."""
    if any(bottom != (1,) for bottom in function.denominators):
        return None
    tops, points = list(function.numerators), list(function.breakpoints)
    floor, level = -math.inf, math.inf
    if points and tops[0] == (points[0],):
        floor, tops = points.pop(0), tops[1:]
    if points and tops[-1] == (points[-1],):
        level, tops = points.pop(), tops[:-1]
    return (floor, level) if tops == [(0, 1)] else None


def saturation_constants(function: Piecewise) -> tuple[float, float] | None:
    """(chi, gain) if the function is gain·x / (chi + |x|), with both above 0."""
    chi, gain = function.denominators[0][0], function.numerators[0][-1]
    matches = (
        function.breakpoints == (0,)
        and function.numerators == ((0, gain), (0, gain))
        and function.denominators == ((chi, -1), (chi, 1))
    )
    return (chi, gain) if matches and chi > 0 and gain > 0 else None

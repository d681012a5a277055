"""Polishing a point that lies on kinks of the response or the loss, and the rows' slopes there.

Newton's method stalls at a kink. So each kink is rounded off, ever more finely, and the minimum
is followed as it moves. The slope of a rounded term is then the multiplier that the kink needs.
"""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.model.piecewise import Piecewise
from spikeproof.model.problem import Problem
from spikeproof.numerics.lowered import Lowered, row_order
from spikeproof.numerics.pieces import piece_table
from spikeproof.numerics.polish import polish_lowered

# Kinks are rounded over these shares of the scale of the signal, or of the readings.
STEP = 0.1
SHARES = STEP ** np.arange(3, 7)


def along_kinks(problem: Problem, lowered: Lowered, x: Floats) -> tuple[list[Floats], Floats]:
    """Some points near x that may be better, and the slope of every row's term at the last."""
    response, loss = problem.response.function, problem.loss.function
    if not (_kinks(response) or _kinks(loss)):
        x = polish_lowered(lowered, x)
        return [x], fit_slopes(problem, x, response, loss)
    signals = float(np.abs(problem.operator.apply(x)).max())
    no_spikes = np.clip(0.0, problem.low, problem.high)
    readings = float(np.abs(problem.y - problem.predict(no_spikes)).max())
    low, high = lowered.unknowns["low"], lowered.unknowns["high"]
    points: list[Floats] = []
    start = previous = x
    for share in SHARES:
        curves = _rounded(response, share * signals), _rounded(loss, share * readings)
        smooth = lowered._replace(response=piece_table(curves[0]), loss=piece_table(curves[1]))
        x = polish_lowered(smooth, start)
        # The minimum moves in proportion to the rounding, which tells where it is heading.
        drift = x - previous if points else 0.0
        points.append(np.clip(x + drift * STEP / (1 - STEP), low, high))
        start, previous = np.clip(x + drift * STEP, low, high), x
    return points, fit_slopes(problem, x, *curves)


def fit_slopes(problem: Problem, x: Floats, response: Piecewise, loss: Piecewise) -> Floats:
    """The slope of each lowered row's term at x, under these curves."""
    s = problem.signal(x)
    slopes = (
        -problem.weights * loss.derivative()(problem.y - response(s)) * response.derivative()(s)
    )
    return slopes[row_order(problem)]


def _kinks(function: Piecewise) -> dict[int, tuple[float, float]]:
    """The slopes on both sides of each breakpoint at which the function bends without a jump."""
    slope, jumps = function.derivative(), function.jumps(1e-9)
    turns = set(slope.jumps(1e-9)) - set(jumps)
    return {i: slope.limits(i) for i, point in enumerate(function.breakpoints) if point in turns}


def _rounded(function: Piecewise, radius: float) -> Piecewise:
    """The function with a parabola in place of each kink, wherever there is room for one."""
    kinks, old = _kinks(function), function.breakpoints
    points: list[float] = []
    tops, bottoms = [function.numerators[0]], [function.denominators[0]]
    for i, point in enumerate(old):
        room = min((abs(other - point) for other in old if other != point), default=np.inf)
        if i in kinks and 1e-12 * abs(point) + 1e-100 < radius < room / 2:
            left, right = kinks[i]
            curvature, slope = (right - left) / (4 * radius), (left + right) / 2
            height = function.values[i] + curvature * radius**2
            tops.append(
                (
                    height - slope * point + curvature * point**2,
                    slope - 2 * curvature * point,
                    curvature,
                )
            )
            bottoms.append((1.0,))
            points += [point - radius, point + radius]
        else:
            points.append(point)
        tops.append(function.numerators[i + 1])
        bottoms.append(function.denominators[i + 1])
    draft = Piecewise(tuple(points), tuple(tops), tuple(bottoms), ())
    values = tuple(min(draft.limits(i)) for i in range(len(points)))
    return Piecewise(draft.breakpoints, draft.numerators, draft.denominators, values)

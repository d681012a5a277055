"""The plain chain method that the speed targets are measured against.

One thread, dense states, 17 starting points, no polish, no boxes, no vectorising; three taps, the
paper's saturation and SCAD only. It makes no allowance for rounding.
"""

import numpy as np
from numba import njit

import spikeproof as sp

CHI = 0.3
# It gives up, with its gap still open, once it has nothing to split or one unknown has this many
# points.
MOST_POINTS = 100


@njit(cache=True, fastmath=True)
def step_table(knots, before, middle, after, taps, y, weight, table):
    """The corrected cost of every triple of points. A knot is (x, left, right, charge, penalty)."""
    for i in range(before[0], before[1]):
        for j in range(middle[0], middle[1]):
            for k in range(after[0], after[1]):
                s = taps[2] * knots[i, 0] + taps[1] * knots[j, 0] + taps[0] * knots[k, 0]
                low = taps[2] * knots[i, 1] + taps[1] * knots[j, 1] + taps[0] * knots[k, 1]
                high = taps[2] * knots[i, 2] + taps[1] * knots[j, 2] + taps[0] * knots[k, 2]
                variance = (
                    taps[2] ** 2 * knots[i, 3]
                    + taps[1] ** 2 * knots[j, 3]
                    + taps[0] ** 2 * knots[k, 3]
                )
                side = y if low > 0 else -y if high < 0 else abs(y)
                inverse = 1 / (CHI + max(low, -high, 0.0))
                bend = max((6 * CHI * inverse - 4 * (1 - side)) * CHI * inverse**3, 0.0)
                fit = (y - s / (CHI + abs(s))) ** 2 - 0.5 * bend * variance
                table[i - before[0], j - middle[0], k - after[0]] = weight * fit + knots[k, 4]


@njit(cache=True, fastmath=True)
def min_marginals(knots, starts, taps, y, weights):
    """Each point's min-marginal. The first two unknowns are the zeros before the start."""
    steps, size = y.size, np.diff(starts).max()
    ahead, table = np.full((steps + 1, size, size), 1e30), np.empty((size, size, size))
    behind, marginals = np.zeros((size, size)), np.full(len(knots), 1e30)
    ahead[0] = 0.0
    for sweep in range(2 * steps):
        t = sweep if sweep < steps else 2 * steps - 1 - sweep
        a, b, c, d = starts[t : t + 4]
        step_table(knots, (a, b), (b, c), (c, d), taps, y[t], weights[t], table)
        earlier = np.full((b - a, c - b), 1e30)
        for i in range(b - a):
            for j in range(c - b):
                for k in range(d - c):
                    if sweep < steps:
                        ahead[t + 1, j, k] = min(
                            ahead[t + 1, j, k], ahead[t, i, j] + table[i, j, k]
                        )
                    else:
                        earlier[i, j] = min(earlier[i, j], table[i, j, k] + behind[j, k])
        if sweep >= steps:
            for j in range(c - b):
                for k in range(d - c):
                    marginals[c + k] = min(marginals[c + k], ahead[t + 1, j, k] + behind[j, k])
            behind[: b - a, : c - b] = earlier
    return marginals


def solve_plain(problem: sp.Problem, tolerance: float) -> tuple[float, float]:
    """The value and the lower bound."""
    length, kept, taps = problem.length, problem.operator.kept, np.array(problem.operator.kernel)
    y, weights = np.zeros((2, length))
    y[kept], weights[kept] = problem.y, 1.0
    points = np.append([0.0, 0.0], np.tile(np.linspace(-1, 1, 17), length))
    owners = np.append([0, 1], np.repeat(np.arange(2, length + 2), 17))
    cells, value, bound = np.append(owners[1:] == owners[:-1], False), np.inf, -np.inf
    while True:
        right, follows = np.where(cells, np.roll(points, -1), points), np.roll(cells, 1)
        share = np.where(points == 0, 0.0, np.where(right == 0, 1.0, 0.5))
        charge = np.maximum(
            (share * (right - points)) ** 2, np.roll(((1 - share) * (right - points)) ** 2, 1)
        )
        knots = np.column_stack(
            [
                points,
                np.where(follows, np.roll(points, 1), points),
                right,
                charge,
                problem.penalty(points),
            ]
        )
        starts = owners.searchsorted(np.arange(length + 3))
        marginals = min_marginals(knots, starts, taps, y, weights)
        best = np.lexsort((marginals, owners))[starts[2:-1]]
        least = marginals[best].min()
        value, bound = min(value, problem.value(points[best])), max(bound, least)
        if value - bound <= tolerance * value or np.diff(starts).max() > MOST_POINTS:
            return value, bound
        lower = np.minimum(marginals, np.roll(marginals, -1))
        charged = np.where(
            points == 0, np.roll(marginals, -1), np.where(right == 0, marginals, lower)
        )
        cells &= lower <= value
        nearest = CHI + taps.max() * np.minimum(abs(points), abs(right))
        correction = (
            CHI**2
            / nearest**4
            * (taps @ taps)
            * (np.maximum(share, 1 - share) * (right - points)) ** 2
        )
        cut = cells & (correction > np.maximum(tolerance * value / length, (charged - least) / 2))
        if not cut.any():
            return value, bound
        copies = (cells | np.roll(cells, 1) | (marginals <= value) | (owners < 2)).astype(int) + cut
        middles = (points + right)[cut] / 2
        points, owners, cells = (np.repeat(array, copies) for array in (points, owners, cells))
        points[np.cumsum(copies)[cut] - 1] = middles

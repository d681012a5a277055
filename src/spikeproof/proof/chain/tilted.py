"""The row terms of a tilted grid, which has boxes and points but no cells.

For any multipliers μ, moving μ_u·(A x)_u out of each row and into the unknowns leaves J as it is:

    J(x) = Σ_rows g(s) + Σ_unknowns [Ψ(x_t) + (Aᵀμ)_t·x_t],    g(s) = f(s) − μ·(s − offset).

Each term is priced at its least over the boxes. The least of g over an interval is at one of its
ends, or else in a *dip*: a breakpoint of φ, or a stretch where g′ is not known to keep one sign.
"""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.problem import Problem
from spikeproof.model.proof import Nodes, Tilt
from spikeproof.proof.chain.terms import INFLATE, FitTerms, Sums
from spikeproof.proof.enclosure import Enclosure, enclose, evaluate
from spikeproof.proof.intervals import TINY, Interval, below, outward
from spikeproof.proof.rejection import require_finite

# A dip is cut in PARTS until g varies little over it, at most LEVELS times, and while there are
# no more than MAX_DIPS. Stopping early only loosens the bound.
PARTS, LEVELS, MAX_DIPS = 4, 40, 200_000


def column_tilts(problem: Problem, multipliers: Floats) -> Interval:
    """Aᵀμ. A sum of n products errs by at most (n + 1)·2⁻⁵³ of its size; this allows four times."""
    operator = problem.operator
    columns = operator.columns().ravel()
    products = (operator.coefficients * multipliers[:, None]).ravel()
    sums, sizes, counts = (
        np.bincount(columns, terms, problem.length)
        for terms in (products, abs(products), products != 0)
    )
    error = (counts + 1) * 2.0**-51 * sizes + TINY
    return outward(sums - error, sums + error)


class Dips(NamedTuple):
    """Over dip k, of row owner[k], g is at least floor[k]."""

    owner: Integers
    low: Floats
    high: Floats
    floor: Floats


class TiltedTerms:
    """g for some rows. A row's s lies in its range, and errs by its `blur`."""

    def __init__(
        self,
        problem: Problem,
        nodes: Nodes,
        rows: Integers,
        ranges: Interval,
        blur: Floats,
        tilt: Tilt,
    ) -> None:
        self.problem, self.nodes, self.rows, self.blur = problem, nodes, rows, blur
        self.multipliers = tilt.multipliers[rows]
        fits = FitTerms(problem, nodes, rows, ranges, blur, 0.0)
        segments = fits.response
        # The allowance covers evaluating g at a blurred end, and the loss's steps, which the
        # slopes do not see.
        of_fit = problem.weights[rows] * (fits.allowance + segments.total(fits.loss_steps))
        of_tilt = abs(self.multipliers) * (
            blur + 2.0**-50 * (ranges.size() + abs(problem.offset[rows]))
        )
        self.allowance = INFLATE * (of_fit + of_tilt)
        self.dips = self._find_dips(segments.owner, segments.over, segments.piece, tilt.slack)
        require_finite(self.dips.floor, "The least of a tilted term")

    def price(self, i: int, sums: Sums) -> Floats:
        """The least of the term of row rows[i], for many tuples of knots."""
        least = np.minimum(self._value(i, sums.least), self._value(i, sums.most))
        low, high, dips = sums.least - self.blur[i], sums.most + self.blur[i], self.dips
        for k in np.flatnonzero(dips.owner == i):
            meets = (low <= dips.high[k]) & (high >= dips.low[k])
            least = np.minimum(least, np.where(meets, dips.floor[k], np.inf))
        return below(least - self.allowance[i])

    def _value(self, i: int, s: Floats) -> Floats:
        problem, row = self.problem, self.rows[i]
        residual = problem.y[row] - evaluate(problem.response.function, s)
        fit = below(problem.weights[row] * evaluate(problem.loss.function, residual))
        return below(fit - self.multipliers[i] * (s - problem.offset[row]))

    def _find_dips(self, owner: Integers, over: Interval, piece: Integers, slack: float) -> Dips:
        """From segments that cover the rows' ranges. Those of no width are φ's breakpoints."""
        found = []
        for level in range(LEVELS + 1):
            middle = (over.low + over.high) / 2
            centre = Interval(middle, middle)
            value, slope = self._enclose(owner, over, piece)
            at_centre = self._enclose(owner, centre, piece)[0]
            # By the mean value theorem, which is the tighter over a short or a flat stretch.
            nearby = at_centre + slope * (over - centre)
            floor, top = np.maximum(value.low, nearby.low), np.minimum(value.high, nearby.high)
            has_width = over.low < over.high
            is_dip = ~(has_width & ((slope.low > 0) | (slope.high < 0)))
            is_tight = top - floor <= slack / 2 + 2 * (at_centre.high - at_centre.low)
            cut = is_dip & has_width & ~is_tight
            if level == LEVELS or PARTS * cut.sum() > MAX_DIPS:
                cut[:] = False
            kept = is_dip & ~cut
            found.append(Dips(owner[kept], over.low[kept], over.high[kept], floor[kept]))
            if not cut.any():
                break
            low, high = over.low[cut, None], over.high[cut, None]
            inner = np.clip(low + (high - low) * np.arange(1, PARTS) / PARTS, low, high)
            over = Interval(np.hstack([low, inner]).ravel(), np.hstack([inner, high]).ravel())
            owner, piece = owner[cut].repeat(PARTS), piece[cut].repeat(PARTS)
        return Dips(*map(np.concatenate, zip(*found, strict=True)))

    def _enclose(
        self, owner: Integers, over: Interval, piece: Integers
    ) -> tuple[Interval, Interval]:
        """g and g′ over intervals of s, each by one piece of φ."""
        problem, rows = self.problem, self.rows[owner]
        y, weight, offset, multiplier = (
            Interval(numbers, numbers)
            for numbers in (
                problem.y[rows],
                problem.weights[rows],
                problem.offset[rows],
                self.multipliers[owner],
            )
        )
        reading, gain, _ = enclose(problem.response.function, piece, over)
        loss = Enclosure(problem.loss.function, self.nodes.loss, y - reading)
        value = weight * loss.hull(loss.value) - multiplier * (over - offset)
        return value, -(weight * loss.hull(loss.slope) * gain) - multiplier

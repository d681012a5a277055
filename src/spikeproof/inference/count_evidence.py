"""Evidence and ranges on a wide kernel, from the pieces of the method `count`.

The pieces' criteria add up to J, and each has a bound. So what a point costs in one piece, above
that piece's bound, it costs in J above the sum of the bounds, and each question stays in one piece.
"""

import math
from dataclasses import replace

import numpy as np

from spikeproof.inference.resolution import EVIDENCE_RESOLUTION, RANGE_RESOLUTION
from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.evidence import Alternative, Evidence, SpikeEvidence
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result, Spike, gap_divisor, spikes_at
from spikeproof.model.stop import Stop
from spikeproof.numerics.clock import Clock
from spikeproof.numerics.settings import Settings
from spikeproof.solvers.count.band import Band
from spikeproof.solvers.count.cuts import piece_between
from spikeproof.solvers.count.division import total_bound
from spikeproof.solvers.count.extents import enclose_positions, greatest_sum
from spikeproof.solvers.count.incumbent import criterion, improve, surroundings
from spikeproof.solvers.count.nodes import LEAF
from spikeproof.solvers.count.search import Search
from spikeproof.solvers.count.solver import TREE_MEMORY_SHARE, CountRun

# With no limit stated, one question may take this much work.
QUESTION_WORK = 1e9
# Leaves between two looks at the clock.
LEAVES_AT_ONCE = 64


class CountEvidence:
    """Answers about the points whose J is within `rise` of a result's. At a limit the answers are
    looser but still hold, and `stop` says why."""

    def __init__(
        self, problem: Problem, result: Result, rise: float, settings: Settings, clock: Clock
    ) -> None:
        self.problem, self.result, self.rise, self.clock = problem, result, rise, clock
        self.memory = TREE_MEMORY_SHARE * 1e6 * settings.memory_limit
        scale = gap_divisor(problem, result.value)
        tolerance = min(max(EVIDENCE_RESOLUTION * rise / scale, 1e-9), 1e-6)
        own = Settings(tolerance, start=result.x, memory_limit=settings.memory_limit)
        run = CountRun(problem, own, clock)
        self.work_left = settings.work_limit or math.inf
        self.question_work = QUESTION_WORK if settings.time_limit is None else math.inf
        run.work = min(self.work_left, QUESTION_WORK + 3 * result.details.get("terms", 0.0))
        run.solve()
        self.layout, self.pieces, self.z = run.layout, run.pieces, result.x * run.layout.scale
        self.bound = total_bound(self.pieces)
        self.work_left -= run.spent
        self.stop = run.stop if run.best.value - run.bound > RANGE_RESOLUTION * rise else None
        # The piece that answers for each unknown: of two, the one that pays more of its penalty.
        self.owners = np.empty(problem.length, np.int64)
        for k, piece in enumerate(self.pieces):
            self.owners[piece.span] = k
            self.owners[piece.left.first : piece.left.stop] -= piece.left.shares > 0.5
        self._level_set: tuple[int, Search, Integers] | None = None

    def evidence(self) -> Evidence:
        """Every spike's evidence and ranges, and the best explanation without each."""
        spikes, others = [], list[Alternative]()
        positions = self.problem.operator.positions
        for spike in self.result.spikes:
            t, least, most = spike.index, math.inf, math.inf
            if self.problem.low[t] <= 0 <= self.problem.high[t]:
                least, most, other = self._without(spike)
                if other is not None:
                    others.append(other)
            low, high = self.sum_range(t, t + 1)
            found = SpikeEvidence(spike.position, spike.amplitude, t, least, most, low, high)
            if span := self._span_of(spike):
                around, (low, high) = positions[slice(*span)], self.sum_range(*span)
                first, last = float(around.min()), float(around.max())
                found = replace(
                    found, position_low=first, position_high=last, sum_low=low, sum_high=high
                )
            spikes.append(found)
        return Evidence(self.rise, tuple(spikes), tuple(others), self.stop)

    def sum_range(self, first: int, stop: int) -> tuple[float, float]:
        """A range that holds the sum of x[first:stop]. Each piece's part gets the whole rise."""
        low = high = 0.0
        for k in np.unique(self.owners[first:stop]).tolist():
            own = first + np.flatnonzero(self.owners[first:stop] == k)
            low, high = low - self._greatest(k, own, -1.0), high + self._greatest(k, own, 1.0)
        return low, high

    def _greatest(self, k: int, own: Integers, sign: float) -> float:
        """A number over sign·Σ x[own], all of which is in piece k."""
        ends = (self.problem.high if sign > 0 else -self.problem.low)[own]
        rounding = 1e-15 * math.fsum(np.abs(ends)) if ends.size > 1 else 0.0
        within_bounds = math.fsum(ends) + rounding
        if self._halted():
            return within_bounds
        piece, (search, leaves) = self.pieces[k], self._leaves_under_the_rise(k)
        form = np.zeros(self.problem.low[piece.span].size)
        form[own - piece.span.start] = sign
        form /= self.layout.scale[piece.span]
        most, began = sign * math.fsum(self.result.x[own]), search.work.spent
        for done in range(0, leaves.size, LEAVES_AT_ONCE):
            if self._halted() or search.work.spent - began > self._allowance():
                self.stop, most = self.stop or Stop.WORK_LIMIT, within_bounds
                break
            some = leaves[done : done + LEAVES_AT_ONCE]
            most = greatest_sum(search.band, search.work, search.tree, some, form, most)
        self.work_left -= search.work.spent - began
        return min(most, within_bounds)

    def _span_of(self, spike: Spike) -> tuple[int, int] | None:
        """Unknowns among which every point within the rise has a spike of this one's sign."""
        if self._halted():
            return None
        k = self.owners.item(spike.index)
        search, leaves = self._leaves_under_the_rise(k)
        count, first = search.z.size, self.pieces[k].span.start
        # A piece numbers its positive candidates first, and then its negative ones.
        shift = (count if spike.amplitude < 0 else 0) - first
        spans, candidates = np.array([[2 * count, 0]]), np.array([spike.index + shift])
        enclose_positions(search.band, search.work, search.tree, leaves, candidates, spans)
        low, high = spans[0].tolist()
        return (low - shift, high - shift) if 0 <= low <= candidates[0] < high else None

    def _leaves_under_the_rise(self, k: int) -> tuple[Search, Integers]:
        """Piece k's tree under the rise, and its leaves that may hold a point there."""
        if self._level_set is None or self._level_set[0] != k:
            piece = self.pieces[k]
            ceiling = self.result.value + self.rise - (self.bound - piece.bound)
            ceiling += 1e-13 * (abs(self.result.value) + abs(piece.bound))
            band = piece_between(self.layout, piece.left, piece.right)
            search = self._search(band, self.z[piece.span], RANGE_RESOLUTION, ceiling)
            nodes = search.tree.nodes[: search.state["nodes"]]
            leaves = np.flatnonzero((nodes["kind"] == LEAF) & (nodes["bound"] < ceiling))
            self._level_set = k, search, leaves[nodes["bound"][leaves].argsort()]
        return self._level_set[1:]

    def _without(self, spike: Spike) -> tuple[float, float, Alternative | None]:
        """Bounds on a spike's evidence, and the best point without it, unless the spike is so
        slight that simply deleting it stays within the rise."""
        k, least, most, other = self.owners.item(spike.index), 0.0, math.inf, None
        # A cut nearby lets its free copies stand in for the spike, so look past it if need be.
        for pieces in (self.pieces[k : k + 1], self.pieces[max(k - 1, 0) : k + 2]):
            if self._halted() or most - least <= 10 * EVIDENCE_RESOLUTION * max(self.rise, least):
                break
            span = slice(pieces[0].span.start, pieces[-1].span.stop)
            band = piece_between(self.layout, pieces[0].left, pieces[-1].right)
            start = _held_at_zero(band, self.z[span], spike.index - span.start)
            improve(band, start, slice(0, start.size))
            search = self._search(band, start, EVIDENCE_RESOLUTION, math.inf)
            elsewhere = self.bound - math.fsum(piece.bound for piece in pieces)
            least = max(least, search.bound + elsewhere - (1 + 1e-13) * self.result.value)
            found = np.where(band.unknowns["share"] > 0, search.z, self.z[span])
            found[spike.index - span.start] = 0.0
            rise, explanation = self._explanation(spike, span, found)
            if self.result.value + rise - self.bound < most:
                most, other = self.result.value + rise - self.bound, explanation
        return least, most, other

    def _explanation(
        self, spike: Spike, span: slice, found: Floats
    ) -> tuple[float, Alternative | None]:
        """How much J rises with this point in a stretch, refitted to what lies around it."""
        band, around = surroundings(self.layout, span)
        own = slice(span.start - around.start, span.stop - around.start)
        before = self.z[around]
        base = criterion(band, before)
        z = _held_at_zero(band, before, spike.index - around.start)
        matters = criterion(band, z) - base > self.rise
        z[own] = found
        rise = improve(band, z, own)[0] - base
        if not matters:
            return rise, None
        changed = around.start + np.flatnonzero(z != before)
        x = (z / self.layout.scale[around])[changed - around.start]
        x = np.clip(x, self.problem.low[changed], self.problem.high[changed])
        old, new = (spikes_at(self.problem, changed, each) for each in (self.result.x[changed], x))
        return rise, Alternative(spike, self.result.value + rise, rise, old, new)

    def _search(self, band: Band, start: Floats, resolution: float, ceiling: float) -> Search:
        search = Search(band, start, resolution * self.rise, False, ceiling)
        stop = search.run(self._allowance(), self.memory, self.clock)
        self.work_left -= search.work.spent
        self.stop = self.stop or (None if stop is Stop.CLOSED else stop)
        return search

    def _allowance(self) -> float:
        return min(self.question_work, self.work_left)

    def _halted(self) -> bool:
        stop = self.clock.halted() or (Stop.WORK_LIMIT if self.work_left <= 0 else None)
        self.stop = stop or self.stop
        return stop is not None


def _held_at_zero(band: Band, z: Floats, t: int) -> Floats:
    """Hold the band's unknown t at 0, and return a copy of z that obeys."""
    band.unknowns["low"][t] = band.unknowns["high"][t] = 0.0
    return np.where(np.arange(z.size) == t, 0.0, z)

"""Climbing Lasserre's hierarchy until the gap closes or a limit is reached."""

import math
import time
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.numerics.settings import Settings
from spikeproof.polyopt import conic, interior
from spikeproof.polyopt.certificate import safe_bound
from spikeproof.polyopt.demand import demand
from spikeproof.polyopt.limits import Limits, TooLarge, one_thread
from spikeproof.polyopt.outline import Infeasible, Outline
from spikeproof.polyopt.program import Iterate, Program
from spikeproof.polyopt.relaxation import relax

BACKENDS = {"chain": interior.iterates, "clarabel": conic.iterates}
HIGHEST_ORDER = 8
# With no order and no time limit given, the climb stops short of an order whose iterations take
# more operations than this: about a minute's work in all.
PATIENCE = 2e10
# An order is finished when its duality gap is this share of what separates bound and value ...
SETTLED = 1e-2
# ... or this share of a typical cost, below which rounding takes over.
EXHAUSTED = 1e-11


class Climb(ABC):
    """`bound` is valid at every moment. A subclass finds the points, and keeps `value`.

    levels: what each order gave, in JSON types.
    reason: why the climb ended with the gap open.
    """

    # Whether an order may end as soon as its bound is known well enough.
    hasty = True

    def __init__(self, settings: Settings) -> None:
        self.settings, self.limits = settings, Limits(settings.time_limit, settings.memory_limit)
        self.bound, self.value, self.reason = -math.inf, math.inf, ""
        self.levels: list[dict[str, Any]] = []

    @abstractmethod
    def divisor(self, value: float) -> float:
        """What the gap at this value is a share of."""

    def gap(self, value: float) -> float:
        """How far a value may be from the minimum, as a share of it."""
        if value == math.inf:
            return math.inf
        return max(value - self.bound, 0.0) / self.divisor(value)

    def is_closed(self) -> bool:
        """Whether the gap is within the tolerance."""
        return self.gap(self.value) <= self.settings.tolerance

    def is_done(self) -> bool:
        """Whether a higher order has nothing to add."""
        return self.is_closed()

    @abstractmethod
    def read(self, program: Program, moments: Floats) -> None:
        """Look for points in the moments of a finished order."""

    def glance(self, program: Program, iterate: Iterate) -> bool:
        """Called at each iteration. True ends the order early."""
        return False

    @one_thread()
    def climb(self, outline: Outline, first: int) -> None:
        """Solve the order in the settings, or each from `first` on. May raise Halt."""
        order = outline.checked(self.settings.order or max(first, outline.least_order))
        self.limits.check_memory(demand(outline, order, self.settings.backend).megabytes, order)
        while True:
            estimate = self._solve(outline, order)
            if self.is_done():
                return
            self.reason = self._obstacle(outline, order, estimate)
            if self.reason:
                return
            order += 1

    def _solve(self, outline: Outline, order: int) -> float:
        """Raise the bound, and return an estimate of the relaxation's exact value."""
        began, ceiling = time.perf_counter(), outline.ceiling
        program = relax(outline, order, self.limits.pause)
        level: dict[str, Any] = {"order": order, "bound": None, "iterations": 0}
        self.levels.append(level)
        level["sizes"] = program.sizes._asdict()
        best, bound = None, -math.inf
        try:
            for iterate in BACKENDS[self.settings.backend](program, self.limits.pause):
                level["iterations"] = iterate.iterations
                if (found := safe_bound(program, iterate)) > bound:
                    best, bound, level["bound"] = iterate, found, found
                    self.bound = max(self.bound, bound)
                if bound > ceiling:
                    raise Infeasible
                if self.glance(program, iterate) or self._is_settled(program, iterate, bound):
                    break
        finally:
            if best is not None and bound <= ceiling and np.isfinite(best.moments).all():
                self.read(program, best.moments)
            level["seconds"] = time.perf_counter() - began
        return -math.inf if best is None else program.unit * float(program.cost @ best.moments)

    def _is_settled(self, program: Program, iterate: Iterate, bound: float) -> bool:
        left = self.value - bound if self.hasty else 0.0
        return iterate.gap < EXHAUSTED or program.unit * iterate.gap < SETTLED * left < math.inf

    def _obstacle(self, outline: Outline, order: int, estimate: float) -> str:
        """Why not to try the next order; empty if there is no reason."""
        if not self.is_closed() and self.value - estimate < (self.value - self.bound) / 2:
            return (
                f"Order {order} looks exact, but rounding in the SDP solver leaves a gap. "
                "Raise the tolerance, or narrow the bounds."
            )
        if self.settings.order is not None:
            return f"Order {order} leaves a gap. Try a higher one."
        if order >= HIGHEST_ORDER or _has_fallen(self.levels):
            return f"Order {order} leaves a gap, and rounding would spoil higher ones."
        needs = demand(outline, order + 1, self.settings.backend)
        try:
            self.limits.check_memory(needs.megabytes, order + 1)
        except TooLarge as refusal:
            return f"{refusal} Raise it to go further."
        if needs.operations > PATIENCE and not self.limits.timed:
            return f"Order {order + 1} would take minutes. Ask for it, or give a time limit."
        return ""


def _has_fallen(levels: list[dict[str, Any]]) -> bool:
    """Exact bounds never fall as the order rises."""
    *earlier, last = (level["bound"] for level in levels)
    return last is None or any(last < bound for bound in earlier)

"""Solving the simulated cases, each once: finished solves are kept in a journal."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spikeproof.batch.journal import Journal, key_of
from spikeproof.model.arrays import Floats
from spikeproof.model.result import Result
from spikeproof.model.simulate import Simulation, simulate
from spikeproof.paper.plan import Plan, Solver
from spikeproof.solvers.solve import solve

RESPONSES = {"linear": "linear", "saturating": "saturation:chi=0.3"}
SCAD = "scad:lam=0.15,gamma=2.1"
# Megabytes; order 4 with no oracle needs more than the default.
MEMORY_LIMIT = 8000


@dataclass(frozen=True)
class Case:
    """One of the paper's random problems."""

    length: int
    response: str
    decimation: int | None
    noise: float
    seed: int
    penalty: str = SCAD

    def made(self) -> Simulation:
        """The problem and its true signal."""
        options: dict[str, Any] = {**vars(self), "response": RESPONSES[self.response]}
        return simulate(**options)


@dataclass(frozen=True)
class Outcome:
    """A solve. `x` is the method's point as the paper takes it: for the moment method, the
    extracted one, which `polished` follows. With the oracle, `bound` holds only for its signs."""

    x: Floats
    value: float
    error: float
    polished_value: float
    polished_error: float
    bound: float | None
    optimal: bool
    seconds: float


class Lab:
    """Runs the solves that the experiments ask for, unless the journal already holds them."""

    def __init__(self, plan: Plan, journal: Journal, show: Callable[[str], None]) -> None:
        self.plan, self.journal, self.show = plan, journal, show
        self.solved, self._warm = 0, set[str]()

    def outcomes(
        self, solver: Solver, decimation: int | None, noise: float, response: str = "saturating"
    ) -> list[Outcome]:
        """A solver on all the cases that the plan gives it."""
        seeds = self.plan.seeds(solver, noise)
        return [self.outcome(solver, self.case(decimation, noise, s, response)) for s in seeds]

    def case(
        self, decimation: int | None, noise: float, seed: int, response: str = "saturating"
    ) -> Case:
        """A case of the plan's length."""
        return Case(self.plan.length, response, decimation, noise, seed)

    def outcome(self, solver: Solver, case: Case, **options: Any) -> Outcome:
        """One solve, with more options of `solve` in JSON types."""
        key = key_of(repr(solver), repr(case), repr(sorted(options.items())))
        if key not in self.journal.finished:
            self.show(
                f"solve {self.solved + 1}: {solver}, {case.response}, T = {case.length}, "
                f"noise {case.noise:g}, case {case.seed + 1}"
            )
            self.journal.finished[key] = document = self._solve(solver, case.made(), options)
            self.journal.record(key, document)
            self.solved += 1
        document = self.journal.finished[key]
        return Outcome(**{**document, "x": np.array(document["x"])})

    def _solve(self, solver: Solver, made: Simulation, options: dict[str, Any]) -> dict[str, Any]:
        options = {**options, "threads": 1, "memory_limit": MEMORY_LIMIT}
        if solver.order is not None:
            options.update(order=solver.order, oracle=solver.oracle, formulation=solver.formulation)
        if solver.method not in self._warm:
            # Loading and compiling stay out of the timings.
            _uninterrupted(solve(simulate(6, signed=False).problem, solver.method, 1e-3))
            self._warm.add(solver.method)
        began = time.process_time()
        result = _uninterrupted(solve(made.problem, solver.method, **options))
        seconds = time.process_time() - began
        x = result.x if result.extracted is None else result.extracted
        return {
            "x": x.tolist(),
            "value": made.problem.value(x),
            "error": made.error(x),
            "polished_value": result.value,
            "polished_error": made.error(result.x),
            "bound": result.conditional_bound if solver.oracle else result.lower_bound,
            "optimal": result.status == "optimal",
            "seconds": seconds,
        }


def _uninterrupted(result: Result) -> Result:
    """A method answers Ctrl-C with its best point so far, which must not pass for a result."""
    if result.details.get("interrupted"):
        raise KeyboardInterrupt
    return result

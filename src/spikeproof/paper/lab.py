"""Solving the simulated cases, each once: finished solves are kept in a journal."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spikeproof.batch.journal import Journal, key_of
from spikeproof.inference.solve import solve
from spikeproof.model.arrays import Floats
from spikeproof.model.result import Result
from spikeproof.model.simulate import Simulation, simulate
from spikeproof.paper import printed
from spikeproof.paper.plan import Schedule, Solver

RESPONSES = {"linear": "linear", "saturating": f"saturation:chi={printed.CHI}"}
SCAD = f"scad:lam={printed.LAM},gamma={printed.GAMMA}"
# Megabytes. A long --length needs more than the default.
MEMORY_LIMIT = 8000


@dataclass(frozen=True)
class Instance:
    """One of the paper's random problems. The penalty has no part in making its data."""

    length: int
    response: str
    decimation: int | None
    noise: float
    seed: int
    penalty: str = SCAD

    def simulate(self) -> Simulation:
        """The problem and its true signal."""
        return simulate(
            self.length,
            response=RESPONSES[self.response],
            penalty=self.penalty,
            decimation=self.decimation,
            noise=self.noise,
            seed=self.seed,
        )


@dataclass(frozen=True)
class Trial:
    """A solve, as the journal keeps it.

    x, value, error: the method's point as the paper takes it, J there, and ‖x̄ − x‖ / ‖x̄‖. For the
        moment method that is the point extracted from the moments.
    polished_value, polished_error: the same after the local polish that `solve` adds.
    bound: a lower bound on J. With the oracle it holds only for the oracle's signs.
    seconds: CPU time.
    """

    x: Floats
    value: float
    error: float
    polished_value: float
    polished_error: float
    bound: float | None
    optimal: bool
    seconds: float

    @property
    def gap(self) -> float:
        """The share of J at the method's point that the bound leaves open."""
        return 1 - (self.bound or 0.0) / self.value if self.value else 0.0


class Lab:
    """Runs the solves that the experiments ask for, unless the journal already holds them."""

    def __init__(self, plan: Schedule, journal: Journal, show: Callable[[str], None]) -> None:
        self.plan, self.journal, self.show = plan, journal, show
        self.solved = 0
        self._loaded_methods: set[str] = set()

    def outcomes(
        self,
        solver: Solver,
        decimation: int | None,
        noise: float,
        response: str = "saturating",
        penalty: str = SCAD,
    ) -> list[Trial]:
        """A solver on all the cases that the plan gives it."""
        return [
            self.outcome(solver, self.case(decimation, noise, seed, response, penalty))
            for seed in self.plan.seeds(solver, noise)
        ]

    def case(
        self,
        decimation: int | None,
        noise: float,
        seed: int,
        response: str = "saturating",
        penalty: str = SCAD,
    ) -> Instance:
        """A case of the plan's length."""
        return Instance(self.plan.length, response, decimation, noise, seed, penalty)

    def outcome(self, solver: Solver, case: Instance, **options: Any) -> Trial:
        """One solve, with more options of `solve` in JSON types."""
        key = key_of(repr(solver), repr(case), repr(sorted(options.items())))
        if key not in self.journal.finished:
            self.show(
                f"solve {self.solved + 1}: {solver}, {case.response}, T = {case.length}, "
                f"noise {case.noise:g}, case {case.seed + 1}"
            )
            document = self._solve(solver, case.simulate(), options)
            self.journal.finished[key] = document
            self.journal.record(key, document)
            self.solved += 1
        document = self.journal.finished[key]
        return Trial(**{**document, "x": np.array(document["x"])})

    def _solve(self, solver: Solver, made: Simulation, options: dict[str, Any]) -> dict[str, Any]:
        options = {**options, "threads": 1, "memory_limit": MEMORY_LIMIT}
        if solver.order is not None:
            options.update(order=solver.order, oracle=solver.oracle, formulation=solver.formulation)
        if solver.method not in self._loaded_methods:
            # Loading and compiling stay out of the timings.
            _uninterrupted(solve(simulate(6, signed=False).problem, solver.method, 1e-9))
            self._loaded_methods.add(solver.method)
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

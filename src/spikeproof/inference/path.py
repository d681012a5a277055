"""Solutions along a range of lam."""

import math
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from spikeproof.errors import InputError
from spikeproof.inference.choice import choose_penalty
from spikeproof.inference.solve import solve
from spikeproof.model.arrays import as_floats
from spikeproof.model.penalty import Penalty
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result
from spikeproof.numerics.settings import SolveOptions

# By default a spike's price runs through these multiples of what the problem's penalty asks.
PRICES = 2.0 ** np.arange(5, -3, -1)


@dataclass(frozen=True, eq=False)
class PathPoint:
    """The result under one penalty. `misfit` is the part of J that the readings make."""

    lam: float
    penalty: Penalty
    misfit: float
    result: Result = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """One flat row, in JSON types, and x."""
        row = {"lam": self.lam, "spikes": len(self.result.spikes), "misfit": self.misfit}
        names = ("value", "lower_bound", "gap", "status")
        outcome = {name: getattr(self.result, name) for name in names}
        return {**row, **outcome, "x": self.result.x.tolist()}


def penalty_path(
    problem: Problem, lams: ArrayLike | None = None, **options: Unpack[SolveOptions]
) -> list[PathPoint]:
    """Solve for each lam, from the largest down, each time starting from the last answer.

    problem: its penalty's other parameters stay as they are.
    lams: by default they surround the problem's own.
    options: these go to `solve`, so a time limit is for each point.

    Returns a point for each lam, or for those reached before Ctrl-C.

    >>> problem = Problem([0, 1, 2, 1, 0], [1, 2, 1], penalty="l0:lam=1")
    >>> [(point.lam, len(point.result.spikes)) for point in penalty_path(problem, [1, 10])]
    [(10.0, 0), (1.0, 1)]
    """
    if not isinstance(problem, Problem):
        raise InputError("penalty_path takes a Problem. Build one with Problem(...).")
    penalty = choose_penalty(problem).penalty if problem.penalty.kind == "auto" else problem.penalty
    if "lam" not in penalty.to_dict():
        raise InputError("A piecewise penalty has no lam to vary. Use a named one, such as l0.")
    chosen = _default_lams(penalty) if lams is None else np.unique(as_floats(lams, "lams"))[::-1]
    penalties = [Penalty.of(penalty.to_dict() | {"lam": float(lam)}) for lam in chosen]
    points = []
    for each in penalties:
        result = solve(problem.replace(penalty=each), **options)
        misfit = float(problem.weights @ problem.loss(problem.y - problem.predict(result.x)))
        points.append(PathPoint(each.parameters["lam"], each, misfit, result))
        if result.details.get("interrupted"):
            break
        options["start"] = result.x
    return points


def _default_lams(penalty: Penalty) -> list[float]:
    lam = penalty.parameters["lam"]
    if lam == 0:
        raise InputError("A path cannot be scaled from lam=0. Give a larger lam, or list the lams.")
    power = _power_of_lam(penalty)
    return [lam if price == 1 else float(f"{lam * price ** (1 / power):.3g}") for price in PRICES]


def _power_of_lam(penalty: Penalty) -> int:
    """The power of lam in what a tall spike costs. Where the cost grows without end, as under l1,
    it is the gain that a spike needs to appear that counts, which goes as the square."""
    tall = 1e6 * max([1.0, *map(abs, penalty.function.breakpoints)])
    price, further = penalty([tall, 2 * tall])
    doubled = Penalty.of(penalty.to_dict() | {"lam": 2 * penalty.parameters["lam"]})(tall)
    if not 0 < price < doubled:
        return 1
    power = max(round(math.log2(doubled / price)), 1)
    return 2 * power if further > 1.5 * price and doubled > 1.5 * price else power

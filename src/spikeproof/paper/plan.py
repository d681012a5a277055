"""The methods that the experiments compare, and how many cases each one gets."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spikeproof.errors import InputError
from spikeproof.model.arrays import as_count, as_floats

DECIMATIONS = {"D∞": None, "D4": 4, "D2": 2}
# The decimation wherever the paper uses only one.
D4 = 4
# The paper states no noise. Its own method's errors are nearest to those at 0.10.
NOISES = (0.01, 0.05, 0.10, 0.15)
# The range of the signals' length.
SHORTEST, LONGEST = 10, 1000

Oracle = bool | Literal["printed"]


@dataclass(frozen=True)
class Solver:
    """A method as the experiments run it. The other fields belong to the moment method."""

    method: str
    order: int | None = None
    oracle: Oracle = False
    formulation: str = "paper"

    def __str__(self) -> str:
        if self.order is None:
            return self.method
        tight = " tight" if self.formulation == "tight" else ""
        oracle = {False: "", True: " oracle", "printed": " printed oracle"}[self.oracle]
        return f"moment{tight} k={self.order}{oracle}"


FB, IRL1, ILASSO, CHAIN = Solver("fb"), Solver("irl1"), Solver("ilasso"), Solver("chain")
TIGHT = Solver("moment", 2, formulation="tight")


def relaxation(order: int, oracle: Oracle) -> Solver:
    """The paper's own method."""
    return Solver("moment", order, oracle)


class Cases(NamedTuple):
    """How many cases a moment solver gets at the main noise, and at each of the others."""

    main: int
    others: int = 0


@dataclass(frozen=True)
class Schedule:
    """The size of a reproduction.

    cases: for the baselines and the chain solver, and the most that any method gets.
    relaxations: the cases of each moment solver.
    order: the moment method's order wherever only one is run.
    """

    cases: int
    relaxations: Mapping[Solver, Cases]
    order: int
    noises: tuple[float, ...] = NOISES
    length: int = 100

    @property
    def main_noise(self) -> float:
        """The middle noise, or the higher of the middle two. Every figure is drawn at it."""
        return sorted(self.noises)[len(self.noises) // 2]

    @property
    def noises_main_first(self) -> list[float]:
        """The order of the rows in a table."""
        return [self.main_noise, *sorted(set(self.noises) - {self.main_noise})]

    def seeds(self, solver: Solver, noise: float) -> range:
        """The cases that a solver gets. Every solver starts from the same first one."""
        if solver.order is None:
            return range(self.cases)
        cases = self.relaxations[solver]
        return range(min(cases.main if noise == self.main_noise else cases.others, self.cases))

    def hierarchy(self, noise: float, *, oracle: bool) -> list[Solver]:
        """The solvers in the paper's formulation that get cases at this noise, by rising order."""
        chosen = [
            solver
            for solver in self.relaxations
            if solver.formulation == "paper" and solver.oracle is oracle
            if self.seeds(solver, noise)
        ]
        return sorted(chosen, key=lambda solver: solver.order or 0)


PLANS = {
    "quick": Schedule(
        10,
        {
            relaxation(2, True): Cases(3, 1),
            relaxation(3, True): Cases(2),
            relaxation(2, False): Cases(3, 1),
            relaxation(3, False): Cases(2),
        },
        order=2,
    ),
    "standard": Schedule(
        50,
        {
            relaxation(2, True): Cases(50),
            relaxation(3, True): Cases(50),
            relaxation(4, True): Cases(10),
            relaxation(2, False): Cases(50),
            relaxation(3, False): Cases(50),
            relaxation(4, False): Cases(10),
            TIGHT: Cases(1),
        },
        order=3,
    ),
    "full": Schedule(
        50,
        {
            **{
                relaxation(order, oracle): Cases(50, 50)
                for order in (2, 3, 4)
                for oracle in (True, False)
            },
            TIGHT: Cases(50),
        },
        order=3,
    ),
}


def checked_plan(scale: str, cases: int | None, noise: ArrayLike, length: int) -> Schedule:
    """The plan of that name, with the user's changes."""
    if not isinstance(scale, str) or scale not in PLANS:
        raise InputError(f"scale is {' or '.join(PLANS)}, not {scale!r:.40}.")
    noises = tuple(sorted(set(as_floats(np.ravel(noise), "noise").tolist())))
    if not noises or not all(0 <= level <= 1 for level in noises):
        raise InputError("Each noise lies from 0 to 1, the size of the largest spike.")
    length = as_count(length, "length")
    if not SHORTEST <= length <= LONGEST:
        raise InputError(f"The length lies from {SHORTEST} to {LONGEST}. The paper uses 100.")
    plan = PLANS[scale]
    count = plan.cases if cases is None else as_count(cases, "cases")
    return replace(plan, cases=count, noises=noises, length=length)

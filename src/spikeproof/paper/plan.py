"""How many cases each method gets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

DECIMATIONS = {"D∞": None, "D4": 4, "D2": 2}


@dataclass(frozen=True)
class Solver:
    """A method as the experiments run it. `order` belongs to the moment method."""

    method: str
    order: int | None = None
    oracle: bool | Literal["printed"] = False
    formulation: str = "paper"

    def __str__(self) -> str:
        if self.order is None:
            return self.method
        tight = " tight" if self.formulation == "tight" else ""
        return f"moment{tight} k={self.order}{' oracle' if self.oracle else ''}"


FB, IRL1, ILASSO, CHAIN = map(Solver, ("fb", "irl1", "ilasso", "chain"))
TIGHT = Solver("moment", 2, formulation="tight")


def relaxation(order: int, oracle: bool) -> Solver:
    """The paper's own method."""
    return Solver("moment", order, oracle)


@dataclass(frozen=True)
class Plan:
    """cases: for the baselines and the chain solver.
    relaxations: the cases of each moment solver, at the middle noise and at the others.
    order: that of the single examples, and of the chunks at the middle noise.
    """

    cases: int
    relaxations: Mapping[Solver, tuple[int, int]]
    order: int
    noises: tuple[float, ...] = (0.01, 0.05, 0.15)
    length: int = 100

    @property
    def middle_noise(self) -> float:
        """The noise of the timings and the single examples."""
        return sorted(self.noises)[len(self.noises) // 2]

    def seeds(self, solver: Solver, noise: float) -> range:
        """The cases that a solver gets. Every solver starts from the same first one."""
        if solver.order is None:
            return range(self.cases)
        return range(min(self.relaxations[solver][noise != self.middle_noise], self.cases))

    def hierarchy(self, *oracles: bool) -> list[Solver]:
        """The solvers in the paper's formulation, with or without the oracle, by rising order."""
        chosen = (s for s in self.relaxations if s.formulation == "paper" and s.oracle in oracles)
        return sorted(chosen, key=lambda solver: (solver.oracle, solver.order))


PLANS = {
    "quick": Plan(
        10,
        {
            relaxation(2, True): (2, 1),
            relaxation(3, True): (1, 0),
            relaxation(2, False): (2, 1),
            relaxation(3, False): (1, 0),
        },
        order=2,
    ),
    "standard": Plan(
        50,
        {
            relaxation(2, True): (5, 3),
            relaxation(3, True): (3, 1),
            relaxation(4, True): (1, 0),
            relaxation(2, False): (3, 2),
            relaxation(3, False): (2, 1),
            TIGHT: (1, 0),
        },
        order=3,
    ),
    "full": Plan(
        50,
        dict.fromkeys(
            [*(relaxation(k, oracle) for k in (2, 3, 4) for oracle in (True, False)), TIGHT],
            (50, 50),
        ),
        order=3,
    ),
}

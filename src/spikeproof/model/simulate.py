"""The paper's simulated experiments."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats, as_count, as_number
from spikeproof.model.operator import check_size, decimated
from spikeproof.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Simulation:
    """A problem, and the spikes that made its data."""

    problem: Problem
    truth: Floats

    def error(self, x: Floats) -> float:
        """‖truth − x‖ / ‖truth‖, which the paper calls the mean square error."""
        return float(np.linalg.norm(self.truth - x) / (np.linalg.norm(self.truth) or 1.0))


def simulate(
    length: int = 100,
    *,
    kernel: Any = "pascal:taps=3",
    response: Any = "saturation:chi=0.3",
    penalty: Any = "scad:lam=0.15,gamma=2.1",
    decimation: int | None = None,
    noise: float = 0.05,
    rate: float = 0.1,
    signed: bool = True,
    seed: int = 0,
) -> Simulation:
    """One of the paper's random problems.

    length: the number of times, T.
    kernel, response, penalty, decimation: as for `Problem`.
    noise: the standard deviation of the Gaussian noise on each reading.
    rate: the share of the unknowns that hold a spike. Sizes are uniform from 0.1 to 1.
    signed: whether spikes take both signs. The bounds are −1 to 1 if so, and else 0 to 1.
    seed: the same seed gives the same problem.

    Returns the problem, and the spikes that made its data.

    >>> made = simulate(100, decimation=4)
    >>> made.problem.y.size, int(np.count_nonzero(made.truth))
    (75, 10)
    """
    length = as_count(length, "length")
    check_size(length, 0, 0)
    if as_number(noise, "noise") < 0 or not 0 <= as_number(rate, "rate") <= 1:
        raise InputError("noise must be 0 or more, and rate between 0 and 1.")
    kept = decimated(length, decimation)
    bounds = (-1.0 if signed else 0.0, 1.0)
    blank = Problem(
        np.zeros(kept.size), kernel, response, penalty, bounds, kept=kept, length=length
    )
    random = np.random.default_rng(as_count(seed, "seed", 0))
    count = max(round(rate * length), int(rate > 0))
    truth = np.zeros(blank.length)
    where = random.choice(blank.length, count, replace=False)
    truth[where] = random.uniform(0.1, 1.0, count)
    if signed:
        truth[where] *= random.choice([-1.0, 1.0], count)
    y = blank.predict(truth) + noise * random.standard_normal(length)[kept]
    return Simulation(blank.replace(y=y), truth)

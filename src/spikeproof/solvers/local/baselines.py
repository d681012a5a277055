"""The paper's three baselines. docs/solvers.md gives the reasons for their settings."""

from collections.abc import Callable

import numpy as np

from spikeproof.model.penalty import l0, l1
from spikeproof.model.problem import Problem
from spikeproof.model.result import Result
from spikeproof.model.stop import Stop
from spikeproof.numerics.clock import Clock
from spikeproof.numerics.lowered import Lowered, lower
from spikeproof.numerics.settings import Settings
from spikeproof.solvers.local.descent import Descent
from spikeproof.solvers.local.surrogates import linearised, prices, stretched

# The paper pairs a LASSO weight of 0.1 with a SCAD whose slope at 0 is 0.15.
LASSO_SHARE = 0.1 / 0.15
REWEIGHTINGS = 10


def solve_fb(problem: Problem, settings: Settings) -> Result:
    """Forward-backward on J itself."""
    return _solve("fb", problem, settings)


def solve_ilasso(problem: Problem, settings: Settings) -> Result:
    """The LASSO on the linearised fit, then iterative hard thresholding on the true one."""
    return _solve("ilasso", problem, settings)


def solve_irl1(problem: Problem, settings: Settings) -> Result:
    """Iteratively reweighted ℓ1 on the linearised fit."""
    return _solve("irl1", problem, settings)


def _solve(method: str, problem: Problem, settings: Settings) -> Result:
    descent = Descent(settings.starting_point(problem), Clock(settings.time_limit))
    with descent.clock.watching():
        BASELINES[method](problem, lower(problem), descent)
    stop = descent.clock.halted() or (Stop.SETTLED if descent.settled else Stop.WORK_LIMIT)
    reason = "Stopped at the step limit." if stop is Stop.WORK_LIMIT else stop.advice
    reason = reason and f"{reason} A local method proves nothing."
    details = {"steps": descent.steps}
    return Result.of(problem, descent.x, method=method, stop=stop, reason=reason, details=details)


def _fb(problem: Problem, lowered: Lowered, descent: Descent) -> None:
    descent.run(lowered, problem.penalty.function)


def _ilasso(problem: Problem, lowered: Lowered, descent: Descent) -> None:
    straight = linearised(problem, lowered)
    price = prices(problem, straight)
    descent.run(stretched(straight, LASSO_SHARE * price.entry), l1(1).function, 0.5, convex=True)
    descent.run(stretched(lowered, 1.0), l0(min(price.spike, 1e149)).function, 0.5)


def _irl1(problem: Problem, lowered: Lowered, descent: Descent) -> None:
    straight = linearised(problem, lowered)
    price, slope = prices(problem, straight), problem.penalty.function.derivative()
    previous = np.full(problem.length, np.inf)
    for _ in range(REWEIGHTINGS):
        x = descent.x
        weights = np.maximum(np.sign(x) * problem.stretch * slope(problem.stretch * x), 0.0)
        if price.jump:
            # A jump has no slope, so it takes the logarithmic weights of Candès, Wakin and Boyd.
            weights += price.jump / (np.abs(x) + price.jump / price.entry)
        weights[x == 0] = price.entry
        if np.abs(weights - previous).max() <= 1e-4 * price.entry or descent.clock.halted():
            return
        descent.run(stretched(straight, weights), l1(1).function, 1 / REWEIGHTINGS, convex=True)
        previous = weights


BASELINES: dict[str, Callable[[Problem, Lowered, Descent], None]] = {
    "fb": _fb,
    "ilasso": _ilasso,
    "irl1": _irl1,
}

"""Forward-backward descent: a gradient step on the fit, then the penalty's proximal step."""

from dataclasses import dataclass

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.model.piecewise import Piecewise
from spikeproof.numerics.clock import Clock
from spikeproof.numerics.compiled import helper, kernel
from spikeproof.numerics.lanes import LANES, copies, load, load_one, sum_of_lanes
from spikeproof.numerics.lowered import Lowered
from spikeproof.numerics.pieces import piece_table, row_term, value
from spikeproof.numerics.prox import prox, segments_of

# A descent ends when this many steps in a row each gain less than SETTLED of J.
SETTLED, QUIET_STEPS = 1e-10, 8
GROWTH = 1.2
# A method's steps fit in this much work, about nanoseconds, but number from FEWEST to MOST.
WORK, FEWEST, MOST = 1.5e9, 200, 20_000
ENTRY_WORK, UNKNOWN_WORK = 2.5, 200


@dataclass
class Descent:
    """The descents of one method. `x` is where the latest one stands, at every moment."""

    x: Floats
    clock: Clock
    steps: int = 0
    settled: bool = True

    def run(
        self, lowered: Lowered, penalty: Piecewise, share: float = 1.0, convex: bool = False
    ) -> None:
        """Descend from x under `penalty`, for at most a share of the method's steps.

        A step is halved until the fit lies under its quadratic model, so J never rises. A convex
        problem has one minimum however it is reached, so there the steps take momentum (FISTA).
        """
        lowered = lowered._replace(penalty=piece_table(penalty))
        segments = segments_of(penalty, lowered.unknowns)
        gradient, trial = np.empty((2, self.x.size))
        current = _gradient(lowered, self.x, gradient) + _price(lowered, self.x)
        step = _first_step(lowered, gradient, current)
        longest, ahead, run, quiet = 1e6 * step, self.x, 0, 0
        each = ENTRY_WORK * lowered.entries.size + UNKNOWN_WORK * lowered.length
        for _ in range(int(share * np.clip(WORK / each, FEWEST, MOST))):
            if quiet == QUIET_STEPS or self.clock.halted():
                break
            self.steps += 1
            reached, taken = _step(lowered, segments, ahead, step, gradient, trial)
            step = min(GROWTH * taken, longest)
            quiet = 0 if current - reached > SETTLED * abs(current) else quiet + 1
            if reached < current:
                momentum = run / (run + 3) if convex else 0.0
                ahead = trial + momentum * (trial - self.x)
                self.x, current, run = trial.copy(), reached, run + 1
                np.clip(ahead, lowered.unknowns["low"], lowered.unknowns["high"], out=ahead)
            else:
                ahead, run = self.x, 0
        self.settled = quiet == QUIET_STEPS


def _first_step(lowered: Lowered, gradient: Floats, current: float) -> float:
    """A step, in the problem's own units, that errs on the long side."""
    reach = float(np.abs([lowered.unknowns["low"], lowered.unknowns["high"]]).max()) or 1.0
    slope = float(np.abs(gradient).max())
    return reach / max(slope, abs(current) / reach, 1e-150)


@helper
def _signal(lowered: Lowered, u: int, x: Floats) -> float:
    """offset + (A x) in row u, eight products at a time, since these rows may be wide."""
    row, total = lowered.rows[u], copies(0.0)
    t, at = row.start, u * lowered.entries.shape[1] - row.start
    while t + LANES <= row.stop:
        total, t = total + load(x, t) * load(lowered.entries, at + t), t + LANES
    s = row.offset + sum_of_lanes(total)
    for k in range(t, row.stop):
        s += x[k] * load_one(lowered.entries, at + k)
    return s


@kernel
def _gradient(lowered: Lowered, x: Floats, gradient: Floats) -> float:
    """Return the fit, and write its gradient unless that array is empty."""
    total = 0.0
    for t in range(gradient.size):
        gradient[t] = 0.0
    for u in range(len(lowered.rows)):
        row, s = lowered.rows[u], _signal(lowered, u, x)
        cost, slope, _, _ = row_term(lowered.response, lowered.loss, row.reading, s)
        total, slope = total + row.weight * cost, row.weight * slope
        for t in range(row.start, row.stop if gradient.size else 0):
            gradient[t] += slope * lowered.entries[u, t - row.start]
    return total


@kernel
def _price(lowered: Lowered, x: Floats) -> float:
    total = 0.0
    for t in range(x.size):
        total += value(lowered.penalty, lowered.unknowns[t].stretch * x[t])
    return total


@kernel
def _step(
    lowered: Lowered, segments: Floats, x: Floats, step: float, gradient: Floats, trial: Floats
) -> tuple[float, float]:
    """Write the next point into `trial`; return J there and the step that was taken."""
    fit = reached = _gradient(lowered, x, gradient)
    for _ in range(60):
        model = fit
        for t in range(x.size):
            wanted = x[t] - step * gradient[t]
            trial[t] = prox(lowered.penalty, segments, lowered.unknowns, t, wanted, step)
            move = trial[t] - x[t]
            model += move * (gradient[t] + move / (2 * step))
        reached = _gradient(lowered, trial, gradient[:0])
        if reached <= model + 1e-14 * abs(fit) or step < 1e-250:
            break
        step /= 2
    return reached + _price(lowered, trial), step

"""Checking a proof against a problem. docs/proof.md gives the theorem that this follows."""

from dataclasses import dataclass

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.model.problem import Problem
from spikeproof.model.proof import Proof, Stage, fingerprint
from spikeproof.model.result import gap_floor
from spikeproof.proof.replay import Replay


@dataclass(frozen=True)
class Verdict:
    """Whether a proof holds, and why. It is true in an `if` only when it does."""

    accepted: bool
    reason: str

    def __bool__(self) -> bool:
        return self.accepted


class _RejectedError(Exception):
    """A check failed; the text says which."""


def verify(problem: Problem, proof: Proof) -> Verdict:
    """Check every claim of a proof, trusting nothing in it."""
    if not isinstance(problem, Problem) or not isinstance(proof, Proof):
        raise InputError("verify takes a Problem and a Proof. Get one with solve(..., proof=True).")
    chosen = ""
    if problem.penalty.kind == "auto":
        problem = problem.replace(penalty=proof.penalty)
        chosen = f" The problem names no penalty; J has the one in the proof, {problem.penalty}."
    try:
        with np.errstate(all="ignore"):
            _require(proof.fingerprint == fingerprint(problem), "It is for another problem.")
            gap = _check_point(problem, proof)
            _check_bound(problem, proof)
    except _RejectedError as rejection:
        return Verdict(False, str(rejection))
    return Verdict(
        True,
        f"No point within the bounds has J below {proof.lower_bound!r}, and the proof's x has "
        f"J = {proof.value!r}: a gap of {gap:.1e}.{chosen}",
    )


def _require(holds: bool | np.bool_ | Flags, reason: str, owners: Integers | None = None) -> None:
    """Every condition is stated as what must hold, so that a NaN fails it."""
    if not np.all(holds):
        raise _RejectedError(reason if owners is None else reason.format(owners[np.argmin(holds)]))


def _check_point(problem: Problem, proof: Proof) -> float:
    x = proof.x
    _require(x.shape == (problem.length,), "Its x has the wrong length.")
    _require((problem.low <= x) & (x <= problem.high), "Its x is outside the bounds.")
    value = problem.value(x)
    scale = max(abs(value), gap_floor(problem))
    agrees = abs(value - proof.value) <= 1e-11 * scale
    _require(agrees, f"Its x has J = {value!r}, not the {proof.value!r} that it claims.")
    gap = (value - proof.lower_bound) / scale
    _require(gap >= -1e-11, "Its lower bound is above J at its own x, and so is false.")
    if proof.tolerance is not None:
        _require(gap <= proof.tolerance, f"Its gap is {gap:.2g}, over the tolerance it claims.")
    return max(gap, 0.0)


def _check_bound(problem: Problem, proof: Proof) -> None:
    """Each stage must cover every x with J(x) < bound, and the last must hold no such x."""
    bound, kinds = proof.lower_bound, (problem.loss.kind, problem.penalty.kind)
    if bound <= 0 and "piecewise" not in kinds:
        return  # No built-in loss or penalty is ever negative.
    _require(len(proof.stages) > 0, "It has no grid.")
    owners, lows, highs = np.arange(problem.length), problem.low, problem.high
    zeros = np.flatnonzero((lows <= 0) & (highs >= 0))
    for number, stage in enumerate(proof.stages, 1):
        _check_form(problem, stage, f"Grid {number}")
        lost = f"Grid {number} leaves out values of unknown {{}} that are not ruled out."
        _require(_covers(stage, owners, lows, highs), lost, owners)
        is_zero = (stage.lows == 0) & (stage.highs == 0)
        _require(np.isin(zeros, stage.owners()[is_zero]), lost, zeros)
        replay = Replay(problem, proof.nodes, stage)
        if number < len(proof.stages):
            marginals = replay.min_marginals()
            _require(~np.isnan(marginals), f"Grid {number} reaches where J is not defined.")
            owners, lows, highs = _not_ruled_out(stage, marginals, bound)
            zeros = stage.owners()[is_zero & (marginals < bound)]
    least = replay.least()
    _require(least >= bound, f"Its grids prove a bound of {least!r}, not the {bound!r} claimed.")


def _check_form(problem: Problem, stage: Stage, name: str) -> None:
    lows, highs, cells, starts = stage
    fits = starts.size == problem.length + 1 and starts[0] == 0 and np.all(np.diff(starts) > 0)
    fits = fits and lows.size == highs.size == cells.size == starts[-1]
    _require(fits, f"{name} does not give knots to every unknown.")
    owners, reaches, boxes = stage.owners(), stage.reaches(), lows < highs
    last = np.append(owners[1:] != owners[:-1], True)
    ordered = np.isfinite(lows + highs) & (lows <= highs) & (last | (highs <= np.roll(lows, -1)))
    ordered &= ~cells | (~last & ~boxes & ~np.roll(boxes, -1))
    _require(ordered, name + " has knots out of order at unknown {}.", owners)
    if "piecewise" in (problem.response.kind, problem.loss.kind):
        _require(~boxes, f"{name} has boxes, which need a built-in response and loss.")
    # Only CEL0 is stretched. It is smooth at its outer breakpoints, so rounding there is harmless.
    stretch, marks = problem.stretch[owners], np.union1d(problem.penalty.function.breakpoints, [0])
    slack = np.where(stretch == 1, 0.0, 2.0**-50)
    after = marks.searchsorted(stretch * (lows + slack * abs(lows)), "right")
    whole = after >= marks.searchsorted(stretch * (reaches - slack * abs(reaches)), "left")
    _require(whole, name + " spans a breakpoint of the penalty at unknown {}.", owners)


def _covers(stage: Stage, owners: Integers, lows: Floats, highs: Floats) -> Flags:
    """Whether each interval lies within one unbroken stretch of its unknown's grid."""
    own, reaches = stage.owners(), stage.reaches()
    begins = np.append(True, (own[1:] != own[:-1]) | (stage.lows[1:] > reaches[:-1]))
    # Complex numbers sort by real part, then by imaginary: here by unknown, then by position.
    found = np.searchsorted((own + 1j * stage.lows)[begins], owners + 1j * lows, "right") - 1
    ends = reaches[np.roll(begins, -1)]
    return (found >= 0) & (own[begins][found] == owners) & (ends[found] >= highs)


def _not_ruled_out(
    stage: Stage, marginals: Floats, bound: float
) -> tuple[Integers, Floats, Floats]:
    """The intervals where J may be below the bound. At fraction θ of a cell, J is at least
    (1 − θ)·m_left + θ·m_right."""
    lows, highs = stage.lows, stage.reaches()
    left, right = marginals, np.where(stage.cells, np.roll(marginals, -1), marginals)
    share = (bound - np.minimum(left, right)) / abs(left - right)
    reach = (highs - lows) * (share + 1e-12) + 2.0**-51 * np.maximum(abs(lows), abs(highs))
    live = np.minimum(left, right) < bound
    begins = np.where(left >= bound, np.maximum(lows, highs - reach), lows)
    ends = np.where(right >= bound, np.minimum(highs, lows + reach), highs)
    return stage.owners()[live], begins[live], ends[live]

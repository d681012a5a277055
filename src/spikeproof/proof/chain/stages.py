"""The argument of a chain's proof, with the theorem of docs/proof.md applied to each grid.

Suppose that some x within the bounds has J(x) < B. The first grid covers the bounds, and so
covers x. By the theorem, x then lies where that grid's min-marginals are below B. The next grid
covers all of that, and so on. But the last grid has min J̃ ≥ B, so it can cover no such x.
"""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.model.problem import Problem
from spikeproof.model.proof import Proof, Stage
from spikeproof.proof.chain.replay import Replay
from spikeproof.proof.chain.terms import STRETCH_ROUNDING
from spikeproof.proof.rejection import RejectedError, require, require_finite


class Candidates(NamedTuple):
    """Where a point with J below the bound may still lie.

    Unknown owners[i] may take any value but 0 from lows[i] to highs[i], and those listed in
    `zeros` may be 0. Zero is kept apart because a box leaves it out.
    """

    owners: Integers
    lows: Floats
    highs: Floats
    zeros: Integers


def check_stages(problem: Problem, proof: Proof) -> None:
    """Reject a proof unless its grids show that J is nowhere below its bound."""
    stages, nodes, bound = proof.stages, proof.nodes, proof.lower_bound
    tilts = {tilt.stage: tilt for tilt in proof.tilts}
    require(len(stages) > 0, "It has no grid.")
    require_finite(np.concatenate(nodes), "A node")
    zeros = np.flatnonzero((problem.low <= 0) & (problem.high >= 0))
    candidates = Candidates(np.arange(problem.length), problem.low, problem.high, zeros)
    for number, stage in enumerate(stages, 1):
        name = f"Grid {number}"
        _check_form(problem, stage, name)
        _check_penalty_is_smooth_inside(problem, stage, name)
        _check_cover(stage, candidates, name)
        replay = Replay(problem, nodes, stage, tilts.get(number - 1))
        if number < len(stages):
            marginals = replay.min_marginals()
            require_finite(marginals, f"A min-marginal of grid {number}")
            candidates = _not_ruled_out(stage, marginals, bound)
    least = replay.least()
    require_finite(least, "The last grid's minimum")
    require(least >= bound, f"Its grids prove a bound of {least!r}, not the {bound!r} claimed.")


def _require_of_each(holds: Flags, owners: Integers, reason: str) -> None:
    """Like `require`, with the first unknown that fails in place of {} in the reason."""
    if not holds.all():
        raise RejectedError(reason.format(owners[holds.argmin()]))


def _check_form(problem: Problem, stage: Stage, name: str) -> None:
    """Each unknown has knots, in order and within its bounds, and a cell joins two points."""
    lows, highs, cells, starts = stage
    incomplete = f"{name} does not give knots to every unknown."
    require(starts.shape == (problem.length + 1,), incomplete)
    require(starts[0] == 0 and np.all(starts[:-1] < starts[1:]), incomplete)
    require(lows.shape == highs.shape == cells.shape == (starts[-1],), incomplete)
    owners = stage.owners()
    inside = (problem.low[owners] <= lows) & (lows <= highs) & (highs <= problem.high[owners])
    _require_of_each(inside, owners, name + " has a knot outside the bounds at unknown {}.")
    has_next = np.append(owners[:-1] == owners[1:], False)
    is_point = lows == highs
    ordered = ~has_next | (highs <= np.roll(lows, -1))
    joins_points = ~cells | (has_next & is_point & np.roll(is_point, -1))
    _require_of_each(
        ordered & joins_points, owners, name + " has knots out of order at unknown {}."
    )


def _check_penalty_is_smooth_inside(problem: Problem, stage: Stage, name: str) -> None:
    """Neither 0 nor a breakpoint of the penalty lies strictly inside a cell or a box."""
    owners, lows, highs = stage.owners(), stage.lows, stage.reaches()
    spans_zero = (lows < 0) & (highs > 0)
    # Under a stretch no knot can sit exactly on a breakpoint. `penalty_terms` pays for the sliver.
    stretch = problem.stretch[owners]
    sliver = np.where(stretch == 1, 0.0, STRETCH_ROUNDING)
    breakpoints = np.array(problem.penalty.function.breakpoints)
    up_to_low = breakpoints.searchsorted(stretch * (lows + sliver * abs(lows)), "right")
    under_high = breakpoints.searchsorted(stretch * (highs - sliver * abs(highs)), "left")
    smooth = (under_high <= up_to_low) & ~spans_zero
    _require_of_each(smooth, owners, name + " spans a breakpoint of the penalty at unknown {}.")


def _check_cover(stage: Stage, candidates: Candidates, name: str) -> None:
    """Each candidate interval lies within one unbroken run of its unknown's knots and cells."""
    lost = name + " leaves out values of unknown {} that are not ruled out."
    owners, reaches = stage.owners(), stage.reaches()
    breaks = (owners[1:] != owners[:-1]) | (stage.lows[1:] > reaches[:-1])
    begins_run, ends_run = np.append(True, breaks), np.append(breaks, True)
    run_owners, run_lows, run_highs = owners[begins_run], stage.lows[begins_run], reaches[ends_run]
    # The search only proposes a run for each interval. The test after it is what counts.
    run = _last_at_or_before(run_owners, run_lows, candidates.owners, candidates.lows)
    covered = (
        (run_owners[run] == candidates.owners)
        & (run_lows[run] <= candidates.lows)
        & (candidates.highs <= run_highs[run])
    )
    _require_of_each(covered, candidates.owners, lost)
    has_zero = np.isin(candidates.zeros, owners[_is_zero(stage)])
    _require_of_each(has_zero, candidates.zeros, lost)


def _last_at_or_before(
    owners: Integers, places: Floats, wanted_owners: Integers, wanted_places: Floats
) -> Integers:
    """For each wanted (owner, place), the last of the sorted pairs that does not come after it."""
    pairs = np.rec.fromarrays([owners, places], formats="i8,f8")
    wanted = np.rec.fromarrays([wanted_owners, wanted_places], formats="i8,f8")
    return np.searchsorted(pairs, wanted, "right") - 1


def _is_zero(stage: Stage) -> Flags:
    return (stage.lows == 0) & (stage.highs == 0)


def _not_ruled_out(stage: Stage, marginals: Floats, bound: float) -> Candidates:
    """Where the theorem lets J be below the bound.

    At a point or in a box, J ≥ m. At fraction θ of a cell, J ≥ (1 − θ)·m_left + θ·m_right, so if
    just one end is below the bound, only a part beside that end remains.
    """
    owners, lows, highs = stage.owners(), stage.lows, stage.reaches()
    at_left = marginals
    at_right = np.where(stage.cells, np.roll(marginals, -1), marginals)
    lower_end = np.minimum(at_left, at_right)
    share = (bound - lower_end) / abs(at_left - at_right)
    # The two extra terms cover the rounding of the share, and of the cut itself.
    part = (highs - lows) * (share + 1e-12) + 2.0**-51 * np.maximum(abs(lows), abs(highs))
    part = np.where(np.isfinite(at_left - at_right), part, np.inf)
    begins = np.where(at_left >= bound, np.maximum(lows, highs - part), lows)
    ends = np.where(at_right >= bound, np.minimum(highs, lows + part), highs)
    live = lower_end < bound
    zeros = owners[_is_zero(stage) & (marginals < bound)]
    return Candidates(owners[live], begins[live], ends[live], zeros)

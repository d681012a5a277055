"""Checking a proof's claims against a problem. docs/proof.md gives the theorem."""

from dataclasses import dataclass

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.problem import Problem
from spikeproof.model.proof import Proof, is_fingerprint_of
from spikeproof.model.result import ZERO_SHARE, above, floor_note, gap_divisor, gap_floor, sum_scale
from spikeproof.proof.chain.stages import check_stages
from spikeproof.proof.count.bound import check_forest
from spikeproof.proof.rejection import RejectedError, require, require_finite
from spikeproof.proof.shapes import is_never_negative

# Two ways of summing J agree to this share of it.
AGREEMENT = 1e-11


@dataclass(frozen=True)
class Verdict:
    """Whether a proof holds, and why. It is true in an `if` only when it does."""

    accepted: bool
    reason: str

    def __bool__(self) -> bool:
        return self.accepted


def verify(problem: Problem, proof: Proof | None) -> Verdict:
    """Check every claim of a proof, trusting nothing in it.

    problem: the problem that the proof is said to be for.
    proof: from `solve(..., proof=True).proof` or `load_proof`.

    Returns the verdict, with the claims that hold or the first one that does not.

    >>> import spikeproof as sp
    >>> problem = sp.simulate(10).problem
    >>> sp.verify(problem, sp.solve(problem, proof=True).proof).accepted
    True
    """
    if not isinstance(problem, Problem) or not isinstance(proof, Proof):
        raise InputError("verify takes a Problem and a Proof. Get one with solve(..., proof=True).")
    chosen = ""
    if problem.penalty.kind == "auto":
        problem = problem.replace(penalty=proof.penalty)
        chosen = f" The problem names no penalty; J has the one in the proof, {problem.penalty}."
    try:
        with np.errstate(all="ignore"):
            require(is_fingerprint_of(proof.fingerprint, problem), "It is for another problem.")
            gap = _check_point(problem, proof)
            _check_bound(problem, proof)
    except RejectedError as rejection:
        return Verdict(False, str(rejection))
    notes = floor_note(problem, proof.value, gap)
    if proof.tolerance is not None and gap > proof.tolerance:
        notes += " That is over its tolerance, so x is not proved optimal: solve again."
    return Verdict(
        True,
        f"No point within the bounds has J below {proof.lower_bound!r}, and the proof's x has "
        f"J = {proof.value!r}: a gap of {above(gap)}.{notes}{chosen}",
    )


def _check_point(problem: Problem, proof: Proof) -> float:
    """The claims that J(x) is `value` and that the gap is within `tolerance`. Returns the gap."""
    x = proof.x
    require(x.shape == (problem.length,), "Its x has the wrong length.")
    require((problem.low <= x) & (x <= problem.high), "Its x is outside the bounds.")
    value, floor = problem.value(x), gap_floor(problem)
    require_finite([value, floor, proof.value, proof.lower_bound], "J, or a claim about it,")
    # An earlier format claims its gap as a share of a larger number. The gap returned is J's own.
    claimed = max(abs(value), floor * (proof.floor_share / ZERO_SHARE))
    scale = sum_scale(problem, value)
    require(
        abs(value - proof.value) <= AGREEMENT * scale,
        f"Its x has J = {value!r}, not the {proof.value!r} that it claims.",
    )
    excess = value - proof.lower_bound
    require(
        excess >= -AGREEMENT * scale, "Its lower bound is above J at its own x, and so is false."
    )
    gap = max(excess, 0.0) / gap_divisor(problem, value)
    if proof.tolerance is not None:
        is_within = excess / claimed <= proof.tolerance
        require(is_within, f"Its gap is {gap:.2g}, over the tolerance it claims.")
    return gap


def _check_bound(problem: Problem, proof: Proof) -> None:
    """The claim that no point within the bounds has J below `lower_bound`."""
    if proof.forest is not None:
        check_forest(problem, proof.forest, proof.lower_bound)
        return
    terms = (problem.loss.function, problem.penalty.function)
    if proof.lower_bound <= 0 and all(map(is_never_negative, terms)):
        return
    check_stages(problem, proof)

"""Problems on which cells alone, or a careless choice of splits, leave the gap open."""

from dataclasses import replace

import numpy as np
import pytest
from shared_files import FAULTS

import spikeproof as sp

SLOW = sorted((FAULTS / "solver").glob("slow_*.json"))
# Every split of the second reading between two spikes is as good as any other.
VALLEY = sp.Problem(
    [0, np.nan, 0.25, np.nan, 0.2], [0.25, 0.5, 0.25], "linear", "l1:lam=0.05", (-1, 1)
)


@pytest.mark.parametrize("path", SLOW, ids=lambda path: path.stem)
def test_a_valley_a_kink_or_a_sharp_response_closes(path):
    assert sp.solve(sp.load_problem(path), "chain", 1e-4).stop is sp.Stop.CLOSED


def test_a_proof_with_tilted_grids_is_stored_and_verified(tmp_path):
    sp.save_proof(sp.solve(VALLEY, "chain", 1e-8, proof=True).proof, tmp_path / "proof.npz")
    proof = sp.load_proof(tmp_path / "proof.npz")
    assert proof.tolerance == 1e-8
    assert sp.verify(VALLEY, proof)
    level = [tilt._replace(multipliers=0 * tilt.multipliers) for tilt in proof.tilts]
    assert not sp.verify(VALLEY, replace(proof, tilts=tuple(level)))


def test_rounding_is_blamed_only_for_a_gap_of_its_own_size():
    result = sp.solve(sp.simulate(20).problem, "chain", tolerance=0)
    assert result.stop is sp.Stop.ROUNDING
    assert result.gap < 1e-9


def test_terms_that_would_overflow_are_refused():
    steep = sp.Response.piecewise([], [[0] * 12 + [1]])
    with pytest.raises(sp.InputError, match="overflows"):
        sp.solve(sp.Problem([1.0], [1.0], steep, "l1:lam=1", (0, 1e30)), "chain")


@pytest.mark.parametrize("penalty", ["l1:lam=0.3", "geman-mcclure:lam=0.05,delta=0.01"])
def test_a_minimum_just_past_a_jump_of_the_response_is_found(penalty):
    """At 0 the response reads −0.2, and just above 0 it reads 0.2. Both fit at almost no price."""
    step = sp.Response.piecewise([0], [[-0.2, 1], [0.2, 1]])
    problem = sp.Problem([0.2, -0.2, 0.15, -0.25], [1], step, penalty, (-1, 1))
    result = sp.solve(problem, "chain", work_limit=3e5)
    assert result.status == "optimal"
    assert result.value <= problem.value([1e-12, 0, 1e-12, 0]) * (1 + 1e-6)

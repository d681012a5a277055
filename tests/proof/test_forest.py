"""The checker on the proofs of `count`, whole and forged."""

from dataclasses import replace

import numpy as np
import pytest
from wide_problems import wide_problem

import spikeproof as sp
from spikeproof.model.tree import Branch, Forest, PieceTree
from spikeproof.proof.count.minima import least_fit
from spikeproof.proof.intervals import Interval


@pytest.fixture(scope="module", params=["linear", "saturation:chi=0.3"])
def proved(request):
    problem = wide_problem(220, response=request.param)
    return problem, sp.solve(problem, proof=True).proof


def with_tree(proof, tree):
    return replace(proof, forest=Forest(proof.forest.cuts, (tree, *proof.forest.trees[1:])))


def reason(problem, proof):
    verdict = sp.verify(problem, proof)
    assert not verdict
    return verdict.reason


def test_a_proof_is_accepted_after_saving(proved, tmp_path):
    sp.save_proof(proved[1], tmp_path / "proof.npz")
    assert sp.verify(proved[0], sp.load_proof(tmp_path / "proof.npz"))


def test_a_proof_holds_nothing_from_unwritten_memory(proved, monkeypatch):
    def dirty(shape, dtype=float):
        array = np.zeros(shape, dtype)
        array.reshape(-1).view(np.uint8).fill(255)
        return array

    monkeypatch.setattr(np, "empty", dirty)
    again = sp.solve(proved[0], proof=True).proof
    for tree, same in zip(again.forest.trees, proved[1].forest.trees, strict=True):
        assert all(map(np.array_equal, tree, same))


def test_a_dropped_leaf_is_rejected(proved):
    tree = PieceTree(*(array[:-1] for array in proved[1].forest.trees[0]))
    assert "leaves out a case" in reason(proved[0], with_tree(proved[1], tree))


def test_a_miscounted_interval_is_rejected(proved):
    tree = proved[1].forest.trees[0]
    spans = tree.spans.copy()
    spans[np.flatnonzero(tree.kinds == Branch.SPLIT)[0], 2] -= 1
    assert "need not hold" in reason(proved[0], with_tree(proved[1], tree._replace(spans=spans)))


def test_a_raised_bound_is_rejected(proved):
    assert "claimed" in reason(proved[0], replace(proved[1], lower_bound=proved[1].value))


def test_another_problem_is_rejected(proved):
    problem, proof = proved
    assert "another problem" in reason(problem.replace(penalty="l0:lam=0.007"), proof)


def test_a_cut_that_loses_part_of_a_row_or_inflates_a_share_is_rejected(proved):
    problem, proof = proved
    cut, *others = proof.forest.cuts
    for forged, cause in (
        (cut._replace(row=cut.row + 2), "outside its piece"),
        (cut._replace(shares=cut.shares + 2), "share"),
        (cut._replace(prices=cut.prices * np.nan), "not finite"),
    ):
        forest = Forest((forged, *others), proof.forest.trees)
        assert cause in reason(problem, replace(proof, forest=forest))


def test_no_alteration_proves_a_false_bound(proved):
    """A worse point is claimed to be optimal, with the trees altered at random."""
    problem, proof = proved
    random, x = np.random.default_rng(0), proof.x * 0.999
    false = (problem.value(x) + proof.value) / 2
    lie = replace(proof, x=x, value=problem.value(x), lower_bound=false, tolerance=None)
    for _ in range(20):
        arrays = [array.copy() for array in proof.forest.trees[0]]
        flat = arrays[random.integers(4)].reshape(-1)
        flat[random.integers(flat.size)] = random.choice([-1, 0, 1, 2, 3, 50, 10**9])
        assert not sp.verify(problem, with_tree(lie, PieceTree(*arrays)))


def test_a_damaged_forest_does_not_load(proved, tmp_path):
    sp.save_proof(proved[1], tmp_path / "proof.npz")
    arrays = dict(np.load(tmp_path / "proof.npz"))
    np.savez(tmp_path / "cut.npz", **arrays | {"multipliers": arrays["multipliers"][:-1]})
    with pytest.raises(sp.InputError, match="not a whole proof"):
        sp.load_proof(tmp_path / "cut.npz")


@pytest.mark.parametrize("response", [sp.linear(), sp.saturation(0.3), sp.clip(0.5, -0.2)])
def test_a_rows_minimum_is_under_a_fine_grid_and_close_to_it(response):
    random = np.random.default_rng(0)
    y, slopes, ones = random.uniform(-1.1, 1.1, 300), random.normal(0, 0.2, 300), np.ones(300)
    low, high = np.sort(random.uniform(-3, 3, (2, 300)), axis=0)
    s = np.linspace(low, high, 4001)
    grid = ((y - response(s)) ** 2 - slopes * s).min(axis=0)
    with np.errstate(all="ignore"):
        least = least_fit(response.function, y, ones, 0 * ones, slopes, Interval(low, high))
    assert np.all(least <= grid)
    assert np.quantile(grid - least, 0.95) < 1e-3


def test_a_tree_whose_counts_do_not_add_up_is_rejected_before_it_is_walked(proved):
    nodes, rows = 2_000_000, proved[1].forest.trees[0].multipliers.shape[1]
    spans = np.tile([0, 0, 1], (nodes, 1))
    tree = PieceTree(np.full(nodes, Branch.LEVEL), spans, np.zeros(nodes), np.zeros((0, rows)))
    assert "leaves out a case" in reason(proved[0], with_tree(proved[1], tree))


def test_a_file_with_more_trees_than_pieces_is_refused(proved, tmp_path):
    sp.save_proof(proved[1], tmp_path / "proof.npz")
    arrays = dict(np.load(tmp_path / "proof.npz"))
    arrays["trees"] = np.vstack([arrays["trees"], np.zeros((100_000, 3), np.int64)])
    np.savez(tmp_path / "proof.npz", **arrays)
    with pytest.raises(sp.InputError, match="not a whole proof"):
        sp.load_proof(tmp_path / "proof.npz")

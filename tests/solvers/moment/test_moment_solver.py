"""What method="moment" reports: the oracle, constraints, limits and refusals."""

import itertools
import json
import signal
import sys
import tracemalloc

import numpy as np
import pytest
from random_problems import values_at

import spikeproof as sp

SIGNED = sp.simulate(6, rate=0.4, seed=3).problem
NONNEGATIVE = sp.simulate(8, rate=0.3, seed=2, signed=False).problem
x = sp.variables(8)


def test_the_extracted_point_stands_beside_the_polished_one():
    result = sp.solve(SIGNED, "moment", formulation="paper", order=2)
    assert (result.status, result.stop) == ("bounded", "work_limit")
    assert SIGNED.value(result.extracted) > result.value
    tight = sp.solve(NONNEGATIVE, "moment")
    assert tight.extracted == pytest.approx(tight.x, abs=1e-2)
    assert json.loads(json.dumps(tight.to_dict(), allow_nan=False))["details"]["order"] == 2


def test_it_climbs_until_the_gap_closes():
    problem = sp.simulate(5, rate=0.4, signed=False, seed=2).problem
    result = sp.solve(problem, "moment", formulation="paper", tolerance=1e-5)
    assert result.status == "optimal"
    assert [level["order"] for level in result.details["orders"]] == [2, 3]


def test_the_oracles_bound_is_only_conditional():
    seen = []
    result = sp.solve(SIGNED, "moment", oracle=True, progress=seen.append)
    assert (result.status, result.lower_bound, result.gap) == ("local", None, None)
    assert seen and all(progress.lower_bound is None for progress in seen)
    signs = np.array(result.details["signs"])
    held = sp.solve(SIGNED.replace(bounds=(np.minimum(signs, 0), np.maximum(signs, 0))))
    assert held.value * (1 - 1e-5) < result.conditional_bound <= held.value
    best = sp.solve(SIGNED).x
    assert np.all(best * signs >= 0)


@pytest.mark.parametrize("formulation", ["tight", "paper"])
@pytest.mark.parametrize(
    "rule",
    [
        lambda v: [v[0] + v[1] >= 0.9],
        lambda v: [v[0] * v[3] >= 0.2, v[1] <= 0.25],
        lambda v: [v[0] + v[1] + v[2] + v[3] <= 0.5],
        lambda v: [v[0] + v[1] + v[2] + v[3] == 1.5],
    ],
)
def test_constraints_agree_with_a_lattice_search(rule, formulation):
    problem = sp.Problem([0.1, 0.5, 0.7, 0.3], [0.5, 1], "linear", sp.mcp(0.2), (0, 1))
    result = sp.solve(
        problem, "moment", constraints=rule(x), formulation=formulation, tolerance=1e-4
    )
    points = np.array(list(itertools.product(np.arange(17) / 16, repeat=4)))
    lattice = values_at(problem, points[np.all(rule(points.T), axis=0)]).min()
    assert result.status == "optimal"
    assert sp.solve(problem).value < result.lower_bound <= lattice < result.value + 0.02
    assert all(c.polynomial(result.x) > -1e-8 for c in rule(x))


def test_a_constraint_can_rule_out_a_sign():
    t = int(np.argmin(sp.solve(SIGNED).x))
    result = sp.solve(SIGNED, "moment", constraints=[x[t] >= 0.1], order=2, tolerance=1e-3)
    low = np.where(np.arange(6) == t, 0.1, -1)
    assert result.value == pytest.approx(sp.solve(SIGNED.replace(bounds=(low, 1))).value, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": [x[0] + x[1] >= 3]}, "No point within the bounds"),
        ({"constraints": [x[0] + x[1] >= 1.5, x[0] + x[1] <= 1]}, "No point within the bounds"),
        ({"constraints": [x[0] + x[1] == 1, x[0] + x[1] == 0.5]}, "No point within the bounds"),
        ({"constraints": [sp.variables(9)[8] <= 1]}, r"uses x\[8\]"),
        ({"constraints": ["x[0] <= 1"]}, "comparisons of polynomials"),
        ({"formulation": "paper", "order": 1}, "Use 2 or more"),
        ({"order": 40}, "over the memory limit"),
        ({"memory_limit": 0.1}, "over the memory limit"),
    ],
)
def test_bad_requests_are_explained(options, message):
    with pytest.raises(sp.InputError, match=message):
        sp.solve(NONNEGATIVE, "moment", **options)


@pytest.mark.parametrize(("length", "taps"), [(100, 30), (50_000, 3)])
def test_what_cannot_fit_is_refused(length, taps):
    with pytest.raises(sp.InputError, match="over the memory limit"):
        sp.solve(sp.simulate(length, kernel=f"pascal:taps={taps}").problem, "moment")


def test_the_memory_estimate_covers_the_peak():
    sp.solve(NONNEGATIVE, "moment")
    tracemalloc.start()
    sp.solve(SIGNED, "moment", order=2, tolerance=0.5)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    assert peak <= sp.built_sizes(SIGNED, 2)[1] <= 3 * peak


def test_the_climb_stops_at_the_memory_limit():
    limit = 1.1 * sp.built_sizes(SIGNED, 2, "paper")[1]
    result = sp.solve(SIGNED, "moment", formulation="paper", memory_limit=limit)
    assert result.status == "bounded"
    assert "Order 3 needs" in result.message
    assert result.stop == "memory_limit"


def test_no_time_still_gives_a_point_and_a_bound():
    result = sp.solve(SIGNED, "moment", time_limit=0)
    assert (result.status, result.lower_bound, result.stop) == ("bounded", 0, "time_limit")
    assert "time limit" in result.message


def test_ctrl_c_returns_the_best_so_far():
    def press(progress):
        if progress.lower_bound > 0:
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = sp.solve(NONNEGATIVE, "moment", progress=press)
    finally:
        signal.signal(signal.SIGINT, before)
    assert result.details["interrupted"] and result.stop == "interrupted"
    assert 0 < result.lower_bound < result.value


def test_only_the_other_back_end_needs_clarabel(monkeypatch):
    monkeypatch.setitem(sys.modules, "clarabel", None)
    assert sp.solve(NONNEGATIVE, "moment").status == "optimal"
    with pytest.raises(sp.InputError, match=r"\[moment\]"):
        sp.solve(NONNEGATIVE, "moment", backend="clarabel")


def test_the_printed_oracle_is_the_papers_lasso_with_zeros_as_plus():
    problem = sp.simulate(12, rate=0.3, noise=0.1, seed=1).problem
    result = sp.solve(problem, "moment", oracle="printed", order=1)
    tangent = sp.Problem(problem.y, np.array([1, 2, 1]) / 4 / 0.3, "linear", sp.l1(0.1), (-1, 1))
    lasso = sp.solve(tangent).x
    assert set(np.sign(lasso)) == {-1, 0, 1}
    assert result.details["signs"] == np.where(lasso < 0, -1, 1).tolist()
    ours = sp.solve(problem, "moment", oracle=True, order=1)
    assert ours.details["signs"] != result.details["signs"]

"""The moment bound against the chain solver, brute force and the reference cases."""

from itertools import pairwise

import numpy as np
import pytest
from random_problems import LOSSES, PENALTIES, RESPONSES, random_problem
from shared_files import CASES, EXPECTED

import spikeproof as sp
from spikeproof.numerics.clock import Clock
from spikeproof.polyopt import interior
from spikeproof.polyopt.certificate import safe_bound
from spikeproof.polyopt.relaxation import relax
from spikeproof.solvers.moment.tight import Tight

KERNEL = [0.25, 0.5, 0.25]


def own_bound(result):
    """The last relaxation's bound, rather than the best that the run knows."""
    return result.details["orders"][-1]["bound"]


@pytest.mark.parametrize("seed", range(0, 88, 3))
def test_tight_proves_the_minimum_that_the_chain_finds(seed):
    problem = random_problem(seed, length=1 + seed % 2 + (seed % 9 == 0))
    result, chain = sp.solve(problem, "moment", tolerance=1e-4), sp.solve(problem)
    assert result.status == "optimal"
    assert own_bound(result) <= chain.value
    assert chain.lower_bound <= result.value + 1e-12


@pytest.mark.parametrize("seed", range(1, 88, 4))
@pytest.mark.parametrize(
    ("formulation", "backend"),
    [("paper", "chain"), ("paper-linear", "chain"), ("paper", "clarabel"), ("tight", "clarabel")],
)
def test_no_formulation_or_back_end_overshoots(seed, formulation, backend):
    if backend == "clarabel":
        pytest.importorskip("clarabel")
    problem = random_problem(seed + seed // 8, length=1 + (seed % 3 == 0), loss="square")
    result = lowest(problem, {"formulation": formulation, "backend": backend, "tolerance": 1e-4})
    assert own_bound(result) <= sp.solve(problem).value


def lowest(problem, options):
    for order in (2, 3):
        try:
            return sp.solve(problem, "moment", order=order, **options)
        except sp.InputError as error:
            assert "too low" in str(error)
    return sp.solve(problem, "moment", order=4, **options)


@pytest.mark.parametrize("penalty", ["l0", "steps", "geman-mcclure", "scad"])
@pytest.mark.parametrize(("response", "loss"), [("floor", "huber"), ("saturation", "redescending")])
def test_the_papers_formulation_converges_on_one_unknown(penalty, response, loss):
    curves = {"response": RESPONSES[response], "penalty": PENALTIES[penalty], "loss": LOSSES[loss]}
    problem = sp.Problem([0.22], [0.8], bounds=(-1, 1), **curves)
    result = sp.solve(problem, "moment", formulation="paper", tolerance=1e-2)
    assert result.status == "optimal"
    assert result.lower_bound <= sp.solve(problem).value


@pytest.mark.parametrize("formulation", ["tight", "paper"])
@pytest.mark.parametrize("name", ["short-nonnegative-0", "short-signed-0", "nonnegative-d2"])
def test_reference_minima_are_never_exceeded(name, formulation):
    problem = sp.load_problem(CASES / f"{name}.json")
    result = sp.solve(problem, "moment", order=2, formulation=formulation, tolerance=1e-3)
    assert result.lower_bound <= EXPECTED[name]["minimum_at_most"]
    assert result.value >= EXPECTED[name]["minimum_at_least"]
    assert result.status == "optimal" or formulation == "paper"


@pytest.mark.parametrize(("formulation", "orders"), [("paper", (2, 3)), ("tight", (1, 2))])
def test_the_bound_rises_with_the_order(formulation, orders):
    problem = sp.simulate(5, rate=0.4, seed=3).problem
    found = [sp.solve(problem, "moment", order=k, formulation=formulation) for k in orders]
    assert all(a.lower_bound < b.lower_bound for a, b in pairwise(found))


def test_quadratic_bounds_beat_linear_ones():
    problem = sp.simulate(5, rate=0.4, seed=3).problem
    linear, quadratic = (
        own_bound(sp.solve(problem, "moment", order=2, formulation=name))
        for name in ("paper-linear", "paper")
    )
    assert linear < quadratic


def test_the_safe_bound_survives_a_corrupted_dual():
    problem = sp.simulate(4, rate=0.5, signed=False).problem
    minimum = sp.solve(problem).value
    program = relax(Tight(problem, ()).term_tree(Clock()), 2, Clock())
    best = max(interior.iterates(program, Clock()), key=lambda it: safe_bound(program, it))
    random, overshoots = np.random.default_rng(0), 0
    for size in np.geomspace(1e-7, 1, 40):
        multipliers = best.multipliers + size * random.normal(size=best.multipliers.size)
        duals = [x + size * random.normal(size=x.shape) for x in best.duals]
        assert safe_bound(program, best._replace(multipliers=multipliers, duals=duals)) <= minimum
        overshoots += program.unit * program.right @ multipliers > minimum
    assert overshoots > 5


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-20, 1e-15), (1e9, 1e-6), (3e4, 1e20)])
def test_units_do_not_matter(x_unit, y_unit):
    y = sp.simulate(5, rate=0.4, signed=False).problem.y
    plain = sp.Problem(y, KERNEL, sp.saturation(0.3), sp.l0(0.02), (0, 1))
    response, penalty = sp.saturation(0.3 * x_unit, y_unit), sp.l0(0.02 * y_unit**2)
    result = sp.solve(sp.Problem(y * y_unit, KERNEL, response, penalty, (0, x_unit)), "moment")
    assert result.status == "optimal"
    assert result.x / x_unit == pytest.approx(sp.solve(plain).x, abs=1e-4)


def test_banded_rows_in_any_order_with_holes_and_unseen_unknowns():
    rows = [[0.5, 0, 1], [1.0], [0.3, -0.4], [0.0], [0.7, 0.2, 0.1]]
    operator = sp.BandedOperator.from_rows(7, [2, 3, 0, 1, 2], rows)
    problem = sp.Problem(
        [0.5, 0.2, -0.3, 0.1, 0.4], operator, "clip:level=0.45", sp.cel0(0.01), (0, 1)
    )
    result = sp.solve(problem, "moment")
    assert result.status == "optimal"
    assert result.value == pytest.approx(sp.solve(problem).value, rel=2e-6)


@pytest.mark.parametrize("formulation", ["tight", "paper"])
def test_a_jump_at_the_end_of_the_range_counts(formulation):
    response = sp.Response.piecewise([0], [[-1], [0, 1]])
    penalty = sp.Penalty.piecewise([1], [[0.5], [0.1]])
    problem = sp.Problem([-1, 1], [1], response, penalty, (0, 1))
    assert problem.value([0, 1]) == pytest.approx(0.6)
    result = sp.solve(problem, "moment", formulation=formulation)
    assert 0.59 < result.lower_bound <= 0.6

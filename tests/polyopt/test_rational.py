"""The general layer on textbook problems."""

import itertools

import numpy as np
import pytest
from scipy import sparse

import spikeproof as sp

v = sp.variables(12)
x, y, z = v[:3]
CAMEL = 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4
ANNULI = [(x - 1) ** 2 <= 1, (x - y) ** 2 <= 1, (y - 3) ** 2 <= 1]
# The arguments, the minimum, and every minimiser in order.
TEXTBOOK = {
    "six-hump camel": ((CAMEL, (-3, 3)), -1.0316284535, [[-0.08984, 0.71266], [0.08984, -0.71266]]),
    "Himmelblau": (
        ((x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2, (-5, 5)),
        0,
        [[-3.77931, -3.28319], [-2.80512, 3.13131], [3, 2], [3.58443, -1.84813]],
    ),
    "Motzkin": (
        (x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1, (-2, 2)),
        0,
        [[-1, -1], [-1, 1], [1, -1], [1, 1]],
    ),
    "concave on a polytope": (
        (-((x - 1) ** 2) - (x - y) ** 2 - (y - 3) ** 2, (-5, 5), ANNULI),
        -2,
        [[1, 2], [2, 2], [2, 3]],
    ),
    "chained Rosenbrock": (
        ([100 * (b - a**2) ** 2 + (1 - a) ** 2 for a, b in itertools.pairwise(v)], (-2, 2)),
        0,
        [[1] * 12],
    ),
    "coupled double wells": (
        ([(a - b) ** 2 + (a**2 - 1) ** 2 for a, b in itertools.pairwise(v[:5])], (-2, 2)),
        0,
        [[-1] * 5, [1] * 5],
    ),
    "two quotients": (
        ((1 + x + x**2) / (1 + x**2) + (1 + y**2) / (1 + 2 * y**2), (-2, 2)),
        1 / 2 + 5 / 9,
        [[-1, -2], [-1, 2]],
    ),
    "negative denominator": (((x**2 + 1) / -x, (-3, -0.25)), 2, [[-1]]),
    "denominator kept from 0 by a constraint": (
        (1 / x**2, (-2, 2), [x**2 >= 1]),
        0.25,
        [[-2], [2]],
    ),
    "on a circle": ((x + y, (-2, 2), [x**2 + y**2 == 2]), -2, [[-1, -1]]),
}


@pytest.mark.parametrize("name", TEXTBOOK)
def test_every_minimiser_is_found(name):
    arguments, minimum, minimisers = TEXTBOOK[name]
    result = sp.RationalProblem(*arguments).solve()
    assert (result.status, result.flat) == ("optimal", True)
    assert minimum - 1e-6 <= result.lower_bound <= minimum + 1e-10
    assert result.minimisers == pytest.approx(np.array(minimisers), abs=1e-3)


def test_shekels_wells_match_a_grid():
    wells = [(4, 4, 0.1), (1, 1, 0.2), (8, 8, 0.2)]

    def depth(a, b):
        return sum(-1 / ((a - p) ** 2 + (b - q) ** 2 + c) for p, q, c in wells)

    result = sp.RationalProblem(depth(x, y), (0, 10)).solve()
    grid = depth(*np.meshgrid(*[np.linspace(0, 10, 201)] * 2)).min()
    assert grid - 1e-4 < result.lower_bound <= result.value <= grid


@pytest.mark.parametrize("backend", ["chain", "clarabel"])
def test_the_largest_cuts_of_a_pentagon(backend):
    if backend == "clarabel":
        pytest.importorskip("clarabel")
    cut = sum(v[i] * v[(i + 1) % 5] for i in range(5))
    problem = sp.RationalProblem(cut, (-1, 1), [t**2 == 1 for t in v[:5]])
    # Order 1 is the bound of Goemans and Williamson.
    first = problem.solve(1, backend=backend)
    assert first.lower_bound == pytest.approx(5 * np.cos(4 * np.pi / 5), abs=1e-5)
    result = problem.solve(backend=backend)
    assert (round(result.lower_bound, 4), len(result.minimisers)) == (-3, 10)


def test_a_circle_of_minimisers_fails_the_rank_test():
    result = sp.RationalProblem(x**2 + y**2, (-2, 2), [x**2 + y**2 >= 1]).solve()
    assert (result.status, result.flat) == ("optimal", False)
    assert result.value == pytest.approx(1)


def test_a_cycle_is_refused_unless_filled():
    terms = [(x - y) ** 2, (y - z) ** 2, z * x - x]
    with pytest.raises(sp.InputError, match="running intersection"):
        sp.RationalProblem(terms, (-1, 1))
    filled = sp.RationalProblem(terms, (-1, 1), fill=True).solve(2)
    whole = sp.RationalProblem(sum(terms), (-1, 1)).solve(2)
    assert filled.lower_bound == pytest.approx(whole.value, abs=1e-6)


def test_terms_may_come_in_any_order_and_are_coupled_without_redundancy():
    windows = [v[t] * v[t + 1] * v[t + 2] for t in (0, 2, 1)]
    # One row fixes the mass, and each of two joints shares the 15 monomials of two variables.
    assert sp.RationalProblem(windows, (-1, 1)).sizes(2).equalities == 1 + 2 * 15
    on_circle = sp.RationalProblem([x * y * z, x * y * v[3]], (-1, 1), [x**2 + y**2 == 1])
    assert on_circle.sizes(2).equalities == 1 + 9


@pytest.mark.parametrize("order", [2, 3, 4])
def test_substituting_two_binaries_leaves_8k_moments(order):
    problem = sp.RationalProblem(x * y * z, (0, 1), [y**2 == y, z**2 == z])
    assert problem.sizes(order).moments == 8 * order


def test_the_sdpa_file_has_the_same_minimum(tmp_path):
    clarabel = pytest.importorskip("clarabel")
    problem = sp.RationalProblem([x**4 - 3 * x * y, (y + 2) / (1 + y**2)], (-2, 2), [x + y <= 1])
    problem.write_sdpa(tmp_path / "a.dat-s", 2)
    _, count, _, sides, cost, *entries = (tmp_path / "a.dat-s").read_text().splitlines()
    sides = [int(side) for side in sides.split()]
    starts = np.cumsum([0] + [n * (n + 1) // 2 if n > 0 else -n for n in sides])
    matrices = np.zeros((starts[-1], int(count) + 1))
    for entry in entries:
        *place, value = entry.split()
        matrix, block, i, j = map(int, place)
        row = starts[block - 1] + i - 1 + (j * (j - 1) // 2 if sides[block - 1] > 0 else 0)
        matrices[row, matrix] = float(value) * (1 if i == j else np.sqrt(2))
    cones = [
        clarabel.PSDTriangleConeT(n) if n > 0 else clarabel.NonnegativeConeT(-n) for n in sides
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    data = np.array(cost.split(), float), sparse.csc_matrix(-matrices[:, 1:]), -matrices[:, 0]
    solver = clarabel.DefaultSolver(sparse.csc_matrix((int(count),) * 2), *data, cones, settings)
    assert solver.solve().obj_val == pytest.approx(problem.solve(2).lower_bound, abs=1e-4)


def test_numpy_numbers_and_arrays_mix_with_polynomials():
    constraint = np.float64(4) >= np.array([1.0, 2.0]) @ v[:2]
    assert constraint.polynomial([1, 1]) == 1
    assert ((1 - x / y) ** 2 / 2)([1, 2]) == 0.125


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: 0 <= x <= 1, "as two of them"),
        (lambda: x < 1, "strict"),
        (lambda: x**0.5, "whole number"),
        (lambda: x + np.nan, "finite number"),
        (lambda: x / y <= 1, "must be polynomial"),
        (lambda: x / 0, "zero everywhere"),
        (lambda: sp.RationalProblem(1 / x, (-1, 1)), "keep one sign"),
        (lambda: sp.RationalProblem([], (-1, 1)), "Nothing depends"),
        (lambda: sp.RationalProblem(x, (0, np.inf)), "finite|inf"),
        (lambda: sp.RationalProblem(x + z, ([0, 0], [1, 1])), "2"),
        (lambda: sp.RationalProblem(CAMEL, (-3, 3)).solve(2), "Use 3 or more"),
        (lambda: sp.RationalProblem(sum(v), (0, 1)).solve(6), "memory limit"),
        (
            lambda: sp.RationalProblem(x, (-2, 2), [x**2 + y**2 <= 1, x + y >= 1.5]).solve(),
            "No point",
        ),
    ],
)
def test_bad_input_is_explained(attempt, message):
    with pytest.raises(sp.InputError, match=message):
        attempt()

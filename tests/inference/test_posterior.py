import itertools
import json

import numpy as np
import pytest
from random_problems import random_problem

import spikeproof as sp
from spikeproof.inference.posterior import estimate, excerpt
from spikeproof.inference.posterior.sweep import sum_product
from spikeproof.numerics.lowered import lower


def enumerated(problem, values, priors, noise):
    """Each unknown's marginal over its values, by summing over every x."""
    picks = np.array(list(itertools.product(*(range(len(row)) for row in values))))
    points = np.column_stack([row[pick] for row, pick in zip(values, picks.T, strict=True)])
    matrix = np.array([problem.operator.apply(unit) for unit in np.eye(problem.length)])
    fit = problem.loss(problem.y - problem.response(problem.offset + points @ matrix))
    logs = -fit @ problem.weights / (2 * noise**2)
    logs += sum(np.log(row[pick]) for row, pick in zip(priors, picks.T, strict=True))
    chances = np.exp(logs - logs.max())
    return [np.bincount(pick, chances) / chances.sum() for pick in picks.T]


def ragged_problem(seed):
    random = np.random.default_rng(seed)
    rows = [random.normal(size=random.integers(1, 5)) for _ in range(8)]
    starts = [random.integers(0, 8 - row.size) for row in rows]
    operator = sp.BandedOperator.from_rows(7, starts, rows)
    weights = random.choice([0, 0.5, 2], 8)
    return sp.Problem(random.normal(0, 0.4, 8), operator, bounds=(-1, 1), weights=weights)


@pytest.mark.parametrize("seed", range(24))
def test_a_sweep_over_points_equals_enumeration(seed):
    problem = ragged_problem(seed) if seed % 3 == 2 else random_problem(seed, 1 + seed % 7)
    random = np.random.default_rng(seed)
    values = [random.uniform(-1, 1, random.integers(1, 5)) for _ in range(problem.length)]
    priors = [random.dirichlet(np.ones(row.size)) for row in values]
    flat, starts = np.concatenate(values), np.cumsum([0, *map(len, values)])
    cells = np.column_stack([flat, 0 * flat, flat, flat, np.log(np.concatenate(priors))])
    masses = sum_product(lower(problem), starts, cells, 0.2).masses
    assert masses == pytest.approx(
        np.concatenate(enumerated(problem, values, priors, 0.2)), abs=1e-8
    )


@pytest.mark.parametrize("response", ["linear", "saturation:chi=0.3", "clip:level=0.3"])
def test_the_summary_agrees_with_a_fine_lattice_under_the_learned_prior(response):
    problem = sp.Problem([0.3, 0.26, 0.13], [0.6, 0.4], response, bounds=(0, 1))
    found = sp.posterior(problem, 0.9, noise=0.05, rate=0.3)
    edges = np.linspace(0, 1, 81)
    values = np.append(0, (edges[1:] + edges[:-1]) / 2)
    sizes = np.diff(np.interp(edges, found.amplitudes.edges[1:], found.amplitudes.shares.cumsum()))
    prior = np.append(0.7, 0.3 * sizes + 1e-30)
    for t, marginal in enumerate(enumerated(problem, [values] * 3, [prior] * 3, 0.05)):
        assert found.probability[t] == pytest.approx(1 - marginal[0], abs=0.03)
        assert found.mean[t] == pytest.approx(marginal @ values, abs=0.015)
        ends = values[np.searchsorted(marginal.cumsum(), [0.05, 0.95])]
        assert [found.low[t], found.high[t]] == pytest.approx(ends, abs=0.04)
    assert (found.noise, found.rate) == (0.05, 0.3)


def test_noise_rate_and_amplitudes_are_learned_and_probabilities_are_honest():
    case = sp.simulate(1500, noise=0.08, rate=0.06, decimation=4, signed=False, seed=1)
    found, spike = sp.posterior(case.problem.replace(bounds=(-3, 3))), case.truth != 0
    assert found.noise == pytest.approx(0.08, rel=0.06)
    assert found.rate == pytest.approx(0.06, rel=0.2)
    assert found.amplitudes.positive > 0.9
    assert found.amplitudes.shares[found.amplitudes.edges[1:] < 1.3].sum() > 0.9
    for low, high in [(0, 0.1), (0.1, 0.9), (0.9, 1.01)]:
        group = (low <= found.probability) & (found.probability < high)
        chances = found.probability[group]
        spread = np.sqrt(chances @ (1 - chances))
        assert abs(spike[group].sum() - chances.sum()) < 3 * spread + 1
    assert ((found.low <= case.truth) & (case.truth <= found.high))[spike].mean() > 0.85


def test_units_and_the_penalty_change_nothing():
    problem = sp.simulate(60, response="linear", seed=2).problem
    other = problem.replace(y=1e9 * problem.y, bounds=(-1e9, 1e9), penalty="l1:lam=7")
    plain, scaled = sp.posterior(problem), sp.posterior(other)
    assert scaled.mean / 1e9 == pytest.approx(plain.mean, abs=1e-3)
    assert scaled.noise / 1e9 == pytest.approx(plain.noise, rel=1e-3)


def test_clean_data_are_recovered():
    case = sp.simulate(40, noise=0, seed=3)
    found = sp.posterior(case.problem)
    assert found.mean == pytest.approx(case.truth, abs=1e-4)
    assert found.probability == pytest.approx(1.0 * (case.truth != 0), abs=0.01)
    assert "rough" not in found.note


def test_sections_and_an_excerpt_agree_with_one_sweep(monkeypatch):
    problem = sp.simulate(500, signed=False, seed=4).problem
    whole = sp.posterior(problem)
    monkeypatch.setattr(estimate, "SECTION", 130)
    monkeypatch.setattr(estimate, "excerpt", lambda problem: excerpt.excerpt(problem, 400))
    assert sp.posterior(problem).mean == pytest.approx(whole.mean, abs=0.05)


def test_cells_left_coarse_are_reported(monkeypatch):
    monkeypatch.setattr(estimate, "AMPLE", 1)
    monkeypatch.setattr(estimate, "REFINEMENT", 1)
    assert "rough" in sp.posterior(sp.simulate(noise=0.001, rate=0.2).problem).note


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_every_kind_of_problem_gets_an_estimate_within_its_bounds(seed):
    problem = random_problem(seed, [None, 15][seed % 2])
    found = sp.posterior(problem)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["status"] == "estimate"
    assert np.all((problem.low <= found.low) & (found.low <= found.high))
    assert np.all(np.maximum(found.high, found.mean - 1e-12) <= problem.high)
    barred = (problem.low > 0) | (problem.high < 0)
    assert found.probability[barred] == pytest.approx(1)


def test_wide_rows_are_refused_with_a_cure():
    with pytest.raises(sp.InputError, match="Space the spikes"):
        sp.posterior(sp.simulate(kernel="gaussian:fwhm=9").problem)


@pytest.mark.parametrize("bad", [{"level": 95}, {"rate": 0}, {"noise": -1}, {"noise": 1e-200}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(sp.InputError, match=next(iter(bad))):
        sp.posterior(sp.simulate(10).problem, **bad)

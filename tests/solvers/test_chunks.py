import numpy as np
import pytest

import spikeproof as sp
from spikeproof.solvers.chunks import chunk_spans, solve_in_chunks


def numbering(interrupt_at=None):
    """A method whose answer to the k-th chunk is k/10 everywhere."""
    calls = []

    def run(problem, settings):
        calls.append(settings)
        if len(calls) == interrupt_at:
            raise KeyboardInterrupt
        return sp.Result.of(problem, np.full(problem.length, len(calls) / 10), method="count")

    return run


def test_the_papers_layout_is_the_default():
    spans = chunk_spans(sp.simulate(1000).problem, sp.Settings(chunk=100))
    assert spans == [(first, first + 100) for first in range(0, 901, 90)]


def test_overlaps_are_averaged_over_the_chunks_that_see_the_whole_peak():
    result = solve_in_chunks(
        sp.simulate(30).problem, sp.Settings(chunk=20, overlap=10), numbering()
    )
    assert result.x == pytest.approx([0.1] * 12 + [0.15] * 6 + [0.2] * 12)


def test_an_interruption_keeps_the_finished_chunks():
    result = solve_in_chunks(sp.simulate(60).problem, sp.Settings(chunk=20), numbering(2))
    assert result.x == pytest.approx([0.1] * 20 + [0] * 40)
    assert result.details["interrupted"]


def test_optimal_chunks_come_close_but_prove_nothing():
    problem = sp.simulate(120, signed=False).problem
    whole, chunked = sp.solve(problem), sp.solve(problem, chunk=50)
    assert (chunked.status, chunked.lower_bound) == ("local", None)
    assert chunked.details["optimal"] == 3
    assert whole.lower_bound <= chunked.value <= 1.1 * whole.value


def test_one_chunk_is_the_whole_problem():
    assert sp.solve(sp.simulate(20).problem, chunk=20).status == "optimal"


def test_a_chunk_with_no_readings_is_skipped():
    problem = sp.simulate(60).problem
    problem = problem.replace(y=np.where(abs(np.arange(60) - 30) < 20, np.nan, problem.y))
    details = sp.solve(problem, "fb", chunk=12).details
    assert 0 < details["solved"] < details["chunks"]


@pytest.mark.parametrize("options", [{"chunk": 2}, {"chunk": 10, "overlap": 10}])
def test_impossible_layouts_are_refused(options):
    with pytest.raises(sp.InputError, match="chunk"):
        sp.solve(sp.simulate().problem, "fb", **options)

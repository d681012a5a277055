"""What the global fit does for the table, and what is claimed of it."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import exponnorm

import spikeproof as sp
from spikeproof.peaks.fit import global_fit
from spikeproof.report.peak_text import statements

AXIS = np.arange(1000.0)
LONE = {200: 1000, 800: 1500}
HIDDEN = LONE | {500: 2000, 513: 900}


def run_of(areas):
    signal = sum(area * exponnorm.pdf(AXIS, 0.6, centre, 6) for centre, area in areas.items())
    return signal + np.random.default_rng(0).normal(0, 0.02, AXIS.size)


def test_it_finds_a_peak_that_shows_no_bulge_and_says_what_was_proved():
    table = sp.find_peaks(run_of(HIDDEN))
    assert [peak.area for peak in table] == pytest.approx([1000, 2000, 900, 1500], rel=0.03)
    [(start, end)] = table.counted
    assert start < 500 < 513 < end < 700
    assert table.result.status == "optimal"
    assert [peak.evidence is None for peak in table] == [True, False, False, True]
    for peak, area in zip(table.peaks[1:3], (2000, 900), strict=True):
        assert peak.evidence > 25
        assert area / 2 < peak.least_area < area
    assert "under this model" in statements(table)["Proved"]


def test_an_answer_with_no_spike_makes_the_table_worse(monkeypatch):
    """A spike everywhere is no such test: it too says to try two peaks, which then find their
    places off the grid."""
    read = global_fit.proposed_peaks

    def uninformed(blocks, amplitudes):
        return read(blocks, 0 * amplitudes)

    def worst_error():
        errors = []
        for areas in (HIDDEN, LONE | {500: 900, 513: 2000}):
            table = sp.find_peaks(run_of(areas))
            nearest = {at: min(table, key=lambda peak: abs(peak.time - at - 3)) for at in areas}
            errors += [abs(nearest[at].area / area - 1) for at, area in areas.items()]
        return max(errors)

    informed = worst_error()
    monkeypatch.setattr(global_fit, "proposed_peaks", uninformed)
    assert informed < 0.03 < 0.3 < worst_error()


def test_a_run_with_nothing_in_doubt_is_solved_only_on_demand_and_claims_nothing(monkeypatch):
    solve, calls = global_fit.solve_problem, []
    monkeypatch.setattr(global_fit, "solve_problem", lambda *a: calls.append(a) or solve(*a))
    table = sp.find_peaks(run_of(LONE))
    assert table.to_dict()["proved"]["status"] is None
    assert (list(statements(table)), calls) == (["Estimated"], [])
    assert table.result.status == "optimal"
    assert table.to_dict()["proved"]["bears_on"] == []
    assert len(calls) == 1


def test_a_clipped_solvent_gets_only_a_least_area():
    solvent = 3e6 * exponnorm.pdf(AXIS, 12, 60, 2)
    table = sp.find_peaks(np.minimum(run_of({600: 1000, 800: 1500}) + solvent, 300))
    assert (table[0].area, table[0].area_high, table[0].saturated) == (None, None, True)
    assert 0.9 * np.minimum(solvent, 300).sum() < table[0].area_low < 3e6
    assert table.restored.max() < 301


def test_an_ordinary_run_and_its_document_load_no_solver():
    script = (
        "import sys, spikeproof as sp; sp.find_peaks(sp.example_chromatogram().trace).to_dict();"
        "sys.exit('spikeproof.inference.solve' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0

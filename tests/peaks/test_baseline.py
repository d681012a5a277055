"""The baseline's criterion: its minimiser, and how little the areas move when the readings do."""

import json

import numpy as np
import pytest
from peak_traces import generate
from scipy.optimize import linprog
from scipy.stats import norm
from shared_files import FAULTS, SHARED, needs_corpora

import spikeproof as sp
from spikeproof.peaks.prepare.trend import Terms, differences, minimise


@pytest.mark.parametrize("order", [2, 3])
def test_the_trend_has_the_value_that_a_linear_programme_finds(order):
    rng, size = np.random.default_rng(order), 60
    axis = np.cumsum(rng.uniform(0.5, 2, size))
    readings = np.sin(axis / 9) + rng.exponential(0.3, size)
    rows, count = differences(axis, order), size - order
    above = np.r_[rng.uniform(0.5, 2, size), np.full(count, 3.0)]
    below = np.r_[rng.uniform(0.1, 1, size), np.full(count, 3.0)]
    trend = minimise(
        [
            Terms(np.ones((1, size)), readings, above[:size], below[:size], np.full(size, 1e-7)),
            Terms(rows, np.zeros(count), above[size:], below[size:], np.full(count, 1e-7)),
        ],
        readings,
    )
    bending = np.array([np.pad(row, (k, count - 1 - k)) for k, row in enumerate(rows.T)])
    assert bending @ axis ** (order - 1) == pytest.approx(0, abs=1e-9)
    matrix, target = np.vstack([np.eye(size), bending]), np.r_[readings, np.zeros(count)]
    identity = np.eye(target.size)
    best = linprog(
        np.r_[np.zeros(size), above, below],
        A_eq=np.hstack([matrix, -identity, identity]),
        b_eq=target,
        bounds=[(None, None)] * size + [(0, None)] * 2 * target.size,
    )
    misses = matrix @ trend - target
    assert np.maximum(above * misses, -below * misses).sum() == pytest.approx(best.fun, rel=1e-5)


def test_trimming_tilting_and_rescaling_barely_move_the_larger_areas():
    moves = []
    for kind in ("time_constant", "gradient", "step", "solvent", "dip", "doublet", "broad"):
        readings = generate(kind, 200)[0]
        times, tilt = np.arange(readings.size), np.linspace(0, 1e-3, readings.size)
        table = [peak for peak in sp.find_peaks(readings) if peak.area_percent > 0.5]
        for changed, scale in (
            ((times[5:], readings[5:]), 1),
            ((times[:-5], readings[:-5]), 1),
            (readings + tilt * np.ptp(readings), 1),
            (readings * 1370, 1370),
        ):
            after = sp.find_peaks(changed)
            nearest = [min(after, key=lambda p, at=peak.time: abs(p.time - at)) for peak in table]
            moves += [abs(b.area / scale / a.area - 1) for a, b in zip(table, nearest, strict=True)]
    assert np.mean(np.array(moves) > 0.02) <= 0.02
    assert max(moves) < 0.1


def test_a_peak_that_fills_its_window_is_found():
    [peak] = sp.find_peaks(FAULTS / "runs" / "narrow-window.csv")
    assert peak.area == pytest.approx(36547, rel=0.05)
    assert peak.area_low < 36547 < peak.area_high


def test_each_scheduled_window_has_its_own_background():
    rng, window, areas = np.random.default_rng(0), np.arange(60.0), (4e4, 9e3, 2e4)
    times = np.concatenate([start + window for start in (0, 300, 450)])
    parts = [g + a * norm.pdf(window, 30, 4) for g, a in zip((50, 900, 200), areas, strict=True)]
    table = sp.find_peaks((times, np.concatenate(parts) + rng.normal(0, 5, times.size)))
    assert [peak.area for peak in table] == pytest.approx(areas, rel=0.03)


def test_the_repeatability_is_the_scatter_of_replicates():
    peak = 600 * norm.pdf(np.arange(600), 300, 6)
    tables = [sp.find_peaks(peak + np.random.default_rng(s).normal(0, 1, 600)) for s in range(25)]
    rows = [max(table, key=lambda row: row.area) for table in tables]
    stated = np.median([row.repeatability for row in rows])
    assert stated / 1.6 < np.std([row.area for row in rows]) < 1.6 * stated


@pytest.mark.parametrize(
    "kind", ["front_shoulder", "lone_pair", "sparse", "ten_points", "many_dropouts"]
)
def test_hard_kinds_get_no_confident_wrong_area(kind):
    found = []
    for seed in (300, 301, 302):
        readings, times, areas = generate(kind, seed)
        table = sp.find_peaks(readings)
        low, high = np.sum([(p.area_low, p.area_high or np.inf) for p in table], axis=0)
        assert low < areas.sum() < high
        if kind == "lone_pair":
            assert sum(peak.area or 0 for peak in table) < 1.5 * areas.sum()
        else:
            found.append(sum(peak.area_low > 0 for peak in table) - times.size)
    # A shoulder under a tenth of its host may stay part of it.
    assert found.count(0) >= len(found) - (kind == "front_shoulder")


@needs_corpora
def test_a_dip_in_a_dilution_series_drags_no_baseline_down():
    folder = SHARED / "corpora" / "series" / "glcnac_ri"
    files = json.loads((folder / "truth.json").read_text())["files"]
    slopes = []
    for name in [name for name, file in files.items() if file["level"]][1::2]:
        peak = min(sp.find_peaks(folder / name), key=lambda peak: abs(peak.time - 20))
        slopes.append(peak.area / files[name]["level"])
    assert max(slopes) < 1.1 * min(slopes)

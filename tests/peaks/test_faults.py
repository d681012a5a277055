"""Each kind of fault, in the shared traces and in generated ones."""

import json

import numpy as np
import pytest
from peak_traces import KINDS, generate
from scipy.special import voigt_profile
from scipy.stats import exponnorm
from shared_files import FAULTS

import spikeproof as sp

TRACES = FAULTS / "traces"
NAMES = sorted({path.name.split(".")[0] for path in TRACES.glob("*.csv")})


def faults_of(table, times, areas):
    """How many true peaks are lost, how many are wrong with no interval to say so, and how many
    rows are false."""
    json.dumps(table.rows(), allow_nan=False)
    assert np.isfinite([table.baseline, table.restored, table.fitted]).all()
    rows, lost, wrong = list(table), 0, 0
    step = np.median(np.diff(table.times))
    for time, area in zip(times, areas, strict=True):
        row = min(rows, key=lambda peak: abs(peak.time - time), default=None)
        if row is None or abs(row.time - time) > max(row.width / 2, 2 * step):
            lost += 1
            continue
        rows.remove(row)
        is_close = row.area is not None and abs(row.area / area - 1) < 0.1
        wrong += not (is_close or row.area_low <= area <= (row.area_high or np.inf))
    return lost, wrong, len(rows)


@pytest.mark.parametrize("name", NAMES)
def test_a_shared_trace_gives_its_true_peaks(name):
    lines = (TRACES / f"{name}.truth.csv").read_text().splitlines()[1:]
    truth = np.array([line.split(",")[:2] for line in lines], dtype=float).reshape(-1, 2)
    lost, wrong, false = faults_of(sp.find_peaks(TRACES / f"{name}.csv"), *truth.T)
    assert (lost, wrong) == (0, 0)
    assert false <= 1


@pytest.mark.parametrize(
    "kind", [kind for kind in KINDS if kind not in ("clipped_pair", "mixture")]
)
def test_generated_runs_give_their_true_peaks(kind):
    """Two runs of about five peaks each; one peak of the ten may go astray."""
    runs = [generate(kind, seed) for seed in (100, 101)]
    lost, wrong, false = np.sum([faults_of(sp.find_peaks(y), *truth) for y, *truth in runs], axis=0)
    assert max(lost, wrong, false) <= max(1, sum(times.size for _, times, _ in runs) // 20)


@pytest.mark.parametrize("seed", range(100, 104))
def test_the_interval_of_a_clipped_pair_holds_its_total(seed):
    readings, _, areas = generate("clipped_pair", seed)
    rows = [peak for peak in sp.find_peaks(readings) if peak.saturated]
    low, high = np.sum([(row.area_low, row.area_high or np.inf) for row in rows], axis=0)
    assert low < areas[1] + areas[5] < high


def test_mixtures_of_faults_lose_few_peaks():
    runs = [generate("mixture", seed) for seed in range(100, 110)]
    lost, wrong, false = np.sum([faults_of(sp.find_peaks(y), *truth) for y, *truth in runs], axis=0)
    assert max(lost, wrong) <= sum(times.size for _, times, _ in runs) / 10
    assert false <= len(runs)


@pytest.mark.parametrize(
    ("kind", "words"),
    [("spikes", "set aside"), ("dip", "--negative")],
)
def test_what_is_set_aside_is_noted(kind, words):
    assert words in " ".join(sp.find_peaks(generate(kind, 0)[0]).notes)


def test_a_sheer_front_with_a_slow_tail_is_a_peak_and_no_step():
    axis = np.arange(3000.0)
    overloaded = 3e4 * exponnorm.pdf(axis, 70, 1200, 2)
    tall = 3000 * np.exp(-(((axis - 400) / 20) ** 2) / 2)
    table = sp.find_peaks(overloaded + tall + np.random.default_rng(0).normal(0, 0.1, axis.size))
    assert [peak.area for peak in table] == pytest.approx([tall.sum(), 3e4], rel=0.03)
    assert table.notes == ()


LONG_AXIS = np.arange(9000.0)


def tailing(centre, width, area):
    return area * exponnorm.pdf(LONG_AXIS, 0.7, centre, width / 2.5)


def long_noise(seed):
    return np.random.default_rng(seed).standard_normal(LONG_AXIS.size)


@pytest.mark.parametrize("areas", [(150e3, 83e3, 60e3), (48e3, 79e3, 60e3)])
@pytest.mark.parametrize("width", [46, 87])
def test_the_outline_of_a_triplet_is_no_fourth_peak(areas, width):
    triplet = sum(tailing(4000 + 1.3 * k * width, width, area) for k, area in enumerate(areas))
    table = sp.find_peaks(triplet + long_noise(0))
    assert [peak.area for peak in table] == pytest.approx(areas, rel=0.05)


def test_a_pumps_ripple_is_noise():
    ripple = 6 * np.sin(2 * np.pi * LONG_AXIS / 90)
    table = sp.find_peaks(tailing(2000, 50, 1e5) + tailing(6000, 50, 2e4) + ripple + long_noise(1))
    assert [peak.area for peak in table] == pytest.approx([1e5, 2e4], rel=0.05)


def test_readings_that_are_held_for_several_samples_are_no_ceiling():
    readings = np.repeat((tailing(3000, 90, 5e4) + long_noise(2))[::3], 3)
    assert sp.find_peaks(readings).model["ceiling"] is None


def test_the_interval_of_a_peak_with_long_wings_holds_them():
    wings = 1e5 * voigt_profile(LONG_AXIS - 4000, 15, 12)
    [peak] = sp.find_peaks(wings + long_noise(3))
    assert peak.area_low < 1e5 < peak.area_high


def test_negative_peaks_are_measured_on_request():
    axis = np.arange(600.0)
    up, down = (np.exp(-(((axis - centre) / 8) ** 2) / 2) for centre in (200, 400))
    readings = 100 * up - 60 * down + np.random.default_rng(0).normal(0, 0.05, axis.size)
    assert [peak.negative for peak in sp.find_peaks(readings)] == [False]
    table = sp.find_peaks(readings, negative=True)
    assert [peak.negative for peak in table] == [False, True]
    assert table[1].area == pytest.approx(60 * down.sum(), rel=0.02)


@pytest.mark.parametrize(
    "heights",
    [
        (0, 0, 0),
        (20, 30, 15),
        pytest.param(
            (20, -30, 15),
            marks=pytest.mark.xfail(reason="Off by 0.47 beside the dip.", strict=True),
        ),
        (-20, -30, -15),
    ],
)
def test_the_baseline_follows_a_drift_under_peaks_of_either_sign(heights):
    axis = np.arange(1000.0)
    drift = 5 + 3 * np.sin(axis / 300)
    peaks = heights @ np.exp(-(((axis - np.array([[200], [480], [700]])) / 4) ** 2) / 2)
    readings = drift + peaks + np.random.default_rng(1).normal(0, 0.2, axis.size)
    assert np.abs(sp.find_peaks(readings).baseline - drift).max() < 0.35

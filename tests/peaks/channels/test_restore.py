"""Restoring from other channels, against linear channels of real runs and against known truths."""

from dataclasses import replace

import numpy as np
import pytest
from channel_cases import DETECTORS, REAL, linear_peaks, score_real, score_simulated
from shared_files import DATA, needs_data

import spikeproof as sp
from spikeproof.io.spectra import Spectra
from spikeproof.io.trace import traces_of_spectra
from spikeproof.peaks.prepare.detector import DetectorCurve, restore_from_channels

TIMES = np.arange(300.0)
LABELS = np.arange(220.0, 340, 5)


def bell(axis, centre, width):
    return np.exp(-(((axis - centre) / width) ** 2) / 2)


def run_of(*compounds, noise=1e-4):
    """Each compound is its time, width, height, and the centre and width of its band."""
    values = sum(
        height * np.outer(bell(TIMES, time, width), bell(LABELS, band, breadth))
        for time, width, height, band, breadth in compounds
    )
    return values + noise * np.random.default_rng(0).standard_normal(values.shape)


def channel(values, column=4, kind="wavelength"):
    spectra = Spectra.of(kind, LABELS, values)
    return traces_of_spectra(TIMES, None, spectra, None, total=values.sum(axis=1))[column + 1]


def assert_restored(values, truth, within=0.01):
    """The channel is flagged, near its true area, and within its interval."""
    restored, area = restore_from_channels(channel(values)), truth[:, 4].sum()
    assert restored.stretches and all(stretch.is_restored for stretch in restored.stretches)
    assert abs(restored.signal.sum() - area) < min(within * area, 2 * restored.deviation.sum())


@needs_data
@pytest.mark.parametrize("case", REAL, ids=lambda case: case[1])
def test_real_saturated_peaks_match_their_linear_channels(case):
    score = score_real(*case)
    assert score.is_flagged and score.holds and not score.is_declined
    assert abs(score.error) < (0.10 if case[0] == "waters.raw" else 0.03)
    # Not 0.08: the truth rests on one ratio, and a second isotope or flank moves that by up to 6%.
    assert score.half_width < (0.15 if case[0] == "waters.raw" else 0.10)


@needs_data
def test_real_linear_runs_are_left_alone_and_restored_once_saturated():
    peaks = list(linear_peaks())
    assert [restore_from_channels(peak.trace) for peak in peaks] == [None] * len(peaks)
    alone, pair = peaks[1], peaks[3]
    for peak, name in ((alone, "hard"), (pair, "ragged"), (pair, "soft: tanh")):
        score = score_simulated(peak, DETECTORS[name], 0.5)
        assert score.is_flagged and score.holds and abs(score.error) < 0.01, (peak.name, name)


@needs_data
def test_a_total_ion_current_is_restored_through_its_ions():
    total, *ions = sp.read_traces(DATA / "multichannel/gcms.D")
    restored = restore_from_channels(total)
    at = np.searchsorted(total.times, 10.068)
    (ion,) = (ion for ion in ions if ion.name == "mz=299")
    gain = (restore_from_channels(ion).signal - ion.signal)[at]
    assert gain > 0 and (restored.signal - total.signal)[at] == pytest.approx(gain, rel=0.01)
    used = {
        stretch.channel: stretch.references[0]
        for stretch in restored.stretches
        if stretch.references
    }
    assert (used["mz=299"], used["mz=204"]) == ("mz=300", "mz=205")
    late = total.times > 20
    np.testing.assert_allclose(restored.signal[late], total.signal[late], rtol=1e-3)


@pytest.mark.parametrize(
    ("neighbour", "hard", "soft"),
    # Not 0.01 throughout. A clip hides nearly all of the narrower one, so that the flanks' noise
    # decides its size; and the wider one has the shape that a slightly earlier bend would give.
    [((158, 10), 0.01, 0.01), ((150, 20), 0.01, 0.015), ((150, 5), 0.06, 0.01)],
    ids=["beside", "wider", "narrower"],
)
def test_a_co_eluting_compound_is_neither_taken_for_saturation_nor_misleads(neighbour, hard, soft):
    truth = run_of((150, 10, 1, 240, 30), (*neighbour, 0.5, 260, 25))
    assert restore_from_channels(channel(truth)) is None
    assert_restored(np.minimum(truth, 0.7), truth, hard)
    assert_restored(0.7 * np.tanh(truth / 0.7), truth, soft)


def test_a_co_eluting_compound_that_only_strong_channels_show_is_restored_too():
    truth = run_of((150, 10, 1, 240, 30), (158, 10, 0.5, 240, 12))
    assert_restored(np.minimum(truth, 0.9), truth)


def test_a_compound_that_no_linear_channel_shows_is_not_given_its_neighbours_shape():
    truth = run_of((150, 10, 1, 240, 30))
    truth[:, 4] += bell(TIMES, 165, 10)
    (stretch,) = restore_from_channels(channel(np.minimum(truth, 0.5))).stretches
    assert not stretch.is_restored and stretch.samples.start < 145 < 170 < stretch.samples.stop


def test_a_bend_is_learned_even_if_no_channel_stays_linear():
    truth = run_of((150, 10, 1.5, 240, 90), (162, 8, 0.8, 300, 70))
    assert truth.max(axis=0).min() > 1
    assert_restored(np.tanh(truth), truth)


def test_one_wavelength_may_saturate_below_what_the_others_read():
    truth = run_of((150, 10, 1, 240, 30), (160, 10, 0.5, 260, 25))
    values = truth.copy()
    values[:, 4] = 0.4 * np.tanh(truth[:, 4] / 0.4)
    assert_restored(values, truth)


def test_the_interval_widens_as_the_linear_channels_grow_noisy():
    widths = []
    for noise in (1e-4, 1e-2):
        values = np.minimum(run_of((150, 10, 2, 240, 30), (160, 10, 1, 260, 25), noise=noise), 1)
        restored = restore_from_channels(channel(values))
        widths.append(2 * restored.deviation.sum() / restored.signal.sum())
    # Not 0.015: the interval must also span the mixtures that short flanks cannot tell apart.
    assert widths[0] < 0.025 and widths[1] > 2 * widths[0]


def test_a_peak_that_no_linear_channel_shows_is_flagged_but_not_restored():
    truth = run_of((80, 8, 2, 250, 30))
    truth[:, 4] += 3 * bell(TIMES, 220, 8)
    first, second = restore_from_channels(channel(np.minimum(truth, 1.0))).stretches
    assert (first.is_restored, second.is_restored, second.references) == (True, False, ())


def test_a_weak_channel_of_a_saturated_run_has_no_stretches():
    trace = channel(np.minimum(run_of((150, 10, 3, 240, 30)), 1.0), column=18)
    restored = restore_from_channels(trace)
    assert (restored.stretches, restored.curve.highest) == ((), pytest.approx(1, abs=0.02))
    np.testing.assert_allclose(restored.signal, trace.signal, rtol=1e-3)


def test_units_and_missing_readings_change_nothing():
    values = np.tanh(run_of((150, 10, 2, 240, 30)))
    plain = restore_from_channels(channel(values))
    values[[10, 290], [4, 9]] = np.nan
    scaled = restore_from_channels(channel(1e6 * values))
    assert np.flatnonzero(np.isnan(scaled.signal)).tolist() == [10]
    assert np.nansum(scaled.signal) == pytest.approx(1e6 * plain.signal.sum(), rel=1e-3)


@pytest.mark.parametrize("kind", ["wavelength", "ion"])
@pytest.mark.filterwarnings("error")
def test_runs_with_nothing_to_learn_from_give_nothing(kind):
    chance, shape = np.random.default_rng(1), (TIMES.size, LABELS.size)
    spike = np.zeros(shape)
    spike[100] = np.arange(LABELS.size)
    blanks = [np.zeros(shape), np.ones(shape), -np.ones(shape), np.full(shape, np.nan), spike]
    blanks += [chance.standard_normal(shape), chance.poisson(0.3, shape), np.outer(TIMES, LABELS)]
    for values in blanks:
        assert restore_from_channels(channel(values, kind=kind)) is None
    assert restore_from_channels(replace(channel(spike), spectra=None)) is None


@pytest.mark.parametrize(
    ("curve", "formula"),
    [
        (("power", 1, 1), lambda s: s / (1 + s)),
        (("power", 1, 6), lambda s: s / (1 + s**6) ** (1 / 6)),
        (("power", 1, 2, 2 / 3), np.tanh),
        (("knee", 1, 4), lambda s: 1 - np.log1p(np.expm1(4) * np.exp(4 * s / np.expm1(-4))) / 4),
    ],
)
def test_a_curve_follows_its_closed_form_and_is_undone(curve, formula):
    curve, signal = DetectorCurve(*curve), np.geomspace(1e-4, 2, 40)
    np.testing.assert_allclose(curve(signal), formula(signal), rtol=1e-4)
    np.testing.assert_allclose(curve.invert(curve(-signal)), -signal, rtol=1e-9)

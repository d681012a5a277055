"""Naming analytes, internal standards, limits, blanks, excluded ranges and suitability."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import exponnorm, linregress, norm
from shared_files import DATA, FAULTS, needs_data

import spikeproof as sp
from spikeproof.peaks.quantify.identify import Target, identify, window_for
from spikeproof.peaks.quantify.levels import levels_of

MINUTES = np.linspace(0, 8, 1601)
LEVELS = [5, 10, 25, 50, 100]


def trace_of(*peaks, under=0.0, noise=0.02, seed=0, ceiling=np.inf, unit="mV"):
    """Each peak is its time and its area in signal × seconds."""
    signal = sum(area / 60 * norm.pdf(MINUTES, time, 0.03) for time, area in peaks) + under
    signal = signal + np.random.default_rng(seed).normal(0, noise, MINUTES.size)
    return sp.Trace.of(MINUTES, np.minimum(signal, ceiling), "min", signal_unit=unit)


def named(table):
    return {peak.analyte: peak for peak in table if peak.analyte}


@pytest.fixture(scope="module")
def with_inner():
    volumes = [1.1, 0.9, 1.0, 0.85, 1.15]
    standards = [
        trace_of((3, 10 * level * volume), (5, 400 * volume), seed=level)
        for level, volume in zip(LEVELS, volumes, strict=True)
    ]
    return sp.calibrate(standards, LEVELS, internal_standard={"IS": 5})


@pytest.mark.parametrize(
    ("case", "options", "truth"),
    [
        ("larger-neighbour", {"analytes": {"a": 6.02}}, [20]),
        ("drift-close-pair", {"analytes": {"a": 5.02, "b": 5.32}}, [70, 20]),
        ("drift-close-pair", {"analytes": {"b": 5.32}}, [20]),
        ("internal-standard", {"analytes": {"a": 3.02}, "internal_standard": 5.02}, [40]),
    ],
)
def test_the_hard_sequences_give_their_concentrations(case, options, truth):
    stem = FAULTS / f"traces/cal-{case}"
    table = sp.find_peaks(f"{stem}.csv", calibration=sp.calibrate(f"{stem}.standards", **options))
    peaks = [named(table)[name] for name in options["analytes"]]
    assert [peak.concentration for peak in peaks] == pytest.approx(truth, rel=0.015)
    for peak, level in zip(peaks, truth, strict=True):
        assert peak.concentration_low < level < peak.concentration_high


def test_drifted_runs_with_strangers_are_seldom_misnamed_without_a_doubt():
    chance, right, silent, total = np.random.default_rng(0), 0, 0, 0
    for _ in range(150):
        expected = 2 + np.cumsum(chance.uniform(0.25, 1.5, 5))
        times = expected * (1 + chance.uniform(-0.03, 0.03)) + chance.uniform(-0.04, 0.04)
        times = np.append(times + chance.normal(0, 0.01, 5), chance.uniform(2, 9, 4))
        targets = [Target(time, 0.08, window_for(time, 0.08)) for time in expected]
        for k, found in enumerate(identify(times, np.ones(9), targets)):
            right, total = right + (found.peak == k), total + 1
            silent += found.peak != k and not found.rivals
    assert right > 0.96 * total
    assert silent < 0.005 * total


def test_two_equally_near_peaks_are_said_to_be_ambiguous():
    line = sp.calibrate([trace_of((4, 10 * level)) for level in LEVELS], LEVELS)
    table = sp.find_peaks(trace_of((3.9, 200), (4.11, 900)), calibration=line)
    assert named(table)["analyte"].time == pytest.approx(3.9, abs=0.01)
    assert "identity in doubt" in named(table)["analyte"].note
    assert any("ambiguous" in note and "4.11" in note for note in table.notes)


def test_a_neighbour_does_not_stand_in_for_an_absent_analyte():
    standards = [trace_of((4, 10 * level), (4.2, 300)) for level in LEVELS]
    table = sp.find_peaks(
        trace_of((4.2, 300)), calibration=sp.calibrate(standards, LEVELS, analytes={"a": 4})
    )
    assert named(table) == {}
    assert any("No peak of a" in note for note in table.notes)


def test_an_internal_standard_undoes_the_injected_volume(with_inner, tmp_path):
    sp.save_calibration(with_inner, tmp_path / "c.json")
    assert sp.load_calibration(tmp_path / "c.json") == with_inner
    table = sp.find_peaks(trace_of((3.06, 0.7 * 400), (5.1, 0.7 * 400)), calibration=with_inner)
    assert named(table)["analyte"].concentration == pytest.approx(40, rel=0.01)
    assert named(table)["IS"].concentration is None


def test_a_lost_or_weak_internal_standard_is_never_silent(with_inner):
    lost = sp.find_peaks(trace_of((3, 400)), calibration=with_inner)
    assert named(lost)["analyte"].concentration is None
    assert "no concentration" in lost.notes[-1]
    weak = sp.find_peaks(trace_of((3, 400), (5, 80)), calibration=with_inner)
    assert "internal standard in doubt" in named(weak)["analyte"].note


def test_the_limits_are_those_of_an_ordinary_regression():
    areas = 10 * np.array(LEVELS) + [1, -2, 3, -4, 2]
    line = sp.calibrate([trace_of((4, area), noise=1e-4) for area in areas], LEVELS)
    fit, (analyte,) = linregress(LEVELS, areas), line.analytes
    deviation = np.sqrt(np.sum((areas - fit.slope * np.array(LEVELS) - fit.intercept) ** 2) / 3)
    limits = analyte.detection_limit, analyte.quantification_limit
    assert limits == pytest.approx(np.array([3.3, 10]) * deviation / fit.slope, rel=0.03)
    assert "limit of quantification" in sp.find_peaks(trace_of((4, 20)), calibration=line)[0].note


def test_suitability_matches_the_definitions_on_a_known_shape():
    fine = np.linspace(3, 5, 20001)
    shape = exponnorm(1.5, 4, 0.03).pdf
    top, apex = shape(fine).max(), fine[shape(fine).argmax()]
    (front, back), half = (fine[shape(fine) > share * top][[0, -1]] for share in (0.05, 0.5))
    ripple = 0.05 * (-1) ** np.arange(MINUTES.size)
    first, second = sp.find_peaks(trace_of((3, 200), under=10 * shape(MINUTES) + ripple, noise=0))
    width = half[1] - half[0]
    assert (first.area_percent, second.area_percent) == pytest.approx((25, 75), rel=0.01)
    assert second.signal_to_noise == pytest.approx(2 * 10 * top / 0.1, rel=0.05)
    assert first.tailing == pytest.approx(1, abs=0.02)
    assert second.tailing == pytest.approx((back - front) / (2 * (apex - front)), rel=0.02)
    assert second.plates == pytest.approx(5.54 * (apex / width) ** 2, rel=0.02)
    assert second.resolution == pytest.approx(1.18 * (apex - 3) / (width + 0.0706), rel=0.01)
    assert first.resolution is None


def test_a_tail_beside_a_peak_is_not_taken_for_its_noise():
    times = np.arange(3000) / 300
    signal = 50 * exponnorm.pdf(times, 1.5, 3, 0.03) + 20 * exponnorm.pdf(times, 0.3, 3.6, 0.035)
    noise = np.random.default_rng(0).normal(0, 0.02, times.size)
    second = min(sp.find_peaks((times, signal + noise)), key=lambda peak: abs(peak.time - 3.6))
    # Five widths are 130 samples, over which normal noise spans about 5.2 standard deviations.
    assert 2 * second.height / second.signal_to_noise == pytest.approx(5.2 * 0.02, rel=0.2)


@needs_data
def test_tailing_agrees_with_the_vendors_table():
    table = sp.find_peaks(DATA / "formats/shimadzu_multichannel.txt", channel=3)
    tailings = [peak.tailing for peak in table if peak.area_percent > 2]
    assert tailings[:3] == pytest.approx([1.192, 1.152, 1.154], abs=0.01)


def test_a_top_standard_without_the_analyte_is_left_out():
    standards = [trace_of((4, 10 * level * (level < 100)), (6, 50)) for level in LEVELS]
    line = sp.calibrate(standards, LEVELS, analytes={"a": 4})
    assert line.analytes[0].slope == pytest.approx(10, rel=0.01)
    assert "1 of its standards" in line.notes[0]


def test_a_fused_pair_has_no_tailing_factor():
    assert [peak.tailing for peak in sp.find_peaks(trace_of((4, 300), (4.11, 300)))] == [None] * 2


@pytest.mark.parametrize("ceiling", [np.inf, 200])
def test_a_blank_takes_away_its_peaks_after_the_ceiling_is_found(ceiling):
    system, ramp = [(0.7, 9000), (2, 100), (5, 60)], 3 * MINUTES + 5 * np.sin(MINUTES)
    blank = trace_of(*system, under=ramp, seed=1, ceiling=ceiling)
    run = trace_of(*system, (5, 240), (6.5, 1200), under=ramp, ceiling=ceiling)
    table = sp.find_peaks(run, blank=blank)
    assert [peak.area for peak in table] == pytest.approx([240, 1200], rel=0.02)
    assert [peak.saturated for peak in table] == [False, ceiling == 200]
    assert "the blank held 20%" in table[0].note
    np.testing.assert_array_equal(table.readings, run.signal)


def test_a_blank_is_subtracted_under_a_known_curve():
    def bent(trace):
        return MINUTES, trace.signal / (1 + trace.signal / 500)

    run, blank = trace_of((5, 1500), under=40), trace_of((5, 500), under=40, seed=1)
    (peak,) = sp.find_peaks(bent(run), blank=bent(blank), response="saturation:chi=500,gain=500")
    assert (60 * peak.area, peak.saturated) == (pytest.approx(1000, rel=0.01), True)


def test_a_blank_of_another_method_is_refused():
    with pytest.raises(sp.InputError, match="The blank covers"):
        sp.find_peaks(trace_of((5, 100)), blank=(MINUTES[:800], np.zeros(800)))


def test_excluded_peaks_count_for_nothing():
    run = trace_of((0.7, 9000), (3, 100), (5, 300), (7.5, 50))
    table = sp.find_peaks(run, exclude=[(0, 1.5), (7, None)])
    assert [peak.area_percent for peak in table] == pytest.approx([25, 75], rel=0.01)
    for wrong in ((2, 1), (0, 480), "0-1", [(1, 2, 3)], (np.nan, 1)):
        with pytest.raises(sp.InputError):
            sp.find_peaks(run, exclude=wrong)


@pytest.mark.parametrize(
    ("unit", "area", "warned"), [("mAU", 11000, True), ("mAU", 8000, False), ("mV", 11000, False)]
)
def test_a_lone_uv_trace_above_two_au_is_warned_of(unit, area, warned):
    table = sp.find_peaks(trace_of((2, 500), (4, area), unit=unit))
    assert any("2 AU" in note for note in table.notes) == warned
    assert ["2 AU" in peak.note for peak in table] == [False, warned]


@needs_data
def test_a_bend_that_few_standards_leave_open_has_an_interval_that_holds():
    traces = [sp.read_trace(file) for file in sorted(DATA.glob("calibration/adenosine/*.ch"))]
    truth = max(sp.find_peaks(traces[-1]), key=lambda peak: peak.area)
    bent = [replace(t, signal=t.signal / (1 + np.abs(t.signal) / truth.height)) for t in traces]
    learned = sp.calibrate(bent)
    top = next(peak for peak in sp.find_peaks(bent[-1], calibration=learned) if peak.analyte)
    assert top.area_low < truth.area < top.area_high < 1.4 * truth.area
    assert top.concentration == pytest.approx(800, rel=0.03)
    # The constant impurity just before it is a landmark, though the top standard hides it.
    assert not any("ambiguous" in note for note in learned.notes)
    assert "identity" not in top.note


def test_replicates_are_no_evidence_of_a_bend():
    # The two top standards were made up 5% and 9% too weak.
    areas = [30 * level * made for level, made in zip(LEVELS, (1, 1, 1, 0.95, 0.91), strict=True)]
    standards = [trace_of((3, area)) for area in areas]
    assert sp.calibrate(standards * 4, LEVELS * 4).bend is None


def test_a_weak_samples_interval_allows_for_the_lines_own_error():
    areas = [30 * level + miss for level, miss in zip(LEVELS, (12, -20, 25, -30, 10), strict=True)]
    learned = sp.calibrate([trace_of((3, area)) for area in areas], LEVELS)
    (peak,) = sp.find_peaks(trace_of((3, 30 * 2 + 20)), calibration=learned)
    assert peak.concentration_low < 2 < peak.concentration_high


def test_a_sample_without_the_standards_blank_is_warned_of():
    blank = trace_of((3, 30), seed=1)
    learned = sp.calibrate(
        [trace_of((3, 30 + 30 * level)) for level in LEVELS], LEVELS, blank=blank
    )
    sample = trace_of((3, 330))
    assert "a blank was subtracted" in sp.find_peaks(sample, calibration=learned).notes[-1]
    table = sp.find_peaks(sample, calibration=learned, blank=blank)
    assert table[0].concentration == pytest.approx(10, rel=0.02)
    assert not any("Warning" in note for note in table.notes)


@pytest.mark.parametrize(("time", "warned"), [(2.0, False), (2.03, True), (2.2, True)])
def test_a_blanks_peak_that_has_moved_is_warned_of(time, warned):
    run, blank = trace_of((time, 600), (2.12, 50), (4, 300)), trace_of((2, 600), seed=1)
    notes = sp.find_peaks(run, blank=blank).notes
    assert any("may only be a remainder" in note for note in notes) == warned


@needs_data
def test_a_blanks_saturated_peak_is_restored_from_its_own_channels():
    run = sp.read_trace(DATA / "multichannel/dad.uv", "260")
    assert len(sp.find_peaks(run, blank=run)) == 0


@pytest.mark.parametrize(
    ("names", "levels"),
    [
        ("CA1_800uM CA2_400uM CA3_12.5uM", [800, 400, 12.5]),
        ("std1_5ppm_a std2_20ppm_b", [5, 20]),
        ("a1_500nM a2_5uM", None),
        ("a_0_5uM a_1_0uM a_2_2uM", None),
        ("a0p5uM a2p2uM", None),
    ],
)
def test_a_concentration_in_a_name_is_read_only_if_it_is_plain(names, levels):
    sources = [f"{name}.D" for name in names.split()]
    if levels is None:
        with pytest.raises(sp.InputError, match="do not show"):
            levels_of(None, "analyte", sources)
    else:
        assert levels_of(None, "analyte", sources).tolist() == levels

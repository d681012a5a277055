"""Peaks whose true areas are known because they were made here."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import exponnorm, norm

import spikeproof as sp

T = np.arange(1000.0)


def gauss(centre, width, area):
    return area * norm.pdf(T, centre, width / 2.3548)


def noise(size, seed=0):
    return size * np.random.default_rng(seed).standard_normal(T.size)


def areas(table):
    return [peak.area for peak in table]


PEAK = gauss(500, 20, 1000)
TAILING = 1000 * exponnorm.pdf(T, 1.5, 500, 7)


def test_the_example_is_restored_and_its_intervals_hold():
    example = sp.example_chromatogram()
    table = sp.find_peaks(example.trace)
    assert [peak.saturated for peak in table] == [False, True, False, False, True, False, False]
    assert areas(table) == pytest.approx(example.areas, rel=0.06)
    assert all(
        p.area_low <= true <= p.area_high for p, true in zip(table, example.areas, strict=True)
    )


@pytest.mark.parametrize("peak", [PEAK, TAILING])
@pytest.mark.parametrize(("share", "error"), [(0.9, 0.01), (0.5, 0.03), (0.25, 0.08)])
@pytest.mark.parametrize("noise_comes", ["never", "before", "after"])
def test_a_clipped_peak_is_flagged_and_restored(peak, share, error, noise_comes):
    before, after = (noise(0.05 * (noise_comes == when)) for when in ("before", "after"))
    [found] = sp.find_peaks(np.minimum(peak + before + 5, 5 + share * peak.max()) + after)
    assert found.saturated
    assert found.area == pytest.approx(1000, rel=error)
    assert found.area_low <= 1000 <= found.area_high
    assert found.measured_area == pytest.approx(
        np.minimum(peak, share * peak.max()).sum(), rel=0.02
    )


@pytest.mark.parametrize("distance", [16, 20, 26, 36])
@pytest.mark.parametrize("second", [1000, 400])
def test_a_doublet_is_two_peaks_and_no_ceiling(distance, second):
    table = sp.find_peaks(PEAK + gauss(500 + distance, 20, second) + noise(0.05))
    assert areas(table) == pytest.approx([1000, second], rel=0.07)
    assert table.model["ceiling"] is None


CASES = {
    "small beside huge": (gauss(500, 20, 1e5) + gauss(550, 20, 100), [1e5, 100], 0.02),
    "undersampled": (gauss(300.3, 1.5, 100) + gauss(500.5, 1.5, 200), [100, 200], 0.02),
    "gap at the apex": (np.where(np.abs(T - 500) < 6, np.nan, PEAK), [1000], 0.02),
    "negative peak": (PEAK - gauss(300, 20, 700), [1000], 0.02),
    "two clipped": (np.minimum(PEAK + gauss(532, 20, 800), 23), [1000, 800], 0.03),
    "drifting baseline": (PEAK + T / 20, [1000], 0.02),
}


@pytest.mark.parametrize("case", CASES)
def test_awkward_traces_give_their_true_areas(case):
    signal, expected, error = CASES[case]
    assert areas(sp.find_peaks(signal + noise(0.02))) == pytest.approx(expected, rel=error)


def test_a_rider_that_shows_no_maximum_and_has_another_shape_is_within_its_interval():
    """Its host's shape does not fit it, and a skim takes only what is concave."""
    host, rider = sp.find_peaks(
        1e5 * exponnorm.pdf(T, 4, 400, 8.5) + gauss(560, 20, 500) + noise(0.02)
    )
    assert host.area == pytest.approx(1e5, rel=0.01)
    assert 0 < rider.area_low < 500 < rider.area_high


def test_a_rider_that_shows_no_maximum_has_its_area():
    y = 1e5 * exponnorm.pdf(T, 4, 400, 8.5) + gauss(560, 20, 500) + noise(0.02)
    assert sp.find_peaks(y)[1].area == pytest.approx(500, rel=0.12)


@pytest.mark.parametrize("signal", [np.ones(500), noise(1), T + noise(0.1), noise(1)[:20]])
def test_no_peak_is_invented(signal):
    table = sp.find_peaks(signal)
    assert (len(table), table.model["ceiling"]) == (0, None)
    assert table.notes


def test_a_known_soft_response_is_undone():
    [found] = sp.find_peaks(PEAK / (1 + PEAK / 40) + noise(0.02), response=sp.saturation(40, 40))
    assert found.saturated
    assert found.area == pytest.approx(1000, rel=0.005)


@pytest.mark.parametrize("bent", [PEAK / (1 + PEAK / 40), np.minimum(PEAK, 15), PEAK])
def test_a_reference_channel_teaches_the_response(bent):
    frame = pd.DataFrame({"time": T, "main": bent + noise(0.02), "weak": PEAK / 7 + noise(0.01, 1)})
    [found] = sp.find_peaks(frame, channel="main", reference="weak")
    assert found.saturated == (bent is not PEAK)
    assert found.area == pytest.approx(1000, rel=0.03)


def test_a_standard_supplies_a_shape_that_no_family_has():
    odd = 1000 * (0.6 * norm.pdf(T, 500, 5) + 0.4 * norm.pdf(T, 502, 14))
    clipped = np.minimum(odd, odd.max() / 4) + 0.0
    [alone], [helped] = sp.find_peaks(clipped), sp.find_peaks(clipped, standard=odd / 10)
    assert abs(helped.area - 1000) < min(20, abs(alone.area - 1000) / 3)


def test_units_change_nothing_else():
    trace = sp.example_chromatogram().trace
    plain = sp.find_peaks((trace.times, trace.signal))
    scaled = sp.find_peaks((trace.times * 3.7e3 + 11, trace.signal * 1.3e-9))
    assert np.array(areas(scaled)) / (3.7e3 * 1.3e-9) == pytest.approx(areas(plain), rel=1e-4)
    timed = sp.find_peaks((trace.times * 60, trace.signal), time_unit="s")
    assert areas(timed) == pytest.approx(areas(sp.find_peaks(trace)), rel=1e-4)


def test_each_estimate_can_be_overridden():
    trace = sp.example_chromatogram().trace
    table = sp.find_peaks(
        trace, ceiling=900, baseline=20, noise=2, width=0.1, shape="emg", min_height=300
    )
    assert [table.model[name] for name in ("ceiling", "noise", "width")] == pytest.approx(
        [900, 2, 0.1]
    )
    assert table.baseline == pytest.approx(20)
    assert {peak.note.split(";")[0] for peak in table if peak.saturated} == {"restored (emg)"}
    assert min(peak.height for peak in table) > 300
    assert not any(peak.saturated for peak in sp.find_peaks(trace, ceiling="none"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shape": "square"}, "Unknown shape"),
        ({"ceiling": -5}, "below most readings"),
        ({"reference": gauss(100, 20, 5)}, "reference does not show"),
        ({"standard": np.ones(50)}, "no unsaturated peak"),
        ({"response": "clip:level=9", "ceiling": 9}, "Keep one"),
        ({"width": 1e9}, "unit of the time axis"),
    ],
)
def test_a_hint_that_cannot_help_is_refused(options, cause):
    with pytest.raises(sp.InputError, match=cause):
        sp.find_peaks(PEAK + noise(0.02), **options)


@pytest.mark.parametrize("override", [{"width": 5}, {"noise": 50}, {"baseline": 300}])
def test_an_override_that_contradicts_the_data_gets_a_warning(override):
    table = sp.find_peaks(sp.example_chromatogram().trace, **override)
    assert any(note.startswith("Warning") for note in table.notes)


def test_a_wrong_width_or_time_unit_changes_no_area():
    trace = sp.example_chromatogram().trace
    table = sp.find_peaks(trace, width=5, time_unit="s")
    assert areas(table) == areas(sp.find_peaks(trace))
    assert any("time unit s was not used" in note for note in table.notes)


def test_two_arrays_get_a_hint():
    with pytest.raises(sp.InputError, match=r"find_peaks\(\(times, signal\)\)"):
        sp.find_peaks(T, PEAK)

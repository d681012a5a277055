"""Real traces, against vendors' tables, second channels and the untouched data."""

from dataclasses import replace

import numpy as np
import pytest
from shared_files import DATA, LADDER, needs_data

import spikeproof as sp

pytestmark = needs_data
SATURATED = DATA / "saturated"
VENDORS = {
    ("andi_hplc_uv.cdf", None): {3.268: 556.8, 17.17: 2314.5, 19.63: 3948.4},
    ("agilent_gc_fid.ch", None): {2.824: 45713.7, 9.209: 17.71},
    ("shimadzu_multichannel.txt", "Detector B"): {11.395: 904.583, 15.593: 493.483},
    ("shimadzu_negative_peak.txt", None): {4.047: 12707.065},
}


def near(table, time):
    return min(table, key=lambda peak: abs(peak.time - time))


def test_areas_agree_with_the_vendors_tables():
    errors, held = [], []
    for (file, channel), areas in VENDORS.items():
        table = sp.find_peaks(DATA / "formats" / file, channel=channel)
        assert not any(peak.saturated for peak in table)
        for time, area in areas.items():
            peak = near(table, time)
            errors.append(abs(peak.area / area - 1))
            held.append(peak.area_low < area < peak.area_high)
    # Not 2.5% for every peak, which took a vendor's convention for the truth: the ANDI run's
    # vendor draws its baseline from valley to valley, and so takes up to 9% less.
    assert np.median(errors) < 0.02
    assert max(errors) < 0.1
    assert np.mean(held) > 0.85


@pytest.mark.parametrize(
    "file",
    [
        "gc_fid_alkanes.xy",
        "jcamp_chromatogram.jdx",
        "waters_sec.arw",
        "andi_ms_tic.cdf",
        "chromeleon6_latin1.txt",
    ],
)
def test_an_unsaturated_file_has_no_flag(file):
    table = sp.find_peaks(DATA / "formats" / file)
    assert len(table) > 0
    assert not any(peak.saturated for peak in table)


@pytest.mark.parametrize(
    ("reference", "error"), [(None, 0.1), (SATURATED / "mrm_89-45_reference.csv", 0.03)]
)
def test_lactate_matches_its_second_transition(reference, error):
    second = sp.read_trace(SATURATED / "mrm_89-45_reference.csv")
    table = sp.find_peaks(SATURATED / "mrm_89-43_saturated.csv", reference=reference)
    peak = near(table, 3.68)
    times = table.times[peak.samples]
    guide = np.interp(times, second.times, second.signal)
    implied = (
        6.6 * 60 * np.trapezoid(guide - np.interp(times, times[[0, -1]], guide[[0, -1]]), times)
    )
    assert peak.saturated
    assert peak.area_low < implied < peak.area_high
    assert peak.area == pytest.approx(implied, rel=error)


@pytest.mark.parametrize(
    ("file", "time"), [("mrm_133-115_dipped_top.csv", 12.22), ("mrm_137-119_saturated.csv", 12.45)]
)
def test_a_dipping_or_rounded_top_is_one_saturated_peak(file, time):
    [peak] = [peak for peak in sp.find_peaks(SATURATED / file) if abs(peak.time - time) < 0.1]
    assert peak.saturated


def test_a_record_that_starts_on_its_plateau_gets_no_area():
    table = sp.find_peaks(SATURATED / "gcms_solvent_mz49_clipped.csv", channel="mz49")
    [peak] = [peak for peak in table if peak.start < 1.16]
    assert (peak.saturated, peak.area, peak.area_high) == (True, None, None)
    assert "unrecoverable" in peak.note


def test_every_ladder_peak_is_found_and_only_the_clipped_one_flagged():
    table = sp.find_peaks(SATURATED / "capillary_fragments.fsa", channel="DATA4")
    assert all(abs(near(table, scan).time - scan) <= 3 for scan in LADDER)
    assert [round(peak.time) for peak in table if peak.saturated] == [1264]


@pytest.mark.parametrize(("share", "alone", "helped"), [(0.5, 0.03, 0.015), (0.25, 0.08, 0.03)])
def test_clipped_real_peaks_are_restored(share, alone, helped):
    folder = DATA / "calibration/melatonin"
    trace, times = sp.read_trace(folder / "standard_0750.0_ug_per_mL.txt"), (3.42, 5.07, 6.96)
    truth = sp.find_peaks(trace)
    clipped = replace(trace, signal=np.minimum(trace.signal, share * near(truth, 5.07).height))
    for standard, error in ((None, alone), (folder / "standard_0250.0_ug_per_mL.txt", helped)):
        table = sp.find_peaks(clipped, standard=standard)
        assert (
            np.median([abs(near(table, t).area / near(truth, t).area - 1) for t in times]) < error
        )


def test_a_softly_saturated_series_is_calibrated():
    levels = [100, 250, 500, 1000, 2500, 5000]
    names = [f"calibration/melatonin/standard_{level:06.1f}_ug_per_mL.txt" for level in levels]
    traces = [sp.read_trace(DATA / name) for name in names]
    bent = [
        replace(trace, signal=trace.signal / (1 + np.abs(trace.signal) / 1450)) for trace in traces
    ]
    top = near(sp.find_peaks(bent[-1], calibration=sp.calibrate(bent, levels)), 6.96)
    assert top.measured_area < 0.65 * 5136
    assert (top.area, top.concentration) == pytest.approx((5136, 5000), rel=0.03)


@pytest.fixture(scope="module")
def adenosine():
    return [sp.find_peaks(file) for file in sorted(DATA.glob("calibration/adenosine/*.ch"))]


@pytest.mark.xdist_group("adenosine")
def test_the_intervals_of_what_stands_beside_a_growing_peak_agree(adenosine):
    peaks = [near(table, 8.67) for table in adenosine]
    assert max(peak.area_low for peak in peaks) < min(peak.area_high for peak in peaks)


@pytest.mark.xdist_group("adenosine")
@pytest.mark.xfail(reason="On its neighbour's tail it reads from 94 to 121.", strict=True)
def test_what_stands_beside_a_growing_peak_keeps_its_area(adenosine):
    constant = [near(table, 8.67).area for table in adenosine]
    assert max(constant) < 1.1 * min(constant)


@pytest.mark.xdist_group("adenosine")
@pytest.mark.xfail(reason="No shape fits, and a drop gives 163 down to 109.", strict=True)
def test_an_impurity_is_not_swallowed_as_its_neighbour_grows(adenosine):
    apart = [near(table, 7.68) for table in adenosine[:-1]]
    assert [peak.area for peak in apart] == pytest.approx([180] * 5, rel=0.2)
    assert all(peak.area_low < 185 < peak.area_high for peak in apart)
    merged = near(adenosine[-1], 7.68)
    assert abs(merged.time - 7.68) < 0.03 or "may hide another peak" in merged.note


def test_a_peak_on_a_square_pulse_of_the_baseline_keeps_its_area():
    files = (f"calibration/melatonin/standard_{level:06.1f}_ug_per_mL.txt" for level in (10, 50))
    on_pulse, on_level = (near(sp.find_peaks(DATA / file), 6.96) for file in files)
    assert on_pulse.area == pytest.approx(on_level.area / 5, rel=0.1)


@pytest.mark.parametrize("name", ["dionex", "waters4", "wat_490", "solv001"])
def test_thinning_a_run_or_tilting_it_barely_moves_its_main_peaks(name):
    trace = sp.read_trace(DATA / f"vendor/{name}.csv")
    table = sp.find_peaks(trace)
    main = sorted(table, key=lambda peak: -peak.area)[:3]
    tilt = np.linspace(0, main[0].height / 20, trace.signal.size)
    thinned = replace(trace, times=trace.times[::2], signal=trace.signal[::2])
    for changed in map(sp.find_peaks, (thinned, replace(trace, signal=trace.signal + tilt))):
        areas = [near(changed, peak.time).area for peak in main]
        assert areas == pytest.approx([peak.area for peak in main], rel=0.03)


@pytest.mark.parametrize("channel", [None, "mz=204"])
def test_the_flanks_of_an_overloaded_peak_are_no_steps(channel):
    table = sp.find_peaks(DATA / "multichannel/gcms.D", channel=channel, reference="none")
    assert not any("steps" in note for note in table.notes)


def test_a_bend_that_barely_shows_a_ceiling_is_inside_the_interval():
    truth = sp.find_peaks(DATA / "vendor/hp6890_tcd2b.csv")
    whole = near(truth, 2.83)
    floor, ceiling = whole.floor.mean(), 0.75 * whole.height
    net = truth.readings - floor
    bent = replace(truth.trace, signal=floor + net / (1 + (net / ceiling) ** 6) ** (1 / 6))
    peak = near(sp.find_peaks(bent), 2.83)
    assert peak.saturated or "blunt top" in peak.note
    assert peak.measured_area < 0.9 * whole.area
    assert peak.area_low < whole.area < peak.area_high

"""`find_peaks` on whole runs, with only the file and the channel given."""

import numpy as np
import pytest
from channel_cases import REAL, area
from scipy.stats import norm
from shared_files import CORPORA, DATA, FAULTS, needs_corpora, needs_data

import spikeproof as sp
from spikeproof.io.spectra import Spectra
from spikeproof.io.trace import traces_of_spectra
from spikeproof.peaks.prepare.detector import linearise
from spikeproof.peaks.prepare.run import open_run

TIMES = np.arange(400.0)
LABELS = np.arange(220.0, 340, 5)


def run_of(*amounts, column=4):
    """Compounds at times 120 and 280, through a soft detector. Channel 4 has these areas."""
    bands = np.exp(-(((LABELS - 240) / 30) ** 2) / 2)
    profile = sum(a * norm.pdf(TIMES, t, 8) for t, a in zip((120, 280), amounts, strict=False))
    values = np.tanh(np.outer(profile, bands))
    values += np.random.default_rng(0).normal(0, 1e-4, values.shape)
    return traces_of_spectra(TIMES, None, Spectra.of("wavelength", LABELS, values), None)[column]


@needs_data
@pytest.mark.parametrize(("name", "channel", "start", "stop", "factor"), REAL)
def test_real_saturated_peaks_grow_by_their_factor(name, channel, start, stop, factor):
    table = sp.find_peaks(DATA / "multichannel" / name, channel=channel)
    peak = max((peak for peak in table if start < peak.time < stop), key=lambda peak: peak.area)
    truth = factor * peak.measured_area
    assert peak.saturated and peak.channels[0] in peak.note
    assert peak.area == pytest.approx(truth, rel=0.10 if name == "waters.raw" else 0.03)
    assert peak.area_low < truth < peak.area_high


def test_only_the_tall_peak_is_flagged_and_its_area_as_read_is_kept():
    run = run_of(40, 2)
    tall, low = table = sp.find_peaks(run)
    assert [tall.area, low.area] == pytest.approx([40, 2], rel=0.01)
    assert (tall.saturated, low.saturated, low.channels) == (True, False, ())
    assert tall.measured_area == pytest.approx(run.signal[:200].sum(), rel=0.005)
    np.testing.assert_array_equal(table.readings, run.signal)


def test_reference_none_leaves_the_other_channels_alone():
    table = sp.find_peaks(run_of(40, 2), reference="none")
    assert (table.restoration, table[0].channels) == (None, ())


def test_saturated_standards_are_restored_and_another_wavelength_is_refused():
    levels = [5, 10, 20, 40]
    line = sp.calibrate([run_of(level) for level in levels], levels)
    assert sp.find_peaks(run_of(30), calibration=line)[0].concentration == pytest.approx(30, 0.015)
    with pytest.raises(sp.InputError, match="240 nm"):
        sp.find_peaks(run_of(30, column=8), calibration=line)


@needs_corpora
@pytest.mark.parametrize(
    ("run", "truth", "reference"),
    [("002", 22101, "auto"), ("003", 19300, "254"), ("004", 24931, "auto")],
)
def test_a_run_of_five_wavelengths_is_restored(run, truth, reference):
    folder = CORPORA / "few-wavelengths" / f"{run}-1-SM.D"
    table = sp.find_peaks(folder, channel="210", reference=reference)
    peak = max((peak for peak in table if abs(peak.time - 6) < 0.1), key=lambda peak: peak.area)
    assert peak.saturated and peak.channels
    assert reference != "auto" or peak.area_low < truth < peak.area_high
    # Above one chord in both channels, so that the choice of baseline plays no part.
    inside, at_254 = np.abs(table.times - 6.025) < 0.275, table.trace.spectra.values[:, 2]
    ratio = area(table.restoration.signal, inside) / area(at_254, inside)
    assert ratio == pytest.approx(5.84, rel=0.03 if reference == "auto" else 0.05)
    assert 2 * table.restoration.deviation[inside].sum() < 0.09 * area(table.restored, inside)


@pytest.mark.parametrize("columns", [[4, 11, 14], [0, 4, 9, 12, 15]])
def test_three_to_six_wavelengths_are_enough(columns):
    spectra = run_of(40, 2).spectra
    few = Spectra.of("wavelength", LABELS[columns], spectra.values[:, columns])
    table = sp.find_peaks(traces_of_spectra(TIMES, None, few, None)[columns.index(4)])
    assert [peak.area for peak in table] == pytest.approx([40, 2], rel=0.02)


def test_flat_tops_at_several_heights_are_no_ceiling():
    table = sp.find_peaks(FAULTS / "runs/volume-overload.csv")
    truth = np.loadtxt(FAULTS / "runs/volume-overload.truth.csv", delimiter=",", skiprows=1)
    areas = [
        sum(peak.area for peak in table if abs(peak.time - time) < 0.4) for time in truth[:, 0]
    ]
    assert areas == pytest.approx(truth[:, 1], rel=0.02)
    assert not any(peak.saturated for peak in table)


@needs_corpora
def test_an_injection_hump_is_no_ceiling():
    for file in (CORPORA / "series/microgc_a").glob("*.csv"):
        assert not linearise(open_run(sp.read_trace(file))).censored.any(), file.name

"""No channel mixes kinds of scan or neighbouring ions, and no part of a file is dropped unsaid."""

import json
import struct

import numpy as np
import pytest
from made_files import MINUTES, SIGNAL, agilent, mzml_array, mzml_scan, mzml_term, rows
from shared_files import CORPORA, FAULTS, needs_corpora

import spikeproof as sp

RUNS, REPORTED = FAULTS / "runs", CORPORA / "reported"


def written(folder, text, name="run"):
    (folder / name).write_text(text)
    return folder / name


def test_the_default_of_a_run_with_ms2_scans_is_the_ms1_total():
    trace = sp.read_trace(RUNS / "mzml-dda.mzML.gz")
    assert trace.times.size == 181 and "MS2 scans" in trace.notes[0]
    assert sp.read_trace(RUNS / "mzml-dda.mzML.gz", "MS1 total").name == trace.name
    assert len([peak for peak in sp.find_peaks(trace) if peak.area_low > 0]) == 2


def test_each_function_has_channels_of_its_own():
    path = RUNS / "mzml-two-functions.mzML.gz"
    assert {trace.times.size for trace in sp.read_traces(path)} == {181}
    first, second = (sp.read_trace(path, f"function {k}") for k in (1, 2))
    assert not np.isin(first.times, second.times).any()
    with pytest.raises(sp.InputError, match=r"function 1 TIC.*function 2 TIC"):
        sp.read_trace(path)


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ([("MS:1000130", ""), ("MS:1000129", "")], ["positive", "negative"]),
        ([("MS:1000512", "FTMS + p Full ms"), ("MS:1000512", "ITMS + p SIM ms")], ["FTMS", "SIM"]),
    ],
)
def test_the_files_own_total_is_left_out_if_it_mixes_polarities_or_filters(tmp_path, terms, names):
    scans = "".join(
        mzml_scan(t + k / 10, [147], [y * 3**k]).replace("</sp", mzml_term(*term) + "</sp")
        for t, y in zip(MINUTES, SIGNAL, strict=True)
        for k, term in enumerate(terms)
    )
    times = np.sort([*MINUTES, *(MINUTES + 0.1)])
    arrays = "".join(mzml_array(kind, times, "MS:1000576") for kind in ("MS:1000595", "MS:1000515"))
    total = f'<chromatogram id="TIC" defaultArrayLength="24">{arrays}</chromatogram>'
    path = written(tmp_path, f"<mzML>{scans}{total}</mzML>")
    assert {trace.times.size for trace in sp.read_traces(path)} == {12}
    for k, name in enumerate(names):
        np.testing.assert_allclose(sp.read_trace(path, name).signal, SIGNAL * 3**k)


@pytest.mark.parametrize("mass", [146.9, 577.5, 613.96, 900.75])
def test_an_ion_is_apart_from_its_isotope_and_whole_in_every_scan(tmp_path, mass):
    jitter = 0.06 * (-1) ** np.arange(SIGNAL.size)
    scans = (
        mzml_scan(t, [mass + shift, mass + 1 - shift], [y, y / 2])
        for t, y, shift in zip(MINUTES, SIGNAL, jitter, strict=True)
    )
    path = written(tmp_path, f"<mzML>{''.join(scans)}</mzML>")
    np.testing.assert_allclose(sp.read_trace(path, f"mz={mass}").signal, SIGNAL)


@needs_corpora
@pytest.mark.parametrize("channel", ["mz=577", "mz=577.5"])
def test_a_real_ion_at_a_half_mass_stands_alone(channel):
    trace = sp.read_trace(REPORTED / "carotenoid-MSD1.MS", channel)
    near = np.abs(trace.times - 30.1) < 0.3
    assert trace.signal[near].max() == 14_859
    peak = min(sp.find_peaks(trace), key=lambda peak: abs(peak.time - 30.09))
    assert peak.area_low < 117_000 < peak.area_high


@needs_corpora
def test_that_ions_area_is_the_one_above_a_level_baseline():
    table = sp.find_peaks(REPORTED / "carotenoid-MSD1.MS", channel="mz=577")
    peak = min(table, key=lambda peak: abs(peak.time - 30.09))
    assert peak.area == pytest.approx(117_000, rel=0.05)


@needs_corpora
def test_a_run_whose_short_count_is_zero_is_read_whole():
    times = sp.read_trace(REPORTED / "gcms_alkanes.D").times
    assert (times.size, *times[[0, -1]].round(3)) == (1531, 10.007, 20.156)


@needs_corpora
def test_encrypted_dyes_are_refused_with_the_cause():
    with pytest.raises(sp.InputError, match="encrypted"):
        sp.read_traces(REPORTED / "ladder.hid")


def test_a_shimadzu_diode_array_is_read_and_its_pressure_is_no_default():
    path = RUNS / "shimadzu-pda-3d.txt"
    trace = sp.read_trace(path, "260")
    assert trace.spectra.labels.tolist() == [250, 260, 270]
    assert trace.times[trace.signal.argmax()] == pytest.approx(1.5, abs=0.05)
    with pytest.raises(sp.InputError, match="250 nm"):
        sp.read_trace(path)


def test_a_section_that_is_skipped_is_named_and_a_pressure_alone_must_be_asked_for(tmp_path):
    text = "[Header]\n[MS Spectrum]\n1\t2\n[LC Status Trace(Pump A Pressure)]\n"
    path = written(tmp_path, text + "R.Time (min)\tIntensity\n" + rows("{t}\t{y}"))
    assert sp.read_trace(path, "Pressure").notes == ("Not read: [MS Spectrum].",)
    with pytest.raises(sp.InputError, match="no detector's signal"):
        sp.read_trace(path)


def test_allotrope_points_stand_for_measures(tmp_path):
    assert sp.read_trace(RUNS / "allotrope-points.json").signal.tolist() == [1, 2, 9, 2, 1, 1]
    points = [[t, nm, y * nm] for nm in (280, 254) for t, y in zip(MINUTES, SIGNAL, strict=True)]
    axes = {"dimensions": [{"unit": "min"}, {"unit": "nm"}], "measures": [{"unit": "mAU"}]}
    cubes = {"spectrum data cube": {"cube-structure": axes, "data": {"points": points}}}
    masses = {"dimensions": [{"unit": "m/z"}], "measures": [{}]}
    cubes["mass data cube"] = {"cube-structure": masses, "data": {}}
    trace = sp.read_trace(written(tmp_path, json.dumps(cubes)), "254")
    np.testing.assert_allclose(trace.signal, 254 * SIGNAL)
    assert trace.notes == ("Not read: mass.",)


def test_the_signals_of_one_uv_detector_are_its_spectra(tmp_path):
    (folder := tmp_path / "run.D").mkdir()
    names = ["DAD1A, Sig=210,4", "DAD1B, Sig=254,4", "DAD1C, Sig=254,16", "FLD1A, Ex=250"]
    for k, name in enumerate(names, 1):
        content = bytearray(agilent(179, (SIGNAL / k).tobytes(), SIGNAL.size))
        text = struct.pack("B", len(name)) + name.encode("utf-16-le")
        content[0x1075 : 0x1075 + len(text)] = text
        (folder / f"{name[:5]}.ch").write_bytes(content)
    trace = sp.read_trace(folder, "210")
    np.testing.assert_allclose(trace.spectra.values, np.outer(SIGNAL, [1, 1 / 2]))
    assert (trace.column, sp.read_trace(folder, "FLD1A").spectra) == (0, None)
    with pytest.raises(sp.InputError, match="2 channels that match"):
        sp.read_trace(folder, "254")

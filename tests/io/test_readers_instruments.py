"""Instrument files against their vendors' own tables and exports, whole and cut short."""

import base64
import struct
import zlib

import numpy as np
import pytest
from scipy.io import netcdf_file
from shared_files import DATA, needs_data

import spikeproof as sp

FORMATS = DATA / "formats"


def area(trace, start, stop):
    """Signal × seconds above the chord between two times in minutes."""
    inside = (trace.times >= start - 1e-3) & (trace.times <= stop + 1e-3)
    times, signal = trace.times[inside], trace.signal[inside]
    above = signal - np.interp(times, times[[0, -1]], signal[[0, -1]])
    return 60 * float(np.diff(times) @ (above[1:] + above[:-1]) / 2)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "run").write_bytes(content)
        return sp.read_traces(tmp_path / "run")

    return read


@needs_data
@pytest.mark.parametrize(
    ("name", "channel", "points", "unit"),
    [
        ("formats/agilent_utf16.csv", None, 26401, None),
        ("formats/andi_hplc_uv.cdf", None, 4651, "mAU"),
        ("formats/andi_ms_tic.cdf", None, 1645, "counts"),
        ("formats/chromeleon6_latin1.txt", None, 26401, "mAU"),
        ("formats/chromeleon_decimal_comma.txt", None, 3241, "nC"),
        ("formats/gc_fid_alkanes.xy", None, 37500, None),
        ("formats/jcamp_chromatogram.jdx", None, 10530, "RELATIVE ABUNDANCE"),
        ("formats/shimadzu_multichannel.txt", "Detector B", 3361, "mV"),
        ("formats/shimadzu_negative_peak.txt", None, 1801, "mV"),
        ("formats/waters_sec.arw", None, 6601, None),
        ("saturated/gcxgc_tic_08GB.cdf", None, 61051, None),
    ],
)
def test_points_and_units(name, channel, points, unit):
    trace = sp.read_trace(DATA / name, channel)
    assert (trace.signal.size, trace.signal_unit, trace.notes) == (points, unit, ())
    assert np.isfinite(trace.signal).all()


@needs_data
def test_waters_times_are_minutes_whatever_the_sample_is_called():
    trace = sp.read_trace(FORMATS / "waters_sec.arw")  # The sample is SEC_08.
    assert (trace.times[-1], trace.time_unit) == (55, "min")


@needs_data
@pytest.mark.parametrize("level", ["025", "800"])
def test_agilent_binary_matches_its_export(level):
    stem = DATA / f"calibration/adenosine/adenosine_{level}uM"
    binary, export = (sp.read_trace(stem.with_suffix(suffix)) for suffix in (".ch", ".csv"))
    np.testing.assert_allclose(binary.times, export.times, atol=1e-6)
    np.testing.assert_allclose(binary.signal, export.signal, rtol=1e-7)


@needs_data
def test_agilent_fid_matches_its_report():
    trace = sp.read_trace(FORMATS / "agilent_gc_fid.ch")
    np.testing.assert_allclose(np.diff(trace.times) * 60, 0.2)
    assert trace.times[trace.signal.argmax()] == pytest.approx(2.824, abs=0.002)
    assert area(trace, 2.6, 3.8) == pytest.approx(45713.7, rel=0.01)


@needs_data
def test_andi_matches_the_peak_table_inside_it():
    trace = sp.read_trace(FORMATS / "andi_hplc_uv.cdf")
    with netcdf_file(FORMATS / "andi_hplc_uv.cdf", mmap=False) as file:
        start, stop, stated = (
            float(file.variables[f"peak_{name}"][0]) for name in ("start_time", "end_time", "area")
        )
    assert area(trace, start / 60, stop / 60) == pytest.approx(stated, rel=0.01)


@needs_data
def test_shimadzu_matches_its_peak_table_in_microvolt_seconds():
    trace = sp.read_trace(FORMATS / "shimadzu_multichannel.txt", "Detector B")
    assert 1000 * area(trace, 10.6, 13.0) == pytest.approx(904583, rel=0.01)


@needs_data
def test_chromeleon_keeps_thousands_and_decimal_commas_apart():
    strong = sp.read_trace(DATA / "calibration/melatonin/standard_5000.0_ug_per_mL.txt")
    assert strong.signal.max() > 1000
    assert area(strong, 6.8, 7.3) == pytest.approx(5136, rel=0.01)
    german = sp.read_trace(FORMATS / "chromeleon_decimal_comma.txt")
    assert (german.signal.min(), german.signal.max()) == pytest.approx((-0.7749, 210.061603))


@needs_data
def test_mzml_matches_its_export():
    trace = sp.read_trace(FORMATS / "mrm_chromatograms.mzML.gz", "transition=88")
    export = sp.read_trace(DATA / "saturated/mrm_89-43_saturated.csv")
    np.testing.assert_allclose([trace.times, trace.signal], [export.times, export.signal], 1e-7)


@needs_data
@pytest.mark.parametrize("name", ["saturated/capillary_fragments.fsa", "narrow/sanger_3730.ab1"])
def test_abif_matches_its_export(name):
    export = sp.read_trace(DATA / f"{name[:-4]}_raw.csv", "DATA4")
    np.testing.assert_array_equal(sp.read_trace(DATA / name, "DATA4").signal, export.signal)


@needs_data
@pytest.mark.parametrize("share", [0.02, 0.31, 0.77])
@pytest.mark.parametrize(
    "name",
    [
        "calibration/adenosine/adenosine_025uM.ch",
        "formats/agilent_gc_fid.ch",
        "formats/andi_hplc_uv.cdf",
        "formats/chromeleon_decimal_comma.txt",
        "formats/jcamp_chromatogram.jdx",
        "formats/mrm_chromatograms.mzML.gz",
        "formats/shimadzu_negative_peak.txt",
        "saturated/capillary_fragments.fsa",
        "saturated/gcxgc_tic_08GB.cdf",
    ],
)
def test_a_file_cut_short_is_refused(read, name, share):
    content = (DATA / name).read_bytes()
    with pytest.raises(sp.InputError):
        read(content[: int(share * len(content))])


def jcamp(table, points=7):
    head = (
        f"##TITLE=run\n##XUNITS=SECONDS\n##FIRSTX=0\n##LASTX=360\n##YFACTOR=2\n##NPOINTS={points}"
    )
    return f"$$ made by a test\n{head}\n##XYDATA=(X++(Y..Y))\n{table}\n##END=\n".encode()


@pytest.mark.parametrize(
    "table",
    [
        "0 10 12 14 14\n240 14 -3 50",
        "0 10+12+14+14+14-3 5.0E1",
        "0A0A2A4UcE0",
        "0A0KT%T\n240A4j7N3",
    ],
    ids=["plain", "packed", "squeezed", "differences"],
)
def test_jcamp_compressions_agree(read, table):
    (trace,) = read(jcamp(table))
    np.testing.assert_allclose(trace.times, range(7))
    assert trace.signal.tolist() == [20, 24, 28, 28, 28, -6, 100]


@pytest.mark.parametrize(
    ("table", "cause"),
    [("0A0KT%T\n240A5j7N3", "own check"), ("0 1 2", "promises 7"), ("0AZ9999999999", "unpacks")],
)
def test_a_faulty_jcamp_table_is_refused(read, table, cause):
    with pytest.raises(sp.InputError, match=cause):
        read(jcamp(table))


def mzml(points=3, compression="MS:1000574", prologue=""):
    def array(kind, values):
        packed = base64.b64encode(zlib.compress(struct.pack("<3d", *values))).decode()
        terms = "".join(
            f'<cvParam accession="{term}" unitAccession="UO:0000010"/>'
            for term in (kind, "MS:1000523", compression)
        )
        return f"<binaryDataArray>{terms}<binary>{packed}</binary></binaryDataArray>"

    arrays = array("MS:1000595", [0, 30, 60]) + array("MS:1000515", [5, 7, 6])
    body = f'<chromatogram id="TIC" defaultArrayLength="{points}">{arrays}</chromatogram>'
    return f"{prologue}<mzML>{body}</mzML>".encode()


def test_mzml_seconds_become_minutes(read):
    (trace,) = read(mzml())
    assert (trace.times.tolist(), trace.signal.tolist()) == ([0, 0.5, 1], [5, 7, 6])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"points": 4}, "4 points"),
        ({"points": 10**9}, "limit"),
        ({"compression": "MS:1003780"}, "compression"),
        ({"prologue": '<!DOCTYPE mzML [<!ENTITY a "b">]>'}, "entities"),
    ],
)
def test_a_faulty_mzml_is_refused(read, change, cause):
    with pytest.raises(sp.InputError, match=cause):
        read(mzml(**change))


def test_andi_marks_for_no_value_are_not_read_as_numbers(tmp_path):
    with netcdf_file(tmp_path / "run.cdf", "w") as file:
        file.createDimension("point_number", 3)
        readings = file.createVariable("ordinate_values", "f", ("point_number",))
        readings[:], readings._FillValue = [1, -1, 3], -1.0
        for name, value in (("actual_delay_time", -9999), ("actual_sampling_interval", 30)):
            file.createVariable(name, "f", ()).data[...] = value
    trace = sp.read_trace(tmp_path / "run.cdf")
    np.testing.assert_array_equal([trace.times, trace.signal], [[0, 0.5, 1], [1, np.nan, 3]])

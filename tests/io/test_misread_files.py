"""Files that were once misread in silence give the right result, or are refused."""

import subprocess
import sys

import numpy as np
import pytest
from command import COMMAND
from made_files import SIGNAL, agilent
from shared_files import FAULTS

import spikeproof as sp
from spikeproof.io.formats import agilent as agilent_reader

PEAK = [1, 2, 9, 2, 1, 1]


@pytest.mark.parametrize(
    ("name", "channel", "times", "signal"),
    [
        ("waters_two_numeric_fields.arw", None, np.arange(1, 7) / 2, PEAK),
        ("waters_pda.arw", "210.4", np.arange(6) / 2, PEAK),
        ("waters_pda.arw", "213", np.arange(6) / 2, np.multiply(PEAK, 3)),
        ("mzml_spectra_and_pressure.mzML", None, range(6), PEAK),
        ("mzml_tic_and_pressure.mzML", None, range(6), PEAK),
        ("mzml_uv_spectra_in_tic.mzML", None, range(6), PEAK),
        ("mzml_mixed_time_units.mzML", None, [1, 2, 3, 4], [1, 9, 2, 1]),
        ("mzml_negative_polarity_id.mzML", "- SRM SIC 89,43", range(6), [1, 1, 2, 9, 2, 1]),
        ("mzml_negative_polarity_id.mzML", "SRM SIC 89,43", range(6), PEAK),
        ("andi_retention_last_unwritten.cdf", None, [1, 2, 5, 6, 10], PEAK[:5]),
        ("andi_ms_null_intensity.cdf", None, range(6), [1, 2, np.nan, 2, 1, 1]),
        ("andi_int_fill.cdf", None, range(2, 8), [1, 2, 9, 2, 1, np.nan]),
        ("jcamp_trace_with_peak_table.jdx", None, range(6), PEAK),
        ("jcamp_factor_leaks.jdx", None, range(3), [1, 9, 1]),
        ("shimadzu_ms_names.txt", "57.00", np.arange(6) + 0.5, PEAK),
        ("shimadzu_ms_names.txt", "TIC", np.arange(6) + 0.5, PEAK),
    ],
)
def test_times_and_readings(name, channel, times, signal):
    trace = sp.read_trace(FAULTS / "files" / name, channel)
    np.testing.assert_allclose([trace.times, trace.signal], [times, signal])
    assert trace.time_unit == "min"


@pytest.mark.parametrize(
    ("name", "apex", "unit"),
    [
        ("agilent179_whole.ch", 0.1, "min"),
        ("waters_set_name_24h.arw", 5, "min"),
        ("title_24h_no_header.csv", 5, None),
    ],
)
def test_apex(name, apex, unit):
    trace = sp.read_trace(FAULTS / "files" / name)
    assert trace.times[trace.signal.argmax()] == pytest.approx(apex)
    assert (trace.time_unit, trace.notes) == (unit, ())


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("agilent179_cut_half.ch", "201 points.* 401"),
        ("agilent179_cut_60.ch", "240 points.* 401"),
        ("andi_ms_all_null.cdf", "not recorded"),
        ("jcamp_peak_table_only.jdx", "list of peaks"),
    ],
)
def test_refusals(name, cause):
    with pytest.raises(sp.InputError, match=cause):
        sp.read_trace(FAULTS / "files" / name)


def test_units_and_notes():
    assert sp.read_trace(FAULTS / "files" / "andi_utf8_unit.cdf").signal_unit == "µV"
    (note,) = sp.read_trace(FAULTS / "files" / "xlsx_formula_not_cached.xlsx").notes
    assert "'corrected' has formulas with no stored values" in note


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        *((title, None) for title in ("Stab24h", "after 30 min", "day_5_h", "Vitamin H", "Lot S")),
        *((title, "min") for title in ("min", "x (min)", "elapsed_min", "time1 min", "x in min")),
    ],
)
def test_only_a_unit_in_a_title_is_taken_for_one(tmp_path, title, unit):
    (tmp_path / "run.csv").write_text(f"{title},UV\n0,1\n1,9\n2,1\n")
    trace = sp.read_trace(tmp_path / "run.csv")
    assert (trace.times.tolist(), trace.time_unit) == ([0, 1, 2], unit)


def test_a_length_in_blocks_also_shows_a_cut(tmp_path):
    data = np.resize(SIGNAL, 3333).tobytes()
    content = agilent(179, data, length=(0x1800 + len(data)) // 512)
    (tmp_path / "run.ch").write_bytes(content)
    assert sp.read_trace(tmp_path / "run.ch").notes == ()
    (tmp_path / "run.ch").write_bytes(content[:-4000])
    with pytest.raises(sp.InputError, match="cut short"):
        sp.read_trace(tmp_path / "run.ch")


@pytest.mark.parametrize("version", [130, 181])
def test_too_many_samples_are_refused_before_they_are_decoded(tmp_path, monkeypatch, version):
    monkeypatch.setattr(agilent_reader, "MAX_SAMPLES", 1000)
    monkeypatch.delattr(agilent_reader, "array")
    (tmp_path / "run.ch").write_bytes(agilent(version, (b"\x10\xff" + b"\0\1" * 255) * 10))
    with pytest.raises(sp.InputError, match="Split the run"):
        sp.read_trace(tmp_path / "run.ch")


@pytest.mark.skipif(sys.platform != "linux", reason="ulimit -v is Linux's")
def test_a_tiny_file_needs_little_memory(tmp_path):
    (tmp_path / "tiny.csv").write_text("time,y\n0,1\n1,2\n2,1\n")
    limited = ["sh", "-c", 'ulimit -v 600000; exec "$@"', "sh", *COMMAND]
    subprocess.run([*limited, "channels", tmp_path / "tiny.csv"], check=True)

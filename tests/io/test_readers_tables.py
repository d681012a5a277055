"""A table as people save it gives the same trace as a clean one, or says what is wrong."""

import bz2
import datetime
import gzip
import lzma

import numpy as np
import openpyxl
import pandas as pd
import pytest

import spikeproof as sp
from spikeproof.io import source
from spikeproof.io.formats import encoding, workbook
from spikeproof.io.readers import trace_from

SECONDS = np.arange(30) * 1.5 + 60
TIMES = SECONDS / 60
SIGNAL = np.round(2500 * np.exp(-(((TIMES - 1.4) / 0.1) ** 2)) - 2.25, 2)
HEADER = "Time (min),Signal (µV)"


def rows(form):
    """One line for each sample, from its minutes t, its seconds s, its reading y and its index."""
    samples = enumerate(zip(TIMES, SECONDS, SIGNAL, strict=True))
    return "".join(form.format(i=i, n=i + 1, t=t, s=s, y=y) + "\n" for i, (t, s, y) in samples)


BODY = rows("{t:.4f},{y:.2f}")
CLEAN = f"{HEADER}\n{BODY}"
GERMAN = str.maketrans(".,", ",.")
START = datetime.datetime(2024, 5, 1, 23, 59, 50)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "run.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sp.read_trace(path, **options)

    return read


def assert_is_the_run(trace, times=TIMES):
    assert trace.time_unit == "min"
    np.testing.assert_allclose(trace.times, times, rtol=1e-12, atol=1e-12)
    np.testing.assert_array_equal(trace.signal, SIGNAL)


SAME = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{pack.__name__: pack.compress(CLEAN.encode()) for pack in (gzip, bz2, lzma)},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "bare cr": CLEAN.replace("\n", "\r"),
    "blank rows": CLEAN.replace("\n", "\n\n,\n"),
    "spaces": CLEAN.replace(",", "   "),
    "bars": CLEAN.replace(",", " | "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands commas": f"{HEADER}\n" + rows('{t:.4f},"{y:,.2f}"'),
    "thousands points": "Zeit [min];Wert\n" + rows("{t:.4f};{y:,.2f}").translate(GERMAN),
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "full-width digit": CLEAN.replace("1", "\uff11", 1),
    "titles and footer": f"Run 7\nDilution,10\n\n{CLEAN}End of report\n",
    "comments": f"# made today\n# {CLEAN}# done\n",
    "row of units": f"Time,Signal\nmin,µV\n{BODY}",
    "descending": f"{HEADER}\n" + "\n".join(BODY.split()[::-1]),
    "time last": "Signal,RT [min]\n" + rows("{y},{t:.4f}"),
    "seconds": "t/s,y\n" + rows("{s},{y}"),
    "microseconds": "Time (µs),y\n" + rows("{s}e6,{y}"),
    "unit inside the name": "Time (s) corrected,y\n" + rows("{s},{y}"),
    "pandas index": f",{HEADER}\n" + rows("{i},{t:.4f},{y}"),
    "hash index": f"#,{HEADER}\n" + rows("{n},{t:.4f},{y}"),
    "R row names": '"time_min" "y"\n' + rows('"{n}" {t:.4f} {y}'),
    "text column": f"Sample,{HEADER}\n" + rows("blank,{t:.4f},{y}"),
    "units in cells": "Time,Signal\n" + rows("{t:.4f} min,{y} mV"),
    "clock": "Time,Signal\n"
    + "".join(f"0:01:{s - 60:04.1f},{y}\n" for s, y in zip(SECONDS, SIGNAL, strict=True)),
    "waters across": '"SampleName"\t"Channel"\n"7"\t"UV"\n' + BODY.replace(",", "\t"),
    "waters down": '"SampleName"\t"A"\n"Channel"\t"UV"\n"Vial"\t"B"\n' + BODY.replace(",", "\t"),
}


@pytest.mark.parametrize("form", SAME)
def test_every_way_of_saving_gives_the_same_trace(read, form):
    assert_is_the_run(read(SAME[form]))


def with_first_time(cell):
    return CLEAN.replace("1.0000", cell, 1)


REFUSED = {
    "empty": ("", "empty"),
    "header alone": (HEADER, "no numbers"),
    "times alone": ("time_s\n" + rows("{s}"), "no readings"),
    "first time blank": (with_first_time(""), "Row 1 of the data has no time"),
    "first time a word": (with_first_time("start"), "Line 2: 'start'"),
    "first time an error": (with_first_time("#DIV/0!"), "Line 2: '#DIV/0!'"),
    "mistyped, no header": ("ca. " + BODY, "Line 1: 'ca. 1.0000'"),
    "word among readings": (CLEAN.replace("2497.75", "OVER"), "Line 18: 'OVER'"),
    "infinity": (CLEAN.replace("2497.75", "inf"), "Line 18"),
    "overflow": (CLEAN.replace("2497.75", "1e999"), "Line 18"),
    "bare thousands comma": (f"{HEADER}\n" + rows("{t:.4f},{y:,.2f}"), "more cells"),
    "commas for both": (CLEAN.replace(".", ","), "more cells"),
    "doubtful mark": ("t;y\n1;900\n2;1,200\n3;800\n", "--decimal"),
    "one column or two": ("12,5\n13,7\n12,1\n", "one number or two"),
    "doubtful clock": ("t,y\n1:10,4\n1:11,5\n1:12,4\n", "h:mm:ss"),
    "mixed units": ("t,y\n1,4 mV\n2,5 V\n3,4 mV\n4,1 mV\n", "Line 3: '5 V'"),
    "two runs in a row": (CLEAN + BODY[:60], "from 1.725 to 1"),
    "unsorted": ("time,y\n1,5\n4,6\n2,7\n3,8\n", "from 4 to 2"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-30], "cut short"),
    "binary": (bytes(range(256)) * 4, "no format"),
    "json": ('{"y": [1, 2]}', "document"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_a_doubtful_table_is_refused_with_its_cause(read, form):
    content, cause = REFUSED[form]
    with pytest.raises(sp.InputError, match=cause):
        read(content)


def test_the_decimal_option_settles_a_doubt(read):
    content = REFUSED["doubtful mark"][0]
    assert read(content, decimal=",").signal[1] == 1.2
    assert read(content, decimal=".").signal[1] == 1200


def test_a_blank_reading_is_a_missing_sample(read):
    trace = read(CLEAN.replace("2497.75", ""))
    assert np.flatnonzero(np.isnan(trace.signal)).tolist() == [16]


def test_dates_count_from_the_first_across_midnight(read):
    stamps = [START + datetime.timedelta(seconds=s - 60) for s in SECONDS]
    lines = "".join(f"{stamp},{y}\n" for stamp, y in zip(stamps, SIGNAL, strict=True))
    assert_is_the_run(read("When,Signal\n" + lines), TIMES - 1)


def test_runs_side_by_side_keep_their_own_times(read):
    short = [f",{10 + i},{i * i}" for i in range(4)] + [",,"] * 26
    lines = [line + more for line, more in zip(BODY.split(), short, strict=True)]
    content = "\n".join([f"{HEADER},Time (min),Pressure", *lines])
    assert_is_the_run(read(content, channel="signal"))
    second = read(content, channel="pressure")
    assert (second.times.tolist(), second.signal.tolist()) == ([10, 11, 12, 13], [0, 1, 4, 9])


def test_a_rising_rate_is_not_taken_for_the_time(read):
    trace = read("Volume,Flow (mL/min),UV\n" + rows("{i},{s},{y}"), channel="UV")
    assert (trace.times.tolist(), trace.time_unit) == (list(range(30)), None)


def test_wavelengths_may_name_the_columns(read):
    assert_is_the_run(read("Time (min),254,280\n" + rows("{t:.4f},{i},{y}"), channel=280))


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN + "Total,12\n", "line 32 on was left out"),
        ("y\n1\n2\n\n3\n4\n", "line 4"),
        ("time,y\n1,2\n1,4\n2,5\n3,1\n", "repeat a time"),
        ("Time,y\n" + rows("1/2/24 10:00:{i:02},{y}"), "'Time' does not hold plain numbers"),
        (",5\n1,2.5\n2,3.5\n3,1.5\n", "Line 1 was taken for the names"),
    ],
)
def test_what_was_assumed_is_noted(read, content, note):
    assert note in " ".join(read(content).notes)


def test_readings_at_one_time_take_the_mean_of_those_present():
    trace = sp.Trace.of([0, 0, 0, 1], [2, np.nan, 4, 5])
    assert trace.signal.tolist() == [3, 5]


def test_several_channels_are_listed_without_control_codes(read):
    content = "time,UV 254\x1b[2J,UV 280\n" + rows("{t},{y},{y}")
    with pytest.raises(sp.InputError, match=r"2 channels.*2: UV 254 \[2J; 3: UV 280"):
        read(content)
    assert read(content, channel="280").number == read(content, channel=3).number == 3
    with pytest.raises(sp.InputError, match="no channel 'FID'"):
        read(content, channel="FID")


def test_a_wrong_path_is_named(tmp_path):
    for path, cause in ((tmp_path, "folder"), (tmp_path / "no.csv", "Cannot read"), (3, "path")):
        with pytest.raises(sp.InputError, match=cause):
            sp.read_trace(path)


@pytest.mark.parametrize(
    ("module", "limit"),
    [(source, "MAX_BYTES"), (encoding, "MAX_TEXT_BYTES"), (source, "MAX_LINES")],
)
def test_limits_apply_to_what_a_file_unpacks_to(read, monkeypatch, module, limit):
    packed = gzip.compress(b"1\n" * 5000)
    assert read(packed).signal.size == 5000
    monkeypatch.setattr(module, limit, 1000)
    with pytest.raises(sp.InputError, match="over the limit"):
        read(packed)


def save_workbook(path, times, readings):
    book = openpyxl.Workbook()
    book.active.append(["Report of run 7"])
    sheet = book.create_sheet("Data")
    for row in [HEADER.split(","), *zip(times, readings, strict=True)]:
        sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_workbooks_numbers_do_not_follow_the_mark_of_its_text(tmp_path, decimal):
    typed = [f"{y:.2f}".replace(".", ",") for y in SIGNAL]
    path = save_workbook(tmp_path / "run.xlsx", (TIMES + 0.001).round(3).tolist(), typed)
    assert_is_the_run(sp.read_trace(path, decimal=decimal), TIMES + 0.001)


def test_a_workbook_may_hold_durations_and_has_a_limit(tmp_path, monkeypatch):
    durations = [datetime.timedelta(seconds=s) for s in SECONDS]
    path = save_workbook(tmp_path / "run.xlsx", durations, SIGNAL.tolist())
    assert_is_the_run(sp.read_trace(path))
    monkeypatch.setattr(workbook, "MAX_UNPACKED", 1000)
    with pytest.raises(sp.InputError, match="over the limit"):
        sp.read_trace(path)


def test_frames_and_records_give_their_times():
    elapsed = pd.to_timedelta(SECONDS, unit="s")
    assert_is_the_run(trace_from(pd.DataFrame({"time_min": TIMES, "y": SIGNAL, "who": "A"})))
    assert_is_the_run(trace_from(pd.Series(SIGNAL, elapsed)))
    assert_is_the_run(trace_from(pd.DataFrame({"at": START + elapsed, "y": SIGNAL})), TIMES - 1)
    assert_is_the_run(trace_from(np.rec.fromarrays([SECONDS, SIGNAL], names="time_s,y")))


def test_arrays_may_lie_either_way(tmp_path):
    np.save(tmp_path / "run.npy", [TIMES, SIGNAL])
    for data in (tmp_path / "run.npy", (TIMES, SIGNAL), np.column_stack([TIMES, SIGNAL])):
        trace = trace_from(data)
        np.testing.assert_array_equal([trace.times, trace.signal], [TIMES, SIGNAL])


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "run.npy", np.array([{}], dtype=object))
    with pytest.raises(sp.InputError, match="Python objects"):
        sp.read_trace(tmp_path / "run.npy")

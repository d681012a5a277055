"""Calibration functions, their refusal, their limits and their channel."""

from dataclasses import replace

import numpy as np
import pytest
from made_runs import run_of
from shared_files import SHARED, needs_corpora

import spikeproof as sp
from spikeproof.peaks.quantify.levels import levels_of

LEVELS = np.array([10.0, 20, 40, 60, 80, 100])
ERRORS = np.array([1.005, 0.99, 1.008, 0.996, 1.004, 0.995])


def calibrated(areas, levels=LEVELS, beside=(), **options):
    standards = [run_of((3, area), *beside, seed=k) for k, area in enumerate(areas)]
    return sp.calibrate(standards, levels, **options)


def read(calibration, area, **options):
    return sp.find_peaks(run_of((3, area), **options), calibration=calibration)[0]


@pytest.mark.parametrize(
    ("function", "model"),
    [
        (lambda c: 10 * c, "line"),
        (lambda c: 10 * c + 150, "line"),
        (lambda c: 6 * c**1.4, "power"),
        (lambda c: 20 * c**0.75, "power"),
        (lambda c: 200 + 5 * c + 0.1 * c**2, "quadratic"),
    ],
)
def test_the_model_is_a_line_unless_the_standards_clearly_curve(function, model, tmp_path):
    made = calibrated(function(LEVELS) * ERRORS)
    assert (made.analytes[0].model, made.bend) == (model, None)
    peak = read(made, function(12))
    assert peak.concentration_low < 12 < peak.concentration_high < 15
    sp.save_calibration(made, tmp_path / "c.json")
    assert sp.load_calibration(tmp_path / "c.json") == made


@pytest.mark.parametrize(
    ("model", "weights", "degree", "power"),
    [("line", "none", 1, 0), ("line", "1/x", 1, 0.5), ("quadratic", "1/x2", 2, 1)],
)
def test_a_chosen_fit_is_numpys(model, weights, degree, power):
    (line,) = calibrated(10 * LEVELS * ERRORS**3, model=model, weights=weights).analytes
    expected = np.polyfit(LEVELS, [p.area for p in line.points], degree, w=LEVELS**-power)
    assert [line.curvature, line.slope, line.intercept][2 - degree :] == pytest.approx(expected)


def test_replicates_of_one_level_give_a_line_through_the_origin():
    made = calibrated(500 * ERRORS[:3], [50] * 3)
    assert (made.analytes[0].model, made.analytes[0].intercept) == ("origin", 0)
    assert read(made, 450).concentration == pytest.approx(45, rel=0.015)
    assert "outside the calibrated range" in read(made, 100).note


def test_a_fit_that_the_standards_contradict_is_refused_unless_forced():
    areas = 10 * LEVELS + 400
    with pytest.raises(sp.InputError, match=r"read back over 20% off.*--model line.*--force"):
        calibrated(areas, model="origin")
    forced = calibrated(areas, model="origin", force=True)
    assert all(point.used for point in forced.analytes[0].points)
    assert "calibration does not fit" in read(forced, 900).note


def test_two_swapped_low_standards_do_not_tilt_the_line():
    levels = np.array([0.1, 0.5, 1, 3, 5, 10, 20])
    (line,) = calibrated(200 * levels[[1, 0, 2, 3, 4, 5, 6]], levels).analytes
    assert [point.used for point in line.points] == [False] * 2 + [True] * 5


def test_the_default_analyte_follows_the_levels_and_a_constant_peak_is_refused():
    buffer = [(1.5, 9000)]
    assert calibrated(LEVELS, beside=buffer).analytes[0].time == pytest.approx(3, abs=0.02)
    with pytest.raises(sp.InputError, match="do not follow"):
        calibrated(LEVELS, beside=buffer, analytes={"buffer": 1.5})


def test_the_detection_limit_is_not_that_of_the_top_standards():
    levels = 10.0 ** np.arange(5)
    made = calibrated(20 * levels * ERRORS[:5], levels)
    peak = read(made, 40)
    assert made.analytes[0].detection_limit < 0.1
    assert 1.7 < peak.concentration_low < 2 < peak.concentration_high < 2.3


@pytest.mark.parametrize(
    ("ours", "theirs", "is_refused"),
    [
        ("dad1A DAD A, Sig=254,4 Ref=360,100", "dad1B DAD B, Sig=248,4 Ref=360,100", True),
        ("SRM SIC Q1=195 Q3=138", "SRM SIC Q1=195 Q3=110", True),
        ("UV_VIS_1", "UV_VIS_2", True),
        ("dad1A DAD A, Sig=254,4 Ref=360,100", "254 nm", False),
        ("signal", "Intensity (mV)", False),
    ],
)
def test_a_calibration_is_for_its_own_channel(ours, theirs, is_refused):
    made = sp.calibrate([run_of((3, 10 * c), name=ours) for c in (10, 50)], [10, 50])
    if not is_refused:
        assert read(made, 300, name=theirs).concentration == pytest.approx(30, rel=0.01)
        return
    with pytest.raises(sp.InputError, match="Choose the channel"):
        read(made, 300, name=theirs)
    # Version 2 kept only the option that chose the channel.
    older = replace(made, channel=None, options={"channel": ours})
    with pytest.raises(sp.InputError, match="Choose the channel"):
        sp.find_peaks(run_of((3, 300), name=theirs), channel=theirs, calibration=older)


@pytest.mark.parametrize(
    ("names", "levels"),
    [
        ("1mM 2mM 3mM", [1, 2, 3]),
        ("10uM_1 10uM_2 10uM_3", [10, 10, 10]),
        ("01_5mM 02_10mM", [5, 10]),
        ("0,5ppm 1,25ppm", [0.5, 1.25]),
        ("1,000ppm 2,000ppm 5,000ppm", None),
        ("500ppm 1.000ppm", None),
        ("std_0_1mM std_0_2mM std_0_5mM", None),
        ("std_0_1 std_0_2 std_0_5", None),
        ("50mM_10 50mM_25", None),
    ],
)
def test_a_name_is_never_guessed_at(names, levels):
    sources = [f"{name}.csv" for name in names.split()]
    if levels is None:
        with pytest.raises(sp.InputError, match="ambiguous"):
            levels_of(None, "analyte", sources)
    else:
        assert levels_of(None, "analyte", sources).tolist() == levels


@needs_corpora
def test_a_real_series_goes_from_its_folder_to_its_line():
    (line,) = sp.calibrate(SHARED / "corpora/series/glcnac_ri").analytes
    errors = [line.concentration(p.area) / p.concentration - 1 for p in line.points]
    assert (line.time, len(errors)) == (pytest.approx(19.98, abs=0.1), 10)
    assert np.sqrt(np.mean(np.square(errors))) < 0.04

"""The HTML report, in a real browser."""

import csv
import hashlib
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from command import run
from made_runs import run_of
from selenium import webdriver
from selenium.webdriver.common.by import By

import spikeproof as sp

# One process runs them all, since they share the browser and the pages.
pytestmark = pytest.mark.xdist_group("page")
NAME = "</script><img src=x onerror=\"document.title='run'\"> $style"
FILE = "a&amp; #%$b$ "
FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
FLAGS += " --disable-component-update --disable-sync --window-size=1200,1000"
PIXELS_OF = """
const chart = document.getElementById("chart"), [colour] = arguments;
const { data } = chart.getContext("2d").getImageData(0, 0, chart.width, chart.height);
const isLike = (i) => colour.every((value, k) => Math.abs(data[i + k] - value) < 25);
return data.filter((_, i) => i % 4 == 0 && data[i + 3] > 110 && isLike(i)).length;
"""
# How many columns of pixels hold a coloured line in the top fifth of the chart.
INKED_COLUMNS = """
const chart = document.getElementById("chart"), columns = new Set();
const { data } = chart.getContext("2d").getImageData(0, 0, chart.width, chart.height / 5);
for (let i = 0; i < data.length; i += 4) {
  if (data[i + 3] > 60 && Math.abs(data[i] - data[i + 2]) > 40) columns.add((i / 4) % chart.width);
}
return columns.size;
"""
ORANGE = [0xD5, 0x5E, 0x00]


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    browser, driver = (
        shutil.which("chromium") or shutil.which("google-chrome"),
        shutil.which("chromedriver"),
    )
    if not (browser and driver):
        pytest.skip("needs Chromium and chromedriver on the PATH")
    folder = tmp_path_factory.mktemp("page")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*FLAGS.split(), f"--user-data-dir={folder / 'profile'}"] + [
        "--no-sandbox"
    ] * as_root:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A run's page, a batch's and a calibration's, with markup wherever a user's text can go."""
    folder, example = tmp_path_factory.mktemp("pages"), sp.example_chromatogram().trace
    trace = replace(example, name=NAME, signal_unit=NAME)
    sp.save_peaks(sp.find_peaks(trace), folder / "run.html")
    (folder / "runs").mkdir()
    for level in (10, 20, 40):
        signal = np.minimum(level * np.exp(-(((example.times - 4) / 0.1) ** 2)), 35)
        table = np.c_[example.times, signal]
        np.savetxt(folder / f"runs/{FILE}{level}.csv", table, header="time_min mAU", comments="")
    line, named = folder / "line.json", ["--analyte", f"{NAME}=4", "--unit", NAME]
    run("calibrate", folder / "runs", *named, "-o", line, "--report", folder / "line.html")
    flags = "--calibration", line, "--min-height", 2, "--jobs", 1, "--report", folder / "batch"
    assert run("peaks", folder / "runs", *flags).status == 0
    rows = [("file", "kind", "group", NAME)] + [
        (f"{FILE}{level}.csv", kind, NAME, level)
        for level, kind in ((10, "standard"), (20, "standard"), (40, "check"))
    ]
    with (folder / "sheet.csv").open("w", newline="") as stream:
        csv.writer(stream).writerows(rows)
    flags = "--jobs", 1, "--report", folder / "sheet"
    assert run("quantify", folder / "runs", folder / "sheet.csv", *flags).status == 0
    compounds = [(0.4, 9000), (4, 100), (5, 200)]
    drifting = [run_of(*compounds, stretch=1 + k / 50, seed=k + 1) for k in (-1, 0, 1)]
    sp.save_peaks(sp.peaks_many(drifting, together=True, jobs=1), folder / "sequence.html")
    return folder


@pytest.fixture
def page(opened, folder, request):
    opened.get((folder / getattr(request, "param", "run.html")).as_uri())
    return opened


def view(page):
    chart = page.find_element(By.ID, "chart")
    return [float(chart.get_attribute(f"data-{end}")) for end in ("from", "to")]


@pytest.mark.parametrize(
    "page", ["run.html", "batch/index.html", "line.html", "sheet/index.html"], indirect=True
)
def test_a_files_own_text_stays_text_and_nothing_fails(page):
    assert NAME in page.find_element(By.TAG_NAME, "body").text
    assert page.find_elements(By.CSS_SELECTOR, "[onerror]") == []
    assert view(page)[0] < 4 < view(page)[1]
    assert page.get_log("browser") == []


@pytest.mark.parametrize("page", ["batch/index.html", "line.html"], indirect=True)
def test_a_page_names_the_version_the_ceiling_and_each_files_hash(page, folder):
    digest = hashlib.sha256((folder / f"runs/{FILE}40.csv").read_bytes()).hexdigest()
    footer = page.find_element(By.TAG_NAME, "footer").text
    assert f"spikeproof {sp.__version__}" in footer
    assert f"mAU 35 {digest}" in footer


@pytest.mark.parametrize("page", ["batch/index.html"], indirect=True)
def test_a_batchs_cell_brings_its_peak_forward_and_its_link_opens_the_run(page):
    cells = page.find_elements(By.CSS_SELECTOR, "td[data-peak]")
    assert [float(cell.text.split()[0]) for cell in cells] == pytest.approx([10, 20, 40], rel=0.01)
    cells[2].click()
    assert page.find_element(By.ID, "chart").get_attribute("data-chosen") == "2"
    assert 3 < view(page)[0] < 4 < view(page)[1] < 5
    page.find_element(By.LINK_TEXT, f"{FILE}40.csv").click()
    assert "1 peak, 1 saturated" in page.find_element(By.TAG_NAME, "h1").text
    assert "min_height 2" in page.find_element(By.TAG_NAME, "footer").text


@pytest.mark.parametrize("page", ["line.html"], indirect=True)
def test_a_calibrations_picture_loads_beside_its_limits(page):
    assert page.find_element(By.TAG_NAME, "img").get_property("naturalWidth") > 500
    assert "limit of detection" in page.find_element(By.TAG_NAME, "body").text


def test_the_ceiling_and_the_marks_are_drawn(page):
    assert page.execute_script(PIXELS_OF, [0xA3, 0x3F, 0x86]) > 100
    marked = page.execute_script(PIXELS_OF, [0x00, 0x72, 0xB2])
    page.find_element(By.ID, "peaks").click()
    assert marked > 100 > 10 * page.execute_script(PIXELS_OF, [0x00, 0x72, 0xB2])


def test_the_restored_signal_is_drawn_until_it_is_switched_off(page):
    shown = page.execute_script(PIXELS_OF, ORANGE)
    page.find_element(By.ID, "restored").click()
    assert page.execute_script(PIXELS_OF, ORANGE) < shown / 2


def test_a_row_a_drag_and_the_button_each_move_the_view(page):
    page.find_elements(By.CSS_SELECTOR, "tr.saturated")[1].click()
    assert 5 < view(page)[0] < 6.2 < view(page)[1] < 7.5
    page.find_element(By.ID, "reset").click()
    assert view(page) == [0, 10]
    webdriver.ActionChains(page).drag_and_drop_by_offset(
        page.find_element(By.ID, "chart"), 110, 0
    ).perform()
    assert view(page)[1] - view(page)[0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("page", ["sequence.html"], indirect=True)
def test_a_sequence_opens_on_its_compounds_and_can_be_shown_aligned(page):
    assert 3 < view(page)[0] < 4 and 5 < view(page)[1] < 6
    rows = page.find_elements(By.CSS_SELECTOR, "tr[data-span]")
    _, time, mean, rsd, runs = map(float, rows[2].text.split())
    assert (time, mean, runs) == pytest.approx((5, 200, 3), rel=0.03) and rsd < 3
    rows[2].click()
    assert 4.3 < view(page)[0] < 5 < view(page)[1] < 5.7
    page.find_element(By.ID, "peaks").click()
    apart = page.execute_script(INKED_COLUMNS)
    page.find_element(By.ID, "aligned").click()
    assert page.execute_script(INKED_COLUMNS) < apart / 2
    page.find_element(By.ID, "reset").click()
    assert view(page) == [0, 8]
    assert [entry for entry in page.get_log("browser") if entry["level"] == "SEVERE"] == []

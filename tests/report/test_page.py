"""The HTML report, in a real browser."""

import os
import shutil
from dataclasses import replace

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

import spikeproof as sp
from spikeproof.report.page import write_page

NAME = "</script><img src=x onerror=\"document.title='run'\"> $style"
FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
FLAGS += " --disable-component-update --disable-sync --window-size=1200,1000"
ORANGE_PIXELS = """
const chart = document.getElementById("chart");
const { data } = chart.getContext("2d").getImageData(0, 0, chart.width, chart.height);
const isOrange = (red, i) => i % 4 == 0 && red > 190 && data[i + 2] < 40 && data[i + 3] > 150;
return data.filter(isOrange).length;
"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    browser, driver = (
        shutil.which("chromium") or shutil.which("google-chrome"),
        shutil.which("chromedriver"),
    )
    if not (browser and driver):
        pytest.skip("needs Chromium and chromedriver on the PATH")
    folder = tmp_path_factory.mktemp("page")
    trace = replace(sp.example_chromatogram().trace, name=NAME, signal_unit=NAME)
    write_page(sp.find_peaks(trace), folder / "page.html")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*FLAGS.split(), f"--user-data-dir={folder / 'profile'}"] + [
        "--no-sandbox"
    ] * as_root:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        opened.get((folder / "page.html").as_uri())
        yield opened


def view(page):
    chart = page.find_element(By.ID, "chart")
    return [float(chart.get_attribute(f"data-{end}")) for end in ("from", "to")]


def test_a_files_own_text_stays_text_and_nothing_fails(page):
    assert page.find_element(By.TAG_NAME, "h1").text.startswith(NAME)
    assert page.find_elements(By.TAG_NAME, "img") == []
    assert page.get_log("browser") == []


def test_the_restored_signal_is_drawn_until_it_is_switched_off(page):
    shown = page.execute_script(ORANGE_PIXELS)
    page.find_element(By.ID, "restored").click()
    assert page.execute_script(ORANGE_PIXELS) < shown / 2


def test_a_row_a_drag_and_the_button_each_move_the_view(page):
    page.find_elements(By.CSS_SELECTOR, "tr.saturated")[1].click()
    assert 5 < view(page)[0] < 6.2 < view(page)[1] < 7.5
    page.find_element(By.ID, "reset").click()
    assert view(page) == [0, 10]
    webdriver.ActionChains(page).drag_and_drop_by_offset(
        page.find_element(By.ID, "chart"), 110, 0
    ).perform()
    assert view(page)[1] - view(page)[0] == pytest.approx(1, abs=0.1)

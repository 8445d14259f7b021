"""The report in headless Chromium. Without one on the PATH, these are skipped."""

import json
import os
import shutil
from dataclasses import replace
from itertools import pairwise

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys

from petriplant.mpc import risk, schedule
from petriplant.plant import Batch, Plant
from petriplant.report import page
from support.pages import MARKUP, bakery, night_schedule, night_shift

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not (BROWSER and DRIVER), reason="needs chromium and chromedriver"),
]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    for flag in [*FLAGS, f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a result's page. Afterwards, it must have logged nothing and asked for nothing."""
    file = tmp_path / "report.html"

    def visit(result, width=1200):
        file.write_text(page(result), "utf-8")
        screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get(file.as_uri())

    yield visit
    events = [json.loads(line["message"])["message"] for line in browser.get_log("performance")]
    requests = [e["params"] for e in events if e["method"] == "Network.requestWillBeSent"]
    urls = {event["request"]["url"] for event in requests if event["documentURL"] == file.as_uri()}
    assert {url for url in urls if not url.startswith("data:")} == {file.as_uri()}
    assert browser.get_log("browser") == []


def find(browser, selector):
    return browser.find_elements("css selector", selector)


def tip(browser):
    return find(browser, "[role=tooltip]")[0].text.splitlines()


def crowded():
    """600 batches on 12 units with long names."""
    names = [f"a vessel with a very long name in the north hall, number {k}" for k in range(12)]
    plant = Plant(
        horizon=100,
        start="2026-03-02 06:00",
        materials={"x": {}},
        units={name: {"batch": [0, 1]} for name in names},
        tasks={name: {"units": [name], "duration": 2} for name in names},
    )
    batches = tuple(Batch(n, n, 2.0 * k, 2.0 * k + 2, 1.0) for k in range(50) for n in names)
    return replace(schedule(bakery()), plant=plant, batches=batches)


def test_the_pointer_shows_details_with_names_as_text(browser, visit):
    visit(night_schedule(MARKUP))

    ActionChains(browser).move_to_element(find(browser, ".bar")[1]).perform()

    assert tip(browser)[0] == f"{MARKUP} on {MARKUP}"
    assert "from 2 h (2026-03-01 00:30)" in tip(browser)
    assert (browser.title, find(browser, "#x")) == (f"{MARKUP}: schedule", [])
    ActionChains(browser).move_to_element(find(browser, "h1")[0]).perform()
    assert tip(browser) == []


def test_keys_move_through_a_chart(browser, visit):
    visit(crowded())

    find(browser, "[type=range]")[0].send_keys(Keys.TAB)
    assert tip(browser)[1] == "batch 1, size 1"
    ActionChains(browser).send_keys(Keys.RIGHT, Keys.RIGHT, Keys.DOWN).perform()
    assert tip(browser)[1] == "batch 26, size 1"
    ActionChains(browser).send_keys(Keys.TAB).perform()
    assert "bar" not in browser.switch_to.active_element.get_attribute("class")


def test_every_picture_of_a_study_loads(browser, visit):
    visit(risk(night_shift(MARKUP), runs=10, work_limit=10))

    widths = [image.get_property("naturalWidth") for image in find(browser, "img")]

    assert len(widths) == 4
    assert all(widths)


def test_a_crowded_page_fits_a_telephone_and_zooms(browser, visit):
    visit(crowded(), width=360)
    (root,), (lane, *_) = find(browser, "html"), find(browser, ".lane")
    narrow = lane.rect["width"]

    assert root.get_property("scrollWidth") <= root.get_property("clientWidth")
    for _ in ("whole", "zoomed"):
        (ticks,) = [axis for axis in find(browser, ".ticks") if axis.is_displayed()]
        boxes = [label.rect for label in find(ticks, "b")[:6]]
        assert all(a["x"] + a["width"] < b["x"] for a, b in pairwise(boxes))
        find(browser, "[type=range]")[0].send_keys(Keys.END)
    assert lane.rect["width"] == pytest.approx(32 * narrow, rel=0.05)


def test_paper_gets_the_whole_chart_and_every_row(browser, visit):
    visit(crowded(), width=720)
    find(browser, "[type=range]")[0].send_keys(Keys.END)

    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    hidden = [
        box.get_property(f"scroll{side}") - box.get_property(f"client{side}")
        for box in find(browser, "html, .window, .table > div")
        for side in ["Width", "Height"][: 1 + (box.tag_name != "html")]
    ]
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})

    assert max(hidden) <= 1

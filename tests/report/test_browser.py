"""The report in headless Chromium. Without one on the PATH, these are skipped."""

import json
import os
import shutil
from dataclasses import replace
from itertools import pairwise

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

from petriplant.mpc import risk, schedule
from petriplant.plant import Batch, Plant
from petriplant.report import page
from support.pages import MARKUP, bakery, night_schedule, night_shift
from support.weeks import week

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


@pytest.mark.parametrize("make", [crowded, week])
def test_paper_gets_the_whole_chart_and_every_row(browser, visit, make):
    visit(make(), width=720)
    find(browser, "[type=range]")[0].send_keys(Keys.END)

    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    hidden = [
        box.get_property(f"scroll{side}") - box.get_property(f"client{side}")
        for box in find(browser, "html, .window, .table > div")
        for side in ["Width", "Height"][: 1 + (box.tag_name != "html")]
    ]
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})

    assert max(hidden) <= 1


def field(browser, name):
    return browser.find_element("name", name)


def first_cells(browser, head):
    """Those of the rows that are in sight, in the first table with such a first head."""
    script = """
        const table = [...document.querySelectorAll("table")]
            .find((table) => table.querySelector("th").textContent === arguments[0]);
        return [...table.tBodies[0].rows].filter((row) => row.offsetHeight)
            .map((row) => row.cells[0].textContent);
    """
    return browser.execute_script(script, head)


def bright(browser):
    """The batches whose bars are neither hidden nor pale."""
    script = """
        return [...document.querySelector(".gantt").querySelectorAll(".bar[data-batch]")]
            .filter((bar) => bar.offsetHeight && getComputedStyle(bar).opacity === "1")
            .map((bar) => Number(bar.ariaLabel.match(/batch (\\d+)/)[1]));
    """
    return sorted(browser.execute_script(script))


def status(browser):
    return find(browser, "[role=status]")[0].text


def test_a_click_on_an_order_lights_up_its_batches(browser, visit):
    visit(week())
    assert first_cells(browser, "order")[:2] == ["SO-10", "SO-4"]
    row = find(browser, "tr[data-names]")[0]

    row.click()

    assert (bright(browser), first_cells(browser, "batch")) == ([21, 22], ["21", "22"])
    assert status(browser).startswith("SO-10: 10 of ivory_can, due 40.5 h, ready 43 h, from 2")
    field(browser, "zoom").click()
    (frame,), bars = find(browser, ".window"), find(browser, ".bar.lit")
    assert sum(bar.rect["width"] for bar in bars) > frame.rect["width"] / 2
    assert all(0 < bar.rect["x"] - frame.rect["x"] < frame.rect["width"] for bar in bars)
    row.click()
    assert bright(browser) == list(range(1, 49))


def test_orders_are_found_by_id_or_customer_and_stay_text(browser, visit):
    ids = ("<script>alert(1)</script>", "=1+1", MARKUP)
    visit(week(ids=(*ids, "SO-1")))

    for k, query in enumerate([*ids, "so-1"]):
        field(browser, "order").send_keys(query)
        assert bright(browser) == [2 * k + 1, 2 * k + 2]
        assert status(browser).lower().startswith(f"{query.lower()}: 10 of")
        field(browser, "clear").click()
    field(browser, "order").send_keys("C4")
    assert sorted(first_cells(browser, "order")) == ["SO-14", "SO-19", "SO-4", "SO-9"]
    assert status(browser) == "4 orders, 1 late or short, from 8 batches."
    field(browser, "order").send_keys("x")
    assert (status(browser), bright(browser), find(browser, "#x")) == ("No order matches.", [], [])


def test_filters_by_unit_and_by_product_combine(browser, visit):
    visit(week())
    navy = [number for k in range(2, 24, 3) for number in (2 * k + 1, 2 * k + 2)]

    Select(field(browser, "product")).select_by_visible_text("navy_can")
    assert bright(browser) == navy
    assert len(first_cells(browser, "order")) == 8
    Select(field(browser, "unit")).select_by_visible_text("line")

    assert bright(browser) == list(map(int, first_cells(browser, "batch"))) == navy[1::2]
    assert first_cells(browser, "unit") == ["line"]
    find(browser, "[type=range]")[0].send_keys(Keys.TAB, Keys.UP)
    assert tip(browser)[0] == "can_white on line"


def test_keys_pick_an_order(browser, visit):
    visit(week())
    find(browser, "[type=range]")[0].send_keys(Keys.TAB)

    for _ in range(5):
        if browser.switch_to.active_element.tag_name != "tr":
            ActionChains(browser).send_keys(Keys.TAB).perform()
    ActionChains(browser).send_keys(Keys.DOWN, Keys.ENTER).perform()

    assert bright(browser) == [9, 10]


def test_rows_beyond_the_first_are_found_printed_and_shown_on_request(browser, visit):
    visit(week(200))
    assert len(first_cells(browser, "batch")) == 300

    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    printed = first_cells(browser, "batch")
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    field(browser, "order").send_keys("SO-199")
    found = first_cells(browser, "batch")
    field(browser, "clear").click()
    find(browser, ".count button")[0].click()

    assert (len(printed), found, len(first_cells(browser, "batch"))) == (400, ["399", "400"], 400)

"""The HTML report and a notebook's cell, read as text; and the plots that every result has."""

import base64
import math
import re
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from petriplant.inputs import InputError
from petriplant.mpc import risk, schedule, simulate
from petriplant.petri import analyze
from petriplant.plant import Batch
from petriplant.recipes import recipe
from petriplant.report import _page, page
from petriplant.units import Model, UnitProblem, optimize
from support.commands import KETTLE, written
from support.nets import cell
from support.pages import MARKUP, bakery, elements, night_schedule, night_shift, texts


@pytest.fixture(scope="module")
def html():
    return page(night_schedule(MARKUP))


def bars(html):
    return [e for e in elements(html) if e.attributes.get("class") == "bar"]


def test_page_has_each_section_and_needs_no_other_file(html):
    sections = ["Schedule", "Load", "Stocks", "Utilities", "Risk", "Validation", "Batches", "Steps"]
    links = [e.attributes.get(key) for e in elements(html) for key in ("src", "href")]

    assert texts(html, "h2") == sections
    assert all(link.startswith(("data:", "#")) for link in links if link)
    assert not re.search(r"url\(|@import|https?:", html)
    assert dict(zip(texts(html, "dt"), texts(html, "dd"), strict=True))["Profit"] == "12"


def test_bars_stand_at_their_times_and_tell_their_risk(html):
    """The second of three batches fails first if the first does not: e^-0.2 (1 - e^-0.2)."""
    second = bars(html)[1].attributes

    place = re.match(r"left:(.*?)%;width:(.*?)%", second["style"]).groups()

    assert list(map(float, place)) == pytest.approx([100 / 3, 100 / 3], abs=1e-3)
    assert f"first with {math.exp(-0.2) * (1 - math.exp(-0.2)):.2%}" in second["title"]
    assert "from 2 h (2026-03-01 00:30)" in second["title"]


def test_names_stay_text_in_the_page_and_in_its_pictures(html):
    images = [e.attributes["src"] for e in elements(html) if e.tag == "img"]
    pictures = [ElementTree.fromstring(base64.b64decode(src.split(",")[1])) for src in images]

    assert texts(html, "h1") == [MARKUP]
    assert MARKUP in texts(html, "td")
    assert not any(e.attributes.get("id") == "x" for e in elements(html))
    assert f"{MARKUP} (storage 20)" in pictures[0].itertext()


def test_notebook_cell_is_short_and_keeps_to_itself():
    many = tuple(Batch("bake", "oven", k / 10, k / 10 + 0.1, 1) for k in range(40))

    cell = replace(schedule(bakery()), batches=many)._repr_html_()

    assert (len(bars(cell)), len(texts(cell, "tr"))) == (41, 13)  # with the outage, and the heads
    assert "… and 28 more rows" in texts(cell, "p")
    assert not texts(cell, "script")
    rules = re.findall(r"([^{}]+)\{", re.sub(r"/\*.*?\*/", "", texts(cell, "style")[0]))
    assert all(s.strip().startswith((".petriplant", "@")) for r in rules for s in r.split(","))


def test_a_result_without_a_schedule_says_why():
    result = schedule(bakery(orders=[{"material": "bread", "amount": 99, "due": 5}]))

    for html in (page(result), result._repr_html_()):
        assert f"No schedule (infeasible). {result.reason}" in texts(html, "p")


def test_too_many_bars_make_a_picture(monkeypatch):
    monkeypatch.setattr(_page, "MOST_BARS", 2)

    cell = schedule(bakery())._repr_html_()

    assert (bars(cell), len(texts(cell, "img"))) == ([], 1)


def test_stock_and_utility_are_drawn_against_their_limits():
    stock, use = Figure().subplots(2)

    night_schedule().plot(stock, "stocks", of="bread")
    night_schedule().plot(use, "utilities")

    (levels, storage), (rates, limit) = stock.lines, use.lines
    assert dict(levels.get_xydata().tolist()[:-1]) == pytest.approx({0: 0, 2: 4, 4: 8, 6: 12})
    times, values = rates.get_data()
    assert sum(values[:-1] * (times[1:] - times[:-1])) == pytest.approx(3 * 0.5 * 7)
    assert (storage.get_ydata()[0], limit.get_ydata()[0]) == (20, 9)


def test_a_run_shows_the_stock_that_it_lost():
    run = simulate(bakery(), [{"time": 4, "material": "bread", "change": -3}])

    levels = run.plot(Figure().add_subplot(), "stocks").lines[0].get_xydata().tolist()

    assert dict(levels[:-1]) == pytest.approx({0: 0, 2: 4, 4: 1, 5: 5})


def test_a_plot_that_is_not_there_names_the_nearest():
    with pytest.raises(InputError, match=r"unknown plot 'stock'\. Did you mean 'stocks'"):
        night_schedule().plot(kind="stock")
    with pytest.raises(InputError, match="Did you mean 'bread'"):
        night_schedule().plot(kind="stocks", of="bred")


def decay():
    model = Model(controls={"u": [0, 2]}, states={"x": {"start": 1, "rate": "-u * x"}})
    return optimize(UnitProblem(model=model, duration=1, minimize="x"), intervals=2, starts=1)


@pytest.mark.parametrize(
    ("make", "kinds"),
    [
        (lambda: schedule(cell(1)), ["gantt"]),
        (lambda: risk(cell(1), runs=5, policy="paper"), ["histogram"]),
        (
            lambda: risk(night_shift(), runs=5, policy="keep", work_limit=10),
            ["outcomes", "histogram", "planned", "exposure"],
        ),
        (lambda: analyze(cell(1)), ["bounds"]),
        (lambda: recipe(bakery(), "bake"), ["recipe"]),
        (decay, ["trajectory"]),
    ],
)
def test_every_result_draws_on_axes_and_shows_in_a_notebook(make, kinds):
    result = make()

    assert list(result.plots()) == kinds
    for kind in kinds:
        assert result.plot(ax := Figure().add_subplot(), kind) is ax
        assert ax.has_data()
    assert {"img", "figure"} & {element.tag for element in elements(result._repr_html_())}


def test_without_axes_a_new_figure_gets_every_panel():
    ax = decay().plot()

    assert [panel.get_title("left") for panel in ax.figure.axes] == ["control u", "state x"]
    assert pyplot.fignum_exists(ax.figure.number)
    pyplot.close(ax.figure)


@pytest.mark.slow
def test_printing_an_answer_does_not_wait_for_matplotlib(tmp_path):
    line = ["-X", "importtime", "-m", "petriplant.cli", "schedule", written(tmp_path, KETTLE)]

    done = subprocess.run([sys.executable, *line], capture_output=True, text=True, check=True)

    assert "rich.console" in done.stderr
    assert "matplotlib" not in done.stderr

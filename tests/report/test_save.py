"""The files and plots of a result."""

import csv

import pytest
from matplotlib.figure import Figure

from petriplant.inputs import InputError
from petriplant.mpc import schedule
from petriplant.plant import load_schedule
from petriplant.report import save
from support.nets import cell
from support.pages import bakery, night_schedule


@pytest.mark.parametrize("name", ["=1+1", "@x", "-", "'quoted", r"$\frac{$", '_a,b;"', "炉 é"])
def test_names_stay_text_and_come_back(tmp_path, name):
    result = schedule(bakery(name, name))

    save(result, tmp_path)

    with open(tmp_path / "schedule.csv", encoding="utf-8-sig", newline="") as file:
        assert not any(cell.startswith(tuple("=+-@")) for row in csv.reader(file) for cell in row)
    for file in ("schedule.csv", "schedule.json"):
        assert load_schedule(tmp_path / file) == result.batches
    assert (tmp_path / "gantt.png").read_bytes().startswith(b"\x89PNG")


def test_no_cell_of_a_dated_plant_with_steps_is_a_formula(tmp_path):
    result = night_schedule("=SUM(A1)")
    tables = {name: data for name, data in result._view().files if name.endswith(".csv")}

    assert list(tables) == ["schedule.csv", "steps.csv"]
    for name, data in tables.items():
        (tmp_path / name).write_bytes(data)
        cells = [cell for row in csv.reader(data.decode().splitlines()) for cell in row]
        assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
        assert {"'=SUM(A1)", "2026-03-01 00:30:00"} < set(cells)
    assert load_schedule(tmp_path / "schedule.csv", result.plant) == result.batches


def test_gantt_chart_has_a_bar_for_each_batch_and_outage():
    ax = Figure().add_subplot()

    assert schedule(bakery()).plot(ax) is ax

    bars = [path.get_extents() for drawn in ax.collections for path in drawn.get_paths()]
    assert [(bar.x0, bar.x1) for bar in bars] == [(0, 2), (3, 5), (2, 3)]
    keys = [text.get_text().strip() for text in ax.get_legend().get_texts()]
    assert keys == ["bake → bread", "outage"]


def test_net_is_saved_and_drawn(tmp_path):
    result = schedule(cell(1))

    save(result, tmp_path)

    assert (tmp_path / "schedule.csv").read_text().splitlines()[:2] == ["transition,time", "T1,1.0"]
    rows = [text.get_text() for text in result.plot().get_yticklabels()]
    assert rows == ["T1", "T3", "T4", "T6", "T7", "T8"]


def test_an_empty_schedule_is_still_a_schedule(tmp_path):
    names = [path.name for path in save(schedule(bakery(), horizon=1), tmp_path)]

    assert names == ["schedule.json", "schedule.csv", "schedule.xlsx", "gantt.png", "report.html"]
    assert load_schedule(tmp_path / "schedule.csv") == ()


def test_a_file_that_cannot_be_written_is_named_and_leaves_no_draft(tmp_path):
    (tmp_path / "schedule.json").mkdir()

    with pytest.raises(InputError, match=r"schedule\.json: cannot be written"):
        save(schedule(bakery()), tmp_path)

    assert [path.name for path in tmp_path.iterdir()] == ["schedule.json"]

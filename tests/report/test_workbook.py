"""What a schedule's workbook shows. openpyxl reads it here, and not petriplant."""

import subprocess
import sys
from dataclasses import replace
from datetime import datetime

import pytest
from openpyxl import load_workbook
from openpyxl.utils.escape import unescape

from petriplant.mpc import reschedule
from petriplant.mpc._changes import changes
from petriplant.plant import Batch, Plant, Snapshot, check, load_schedule
from support.pages import night_schedule
from support.plants import mixer
from support.workbooks import HEAD_ROW, needs_libreoffice, result_of, rows_of, saved, saved_again

TEXTS = ["=1+1", "+49 30", "-5", "@x", "007", "1e5", "#N/A", "'=a", "a_x0041_b", "<&>", "TRUE"]
HOURS, FLOWS = {"duration": 2}, {"continuous": True}
UNPRINTABLE = ["bell\a", "cr\rx", "two\nlines", "\uffff"]


def paint_shop(start="2027-01-04 20:00", **keys):
    return Plant(
        name="R&D",
        start=start,
        horizon=40,
        materials={"base": {}, "white": {}, "navy": {}, "resin": {"initial": "unlimited"}},
        units={
            "vat": {"batch": [0, 10], "cleaning": {"every": 1, "duration": 0.5}},
            "line": {
                "batch": [0, 10],
                "changeovers": [{"from": "white", "to": "navy", "duration": 1}],
            },
            "spare": {"batch": [0, 10]},
        },
        tasks={
            "mix": {"units": "vat", "consumes": {"resin": 2}, "produces": {"base": 1}} | HOURS,
            **{
                name: {"units": "line", "consumes": {"base": 1}, "produces": {name: 1}} | HOURS
                for name in ("white", "navy")
            },
        },
        orders=[
            {"id": "A", "material": "white", "amount": 8, "due": 9, "labels": {"customer": "Ann"}},
            {"id": "B", "material": "navy", "amount": 10, "due": 7, "late_cost": 1},
        ],
        **keys,
    )


BATCHES = [
    Batch("mix", "vat", 0, 2, 8),
    Batch("white", "line", 2, 4, 8, pinned=True),
    Batch("mix", "vat", 4, 6, 10),
    Batch("navy", "line", 6, 8, 10),
]


def day(number, hour=0, minute=0):
    return datetime(2027, 1, number, hour, minute)


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    result = result_of(paint_shop(), BATCHES)
    old = [*BATCHES[:3], replace(BATCHES[3], start=7, end=9)]
    return saved(replace(result, changes=changes(old, BATCHES)), tmp_path_factory.mktemp("shop"))


def test_the_batches(shop):
    assert [tuple(row.values()) for row in rows_of(shop, "batches")] == [
        (1, "mix", "vat", day(4, 20), day(4, 22), 8, None, "base", "A"),
        (2, "white", "line", day(4, 22), day(5), 8, "yes", "white", "A"),
        (3, "mix", "vat", day(5), day(5, 2), 10, None, "base", "B"),
        (4, "navy", "line", day(5, 2), day(5, 4), 10, None, "navy", "B"),
    ]


def test_the_orders_of_which_a_late_one_stands_out(shop):
    first, second = rows_of(shop, "orders")

    assert [*first.values()] == ["A", "Ann", "white", 8, day(5, 5), day(5), 5, None, "1-2", None]
    assert [second[key] for key in ("ready", "slack (h)", "short")] == [day(5, 4), -1, 10]
    assert "late" in second["cause"]
    assert [cell.font.bold for cell in load_workbook(shop)["orders"]["A"][1:]] == [False, True]


def test_each_unit_s_work_with_its_changeovers_and_cleanings(shop):
    def work(unit):
        return [(row["start"], row["end"], row["work"]) for row in rows_of(shop, unit)]

    assert work("vat") == [
        (day(4, 20), day(4, 22), "mix"),
        (day(4, 22), day(4, 22, 30), "cleaning"),
        (day(5), day(5, 2), "mix"),
    ]
    assert work("line")[1] == (day(5), day(5, 1), "changeover: white to navy")
    assert [row["orders"] for row in rows_of(shop, "line")] == ["A", None, "B"]
    assert work("spare") == []


def test_steps_stand_below_their_batch(tmp_path):
    rows = rows_of(saved(night_schedule(), tmp_path), "bread")

    assert [row["work"].strip() for row in rows] == ["bread", "heat", "bread"] * 3
    assert (rows[1]["end"], rows[2]["end"]) == (
        datetime(2026, 2, 28, 23),
        datetime(2026, 3, 1, 0, 30),
    )


def test_materials_by_day_with_the_bought_ones_first(shop):
    assert rows_of(shop, "materials") == [
        {"material": "resin", "supply": "bought", "total": 36, day(4): 16, day(5): 20},
        {"material": "base", "supply": "made", "total": 18, day(4): 8, day(5): 10},
    ]


@pytest.mark.parametrize(
    ("keys", "start", "amounts"),
    [
        ({"start": "2027-01-04 06:00"}, 12, {day(4): 6, day(5): 24, day(6): 10}),
        ({"start": "2027-01-04 06:00+01:00"}, 12, {day(4): 6, day(5): 24, day(6): 10}),
        ({}, 8, {"0 to 24 h": 16, "24 to 48 h": 24}),
        ({"time_unit": "tick"}, 75, {"0 to 100 tick": 25, "100 to 200 tick": 15}),
    ],
)
def test_a_flow_is_split_where_a_period_ends(tmp_path, keys, start, amounts):
    plant = Plant(
        horizon=200,
        materials={"oil": {"initial": "unlimited"}},
        units={"line": {"batch": [0, 40]}},
        tasks={"fill": {"units": "line", "consumes": {"oil": 1}, "duration": 40} | FLOWS},
        **keys,
    )
    result = result_of(plant, [Batch("fill", "line", start, start + 40, 40)])

    (row,) = rows_of(saved(result, tmp_path), "materials")

    assert row == {"material": "oil", "supply": "bought", "total": 40, **amounts}


@pytest.mark.parametrize(
    ("zone", "start", "hours"),
    [
        ("Europe/Berlin", "2027-10-30", [24, 25, 11]),
        ("Europe/Berlin", "2027-03-27", [24, 23, 13]),
        ("America/Santiago", "2027-09-04", [24, 23, 13]),
    ],
)
def test_days_and_cells_follow_summer_time(tmp_path, zone, start, hours):
    plant = Plant(
        start=start,
        time_zone=zone,
        horizon=60,
        materials={"oil": {"initial": "unlimited"}},
        units={"line": {"batch": [0, 1]}},
        tasks={"fill": {"units": "line", "consumes": {"oil": 1}, "duration": 1}},
    )
    result = result_of(plant, [Batch("fill", "line", k, k + 1, 1) for k in range(60)])

    path = saved(result, tmp_path)

    assert list(rows_of(path, "materials")[0].values())[3:] == hours
    assert rows_of(path, "batches")[sum(hours[:2])]["start"].hour == 0
    assert load_schedule(path, plant) == result.batches


def test_the_changes(shop):
    (row,) = rows_of(shop, "changes")
    assert (row["task"], row["old start"], row["new start"]) == ("navy", day(5, 3), day(5, 2))


def test_each_sheet_is_ready_to_print_and_says_whether_edits_count(shop):
    shown = [sheet for sheet in load_workbook(shop) if sheet.sheet_state == "visible"]

    names = ["batches", "orders", "materials", "changes", "vat", "line", "spare"]
    assert [sheet.title for sheet in shown] == names
    for sheet in shown:
        setup = sheet.page_setup
        assert (setup.orientation, setup.fitToWidth, setup.fitToHeight) == ("landscape", 1, 0)
        assert sheet.sheet_properties.pageSetUpPr.fitToPage
        assert (sheet.print_title_rows, sheet.freeze_panes[1:]) == ("$1:$1", "2")
        assert "&P" in sheet.oddFooter.right.text
        assert ("no effect" in sheet["A1"].comment.text) == (sheet.title != "batches")


def odd_result():
    units = [
        *TEXTS,
        "batches",
        "History",
        "As Written",
        "a/b",
        "a:b",
        "x" * 40,
        "x" * 41,
        "'",
        "😀",
    ]
    labels = {f"={k}": text for k, text in enumerate([*UNPRINTABLE, "long" * 10_000])}
    plant = Plant(
        name="&L&G" + "y" * 300,
        horizon=9,
        materials={name: {} for name in units},
        units={name: {"batch": [0, 1]} for name in units},
        tasks={name: {"units": [name], "produces": {name: 1}, "duration": 1} for name in units},
        orders=[{"id": t, "material": t, "amount": 1, "labels": labels} for t in TEXTS],
    )
    return result_of(plant, [Batch(name, name, 0, 1, 1) for name in units])


def assert_text_is_text(path, result):
    book = load_workbook(path)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    ids = [cell.value for cell in book["orders"]["A"][HEAD_ROW:]]
    assert [text for text in ids if "_x" not in text] == [t for t in TEXTS if "_x" not in t]
    assert load_schedule(path, result.plant) == load_schedule(path) == result.batches


def test_text_stays_text_and_sheets_have_legal_names(tmp_path):
    path = saved(result := odd_result(), tmp_path)

    assert_text_is_text(path, result)
    *labels, long = list(rows_of(path, "orders")[0].values())[1:6]
    assert list(map(unescape, labels)) == [*result.orders[0].labels.values()][:4]
    assert long.endswith("…")
    names = load_workbook(path).sheetnames
    assert len({name.casefold() for name in names} - {"history"}) == len(result.plant.units) + 4
    assert not [name for name in names if len(name) > 31 or set(name) & set("[]:*?/\\'")]


@pytest.mark.slow
@needs_libreoffice
def test_text_stays_text_in_libreoffice(tmp_path):
    path = saved(result := odd_result(), tmp_path)
    assert_text_is_text(*saved_again([path], tmp_path / "again"), result)


@pytest.mark.slow
def test_neither_openpyxl_nor_pandas_is_imported_until_it_is_needed():
    script = "import sys, petriplant.report._views, petriplant.report._frames; print(*sys.modules)"

    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())

    assert not loaded & {"openpyxl", "pandas"}


def test_a_new_plan_counts_the_batches_since_a_cleaning_as_its_snapshot_does(tmp_path):
    plant = mixer(9, unit={"cleaning": {"every": 2, "duration": 1}})
    (unit,), now = plant.units, Snapshot(time=0, fouled=dict.fromkeys(plant.units, 1))
    result = reschedule(plant, now, time_limit=None, work_limit=30)

    path = saved(result, tmp_path)

    cleaned = [row["work"] == "cleaning" for row in rows_of(path, unit)]
    assert cleaned[:3] == [False, True, False]
    assert check(plant, path, now).objective == pytest.approx(result.objective)

"""The sample with every rule keeps its meaning, and its tables are read as people save them."""

import math
import shutil
import zipfile
from datetime import datetime, time, timedelta

import pytest

from petriplant.cases import run_case
from petriplant.inputs import InputError
from petriplant.plant import load_plant
from support.commands import KETTLE, SAMPLES, answer, written
from support.workbooks import workbook

TABLES = ["tariff.csv", "deliveries.csv", "washes.csv"]
SAMPLE = load_plant(SAMPLES / "plant-rules.yaml")
SHEETS = {
    "tariff": [
        ["Prices of January"],
        [],
        ["Date", "Price (EUR/kWh)"],
        [datetime(2027, 1, 6, 8), 0.5],
        [datetime(2027, 1, 13, 20), 0.125],
    ],
    "deliveries": [
        ["Qty", "Arrival"],
        ["1.200,5", datetime(2027, 1, 8, 10)],
        [800, timedelta(hours=222)],
    ],
    "washes": [
        [None, None, "light", "dark"],
        [None, "light", time(0, 15), "30 min"],
        [None, "dark", 2, 0.375],
    ],
}


@pytest.fixture
def folder(tmp_path):
    for name in ("plant-rules.yaml", *TABLES):
        shutil.copy(SAMPLES / name, tmp_path)
    return tmp_path


def renamed(folder, names):
    text = (folder / "plant-rules.yaml").read_text()
    for old, new in names.items():
        text = text.replace(old, new)
    return written(folder, text, "plant-rules.yaml")


def orders(folder, name):
    return load_plant(written(folder, f"{KETTLE}orders: {name}")).orders


def test_the_sample():
    """It starts on a Wednesday at 10:00, and Thursday is a holiday."""
    plant, resin = SAMPLE, SAMPLE.materials["resin"]

    def spans(unit, end):
        return [(a, b) for a, b, is_open in plant._calendar(unit).pieces(0, end) if is_open]

    assert spans("mixer", 120) == [(0, 12), (44, 60), (84, 88), (116, 120)]
    assert spans("line", 24) == [(0, 3), (9, 15), (21, 24)]
    assert list(plant._price("power").pieces(0, 999)) == [(0, 178, 0.5), (178, 999, 0.125)]
    assert [plant._price("steam").at(hour) for hour in (17, 18, 24)] == [1, -2, 1]
    assert [plant._limit("crew").at(hour) for hour in (0, 12, 20, 44)] == [3, 1, 1, 3]
    assert [(d.time, d.amount) for d in resin.deliveries] == [(48, 1200.5), (222, 800)]
    assert (resin.quarantine, resin.shelf_life) == (1.5, 72)
    assert dict(plant.materials["cans"].safety_stock) == {"amount": 10, "cost": 0.5}
    assert list(map(plant._storage, plant.materials)) == [math.inf, 2, 0, math.inf]
    assert dict(plant.tanks["T1"]) == {
        "capacity": 20,
        "materials": ("white", "navy"),
        "cleaning": 0.5,
    }
    assert {pair: switch.duration for pair, switch in plant._switches("mixer").items()} == {
        ("mix_white", "mix_navy"): 0.5,
        ("mix_navy", "mix_white"): 2,
    }
    assert plant._switches("line")["mix_navy", "fill"].uses == {"crew": 1}
    mix, fill = plant._operations["mix_navy", "line"], plant._operations["fill", "line"]
    assert (mix.breaks, mix.rates(4)) == ("run", {"power": ((0, 8),), "crew": ((0, 2), (0.5, 0))})
    assert (fill.continuous, list(map(fill.breaks_of, fill.steps))) == (True, ["avoid", "pause"])
    assert (plant.orders[0].id, plant.orders[0].labels) == ("SO-1", {"customer": "Northside"})


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "tariff.csv",
            "Tarif;;\n\nFrom;Price;Note\n06.01.2027 10:00;0,5;\n13.01.2027 20:00;0,125;x",
        ),
        ("tariff.csv", "value\ttime (min)\n0.5\t0\n0.125\t10680"),
        ("deliveries.csv", 'Time,Quantity (kg)\n2 d,"1,200.5"\n222,800\n,,\n'),
        ("washes.csv", "Washes;;\n;;\n;light;dark\nlight;0,25;0,5\ndark;2;0,375\n"),
        ("washes.csv", "wash_minutes,light,dark\nlight,15,30\ndark,120,22.5\n"),
        ("washes.csv", "from\uff08min\uff09,light,dark\nlight,15,30\ndark,120,22.5\n"),
        ("washes.csv", ",from,light (h),dark (min)\n,light,0.25,30\n,dark,2 h,22.5\n"),
    ],
)
def test_other_ways_to_save_a_table(name, text, folder):
    written(folder, text, name)

    assert load_plant(folder / "plant-rules.yaml") == SAMPLE


def test_sheets_of_one_workbook(folder):
    workbook(folder / "plan.xlsx", SHEETS)
    names = {"tariff.csv": "plan.xlsx", "deliveries.csv": "plan.xlsx#Deliveries"}

    assert load_plant(renamed(folder, names | {"washes.csv": "plan.xlsx#washes"})) == SAMPLE


def test_materials_share_a_table_of_deliveries(folder):
    written(folder, (SAMPLES / "deliveries.csv").read_text() + "navy,30,4,", "deliveries.csv")

    assert load_plant(renamed(folder, {"[{time: 30, amount: 4}]": "./deliveries.csv"})) == SAMPLE


def test_a_matrix_may_have_gaps_and_its_rows_in_any_order(folder):
    written(folder, ",mix_navy,light\nlight,1,-\nmix_navy,3,\n", "washes.csv")

    switches = load_plant(folder / "plant-rules.yaml")._switches("mixer")

    durations = {pair: switch.duration for pair, switch in switches.items()}
    assert durations == {("mix_white", "mix_navy"): 1, ("mix_navy", "mix_navy"): 3}


@pytest.mark.parametrize(
    ("name", "text", "line", "cause"),
    [
        ("tariff.csv", "time,value\n0,1\n5,2\n3,1", 4, "Put the steps in the order"),
        ("tariff.csv", "time,value\n1,1", 2, "add one from 0"),
        ("tariff.csv", "time,value\n0,1\n5,", 3, "is empty"),
        ("tariff.csv", "time,value\n", 1, "has no rows"),
        ("tariff.csv", "time,cost\n0,1", 1, "no column for 'value'"),
        ("deliveries.csv", "time,amount\n1,-5", 2, "must not be negative"),
        ("deliveries.csv", "time,amount\n1,5\nTotal,5", 3, "If this row holds totals"),
        ("deliveries.csv", "time,amount,material\n1,5,resin\n2,5,rezin", 3, "mean 'resin'?"),
        ("deliveries.csv", "time,amount,material\n1,5,white", 2, "as its 'deliveries' too"),
        ("deliveries.csv", "date,at,amount\n2027-01-08,14:00,5", 1, "no time of day"),
        ("deliveries.csv", "time,amount,unit\n1,5,kg\n2,5,t", 1, "not converted"),
        ("washes.csv", ",light,dark\nlight,0,1", 1, "the column 'dark' has no row"),
        ("washes.csv", ",light\nlight,0\ndark,1", 3, "the row 'dark' has no column"),
        ("washes.csv", ",light,dark\nlight,0,1\nlight,1,0", 3, "has a row already, on line 2"),
        ("washes.csv", ",light,drak\nlight,0,1\ndrak,1,0", 1, "Did you mean 'dark'?"),
        ("washes.csv", ",light,dark\nlight,0,x\ndark,1,0", 2, "expected a number, not 'x'"),
        ("washes.csv", ",light,dark\nlight,0,1\ndark,-1,0", 3, "must not be negative"),
        ("washes.csv", ",light,dark\nlight,0,1,5\ndark,1,0", 2, "needs quotes"),
        ("washes.csv", "Washes in minutes\n,light\nlight,5", 2, "unit into the corner cell"),
    ],
)
def test_a_bad_table_is_named_with_its_line(name, text, line, cause, folder):
    written(folder, text, name)

    with pytest.raises(InputError) as caught:
        load_plant(folder / "plant-rules.yaml")

    assert cause in caught.value.cause
    assert (caught.value.file, caught.value.line) == (str(folder / name), line)


def test_a_workbook_s_numbers_are_beyond_doubt(tmp_path):
    rows = [["id", "material", "amount", "dock"], [4711, "tea", 1.234, 3], [None, "tea", "2,5"]]
    workbook(tmp_path / "orders.xlsx", {"Orders": rows})

    found = [(order.id, order.amount, order.labels) for order in orders(tmp_path, "orders.xlsx")]

    assert found == [("4711", 1.234, {"dock": "3"}), (None, 2.5, {})]


@pytest.mark.parametrize(
    ("name", "place", "cause"),
    [
        ("book.xlsx", "book.xlsx", "with the needed columns. Add '#Orders' or '#Sums'."),
        ("book.xlsx#Order", "book.xlsx#Order", "unknown sheet 'Order'. Did you mean 'Orders'?"),
        ("book.xlsx#Orders", "book.xlsx#Orders, cell B3", "expected a number, not '#N/A'"),
        ("book.xlsx#Sums", "book.xlsx#Sums, cell C2", "the formula in C2 has no result yet"),
        ("cut.xlsx", "cut.xlsx", "is a damaged workbook"),
        ("entities.xlsx", "entities.xlsx", "is a damaged workbook"),
        ("far.xlsx", "far.xlsx#Cover", "past the limit of 1,000,000 rows"),
        ("none.xlsx#Orders", "none.xlsx", "cannot be read"),
    ],
)
def test_a_bad_workbook_is_named_with_its_sheet_and_row(name, place, cause, tmp_path):
    sheets = {"Cover": [["Week 1"]], "Orders": [["material", "amount"], [], ["tea", "#N/A"]]}
    sheets["Sums"] = [["material", "amount", "due"], ["tea", 1, "=1+1"]]
    book = workbook(tmp_path / "book.xlsx", sheets)
    written(tmp_path, book.read_bytes()[:999], "cut.xlsx")
    edits = {"entities.xlsx": (b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet')}
    edits["far.xlsx"] = b'<row r="1"', b'<row r="99999999999"'
    for file, edit in edits.items():
        with zipfile.ZipFile(book) as old, zipfile.ZipFile(tmp_path / file, "w") as new:
            for part in old.namelist():
                new.writestr(part, old.read(part).replace(*edit))

    with pytest.raises(InputError) as caught:
        orders(tmp_path, name)

    assert str(caught.value).startswith(f"{tmp_path / place}: ")
    assert cause in caught.value.cause


def test_the_lines_of_one_order_get_ids_of_their_own(tmp_path):
    rows = "ID,item,qty,note,note\nA,tea,1,x,y\nB,tea,2,'=1,\nA,tea,3,,\nA/2,tea,4,,"
    written(tmp_path, rows, "orders.csv")

    assert [(order.id, order.labels) for order in orders(tmp_path, "orders.csv")] == [
        ("A/1", {"ID": "A", "note": "x", "note (2)": "y"}),
        ("B", {"note": "=1"}),
        ("A/3", {"ID": "A"}),
        ("A/2", {}),
    ]


def test_an_item_beside_a_material_is_a_label(tmp_path):
    written(tmp_path, "item,material,amount\n10,tea,1", "orders.csv")

    assert orders(tmp_path, "orders.csv")[0].labels == {"item": "10"}


@pytest.mark.slow
def test_results_name_an_order_by_its_id_and_carry_its_labels(tmp_path):
    order = "{id: SO-1, material: tea, amount: 20, due: 4, labels: {customer: Noord}}"
    plant = written(tmp_path, f"{KETTLE}orders: [{order}]")
    late = written(tmp_path, "format: 1\ntime: 1", "now.yaml")

    run = answer("simulate", plant)
    sampled = answer("risk", plant, "--runs", 2, "--policy", "keep")["kept"]
    anew = answer("reschedule", plant, late, "--work-limit", 50, status=1)

    for shown in (run["orders"], sampled["orders"], anew["unmet"]):
        assert (shown[0]["id"], shown[0]["labels"]) == ("SO-1", {"customer": "Noord"})
    assert "'SO-1'" in anew["reason"]


def test_a_study_is_saved_with_every_table_of_its_plant(folder):
    workbook(folder / "plan.xlsx", SHEETS)
    renamed(folder, {"washes.csv": "plan.xlsx#washes"})
    script = "def figures(study):\n    study.file('plant-rules.yaml')\n    return []"

    run_case(written(folder, script, "case.py")).save(folder / "out")

    assert load_plant(folder / "out" / "plant-rules.yaml") == SAMPLE

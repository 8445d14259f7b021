"""Workbooks, exported lists and DataFrames give the orders that a plain list does."""

import pickle
import zipfile
from datetime import datetime
from functools import partial

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from petriplant.cases import file_schema
from petriplant.inputs import InputError
from petriplant.inputs._dates import as_datetime
from petriplant.plant import Plant, check, load_grades, load_slots
from petriplant.plant._side_files import side_files
from petriplant.units import Model, fit
from support.commands import SAMPLES, written
from support.workbooks import workbook

PLANT = {
    "start": "2027-01-15",
    "horizon": 99,
    "materials": {"tea": {}},
    "units": {"pot": {"batch": [0, 10]}},
    "tasks": {"brew": {"units": "pot", "duration": 1, "produces": {"tea": 1}}},
}
DUE = datetime(2027, 1, 15, 14)
PLAIN = [["material", "amount", "due"], ["tea", 2, DUE]]
COMPOUND = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600)


def orders(table):
    return [(o.id, o.amount, o.due, o.labels) for o in Plant(**PLANT, orders=table).orders]


@pytest.fixture
def saved(tmp_path):
    return partial(workbook, tmp_path / "book.xlsx")


@pytest.mark.parametrize(
    "text",
    [
        *("15.01.2027 14.00", "15JAN2027:14:00:00", "15-Jan-27 14:00", "15jan27 2 PM"),
        *("15-JAN-27 02.00.00.000000 PM", "2027-01-15-14.00.00", "20270115T140000"),
        *("15/Jan/2027 14h00", "Jan-15-2027 14:00", "2027-Jan-15 14:00", "15.1.27 14.00 Uhr"),
    ],
)
def test_dates_as_systems_write_them(text):
    assert as_datetime(text) == DUE


def test_merged_headers_and_cells(saved):
    rows = [
        ["Open orders"],
        ["Order No.", "Item", None, "Quantity", "Delivery", None],
        [None, "Number", "Text", "kg", "Date", "Dock"],
        ["SO-1", "tea", "Green", 2, DUE, 7],
        [None, "tea", None, 3],
    ]
    path = saved(
        {"Cover": [["Week 2"]], "Open": rows},
        ["A1:F1", "A2:A3", "B2:C2", "E2:F2", "A4:A5", "E4:E5"],
    )
    assert orders(path) == [
        ("SO-1/1", 2, 14, {"Order No.": "SO-1", "Item Text": "Green", "Delivery Dock": "7"}),
        ("SO-1/2", 3, 14, {"Order No.": "SO-1"}),
    ]


def test_a_merged_title_changes_no_label(saved):
    rows = [["Order"], ["material", "amount", "note"], ["tea", 2, "x"]]
    assert orders(saved({"A": rows}, ["A1:C1"])) == [(None, 2, None, {"note": "x"})]


def test_an_amount_never_counts_twice(saved):
    with pytest.raises(InputError, match=r"#Week 2, cell B3: .* merged with B2") as caught:
        orders(saved({"Week 2": [*PLAIN, ["tea", None, DUE]]}, ["B2:B3"]))
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.file[-11:], error.line, str(error)) == ("xlsx#Week 2", 3, str(caught.value))


def test_other_sheets_and_hidden_rows_are_noted(saved):
    def edit(book):
        book.epoch, book["A"].row_dimensions[2].hidden = CALENDAR_MAC_1904, True

    plant = Plant(**PLANT, orders=saved({"A": PLAIN, "B": PLAIN}, edit=edit))
    assert [order.due for order in plant.orders] == [14]
    sheets, hidden = check(plant.replace(horizon=50), []).notes
    assert ("same columns are in 'B'" in sheets, hidden[-12:]) == (True, "read too: 2.")
    assert not check(plant.replace(orders=[]), []).notes


def test_each_table_finds_its_sheet(saved):
    slots = [["grade", "start", "end", "amount"], ["", 0, 1, 2]]
    grades = load_grades(SAMPLES / "grades.yaml")
    slots[1][0] = next(iter(grades.grades))
    path = saved({"Orders": PLAIN, "Slots": slots, "Washes": [[None, "brew"], ["brew", 3]]})
    plant = Plant(**PLANT | {"units": {"pot": {"batch": [0, 1], "changeovers": path}}})
    assert [entry.duration for entry in plant.units["pot"].changeovers] == [3]
    assert [slot.amount for slot in load_slots(path, grades)] == [2]


def test_lab_data_on_a_second_sheet(saved):
    """x = 1 + 2 t, over a night in which clocks change, with a batch that is merged down."""
    rows = [["a" if not t else None, datetime(2027, 3, 28, t), 1 + 2 * t] for t in (0, 1, 4, 5)]
    rows.append([None, datetime(2027, 3, 28, 6), "#N/A"])
    path = saved({"Cover": [["Trial 7"]], "Data": [["batch", "time", "x"], *rows]}, ["A2:A6"])
    model = Model(parameters={"k": 1}, states={"x": {"start": 1, "rate": "k"}})
    found = fit(model, path, ["k"], time_unit="h")
    assert found.to_dict()["parameters"]["k"] == pytest.approx(2)
    assert any("in Europe on 2027-03-28" in note for note in found.notes)


@pytest.mark.parametrize(("result", "due"), [(b"<v>5</v>", 5), (b"<v>0</v>", None)])
def test_a_formula_counts_with_its_result_unless_that_only_stands_in(result, due, saved, tmp_path):
    book, path = saved({"A": [PLAIN[0], ["tea", 2, "=2+3"]]}), tmp_path / "filled.xlsx"
    with zipfile.ZipFile(book) as old, zipfile.ZipFile(path, "w") as new:
        for part in old.namelist():
            new.writestr(part, old.read(part).replace(b"</f><v />", b"</f>" + result))
    if due:
        assert orders(path) == [(None, 2, due, {})]
    else:
        with pytest.raises(InputError, match="C2 has no result yet"):
            orders(path)


@pytest.mark.parametrize("name", ["a.xls", "a.xls#A", "a.xlsx", "a.csv"])
def test_old_and_encrypted_workbooks_are_told_apart(name, tmp_path):
    for more, cause in (("Workbook", "old .xls format"), ("EncryptedPackage", "is an encrypted")):
        written(tmp_path, COMPOUND + more.encode("utf-16-le"), name.removesuffix("#A"))
        with pytest.raises(InputError, match=cause):
            orders(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "name", "due", "labels"),
    [
        ("name,item,due,quantity\nS,tea,15JAN2027,2", "S", 0, {"name": "S"}),
        ("Week 2\nOrder #,SKU,OrderQty,Requested date\nS,tea,2,3", "S", 3, {"Order #": "S"}),
        ("SKU,item,qty,due,Ship date\nx,tea,2,3,4", None, 3, {"SKU": "x", "Ship date": "4"}),
        ("id,order,Part No.,amount\n1,S,tea,2", "1", None, {"order": "S"}),
        ("material,amount,lot\ntea,2,15JAN27", None, None, {"lot": "15JAN27"}),
    ],
)
def test_exported_headers(text, name, due, labels, tmp_path):
    assert orders(written(tmp_path, text, "o.csv")) == [(name, 2, due, labels)]


def test_columns_settle_what_is_unclear(tmp_path):
    path = written(tmp_path, "SKU,amount,Menge,Ship date,Delivery date\ntea,9,2,3,4", "o.csv")
    labels = {"amount": "9", "Delivery date": "4"}
    columns = {"amount": "menge", "due": "Ship date"}
    assert orders({"file": path, "columns": columns}) == [(None, 2, 3, labels)]
    table = {"file": path, "columns": {"time": "Ship date", "amount": "Menge"}}
    tea = Plant(**PLANT | {"materials": {"tea": {"deliveries": table}}}).materials["tea"]
    assert [(each.time, each.amount) for each in tea.deliveries] == [(3, 2)]
    for wrong, cause in (
        ({}, "may both be meant for 'due'"),
        (columns | {"amount": "Mange"}, "Is it 'Menge'"),
        ({"amont": "Menge"}, "Did you mean 'amount'"),
    ):
        with pytest.raises(InputError, match=cause):
            orders({"file": path, "columns": wrong})
    assert [name for name, _ in side_files(SAMPLES / "plant-zoned.yaml")] == ["orders-erp.csv"]
    assert "columns" in file_schema("plant")["properties"]["orders"]["properties"]


def test_a_dataframe():
    pandas = pytest.importorskip("pandas")
    columns = {"SKU": "tea", "Menge": [1.234, 2], "due": [DUE, None], "dock": [None, 7]}
    frame = pandas.DataFrame(columns, index=["A", "B"]).astype({"Menge": "float32"})
    expected = [("A", 1.234, 14, {}), ("B", 2, None, {"dock": "7"})]
    assert orders({"file": frame, "columns": {"amount": "Menge"}}) == expected
    frame = frame.rename(columns={"Menge": "qty"})
    assert Plant(**PLANT).replace(orders=frame) == Plant(**PLANT, orders=frame.convert_dtypes())
    assert [order[0] for order in orders(frame.rename_axis("Auftrag"))] == ["A", "B"]
    assert [order[0] for order in orders(frame.reset_index(drop=True)[1:])] == [None]
    assert orders(frame.assign(due=pandas.Timedelta(minutes=90)))[0][2] == 1.5
    with pytest.raises(InputError, match=r"^DataFrame, row 'B': amount: must not be negative"):
        orders(frame.assign(qty=[1, -1]))

"""A result's tables as DataFrames."""

import sys
from datetime import datetime

import pytest

from petriplant.inputs import InputError
from petriplant.mpc import PlantResult
from petriplant.plant import Batch, Plant
from support.workbooks import result_of

KINDS = ("batches", "orders", "stocks")


def tea(start=None):
    plant = Plant(
        start=start,
        horizon=9,
        materials={"water": {"initial": 25}, "tea": {}},
        units={"pot": {"batch": [0, 10]}},
        tasks={
            "brew": {
                "units": "pot",
                "consumes": {"water": 1},
                "produces": {"tea": 1},
                "duration": 2,
            }
        },
        orders=[
            {"id": "007", "material": "tea", "amount": 6, "due": 5, "labels": {"short": "no"}},
            {"material": "tea", "amount": 9, "due": 6, "late_cost": 1},
        ],
    )
    return result_of(plant, [Batch("brew", "pot", 1, 3, 10, pinned=True)])


@pytest.fixture
def pandas():
    return pytest.importorskip("pandas")


def test_batches_and_orders(pandas):
    result = tea("2027-01-04 06:00")

    batches, orders = result.frame(), result.frame("orders")

    assert batches.loc[0, ["task", "end", "size", "pinned"]].tolist() == ["brew", 3, 10, True]
    assert batches.start_clock.tolist() == [datetime(2027, 1, 4, 7)]
    assert orders.loc[1, ["id", "slack", "short", "label short"]].tolist() == ["007", 2, 0, "no"]
    assert batches.loc[list(orders.batches[1])].task.tolist() == ["brew"]
    assert (orders.short[2], orders.ready_clock[2]) == (5, pandas.NaT)
    assert orders.cause.notna().tolist() == [False, True]


def test_stocks_in_long_format(pandas):
    stocks = tea().frame("stocks")

    water = stocks[stocks.material == "water"]
    assert water[["time", "level"]].to_numpy().tolist() == [[0, 25], [1, 25], [1, 15], [9, 15]]
    assert "time_clock" not in stocks


def test_dates_keep_their_zone(pandas):
    (date,) = tea("2027-01-04 06:00+01:00").frame().start_clock
    assert date.isoformat() == "2027-01-04T07:00:00+01:00"


@pytest.mark.parametrize("kind", KINDS)
def test_without_a_schedule_a_table_has_its_columns_and_no_rows(pandas, kind):
    full = tea("2027-01-04 06:00")

    empty = PlantResult(status="unknown", plant=full.plant).frame(kind)

    assert empty.empty
    assert set(empty) == set(full.frame(kind)) - {"label short"}


def test_an_unknown_table_is_refused():
    with pytest.raises(InputError, match="Did you mean 'stocks'"):
        tea().frame("stock")


@pytest.mark.parametrize("kind", KINDS)
def test_without_pandas_the_error_says_how_to_install_it(monkeypatch, kind):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        tea().frame(kind)

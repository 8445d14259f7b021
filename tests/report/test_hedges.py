"""What is said, drawn and written of a hedged schedule."""

import csv
import json

from petriplant.mpc import schedule
from petriplant.plant import load_plant, load_schedule
from petriplant.report import save
from support.commands import ROOT


def test_the_report_has_the_spread_the_threats_and_the_trade_off(tmp_path):
    plant = load_plant(ROOT / "tests" / "mpc" / "plants" / "two-units.yaml")
    orders = [plant.orders[0].replace(id="=<b>$1$"), *plant.orders[1:]]
    plant = plant.replace(orders=orders, start="2027-01-04 06:00")
    result = schedule(plant, hedge="mean", trade_off=True, time_limit=None, work_limit=600)

    names = {path.name for path in save(result, tmp_path)}

    assert {
        "completion.png",
        "threats.png",
        "trade-off-on-time.png",
        "trade-off-on-time.csv",
    } <= names
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "What puts the orders at risk" in page
    assert "=<b>" not in page
    rows = list(csv.DictReader((tmp_path / "chances.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["on_time"]) for row in rows] == [o.on_time for o in result.sampled.orders]
    assert (rows[0]["id"][0], rows[0]["due_clock"]) == ("'", "2027-01-05 10:00:00")
    data = json.loads((tmp_path / "schedule.json").read_text("utf-8"))
    assert {"runs", "mean", "interval", "cvar", "orders"} <= data["sampled"].keys()
    assert data["sampled"]["orders"][0]["due_clock"] == "2027-01-05T10:00:00"
    assert [
        (p["objective"], p["on_time"]) for p in data["trade_off"]["chances"]
    ] == result.trade_off.chances
    assert tuple(load_schedule(tmp_path / "schedule.json", plant)) == result.batches

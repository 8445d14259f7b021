"""A schedule's tanks, changeovers and write-offs: in results, and read back by `check`."""

import json

import pytest

from petriplant import check, load_plant, load_schedule, schedule
from petriplant.inputs import InputError
from petriplant.mpc import compare_recipes
from petriplant.mpc._plant_search import view
from petriplant.plant import ChangeoverRun, Expiry, TankUse
from support.commands import answer, run, written

PLANT = """\
format: 1
start: 2027-01-04 06:00
objective: makespan
utilities: {fitters: {limit: 1}, power: {}}
materials:
  base: {initial: unlimited}
  yeast: {initial: 3, shelf_life: 1}
  red: {}
  blue: {}
tanks:
  T1: {capacity: 10, materials: [red]}
units:
  line: {batch: [10, 10], changeovers: [{from: paint, to: paint, duration: 3, uses: {fitters: 1}}]}
tasks:
  mix_red: {units: [line], family: paint, produces: {red: 1}, duration: 2, uses: {power: 4}}
  mix_blue: {units: [line], family: paint, produces: {blue: 1}, duration: 2}
orders:
  - {material: red, amount: 10, due: 4}
  - {material: blue, amount: 10}
"""
BATCHES = """\
batches:
  - {task: mix_red, unit: line, start: 0, end: 2, size: 10}
  - {task: mix_blue, unit: line, start: 6, end: 8, size: 10}
"""
WASH = "{unit: line, from: mix_red, to: mix_blue, start: 3, end: 6}"


@pytest.fixture
def plant(tmp_path):
    return written(tmp_path, PLANT)


def test_a_result_has_the_lists_with_dates_and_check_reads_them_back(plant, tmp_path):
    data = answer("schedule", plant, "--work-limit", 300, "--method", "tree")

    (wash,), (tank,), (lost,) = data["changeovers"], data["tanks"], data["expired"]
    assert [wash[key] for key in ("unit", "from", "to")] == ["line", "mix_red", "mix_blue"]
    assert wash["end"] - wash["start"] == pytest.approx(3)
    assert wash["end_clock"] == "2027-01-04T11:00:00"
    assert (tank["tank"], tank["material"], tank["start_clock"]) == (
        "T1",
        "red",
        "2027-01-04T08:00:00",
    )
    assert lost == {
        "material": "yeast",
        "time": 1,
        "time_clock": "2027-01-04T07:00:00",
        "amount": 3,
    }
    assert [batch.get("uses") for batch in data["batches"]] == [{"power": 8}, None]
    assert "changeovers" not in data["validation"]
    assert answer("check", plant, written(tmp_path, json.dumps(data), "plan.json"))["valid"]
    for key, fault in (("changeovers", "is not listed"), ("tanks", "'red'")):
        altered = written(tmp_path, json.dumps(data | {key: []}), "plan.json")
        assert fault in answer("check", plant, altered, status=1)["violations"][0]


def test_a_solver_whose_lists_are_refused_gets_those_of_the_checker(plant, monkeypatch):
    monkeypatch.setattr(view, "changeovers_of", lambda *_: [])
    monkeypatch.setattr(view, "tanks_of", lambda *_: [])

    result = schedule(plant, method="tree", time_limit=None, work_limit=300)

    assert result.objective == pytest.approx(7)
    assert result.changeovers == (ChangeoverRun("line", "mix_red", "mix_blue", 2, 5),)
    assert result.tanks == (TankUse("T1", "red", 2, 4),)


def test_a_result_without_a_schedule_has_empty_lists(tmp_path):
    plant = written(tmp_path, PLANT.replace("due: 4", "due: 1"))

    data = answer("schedule", plant, "--work-limit", 300, "--method", "tree", status=1)

    assert (data["tanks"], data["changeovers"], "expired" in data) == ([], [], False)


def test_without_the_lists_the_checker_gives_its_own(plant, tmp_path):
    rows = "task,unit,start,end,size\nmix_red,line,0,2,10\nmix_blue,line,6,8,10\n"

    data = answer("check", plant, written(tmp_path, rows, "plan.csv"))

    assert data["changeovers"] == [ChangeoverRun("line", "mix_red", "mix_blue", 2, 5).to_dict()]
    assert data["tanks"] == [TankUse("T1", "red", 2, 4).to_dict()]
    assert data["expired"] == [Expiry("yeast", 1, 3).to_dict()]


def test_a_list_may_have_dates_and_an_argument_takes_its_place(plant, tmp_path):
    dated = WASH.replace("start: 3, end: 6", "start: 180 min, end_clock: 2027-01-04 12:00")
    path = written(tmp_path, f"{BATCHES}changeovers: [{dated}]\n", "plan.yaml")
    other = ChangeoverRun("line", "mix_red", "mix_blue", 2.5, 5.5)

    assert check(plant, path).changeovers == (ChangeoverRun("line", "mix_red", "mix_blue", 3, 6),)
    assert check(plant, path, changeovers=[other]).changeovers == (other,)


BAD = {
    f"changeovers: {WASH}": "changeovers: expected a list",
    "changeovers: [3]": "changeovers[1]: expected the keys of a changeover, not 3",
    f"changeovers: [{WASH.replace('unit: line', 'unit: lime')}]": "unknown unit 'lime'",
    f"changeovers: [{WASH.replace('mix_red', 'paint')}]": "from: 'paint' is a family",
    f"changeovers: [{WASH.replace('mix_blue', 'mix_blu')}]": "to: unknown task 'mix_blu'",
    f"changeovers: [{WASH.replace('end: 6', 'end: 1')}]": "which is before its start",
    f"changeovers: [{WASH.replace(', end: 6', '')}]": "the key 'end' is missing",
    f"changeover: [{WASH}]": "unknown key 'changeover'",
    "tanks: [{tank: T2, material: red, start: 2, end: 4}]": "unknown tank 'T2'",
    "tanks: [{tank: T1, material: rad, start: 2, end: 4}]": "unknown material 'rad'",
    "tanks: [{tank: T1, material: red, start: soon, end: 4}]": "tanks[1].start",
}


@pytest.mark.parametrize("text", BAD)
def test_a_bad_entry_is_refused_with_its_line(plant, tmp_path, text):
    path = written(tmp_path, f"{BATCHES}{text}\n", "plan.yaml")

    result = run("check", plant, path)

    assert result.exit_code == 2
    assert "plan.yaml:4" in result.output
    assert BAD[text] in " ".join(result.output.split())


def test_a_bad_argument_is_refused(plant, tmp_path):
    problem = load_plant(plant)
    batches = load_schedule(written(tmp_path, BATCHES, "plan.yaml"), problem)

    with pytest.raises(InputError, match=r"tanks\[1\].*must be finite"):
        check(problem, batches, tanks=[TankUse("T1", "red", 2, float("nan"))])
    with pytest.raises(InputError, match="expected the keys of a changeover"):
        check(problem, batches, changeovers=batches)


HEATER = """\
format: 1
horizon: 8
calendars: {days: {open: [{start: 0, end: 4}]}}
utilities:
  steam: {price: {steps: [{from: 0, value: 1}, {from: DEAR, value: 20}]}}
materials: {hot: {price: 10}}
units: {heater: {batch: [1, 1], calendar: days}}
models:
  heating:
    controls: {u: [0, 1]}
    states: {x: {start: 0, rate: u}}
    at_end: [x >= 1]
    uses: {steam: u^2}
tasks:
  heat: {units: [heater], produces: {hot: 1}, model: heating, hold: true}
"""


@pytest.mark.parametrize(("dear", "cost"), [(8, 1 / 2), (3, 1)])
def test_found_controls_end_before_the_unit_closes_or_steam_is_dear(tmp_path, dear, cost):
    """A batch that works for t uses 1 / t of steam."""
    plant = written(tmp_path, HEATER.replace("DEAR", str(dear)))
    plan = written(tmp_path, "task,unit,start,end,size\nheat,heater,2,7,1\n", "plan.csv")

    data = answer("check", plant, plan, "--find-controls")

    assert data["account"]["utilities"] == pytest.approx(cost, rel=1e-3)


@pytest.mark.slow
def test_recipes_are_compared_under_a_calendar_and_a_tariff(tmp_path):
    """Four batches of an hour fill the shift, and each uses 1 + 0.1 of steam."""
    text = HEATER.replace("DEAR, value: 20", "2, value: 3").replace(
        "hold: true", "uses: {steam: 0.1}"
    )

    results = compare_recipes(written(tmp_path, text), time_limit=None, work_limit=300)

    for result in (results["ia"], results["ooa"]):
        assert result.objective == pytest.approx(40 - 1.1 * (1 + 1 + 3 + 3), rel=1e-4)
        assert result.batches[0].uses == pytest.approx({"steam": 1.1}, rel=1e-4)

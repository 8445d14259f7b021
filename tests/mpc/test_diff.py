"""What differs between two schedules."""

import json
import random
from collections import Counter
from dataclasses import replace

import pytest

from petriplant import diff, schedule
from petriplant.inputs import InputError
from petriplant.plant import Batch, Plant, check
from petriplant.report import page
from support.commands import CASES, KETTLE, ROOT, answer, run, written
from support.rule_plants import rule_plant
from support.seeds import seeds
from support.steps import random_recipes

PLANT = Plant(
    start="2027-01-04 06:00",
    horizon=30,
    materials={"tea": {"price": 2}},
    units={name: {"batch": [0, 10]} for name in ("one", "two", "other")},
    tasks={"brew": {"units": ["one", "two"], "produces": {"tea": 1}, "duration": 2, "cost": 1}},
    orders=[
        {"id": "first", "material": "tea", "amount": 10, "due": 4},
        {"id": "second", "material": "tea", "amount": 10, "due": 8, "late_cost": 0.5},
    ],
)


def brew(start, size=10, unit="one", **keys):
    return Batch("brew", unit, start, start + 2, size, **keys)


@pytest.mark.parametrize(
    ("old", "new", "kinds"),
    [
        ([brew(5)], [brew(5)], []),
        ([brew(5)], [brew(6)], [["start"]]),
        ([brew(5)], [brew(5, 7, "two")], [["unit", "size"]]),
        ([brew(5)], [], [["dropped"]]),
        ([brew(5)], [brew(5), brew(5)], [["added"]]),
        ([brew(5)], [brew(5, pinned=True)], [["pinned"]]),
        ([brew(5, pinned=True)], [brew(6)], [["start", "released"]]),
    ],
)
def test_each_kind_of_change(old, new, kinds):
    result = diff(PLANT, [brew(0), *old], [*new, brew(0)])
    assert [change.kinds for change in result.batches] == kinds


def test_orders_and_costs():
    """The second order is 3 h late with 10, at 0.5 each."""
    result = diff(PLANT, [brew(0), brew(5)], [brew(0), brew(9)])

    data = json.loads(json.dumps(result.to_dict()))
    (order,) = data["orders"]
    assert order["id"] == "second"
    assert order["before"] == {"ready": 7, "slack": 1, "short": 0} | {
        "ready_clock": "2027-01-04T13:00:00"
    }
    assert [order["after"][key] for key in ("ready", "slack", "short")] == [11, -3, 10]
    assert data["costs"]["objective"] == {"before": 38, "after": 23, "difference": -15}
    assert data["costs"]["late"] == {"before": 0, "after": 15, "difference": 15}
    assert "second" in page(result)


def test_an_invalid_schedule_is_compared_too():
    result = diff(PLANT, [brew(0), brew(5)], [brew(0, unit="other"), brew(5)])

    assert (result.before.valid, result.after.valid) == (True, False)
    assert [(o.id, o.after.ready, o.after.short) for o in result.orders] == [
        ("first", 7, 10),
        ("second", None, 10),
    ]


def test_what_is_no_schedule_is_refused():
    with pytest.raises(InputError, match="b: expected batches"):
        diff(PLANT, [], [1])


def spoilt(plant, batches, rng):
    def edits(batch):
        yield from ([], [batch], [batch], [batch, batch])
        yield [replace(batch, unit=rng.choice(list(plant.units)))]
        yield [replace(batch, size=batch.size * rng.choice([0, -1, 0.5, 30]))]
        yield [replace(batch, start=batch.start + rng.choice([-50, -1, 50]))]
        yield [replace(batch, end=batch.start, steps=())]

    return [new for batch in batches for new in rng.choice(list(edits(batch)))]


@pytest.mark.parametrize("seed", seeds(5, 100))
@pytest.mark.parametrize("make", [lambda seed: Plant(**rule_plant(seed)), random_recipes])
def test_the_changes_turn_one_schedule_into_any_other(make, seed):
    plant, rng = make(seed), random.Random(seed)
    old = schedule(plant, method="tree", time_limit=None, work_limit=30).batches

    def counted(batches):
        return Counter((b.task, b.unit, b.start, b.end, b.size) for b in batches if b)

    for new in (spoilt(plant, old, rng) for _ in range(4)):
        result = diff(plant, old, new)

        gone = counted(change.before for change in result.batches)
        assert counted(old) - gone + counted(c.after for c in result.batches) == counted(new)
        assert result.costs["objective"].after == check(plant, new).objective
        json.dumps(result.to_dict(), allow_nan=False)


def test_the_command_exits_with_0_and_takes_a_horizon(tmp_path):
    plant, head = written(tmp_path, KETTLE), "task,unit,size,start\nbrew,kettle,10,0\n"
    a, b = written(tmp_path, head, "a.csv"), written(tmp_path, f"{head}brew,kettle,10,4", "b.csv")

    said = run("diff", plant, a, b)

    assert (said.exit_code, "Schedule B is not valid" in said.stdout) == (0, True)
    assert "after the horizon" in said.stdout
    assert answer("diff", plant, a, b, "--horizon", 6)["after"]["valid"]
    assert "No batch differs." in run("diff", plant, a, a).stdout
    assert run("diff", plant, a, tmp_path / "none.csv").exit_code == 2


def test_the_command_prints_one_screen_or_all(tmp_path):
    week = CASES / "paint.yaml", ROOT / "tests/data/plants/paint-baseline.json"
    nothing = written(tmp_path, "[]", "nothing.json")

    brief, whole = (run("diff", *week, nothing, *more).stdout for more in ([], ["--all"]))

    assert len(brief.splitlines()) <= 35
    assert "dropped 112 (6 of 112 shown; see --all)" in brief
    assert whole.count(" dropped ") == 113

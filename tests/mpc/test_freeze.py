"""New plans that keep pinned batches, and a frozen period."""

import json
import random
from dataclasses import replace

import pytest

from petriplant.inputs import InputError
from petriplant.mpc import reschedule
from petriplant.plant import Batch, Snapshot, check
from support.commands import ROOT, answer, written
from support.planning import QUICK, keeps, some_result
from support.plants import failing, line, mixer, order
from support.seeds import seeds

PLANT = ROOT / "tests" / "data" / "planning" / "pins.yaml"


def mix(start, size=10, **keys):
    return Batch("mix", "mixer", start, start + 2, size, **keys)


def new_plan(plan, now, plant=None, **options):
    return reschedule(plant or mixer(orders=[order(30)]), now, schedule=plan, **QUICK | options)


def starts(result):
    return [batch.start for batch in result.batches]


def test_frozen_batches_stay_and_the_rest_is_planned_anew():
    plan = [mix(1), mix(4), mix(9)]

    free, frozen = (new_plan(plan, Snapshot(time=0), freeze=time) for time in (0, "4 h"))

    assert (starts(free), starts(frozen)) == ([0, 2, 4], [1, 4, 6])
    assert not any(batch.pinned for batch in frozen.batches)


def test_frozen_batches_move_only_as_far_as_the_disturbance_forces():
    plan, now = [mix(1, 4), mix(4, 6), mix(8, 10), mix(20)], Snapshot(time=0, down={"mixer": 3})

    result = new_plan(plan, now, freeze=8)

    assert [(b.start, b.size) for b in result.batches] == [(3, 4), (5, 6), (8, 10), (10, 10)]


def test_a_frozen_batch_waits_until_what_was_lost_is_made_again():
    plant = failing(line(orders=[order(5)]), "kettle")
    plan = [Batch("cook", "kettle", 0, 2, 5), Batch("pack", "packer", 2, 3, 5)]

    result = new_plan(plan, Snapshot(time=1, down={"kettle": 3}), plant, freeze=2)

    assert [(b.task, b.start) for b in result.batches[1:]] == [("cook", 3), ("pack", 5)]
    assert not any("frozen" in note for note in result.notes)


def test_a_frozen_batch_that_no_longer_fits_is_named():
    now = Snapshot(time=0, down={"mixer": 1})

    result = new_plan([mix(0), mix(2)], now, mixer(4), freeze=4)

    assert starts(result) == [1]
    assert result.notes[0].startswith("'mix' on 'mixer' at 2 was to be frozen")


def test_a_pin_holds_though_the_repair_would_push_it():
    plan = [mix(0), mix(2, pinned=True), mix(4)]

    result = new_plan(plan, Snapshot(time=0, down={"mixer": 1}))

    assert (starts(result), result.reason) == ([2, 4, 6], None)
    assert keeps(result.batches, plan[1])


def test_a_pin_comes_before_the_frozen_period():
    plan = [mix(0), mix(2, pinned=True), mix(4)]

    result = new_plan(plan, Snapshot(time=0, down={"mixer": 1}), freeze=1)

    assert keeps(result.batches, plan[1])
    assert "frozen" in result.notes[0]


def test_a_pin_that_cannot_hold_is_named_beside_the_plan_without_it(tmp_path):
    plan = [mix(1, pinned=True), mix(3), mix(9, pinned=True)]
    file = written(tmp_path, json.dumps([batch.to_dict() for batch in plan]), "plan.json")
    now = written(tmp_path, "format: 1\ntime: 0\ndown: {mixer: 2}\n", "now.yaml")

    data = answer("reschedule", PLANT, now, "--schedule", file, "--freeze", "90 min", status=1)

    assert data["reason"] == (
        "A pin cannot hold: 'mix' on 'mixer' at 1 starts while the unit is down, until 2."
    )
    assert [b["start"] for b in data["batches"] if b.get("pinned")] == [9]


def test_a_pin_whose_input_cannot_come_in_time_is_named():
    plan = [Batch("cook", "kettle", 0, 2, 5), Batch("pack", "packer", 2, 3, 5, pinned=True)]

    result = new_plan(plan, Snapshot(time=0, down={"kettle": 1}), line(orders=[order(5)]))

    assert result.reason == "No plan was found that keeps the pinned batch 'pack' on 'packer' at 2."
    assert result.objective == 4


def test_a_hedged_plan_keeps_the_pins_and_the_frozen_period():
    plant = failing(mixer(20, [order(30, due=14, late_cost=1)], materials={"product": {}}), mtbf=30)
    plan = [mix(1), mix(8, pinned=True), mix(12)]

    result = new_plan(plan, Snapshot(time=0), plant, freeze=2, hedge="mean")

    assert {1, 8} <= set(starts(result))


def test_nothing_can_be_frozen_without_a_plan():
    with pytest.raises(InputError, match="freeze: needs the schedule in force"):
        reschedule(mixer(5), Snapshot(time=1), freeze=2)


@pytest.mark.parametrize("seed", seeds(4, 60))
def test_the_frozen_period_holds_on_random_plants(seed):
    given, rng = some_result(seed), random.Random(seed)
    plant, until = given.plant, rng.choice(given.batches).start + 0.01
    now = Snapshot(time=0, down={rng.choice(given.batches).unit: rng.choice([0.5, 1, 2])})

    result = reschedule(plant, now, schedule=given.batches, freeze=until, **QUICK)
    shifted = reschedule(plant, now, schedule=given.batches, min_gain=float("inf"), **QUICK).repair

    for unit in plant.units:
        new, pushed = ([b for b in r.batches if b.unit == unit] for r in (result, shifted))
        for batch in (b for b in given.batches if b.unit == unit and b.start <= until):
            if any(note.startswith(f"{batch} was to be frozen") for note in result.notes):
                continue
            forced, kept = (_next_like(batch, side) for side in (pushed, new))
            assert kept.start <= forced.start + 1e-5


def _next_like(batch, queue):
    """The first with its task and its size that starts no sooner. It and all before leave."""
    while True:
        other = queue.pop(0)
        same = (other.task, other.size) == (batch.task, pytest.approx(batch.size, abs=1e-5))
        if same and other.start >= batch.start - 1e-5:
            return other


@pytest.mark.parametrize("seed", seeds(4, 60))
def test_pins_hold_or_are_named_on_random_plants(seed):
    given, rng = some_result(seed), random.Random(seed)
    plan, k = list(given.batches), rng.randrange(len(given.batches))
    plan[k] = pin = replace(plan[k], pinned=True)
    now = Snapshot(time=0, down={rng.choice(plan).unit: rng.choice([0.5, 1, 2])})

    result = reschedule(given.plant, now, schedule=plan, **QUICK)

    assert keeps(result.batches, pin) != (str(pin) in (result.reason or ""))
    assert result.unmet or check(given.plant, result.batches, result.snapshot).valid

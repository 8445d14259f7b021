"""The checker on calendars, pauses, overtime, and utilities whose price or limit changes."""

import math
import random

import pytest

from petriplant.inputs import InputError
from petriplant.plant import (
    Batch,
    Deviation,
    Disturbance,
    Overtime,
    Plant,
    Snapshot,
    StepRun,
    check,
)
from petriplant.units import Profile

DAYS = {"every": 24, "open": [{"start": 6, "end": 14}]}


def series(*steps, **keys):
    return {"steps": [{"from": time, "value": value} for time, value in steps], **keys}


def plant(unit=None, power=None, calendar=DAYS, materials=None, **mix):
    """Two mixers are open from 6 to 14, and a batch takes 3 hours. The packer is always open."""
    mixer = {"batch": [0, 10], "calendar": "days", **(unit or {})}
    timing = {} if "steps" in mix or "model" in mix else {"duration": 3}
    heating = {
        "controls": {"u": [0, 1]},
        "states": {"x": {"start": 0, "rate": "u"}},
        "at_end": ["x >= 1"],
        "uses": {"power": "6 * x"},
    }
    return Plant(
        horizon=200,
        calendars={"days": calendar},
        utilities={"power": power or {}},
        materials={"base": {"initial": "unlimited"}, "paint": {}} | (materials or {}),
        units={"mixer": mixer, "spare": mixer, "packer": {"batch": [0, 10]}},
        models={"heating": heating},
        tasks={
            "mix": {"units": ["mixer", "spare"], "produces": {"paint": 1}} | timing | mix,
            "pack": {"units": ["packer"], "consumes": {"paint": 1}, "duration": 1},
        },
    )


def mix(start, end, unit="mixer", **keys):
    return Batch("mix", unit, start, end, 10, **keys)


def pack(start):
    return Batch("pack", "packer", start, start + 1, 10)


def stepped(*times, unit="mixer", **last):
    """A batch of the steps `fill` and `stir`."""
    steps = StepRun("fill", *times[:2]), StepRun("stir", *times[2:], **last)
    return mix(times[0], times[-1], unit, steps=steps)


def steps(fill=None, stir=None):
    return [
        {"name": "fill", "duration": 1, **(fill or {})},
        {"name": "stir", "duration": 3, **(stir or {})},
    ]


def heated(start, duration=2, **keys):
    """x rises evenly to 1, so the rate of use rises evenly to 6."""
    controls = Profile([0, duration], {"u": [1 / duration]})
    return mix(start, keys.pop("end", start + duration), controls=controls, **keys)


AVOID, PAUSE, RUN = (plant(breaks=breaks) for breaks in ("avoid", "pause", "run"))
TOUCHING = plant(calendar={"open": [{"start": 0, "end": 4}, {"start": 4, "end": 8}]})
ENDING = plant(calendar={"open": [{"start": 0, "end": 4}]}, breaks="pause", hold=True)
HELD = plant(breaks="pause", hold=2)
EARLY = plant(breaks="pause", produces={"paint": {"share": 1, "after": 2}})
LATE_OUTPUT = plant(breaks="pause", hold=True, produces={"paint": {"share": 1, "after": 4}})
CLEANED = plant({"cleaning": {"every": 1, "duration": 2}})
STEPS, STEPS_PAUSE = plant(steps=steps()), plant(steps=steps(), breaks="pause")
STEPS_RUN = plant(steps=steps(stir={"breaks": "run"}))
DIP = {"limit": series((0, 10), (10, 5), (12, 10))}
USES = plant(power=DIP, uses={"power": 5})
CHARGE = {"power": [{"rate": 1, "for": 2}, {"rate": 0}]}
CREW = plant(
    power={"limit": {"calendar": "days", "open": 1, "closed": 0}}, breaks="pause", uses=CHARGE
)
HEATED = plant(power={"limit": series((0, 6), (7, 4), (8, 6))}, model="heating")
CASES = {
    "a whole shift": (AVOID, [mix(6, 9), mix(11, 14), mix(30, 33)], None),
    "before the shift": (AVOID, [mix(5, 8)], "calendar 'days' is closed; it opens at 6"),
    "into the night": (AVOID, [mix(12, 15)], "works from 14 to 15, when its calendar 'days'"),
    "held through the night": (plant(hold=True), [mix(11, 31)], None),
    "held too long at night": (plant(hold=2), [mix(11, 17)], "may be held for only 2"),
    "periods that touch": (TOUCHING, [mix(2, 5)], None),
    "after the last period": (TOUCHING, [mix(8, 11)], "does not open again"),
    "runs on": (RUN, [mix(13.9, 16.9)], None),
    "starts at closing time": (RUN, [mix(14, 17)], "at 14 starts while its calendar"),
    "pauses": (PAUSE, [mix(12, 31)], None),
    "does not pause": (PAUSE, [mix(12, 15)], "lasts 2, but its duration is 3 of working time"),
    "pauses too long": (PAUSE, [mix(12, 32)], "finished at 31 and leaves at 32"),
    "ends at closing time": (PAUSE, [mix(11, 14)], None),
    "stays when it is complete": (PAUSE, [mix(11, 30)], "finished at 14 and leaves at 30"),
    "starts in the pause": (PAUSE, [mix(20, 33)], "it opens at 30"),
    "keeps its unit in the pause": (PAUSE, [mix(12, 31), mix(13, 32)], "overlaps 'mix'"),
    "never finished": (ENDING, [mix(2, 150)], "lasts 2, but its duration is 3"),
    "holding counts clock time": (HELD, [mix(11, 16)], None),
    "holding does not pause": (HELD, [mix(10, 31)], "it may be held for only 2"),
    "an output after the pause": (EARLY, [mix(13, 32), pack(31)], None),
    "an output in the pause": (EARLY, [mix(13, 32), pack(15)], "At 15 the stock of 'paint'"),
    "an output at closing time": (EARLY, [mix(12, 31), pack(14)], None),
    "stays for its output": (LATE_OUTPUT, [mix(11, 31)], None),
    "leaves before its output": (LATE_OUTPUT, [mix(11, 29)], "gives an output after 4"),
    "cleaned over two shifts": (CLEANED, [mix(10, 13), mix(31, 34)], None),
    "cleaned at night": (CLEANED, [mix(10, 13), mix(30, 33)], "calendar is open for only 1"),
    "a step waits for the morning": (STEPS, [stepped(12, 13, 30, 33)], None),
    "a step into the night": (STEPS, [stepped(12, 13, 13, 16)], "'stir' of 'mix' on 'mixer' at 12"),
    "a step at night": (STEPS, [stepped(12, 13, 20, 23)], "works from 20 to 23"),
    "a step runs at night": (STEPS_RUN, [stepped(13, 14, 20, 23)], None),
    "a step pauses": (STEPS_PAUSE, [stepped(12, 13, 13, 32)], None),
    "a step begins in the pause": (STEPS_PAUSE, [stepped(13, 14, 14, 33)], None),
    "a step does not pause": (STEPS_PAUSE, [stepped(12, 13, 13, 16)], "lasts 1, but"),
    "a step stays": (STEPS_PAUSE, [stepped(10, 11, 11, 30)], "its work is complete at 14"),
    "a first step at night": (STEPS_PAUSE, [stepped(20, 31, 31, 34)], "it opens at 30"),
    "two before the dip": (USES, [mix(7, 10), mix(7, 10, "spare")], None),
    "two into the dip": (
        USES,
        [mix(8, 11), mix(9, 12, "spare")],
        "At 10 the plant uses 'power' at a rate of 10, above its limit of 5.",
    ),
    "no use while held": (
        plant(power=DIP, uses={"power": 5}, hold=True),
        [mix(7, 13), mix(9, 12, "spare")],
        None,
    ),
    "no use while paused": (CREW, [mix(13, 32), mix(31, 34, "spare")], None),
    "a rate goes on after the pause": (CREW, [mix(13, 32), mix(30, 33, "spare")], "At 30 the"),
    "a model peaks after the dip": (HEATED, [heated(7)], None),
    "a model peaks in the dip": (HEATED, [heated(6)], "rate of 6, above its limit of 4"),
}


@pytest.mark.parametrize("name", CASES)
def test_rules_of_time(name):
    problem, batches, fault = CASES[name]

    violations = check(problem, batches).violations

    assert len(violations) == (fault is not None)
    assert fault is None or fault in violations[0]


TARIFF = {"price": series((0, 1), (7, 2), (13, 5), every=24)}
RAMP = {"power": [{"rate": "size", "for": 1.5}, {"rate": 1}]}
COSTS = {
    "paused": (plant({"running_cost": 2}, breaks="pause"), mix(12, 31), "running", 2 * 3),
    "paused and held": (
        plant({"running_cost": 2}, breaks="pause", hold=True),
        mix(12, 40),
        "running",
        2 * (3 + 9),
    ),
    "held from closing time": (
        plant({"running_cost": 2}, breaks="pause", hold=True),
        mix(11, 30),
        "running",
        2 * 19,
    ),
    "lost in the pause": (
        plant({"running_cost": 2}, breaks="pause"),
        mix(12, 20, deviation=Deviation(stopped="cut")),
        "running",
        2 * 2,
    ),
    "a wait is no pause": (
        plant({"running_cost": 2}, steps=steps(), breaks="pause"),
        stepped(13, 14, 20, 33),
        "running",
        2 * (1 + 6 + 3),
    ),
    "across a price step": (plant(power=TARIFF, uses={"power": 4}), mix(6, 9), "utilities", 4 * 5),
    "rates across a pause": (
        plant(power=TARIFF, uses=RAMP, breaks="pause"),
        mix(13, 32),
        "utilities",
        10 * 5 + 10 * 0.5 + 0.5 + 2,
    ),
    "a step's rates across a pause": (
        plant(power=TARIFF, steps=steps(stir={"uses": RAMP}), breaks="pause"),
        stepped(12, 13, 13, 32),
        "utilities",
        10 * 5 + 10 * 0.5 + 0.5 + 2,
    ),
    "the last rate lasts through a delay": (
        plant(power=TARIFF, uses=RAMP),
        mix(7, 11, deviation=Deviation(delay=1)),
        "utilities",
        2 * (15 + 2.5),
    ),
    "a model's true rate": (plant(power=TARIFF, model="heating"), heated(6), "utilities", 1.5 + 9),
    "a model and a fixed rate": (
        plant(power=TARIFF, model="heating", uses={"power": 1}),
        heated(6),
        "utilities",
        10.5 + 3,
    ),
    "a stretched model": (
        plant(power=TARIFF, model="heating"),
        heated(6, end=10, deviation=Deviation(delay=2)),
        "utilities",
        6 * (1 / 16 + 2 * 15 / 16),
    ),
}


@pytest.mark.parametrize("name", COSTS)
def test_costs_in_time(name):
    problem, batch, key, cost = COSTS[name]

    verdict = check(problem, [batch])

    assert verdict.valid
    assert verdict.account[key] == pytest.approx(cost)
    assert verdict.objective == pytest.approx(-cost)


def test_a_late_batch_finishes_in_overtime():
    late = mix(11, 16, deviation=Deviation(delay=2))

    verdict = check(AVOID, [late], disturbances=[Disturbance(time=12, unit="mixer", delay=2)])

    assert verdict.valid
    assert verdict.overtime == (Overtime("mix", "mixer", 14, 16),)
    assert verdict.to_dict()["overtime"] == [
        {"task": "mix", "unit": "mixer", "start": 14, "end": 16}
    ]
    assert not check(AVOID, [mix(15, 20, deviation=Deviation(delay=2))]).valid
    assert not check(PAUSE, [late]).valid
    assert check(PAUSE, [mix(11, 32, deviation=Deviation(delay=2))]).valid
    assert check(RUN, [late]).overtime == ()
    assert check(STEPS, [stepped(10, 11, 11, 15, delay=1)]).overtime[0].end == 15


def test_each_end_of_a_transfer_keeps_its_calendar_and_shares_a_delay():
    pump = {"name": "pump", "duration": 2}
    problem = Plant(
        horizon=50,
        calendars={"days": DAYS},
        materials={"paint": {}},
        units={"mixer": {"batch": [0, 10]}, "packer": {"batch": [0, 10], "calendar": "days"}},
        tasks={
            "mix": {"units": ["mixer"], "steps": [pump | {"sends": "wet"}]},
            "pack": {"units": ["packer"], "steps": [pump | {"receives": "wet"}], "breaks": "pause"},
        },
    )

    def pumped(start, delay=0):
        late = StepRun("pump", start, start + 2 + delay, delay=delay)
        taken = Batch("pack", "packer", start, late.end, 10, steps=(late,))
        return check(problem, [mix(start, late.end, steps=(late,)), taken])

    assert pumped(12).valid
    assert "'pump' of 'pack' on 'packer' at 13 works from 14 to 15" in pumped(13).violations[0]
    assert pumped(12, delay=1).valid
    assert pumped(12, delay=1).overtime == (Overtime("pack", "packer", 14, 15),)


def test_a_limit_that_falls_does_not_stop_late_work():
    crew = plant(power={"limit": {"calendar": "days", "open": 1, "closed": 0}}, uses={"power": 1})
    late = mix(11, 16, deviation=Deviation(delay=2))

    verdict = check(crew, [late])

    assert verdict.valid
    assert verdict.notes[0].startswith("At 14 the plant uses 'power' at a rate of 1, above its")
    sooner = mix(6, 11, deviation=Deviation(delay=2))
    assert "At 10 the plant" in check(crew, [sooner, mix(10, 13, "spare")]).violations[0]


def test_the_past_of_a_snapshot_is_taken_on_trust():
    running = {"task": "mix", "unit": "spare", "start": 12.5, "size": 10}
    snapshot = Snapshot(time=13, done=[mix(2, 5)], running=[running])

    verdict = check(AVOID, [mix(30, 33)], snapshot)

    assert verdict.valid
    assert verdict.overtime == (Overtime("mix", "spare", 14, 15.5),)
    assert "works from 14 to 16" in check(AVOID, [mix(13, 16)], snapshot).violations[0]


def test_a_time_that_is_wrong_by_far_is_refused(monkeypatch):
    monkeypatch.setattr("petriplant.plant._work.MOST_PIECES", 1000)

    with pytest.raises(InputError, match="from 13 on, a batch or a gap spans more than 1,000"):
        check(STEPS_PAUSE, [stepped(12, 13, 13, 1e15)])


@pytest.mark.parametrize("seed", range(40))
def test_pauses_and_prices_agree_with_a_count_of_the_hours(seed):
    draw = random.Random(seed)
    hours = sorted(draw.sample(range(9), draw.randint(1, 6)))
    prices = [draw.randint(-2, 9) for _ in range(5)]
    rates = [draw.randint(0, 4) for _ in range(draw.randint(1, 7))]
    problem = plant(
        {"running_cost": 3},
        {"price": series(*enumerate(prices), every=5)},
        {"every": 9, "open": [{"start": hour, "end": hour + 1} for hour in hours]},
        breaks="pause",
        duration=len(rates),
        uses={"power": [{"rate": rate, "for": 1} for rate in rates]},
    )
    start = draw.choice(hours) + 9 * draw.randint(0, 5)
    worked = [hour for hour in range(start, 200) if hour % 9 in hours][: len(rates)]
    cost = sum(3 + rate * prices[hour % 5] for hour, rate in zip(worked, rates, strict=True))

    verdicts = {end: check(problem, [mix(start, end)]) for end in range(start, worked[-1] + 12)}

    assert [end for end, verdict in verdicts.items() if verdict.valid] == [worked[-1] + 1]
    assert math.isclose(verdicts[worked[-1] + 1].objective, -cost, abs_tol=1e-9)

"""Times with units, and dates: each gives what the plain number would."""

from datetime import UTC, datetime, timedelta

import pytest

from petriplant.inputs import InputError
from petriplant.inputs._clock import Clock
from petriplant.petri import Net, load_net
from petriplant.plant import Plant, load_disturbances, load_plant, load_schedule, load_snapshot
from petriplant.units import load_unit
from support.commands import SAMPLES, written

START = datetime(2026, 3, 2, 6)
PLANT = {
    "start": START,
    "horizon": 99,
    "materials": {"tea": {}},
    "units": {"pot": {"batch": [0, 10]}},
    "tasks": {"brew": {"units": "pot", "duration": 1, "produces": {"tea": 1}}},
}


def due(value, **keys):
    orders = [{"material": "tea", "amount": 1, "due": value}]
    return Plant(**PLANT | keys, orders=orders).orders[0].due


def duration(value):
    plant = Plant(**PLANT | {"tasks": {"brew": {"units": "pot", "duration": value}}})
    return plant.tasks["brew"].duration.evaluate({"size": 6})


@pytest.mark.parametrize(
    "value",
    [
        *("90 min", "90min", "1.5 H", "1 h 30 min", "1h30min", "5400 s", "0.0625 days"),
        *("2026-03-02 07:30", "2026-03-02T07:30:00", "2.3.2026 7:30", "02.03.26 07:30"),
        *("2 March 2026 07:30", "Mar 2, 2026 7:30 AM", "02-Mar-26 7:30", "2026/03/02 07:30"),
        *(timedelta(minutes=90), datetime(2026, 3, 2, 7, 30)),
    ],
    ids=str,
)
def test_an_hour_and_a_half(value):
    assert due(value) == 1.5
    assert due(value, time_unit="min") == 90


def test_a_time_in_the_files_own_unit_keeps_every_digit():
    assert all(due(f"{k / 997!r} h") == k / 997 for k in range(1, 60))


@pytest.mark.parametrize(
    ("value", "keys", "cause"),
    [
        ("7:30", {}, "lacks its day"),
        ("1:30", {"start": None}, "may be hours or minutes"),
        ("90 m", {}, "may have a unit"),
        ("1,5 h", {}, "write a decimal point"),
        ("1.5", {}, "without quotes"),
        ("-5 min", {}, "must not be negative"),
        ("1e999 h", {}, "at most 1e+15"),
        ("03/04/2026", {}, "2026-04-03 or 2026-03-04"),
        ("2026-02-30", {}, "no date and time that exists"),
        ("2026-03-01", {}, "before the 'start'"),
        ("2026-03-03", {"start": None}, "needs a plant with a 'start'"),
        ("2026-03-03 06:00Z", {}, "time zone"),
        ("90 min", {"start": None, "time_unit": "shifts"}, "not 'shifts'"),
    ],
)
def test_a_time_that_is_unclear_is_refused(value, keys, cause):
    with pytest.raises(InputError) as error:
        due(value, **keys)
    assert (error.value.where, cause in error.value.cause) == (("orders", 0, "due"), True)


def test_offsets_count_the_hour_that_summer_time_skips():
    assert due("2026-03-29 06:00+02:00", start="2026-03-28 06:00+01:00") == 23


def test_the_clock_gives_the_date_of_a_time():
    assert Plant(**PLANT).clock(25.5) == datetime(2026, 3, 3, 7, 30)
    assert Plant(**PLANT | {"start": None}).clock(1) is Plant(**PLANT).clock(1e14) is None
    assert Clock("min", START.replace(tzinfo=UTC)).at(1 / 3).isoformat().endswith("06:00:20+00:00")


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("30 min + 10 min * size", 1.5),
        ("max(1 h, size * 1200 s)", 2),
        ("1 d / (2 + size)", 3),
        ("1:30:00", 1.5),
    ],
)
def test_a_formula_of_lengths(text, hours):
    assert duration(text) == pytest.approx(hours)


@pytest.mark.parametrize("text", ["1 + 30 min", "2 min * 3 min", "exp(2 h)", "1 h 30"])
def test_a_formula_that_mixes_numbers_and_lengths_is_refused(text):
    with pytest.raises(InputError, match="do not give a time"):
        duration(text)


UNITS = {
    "plant.yaml": (
        load_plant,
        ["horizon: 12", "mtbf: 100", "repair: 3", "duration: 1", "start: 9", "end: 10"],
        ["hold: 1", "after: 0.5", "due: 4"],
    ),
    "net.yaml": (load_net, ["delay: 1.5"], []),
    "unit-loop.yaml": (
        load_unit,
        ["dead_time: 0.5", "lag: [1", "duration: [5", "time: 100", "pause: 2", "time: [0, 5"],
        ["25, 10", "dead_time: 0.1", "sampling: 1", "dead_time: 0.2", "integral_time: 5"],
        ["derivative_time: 0.1", "sampling: 0.25", "width: 1"],
    ),
}


@pytest.mark.parametrize("name", UNITS)
def test_each_time_of_a_sample_may_be_written_in_seconds(name, tmp_path):
    (load, *groups), text = UNITS[name], (SAMPLES / name).read_text()
    clean = load(SAMPLES / name)
    for old in (entry for group in groups for entry in group):
        value = old.replace("[", " ").split()[-1]
        seconds = float(value) * {"h": 3600, "min": 60}[clean.time_unit]
        assert old in text
        text = text.replace(old, f"{old.removesuffix(value)}{seconds:g} s", 1)
    assert load(written(tmp_path, text)) == clean


def test_a_delay_on_a_place_or_a_step():
    net = Net(places={"a": {"delay": "30 min"}}, transitions={})
    steps = [
        {"name": "fill", "duration": "15 min"},
        {"name": "wait", "duration": 1, "longest_wait": "6 min"},
    ]
    plant = Plant(**PLANT | {"tasks": {"a": {"units": "pot", "steps": steps}}})
    fill, wait = plant.tasks["a"].steps
    assert net.place_delays["a"] == 0.5
    assert (fill.duration.evaluate({}), wait.longest_wait) == (0.25, 0.1)


def test_the_files_of_a_plant_take_its_clock(tmp_path):
    plant = Plant(**PLANT)
    running = "{task: brew, unit: pot, start: 2026-03-02 07:30, size: 1, remaining: 45 min}"
    now = written(tmp_path, f"time: 2026-03-02 08:00\nrunning: [{running}]", "now.yaml")
    day = written(tmp_path, "- {time: 2026-03-03, unit: pot, down: 1 d}", "day.yaml")
    batch = "task: brew, unit: pot, start: 30 min, end_clock: 2026-03-02 07:30, size: 1"
    plan = written(tmp_path, f"- {{{batch}, controls: {{time: [0, 6 min]}}}}", "plan.yaml")

    snapshot, (event,) = load_snapshot(now, plant), load_disturbances(day, plant)
    (batch,) = load_schedule(plan, plant)

    assert [(snapshot.time, batch.start, batch.remaining) for batch in snapshot.running] == [
        (2, 1.5, 0.75)
    ]
    assert (event.time, event.down) == (18, 24)
    assert (batch.start, batch.end, batch.controls.duration) == (0.5, 1.5, 0.1)
    with pytest.raises(InputError, match="together with its plant"):
        load_schedule(plan)

"""Summer time, against what `zoneinfo` says of each hour."""

import pickle
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from petriplant.inputs import InputError
from petriplant.plant import Batch, GradePlant, Plant, check, load_plant, load_schedule
from petriplant.plant._plant import clock_of
from petriplant.report._time_axis import tick_labels, ticks
from support.commands import SAMPLES, answer, written

PLANT = {
    "objective": "makespan",
    "materials": {"tea": {}},
    "units": {"pot": {"batch": [0, 10]}},
    "tasks": {"brew": {"units": "pot", "duration": 1, "produces": {"tea": 1}}},
}
BERLIN = {"time_zone": "Europe/Berlin"}
DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def plant(start, due=None, **keys):
    return Plant(**PLANT | keys, start=start, orders=[{"material": "tea", "amount": 1, "due": due}])


def notes(plant):
    return " ".join(check(plant, [Batch("brew", "pot", 0, 1, 1)]).notes)


def test_the_sample(tmp_path):
    """From Friday 06:00 to Monday 14:00 are 80 hours, less the one that is skipped."""
    sample = load_plant(path := SAMPLES / "plant-zoned.yaml")
    assert [(o.id, o.amount, o.due, o.labels) for o in sample.orders] == [
        ("A-1", 10, 8, {"Kunde": "Noord"}),
        ("A-2", 7.5, 79, {"Kunde": "Teehaus"}),
    ]
    result = answer("schedule", path, "--method", "tree", "--out", tmp_path)
    assert (result["makespan"], result["makespan_clock"]) == (79, "2027-03-29T14:00:00+02:00")
    assert result["start_clock"] == "2027-03-26T06:00:00+01:00"
    assert [b.end for b in load_schedule(tmp_path / "schedule.csv", sample)] == [8, 79]
    dumped = Plant(**sample.model_dump(by_alias=True, exclude_defaults=True))
    for twin in (pickle.loads(pickle.dumps(sample)), sample.replace(horizon=99), dumped):
        assert twin.clock(79).isoformat() == "2027-03-29T14:00:00+02:00"
        assert (twin._calendar("kettle").at(70.5), twin._calendar("kettle").at(71)) == (0, 1)


@pytest.mark.parametrize("seed", range(12))
def test_shifts_tariffs_and_holidays_keep_to_the_wall(seed):
    rng = random.Random(seed)
    zone = ZoneInfo(rng.choice(["Europe/Berlin", "America/Chicago", "Australia/Lord_Howe"]))
    start = datetime(2027, 1, 1, 4) + timedelta(days=rng.randrange(365), hours=rng.randrange(20))
    days, (opens, closes) = rng.sample(range(7), 4), rng.sample([0, *range(4, 24)], 2)
    free = (start + timedelta(days=rng.randrange(1, 500))).date()
    shifts = {"days": [DAYS[day] for day in days], "from": f"{opens}:00", "to": f"{closes}:00"}
    closed = {"start": free, "end": free + timedelta(days=2)}
    noon = start.replace(hour=12) + timedelta(days=start.hour >= 12)
    steps = [{"from": 0, "value": 1}, {"from": (noon - start).seconds / 3600 or 12, "value": 2}]
    found = plant(
        start,
        time_zone=zone.key,
        horizon=rng.choice([None, 16_000]),
        calendars={"c": {"open": [shifts], "closed": [closed]}},
        utilities={"power": {"price": {"every": 24, "steps": steps}}},
    )
    for hour in range(0, 16_000, 5):
        instant = start.replace(tzinfo=zone).astimezone(UTC) + timedelta(hours=hour + 0.25)
        now = instant.astimezone(zone).replace(tzinfo=None)
        begun = now - timedelta(hours=opens)
        works = begun.weekday() in days and begun.hour < (closes - opens) % 24
        works &= not 0 <= (now.date() - free).days < 2
        dear = (now - start).seconds / 3600 >= steps[1]["from"]
        assert found._rules.calendars["c"].at(hour + 0.25) == works, now
        assert found._price("power").at(hour + 0.25) == 1 + dear, now
        assert found.clock(hour + 0.25).replace(tzinfo=None) == now


def test_a_date_in_a_cycle_keeps_its_time_of_day():
    week = {"every": "1 week", "open": [{"start": "2027-03-29 06:00", "end": "2027-03-29 14:00"}]}
    found = plant("2027-03-26 06:00", calendars={"c": week}, **BERLIN)
    spans = [(a, b) for a, b, is_open in found._rules.calendars["c"].pieces(0, 300) if is_open]
    assert spans == [(71, 79), (239, 247)]


def test_every_stamp_and_tick_of_the_night_in_autumn():
    clock = clock_of(plant("2027-10-31", **BERLIN))
    assert [clock.moment(clock.stamp(k / 4)) for k in range(24)] == [k / 4 for k in range(24)]
    labels = tick_labels(clock, ticks(clock, 1, 4, 4))
    assert [label[:5] for label in labels] == ["01:00", "02:00", "02:00", "03:00"]
    assert ticks(clock, 0, 50, 3) == [0, 25, 49]


def test_a_tariff_may_have_the_repeated_hour_twice(tmp_path):
    rows = (f"31.10.2027 {hour}:00,{k}\n" for k, hour in enumerate([0, 1, 2, 2, 3]))
    tariff = written(tmp_path, "time,price\n" + "".join(rows), "tariff.csv")
    found = plant("2027-10-31", utilities={"power": {"price": tariff}}, **BERLIN)
    assert found._price("power").times == (0, 1, 2, 3, 4)
    assert "occur twice" in notes(found)


@pytest.mark.parametrize(
    ("start", "due", "keys", "cause"),
    [
        ("2027-03-27", "2027-03-28 02:30", BERLIN, "does not exist"),
        ("2027-10-30", "2027-10-31 02:30", BERLIN, "02:30\\+02:00 for the first"),
        ("2026-03-28 06:00+01:00", "2026-03-30 06:00", {}, "may be an hour off"),
        ("2027-03-27", 1, {"time_zone": "Berlin"}, "Did you mean 'Europe/Berlin'"),
        ("2027-03-27", 1, {"time_zone": "../x"}, "unknown time zone"),
        (None, 1, BERLIN, "needs a 'start'"),
    ],
)
def test_what_is_unclear_is_refused(start, due, keys, cause):
    with pytest.raises(InputError, match=cause):
        plant(start, due, **keys)


def test_what_may_be_an_hour_off_is_noted():
    assert plant("2026-03-28 06:00+01:00", "2026-03-30 06:00", **BERLIN).orders[0].due == 47
    assert "in Europe on 2026-03-29" in notes(plant("2026-03-28 06:00", "2026-03-30 06:00"))
    assert "hour off" in notes(plant("2026-01-05 06:00+01:00", "2026-06-30 06:00"))
    assert not notes(plant("2027-01-04 06:00", "2027-03-01"))
    assert not notes(plant("2026-03-28 06:00+08:00", "2026-03-30 06:00"))
    assert not notes(plant("2026-03-28 06:00", "2026-03-30 06:00", time_zone="UTC"))
    night = {"c": {"open": [{"days": "sun", "from": "02:30", "to": "08:00"}]}}
    assert "(2027-03-28 03:00)" in notes(plant("2027-03-27", 48, calendars=night, **BERLIN))


def test_grades_have_a_zone_too():
    keys = {"flow": 1, "grades": {"a": {"price": 1}}, "start": "2027-03-27 06:00"}
    assert GradePlant(**keys, horizon="2027-03-28 06:00", **BERLIN).horizon == 23

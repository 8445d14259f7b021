"""Calendars and series mean what a wall calendar and plain arithmetic say."""

import math
import random
from datetime import datetime, timedelta
from itertools import islice, pairwise

import pytest

from petriplant.plant import Plant, load_plant
from petriplant.plant._timetable import Timetable
from support.commands import KETTLE, written

DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
MONDAY = datetime(2027, 1, 4)


def plant_with(calendar, **keys):
    return Plant(
        horizon=1000,
        calendars={"c": calendar},
        materials={"m": {}},
        units={"u": {"batch": [0, 1], "calendar": "c"}},
        tasks={"t": {"units": "u", "duration": 1, "produces": {"m": 1}}},
        **keys,
    )


def open_spans(calendar, end, **keys):
    pieces = plant_with(calendar, **keys)._calendar("u").pieces(0, end)
    return [(a, b) for a, b, is_open in pieces if is_open]


def assert_well_formed(table):
    assert table.times[0] == 0
    assert all(a < b for a, b in pairwise(table.times))
    assert table.repeats in table.times
    assert table.times[-1] < table.repeats + table.every


def random_spans(rng, most, reach, longest):
    starts = [rng.randrange(-10, reach) for _ in range(rng.randint(0, most))]
    return [(start, start + rng.randint(1, longest)) for start in starts]


def periods(spans, scale=1):
    return [{"start": a * scale, "end": b * scale} for a, b in spans]


@pytest.mark.parametrize("seed", range(40))
def test_weekdays_agree_with_the_dates_of_each_hour(seed):
    rng = random.Random(seed)
    start = MONDAY + timedelta(hours=rng.randrange(168))
    shifts = [[rng.randrange(n) for n in (7, 7, 24, 25)] for _ in range(rng.randint(1, 3))]
    extra, holidays = random_spans(rng, 1, 300, 30), random_spans(rng, 3, 400, 200)
    unit, per_hour = rng.choice([("h", 1), ("min", 60), ("d", 1 / 24)])
    weekly = [
        {"days": f"{DAYS[first]}-{DAYS[last]}", "from": f"{opens}:00", "to": f"{closes}:00"}
        for first, last, opens, closes in shifts
    ]

    def dated(spans):
        return [{"start": start + timedelta(hours=a), "end": f"{b} h"} for a, b in spans]

    calendar = {"open": weekly + dated(extra), "closed": dated(holidays)}
    table = plant_with(calendar, start=start, time_unit=unit)._calendar("u")

    worked = {hour for a, b in extra for hour in range(a, b)}
    for hour in range(-48, 1000):
        now = start + timedelta(hours=hour)
        for first, last, opens, closes in shifts:
            days = (DAYS * 2)[first : last + 1 + 7 * (last < first)]
            if now.hour == opens and DAYS[now.weekday()] in days:
                worked |= set(range(hour, hour + closes - opens + 24 * (closes <= opens)))
    worked -= {hour for a, b in holidays for hour in range(a, b)}
    assert_well_formed(table)
    hours = range(1000)
    assert [h for h in hours if table.at((h + 0.5) * per_hour)] == [h for h in hours if h in worked]
    assert all(b - a > 0.99 * per_hour for a, b, _ in table.pieces(0, 1000 * per_hour - 1e-9))


@pytest.mark.parametrize("seed", range(60))
def test_cycles_agree_with_remainders(seed):
    """In tenths, which floats cannot hold: round-off must leave no sliver between two periods."""
    rng = random.Random(seed)
    every, scale = rng.choice([None, 7, 24]), rng.choice([1, 0.1])
    shifts, holidays = random_spans(rng, 3, 40, 9), random_spans(rng, 3, 90, 30)
    calendar = {"open": periods(shifts, scale), "closed": periods(holidays, scale)}

    table = plant_with(calendar | {"every": every and every * scale})._calendar("u")

    def is_open(k):
        within = any(a <= k < b or (every and (k - a) % every < b - a) for a, b in shifts)
        return within and not any(a <= k < b for a, b in holidays)

    assert_well_formed(table)
    pieces = list(table.pieces(0, 199.5 * scale))
    assert [round(a / scale) for a, _, _ in pieces[1:]] == [
        k for k in range(1, 200) if bool(is_open(k)) != bool(is_open(k - 1))
    ]
    assert pieces[0][2] == bool(is_open(0))
    assert [table.at(a) for a, _, _ in pieces] == [value for _, _, value in pieces]


@pytest.mark.parametrize(
    ("shift", "spans"),
    [
        ({"days": ["sat", "Monday"]}, [(0, 24), (120, 144)]),
        ({"days": "tue, thu-fri"}, [(24, 48), (72, 120)]),
        ({"days": "sun", "from": "22:00", "to": "06:00"}, [(0, 6), (166, 168)]),
        ({"days": "tue", "from": "06:30", "to": "06:30"}, [(30.5, 54.5)]),
        ({"days": "fri-mon", "from": "00:00", "to": "24:00"}, [(0, 24), (96, 168)]),
    ],
)
def test_forms_of_a_shift(shift, spans):
    assert open_spans({"open": [shift]}, 168, start=MONDAY) == spans


def test_weekdays_follow_the_clock_of_the_start():
    shift = {"days": "mon", "from": "06:00", "to": "14:00"}
    assert open_spans({"open": [shift]}, 100, start="2027-01-04 08:00+09:00") == [(0, 6)]


def test_a_calendar_of_holidays_alone_is_open_otherwise():
    assert open_spans({"closed": periods([(2, 3)])}, math.inf) == [(0, 2), (3, math.inf)]


def test_a_cycle_that_is_always_open_is_one_period():
    calendar = {"every": 24, "open": periods([(6, 18), (18, 30)])}
    assert open_spans(calendar, math.inf) == [(0, math.inf)]


def test_pieces_are_found_far_out_and_joined_across_cycles():
    table = Timetable((0, 6, 22), (1, 2, 1), every=24)

    pieces = list(islice(table.pieces(24e9 + 7, math.inf), 2))

    assert pieces == [(24e9 + 7, 24e9 + 22, 2), (24e9 + 22, 24e9 + 30, 1)]
    assert (table.lowest, table.highest, table.mean) == (1, 2, (8 + 2 * 16) / 24)


def test_a_series_by_calendar_has_its_holidays(tmp_path):
    rules = """
start: 2027-01-04
calendars:
  days: {open: [{days: mon-fri, from: 06:00, to: 14:00}], closed: [{start: 1 d, end: 2 d}]}
utilities: {crew: {price: 2, limit: {calendar: days, open: unlimited, closed: 0}}}
"""
    plant = load_plant(written(tmp_path, KETTLE + rules))

    assert [plant._limit("crew").at(hour) for hour in (5, 6, 30, 198)] == [0, math.inf, 0, math.inf]
    assert plant.utilities["crew"].price == plant._price("crew").at(9) == 2

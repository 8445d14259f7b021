"""The checker on changeovers that borrow utilities: lists that are given, and its own search."""

import random
from dataclasses import replace
from itertools import product
from pathlib import Path

import pytest

from petriplant.plant import (
    Batch,
    ChangeoverRun,
    Deviation,
    Plant,
    Snapshot,
    _gap_search,
    check,
    load_plant,
    load_schedule,
)

ROOT = Path(__file__).parents[2]


def series(values, **keys):
    return {"steps": [{"from": time, "value": value} for time, value in values], **keys}


def lines(washes, crew=None, calendars=None, horizon=100):
    """Line k goes from `red` to `blue` in washes[k] = (duration, crew). `sweep` takes 1 of crew."""
    units, calendars = {"yard": {"batch": [0, 1]}}, calendars or {}
    for k, (duration, rate) in enumerate(washes):
        wash = {"from": "red", "to": "blue", "duration": duration, "uses": {"crew": rate}}
        units[f"L{k}"] = {"batch": [0, 1], "changeovers": [wash | {"cost": 7}]}
        units[f"L{k}"] |= {"calendar": f"L{k}"} if f"L{k}" in calendars else {}
    paint = {"units": list(units)[1:], "duration": 1, "breaks": "run"}
    return Plant(
        horizon=horizon,
        calendars=calendars,
        utilities={"crew": {"limit": 1} | (crew or {})},
        materials={"paint": {}},
        units=units,
        tasks={
            "red": paint,
            "blue": paint,
            "sweep": {"units": ["yard"], "duration": 1, "uses": {"crew": 1}},
        },
    )


def gaps(*periods):
    """Batches that leave line k free from periods[k][0] to periods[k][1]."""
    return [
        Batch(task, f"L{k}", start, start + 1, 1)
        for k, (left, due) in enumerate(periods)
        for task, start in (("red", left - 1), ("blue", due))
    ]


def sweep(start):
    return Batch("sweep", "yard", start, start + 1, 1)


def wash(line, start, end):
    return ChangeoverRun(f"L{line}", "red", "blue", start, end)


TWO, BOTH = lines([(3, 1), (3, 1)]), gaps((1, 8), (1, 8))
SHIFT = {"L0": {"every": 10, "open": [{"start": 0, "end": 4}]}}
PAUSED = lines([(3, 1), (3, 1)], calendars=SHIFT)
GIVEN = {
    "one after the other": (TWO, BOTH, [wash(0, 5, 8), wash(1, 1.5, 4.5)], None),
    "at once": (TWO, BOTH, [wash(0, 3, 6), wash(1, 1, 4)], "At 3 the plant uses 'crew' at a rate"),
    "beside a batch": (TWO, [*BOTH, sweep(7)], [wash(0, 5, 8), wash(1, 1, 4)], "At 7 the plant"),
    "one is lacking": (TWO, BOTH, [wash(0, 1, 4)], "'L1' from 'red' to 'blue' is not listed"),
    "one too many": (
        TWO,
        BOTH,
        [wash(0, 1, 4), wash(1, 4, 7), wash(1, 20, 23)],
        "'L1' from 'red' to 'blue' at 20 is listed, but no two batches",
    ),
    "the wrong way": (
        TWO,
        BOTH,
        [wash(0, 1, 4), wash(1, 4, 7), ChangeoverRun("L1", "blue", "red", 9, 9)],
        "from 'blue' to 'red' at 9 is listed",
    ),
    "too short": (TWO, BOTH, [wash(0, 1, 3), wash(1, 4, 7)], "at 1 lasts 2, but its duration is 3"),
    "too long": (TWO, BOTH, [wash(0, 1, 4), wash(1, 4, 8)], "at 4 lasts 4, but its duration is 3"),
    "too early": (
        TWO,
        BOTH,
        [wash(0, 0, 3), wash(1, 4, 7)],
        "from 0 to 3, not between its batches",
    ),
    "too late": (TWO, BOTH, [wash(0, 1, 4), wash(1, 6, 9)], "its batches, from 1 to 8"),
    "in another's pause": (PAUSED, gaps((2, 12), (1, 9)), [wash(0, 2, 11), wash(1, 5, 8)], None),
    "without its pause": (PAUSED, gaps((2, 12)), [wash(0, 2, 5)], "is 3 of open time"),
}


@pytest.mark.parametrize("name", GIVEN)
def test_a_list_is_verified(name):
    plant, batches, changeovers, fault = GIVEN[name]

    verdict = check(plant, batches, changeovers=changeovers)

    assert len(verdict.violations) == (fault is not None)
    assert fault in verdict.violations[0] if fault else set(verdict.changeovers) == set(changeovers)


FOUND = {
    "no time for both": (
        TWO,
        gaps((1, 6), (1, 6.5)),
        "changeovers of 'L0' and 'L1' from 1 to 6.5 cannot all keep within the limit of 'crew'.",
    ),
    "not in two pieces": (
        TWO,
        [*gaps((1, 6)), sweep(3)],
        "The changeover of 'L0' from 'red' to 'blue' needs 1 of 'crew' for 3, but from 1 to 6",
    ),
    "closed for most of the gap": (
        PAUSED,
        gaps((3, 11)),
        "takes 3, and its calendar is open for only 2",
    ),
}


@pytest.mark.parametrize("name", FOUND)
def test_the_search_says_why_nothing_fits(name):
    plant, batches, fault = FOUND[name]

    (violation,) = check(plant, batches).violations

    assert fault in violation


def test_the_most_urgent_changeover_may_have_to_wait():
    plant = lines([(1, 1), (4, 1), (2, 1)])

    verdict = check(plant, [*gaps((3, 7), (1, 8), (6, 8))])

    assert verdict.valid
    assert verdict.changeovers == (wash(1, 1, 5), wash(0, 5, 6), wash(2, 6, 8))


def test_the_cheap_hours_go_to_the_changeover_that_saves_most():
    plant = lines([(2, 1), (2, 2)], {"limit": 2, "price": series([(0, 9), (5, 1), (7, 4)])})

    verdict = check(plant, gaps((1, 9), (1, 10)))

    assert verdict.changeovers == (wash(1, 5, 7), wash(0, 7, 9))
    assert verdict.account["utilities"] == pytest.approx(2 * 2 * 1 + 2 * 4)
    assert verdict.account["changeovers"] == 14
    dear = check(plant, gaps((1, 9), (1, 10)), changeovers=[wash(0, 1, 3), wash(1, 3, 5)])
    assert dear.account["utilities"] == pytest.approx(6 * 9)


def test_a_changeover_that_takes_no_time_is_listed_but_may_be_left_out():
    verdict = check(lines([(0, 1)]), gaps((1, 4)), changeovers=[])

    assert verdict.valid
    assert verdict.changeovers == (wash(0, 1, 1),)


def test_a_search_that_meets_its_limit_says_so(monkeypatch):
    monkeypatch.setattr(_gap_search, "MOST_CHOICES", 0)
    plant = lines([(2, 1), (2, 2)], {"limit": 2, "price": series([(0, 9), (5, 1), (7, 4)])})

    fitting, open_question = check(plant, gaps((1, 9), (1, 10))), check(TWO, gaps((1, 6), (1, 6)))

    assert fitting.valid
    assert "may cost more than they need" in fitting.notes[0]
    assert "the search met its own limit, so there may be some" in open_question.violations[0]


def test_only_the_part_after_a_snapshot_needs_the_crew():
    batches = gaps((1, 5), (1, 5))
    done = [batch for batch in batches if batch.task == "red"]

    assert not check(TWO, batches, Snapshot(time=3, done=done)).valid
    assert check(TWO, batches, Snapshot(time=4, done=done)).valid
    assert check(TWO, batches, Snapshot(time=4, done=done), changeovers=[wash(0, 2, 5)]).valid
    both = [wash(0, 2, 5), wash(1, 2, 5)]
    assert (
        "At 2" in check(TWO, batches, Snapshot(time=4, done=done), changeovers=both).violations[0]
    )


def test_a_changeover_goes_on_beside_a_batch_that_overruns_a_limit():
    plant = lines([(3, 1)], {"limit": series([(0, 2), (3, 1)])})
    late = replace(sweep(2), end=4, deviation=Deviation(delay=1))

    assert check(plant, [*gaps((1, 4)), late]).valid
    assert not check(plant, [*gaps((1, 4)), sweep(3)]).valid


def test_past_changeovers_are_placed_where_they_may_have_been():
    verdict = check(TWO, [], Snapshot(time=20, done=BOTH))
    begun = check(TWO, BOTH, Snapshot(time=7, done=BOTH[::2]))

    assert verdict.changeovers == begun.changeovers == (wash(0, 1, 4), wash(1, 4, 7))
    assert check(TWO, [], Snapshot(time=20, done=gaps((1, 4), (1, 4)))).valid


def puzzle(seed, scale=1.0):
    """Some lines with calendars and a crew that changes, and the least cost on the hours' grid."""
    draw, hours = random.Random(seed), 14
    limits = [draw.choice([2, 2, 2, 2, 3, 3, 1]) for _ in range(hours)]
    prices = [draw.randint(0, 5) if seed % 2 else 1 for _ in range(hours)]
    washes, periods, calendars, ways = [], [], {}, []
    for k in range(draw.randint(3, 5)):
        duration, rate = draw.randint(1, 3), draw.randint(1, 2)
        left, due = draw.randint(1, 4), draw.randint(8, hours - 1)
        closed = draw.sample(range(left, due), draw.choice([0, 0, 1, 3]))
        opened = [hour for hour in range(hours) if hour not in closed]
        periods_open = [{"start": hour * scale, "end": (hour + 1) * scale} for hour in opened]
        calendars[f"L{k}"] = {"open": [{"start": 0, "end": scale}, *periods_open]}
        washes.append((duration * scale, rate))
        periods.append((left * scale, due * scale))
        free = [hour for hour in opened if left <= hour < due]
        ways.append([free[at : at + duration] for at in range(len(free) - duration + 1)])
    costs = []
    for choice in product(*ways):
        used = [0] * hours
        for (_, rate), worked in zip(washes, choice, strict=True):
            for hour in worked:
                used[hour] += rate
        if all(use <= limit for use, limit in zip(used, limits, strict=True)):
            costs.append(scale * sum(use * price for use, price in zip(used, prices, strict=True)))
    crew = {
        key: series((hour * scale, value) for hour, value in enumerate(values))
        for key, values in (("limit", limits), ("price", prices))
    }
    return lines(washes, crew, calendars), gaps(*periods), min(costs, default=None)


def agrees_with_enumeration(seed):
    plant, batches, least = puzzle(seed, scale=(1.0, 1.1, 4 / 3)[seed % 3])

    verdict = check(plant, batches)

    assert verdict.valid == (least is not None), verdict.violations
    assert "own limit" not in "".join(verdict.violations)
    if verdict.valid:
        assert verdict.account["utilities"] == pytest.approx(least, abs=1e-6)
        assert check(plant, batches, changeovers=verdict.changeovers) == verdict


@pytest.mark.parametrize("seed", range(24))
def test_the_search_agrees_with_enumeration(seed):
    agrees_with_enumeration(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24, 120))
def test_the_search_agrees_with_enumeration_widely(seed):
    agrees_with_enumeration(seed)


def test_a_long_schedule_is_settled_in_small_pieces(monkeypatch):
    """The fourth line ties all gaps together, but no MILP has more than one day's choices."""
    monkeypatch.setattr(_gap_search, "MOST_CHOICES", 30)
    day = gaps((3, 7), (1, 8), (6, 8), (7, 15))
    batches = [replace(b, start=b.start + t, end=b.end + t) for t in range(0, 400, 10) for b in day]

    verdict = check(lines([(1, 1), (4, 1), (2, 1), (1, 1)], horizon=500), batches)

    assert verdict.valid
    assert len(verdict.changeovers) == 160


@pytest.mark.parametrize(
    ("name", "profit", "count"), [("paint", -8222.5, 88), ("api-plant", 120100, 23)]
)
def test_the_baselines_are_valid_with_their_lists_and_without(name, profit, count):
    plant = load_plant(ROOT / "cases" / f"{name}.yaml")
    path = ROOT / "tests" / "data" / "plants" / f"{name}-baseline.json"

    for verdict in (check(plant, path), check(plant, load_schedule(path, plant))):
        assert verdict.violations == ()
        assert verdict.objective == pytest.approx(profit)
        assert len(verdict.changeovers) == count

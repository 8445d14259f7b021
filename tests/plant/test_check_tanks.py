"""The checker on shared tanks: a list that is given, and one that it has to find."""

import pytest

from petriplant.inputs import InputError
from petriplant.plant import TankUse, _tank_program, _tank_search, check
from petriplant.plant._flows import flows_of
from petriplant.plant._inventory import Start, follow_flows
from petriplant.plant._ledger import Parcel
from support.stock_ticks import as_schedule


def tank(capacity, materials="abc", cleaning=1):
    return {"capacity": capacity, "materials": list(materials), "cleaning": cleaning}


def stays(start, end, amount):
    return [(start, start, amount), (end, end, -amount)]


def farm(tanks, orders=(), keys=None, horizon=20, **moves):
    named = {f"T{k}": each for k, each in enumerate(tanks, 1)}
    materials = {name: (keys or {}).get(name, {}) for name in "abc"}
    return as_schedule(materials, moves, horizon, orders, tanks=named)


TWO = farm([tank(10, "ab"), tank(4, "b")], a=stays(1, 3, 10), b=stays(4, 6, 10))
A, B = ("T1", "a", 1, 3), ("T1", "b", 4, 6)
LISTS = {
    "as needed": ([A, B], None),
    "longer, and in pieces": ([("T1", "a", 0, 2), ("T1", "a", 1.5, 3), ("T1", "b", 4, 20)], None),
    "given up early": ([("T1", "a", 1, 2), B], "At 2 the stock of 'a' is 10, but it has no tank."),
    "too small": (
        [A, ("T2", "b", 4, 6)],
        "At 4 the stock of 'b' is 10, above the 4 that its tanks hold.",
    ),
    "one tank counts once": ([A, ("T2", "b", 4, 6), *[("T2", "b", 3, 7)] * 2], "above the 4 that"),
    "not cleaned": (
        [("T1", "a", 1, 3.5), B],
        "At 4 the tank 'T1' takes 'b', but its cleaning after 'a' lasts until 4.5.",
    ),
    "two at once": (
        [("T1", "a", 1, 5), B],
        "At 4 the tank 'T1' takes 'b', but it holds 'a' until 5.",
    ),
    "another's tank": (
        [A, B, ("T2", "a", 1, 3)],
        "At 1 the tank 'T2' holds 'a', but it is only for 'b'.",
    ),
}


@pytest.mark.parametrize(("uses", "fault"), LISTS.values(), ids=LISTS)
def test_a_given_list_breaks_just_what_it_should(uses, fault):
    tanks = tuple(TankUse(*use) for use in uses)

    verdict = check(*TWO, tanks=tanks)

    assert verdict.tanks == tanks
    assert len(verdict.violations) == bool(fault), verdict.violations
    assert all(fault in text for text in verdict.violations), verdict.violations


def test_an_unknown_tank_is_bad_input():
    with pytest.raises(InputError, match="Did you mean 'T1'"):
        check(*TWO, tanks=[TankUse("t1", "a", 1, 3)])


FOUND = {
    "one after the other": (TWO, [A, B]),
    "a handover needs none": (farm([tank(10)], a=stays(2, 2, 50)), []),
    "its own storage comes first": (
        farm([tank(10)], keys={"a": {"storage": 4}}, a=[(1, 1, 12), (2, 5, -12)]),
        [("T1", "a", 1, 4)],
    ),
    "the same material needs no cleaning": (
        farm([tank(10, cleaning=5)], a=stays(1, 2, 10) + stays(3, 4, 10)),
        [("T1", "a", 1, 2), ("T1", "a", 3, 4)],
    ),
    "a line frees one tank of two": (
        farm([tank(10)] * 2, a=[(1, 1, 20), (1, 9, -20)], b=stays(6, 7, 10)),
        [("T1", "a", 1, 9), ("T2", "a", 1, 5), ("T2", "b", 6, 7)],
    ),
    "held from the start until the end": (
        farm([tank(10)] * 2, keys={"a": {"initial": 5}}, b=[(20, 20, 5)]),
        [("T1", "a", 0, 20), ("T2", "b", 20, 20)],
    ),
    "a write-off empties it": (
        farm([tank(10)], keys={"a": {"initial": 5, "shelf_life": 2}}, b=stays(3, 4, 5)),
        [("T1", "a", 0, 2), ("T1", "b", 3, 4)],
    ),
}


@pytest.mark.parametrize(("schedule", "uses"), FOUND.values(), ids=FOUND)
def test_a_list_is_found_that_passes_when_it_is_given(schedule, uses):
    verdict = check(*schedule)
    assert (verdict.violations, verdict.tanks) == ((), tuple(TankUse(*use) for use in uses))
    assert check(*schedule, tanks=verdict.tanks).valid


def relay(arrival):
    """'a' must leave T1 for 'c', and can move to T2 only once that is clean after 'b', at 4.5."""
    tanks = [tank(5, "ac"), tank(5, "ab", 1.5)]
    return farm(tanks, a=stays(1, 9, 5), b=stays(1, 3, 5), c=stays(arrival, 9, 5))


def test_stock_moves_between_unlike_tanks_when_nothing_else_happens():
    verdict = check(*relay(5.5))

    assert verdict.valid
    assert TankUse("T2", "a", 4.5, 9) in verdict.tanks
    assert check(*relay(5.5), tanks=verdict.tanks).valid


NO_WAY = {
    "cleaning": (
        farm([tank(10, cleaning=2)], a=stays(1, 3, 10), b=stays(4, 6, 10)),
        "At 4 no tank is free for 'b': 'T1' is in cleaning until 5.",
    ),
    "unlike": (
        relay(5.4),
        "At 5.4 no tank is free for 'c', however they are shared: 'T1' holds 'a'.",
    ),
    "too much": (
        farm([tank(10), tank(3)], a=stays(1, 3, 14)),
        "At 1 the stock of 'a' is 14, above the 13 that its tanks hold.",
    ),
}


@pytest.mark.parametrize(("schedule", "fault"), NO_WAY.values(), ids=NO_WAY)
def test_it_is_said_when_and_for_what_no_tank_is_left(schedule, fault):
    assert check(*schedule).violations == (fault,)


def test_a_search_that_gives_up_says_so(monkeypatch):
    monkeypatch.setattr(_tank_program, "MOST_CHOICES", 3)

    (fault,) = check(*relay(5.5)).violations

    assert fault.startswith("At 5.5 no tank was found for 'c'. There may be one")
    assert "Give the schedule its list of 'tanks'" in fault


def test_an_order_takes_early_at_a_cost_if_that_frees_a_tank():
    keys = {"a": {"initial": 5, "safety_stock": {"amount": 5, "cost": 1}}}
    wanted = [{"material": "a", "amount": 5}]
    alone = check(*farm([tank(10)], wanted, keys))
    schedule = farm([tank(10)], wanted, keys, b=stays(8, 9, 5))

    found, given = check(*schedule), [TankUse("T1", "a", 0, 7), TankUse("T1", "b", 8, 9)]

    assert (alone.valid, alone.objective) == (True, 0)
    assert check(*schedule, tanks=given).objective == pytest.approx(-5 * 13)
    assert (found.valid, found.objective) == (True, pytest.approx(-5 * 13))
    assert found.tanks == tuple(given)
    assert "Orders for 'a' take in another way than their cheapest" in found.notes[0]


@pytest.mark.parametrize("given", [None, [TankUse("T1", "b", 6, 7)]])
@pytest.mark.parametrize(("left", "level", "valid"), [(4, 0, True), (4.5, 0, False), (5, 1, False)])
def test_a_start_says_what_each_tank_last_held(given, left, level, valid):
    plant, batches = farm([tank(10, cleaning=2)], b=stays(6, 7, 5))
    start = Start(5, {"a": [Parcel(1, level, 1)]}, [TankUse("T1", "a", 1, left)])

    found = follow_flows(plant, flows_of(plant, batches), 8, start, tanks=given)

    assert (not found.violations) == valid


def test_a_long_schedule_is_mended_in_programs_that_do_not_grow(monkeypatch):
    sizes, shared_anew = [], _tank_search.shared_anew

    def counted(kinds, ties, moments, depth):
        sizes.append(len(moments))
        return shared_anew(kinds, ties, moments, depth)

    monkeypatch.setattr(_tank_search, "shared_anew", counted)
    turns = range(0, 300, 10)
    moves = {
        name: [move for time in turns for move in stays(time + start, time + end, 5)]
        for name, start, end in (("b", 1, 3), ("c", 5.5, 9))
    }
    schedule = farm([tank(5, "ac"), tank(5, "ab", 0.5)], horizon=301, a=stays(1, 300, 5), **moves)

    verdict = check(*schedule)

    assert verdict.valid
    assert check(*schedule, tanks=verdict.tanks).valid
    assert len(turns) <= len(sizes) <= 4 * len(turns)
    assert max(sizes) <= 9

"""The firing rule of a hybrid net's stocks, against values that are worked by hand."""

import itertools
import math
import random

import pytest

from petriplant.petri._hybrid import Demand, HybridNet
from petriplant.petri._places import Arrival, Filling, Place, Tank
from petriplant.petri._stock_rule import ledgers_of, settled
from petriplant.petri._working import Flow

INF = math.inf


def at(time, amount):
    return Flow(time, time, amount)


def net_of(place, demands=(), horizon=10.0, makespan=False):
    return HybridNet((place,), (), (), tuple(demands), makespan, horizon)


def settle(place, flows, demands=(), horizon=10.0, makespan=False):
    last = max((flow.end for flow in flows), default=0.0)
    return settled(net_of(place, demands, horizon, makespan), {0: flows}, last)


def late(amount, due, rate, horizon=10.0):
    return Demand(0, amount, due, INF, rate, rate * (horizon - due))


def stock(**rules):
    """Its arrival of nothing makes it a timed place, as an arc that flows would."""
    return Place("a", **{"initial": 0.0, "arrivals": (Arrival(0.0, 0.0, 0.0),), **rules})


def test_what_is_given_waits_for_its_release_and_needs_room_meanwhile():
    place = stock(delay=2.0, capacity=1.0)
    assert settle(place, [at(1, 1), at(3, -1)]).fault is None
    assert settle(place, [at(1, 1), at(2.9, -1)]).fault
    assert settle(place, [at(1, 1), at(2, 1), at(3, -1), at(4, -1)]).fault
    assert settle(place, [at(9, 1)], [Demand(0, 1.0)]).fault


def test_the_makespan_lasts_until_what_is_needed_is_released():
    place = stock(delay=3.0, arrivals=(Arrival(20.0, 5.0, 23.0),), capacity=6.0)
    for amount, makespan in (0.5, 4), (1.5, 5.5), (2, 6), (3, 23):
        result = settle(place, [at(1, 1), Flow(2, 3, 1)], [Demand(0, amount)], INF, True)
        assert (result.fault, result.makespan) == (None, pytest.approx(makespan))


def test_only_the_initial_stock_and_arrivals_are_written_off():
    place = stock(initial=3.0, life=4.0, price=2.0, arrivals=(Arrival(5.0, 2.0, 5.0),))
    flows = [at(4, -1), at(6, -0.5)]
    assert settle(place, flows).cost == pytest.approx(2 * (2 + 1.5))
    assert ledgers_of(net_of(place), {0: flows}, 6)[0][0].write_offs() == [(4, 2), (9, 1.5)]
    assert settle(place, flows, horizon=9.0).cost == pytest.approx(2 * 2)
    assert settle(place, [at(4.5, -1)]).fault
    assert "age" in settle(place, [at(1, 1)]).fault
    assert settle(place, [at(1, 1), at(5, -1)]).fault is None
    assert settle(place, [at(6, 1)]).fault is None


def test_nothing_is_taken_too_old_after_the_end():
    for due, valid in (5, True), (5.5, False):
        result = settle(stock(life=4.0), [at(1, 2)], [Demand(0, 1.0, due, due)], INF, True)
        assert (result.fault is None) == valid


def test_a_flow_ages_as_it_came():
    assert settle(stock(life=1.0), [Flow(0, 2, 2), Flow(1, 3, -2)]).fault is None
    assert settle(stock(life=1.0), [Flow(0, 2, 2), Flow(1, 3.1, -2)]).fault


def test_holding_and_safety_costs_follow_a_flow():
    place = stock(holding_cost=0.5, safety=1.0, safety_cost=3.0)
    assert settle(place, [Flow(2, 6, 4)]).cost == pytest.approx(0.5 * (8 + 16) + 3 * (2 + 0.5))


def test_a_late_demand_takes_as_it_flows():
    demands = [late(1.0, 1.0, 2.0), late(2.0, 4.0, 2.0), late(2.0, 8.0, 2.0)]
    flows = [Flow(2, 6, 4)]
    assert settle(stock(), flows, demands).cost == pytest.approx(2 * (1.5 + 0.5 + 2))
    takes = ledgers_of(net_of(stock(), demands), {0: flows}, 6)[0][0].takes()
    assert [parts for _, parts in takes] == [[Flow(2, 3, 1)], [at(4, 1), Flow(4, 5, 1)], [at(8, 1)]]


def test_the_dearer_demand_is_served_first_even_if_the_other_waits_for_that():
    demands = [late(1.3, 0.0, 1.0), late(1.1, 0.0, 3.0)]
    cost = 3 * 1.1 * 0.55 + 1.3 * 1.75
    assert settle(stock(), [Flow(0, 4, 4)], demands).cost == pytest.approx(cost, abs=1e-4)
    demands = [late(1.0, 0.0, 1.0), late(1.0, 2.0, 5.0)]
    assert settle(stock(), [at(1, 1), at(6, 1)], demands).cost == pytest.approx(6)
    assert settle(stock(), [at(1, 1), at(2.1, 1)], demands).cost == pytest.approx(1.5)


def test_a_demand_waits_if_the_safety_stock_is_dearer():
    place = stock(initial=1.0, safety=1.0, safety_cost=2.0)
    assert settle(place, [at(4, 1)], [late(1.0, 1.0, 1.0)]).cost == pytest.approx(3)
    assert settle(place, [at(4, 1)], [late(1.0, 1.0, 5.0)]).cost == pytest.approx(6)


def test_a_demand_waits_for_a_write_off_but_cannot_invent_one():
    place = stock(initial=1.0, life=1.0, holding_cost=1.0)
    assert settle(place, [at(9.5, 1)], [Demand(0, 1.0)]).cost == pytest.approx(0.5, abs=1e-5)
    place = stock(initial=1.0, life=6.0, holding_cost=1.0)
    assert settle(place, [at(4, 1)], [Demand(0, 1.0, 5.0)]).cost == pytest.approx(8, abs=1e-5)
    demands = [Demand(0, 1.0, 0.0, 0.5)]
    assert settle(place, [at(4, 1)], demands).cost == pytest.approx(6, abs=1e-5)


def farm(tanks, count, demands=(), **rules):
    rooms = [sum(tank.capacity for tank in tanks if k in tank.places) for k in range(count)]
    places = tuple(Place("a", 0.0, room, own_room=0.0, **rules) for room in rooms)
    return HybridNet(places, (), (), tuple(demands), False, 10.0, tanks=tuple(tanks))


def test_a_tank_is_free_once_a_flow_has_drawn_it_and_it_is_clean():
    net = farm([Tank("t", 1.0, (0, 1), 1.0)] * 2, 2)
    first = [at(0, 2), Flow(1, 5, -2)]
    fillings = settled(net, {0: first, 1: [at(4, 1)]}, 5).fillings
    assert fillings == [Filling(0, 0, 0, 5), Filling(1, 0, 0, 3), Filling(1, 1, 4)]
    assert settled(net, {0: first, 1: [at(3.9, 1)]}, 5).fault


def test_a_tank_remembers_what_it_held_before_the_run():
    net = farm([Tank("t", 1.0, (0, 1), 2.0, colour=0, left=-1.0)], 2)
    faults = [settled(net, {p: [at(t, 1)]}, t).fault for p, t in ((0, 0), (1, 0.5), (1, 1))]
    assert [fault is None for fault in faults] == [True, False, True]


def test_a_demand_gives_up_a_safety_stock_only_when_its_tank_is_needed():
    net = farm([Tank("t", 1.0, (0, 1), 1.0)], 2, [Demand(0, 1.0)], safety=1.0, safety_cost=1.0)
    result = settled(net, {0: [at(0, 1), at(1, -0.5), at(2, 0.5)], 1: [at(6, 1)]}, 6)
    assert (result.fault, result.cost) == (None, pytest.approx(0.5 + 5 + 6, abs=1e-5))


def fits_by_the_hour(tanks, levels):
    """Tries all ways in each hour. A state has each tank's last place and its idle time."""
    states = {((-1, 9),) * len(tanks)}
    for hour in levels:
        ways = [
            way
            for way in itertools.product(*((-1, *tank.places) for tank in tanks))
            if all(
                sum(tank.capacity for tank, p in zip(tanks, way, strict=True) if p == place)
                >= level
                for place, level in enumerate(hour)
            )
        ]
        states = {
            tuple((p, 0) if p >= 0 else (q, min(idle + 1, 2)) for _, p, (q, idle) in rows)
            for state in states
            for way in ways
            for rows in [list(zip(tanks, way, state, strict=True))]
            if all(p in (-1, q) or idle >= tank.cleaning_time for tank, p, (q, idle) in rows)
        }
    return bool(states)


def test_fillings_are_found_whenever_there_are_any():
    rng, found = random.Random(1), 0
    for case in range(36):
        tanks = [
            Tank("t", rng.randint(1, 3), tuple(rng.sample(range(3), rng.randint(2, 3))), k % 3)
            for k in rng.choices(range(3), k=3)
        ]
        tanks = tanks if case % 3 else [Tank("t", 1, (0, 1, 2), tanks[0].cleaning_time)] * 3
        if {place for tank in tanks for place in tank.places} != {0, 1, 2}:
            continue
        levels, flows = [[0, 0, 0]], {0: [], 1: [], 2: []}
        for hour in range(1, 10):
            place, level = rng.randrange(3), rng.choice([0, 0, 1, 1, 2])
            flows[place].append(at(hour, level - levels[-1][place]))
            levels.append([level if p == place else x for p, x in enumerate(levels[-1])])
        result = settled(farm(tanks, 3), flows, 9)
        assert (result.fault is None) == fits_by_the_hour(tanks, levels)
        found += result.fault is None
        for hour, place in itertools.product(range(10), range(3)) if not result.fault else ():
            held = [f.tank for f in result.fillings if f.place == place and f.start <= hour < f.end]
            assert sum(tanks[k].capacity for k in held) >= levels[hour][place]
        for a, b in itertools.combinations(result.fillings, 2):
            gap = tanks[a.tank].cleaning_time * (a.place != b.place)
            assert a.tank != b.tank or b.start >= a.end + gap
    assert 5 < found < 31

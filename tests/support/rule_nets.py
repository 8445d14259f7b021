"""Tiny random nets with the rules of a running plant, and the best of all their runs on a grid.

They have what no plant's first marking has: stock with an age, tanks that are not clean, set-ups
that began before the run, and a pinned lot. All sizes are fixed, and all times whole.
"""

import math
import random
from dataclasses import replace
from itertools import product

import numpy as np

from petriplant.petri._curve import Curve
from petriplant.petri._hybrid import (
    AVOIDS,
    PAUSES,
    RUNS_ON,
    Activity,
    Arc,
    Claim,
    Demand,
    HybridNet,
    Lag,
    Mode,
    SetupClaim,
    Unit,
)
from petriplant.petri._hybrid_rule import run_of
from petriplant.petri._lots import Lot
from petriplant.petri._places import Arrival, Place, Tank
from petriplant.petri._series import Series
from petriplant.petri._working import later, pausing

LAST = 7
"""No lot ends after this time."""
RAW, A, B, CREW = range(4)


def rule_net(seed):
    """One unit makes A and B, and another may turn A into B."""
    rng = random.Random(f"net {seed}")
    for_makespan = rng.random() < 0.5
    horizon = rng.choice([math.inf, math.inf, LAST + 3]) if for_makespan else LAST
    places = [_stock(rng, name, not for_makespan) for name in ("raw", "a", "b")]
    places[RAW] = replace(places[RAW], initial=rng.choice([2, 3, 6]), capacity=math.inf)
    limit = rng.choice([None, _series(rng, 1, 0), _series(rng, 2, 1)])
    places.append(Place("crew", limit.highest if limit else 1, renewable=True, limit=limit))
    tanks = ()
    if rng.random() < 0.4:
        tank = Tank("T", rng.choice([1, 2]), (A, B), rng.randint(0, 2))
        tanks = (replace(tank, colour=rng.choice([-1, A, B]), left=rng.randint(-2, 1)),) * 2
        tanks = tanks[: rng.randint(1, 2)]
        room = sum(tank.capacity for tank in tanks)
        for k in (A, B):
            own = rng.choice([0, 0, 1])
            places[k] = replace(places[k], own_room=own, capacity=own + room)
    units = tuple(_unit(rng, name, not for_makespan) for name in "UV")
    ways = [(0, 0, RAW, A), (0, 1, RAW, B), (1, 0, A, B)][rng.random() < 0.3 :]
    activities = [_activity(rng, units, *way, not for_makespan) for way in ways]
    demands = [_demand(rng, place, for_makespan) for place in rng.choice([[B], [A, B], [B, B]])]
    if rng.random() < 0.2:
        (mode,) = activities[-1].roles[0]
        arcs = (*mode.arcs, Arc(len(places), mode.leave, 0.0, 1.0))
        mode = replace(mode, arcs=arcs, windows=((0, 0.0, 0.0),))
        activities[-1] = replace(activities[-1], roles=((mode,),), pinned=True)
        demands.append(Demand(len(places), 1.0))
        places.append(Place("done", 0.0))
        units = units[0], replace(units[1], colour=-1, left=-math.inf, outages=())
    parts = tuple(places), units, tuple(activities), tuple(demands)
    tariffs = () if for_makespan else (_series(rng, *rng.sample([0.1, 0.6], 2)),)
    return HybridNet(*parts, for_makespan, horizon, tanks=tanks, tariffs=tariffs)


def _series(rng, first, second):
    change = rng.randint(2, 4)
    series = Series((0, change), (first, second), change + rng.randint(1, 2))
    return series.since(rng.randint(0, 6))


def _stock(rng, name, priced):
    delay, life = rng.choice([0, 0, 1, 2]), rng.choice([math.inf, math.inf, 2, 3, 5])
    times = sorted(rng.sample(range(-3, LAST + 2), rng.choice([0, 0, 1, 2])))
    arrivals = tuple(Arrival(time, rng.choice([1, 2]), time + delay) for time in times)
    capacity = rng.choice([math.inf, math.inf, 2, 3])
    place = Place(name, 0, capacity, arrivals=arrivals, delay=delay, life=life)
    if not priced:
        return place
    safety = rng.choice([0, 0, 1])
    costs = {"holding_cost": rng.choice([0, 0, 0.2]), "safety_cost": 0.7 * safety}
    return replace(place, price=rng.choice([0, 1, 1, -1]), safety=safety, **costs)


def _unit(rng, name, priced):
    times = np.array([[0, rng.randint(0, 2)], [rng.randint(0, 2), 0], [0, 0]], float)
    claim = SetupClaim(CREW, np.sign(times), float(priced), 0 if priced else -1)
    colour = rng.choice([-1, 0, 1, 1])
    left = -math.inf if colour < 0 else rng.randint(-3, 1)
    return Unit(
        name,
        times,
        0.3 * priced * times,
        ((0, left),) * (left > 0),
        colour=colour,
        left=left,
        calendar=rng.choice([None, _series(rng, 1, 0), _series(rng, 1, 0)]),
        setup_claims=(claim,) * (rng.random() < 0.5),
    )


def _activity(rng, units, unit, colour, source, target, priced):
    """A step that may hold, or two steps with a wait between them."""

    def work(number, duration, spare=0):
        breaks = rng.choice([AVOIDS, PAUSES, PAUSES, RUNS_ON]) if units[unit].calendar else RUNS_ON
        return Lag(number, number, number + 1, Curve(duration), spare, breaks=breaks)

    lags = [work(0, rng.choice([2, 2, 3]), rng.choice([0, 0, 1]))]
    if rng.random() < 0.25:
        lags = [work(0, 1), Lag(1, 1, 2, spare=rng.choice([0, 1])), work(2, 1)]
    arcs = [Arc(source, 0, -1.0), Arc(target, len(lags), 1.0)]
    if rng.random() < 0.15:
        arcs = [Arc(source, 0, -1.0, over=0), Arc(target, lags[-1].first, 1.0, over=len(lags) - 1)]
    ends, price = rng.choice([1, math.inf]), float(priced)
    claim = Claim(CREW, lags[-1].first, len(lags), Curve(1.0), price, 0, ends, 0 if priced else -1)
    size, claims = rng.choice([1, 1, 2]), (claim,) * (rng.random() < 0.5)
    costs = Curve(0.5 * priced, -2.0 * priced), rng.choice([0, 0.2]) * priced
    mode = Mode(unit, 0, len(lags), (size, size), tuple(lags), tuple(arcs), claims, colour, *costs)
    return Activity(f"{source} to {target}", len(lags) + 1, ((mode,),))


def _demand(rng, place, for_makespan):
    due = rng.randint(3, LAST + 2 * for_makespan)
    kinds = [Demand(place, 1), Demand(place, 2), Demand(place, 1, due, due)]
    if not for_makespan:
        kinds += [Demand(place, 2, due - 2, late_cost=0.5, forfeit=0.5 * (LAST - due + 2))] * 3
    return rng.choice(kinds)


def _lots(net, activity):
    """All that fire at whole times and keep their lags."""
    (mode,) = activity.roles[0]
    found = [(0,)] if activity.pinned else [(start,) for start in range(LAST)]
    for lag in mode.lags:
        done = [later(pausing(net, mode, lag), t[-1], lag.duration.constant) for t in found]
        ends = product(zip(found, done, strict=True), range(lag.spare + 1))
        found = [(*times, end + wait) for (times, end), wait in ends if end + wait <= LAST]
    return [Lot(activity, (mode,), mode.sizes[0], times) for times in found]


def _sequences(lots, since=0):
    yield []
    for lot in (lot for lot in lots if lot.start >= since):
        yield from ([lot, *rest] for rest in _sequences(lots, lot.end))


def best_run(net):
    """By trying them all; None if there is none."""
    lots = [lot for activity in net.activities for lot in _lots(net, activity)]
    on_units = ([lot for lot in lots if lot.modes[0].unit == unit] for unit in range(2))
    runs = (run_of(net, [*one, *other]) for one, other in product(*map(_sequences, on_units)))
    return min(filter(None, runs), key=lambda run: run.cost, default=None)

"""Writing a hybrid net's timed places and tanks into its flat tables."""

import math

from ...petri._interface import Arrival, HybridNet, Place
from .tables import NEVER, ArrivalRow, PlaceRow, Tables, TankRow


def add_timed_places(tables: Tables, net: HybridNet) -> None:
    """Their twins are numbered after the places."""
    twins = len(net.places)
    for tank in net.tanks:
        terms = len(tank.places) or 1, tank.colour, max(tank.left, -NEVER)
        tables.tanks.append(TankRow(float(tank.capacity), float(tank.cleaning_time), *terms))
    for number in sorted(net.timed_places):
        place, row = net.places[number], tables.places[number]
        _add_arrivals(tables, place, row)
        row.timed, row.whole, row.tanks = 1, number, len(tables.tank_links)
        row.delay, row.life = float(place.delay), min(place.life, NEVER)
        if place.own_room is not None:
            row.own_room = float(place.own_room)
            tables.tank_links.extend(k for k, tank in enumerate(net.tanks) if number in tank.places)
        _add_costs(tables, place, row)
        row.tanks_end = len(tables.tank_links)
        row.space = min(NEVER, row.own_room + row.wanted + row.doubtful)
        waits = place.delay or any(each.released > max(0.0, each.time) for each in place.arrivals)
        if waits and (place.capacity < math.inf or place.holding_cost or place.safety_cost):
            row.whole, twins = twins, twins + 1
        if place.life < math.inf:
            row.aged, twins = twins, twins + 1


def twins_of(tables: Tables) -> list[int]:
    """The place of each twin, in their order."""
    rows = [(k, row) for k, row in enumerate(tables.places) if row.timed]
    return [k for k, row in rows for twin in (row.whole, row.aged) if twin >= len(tables.places)]


def _add_arrivals(tables: Tables, place: Place, row: PlaceRow) -> None:
    arrivals = [each for each in (Arrival(0.0, place.initial, 0.0), *place.arrivals) if each.amount]
    row.arrivals = len(tables.arrivals)
    for each in sorted(arrivals, key=lambda each: each.time):
        tables.arrivals.append(ArrivalRow(*map(float, (each.time, each.amount, each.released))))
    row.arrivals_end, row.supply = len(tables.arrivals), float(place.supply)
    row.perishes = int(place.life < math.inf and bool(arrivals))
    row.doubtful = float(sum(each.amount for each in arrivals if each.time > 0 or row.perishes))


def _add_costs(tables: Tables, place: Place, row: PlaceRow) -> None:
    """A demand leaves a safety stock alone if that costs less than to wait."""
    row.price, row.holding_cost = float(place.price), float(place.holding_cost)
    row.safety, row.safety_cost = float(place.safety), float(place.safety_cost)
    for demand in tables.demands[row.demands : row.demands_end]:
        if demand.closes >= NEVER and place.safety_cost > place.holding_cost + demand.late_cost:
            demand.floor = min(row.safety, row.own_room)

"""A plant's materials, utilities, tanks and units as the places and tokens of its net."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from ..petri._interface import Arrival, Failure, Floats, HybridNet, Place, SetupClaim, Tank, Unit
from ..plant import Plant
from ._layout import Layout, series_of

_SAMPLES = 33
"""A rate is sampled at so many sizes."""


def places_of(layout: Layout, worn: Collection[str]) -> list[Place]:
    """The `worn` units get the places of wear, even if their batches wear nothing."""
    plant, places = layout.plant, list[Place]()
    for name, material in plant.materials.items():
        if material.initial < math.inf:
            layout.stocks[name] = len(places)
            places.append(_stock(plant, name))
    for name, unit in plant.units.items():
        if unit.wear or name in worn:
            layout.wear[name] = len(places), len(places) + 1
            places.append(Place(f"capacity of {name}", plant._capacity(name)))
            places.append(Place(f"wear of {name}", 0.0))
    for name in plant.utilities:
        if (limit := plant._limit(name)).lowest < math.inf:
            layout.limits[name] = len(places)
            places.append(Place(name, limit.highest, renewable=True, limit=series_of(limit)))
    return places


def _stock(plant: Plant, name: str) -> Place:
    material, priced = plant.materials[name], plant.objective == "profit"
    storage, safety = plant._storage(name), material.safety_stock if priced else None
    tanks = sum(plant.tanks[tank].capacity for tank in plant._tanks_of(name))
    amounts = defaultdict[float, float](float)
    for delivery in material.deliveries:
        if delivery.amount and delivery.time <= (plant.horizon or math.inf):
            amounts[delivery.time] += delivery.amount
    delay = material.quarantine
    return Place(
        name,
        material.initial,
        storage + tanks,
        price=material.price * priced,
        arrivals=tuple(Arrival(time, amounts[time], time + delay) for time in sorted(amounts)),
        delay=delay,
        life=material.shelf_life,
        holding_cost=material.holding_cost * priced,
        safety=safety.amount if safety and safety.cost else 0.0,
        safety_cost=safety.cost if safety and safety.amount else 0.0,
        own_room=storage if tanks and storage < math.inf else None,
    )


def shared_tanks(layout: Layout) -> Iterator[Tank]:
    """A material whose own storage is unlimited needs none."""
    plant = layout.plant
    for name, tank in plant.tanks.items():
        needy = (each for each in tank.materials if plant._storage(each) < math.inf)
        places = tuple(sorted({layout.stocks[each] for each in needy}))
        yield Tank(name, tank.capacity, places, tank.cleaning)


def units_of(layout: Layout) -> Iterator[Unit]:
    plant, priced = layout.plant, layout.plant.objective == "profit"
    layout.colours = {name: {} for name in plant.units}
    for task, name in plant._operations:
        layout.colours[name][task] = len(layout.colours[name])
    for name, unit in plant.units.items():
        layout.units[name] = len(layout.units)
        outages = list[tuple[float, float]]()
        for start, end in sorted((outage.start, outage.end) for outage in unit.outages):
            if outages and start < outages[-1][1]:
                outages[-1] = outages[-1][0], max(end, outages[-1][1])
            else:
                outages.append((start, end))
        times, costs, claims = _setups(layout, name)
        found = Unit(
            name,
            times,
            costs,
            tuple(outages),
            wear=layout.wear.get(name),
            calendar=layout.calendar(name),
            setup_claims=claims,
        )
        if failure := unit.failure:
            terms = failure.mtbf, failure.repair, failure.loses_batch, layout.streams[name]
            found = replace(found, failure=Failure(*terms))
        if cleaning := unit.cleaning:
            found = replace(
                found,
                cleaned_every=cleaning.every,
                cleaning_time=cleaning.duration,
                cleaning_cost=cleaning.cost * priced,
            )
        yield found


def _setups(layout: Layout, unit: str) -> tuple[Floats, Floats, tuple[SetupClaim, ...]]:
    colours, priced = layout.colours[unit], layout.plant.objective == "profit"
    times, costs = np.zeros((2, len(colours) + 1, len(colours)))
    rates = defaultdict[str, Floats](lambda: np.zeros(times.shape))
    for (before, after), switch in layout.plant._switches(unit).items():
        at = colours[before], colours[after]
        times[at], costs[at] = switch.duration, switch.cost * priced
        for name, rate in switch.uses.items() if switch.duration else ():
            rates[name][at] = rate
    claims = (
        SetupClaim(layout.limits.get(name, -1), of_utility, *layout.price(name))
        for name, of_utility in rates.items()
    )
    return times, costs, tuple(claim for claim in claims if claim.place >= 0 or claim.price)


def with_finite_limits(net: HybridNet) -> HybridNet:
    """Where a limit is lifted for a while, it is then twice what all units can use together."""
    places = list(net.places)
    for number, place in enumerate(places):
        if place.limit and place.initial == math.inf:
            finite = [value for value in place.limit.values if value < math.inf]
            most = max(2 * _highest_use(net, number), 2 * max(finite)) or 1.0
            values = tuple(min(value, most) for value in place.limit.values)
            places[number] = replace(place, initial=most, limit=replace(place.limit, values=values))
    return replace(net, places=tuple(places))


def _highest_use(net: HybridNet, place: int) -> float:
    highest = [
        sum(float(claim.rates.max()) for claim in unit.setup_claims if claim.place == place)
        for unit in net.units
    ]
    for mode in net.modes:
        sizes, claims = np.linspace(*mode.sizes, _SAMPLES), mode.claims
        rates = (c.rate.over(sizes, 0 * sizes).max() for c in claims if c.place == place)
        highest[mode.unit] = max(highest[mode.unit], float(sum(rates)))
    return sum(highest)

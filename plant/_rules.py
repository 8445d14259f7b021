"""What a plant's calendars, series, tanks and families resolve to, and what in them is refused."""

import math
from typing import TYPE_CHECKING

from ..inputs import InputError
from ..inputs._interface import CHANGES, Clock, Where, listed, require_known, under, unknown
from ._series import Series, timetable_of
from ._summer_time import SummerTime
from ._switches import Switches
from ._timetable import Timetable
from ._tolerances import ROUNDING

if TYPE_CHECKING:
    from ._plant import Plant

RESOLVED_FROM = frozenset(
    ["time_unit", "start", "time_zone", "calendars", "utilities", "tanks", "units", "tasks"]
)
"""The keys of a plant on which its `Rules` depend."""
_MOST_TRIES = 200_000
"""After so many choices of a tank, it is left to the checker whether the initial stocks fit."""


class Rules:
    """The tables that a plant's accessors read. The references must have been checked."""

    def __init__(self, plant: "Plant", clock: Clock) -> None:
        self.summer_time = summer = SummerTime(plant, clock)
        self.calendars = {}
        for name, calendar in plant.calendars.items():
            with under("calendars", name):
                self.calendars[name] = calendar._timetable(summer)
        utilities = plant.utilities.items()
        self.prices = {name: timetable_of(u.price, self.calendars, summer) for name, u in utilities}
        self.limits = {name: timetable_of(u.limit, self.calendars, summer) for name, u in utilities}
        self.tanks: dict[str, tuple[str, ...]] = {}
        for name, tank in plant.tanks.items():
            for material in tank.materials:
                self.tanks[material] = (*self.tanks.get(material, ()), name)
        families: dict[str, dict[str, str | None]] = {name: {} for name in plant.units}
        for name, task in plant.tasks.items():
            for unit, keys in task.units.items():
                families.setdefault(unit, {})[name] = keys.family or task.family
        self.switches = {
            name: Switches(unit.changeovers, families[name]) for name, unit in plant.units.items()
        }


def check_rule_references(plant: "Plant") -> None:
    for name, utility in plant.utilities.items():
        for key, series in (("price", utility.price), ("limit", utility.limit)):
            if isinstance(series, Series):
                with under("utilities", name, key):
                    _require_calendar(plant, series.calendar)
    for name, tank in plant.tanks.items():
        require_known("material", tank.materials, plant.materials, ("tanks", name, "materials"))
    families = {k.family for task in plant.tasks.values() for k in (task, *task.units.values())}
    ends = dict.fromkeys([*plant.tasks, *sorted(filter(None, families))])
    kind = "task or family" if any(families) else "task"
    for name, unit in plant.units.items():
        with under("units", name):
            _require_calendar(plant, unit.calendar)
        for position, changeover in enumerate(unit.changeovers):
            at = ("units", name, "changeovers", position)
            require_known(kind, changeover.after, ends, (*at, "from"))
            require_known(kind, changeover.to, ends, (*at, "to"))
            require_known("utility", changeover.uses, plant.utilities, (*at, "uses"))


def _require_calendar(plant: "Plant", name: str | None) -> None:
    if name is not None and name not in plant.calendars:
        raise unknown("calendar", name, plant.calendars, ("calendar",))


def check_initial_room(plant: "Plant") -> None:
    """Refuse an initial stock for which there is no room."""
    for name, material in plant.materials.items():
        at, tanks = ("materials", name, "initial"), plant._tanks_of(name)
        if not tanks and material.initial > material.storage:
            raise InputError(f"is more than the storage of {material.storage:g}.", at)
        if tanks and material.initial == math.inf:
            cause = f"an unlimited stock fits no tank. Give a number, or take it off {tanks[0]!r}."
            raise InputError(cause, at)
        room = plant._storage(name) + sum(plant.tanks[tank].capacity for tank in tanks)
        if material.initial > room * (1 + ROUNDING):
            cause = f"is more than the {room:g} that its storage and its tanks hold together."
            raise InputError(cause, at)
    lacking = {
        name: excess
        for name, material in plant.materials.items()
        if plant._tanks_of(name)
        and (excess := material.initial * (1 - ROUNDING) - plant._storage(name)) > 0
    }
    if names := _without_tanks(plant, lacking):
        cause = (
            f"the tanks cannot hold the initial stocks of {listed(names)} at once, since each "
            "takes one material. Lower a stock, or give it 'storage' or another tank."
        )
        raise InputError(cause, ("materials", names[-1], "initial"))


def _without_tanks(plant: "Plant", lacking: dict[str, float]) -> list[str]:
    """The first materials that are proved not to get the room that they lack together, if any."""
    names, tries, furthest = list(lacking), 0, 0
    kinds = {name: (tank.capacity, frozenset(tank.materials)) for name, tank in plant.tanks.items()}
    # Each choice has the material's number, the room that it has, its next tank, and those taken.
    choices = [(0, 0.0, 0, frozenset[str]())]
    while choices and tries < _MOST_TRIES:
        number, room, first, taken = choices.pop()
        furthest = max(furthest, number)
        if number == len(names):
            return []
        if room >= lacking[names[number]]:
            choices.append((number + 1, 0.0, 0, taken))
            continue
        tanks, tried = plant._tanks_of(names[number]), set()
        tries += len(tanks)
        for position, tank in enumerate(tanks[first:], start=first):
            if tank not in taken and kinds[tank] not in tried:
                tried.add(kinds[tank])
                choices.append((number, room + kinds[tank][0], position + 1, taken | {tank}))
    return [] if choices else names[: furthest + 1]


def check_changes(plant: "Plant") -> None:
    """Refuse what repeats so often that no plan could follow it, even by the lowest estimate."""
    tables: dict[Where, Timetable | None] = {}
    for name, unit in plant.units.items():
        tables["calendars", unit.calendar or "", "every"] = plant._calendar(name)
    for name in plant.utilities:
        tables["utilities", name, "price", "every"] = plant._price(name)
        tables["utilities", name, "limit", "every"] = plant._limit(name)
    repeating = {
        at: t for at, t in tables.items() if t and t.every < math.inf and not t.is_constant
    }
    reach = _reach(plant) if repeating else 0.0
    for where, table in repeating.items():
        steps = sum(time >= table.repeats for time in table.times)
        if (changes := reach / table.every * steps) > CHANGES.most:
            cause = (
                f"up to the time {reach:g} it changes {changes:.3g} times, which "
                f"{CHANGES.error().cause} Let it repeat less often, or plan a shorter time."
            )
            raise InputError(cause, where)


def _reach(plant: "Plant") -> float:
    """The horizon. Without one, the longest time that the plant speaks of."""
    if plant.horizon is not None:
        return plant.horizon
    times = [order.due or 0.0 for order in plant.orders]
    times += [entry.duration for unit in plant.units.values() for entry in unit.changeovers]
    for material in plant.materials.values():
        times += [material.quarantine, *(delivery.time for delivery in material.deliveries)]
    for operation in plant._operations.values():
        formulas = [operation.duration, *(step.duration for step in operation.steps)]
        times.append(sum(float(f.evaluate({"size": operation.sizes[1]})) for f in formulas if f))
    return max(1.0, *times)

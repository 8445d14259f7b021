"""What a plant's calendars, series, tanks and families resolve to, and what in them is refused."""

import math
from typing import TYPE_CHECKING

from ..inputs import InputError
from ..inputs._interface import Clock, require_known, under, unknown
from ._series import Series, timetable_of
from ._switches import Switches
from ._tolerances import ROUNDING

if TYPE_CHECKING:
    from ._plant import Plant

RESOLVED_FROM = frozenset(
    ["time_unit", "start", "calendars", "utilities", "tanks", "units", "tasks"]
)
"""The keys of a plant on which its `Rules` depend."""


class Rules:
    """The tables that a plant's accessors read. The references must have been checked."""

    def __init__(self, plant: "Plant") -> None:
        self.calendars = {}
        for name, calendar in plant.calendars.items():
            with under("calendars", name):
                self.calendars[name] = calendar._timetable(Clock(plant.time_unit, plant.start))
        utilities = plant.utilities.items()
        self.prices = {name: timetable_of(u.price, self.calendars) for name, u in utilities}
        self.limits = {name: timetable_of(u.limit, self.calendars) for name, u in utilities}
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

"""The net of a plant, for people and for other tools."""

import math

from ..petri import Net
from ..plant import Plant
from ..plantnet._interface import batch_net, recipes_of, step_net
from ..runs._interface import Progress, quiet


def plant_net(plant: Plant, *, progress: Progress = quiet) -> Net:
    """The net of a plant's units, changeovers and failures, with its materials counted in batches.

    A batch takes one token of each input, gives one of each output, and lasts its shortest
    duration. Real amounts, storage limits, utilities, outages, orders and costs are left out,
    and so are calendars, tanks, deliveries, quarantine, shelf life and continuous flows.
    A plant with steps gives the net of its steps, transfers and signals, without materials.
    """
    recipes = [r for r in recipes_of(plant, progress=progress)[0] if not r._is_shape]
    return step_net(plant, recipes) if plant._trains else batch_net(plant, recipes)


def left_out_of_net(plant: Plant) -> list[str]:
    """Notes on what the plant has and its `plant_net` lacks."""
    materials, operations = plant.materials.values(), plant._operations.values()
    rules = {
        "calendars": any(unit.calendar for unit in plant.units.values()),
        "tanks": bool(plant.tanks),
        "deliveries": any(material.deliveries for material in materials),
        "quarantine": any(material.quarantine for material in materials),
        "shelf life": any(material.shelf_life < math.inf for material in materials),
        "safety stocks": any(material.safety_stock for material in materials),
        "continuous flows": any(operation.continuous for operation in operations),
        "changeovers": bool(plant._trains) and any(u.changeovers for u in plant.units.values()),
    }
    notes = [
        "A token is a batch. Amounts, storage, utilities, outages, orders and costs are left out."
    ]
    if lacking := [rule for rule, present in rules.items() if present]:
        notes.append(f"These rules of the plant are left out too: {', '.join(lacking)}.")
    return notes

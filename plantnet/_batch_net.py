"""A plant of plain batches as a net of whole tokens, for export."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ..petri import Net
from ..plant import Plant
from ..recipes import Recipe

Starts = Mapping[str, tuple[Recipe, str]]
"""Each start transition's recipe, and the transition that ends the batch."""


def _changeover(unit: str, before: str | None, task: str) -> str:
    return f"prepare {unit!r} for {task!r}" + (f" after {before!r}" if before else "")


def _unit_net(plant: Plant, recipes: Sequence[Recipe]) -> tuple[Net, Starts]:
    """Where each unit is, and which task it ran last. A batch lasts its shortest duration."""
    places: dict[str, int] = {}
    transitions: dict[str, Any] = {}
    starts = {}

    def move(name: str, source: str, target: str, **timing: float) -> str:
        places.setdefault(source, 0)
        places.setdefault(target, 0)
        transitions[name] = {"consumes": {source: 1}, "produces": {target: 1}, **timing}
        return name

    for unit, spec in plant.units.items():
        usable = [recipe for recipe in recipes if recipe.unit == unit]
        tasks, idle = list(dict.fromkeys(recipe.task for recipe in usable)), f"{unit!r} idle"
        places[idle] = 1
        ready, left = dict.fromkeys(tasks, idle), dict.fromkeys(tasks, idle)
        switches = plant._switches(unit)
        pairs = (switches.between(before, task) for before in tasks for task in tasks)
        if any(switch and (switch.duration or switch.cost) for switch in pairs):
            ready = {task: f"{unit!r} ready for {task!r}" for task in tasks}
            left = {task: f"{idle} after {task!r}" for task in tasks}
            for before, source in [(None, idle), *left.items()]:
                for task in tasks:
                    delay = plant._preparation(unit, before, task, 0)[0]
                    move(_changeover(unit, before, task), source, ready[task], delay=delay)
        for recipe in usable:
            variant = [other for other in usable if other.task == recipe.task].index(recipe)
            batch = f"{recipe.task!r} on {unit!r}" + (f" ({variant + 1})" if variant else "")
            running, down = f"{batch} running", f"{batch} down"
            shortest = recipe._least_dur0
            finish = move(f"finish {batch}", running, left[recipe.task], delay=shortest)
            starts[move(f"start {batch}", ready[recipe.task], running)] = recipe, finish
            if failure := spec.failure:
                move(f"fail {batch}", running, down, rate=1 / failure.mtbf)
                repaired = left[recipe.task] if failure.loses_batch else running
                move(f"repair {batch}", down, repaired, delay=failure.repair)
    net = Net(name=plant.name, time_unit=plant.time_unit, places=places, transitions=transitions)
    return net, starts


def batch_net(plant: Plant, recipes: Sequence[Recipe]) -> Net:
    """The net of the units, with the materials counted in batches."""
    net, starts = _unit_net(plant, recipes)
    places, transitions = dict(net.places), dict(net.transitions)
    stocks, largest = {}, dict[str, float]()
    for name, material in plant.materials.items():
        if material.initial < float("inf"):
            stocks[name] = f"{name!r} in stock"
    for name, (recipe, end) in starts.items():
        operation = plant._operations[recipe.task, recipe.unit]
        inputs = {m: share for m, share in operation.consumes.items() if share and m in stocks}
        outputs = [m for m, output in operation.produces.items() if output.share and m in stocks]
        for m, share in inputs.items():
            largest[m] = max(largest.get(m, 0.0), share * recipe.sizes[1])
        begin, finish = transitions[name], transitions[end]
        taken, given = (Counter(stocks[m] for m in materials) for materials in (inputs, outputs))
        transitions[name] = begin.replace(consumes=begin.consumes | taken)
        transitions[end] = finish.replace(produces=finish.produces | given)
    for name, place in stocks.items():
        initial = plant.materials[name].initial
        batches = -(-initial // largest[name]) if largest.get(name) else initial > 0
        places[place] = int(min(batches, 1e15))
    return net.replace(places=places, transitions=transitions)

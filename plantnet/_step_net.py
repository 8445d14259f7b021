"""A plant with steps as a net: each batch is a token that moves through the phases of its task."""

from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import Any

from ..inputs import InputError
from ..petri import Net
from ..plant import Plant
from ..recipes import Recipe
from ._batches import source_of
from ._compile import Compiler
from ._running import shortest_step

_MOST_TRANSITIONS = 100_000


def step_net(plant: Plant, recipes: Sequence[Recipe]) -> Net:
    """One transition starts all the steps of a transfer, for each choice of their units.

    A signal is a token that takes its lag to arrive. Lots have their largest size.
    """
    net, transitions = Compiler(plant, recipes, directed=True).net, dict[str, Any]()
    activities = {activity.name: activity for activity in net.activities}
    operations = list(dict.fromkeys(source_of(mode).operation for mode in net.modes))
    places = {f"{unit!r} idle": 1 for unit in plant.units}

    def add(name: str, takes: list[str], gives: list[str], **timing: float) -> None:
        places.update({place: 0 for place in (*takes, *gives) if place not in places})
        transitions[name] = {"consumes": Counter(takes), "produces": Counter(gives), **timing}
        if len(transitions) > _MOST_TRANSITIONS:
            raise InputError(f"the net would have more than {_MOST_TRANSITIONS:,} transitions.")

    def label(task: str, unit: str, k: int) -> str:
        step = plant._phases[task, unit][k].name or ("leaving" if k else "entering")
        return f"{step!r} of {task!r} on {unit!r}"

    def before(task: str, unit: str, k: int) -> str:
        return (
            f"ready for {label(task, unit, k)}"
            if 0 < k < len(plant._phases[task, unit])
            else f"{unit!r} idle"
        )

    for train in (train for train in plant._trains if train.tasks[0] in activities):
        signals = [
            (f"signal {k + 1} for {task!r}", task, *awaits)
            for task in train.tasks
            for k, awaits in enumerate(train.signals[task])
        ]
        for name, _, _, signal in signals:
            add(f"pass {name}", [f"{name} sent"], [name], delay=signal.lag)
        for number, group in enumerate(train.groups):
            sent = {
                at: [f"{n} sent" for n, _, p, s in signals if p in group and s.at == at]
                for at in ("start", "end")
            }
            awaited = [name for name, task, _, _ in signals if (task, 0) in group]
            delay = shortest_step(activities[train.tasks[0]], number, train.sizes[1])
            for units in product(*([o.unit for o in operations if o.task == t] for t, _ in group)):
                members = [(task, unit, k) for (task, k), unit in zip(group, units, strict=True)]
                if len(set(units)) == len(units):
                    name = " with ".join(label(*member) for member in members)
                    add(
                        f"start {name}",
                        [*(before(*m) for m in members), *awaited],
                        [f"in {name}", *sent["start"]],
                    )
                    after = [before(task, unit, k + 1) for task, unit, k in members]
                    add(f"finish {name}", [f"in {name}"], after + sent["end"], delay=delay)
                    for unit in units:
                        if failure := plant.units[unit].failure:
                            down = f"{unit!r} down in {name}"
                            add(f"fail {down}", [f"in {name}"], [down], rate=1 / failure.mtbf)
                            back = (
                                [f"{u!r} idle" for u in units]
                                if failure.loses_batch
                                else [f"in {name}"]
                            )
                            add(f"repair {down}", [down], back, delay=failure.repair)
    return Net(name=plant.name, time_unit=plant.time_unit, places=places, transitions=transitions)

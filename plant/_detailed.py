"""What a plant with steps, cleaning or directives is checked for when it is read."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..inputs import Formula, InputError
from ..inputs._interface import Where, require_known, unknown
from ..units import Model
from ._steps import Step
from ._tolerances import ROUNDING
from ._trains import Train

if TYPE_CHECKING:
    from ._plant import Operation, Plant

_PLAIN_ONLY = ("conservative", "termination", "restores")


def check_steps(
    plant: "Plant", steps: tuple[Step, ...], sizes: tuple[float, float], at: Where
) -> None:
    for position, step in enumerate(steps):
        here = (*at, position)
        if step.name in (other.name for other in steps[:position]):
            raise InputError(f"another step of this task is called {step.name!r}.", (*here, "name"))
        if not position and step.longest_wait < math.inf:
            raise InputError(
                "a batch begins with its first step, and cannot wait for it.",
                (*here, "longest_wait"),
            )
        require_known("utility", step.uses, plant.utilities, (*here, "uses"))
        for key in ("consumes", "produces"):
            require_known("material", getattr(step, key), plant.materials, (*here, key))
        require_known("task", [s.task for s in step.signals], plant.tasks, (*here, "signals"))
        for where, formula in step.formulas():
            require_not_negative(formula, sizes, (*here, *where))


def require_not_negative(formula: Formula, sizes: tuple[float, float], where: Where) -> None:
    formula._require_known(["size"], where)
    samples = np.linspace(*sizes, 41)
    values = formula.evaluate({"size": samples}) + 0 * samples
    if not ((values >= 0) & (values < 1e15)).all():
        size = samples[~((values >= 0) & (values < 1e15))][-1]
        raise InputError(f"{formula.text!r} is negative, or has no value, at size {size:g}.", where)


def model_of(plant: "Plant", step: Step, size: float, at: Where) -> Model:
    if step.model not in plant.models:
        raise unknown("model", step.model or "", plant.models, (*at, "model"))
    model = plant.models[step.model]
    require_known("parameter", step.parameters, model.parameters, (*at, "parameters"))
    try:
        model = model.replace(parameters=model.parameters | step.parameters)
        model._check_opening(size)
    except InputError as error:
        cause = f"for the step {step.name!r}, {error.cause}"
        raise InputError(cause, ("models", step.model, *error.where)) from None
    return model


def check_detailed(plant: "Plant") -> None:
    for name, unit in plant.units.items():
        if unit.wear:
            cause = "in a plant with steps, a unit has 'cleaning' and its steps 'fouling' instead."
            raise InputError(cause, ("units", name, "wear"))
    for operation in plant._operations.values():
        if key := next((key for key in _PLAIN_ONLY if getattr(operation, key)), None):
            cause = "a plant with steps, cleaning or directives has no such tasks."
            raise InputError(cause, ("tasks", operation.task, key))
        if operation.feedback:
            cause = "a plant with steps, cleaning or directives has no true units or controllers."
            raise InputError(cause, ("tasks", operation.task))
    for train in plant._trains:
        _check_limits(plant, train)
    for position, directive in enumerate(plant.directives):
        at, task = ("directives", position), directive.task
        if task not in plant.tasks:
            raise unknown("task", task, plant.tasks, (*at, "task"))
        train = next(train for train in plant._trains if task in train.tasks)
        if not train.is_independent(task):
            raise InputError(f"{task!r} is started by a transfer or a signal.", (*at, "task"))
        if directive.count is None and plant.horizon is None:
            raise InputError("without a 'horizon', a directive needs a 'count'.", at)
        low, high = (train.size_of(task, size) for size in train.sizes)
        if directive.size and not low * (1 - ROUNDING) <= directive.size <= high * (1 + ROUNDING):
            cause = f"with the tasks that it feeds, {task!r} takes sizes of {low:g} to {high:g}."
            raise InputError(cause, (*at, "size"))


def _first_operation(plant: "Plant", task: str) -> "Operation":
    return plant._operations[task, next(iter(plant.tasks[task].units))]


def _check_limits(plant: "Plant", train: Train) -> None:
    """Refuse steps that need more of a utility than there is, on any unit and at any size."""
    for group in train.groups:
        if not all(_first_operation(plant, task).steps for task, _ in group):
            continue
        for name in plant.utilities:
            least, limit = math.inf, plant._limit(name).highest
            for size in np.linspace(max(train.sizes[0], 0.01 * train.sizes[1]), train.sizes[1], 5):
                profiles = [
                    min(
                        (
                            plant._phases[task, unit][k]
                            .rates(train.size_of(task, size))
                            .get(name, ((0.0, 0.0),))
                            for unit in plant.tasks[task].units
                        ),
                        key=lambda rates: max(rate for _, rate in rates),
                    )
                    for task, k in group
                ]
                times = {time for rates in profiles for time, _ in rates}
                totals = (
                    sum([r for t, r in rates if t <= time][-1] for rates in profiles)
                    for time in times
                )
                least = min(least, max(totals))
            if least > limit * (1 + ROUNDING):
                steps = [
                    (t, plant._phases[t, next(iter(plant.tasks[t].units))][k]) for t, k in group
                ]
                users = [(task, step.name) for task, step in steps if name in step.uses]
                who = " with ".join(f"the step {step!r} of {task!r}" for task, step in users)
                cause = f"{who} needs {least:g} of {name!r}, but the limit is {limit:g}."
                names = [step.name for step in _first_operation(plant, users[0][0]).steps]
                position = names.index(users[0][1])
                raise InputError(cause, ("tasks", users[0][0], "steps", position, "uses", name))

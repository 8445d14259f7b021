"""The steps with a model, each as a task, so that they get recipes like any other."""

from dataclasses import replace

from ..inputs import Formula
from ..plant import Plant
from ..plant._interface import Operation, Step


def step_task(operation: Operation, step: Step) -> str:
    return f"{operation.task}.{step.name}" if operation.steps else operation.task


def modelled_steps(plant: Plant) -> Plant:
    """A plant of only the modelled steps, named `task.step`, and the modelled plain tasks."""
    operations, tasks = {}, {}
    for operation in plant._operations.values():
        step_models = [
            (step_task(operation, s), operation.models[s.name]) for s in operation.steps if s.model
        ]
        for name, model in [(operation.task, operation.model)] if operation.model else step_models:
            bare = replace(
                operation, task=name, model=model, cost=Formula("0"), steps=(), models={}
            )
            operations[name, operation.unit] = replace(
                bare, consumes={}, produces={}, is_step=bool(operation.steps)
            )
            units = {unit: None for task, unit in operations if task == name}
            tasks[name] = plant.tasks[operation.task]._with(units=units)
    return plant._with_only(tasks, operations)

"""The colours of a plant's tasks in a Gantt chart, and their names in its legend."""

from collections import defaultdict
from collections.abc import Sequence

from ..plant import Batch, Plant
from ._bars import Paint
from ._style import COLOURS, colours
from ._summaries.products import end_products, outputs

_STRENGTH = 0.6
_FEW_TASKS = 10


def has_few_tasks(plant: Plant) -> bool:
    """Whether each task has a colour of its own."""
    return len(plant.tasks) <= _FEW_TASKS and not any(t.family for t in plant.tasks.values())


def task_paints(plant: Plant, batches: Sequence[Batch]) -> dict[str, Paint]:
    """By family, or else by product. Where the colours do not suffice for that, all stages of an
    end product have one colour, and then several of these share a colour and its entry."""
    products = {task: made[0] for task, made in outputs(plant).items() if made}
    if has_few_tasks(plant):
        fills = colours(plant.tasks, _STRENGTH)
        return {task: Paint(_with_product(task, products), fills[task]) for task in fills}

    def keys_by(material: dict[str, str]) -> dict[str, str]:
        return {name: task.family or material.get(name, name) for name, task in plant.tasks.items()}

    keys = keys_by(products)
    if len(set(keys.values())) > COLOURS:
        keys = keys_by(end_products(plant))
    used = {keys[batch.task] for batch in batches}
    every = list(dict.fromkeys(keys.values()))
    fills = colours(every, _STRENGTH)
    sharing = defaultdict[str, list[str]](list)
    for key in every:
        sharing[fills[key]] += [key] * (key in used)
    return {
        task: Paint(", ".join(sharing[fills[key]]) or key, fills[key]) for task, key in keys.items()
    }


def _with_product(task: str, products: dict[str, str]) -> str:
    product = products.get(task, task)
    return task if product == task else f"{task} → {product}"

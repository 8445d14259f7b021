"""What each task makes, and what the page's filters know each batch and each order by."""

from collections import defaultdict
from collections.abc import Sequence

from ...mpc._interface import OrderStatus
from ...plant import Batch, Plant
from .parts import Tags


def outputs(plant: Plant) -> dict[str, list[str]]:
    """The materials that each task gives, by their shares. The first is its product."""
    shares: dict[str, dict[str, float]] = {name: {} for name in plant.tasks}
    for operation in plant._operations.values():
        own = shares[operation.task]
        own |= {name: output.share for name, output in operation.produces.items()}
        for step in operation.steps:
            own |= step.produces
    return {task: sorted(own, key=own.__getitem__, reverse=True) for task, own in shares.items()}


def end_products(plant: Plant) -> dict[str, str]:
    """For each task with a product, the last material that all of its product goes into."""
    products = {task: made[0] for task, made in outputs(plant).items() if made}
    made_from = defaultdict[str, set[str]](set)
    for operation in plant._operations.values():
        if operation.task in products:
            by_steps = (name for step in operation.steps for name in step.consumes)
            for name in (*operation.consumes, *by_steps):
                made_from[name].add(products[operation.task])

    def last(material: str) -> str:
        seen = {material}
        while len(made_from[material]) == 1 and made_from[material].isdisjoint(seen):
            (material,) = made_from[material]
            seen.add(material)
        return material

    return {task: last(product) for task, product in products.items()}


def batch_tags(
    plant: Plant, batches: Sequence[Batch], orders: Sequence[OrderStatus] = ()
) -> list[Tags]:
    """A batch belongs to what it makes, and to the material of each order that it serves."""
    made = outputs(plant)
    products = [dict.fromkeys(made[batch.task]) for batch in batches]
    for order in orders:
        for index in order.batches:
            products[index][order.material] = None
    return [
        Tags(units=[batch.unit], products=list(own), batches=[number])
        for number, (batch, own) in enumerate(zip(batches, products, strict=True), start=1)
    ]


def order_tags(plant: Plant, batches: Sequence[Batch], orders: Sequence[OrderStatus]) -> list[Tags]:
    """An order belongs to its material, and to the units and the products of its batches."""
    made, found = outputs(plant), []
    for order in orders:
        units = dict.fromkeys(batches[index].unit for index in order.batches)
        tasks = dict.fromkeys(batches[index].task for index in order.batches)
        products = dict.fromkeys([order.material, *(n for task in tasks for n in made[task][:1])])
        names = [order_name(order), *order.labels.values()]
        numbers = [index + 1 for index in order.batches]
        found.append(Tags(list(units), list(products), numbers, names, order.due))
    return found


def order_name(order: OrderStatus) -> str:
    return f"#{order.order}" if order.id is None else order.id

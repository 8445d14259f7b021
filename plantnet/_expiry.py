"""The batches of a run from a snapshot, as a schedule in which nothing new expires."""

from collections.abc import Sequence
from dataclasses import replace

from ..plant import Batch, Disturbance, Plant
from ..plant._interface import NONE, Opening, arrivals, slack


def without_expiry(
    plant: Plant, batches: Sequence[Batch], opening: Opening, losses: Sequence[Disturbance]
) -> list[Batch]:
    """The new ones of the `batches` discard at once what expired of their outputs in a run.

    What flows, or what a step gives, cannot be discarded so.
    """
    found = list(batches)
    for loss in (loss for loss in losses if loss.cause == "expired" and loss.until is None):
        name, left = loss.material or "", -(loss.change or 0.0)
        made = loss.time - plant.materials[name].shelf_life
        for k, batch in enumerate(found):
            operation = plant._operations[batch.task, batch.unit]
            if operation.continuous or batch.start < opening.time - slack(opening.time):
                continue
            for material, time, amount in arrivals(operation, batch):
                if (
                    material == name
                    and abs(time - made) <= slack(loss.time)
                    and amount
                    and left > 0
                ):
                    known, kept = batch.deviation or NONE, max(0.0, amount - left)
                    outputs = known.outputs | {name: {"amount": kept, "time": time}}
                    found[k], left = (
                        replace(batch, deviation=known.replace(outputs=outputs)),
                        left - amount,
                    )
    return found

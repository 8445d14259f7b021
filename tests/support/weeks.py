"""A schedule that is not small, and whose figures can be worked out by hand."""

from functools import cache

from petriplant.mpc._result import checked_result
from petriplant.plant import Batch, Plant, check

COLOURS = ("white", "ivory", "navy")
FAMILIES = {"white": "light", "ivory": "light", "navy": "dark"}


def checked(plant, batches):
    batches = tuple(sorted(batches, key=lambda batch: batch.start))
    verdict = check(plant, batches)
    assert verdict.violations == ()
    return checked_result(plant, batches, verdict)


@cache
def week(lots=24, late=(4, 10), ids=()):
    """Lot k is mixed from 4k to 4k + 2, and canned in the next hour. These are the batches 2k + 1
    and 2k + 2, and they serve the order SO-k. The mixer is washed for 1 h between lots.

    A `late` lot is due k / 4 hours before it is canned, and any other 1 h after. The third batch is
    pinned. The first orders may have other `ids`.
    """
    tasks, batches, orders = {}, [], []
    for colour, family in FAMILIES.items():
        mix = {"units": ["mixer"], "produces": {colour: 1}, "duration": 2, "cost": 3}
        can = {"units": ["line"], "consumes": {colour: 1}, "produces": {f"{colour}_can": 1}}
        tasks[f"mix_{colour}"] = mix | {"family": family}
        tasks[f"can_{colour}"] = can | {"family": family, "duration": 1}
    for k in range(lots):
        colour = COLOURS[k % 3]
        batches.append(Batch(f"mix_{colour}", "mixer", 4 * k, 4 * k + 2, 10, pinned=k == 1))
        batches.append(Batch(f"can_{colour}", "line", 4 * k + 2, 4 * k + 3, 10))
        due = 4 * k + 3 + (-k / 4 if k in late else 1)
        order = {"material": f"{colour}_can", "amount": 10, "due": due, "late_cost": 2}
        name = ids[k] if k < len(ids) else f"SO-{k}"
        orders.append(order | {"id": name, "labels": {"customer": f"C{k % 5}"}})
    families = ["light", "dark"]
    wash = {"from": families, "to": families, "duration": 1, "cost": 1}
    plant = Plant(
        name="Week",
        horizon=4 * lots + 4,
        materials={name: {} for colour in COLOURS for name in (colour, f"{colour}_can")},
        units={"mixer": {"batch": [0, 10], "changeovers": [wash]}, "line": {"batch": [0, 10]}},
        tasks=tasks,
        orders=orders,
    )
    return checked(plant, batches)

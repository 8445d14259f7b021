"""A planner's everyday steps: a repair after a move, and many orders that are read and pegged."""

import random
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from statistics import median

from openpyxl import Workbook, load_workbook

from petriplant.mpc import schedule
from petriplant.plant import Batch, Plant, check, load_plant

PAINT = Path(__file__).parents[1] / "cases" / "paint.yaml"
MOVES, SHIFTS = 20, (-24, -3, -1, 1, 2, 4, 24, 48)
ORDERS, PRODUCTS, LINES, PER_LOT = 10_000, 50, 5, 10


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def moved_starts(plant: Plant, batches: list[Batch], pinned: bool) -> list[list[Batch]]:
    """Each has one batch at another time, at which it breaks a rule."""
    rng, found = random.Random(0), list[list[Batch]]()
    while len(found) < MOVES:
        k, by = rng.randrange(len(batches)), rng.choice(SHIFTS)
        batch = batches[k]
        moved = replace(batch, start=batch.start + by, end=batch.end + by, pinned=pinned)
        start = [*batches[:k], moved, *batches[k + 1 :]]
        alone = check(plant, [moved]).violations
        possible = not any(fault.startswith(str(moved)) for fault in alone)
        if moved.start >= 3.5 and possible and not check(plant, start).valid:
            found.append(start)
    return found


def repairs() -> None:
    plant = load_plant(PAINT)
    batches = list(schedule(plant, time_limit=None, work_limit=3000).batches)
    peer = median(timed(lambda: check(plant, batches)) for _ in range(5))
    print(f"The paint week has {len(batches)} batches, and its check takes {peer:.3f} s.")
    print("| moved batch | repaired | median (s) | longest (s) | ratio | changes | most |")
    for pinned in (False, True):
        starts = moved_starts(plant, batches, pinned)
        schedule(plant, start=starts[0], min_gain=None)
        seconds, counts = [], []
        for start in starts:
            began = time.perf_counter()
            result = schedule(plant, start=start, min_gain=None)
            if result.repair:
                seconds.append(time.perf_counter() - began)
                counts.append(len(result.changes))
        times = f"{median(seconds):.2f} | {max(seconds):.2f} | {median(seconds) / peer:.0f}"
        name, done = "pinned" if pinned else "free", f"{len(counts)} of {MOVES}"
        print(f"| {name} | {done} | {times} | {median(counts):g} | {max(counts)} |")


def many_orders() -> tuple[Plant, list[Batch]]:
    """Two stages on five lines. Each lot serves ten orders, of which about a fifth are late."""
    rng, batches, orders, free = random.Random(0), [], [], [0.0] * LINES
    for lot in range(ORDERS // PER_LOT):
        product, line = rng.randrange(PRODUCTS), lot % LINES
        start, free[line] = free[line], free[line] + 3
        batches.append(Batch(f"mix_{product}", f"M{line}", start, start + 3, 1000))
        batches.append(Batch(f"fill_{product}", f"F{line}", start + 3, start + 5, 1000))
        for _ in range(PER_LOT):
            keys = {"id": f"SO-{len(orders)}", "material": f"can_{product}", "late_cost": 0.01}
            orders.append(keys | {"amount": 100, "due": round(start + rng.uniform(0, 15))})
    stages = {"mix": ("M", "raw", "bulk_{}", 3), "fill": ("F", "bulk_{}", "can_{}", 2)}
    plant = Plant(
        start="2027-01-04 06:00",
        horizon=max(free) + 24,
        materials={"raw": {"initial": "unlimited"}}
        | {f"{kind}_{product}": {} for kind in ("bulk", "can") for product in range(PRODUCTS)},
        units={f"{kind}{line}": {"batch": [0, 1000]} for kind in "MF" for line in range(LINES)},
        tasks={
            f"{name}_{product}": {
                "units": [f"{kind}{line}" for line in range(LINES)],
                "consumes": {takes.format(product): 1},
                "produces": {gives.format(product): 1},
                "duration": hours,
            }
            for name, (kind, takes, gives, hours) in stages.items()
            for product in range(PRODUCTS)
        },
        orders=orders,
    )
    return plant, batches


def reading_and_pegging() -> None:
    plant, batches = many_orders()
    assert plant.start is not None
    print("| step | seconds | peer | its seconds | ratio |")
    with tempfile.TemporaryDirectory() as folder:
        book, path = Workbook(), Path(folder, "orders.xlsx")
        book.active.append(["Order", "Customer", "SKU", "Quantity", "Due date", "Late cost"])
        for k, order in enumerate(plant.orders):
            due = plant.start + timedelta(hours=order.due or 0.0)
            book.active.append([order.id, f"C{k % 90}", order.material, order.amount, due, 0.01])
        book.save(path)
        ours = timed(lambda: plant.replace(orders=path))
        peer = timed(lambda: list(load_workbook(path, read_only=True).active.values))
    print(f"| reading | {ours:.2f} | openpyxl alone | {peer:.2f} | {ours / peer:.1f} |")
    result = schedule(plant, start=batches, min_gain=float("inf"))
    ours, peer = timed(lambda: result.orders), timed(lambda: check(plant, batches))
    late = sum(order.cause is not None for order in result.orders)
    print(
        f"| pegging, with {late:,} causes | {ours:.2f} | `check` | {peer:.2f} | {ours / peer:.1f} |"
    )


if __name__ == "__main__":
    repairs()
    reading_and_pegging()

"""Other weeks of orders for the paint plant, and a planner's greedy rule to schedule them."""

import math
import random
import time
from functools import partial
from pathlib import Path

from petriplant.plant import Batch, Plant, check, load_plant

PAINT = Path(__file__).parents[1] / "cases" / "paint.yaml"
WEEK, SHIFTS, DAYS = 168, 16, 5


def other_weeks(seed: int, weeks: int = 1) -> Plant:
    """Each week has as many orders as the plant's own. Each is one of those, due on any of their
    days."""
    rng, plant = random.Random(seed), load_plant(PAINT)
    orders = [
        order.replace(id=f"{week}-{k}", due=rng.choice(plant.orders).due + WEEK * week)
        for week in range(weeks)
        for k, order in enumerate(rng.choices(plant.orders, k=len(plant.orders)))
    ]
    return plant.replace(orders=orders, horizon=WEEK * weeks)


def opens(time: float, unbroken: float = 1e-3) -> float:
    """The first time from which the shifts last so long."""
    day = int(time // 24)
    while day % 7 >= DAYS or max(time, 24 * day) + unbroken > 24 * day + SHIFTS:
        day += 1
    return max(time, 24 * day)


def worked(start: float, work: float) -> float:
    while work > 1e-9:
        start = opens(start, 1e-9)
        part = min(work, 24 * (start // 24) + SHIFTS - start)
        start, work = start + part, work - part
    return start


class Greedy:
    """Makes the colour of the most urgent order, with its other orders that are due `ahead` of
    that by no more than so long. Each batch goes to the tank that is clean first."""

    def __init__(self, plant: Plant, rng: random.Random) -> None:
        self.plant, self.batches = plant, list[Batch]()
        self.last: dict[str, Batch] = {}
        self.tanks = dict.fromkeys(plant.tanks, (0.0, ""))
        ahead, noise = rng.choice([24, 48, 72, WEEK]), rng.choice([1, 12, 36])
        orders = sorted(plant.orders, key=lambda order: order.due + rng.uniform(0, noise))
        owed = [order.amount for order in orders]
        colours = [order.material.rsplit("_", 1)[0] for order in orders]
        for first, colour in enumerate(colours):
            while owed[first]:
                task = f"make_{colour}"
                wanted = [
                    k
                    for k in range(first, len(orders))
                    if colours[k] == colour and orders[k].due <= orders[first].due + ahead
                ]
                total = sum(owed[k] for k in wanted)
                unit = min(plant.tasks[task].units, key=partial(self.rank, task, total))
                room, packs = plant.units[unit].batch[1], dict[str, float]()
                for k in wanted:
                    if part := min(room, owed[k]):
                        packs[orders[k].material] = packs.get(orders[k].material, 0.0) + part
                        owed[k], room = owed[k] - part, room - part
                self.make(colour, unit, packs)

    def free(self, unit: str) -> float:
        return self.last[unit].end if unit in self.last else 0.0

    def rank(self, task: str, amount: float, unit: str) -> tuple[float, float]:
        """The unit that needs the fewest batches, and then the one that is ready first."""
        return math.ceil(amount / self.plant.units[unit].batch[1]), self.ready(unit, task)

    def ready(self, unit: str, task: str) -> float:
        before = self.last[unit].task if unit in self.last else task
        pair = self.plant.tasks[before].family, self.plant.tasks[task].family
        washes = self.plant.units[unit].changeovers if before != task else ()
        lengths = (wash.duration for wash in washes if (*wash.after, *wash.to) == pair)
        return worked(self.free(unit), max(lengths, default=0.0))

    def make(self, colour: str, unit: str, packs: dict[str, float]) -> None:
        plant, task = self.plant, f"make_{colour}"
        packs = {name: max(100.0, amount) for name, amount in packs.items()}
        low, high = plant.units[unit].batch
        packs[next(iter(packs))] += max(0.0, low - sum(packs.values()))
        clean = {
            name: free + plant.tanks[name].cleaning * (held not in ("", colour))
            for name, (free, held) in self.tanks.items()
        }
        tank, size = min(clean, key=clean.__getitem__), sum(packs.values())
        length = float(plant.tasks[task].duration.evaluate({"size": size}))
        start = opens(self.ready(unit, task), length)
        made = [Batch(task, unit, start, max(start + length, clean[tank]), size)]
        for name, amount in packs.items():
            fill = plant.tasks[f"fill_{name}"]
            (line,) = fill.units
            start = opens(max(made[0].end, self.ready(line, f"fill_{name}")))
            end = worked(start, float(fill.duration.evaluate({"size": amount})))
            made.append(Batch(f"fill_{name}", line, start, end, amount))
        if (end := max(batch.end for batch in made)) <= plant.horizon and size <= high:
            self.batches += made
            self.last |= {batch.unit: batch for batch in made}
            self.tanks[tank] = end, colour


def greedy_profit(plant: Plant, seconds: float) -> float:
    """The best of random restarts that the checker accepts."""
    rng, profits, end = random.Random(0), [], time.perf_counter() + seconds
    while time.perf_counter() < end:
        verdict = check(plant, Greedy(plant, rng).batches)
        profits += [verdict.objective] * verdict.valid
    return max(profits)

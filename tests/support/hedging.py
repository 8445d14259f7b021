"""Small plants of parallel units under failures, with every schedule sampled by plain NumPy.

Each order is one batch. A batch starts at its planned time or when its unit is free. A failure adds
a repair, and if it loses the batch, that is made and paid for again.
"""

import random
from functools import cache
from itertools import permutations, product

import numpy as np

from petriplant.plant import Plant

RUNS = 20_000


def parallel_plant(seed, jobs=6, units=2):
    rng = random.Random(seed)
    failures = [
        {"mtbf": rng.choice([12, 20, 40]) * 6**k, "repair": rng.randint(2, 7)} for k in range(units)
    ]
    names = [f"u{k}" for k in range(units)]
    tasks = {
        f"make{j}": {
            "units": {name: {"cost": 2 + k * rng.randint(1, 5)} for k, name in enumerate(names)},
            "produces": {f"m{j}": 1},
            "consumes": {"feed": 1},
            "duration": rng.randint(2, 7),
            "random": {"duration": {"triangular": [0.9, 1, rng.choice([1.1, 1.4, 1.8])]}},
        }
        for j in range(jobs)
    }
    loses = rng.random() < 0.4
    return Plant(
        horizon=400,
        materials={"feed": {"initial": "unlimited"}} | {f"m{j}": {} for j in range(jobs)},
        units={
            name: {"batch": [1, 1], "failure": failure | {"loses_batch": loses}}
            for name, failure in zip(names, failures, strict=True)
        },
        tasks=tasks,
        orders=[
            {"material": f"m{j}", "amount": 1, "due": rng.randint(10, 34)}
            | {"late_cost": rng.choice([1, 1, 3, 10])}
            for j in range(jobs)
        ],
    )


class Enumeration:
    """Of a plant like those above. A schedule is a sequence of tasks with starts for each unit."""

    def __init__(self, plant, runs=RUNS):
        self.plant, self.runs, self._rng = plant, runs, np.random.default_rng(7)
        self._orders = {
            task: next(order for order in plant.orders if order.material in keys.produces)
            for task, keys in plant.tasks.items()
        }
        self._batch, self.on_unit = cache(self._batch), cache(self.on_unit)

    def _duration(self, task):
        return float(self.plant.tasks[task].duration.text)

    def _price(self, task, unit):
        return float(self.plant._operations[task, unit].cost.text)

    def _batch(self, task, unit):
        """How long it takes in each run, and how often it is begun."""
        failure, rng = self.plant.units[unit].failure, self._rng
        factors = self.plant.tasks[task].random.duration.triangular
        taken, tries, pending = np.zeros(self.runs), np.zeros(self.runs), np.arange(self.runs)
        while pending.size:
            work = self._duration(task) * rng.triangular(*factors, pending.size)
            tries[pending] += 1
            if not failure.loses_batch:
                return work + failure.repair * rng.poisson(work / failure.mtbf), tries
            life = rng.exponential(failure.mtbf, pending.size)
            taken[pending] += np.where(life < work, life + failure.repair, work)
            pending = pending[life < work]
        return taken, tries

    def on_unit(self, unit, tasks, starts=None):
        """The nominal cost, the cost of each run, and the least chance to be on time."""
        nominal, costs, least, planned, free = 0.0, np.zeros(self.runs), 1.0, 0.0, 0.0
        for k, task in enumerate(tasks):
            order, (taken, tries) = self._orders[task], self._batch(task, unit)
            planned = starts[k] if starts else planned
            free, planned = np.maximum(free, planned) + taken, planned + self._duration(task)
            nominal += self._price(task, unit) + order.late_cost * max(0.0, planned - order.due)
            costs += tries * self._price(task, unit)
            costs += order.late_cost * np.maximum(0.0, free - order.due)
            least = min(least, float((free <= order.due).mean()))
        return nominal, costs.astype(np.float32), least

    def _figures(self, parts):
        nominals, costs, chances = zip(*parts, strict=True)
        total, tenth = sum(costs), self.runs // 10
        worst = np.partition(total, -tenth)[-tenth:].mean()
        return -sum(nominals), -float(total.mean()), -float(worst), min(chances)

    def of(self, batches):
        """The nominal profit, its mean, the mean of its worst tenth, and the least chance."""
        own = {unit: [b for b in batches if b.unit == unit] for unit in self.plant.units}
        return self._figures(
            self.on_unit(unit, tuple(b.task for b in queue), tuple(b.start for b in queue))
            for unit, queue in own.items()
        )

    def every(self):
        """Those figures for each schedule without idle time."""
        tasks, units, found = list(self.plant.tasks), list(self.plant.units), []
        for choice in product(units, repeat=len(tasks)):
            own = ([t for t, u in zip(tasks, choice, strict=True) if u == unit] for unit in units)
            for queues in product(*map(permutations, own)):
                found.append(self._figures(map(self.on_unit, units, queues)))
            self.on_unit.cache_clear()
        return np.array(found)

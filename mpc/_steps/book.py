"""How long each step of a plant takes, and what it uses, at a size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...plant import Plant
from ...plant._steps import Rates, Step
from ...plant._trains import Train
from ...recipes import Recipe
from ...recipes._modelled_steps import step_task

_MOST_REMEMBERED = 50_000


@dataclass(frozen=True, slots=True)
class Timing:
    """A step on a clean unit. A `recipe` has a `cost`, and reserves more than the `rates`."""

    step: Step
    duration: float
    rates: Mapping[str, Rates]
    limited: Mapping[str, Rates]
    recipe: Recipe | None = None
    cost: float = 0.0


class StepBook:
    """The `units` of each task are those that may run it, and that have all of its recipes."""

    def __init__(self, plant: Plant, recipes: Sequence[Recipe], robust: bool = False) -> None:
        self.plant, self.trains, self.recipes = plant, plant._trains, recipes
        self.operations, self.phases, self.robust = plant._operations, plant._phases, robust
        self.train_of = {task: train for train in self.trains for task in train.tasks}
        self._modelled: dict[tuple[str, str, int], list[Recipe]] = {}
        self.units: dict[str, list[str]] = {task: [] for task in plant.tasks}
        for (task, unit), phases in self.phases.items():
            operation = self.operations[task, unit]
            own = {
                (task, unit, k): [
                    r for r in recipes if (r.task, r.unit) == (step_task(operation, step), unit)
                ]
                for k, step in enumerate(phases)
                if step.model or (step.name and operation.model)
            }
            self._modelled |= own
            if all(own.values()) and not (robust and plant.units[unit].failure):
                self.units[task].append(unit)
        self._timings: dict[tuple[str, str, int, float, float], Timing] = {}
        self._lengths: dict[tuple[Train, float], float] = {}

    def forget(self) -> None:
        """For when a recipe has corrected itself."""
        self._timings.clear()

    def fits(self, task: str, unit: str, size: float) -> bool:
        low, high = self.operations[task, unit].sizes
        if not low * (1 - 1e-9) <= size <= high * (1 + 1e-9):
            return False
        phases = range(len(self.phases[task, unit])) if self._modelled else ()
        return all(
            self._recipe((task, unit, k), size) for k in phases if (task, unit, k) in self._modelled
        )

    def _recipe(self, key: tuple[str, str, int], size: float) -> Recipe | None:
        own = self._modelled.get(key, ())
        return next(
            (r for r in own if r.sizes[0] * (1 - 1e-9) <= size <= r.sizes[1] * (1 + 1e-9)), None
        )

    def timing(self, task: str, unit: str, position: int, size: float, slack: float = 0) -> Timing:
        key = task, unit, position, size, slack
        if (known := self._timings.get(key)) is None:
            if len(self._timings) > _MOST_REMEMBERED:
                self.forget()
            known = self._timings[key] = self._timed(*key)
        return known

    def _timed(self, task: str, unit: str, position: int, size: float, slack: float) -> Timing:
        step, utilities = self.phases[task, unit][position], self.plant.utilities
        rates = step.rates(size)
        limited = {name: own for name, own in rates.items() if utilities[name].limit < np.inf}
        duration = float(step.duration.evaluate({"size": size})) if step.duration else 0.0
        timing = Timing(step, duration, rates, limited)
        if recipe := self._recipe((task, unit, position), size):
            point = np.array([size]), np.array([slack])
            cost = sum(
                utilities[n].price * float(use[0]) for n, use in recipe._uses(*point).items()
            )
            for name, draw in recipe._draws.items():
                limited[name] = tuple((t, r + draw) for t, r in limited.get(name, ((0.0, 0.0),)))
            timing = replace(
                timing, duration=float(recipe._duration(*point)[0]), recipe=recipe, cost=cost
            )
        return timing

    def shortest(self, train: Train, group: int, size: float) -> float:
        """How long a group of a lot of this size takes at least."""

        def own(task: str, position: int) -> float:
            amount = train.size_of(task, size)
            units = (unit for unit in self.units[task] if self.fits(task, unit, amount))
            return min(
                (self.timing(task, u, position, amount).duration for u in units), default=0.0
            )

        return max(own(*phase) for phase in train.groups[group])

    def length(self, train: Train, size: float) -> float:
        """How long a lot takes at least, from its first step to its last."""
        if (train, size) not in self._lengths:
            if len(self._lengths) > _MOST_REMEMBERED:
                self._lengths.clear()
            spans = (
                sum(own) + self.shortest(train, g, size)
                for g, own in enumerate(self.margins(train, size))
            )
            self._lengths[train, size] = max(spans)
        return self._lengths[train, size]

    def margins(self, train: Train, size: float) -> list[tuple[float, float]]:
        """For each group, how long its lot runs at least before its start, and after its end."""
        own = [self.shortest(train, group, size) for group in range(len(train.groups))]
        lags = []
        for group, members in enumerate(train.groups):
            for task, k in members:
                lags += (
                    [(train.group_of[task, k - 1], group, own[train.group_of[task, k - 1]])]
                    if k
                    else []
                )
                for phase, signal in () if k else train.signals[task]:
                    source = train.group_of[phase]
                    lags.append((source, group, signal.lag + own[source] * (signal.at == "end")))
        heads, rests = [0.0] * len(own), list(own)
        for source, group, lag in lags:
            heads[group] = max(heads[group], heads[source] + lag)
        for source, group, lag in reversed(lags):
            rests[source] = max(rests[source], lag + rests[group])
        return [(head, rest - time) for head, rest, time in zip(heads, rests, own, strict=True)]

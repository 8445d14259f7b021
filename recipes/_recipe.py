"""The recipe function of a task on a unit, and its simplest kind: a formula."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..inputs import InputError
from ..inputs._interface import Reported
from ..plant import Batch, Plant
from ..plant._interface import Operation, used
from ..units import ControlError
from ..units._interface import NEGLIGIBLE, TIME_RTOL, Run, Vector
from ._target import Target


def margin_of(plant: Plant, operation: Operation) -> float:
    """What the materials of one unit of size earn."""
    materials = plant.materials
    made = sum(materials[m].price * out.share for m, out in operation.produces.items())
    return made - sum(materials[m].price * share for m, share in operation.consumes.items())


class Recipe(Reported, ABC):
    """How long a batch of a task takes on a unit, and what it uses and costs, by its size.

    Nothing is extrapolated: a size or a duration outside the recipe's range is refused.
    """

    def __init__(self, plant: Plant, operation: Operation, sizes: tuple[float, float]) -> None:
        self.task, self.unit, self.sizes = operation.task, operation.unit, sizes
        self._plant, self._operation = plant, operation
        self._running_cost = plant.units[operation.unit].running_cost
        self._draws: Mapping[str, float] = {}
        """The rate of each limited utility that a batch reserves while it is in the unit."""
        self._target: Target | None = None
        """What the batches of a model start from and come to."""
        self._batch: Batch | None = None
        """The batch of a schedule that it stands for, if it does."""

    def __repr__(self) -> str:
        return f"<Recipe of {self._operation}>"

    def durations(self, size: float) -> tuple[float, float]:
        """The shortest duration of a batch of this size, dur0, and the longest one covered."""
        low, high = self.sizes
        if not low - NEGLIGIBLE * high <= size <= high * (1 + NEGLIGIBLE):
            raise InputError(f"{self._operation} takes sizes of {low:g} to {high:g}, not {size:g}.")
        shortest, longest = self._duration(np.full(2, size), np.array([0.0, 1.0])).tolist()
        return shortest, longest

    def uses(self, size: float, duration: float) -> dict[str, float]:
        """The least use of each utility, Qr(size, duration), with the task's own `uses`."""
        uses = self._fitted_uses(size, duration)
        own = self._own_uses(size, duration)
        return uses | {name: uses.get(name, 0.0) + use for name, use in own.items()}

    def _own_uses(self, size: float, duration: float) -> dict[str, float]:
        """Those that the task states. Solvers read them from the net, and not from `_at`."""
        return {name: used(rates, duration) for name, rates in self._operation.rates(size).items()}

    def _fitted_uses(self, size: float, duration: float) -> dict[str, float]:
        uses = self._uses(np.array([size]), self._checked_slack(size, duration))
        return {name: float(use[0]) for name, use in uses.items()}

    def cost(self, size: float, duration: float) -> float:
        """The running, batch and utility costs of one batch, at the utilities' mean prices."""
        cost = float(self._at(np.array([size]), self._checked_slack(size, duration))[1][0])
        own = self._own_uses(size, duration)
        return cost + sum(self._plant._price(name).mean * use for name, use in own.items())

    def batch(self, size: float, duration: float | None = None) -> Batch:
        """A batch from time 0, by default the quickest. A model is solved anew for its controls."""
        duration = self.durations(size)[0] if duration is None else duration
        self._checked_slack(size, duration)
        return self._run(size, duration)

    def errors(self) -> dict[str, float]:
        """The largest relative errors in `duration` and in `use`, at points that were not fitted.

        For a model, this solves it anew at six such points.
        """
        return dict(self._errors)

    @cached_property
    def _errors(self) -> dict[str, float]:
        return {"duration": 0.0, "use": 0.0}

    def to_dict(self) -> dict[str, Any]:
        """The recipe as it stands in JSON: its ranges at a few sizes, and points within them."""
        sizes = list(dict.fromkeys(np.linspace(*self.sizes, 4).tolist()))
        ranges = [self.durations(size) for size in sizes]
        points = [
            {"size": size, "duration": t, "uses": self.uses(size, t), "cost": self.cost(size, t)}
            for size in sizes
            for slack in (np.linspace(0, 1, 6) if self._flexible else [0.0])
            for t in self._duration(np.array([size]), np.array([slack])).tolist()
        ]
        return {
            "task": self.task,
            "unit": self.unit,
            "sizes": sizes,
            "shortest": [shortest for shortest, _ in ranges],
            "longest": [longest for _, longest in ranges],
            "points": points,
            "errors": self.errors(),
        }

    def _checked_slack(self, size: float, duration: float) -> Vector:
        shortest, longest = self.durations(size)
        if not shortest * (1 - TIME_RTOL) <= duration <= longest * (1 + TIME_RTOL):
            span = f"{shortest:.6g}" + (f" to {longest:.6g}" if longest > shortest else "")
            cause = f"at size {size:g}, {self._operation} lasts {span}, not {duration:g}."
            raise InputError(cause)
        return self._slack(np.array([size]), np.array([duration]))

    # Solvers place a batch by its size and its slack, from 0 (quickest) to 1 (slowest).

    @property
    def _flexible(self) -> bool:
        """Whether a batch of one size may take different durations."""
        return False

    @property
    def _linear(self) -> bool:
        """Whether the duration and the cost are, exactly, linear in the size."""
        return False

    @abstractmethod
    def _duration(self, size: Vector, slack: Vector) -> Vector: ...

    def _nearest_size(self, size: float) -> float:
        return min(max(size, self.sizes[0]), self.sizes[1])

    def _shortest(self, size: float) -> float:
        """dur0 at the nearest size that the recipe has."""
        return self.durations(self._nearest_size(size))[0]

    def _rough_cost(self, size: float) -> float:
        """The cost of the quickest batch."""
        if self._linear:
            return self._lines[1][0] + self._lines[1][1] * size
        return float(self._at(np.array([size]), np.zeros(1))[1][0])

    def _slack(self, size: Vector, duration: Vector) -> Vector:
        return np.zeros(len(size))

    def _uses(self, size: Vector, slack: Vector) -> dict[str, Vector]:
        return {}

    def _at(self, size: Vector, slack: Vector) -> tuple[Vector, Vector]:
        """The durations and the costs of batches."""
        duration = self._duration(size, slack)
        cost = self._operation.cost.evaluate({"size": size}) + self._running_cost * duration
        for name, use in self._uses(size, slack).items():
            cost = cost + self._plant._price(name).mean * use
        return duration, cost

    @property
    def _is_coarse(self) -> bool:
        """Whether it only guides the search, so that its batches are to be optimised afterwards."""
        return False

    @property
    def _is_shape(self) -> bool:
        """Whether it only repeats a batch of a table, with its rates over time."""
        return False

    @property
    def _pieces(self) -> float:
        """About how many elements its model needs for a batch."""
        return 0.0

    def _guess(self, size: float, duration: float) -> Run:
        """A solution of its model that is about such a batch."""
        raise ControlError(f"{self._operation} has no model.")

    def _run(self, size: float, duration: float) -> Batch:
        return Batch(self.task, self.unit, 0.0, duration, size)

    def _nearest_run(self, size: float, duration: float) -> Batch:
        """Where the true dynamics refuse the duration, a batch of the nearest that they allow."""
        try:
            return self._run(size, duration)
        except ControlError:
            shortest, longest = self.durations(size)
            return self._run(size, min(max(duration, shortest), longest))

    @cached_property
    def _margin(self) -> float:
        return margin_of(self._plant, self._operation)

    @cached_property
    def _quickest(self) -> tuple[Vector, Vector]:
        """dur0 over a fine range of sizes."""
        sizes = np.linspace(*self.sizes, 129)
        return sizes, self._duration(sizes, np.zeros(len(sizes)))

    @property
    def _least_dur0(self) -> float:
        return float(self._quickest[1].min())

    @cached_property
    def _lines(self) -> list[tuple[float, float]]:
        """For a linear recipe: (value at size 0, slope) of the duration, then of the cost."""
        low, high = self.sizes
        ends = [values.tolist() for values in self._at(np.array(self.sizes), np.zeros(2))]
        slopes = [(last - first) / (high - low) if high > low else 0.0 for first, last in ends]
        return [
            (first - slope * low, slope) for (first, _), slope in zip(ends, slopes, strict=True)
        ]


class FormulaRecipe(Recipe):
    """A task whose duration is a formula in its size."""

    def __init__(self, plant: Plant, operation: Operation) -> None:
        super().__init__(plant, operation, operation.sizes)
        assert operation.duration is not None
        self._formula = operation.duration

    def __eq__(self, other: object) -> bool:
        """Each net of a plant with steps makes its own, and their modes must match."""
        return isinstance(other, FormulaRecipe) and self._operation is other._operation

    def __hash__(self) -> int:
        return id(self._operation)

    @cached_property
    def _linear(self) -> bool:
        degree = max(self._formula._degree(), self._operation.cost._degree())
        return degree <= 1 or self.sizes[0] == self.sizes[1]

    def _duration(self, size: Vector, slack: Vector) -> Vector:
        return self._formula.evaluate({"size": size}) + np.zeros(len(size))

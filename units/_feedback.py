"""The one interface of all controllers, and what they are told about a batch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..inputs import Formula, InputError
from ._model import Model
from ._simulate import Profile, Trajectory, simulate

Values = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Brief:
    """What a controller may know before a batch: the model and the plan, but not the true unit.

    `inputs` are the controls before time 0, `limits` and `rate_limits` those of the actuators,
    `noise` the sensors' absolute and relative standard deviations, and `durations` the shortest
    and the longest batch. It should minimise `sense * objective`, plus the uses at their
    `prices`, plus the duration at the `running_cost`. `set_points` has the first of each.
    """

    model: Model
    size: float
    recipe: Profile
    inputs: Values
    limits: Mapping[str, tuple[float, float]]
    durations: tuple[float, float]
    until: str = "planned"
    rate_limits: Values = field(default_factory=dict)
    noise: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    objective: Formula | None = None
    sense: float = 1.0
    prices: Values = field(default_factory=dict)
    running_cost: float = 0.0
    set_points: Values = field(default_factory=dict)
    _testing: bool = False  # an outer controller is taking step responses of the model

    @cached_property
    def nominal(self) -> Trajectory:
        """The recipe's run through the model."""
        return simulate(self.model, self.recipe, self.size)

    def _planned(self, name: str, time: float) -> float:
        return float(np.interp(time, self.nominal.time, self.nominal.values[name]))

    def _require_reach(
        self, name: str, wanted: tuple[float, float], where: tuple[str, ...]
    ) -> None:
        """Refuse a controller's own limits on a control that can never be within them."""
        low, high = self.limits.get(name, wanted)
        if wanted[0] > high or wanted[1] < low:
            raise InputError(f"lie outside the limits of {name!r}, {low:g} to {high:g}.", where)

    def _deviation(self, name: str, reading: float) -> float:
        absolute, relative = self.noise.get(name, (0.0, 0.0))
        return float(np.hypot(absolute, relative * reading))


class Feedback:
    """A controller. Derive from it and write `move`; the rest is optional.

    `sampling` is the time between moves, by default 1/200 of the recipe's duration. A controller
    that decides when the batch ends keeps that time in `end`, and one that can fail counts its
    `failures`.
    """

    sampling: float | None = None
    end: float | None = None
    failures: int = 0
    brief: Brief
    _reads = True
    _costs_a_move = True
    """False for one that only looks values up, which it then does whenever another moves."""

    def start(self, brief: Brief) -> None:
        """Get ready for a batch."""

    def move(self, time: float, measured: Values, set_points: Values) -> Values:
        """New values for controls, or set points for the next controllers of a cascade.

        `measured` has every quantity of the unit as its sensor reads it, NaN where that fails,
        and each control as it was last applied. A value that is left out or NaN stays as it is.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method 'move'.")

    def learn(self, measured: Values) -> None:
        """Take in the readings at the end of a batch."""

    def forget(self) -> None:
        """Drop all that earlier batches have taught."""

    @property
    def _period(self) -> float:
        return self.sampling or self.brief.recipe.duration / 200

    def _next_move(self, time: float) -> float:
        return time + self._period

    def _begin(self, brief: Brief) -> None:
        self.brief, self.end, self.failures = brief, None, 0
        self.start(brief)

    def _arcs(self) -> list[dict[str, Any]]:
        """The structure of the optimum that it follows, if it follows one."""
        return []

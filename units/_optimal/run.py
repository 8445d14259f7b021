"""What the optimiser is asked for, and what it answers: a batch on the control grid."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._model import Model
from .._simulate import Profile, Vector


@dataclass(frozen=True, slots=True)
class Objective:
    """What to minimise: weights on the duration, on each utility's use and on the end formula."""

    time: float = 0.0
    uses: Mapping[str, float] = field(default_factory=dict)
    final: float = 0.0


@dataclass(frozen=True, slots=True, eq=False)
class Run:
    """A batch on the control grid: a solution, or a guess at one.

    `scaled_controls` has a row for each interval, with 0 and 1 for each control's bounds; `states`
    has a row for each edge of an interval. `grid` has those edges from 0 to 1, if they are not the
    usual. `elements` has the edges of the solver's elements, if steps in time have moved them.
    """

    size: float
    duration: float
    scaled_controls: Vector
    states: Vector
    uses: Mapping[str, float] = field(default_factory=dict)
    final: float = 0.0
    grid: Vector | None = None
    elements: Vector | None = None

    @property
    def edges(self) -> Vector:
        """Where the controls switch, as shares of the duration."""
        return control_grid(len(self.scaled_controls)) if self.grid is None else self.grid

    def on(self, grid: Vector) -> "Run":
        """This run as a guess on another grid."""
        middles = (grid[:-1] + grid[1:]) / 2
        held = np.searchsorted(self.edges[1:-1], middles)
        states = np.array([np.interp(grid, self.edges, column) for column in self.states.T]).T
        controls = self.scaled_controls[held]
        return replace(self, scaled_controls=controls, states=states, grid=grid, elements=None)

    def profile(self, model: Model) -> Profile:
        """The controls in their own units, over time."""
        values = {
            name: tuple(np.clip(low + (high - low) * column, low, high).tolist())
            for (name, (low, high)), column in zip(
                model._bounds(self.size).items(), self.scaled_controls.T, strict=True
            )
        }
        return Profile(tuple((self.edges * self.duration).tolist()), values)

    def cost(self, objective: Objective) -> float:
        """The value of `objective` for this run."""
        used = sum(weight * self.uses[name] for name, weight in objective.uses.items())
        return objective.time * self.duration + used + objective.final * self.final


def control_grid(intervals: int) -> Vector:
    """Edges from 0 to 1, closer at both ends, where optimal controls change fastest."""
    even = np.linspace(0.0, 1.0, intervals + 1)
    return 0.95 * (1 - np.cos(np.pi * even)) / 2 + 0.05 * even


def divided(edges: Vector, parts: Any) -> Vector:
    """`edges`, with each gap cut into its number of equal `parts`."""
    counts = np.broadcast_to(parts, len(edges) - 1)
    cuts = [
        np.linspace(low, high, count + 1)[1:]
        for low, high, count in zip(edges[:-1], edges[1:], counts, strict=True)
    ]
    return np.concatenate([edges[:1], *cuts])

"""Elements whose edges stay on a model's steps in time while the duration changes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._simulate import Vector
from .._steps import BESIDE
from .parameters import STEPS


@dataclass(frozen=True, slots=True, eq=False)
class Mesh:
    """Each edge of an element is at the time `fixed` + `stretching` x the duration.

    `grid` and `edges` are those of the controls and of the elements, as shares of the duration for
    which the mesh was laid. `on_step` marks the edges that are steps. The edges keep their order,
    and no other step comes into the batch, for the durations in the `window`.
    """

    grid: Vector
    edges: Vector
    fixed: Vector
    stretching: Vector
    on_step: NDArray[np.bool_]
    window: tuple[float, float]

    def shares(self, duration: float) -> Vector:
        """The edges of the elements, as shares of another duration."""
        return np.append(self.fixed[:-1] / duration + self.stretching[:-1], 1.0)


def laid(grid: Vector, edges: Vector, steps: Vector, duration: float, equal: bool) -> Mesh:
    """The mesh nearest to the control `grid` and the elements `edges` that has edges on `steps`.

    The controls switch at each step too, unless their epochs are `equal` and must stay so.
    """
    shares = steps / duration
    inside = shares[shares < 1 - STEPS.same_time]
    if equal:
        anchors = np.union1d(grid, inside[_distances(inside, grid) > STEPS.same_time])
    else:
        anchors, grid = np.concatenate([[0.0], inside, [1.0]]), _including(grid, inside)
    edges = _including(edges, np.union1d(grid, anchors))
    on_step = (_distances(edges, shares) <= STEPS.same_time) & (edges > 0)
    # An anchor either stays at its time or keeps its share, and the edges between follow them.
    shared = np.isin(anchors, grid if equal else [0.0, 1.0])
    fixed, stretching = np.where(shared, 0.0, anchors * duration), np.where(shared, anchors, 0.0)
    window = (duration, duration)
    if not on_step[np.isin(edges, anchors[shared])].any():
        meetings = np.outer(steps, 1 / anchors[shared][1:]).ravel()  # of a step and such an anchor
        window = (
            min(duration, meetings[meetings < duration].max(initial=0.0) * (1 + STEPS.shortest)),
            max(duration, meetings[meetings > duration].min(initial=np.inf) * (1 - 100 * BESIDE)),
        )
    fixed, stretching = np.interp(edges, anchors, fixed), np.interp(edges, anchors, stretching)
    return Mesh(grid, edges, fixed, stretching, on_step, window)


def _distances(points: Vector, others: Vector) -> Vector:
    """How far each of `points` is from the nearest of the sorted `others`."""
    padded = np.concatenate([[-np.inf], others, [np.inf]])
    after = np.searchsorted(padded, points)
    return np.minimum(points - padded[after - 1], padded[after] - points)


def _including(edges: Vector, required: Vector) -> Vector:
    """The `required` edges, and those of `edges` that leave no sliver beside one of them."""
    gaps = np.diff(edges)
    clear = _distances(edges[1:-1], required) > STEPS.sliver * np.minimum(gaps[:-1], gaps[1:])
    return np.union1d(np.concatenate([[0.0], edges[1:-1][clear], [1.0]]), required)

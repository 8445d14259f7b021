"""Whether a plan keeps clear of a model's kinks, so that the plain program will do for it."""

from collections.abc import Sequence
from typing import Any

import casadi
import numpy as np

from .._equations import BufferedFunction, Equations
from .._simulate import Vector
from .parameters import NMPC


class Clearance:
    """The kinks in `terms` that a state or a control moves, at `count` points.

    Most kinks only guard a root or a divisor, and are never reached. On the flat side of one, as in
    a dead zone, a plan is not clear: the plain program would see no reason to leave it.
    """

    def __init__(self, equations: Equations, terms: Sequence[Any], count: int) -> None:
        moving, rows = casadi.vertcat(equations.x, equations.u), []
        for node in equations.function(*terms).instructions_sx().elements():
            kink = node.op() in (casadi.OP_FABS, casadi.OP_FMIN, casadi.OP_FMAX)
            if not kink or not casadi.depends_on(node, moving):
                continue
            sides = [node.dep(0), node.dep(1) if node.n_dep() > 1 else -node.dep(0)]
            if not casadi.depends_on(sides[0], moving):
                sides.reverse()
            lead = (sides[1] - sides[0]) * (1 if node.op() == casadi.OP_FMIN else -1)
            reach = casadi.fabs(sides[0]) + casadi.fabs(sides[1])
            rows.append(casadi.vertcat(lead, reach, float(casadi.depends_on(sides[1], moving))))
        self._sides = BufferedFunction(equations.function(casadi.vertcat(*rows)), count)

    def holds(self, points: Vector) -> bool:
        """Whether each kink takes one and the same moving side at all of `points`."""
        self._sides.given[:] = points
        self._sides.call()
        lead, reach, other_moves = self._sides.result.reshape(len(points), -1, 3).T
        margin = NMPC.clear_of_kink * reach.max(axis=1)
        first, second = lead.min(axis=1) > margin, lead.max(axis=1) < -margin
        return bool(np.all(first | (second & (other_moves[:, 0] > 0))))

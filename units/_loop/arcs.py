"""Reading the arcs and the active conditions off an optimal profile."""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import casadi
import numpy as np
from scipy.linalg import expm

from .._equations import Equations
from .._feedback import Brief
from .._simulate import Vector
from .._tolerances import NEGLIGIBLE, TINY
from .parameters import TRACKING


@dataclass(frozen=True, slots=True)
class Arc:
    """A stretch in which a control is at its `lowest` or `highest`, holds a `limit`, or is `free`.

    It covers the recipe's intervals from `first` to `last`, and lasts until `end`, or until the
    margin of the condition `event` falls to `level`. `held` is what a `limit` arc holds.
    """

    kind: str
    first: int
    last: int
    end: float
    held: int | None = None
    event: int | None = None
    level: float = 0.0


class Structure:
    """The `arcs` of each control, and the conditions that are `active_at_end`."""

    def __init__(self, equations: Equations, brief: Brief, lead: float) -> None:
        self._equations, self._brief, self._lead = equations, brief, lead
        path, self._edges = brief.nominal, np.array(brief.recipe.time)
        rows = casadi.vertcat(equations.rates, equations.margins)
        self._jacobian = equations.function(
            casadi.jacobian(rows, casadi.vertcat(equations.x, equations.u))
        )
        sides = np.array(
            [
                [np.broadcast_to(f.evaluate(path.values), path.time.shape) for f in (c.low, c.high)]
                for c in equations.conditions
            ]
        )
        gaps = sides[:, 1] - sides[:, 0]
        exact = np.array([condition.exact for condition in equations.conditions])
        self.signs = np.where(exact & (gaps[:, 0] < 0), -1.0, 1.0)
        """An equation's margin is turned so that it starts above 0."""
        self._margins = margins = gaps * self.signs[:, None]
        self.reach = (
            np.maximum(np.ptp(margins, axis=1), TRACKING.least_reach * abs(sides).max(axis=(1, 2)))
            + TINY
        )
        self._near = near = abs(margins) <= TRACKING.active * self.reach[:, None]
        starts = np.append(0, 1 + np.flatnonzero(np.diff(path.time) == 0))
        starts = starts[np.searchsorted(path.time[starts], self._edges[:-1], side="right") - 1]
        self._touched = np.logical_or.reduceat(near, starts, axis=1)
        self._clear = np.logical_or.reduceat(
            margins > TRACKING.active * self.reach[:, None], starts, axis=1
        )
        self.active_at_end = [
            k for k, c in enumerate(equations.conditions) if c.at_end and near[k, -1]
        ]
        self.arcs = {
            name: self._joined(kinds)
            for name, kinds in zip(equations.controls, self._kinds(), strict=True)
        }
        events = {arc.event for arcs in self.arcs.values() for arc in arcs}
        self.active_at_end = [c for c in self.active_at_end if c not in events]

    def response(self, interval: int, lead: float) -> Vector:
        """How far each margin has moved, a time `lead` after a unit step of each control."""
        equations, brief, count = self._equations, self._brief, len(self._equations.states)
        time = float(self._edges[interval : interval + 2].mean())
        course = [brief._planned(name, time) for name in (*equations.states, *equations.controls)]
        jacobian = self._jacobian(
            np.concatenate([course, equations.nominal(brief.size), [time]])
        ).full()
        jacobian = np.nan_to_num(jacobian, posinf=0.0, neginf=0.0)
        square = np.vstack(
            [jacobian[:count], np.zeros((len(equations.controls), jacobian.shape[1]))]
        )
        return (jacobian[count:] @ expm(square * lead))[:, count:]

    def _kinds(self) -> list[list[tuple[str, int | None]]]:
        """For each control and interval: the kind of arc, and the condition that it holds."""
        equations, brief = self._equations, self._brief
        low, high = np.array([brief.limits[name] for name in equations.controls]).T
        values = np.array([brief.recipe.values[name] for name in equations.controls]).T
        near = TRACKING.at_bound * np.minimum(high - low, 10 * (abs(values).max(axis=0) + TINY))
        kinds: list[list[tuple[str, int | None]]] = [[] for _ in equations.controls]
        along = [k for k, condition in enumerate(equations.conditions) if not condition.at_end]
        for k, row in enumerate(values):
            names = np.where(
                row <= low + near, "lowest", np.where(row >= high - near, "highest", "")
            )
            free, held = [j for j, name in enumerate(names) if not name], dict[int, int]()
            if free and (active := [c for c in along if self._touched[c, k]]):
                sensitivity = abs(self.response(k, self._lead)) * (high - low) / self.reach[:, None]
                pairs = [(c, j) for c in active for j in free if sensitivity[c, j] > NEGLIGIBLE]
                # A control keeps the condition that it has; a new one goes by sensitivity.
                pairs.sort(key=lambda p: (kinds[p[1]][-1:] != [("limit", p[0])], -sensitivity[p]))
                for c, j in pairs:
                    if j not in held and c not in held.values():
                        held[j] = c
            for j, name in enumerate(names.tolist()):
                kinds[j].append((name or ("limit" if j in held else "free"), held.get(j)))
        return kinds

    def _joined(self, kinds: list[tuple[str, int | None]]) -> list[Arc]:
        """Arcs, without the slivers that a grid leaves where the true switch lies."""
        edges, arcs = self._edges, list[Arc]()
        for (kind, held), group in groupby(enumerate(kinds), key=lambda pair: pair[1]):
            first, last = (places := [k for k, _ in group])[0], places[-1]
            length = (edges[last + 1] - edges[first]) / edges[-1]
            inside = first > 0 and last < len(kinds) - 1
            sliver = length < TRACKING.shortest_arc or (
                len(places) == 1 and inside and length < TRACKING.shortest_single_arc
            )
            if arcs and (arcs[-1].kind, arcs[-1].held) == (kind, held):
                arcs[-1] = replace(arcs[-1], last=last, end=float(edges[last + 1]))
            elif (
                arcs
                and sliver
                and (kind in ("free", "limit") or length < TRACKING.shortest_bound_arc)
            ):
                arcs[-1] = replace(arcs[-1], end=float(edges[first] + edges[last + 1]) / 2)
            else:
                arcs.append(Arc(kind, first, last, float(edges[last + 1]), held))
        arcs[-1] = replace(arcs[-1], end=float(edges[-1]))
        return [self._with_event(arc, arcs[k + 1 :]) for k, arc in enumerate(arcs)]

    def _with_event(self, arc: Arc, later: list[Arc]) -> Arc:
        """`arc`, with the condition that it approaches and that is active after it, if any."""
        if not later:
            return arc
        after, time = later[0], self._brief.nominal.time
        approached = [row[arc.first : arc.last + 1].any() for row in self._clear]
        if after.held is not None:
            return replace(arc, event=after.held if approached[after.held] else None)
        inside = (self._edges[after.first] <= time) & (time <= self._edges[after.last + 1])
        for c in range(len(self._equations.conditions)):
            stays = inside.any() and self._near[c, inside].mean() > 0.9
            lasting = self._edges[after.first] < 0.98 * after.end
            if c != arc.held and approached[c] and stays and lasting:
                return replace(arc, event=c)
        # Where a control acts through a lag, it must brake before the limit is reached.
        held = next((other.held for other in later[:3] if other.held is not None), None)
        if held is not None and arc.held is None and approached[held]:
            level = float(np.interp(arc.end, time, self._margins[held]))
            if level < 0.9 * self._margins[held, time <= arc.end].max():
                return replace(arc, event=held, level=max(level, 0.0))
        return arc

    def described(self) -> list[dict[str, Any]]:
        """The arcs as they stand in JSON."""

        def text(c: int | None) -> str | None:
            return None if c is None else self._equations.conditions[c].text

        return [
            {"control": name, "kind": arc.kind, "holds": text(arc.held)}
            | {"until": text(arc.event), "planned_end": arc.end}
            for name, arcs in self.arcs.items()
            for arc in arcs
        ]

"""The unit that carries a plan out: by the table of times, or on its model under control."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...petri._interface import SHARE_EPS
from ...plant._interface import Event
from ...recipes import TransitionTable
from ...recipes._interface import TransitionSolver

Span = tuple[float, float]
Values = Mapping[str, float]
_LEAST_STEPS, _MOVES_AHEAD, _FEWEST_AHEAD = 2000, 100, 20
"""The recorded steps in a horizon, and the most and the fewest moves that NMPC looks ahead."""


class Unit(ABC):
    """What both kinds share: the clock, the grade that is aimed at, upsets, and the record."""

    def __init__(
        self, table: TransitionTable, transition_solver: TransitionSolver, first: str
    ) -> None:
        self._table, self._transition_solver, self.plant = table, transition_solver, table.plant
        self.time, self.grade = 0.0, first
        self.record: list[Values] = []
        self._upset: tuple[Event, Values, Values] | None = None
        self._eps = SHARE_EPS * self.plant.horizon

    @property
    def upset(self) -> bool:
        """Whether it is out of control."""
        return self._upset is not None

    @property
    @abstractmethod
    def settled(self) -> bool:
        """Whether it has finished its transition, and is on spec."""

    @abstractmethod
    def beginning(self) -> dict[str, Any] | None:
        """The keys that tell a plan where it is, or None if they cannot be known now."""

    @abstractmethod
    def head_for(self, grade: str) -> None: ...

    def pass_by(self, grade: str) -> None:  # noqa: B027 - a unit need not do anything
        """Take a slot of no length, if that takes no time."""

    @abstractmethod
    def _run(self, end: float) -> Span | None: ...

    @abstractmethod
    def _left_at(self, event: Event, values: Values) -> None: ...

    def advance(self, end: float) -> Span | None:
        """Run on towards `end`, and tell from when to when the output was on spec."""
        if self._upset is None:
            return self._run(end)
        event, first, last = self._upset
        start, self.time = self.time, min(end, event.end)
        length = event.end - event.time
        before, after = (
            {name: first[name] + share * (last[name] - first[name]) for name in first}
            for share in ((t - event.time) / length if length else 1.0 for t in (start, self.time))
        )
        self.record.append({**after, "time": self.time})
        if self.time >= event.end:
            self._upset = None
            self._left_at(event, last)
        known = event.upset and (event.upset.to or event.upset.by)
        return self._on_spec(start, self.time, before, after) if known else None

    def lose_control(self, event: Event) -> None:
        """Let the variables with a band drift in a straight line, whatever the controls do."""
        assert event.upset is not None
        now = self._now()
        first = {name: now[name] for name in self.plant.band if name in now}
        moved = {name: value + event.upset.by.get(name, 0.0) for name, value in first.items()}
        self._upset = (event, first, moved | event.upset.to)

    def _now(self) -> Values:
        return self.record[-1]

    def _on_spec(self, start: float, end: float, before: Values, after: Values) -> Span | None:
        """The part of a straight piece that lies within the grade's band."""
        low, high, target = 0.0, 1.0, self.plant.grades[self.grade].target
        for name, width in self.plant.band.items():
            if name not in before:
                return None
            error, change = before[name] - target[name], after[name] - before[name]
            if change:
                edges = ((-width - error) / change, (width - error) / change)
                low, high = max(low, min(edges)), min(high, max(edges))
            elif abs(error) > width:
                return None
        length = end - start
        return (start + low * length, end - (1 - high) * length) if low < high else None

    def _rest_of(self, event: Event, values: Values) -> dict[str, float]:
        """What holds after an upset: at most a value for each control, first the upset's own."""
        assert event.upset is not None
        assert self.plant.model is not None
        known = {**self.plant.grades[self.grade].target, **values}
        names = list(dict.fromkeys([*event.upset.to, *event.upset.by, *known]))
        return {name: known[name] for name in names[: len(self.plant.model.controls)]}

    def course(self) -> dict[str, Any]:
        """The variables over time; NaN where one is not known."""
        model = self.plant.model
        names = model._variables() if model else []
        return {
            name: np.array([row.get(name, math.nan) for row in self.record])
            for name in dict.fromkeys(["time", *self.plant.band, *names])
            if any(name in row for row in self.record)
        }


class TableUnit(Unit):
    """Takes just the table's time for each transition, and finishes one before the next."""

    def __init__(
        self, table: TransitionTable, transition_solver: TransitionSolver, first: str
    ) -> None:
        super().__init__(table, transition_solver, first)
        plant = self.plant
        self._keys: dict[str, Any] | None = None
        self._on: str | None = None
        self._times = {grade: table.times[None, grade] for grade in plant.grades}
        self._arrival = 0.0
        values = plant.initial_state or plant.grades[plant.initial or first].target
        values = (
            transition_solver.beginning(plant) if plant.model and plant.initial_state else values
        )
        self.record.append({**{n: values[n] for n in plant.band if n in values}, "time": 0.0})

    @property
    def settled(self) -> bool:
        return not self.upset and self._on is not None and self.time >= self._arrival - self._eps

    def beginning(self) -> dict[str, Any] | None:
        return {"initial": self._on} if self.settled else self._keys

    def head_for(self, grade: str) -> None:
        self.grade = grade

    def pass_by(self, grade: str) -> None:
        if not self.upset and self.time >= self._arrival - self._eps and not self._times[grade]:
            self._set_out(grade)

    def _set_out(self, grade: str) -> None:
        self._on, self._arrival, self._keys = grade, self.time + self._times[grade], None
        self._times = {other: self._table.times[grade, other] for other in self._times}

    def _run(self, end: float) -> Span | None:
        start, grade = self.time, self.grade
        if (
            self._on != grade
            and start >= self._arrival - self._eps
            and self._times[grade] < math.inf
        ):
            self._set_out(grade)
        changing, now = start < self._arrival - self._eps, self._now()
        self.time = min(end, self._arrival) if changing else end
        if self._on is not None:
            share = (self.time - start) / (self._arrival - start) if changing else 1.0
            target = self.plant.grades[self._on].target
            now = {
                n: now.get(n, target[n]) * (1 - share) + share * target[n] for n in self.plant.band
            }
        self.record.append({**now, "time": self.time})
        return None if changing or self._on != grade else (start, end)

    def _left_at(self, event: Event, values: Values) -> None:
        assert event.upset is not None
        self._keys = {"initial_times": event.upset.times, "initial_state": {}}
        self._on, self._arrival, self._times = None, self.time, dict(event.upset.times)
        if self._times.keys() != self.plant.grades.keys():
            steady_states = self._transition_solver.steady_states
            point = steady_states.after_upset(self._rest_of(event, values))
            names = (*steady_states.equations.states, *steady_states.equations.controls)
            self._keys["initial_state"] = {name: point[name] for name in names}
            there = self.plant._with(initial=None, **self._keys)
            times = self._transition_solver.table(there, [(None, g) for g in there.grades]).times
            self._times = {grade: time for (_, grade), time in times.items()}


class ControlledUnit(Unit):
    """The true unit's equations, under the plant's controller or else under NMPC."""

    def __init__(
        self, table: TransitionTable, transition_solver: TransitionSolver, first: str, seed: int
    ) -> None:
        from ...units._interface import ContinuousLoop, Tuning, dead_time, never_settles

        super().__init__(table, transition_solver, first)
        plant, self._steady = self.plant, transition_solver.steady
        assert plant.model is not None
        slowest = max((t for t in table.times.values() if t < math.inf), default=0.0)
        self._window = min(
            1.25 * slowest or math.inf, plant.transitions.longest or plant.horizon / 2
        )
        model, true, steady_states = plant.model, plant.true_unit, list(self._steady.values())
        # Quick moves gain nothing behind a dead time, and a noisy loop must solve each one.
        ample = max(dead_time(model, true, point) for point in steady_states) / 4
        ample = max(ample, never_settles(true) * plant.horizon / _LEAST_STEPS)
        step = min(max(ample, self._window / _MOVES_AHEAD), self._window / _FEWEST_AHEAD)
        step = plant.transitions.step or step
        nominal = transition_solver.steady_states.equations
        layers = plant.controller or Tuning.of(
            nominal, true, plant.band, steady_states, self._window, step
        )
        limits = plant.transitions.rate_limits
        self.loop = ContinuousLoop(model, layers, true, limits, plant.horizon, seed)
        self._finest = max(step, plant.horizon / _LEAST_STEPS)
        if plant.initial_state:
            point = self.loop.steady_states.described(plant.initial_state)
        else:
            point = self.loop.steady_states.at(
                plant.grades[plant.initial or first].target, plant.band
            )
        self._place(point)
        self._due = table.times[None, first]

    def _place(self, point: dict[str, float]) -> None:
        self.loop.place(self._steady[self.grade] | point, self.time, self._window)
        self.loop.aim(self._steady[self.grade])
        self.record.append({**point, "time": self.time})

    @property
    def settled(self) -> bool:
        now = self._now()
        on_spec = self._on_spec(0.0, 1.0, now, now) is not None
        return not self.upset and on_spec and self.time >= self._due - self._eps

    def beginning(self) -> dict[str, Any] | None:
        if self.settled:
            return {"initial": self.grade}
        nominal, seen = (
            self._transition_solver.steady_states.equations,
            {**self._steady[self.grade], **self._now()},
        )
        seen |= {name: value for name, value in self.loop.measured().items() if value == value}
        return {
            "initial_state": {name: seen[name] for name in (*nominal.states, *nominal.controls)}
        }

    def head_for(self, grade: str) -> None:
        if grade != self.grade:
            time = self._table.times[self.grade, grade]
            self.grade, self._due = grade, self.time + (time if time < math.inf else 0.0)
            self.loop.aim(self._steady[grade])

    def _run(self, end: float) -> Span | None:
        start, before = self.time, self._now()
        stop = min(end, self._due) if self._due > start + self._eps else end
        self.record.append(after := self.loop.step(stop, self._finest))
        self.time = after["time"]
        return self._on_spec(start, self.time, before, after)

    def _left_at(self, event: Event, values: Values) -> None:
        self._place(self.loop.steady_states.after_upset(self._rest_of(event, values)))
        self._due = self.time

"""Tracking the conditions of optimality by feedback, after Bonvin and Srinivasan (2003)."""

import math
from bisect import bisect_right
from dataclasses import replace
from typing import Any

import numpy as np

from .._controllers import Tracking, entry_for
from .._equations import Equations
from .._feedback import Brief, Feedback, Values
from .._model import Model
from .._simulate import DivergenceError, Vector
from .._tolerances import TIME_RTOL, TINY
from .._true_unit import TrueUnit
from .arcs import Arc, Structure
from .parameters import TRACKING
from .pid import PidLaw, reach
from .process import Process
from .simulator import LoopSimulator

_Handle = tuple[str, int]
"""What is adapted from run to run: the batch's end, the end of a control's arc, or its level."""
_END: _Handle = ("", 0)


class Tracker(Feedback):
    """Shifts are shares of the recipe's duration, or of a control's range."""

    def __init__(self, settings: Tracking, model: Model) -> None:
        self._settings, self.sampling, self._equations = (
            settings,
            settings.sampling,
            Equations(model),
        )
        self._conditions, self._reads = self._equations.conditions, settings.feedback
        self._back_off = [
            0.0 if c.exact else entry_for(c, settings.back_off) or 0.0 for c in self._conditions
        ]
        self._read_for: Brief | None = None
        self._shape: Any = None
        self._correction: tuple[list[tuple[str, _Handle]], Vector] | None = None
        self.forget()

    def forget(self) -> None:
        self._times: dict[_Handle, float] = {}
        self._levels: dict[_Handle, float] = {}

    def start(self, brief: Brief) -> None:
        if brief is not self._read_for and not brief._testing:
            self._structure = Structure(
                self._equations, brief, TRACKING.time_constant * self._period
            )
            self._read_for, self._correction = brief, None
            self._gains: dict[tuple[str, int], tuple[float, float, float]] = {}
            shape = [[(a.kind, a.held) for a in arcs] for arcs in self._structure.arcs.values()]
            if shape != self._shape:
                self._shape = shape
                self.forget()
        self.end = brief.recipe.duration * (1 + self._times.get(_END, 0.0))
        self._stage = dict.fromkeys(self._structure.arcs, 0)
        self._laws: dict[_Handle, PidLaw] = {}
        self._seen: dict[_Handle, tuple[float, float, float]] = {}
        self._then = -self._period

    def _margin(self, c: int, measured: Values) -> float:
        condition = self._conditions[c]
        gap = condition.high.evaluate(measured) - condition.low.evaluate(measured)
        return float(gap * self._structure.signs[c]) - self._back_off[c]

    def move(self, time: float, measured: Values, set_points: Values) -> Values:
        self._wake = time + self._period if self._settings.feedback else math.inf
        moves = {}
        for name, arcs in self._structure.arcs.items():
            while (k := self._stage[name]) < len(arcs) - 1 and self._over(name, k, time, measured):
                self._stage[name] += 1
            value = self._feedforward(name, k, time)
            if arcs[k].held is not None and self._settings.feedback:
                if not math.isfinite(margin := self._margin(arcs[k].held or 0, measured)):
                    continue
                if (name, k) not in self._laws:
                    self._laws[name, k] = PidLaw(*self._tuned(name, k))
                limits = reach(self.brief, name, measured[name], self._period)
                law = self._laws[name, k]
                value = law.output(time, time - self._then, 0.0, margin, value, limits)
            moves[name] = value
        self._then = time
        return moves

    def _next_move(self, time: float) -> float:
        return self._wake

    def _over(self, name: str, k: int, time: float, measured: Values) -> bool:
        """Whether the arc has ended. If it has not, wake when it is expected to."""
        arc, soon = self._structure.arcs[name][k], time + TRACKING.shortest_wait * self._period
        end = arc.end + self.brief.recipe.duration * self._times.get((name, k), 0.0)
        if arc.event is not None and self._settings.feedback:
            margin = self._margin(arc.event, measured) - arc.level
            if margin <= 0:
                return True
            if math.isfinite(margin) and time > self._seen.get((name, k), (-1.0, 0.0, 0.0))[0]:
                then, before, _ = self._seen.get((name, k), (time, margin, 0.0))
                due = margin * (time - then) / (before - margin) if margin < before else math.inf
                self._seen[name, k] = (time, margin, time + due)
            expected = self._seen.get((name, k), (time, 0.0, math.inf))[2]
            # An arc outlasts its plan only while its event comes nearer. A free arc that leads to
            # a limit never does: it may meet that at a tangent, or not quite.
            tangent = arc.kind == "free" and self._structure.arcs[name][k + 1].held is not None
            end = min(end, expected) if tangent or math.isinf(expected) else expected
        if end > soon:
            self._wake = min(self._wake, end)
        return end <= soon

    def _feedforward(self, name: str, k: int, time: float) -> float:
        arc, recipe = self._structure.arcs[name][k], self.brief.recipe
        low, high = self.brief.limits[name]
        if arc.kind in ("lowest", "highest") and self._settings.feedback:
            return low if arc.kind == "lowest" else high
        now = bisect_right(recipe.time, time + 2 * TIME_RTOL * recipe.duration) - 1
        shifted = any(handle[0] == name for handle in self._times)
        if self._settings.feedback or shifted:
            # Next to an event, an interval of the recipe may straddle the true switch.
            spare = self._settings.feedback and arc.last - arc.first >= 3
            late = spare and k > 0 and self._structure.arcs[name][k - 1].event is not None
            now = min(max(now, arc.first + late), arc.last - (spare and arc.event is not None))
        now = min(now, len(recipe.time) - 2)
        if time < recipe.time[now + 1] < recipe.duration:
            self._wake = min(self._wake, recipe.time[now + 1])
        return recipe.values[name][now] + (high - low) * self._levels.get((name, k), 0.0)

    def _tuned(self, name: str, k: int) -> tuple[float, float, float]:
        """The gain, the integral gain and the derivative time for holding an arc's limit."""
        if (name, k) not in self._gains:
            arc, lead = self._structure.arcs[name][k], TRACKING.time_constant * self._period
            assert arc.held is not None
            place, middle = (
                (arc.held, self._equations.controls.index(name)),
                (arc.first + arc.last) // 2,
            )
            early, late = (self._structure.response(middle, t)[place] for t in (lead, 2 * lead))
            if given := entry_for(self._conditions[arc.held], self._settings.gains):
                gain, ahead = math.copysign(given.gain, early), given.derivative_time
                integral_time = given.integral_time or math.inf
            else:  # the response grows 1, 2 or 4 times with no, one or two integrations on its way
                growth = float(np.clip(late / early, 1.0, 4.0))
                gain, ahead = min(growth / 2, 1.0) / early, 0.75 * lead * max(growth - 2, 0.0)
                integral_time = lead * min(growth**3 / 2, 4.0) + 2 * ahead
            self._gains[name, k] = (gain, gain / integral_time, ahead)
        return self._gains[name, k]

    def learn(self, measured: Values) -> None:
        s, brief, active = self._settings, self.brief, self._structure.active_at_end
        if not active or not s.run_to_run or brief.until != "planned":
            return
        margins = np.nan_to_num([self._margin(c, measured) for c in active], posinf=0, neginf=0)
        if self._correction is None:
            self._correction = self._corrections()
        handles, matrix = self._correction
        steps = -matrix @ margins
        steps *= min(1.0, TRACKING.largest_shift / (abs(steps).max(initial=0.0) + TINY))
        for (shifts, handle), step in zip(handles, steps.tolist(), strict=True):
            store = getattr(self, shifts)
            store[handle] = min(
                max(store.get(handle, 0.0) + step, -1.0), 1.0 + 9 * (handle == _END)
            )
        if _END in self._times:
            low, high = (limit / brief.recipe.duration - 1 for limit in brief.durations)
            self._times[_END] = min(max(self._times[_END], low, -0.99), high)

    def _corrections(self) -> tuple[list[tuple[str, _Handle]], Vector]:
        """What to shift, and by how much for each margin: from runs of the model."""
        s, brief, active = self._settings, self.brief, self._structure.active_at_end
        open_end = brief.recipe.duration < brief.durations[1] * (1 - TRACKING.difference_step)
        handles = [("_times", _END)] * open_end
        if len(active) > len(handles):
            for name, arcs in self._structure.arcs.items():
                handles += [
                    ("_times", (name, k)) for k, a in enumerate(arcs[:-1]) if self._timed(a)
                ]
                handles += [("_levels", (name, k)) for k, a in enumerate(arcs) if a.kind == "free"]
        process, kept = Process(brief.model, TrueUnit()), (self._times, self._levels)

        def margins(nudged: list[tuple[str, _Handle]]) -> Vector:
            self.forget()
            for shifts, handle in handles:
                getattr(self, shifts)[handle] = TRACKING.difference_step * (
                    (shifts, handle) in nudged
                )
            process.reset(brief.size, brief.inputs, brief.recipe.duration)
            LoopSimulator(process, [self], replace(brief, _testing=True), {}).run()
            return np.array([self._margin(c, process.now()) for c in active])

        try:
            base = margins([])
            slopes = np.array(
                [(margins([h]) - base) / TRACKING.difference_step for h in handles]
            ).reshape(-1, len(base))
        except DivergenceError:
            return [], np.zeros((0, len(active)))
        finally:
            (self._times, self._levels), self.brief = kept, brief
        if s.time_gain and handles == [("_times", _END)]:
            return handles, np.sign(slopes) * s.time_gain / brief.recipe.duration
        sizes = self._structure.reach[active]
        return handles, s.run_to_run * np.linalg.pinv(
            (slopes / sizes).T, TRACKING.rank_tolerance
        ) / sizes

    def _timed(self, arc: Arc) -> bool:
        return arc.event is None or not self._settings.feedback

    def _arcs(self) -> list[dict[str, Any]]:
        return self._structure.described()

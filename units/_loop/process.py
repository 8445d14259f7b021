"""The true unit in motion: its integration from move to move, with exact dead times."""

import math
from bisect import bisect_left
from collections.abc import Mapping

import casadi
import numpy as np
from scipy.optimize import brentq

from ...inputs import InputError
from .._equations import BufferedFunction, Equations, integrated
from .._feedback import Values
from .._model import Model
from .._simulate import CONDITION_TOLERANCE, DivergenceError, Trajectory, Vector
from .._steps import BESIDE, Steps
from .._tolerances import ODE_RTOL, ROUND_OFF, TIME_RTOL
from .._true_unit import TrueUnit
from .parameters import PROCESS

_EVENT_RTOL = 1e-11
"""The time of a jump or of a crossing is exact to this share of the batch."""


class History:
    """The past of one quantity, with straight lines between its samples."""

    def __init__(self, before: float, time: float = 0.0) -> None:
        self.times, self.values = [time], [before]

    def at(self, time: float) -> float:
        times, values = self.times, self.values
        k = bisect_left(times, time)
        if k in (0, len(times)):
            return values[min(k, len(times) - 1)]
        share = (time - times[k - 1]) / (times[k] - times[k - 1])
        return values[k - 1] + share * (values[k] - values[k - 1])


class Process:
    """Built once for a model and a true unit; `reset` begins each batch."""

    def __init__(self, model: Model, unit: TrueUnit) -> None:
        self.model, self.unit = unit.model or model, unit
        varying = {n: s.formula for n, s in unit.disturbances.items() if s.formula is not None}
        self._stepped = {n: s for n, s in unit.disturbances.items() if s.formula is None}
        self.equations = equations = Equations(self.model, exact=True, varying=varying)
        self.names = list(equations.values)
        self.column = {name: k for k, name in enumerate(self.names)}
        self._ending = [k for k, condition in enumerate(equations.conditions) if condition.at_end]
        self._exact = np.array([equations.conditions[k].exact for k in self._ending], dtype=bool)
        lows, highs = equations.lows[self._ending, 0], equations.highs[self._ending, 0]
        reach = casadi.fmax(1, casadi.fmin(casadi.fabs(lows), casadi.fabs(highs)))
        rates = casadi.vertcat(equations.rates, equations.uses)
        self._rhs = BufferedFunction(equations.function(rates))
        self._timed = bool(casadi.depends_on(rates, equations.t))
        row = casadi.vertcat(equations.of(self.names), equations.uses, (highs - lows) / reach)
        self._row, self._rows_of = equations.function(row), dict[int, BufferedFunction]()
        self._first_margin = len(self.names) + len(self.model.uses)
        self._clock = len(equations.states) + len(equations.controls) + len(equations.parameters)
        self._integrated = [*equations.states, *self.model.uses]
        self._varying = list(varying.values())

    def reset(
        self,
        size: float,
        inputs: Values,
        span: float,
        parameters: Values | None = None,
        steady: Values | None = None,
        time: float = 0.0,
    ) -> None:
        """Begin a batch of about `span` in length at `time`, from its start or from `steady`."""
        equations, model, unit = self.equations, self.model, self.unit
        self._base = {**model.parameters, **unit.parameters, **(parameters or {}), "size": size}
        constants = dict(self._base)
        for name in model._constants(size):
            if name not in constants:
                constants[name] = model.define[name].evaluate(constants)
        starts = {n: unit.start.get(n, model.states[n].start) for n in equations.states}
        starts |= {f"{block}__input": model.blocks[block].start for block in equations.delayed}
        first = {
            n: float(steady[n] if steady else f.evaluate(constants)) for n, f in starts.items()
        }
        if lost := [name for name, value in first.items() if not math.isfinite(value)]:
            raise InputError(f"{lost[0]!r} of the true unit has no finite value at the start.")
        self.time, self._span = time, span
        true_model = model._with(parameters={n: self._base[n] for n in model.parameters})
        self._steps = Steps(true_model, size, self._varying) or None
        self._step_times, self._steps_known = np.empty(0), -math.inf
        self._state = np.array([*(first[n] for n in equations.states), *(0.0 for _ in model.uses)])
        self.inputs = {name: float(inputs[name]) for name in equations.controls}
        self.past = {f"{b}__input": History(first[f"{b}__input"], time) for b in equations.delayed}
        self._delays = [(past, 0.0) for past in self.past.values()]
        self._gap = span / (PROCESS.points_with_dead_time if equations.delayed else PROCESS.points)
        self._rows: list[Vector] = []
        now = self.now()
        self.past |= {n: History(now[n], time) for n, s in unit.sensors.items() if s.dead_time}

    def skip(self, end: float) -> None:
        """Jump to `end`, as the unit is at steady state."""
        self.time = end
        for past in self.past.values():
            past.times.append(end)
            past.values.append(past.values[-1])

    def now(self) -> dict[str, float]:
        """Every quantity as it truly is."""
        return dict(zip(self.names, self._present().tolist(), strict=False))

    def met(self) -> bool:
        """Whether all conditions at the end hold now."""
        return self._holds(self._present())

    def misses(self) -> Vector:
        """By how much each is missed now, relative above 1."""
        margins = self._present()[self._first_margin :]
        return np.where(self._exact, abs(margins), np.maximum(-margins, 0.0))

    def advance(self, end: float, watch: bool = False) -> bool:
        """Run on to `end`. With `watch`, stop and say so where the conditions at the end hold."""
        while self.time < end:
            stop = min([end, *(signal.next_step(self.time) for signal in self._stepped.values())])
            if self._steps:
                stop = min(stop, self._steps_around(self._steps)[1])
            if self._delays:
                stop = min(stop, self.time + max(self._shortest_dead_time(), self._gap))
            stop = min(stop, self.time + PROCESS.most_points * self._gap)
            stop = end if end - stop < TIME_RTOL * self._span else stop
            if stop - self.time < ROUND_OFF * max(self._span, stop):
                self.time = stop
                continue
            states, rows = self._stretch(stop)
            done = self._first_met(rows) if watch else None
            if done is not None and done < stop:
                stop = done
                states, rows = self._stretch(stop)
            self._rows.append(rows)
            self._state, self.time = states[-1], stop
            for name, past in self.past.items():
                past.times += rows[:, self.column["time"]].tolist()
                past.values += rows[:, self.column[name]].tolist()
            if done is not None:
                return True
        return False

    def trajectory(self) -> Trajectory:
        """The batch so far."""
        table = np.vstack(self._rows or [self._present()]).T
        values: Mapping[str, Vector] = dict(zip(self.names, table, strict=False))
        rates = dict(zip(self.model.uses, table[len(self.names) :], strict=False))
        totals = self._state[len(self.equations.states) :].tolist()
        return Trajectory(values["time"], values, rates, dict(zip(rates, totals, strict=True)))

    def _fixed(self) -> list[float]:
        """The controls and the parameters, which stay as they are for one stretch."""
        base = self._base
        stepped = {n: s.at(self.time, base[n], base) for n, s in self._stepped.items()}
        return [*self.inputs.values(), *(base | stepped).values()]

    def _steps_around(self, steps: Steps) -> tuple[float, float]:
        """The last step of a formula, which may be now, and the next one."""
        if self.time + self._span > self._steps_known:
            self._steps_known = 2 * (self.time + self._span)
            self._step_times = np.concatenate([[-np.inf], steps.until(self._steps_known), [np.inf]])
        passed = self._step_times.searchsorted(self.time + TIME_RTOL * self._span)
        return self._step_times[passed - 1], self._step_times[passed]

    def _phase(self) -> tuple[float, float] | None:
        """The times that the formulas may see in the next stretch, if they have steps."""
        if not self._steps:
            return None
        last, coming = self._steps_around(self._steps)
        return last * (1 + BESIDE), coming * (1 - BESIDE)

    def _present(self) -> Vector:
        """A jump that leaves a dead time just now is not seen yet, however the times round."""
        return self._evaluated(np.array([self.time]), self._state[None], _EVENT_RTOL * self._span)[
            0
        ]

    def _evaluated(self, times: Vector, states: Vector, early: float = 0.0) -> Vector:
        if len(times) not in self._rows_of:
            self._rows_of[len(times)] = BufferedFunction(self._row, len(times))
        buffered, count = self._rows_of[len(times)], len(self.equations.states)
        buffered.given[:, :count] = states[:, :count]
        buffered.given[:, count : self._clock] = self._fixed()
        phase = self._phase()
        buffered.given[:, self._clock] = np.clip(times, *phase) if phase else times
        for k, (past, wait) in enumerate(self._delays, start=self._clock + 1):
            buffered.given[:, k] = [past.at(time - wait - early) for time in times.tolist()]
        buffered.call()
        buffered.result[:, self.column["time"]] = times
        return buffered.result.copy()

    def _shortest_dead_time(self) -> float:
        """Take each dead time as it is now, for the next stretch."""
        row, self._delays = self._present(), self._delays.copy()
        for k, block in enumerate(self.equations.delayed):
            wait = float(row[self.column[f"{block}__dead_time"]])
            if not wait >= 0:
                cause = f"the dead time of {block!r} is {wait:.4g} at time {self.time:.4g}"
                raise DivergenceError(cause)
            self._delays[k] = (self._delays[k][0], wait)
        return min(wait for _, wait in self._delays)

    def _stretch(self, stop: float) -> tuple[Vector, Vector]:
        """The states and the rows of all quantities from now to `stop`, without going there."""
        count, clock, delays = len(self.equations.states), self._clock, self._delays
        given, result, call = self._rhs.given[0], self._rhs.result[0], self._rhs.call
        given[count:clock], phase = self._fixed(), self._phase()

        def rhs(state: Vector, time: float) -> Vector:
            given[:count] = state[:count]
            given[clock] = min(max(time, phase[0]), phase[1]) if phase else time
            if delays:
                given[clock + 1 :] = [past.at(time - wait) for past, wait in delays]
            call()
            return result

        gaps = min(
            max(math.ceil((stop - self.time) / self._gap), 6 if delays else 2), PROCESS.most_points
        )
        times = self.time + (stop - self.time) / gaps * np.arange(gaps + 1)
        times[-1] = stop
        # A short pulse from a formula or from a dead time could otherwise be stepped over.
        longest = 2 * self._gap if self._timed else 8 * self._gap if delays else 0.0
        accuracy = PROCESS.rtol_with_dead_time if delays else ODE_RTOL
        states = integrated(rhs, self._state, times, self._integrated, accuracy, longest)
        return states, self._evaluated(times, states)

    def _holds(self, row: Vector) -> bool:
        margins = row[self._first_margin :]
        misses = np.where(self._exact, np.abs(margins), -margins)
        return bool((misses <= CONDITION_TOLERANCE / 2).all())

    def _first_met(self, rows: Vector) -> float | None:
        """The first time in a stretch at which all conditions at the end hold."""
        times, margins = rows[:, self.column["time"]], rows[:, self._first_margin :]
        least = self.time + TIME_RTOL * self._span

        def margin(time: float, c: int) -> float:
            return float(self._stretch(max(time, least))[1][-1, self._first_margin + c])

        crossing = (margins[:-1] < 0) != (margins[1:] < 0)
        for k in np.flatnonzero(crossing.any(axis=1)):
            roots = []
            for c in np.flatnonzero(crossing[k]).tolist():
                if margin(times[k], c) * margin(times[k + 1], c) < 0:
                    roots.append(brentq(margin, *times[k : k + 2], (c,), _EVENT_RTOL * self._span))
            for root in sorted(roots):
                if self._holds(self._stretch(max(root, least))[1][-1]):
                    return float(max(root, least))
        return float(times[-1]) if self._holds(rows[-1]) else None

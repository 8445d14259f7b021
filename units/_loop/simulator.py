"""One batch in closed loop: sensors, a cascade of controllers, actuators and the clock."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from time import perf_counter

import numpy as np

from ...inputs import InputError
from ...inputs._interface import shown, unknown
from .._feedback import Brief, Feedback, Values
from .._signal import Signal
from .._simulate import CONDITION_TOLERANCE, Profile
from .._tolerances import TIME_RTOL
from .process import Process

_MOST_MOVES = 1_000_000

_READ_EARLY = 1e-2
"""A delayed sensor reads this share of the time tolerance early, and so before a jump."""


class LoopSimulator:
    """Runs `layers`, the outermost first, on a `process` that has been reset."""

    def __init__(
        self,
        process: Process,
        layers: Sequence[Feedback],
        brief: Brief,
        set_points: Mapping[str, Signal],
        rng: np.random.Generator | None = None,
    ) -> None:
        self._process, self._layers, self._brief = process, layers, brief
        self._signals, self._constants = set_points, brief.model._constants(brief.size)
        self.first = process.now()
        self._origin = process.time
        """What the controllers take for time 0."""
        sensors = process.unit.sensors
        streams = (rng or np.random.default_rng(0)).spawn(len(sensors))
        self._streams = dict(zip(sensors, streams, strict=True))
        self._held: dict[str, tuple[float, float]] = {}
        self._due, self._next = [0.0] * len(layers), 0.0
        self._moves: list[dict[str, float]] = [{} for _ in layers]
        self._applied, self._moved_at = dict(process.inputs), -math.inf
        self._on_the_way: dict[str, deque[tuple[float, float]]] = {
            name: deque() for name in process.inputs
        }
        self._switches: list[tuple[float, tuple[float, ...]]] = []
        self._tiny = TIME_RTOL * brief.recipe.duration
        self.handed: dict[str, list[tuple[float, float]]] = {}
        """The set points that came from controllers, with their times."""
        self.seconds: list[float] = []
        for layer in layers:
            layer._begin(brief)
            if not isinstance(layer._period, Real) or not layer._period > 0:
                raise InputError(f"must be above 0, not {shown(layer._period)}.", ("sampling",))
        pacing = [layer for layer in layers if layer._costs_a_move] or layers
        self._tick = min(layer._period for layer in pacing)
        if brief.recipe.duration > _MOST_MOVES * self._tick:
            cause = f"a sampling time of {self._tick:g} needs more than {_MOST_MOVES:,} moves."
            raise InputError(cause)

    def run(self, tell: Callable[[float], None] = lambda _: None) -> None:
        """Go on until the batch ends."""
        process, (shortest, longest) = self._process, self._brief.durations
        until = self._brief.until if process.model.at_end else "planned"
        if until == "met" and process.met():  # then they cannot tell when the batch is done
            until = "both"
        # Equations that a unit has missed seldom come right, so they are not waited for in vain.
        impatient = any(c.exact and c.at_end for c in process.equations.conditions)
        overdue, misses = False, np.array([math.inf])
        while True:
            tell(time := process.time)
            lagging = self._actuate(self._decide(time), time)
            ends = [layer.end for layer in self._layers if layer.end is not None]
            planned = min(max((ends or [self._brief.recipe.duration])[0], shortest), longest)
            earliest = shortest if until == "met" else planned
            stops = [
                *self._due,
                longest,
                planned,
                earliest,
                time + self._tick * (lagging or overdue),
            ]
            stops += [queue[0][0] for queue in self._on_the_way.values() if queue]
            stops += [signal.next_step(time) for signal in self._signals.values()]
            if until == "planned" and planned <= time + self._tiny and time > 0:
                return
            stop = min((stop for stop in stops if stop > time + self._tiny), default=longest)
            if process.advance(stop, until != "planned" and time >= earliest - self._tiny):
                return
            if stop >= longest - self._tiny:
                return
            if stop >= earliest - self._tiny and (until == "planned" or process.met()):
                return
            if overdue := impatient and stop >= planned - self._tiny:
                before, misses = misses, process.misses()
                if not misses.sum() < before.sum() or (misses > before + CONDITION_TOLERANCE).any():
                    return

    def step(self, end: float) -> None:
        """For a unit that never stops: make the moves that are due, and run on towards `end`."""
        time = self._process.time
        if time >= self._next - self._tiny:
            lagging = self._actuate(self._decide(time), time)
            stops = [*self._due, time + self._tick * lagging]
            stops += [queue[0][0] for queue in self._on_the_way.values() if queue]
            self._next = min((s for s in stops if s > time + self._tiny), default=time + self._tick)
        self._process.advance(end if self._next > end - self._tiny else self._next)

    def skip(self, end: float) -> None:
        """Jump to `end` in a loop that is steady. The controllers do not notice."""
        gap = end - self._process.time
        self._process.skip(end)
        self._origin, self._next = self._origin + gap, self._next + gap
        self._due, self._moved_at = [due + gap for due in self._due], self._moved_at + gap

    def profile(self) -> Profile:
        """The controls as they reached the unit."""
        end, inputs = self._process.time, self._process.inputs
        switches = [s for s in self._switches if s[0] < end] or [(0.0, tuple(inputs.values()))]
        values = {name: [row[k] for _, row in switches] for k, name in enumerate(inputs)}
        return Profile([*(time for time, _ in switches), end], values)

    def measured(self, fresh: bool = False) -> dict[str, float]:
        """What the sensors show; if `fresh`, what they will show of this moment."""
        process, time = self._process, self._process.time
        values = process.now()
        for name, sensor in process.unit.sensors.items():
            if fresh or name not in self._held or time >= self._held[name][0] - self._tiny:
                value, stream = values[name], self._streams[name]
                if sensor.dead_time and not fresh:
                    value = process.past[name].at(
                        time - sensor.dead_time - _READ_EARLY * self._tiny
                    )
                spread = math.hypot(sensor.noise, sensor.relative_noise * value)
                value += sensor.bias + spread * stream.standard_normal()
                period = sensor.sampling
                due = period * (1 + (time + self._tiny) // period) if period else time
                self._held[name] = (due, math.nan if stream.random() < sensor.missing else value)
            values[name] = self._held[name][1]
        return values | self._applied

    def _decide(self, time: float) -> Values:
        """Let each controller that is due move, and gather what they all ask for."""
        handed = {n: s.at(time, self.first[n], self._constants) for n, s in self._signals.items()}
        for name, level in handed.items():
            if self._signals[name].formula is not None and not math.isfinite(level):
                raise InputError(f"has no finite value at time {time:g}.", ("set_points", name))
        measured, seconds = None, 0.0
        for k, layer in enumerate(self._layers):
            if time >= self._due[k] - self._tiny or not layer._costs_a_move:
                if layer._reads and measured is None:
                    measured = self.measured()
                began = perf_counter()
                moves = layer.move(time - self._origin, measured or {}, handed)
                seconds += (perf_counter() - began) * layer._costs_a_move
                self._take(k, moves, time)
                self._due[k] = self._origin + layer._next_move(time - self._origin)
            handed = handed | self._moves[k]
        if seconds:
            self.seconds.append(seconds)
        return handed

    def _take(self, k: int, moves: Values, time: float) -> None:
        layer = self._layers[k]
        if not isinstance(moves, Mapping):
            cause = f"must return names with values, not {shown(moves)}."
            raise InputError(f"{type(layer).__name__}.move {cause}")
        sound = True
        for name, value in moves.items():
            control = name in self._applied
            if not control and (name not in self.first or k == len(self._layers) - 1):
                raise unknown("control", str(name), self._applied)
            try:
                value = math.nan if value is None else float(np.asarray(value).item())
            except (TypeError, ValueError):
                cause = f"must give {name!r} one number, not {shown(value)}."
                raise InputError(f"{type(layer).__name__}.move {cause}") from None
            if not math.isfinite(value):
                sound = False
                continue
            self._moves[k][name] = float(value)
            if not control:
                self.handed.setdefault(name, []).append((time, float(value)))
        layer.failures += not sound

    def _actuate(self, asked: Values, time: float) -> bool:
        """Pass the moves on, within the limits. Tells whether a rate limit holds one back."""
        process, brief, lagging = self._process, self._brief, False
        elapsed = min(time - self._moved_at, self._tick)
        for name, last in self._applied.items():
            low, high = brief.limits[name]
            value = wanted = min(max(asked.get(name, last), low), high)
            if rate := brief.rate_limits.get(name):
                value = min(max(wanted, last - rate * elapsed), last + rate * elapsed)
                lagging |= value != wanted
            actuator, queue = process.unit.actuators.get(name), self._on_the_way[name]
            if value != last:
                queue.append((time + (actuator.dead_time if actuator else 0.0), value))
            self._applied[name] = value
            while queue and queue[0][0] <= time + self._tiny:
                process.inputs[name] = queue.popleft()[1]
        self._moved_at, row = time, tuple(process.inputs.values())
        if not self._switches or row != self._switches[-1][1]:
            self._switches.append((time, row))
        return lagging

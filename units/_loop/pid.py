"""The controllers without a model: the recipe, formulas, and PID."""

import math
from bisect import bisect_right
from collections.abc import Sequence

from .._controllers import Formulas, Pid
from .._feedback import Brief, Feedback, Values
from .._tolerances import ROUND_OFF, TIME_RTOL

_FILTER = 10
"""The derivative passes a lag that is this many times shorter than the derivative time."""


class RecipePlayer(Feedback):
    """Plays the recipe's `controls`, and hands on its course of `variables` as set points."""

    _reads = _costs_a_move = False

    def __init__(
        self, controls: Sequence[str], variables: Sequence[str] = (), sampling: float | None = None
    ) -> None:
        self._controls, self._variables, self.sampling = controls, variables, sampling

    def start(self, brief: Brief) -> None:
        if self._variables:
            _ = brief.nominal  # if the model diverges, that is no fault of the true unit

    def move(self, time: float, measured: Values, set_points: Values) -> Values:
        recipe = self.brief.recipe
        k = min(self._passed(time), len(recipe.time) - 1) - 1
        moves = {name: recipe.values[name][k] for name in self._controls}
        return moves | {name: self.brief._planned(name, time) for name in self._variables}

    def _passed(self, time: float) -> int:
        recipe = self.brief.recipe
        return bisect_right(recipe.time, time + 2 * TIME_RTOL * recipe.duration)

    def _next_move(self, time: float) -> float:
        times, k = self.brief.recipe.time, self._passed(time)
        return times[k] if self._controls and k < len(times) else math.inf


class FormulaController(Feedback):
    """A name in a formula is what an outer controller has set, if one does, or else as measured."""

    def __init__(self, settings: Formulas, outer: Sequence[str]) -> None:
        self._formulas, self._outer, self.sampling = settings.controls, outer, settings.sampling

    def move(self, time: float, measured: Values, set_points: Values) -> Values:
        values = {**measured, **{n: set_points[n] for n in self._outer if n in set_points}}
        return {name: float(formula.evaluate(values)) for name, formula in self._formulas.items()}


class PidLaw:
    """The derivative acts on the measurement alone, so that a step of the set point gives no kick.

    The integral is updated before the output. Against windup it stops where the output meets a
    limit; `stuck` is then the sign of the errors that cannot be worked off.
    """

    def __init__(self, gain: float, integral_gain: float, lead: float, anti_windup: bool = True):
        self.gain, self._integral_gain, self._lead = gain, integral_gain, lead
        self._anti_windup, self._integral, self._slope = anti_windup, 0.0, 0.0
        self._last: tuple[float, float] | None = None
        self.stuck = 0.0

    def output(
        self,
        time: float,
        period: float,
        target: float,
        value: float,
        bias: float,
        limits: tuple[float, float],
        blocked: float = 0.0,
    ) -> float:
        """`blocked` is the direction in which an inner loop cannot follow."""
        error, (low, high) = target - value, limits
        if self._last and self._lead and (gap := time - self._last[0]) > 0:
            lag = self._lead / _FILTER
            self._slope = (lag * self._slope + value - self._last[1]) / (lag + gap)
        self._last = (time, value)
        direct = bias + self.gain * (error - self._lead * self._slope)
        step = self._integral_gain * error * period
        if self._anti_windup:
            before = direct + self._integral
            room = ROUND_OFF * abs(before)  # so that rounding does not hide that it is stuck
            step = min(max(step, min(low - room - before, 0.0)), max(high + room - before, 0.0))
            step *= step * blocked <= 0
        self._integral += step
        free = direct + self._integral
        against = int(free >= high) - int(free <= low)
        self.stuck = (against or blocked) * math.copysign(1, self.gain or self._integral_gain)
        return min(max(free, low), high)


def reach(brief: Brief, name: str, last: float, period: float) -> tuple[float, float]:
    """Where a control can be one `period` after it was at `last`."""
    low, high = brief.limits.get(name, (-math.inf, math.inf))
    step = brief.rate_limits.get(name, math.inf) * period
    return min(max(low, last - step), high), max(min(high, last + step), low)


class PidController(Feedback):
    def __init__(self, settings: Pid, inner: Sequence[Feedback]) -> None:
        self.settings, self.sampling = settings, settings.sampling
        loops = (layer for layer in inner if isinstance(layer, PidController))
        self._inner = next((p for p in loops if p.settings.measured == settings.control), None)

    def start(self, brief: Brief) -> None:
        s = self.settings
        if s.limits:
            brief._require_reach(s.control, s.limits, ("limits",))
        integral_gain = s.gain / s.integral_time if s.integral_time else s.integral_gain or 0.0
        self.law = PidLaw(s.gain, integral_gain, s.derivative_time, s.anti_windup)
        self._first = math.nan

    def move(self, time: float, measured: Values, set_points: Values) -> Values:
        s = self.settings
        if math.isnan(self._first):
            self._first = measured[s.control]
        bias = set_points.get(s.control, self._first) if s.bias is None else s.bias
        target, value = set_points.get(s.measured, math.nan), measured[s.measured]
        if not math.isfinite(target + value + bias):
            return {}
        last = measured[s.control] if s.control in self.brief.limits else 0.0
        low, high = reach(self.brief, s.control, last, self._period)
        if s.limits:
            low, high = (min(max(limit, low), high) for limit in s.limits)
        blocked = self._inner.law.stuck if self._inner else 0.0
        output = self.law.output(time, self._period, target, value, bias, (low, high), blocked)
        return {s.control: output}

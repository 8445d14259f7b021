"""A set point or a disturbance over time: a formula, or steps."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import PlainValidator

from ..inputs import Formula, InputError
from ..inputs._interface import LENGTH, _formula, in_time_units, number, shown
from ._tolerances import ROUND_OFF


@dataclass(frozen=True, slots=True)
class Signal:
    """Either a `formula`, or `levels` that each hold from their one of `times` on."""

    formula: Formula | None = None
    times: tuple[float, ...] = ()
    levels: tuple[float, ...] = ()

    def at(self, time: float, before: float, constants: Mapping[str, Any]) -> float:
        """The value at `time`, which is `before` until the first step."""
        if self.formula is not None:
            return float(self.formula.evaluate({**constants, "time": time}))
        passed = bisect_right(self.times, time * (1 + ROUND_OFF))
        return self.levels[passed - 1] if passed else before

    def next_step(self, time: float) -> float:
        """When the first step after `time` comes."""
        return (*self.times, math.inf)[bisect_right(self.times, time * (1 + ROUND_OFF))]


def _signal(value: Any) -> Signal:
    if isinstance(value, Signal):
        return value
    if not isinstance(value, dict):
        return Signal(_formula(value))
    steps: dict[float, float] = {}
    for key, level in value.items():
        try:
            time = float(in_time_units(key) if LENGTH.search(str(key)) else key)
        except InputError:
            raise
        except (TypeError, ValueError, OverflowError):
            time = math.nan
        if not 0 <= time < math.inf:
            cause = f"steps map times to values, as in {{0: 8, 60: 12}}; {shown(key)} is no time."
            raise InputError(cause)
        if time in steps:
            raise InputError(f"there are two steps at time {time:g}.")
        try:
            steps[time] = number(level)
        except InputError as error:
            raise InputError(f"at time {time:g}: {error.cause}") from None
    if not steps:
        raise InputError("give at least one step, as in {0: 8, 60: 12}.")
    return Signal(None, tuple(sorted(steps)), tuple(steps[time] for time in sorted(steps)))


Course = Annotated[Signal, PlainValidator(_signal)]

"""The records of detailed recipes: steps, signals, cleaning and sequence directives."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..inputs import Formula, InputError
from ..inputs._interface import (
    Duration,
    DurationFormula,
    Expression,
    Moment,
    Name,
    NonNegative,
    Number,
    Positive,
    PositiveDuration,
    Record,
    Wait,
    Weight,
    Where,
)
from ._chance import Distribution

Rates = tuple[tuple[float, float], ...]
"""Times since a step's start, each with the rate from then on."""
Breaks = Literal["avoid", "pause", "run"]
"""What work does about the time in which its unit is closed."""


class Rate(Record):
    """A rate of use, `for` so long. The last one of a list lasts to the step's end."""

    rate: Expression
    for_: PositiveDuration | None = Field(default=None, alias="for")


def _as_rates(value: Any) -> Any:
    return (
        value
        if isinstance(value, list | tuple)
        else [value if isinstance(value, dict) else {"rate": value}]
    )


Uses = dict[Name, Annotated[tuple[Rate, ...], BeforeValidator(_as_rates)]]
"""The rates at which a piece of work uses each utility."""


def require_timed_rates(uses: Mapping[str, Sequence[Rate]]) -> None:
    for name, rates in uses.items():
        if not rates or any(rate.for_ is None for rate in rates[:-1]):
            raise InputError("each rate but the last says how long it is 'for'.", ("uses", name))


def rates_of(uses: Mapping[str, Sequence[Rate]], size: float) -> dict[str, Rates]:
    found = {}
    for name, rates in uses.items():
        times = np.cumsum([0.0, *(rate.for_ for rate in rates[:-1])]).tolist()
        values = (float(rate.rate.evaluate({"size": size})) for rate in rates)
        found[name] = tuple(zip(times, values, strict=True))
    return found


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_shares(value: Any) -> Any:
    if isinstance(value, list | tuple) and all(isinstance(name, str | int) for name in value):
        return dict.fromkeys(value, 1.0)
    return {value: 1.0} if isinstance(value, str) else value


class Signal(Record):
    """Lets a batch of `task` start, `lag` after the step's start or end. `share` sets its size."""

    task: Name
    lag: Duration = 0.0
    at: Literal["start", "end"] = "start"
    share: Positive | None = None


_Signal = Annotated[Signal, BeforeValidator(lambda v: {"task": v} if isinstance(v, str) else v)]
_Transfers = Annotated[dict[Name, Positive], BeforeValidator(_as_shares)]


class Step(Record):
    """One phase of a task. Steps that a transfer joins start together, and end together."""

    name: Name
    duration: DurationFormula | None = None
    model: Name | None = None
    parameters: dict[Name, Number] = Field(default_factory=dict)
    random: Distribution | None = None
    fouling: NonNegative = 0.0
    longest_wait: Wait = math.inf
    uses: Uses = Field(default_factory=dict)
    consumes: dict[Name, NonNegative] = Field(default_factory=dict)
    produces: dict[Name, NonNegative] = Field(default_factory=dict)
    sends: _Transfers = Field(default_factory=dict)
    receives: _Transfers = Field(default_factory=dict)
    signals: Annotated[tuple[_Signal, ...], BeforeValidator(_as_list)] = ()
    breaks: Breaks | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model and self.duration:
            raise InputError("a step has a 'model' or a 'duration', not both.", ("duration",))
        if not (self.model or self.duration or self.sends or self.receives):
            raise InputError(f"the step {self.name!r} needs a 'duration' or a 'model'.")
        if self.parameters and not self.model:
            raise InputError("only a step with a 'model' has them.", ("parameters",))
        if self.breaks == "pause" and (self.sends or self.receives):
            raise InputError("a transfer cannot pause; write 'avoid' or 'run'.", ("breaks",))
        require_timed_rates(self.uses)
        return self

    def formulas(self) -> Iterator[tuple[Where, Formula]]:
        yield from [(("duration",), self.duration)] if self.duration else ()
        for name, rates in self.uses.items():
            yield from ((("uses", name), rate.rate) for rate in rates)

    def _length(self, size: float) -> float:
        """What its formula gives, or 0 without one."""
        return float(self.duration.evaluate({"size": size})) if self.duration else 0.0

    def rates(self, size: float) -> dict[str, Rates]:
        return rates_of(self.uses, size)


def used(rates: Sequence[tuple[float, float]], length: float) -> float:
    """The total use in a step of this `length`."""
    ends = [*(time for time, _ in rates[1:]), math.inf]
    spans = zip(rates, ends, strict=True)
    return sum(rate * max(0.0, min(end, length) - time) for (time, rate), end in spans)


class Cleaning(Record):
    """After `every` so many batches, a unit is cleaned before the next. That ends its fouling."""

    every: Weight
    duration: Duration = 0.0
    cost: NonNegative = 0.0


class Directive(Record):
    """Start `count` batches of a task from `first` on, each at least `interval` after the last."""

    task: Name
    first: Moment = 0.0
    count: Weight | None = None
    interval: Duration = 0.0
    size: Positive | None = None

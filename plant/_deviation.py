"""How a batch differs from its recipe, and the flows that follow."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from ..inputs._interface import AnyMoment, Name, NonNegative, Number, Record, Shift
from ._plant import Operation
from ._work import duration_of as duration_of
from ._work import pausing, time_after

if TYPE_CHECKING:
    from ._schedule import Batch
_UNCHANGED = 5e-7
"""A time or amount within this of its recipe's, relative above 1, is no deviation."""


class Arrival(Record):
    """What of an output reached its stock, and when."""

    amount: NonNegative
    time: AnyMoment


class Flowed(Record):
    """A `part` of a continuous batch, or of one `step`, flowed evenly in a period, at a yield."""

    start: AnyMoment
    end: AnyMoment
    part: NonNegative
    yield_: NonNegative = Field(default=1.0, alias="yield")
    step: Name | None = None


class Deviation(Record):
    """A batch takes `delay` longer than its recipe, and gives `yield` times its outputs.

    One that is `stopped` at its end gives only the early outputs that were due before. `outputs`
    says what really arrived, where that was less or at another time. One that ran on a true unit
    has its `measured` uses, and a phrase for each condition that it `missed`. A continuous one
    that did not move evenly has the periods in which it `flowed`. A step that could not wait for
    its unit to open works `overtime`.
    """

    delay: Shift = 0.0
    yield_: NonNegative = Field(default=1.0, alias="yield")
    stopped: Literal["failed", "terminated", "expired", "cut"] | None = None
    outputs: dict[Name, Arrival] = Field(default_factory=dict)
    measured: dict[Name, Number] | None = None
    missed: tuple[str, ...] = ()
    flowed: tuple[Flowed, ...] = ()
    overtime: bool = False

    def __bool__(self) -> bool:
        odd = self.delay or self.yield_ != 1 or self.stopped or self.outputs or self.missed
        return bool(odd or self.flowed or self.overtime) or self.measured is not None

    def to_dict(self) -> dict[str, Any]:
        """The keys that say something."""
        return self.model_dump(by_alias=True, exclude_defaults=True)


NONE = Deviation()


def flowed_until(periods: Iterable[Flowed], time: float) -> list[Flowed]:
    """The part of some periods that lies before a time."""
    return [
        p
        if p.end <= time
        else p._with(end=time, part=p.part * (time - p.start) / (p.end - p.start))
        for p in periods
        if p.start < time
    ]


def arrivals(operation: Operation, batch: "Batch") -> Iterator[tuple[str, float, float]]:
    """Each output of a batch: its material, when it arrives, and how much of it."""
    deviation = batch.deviation or NONE
    for name, output in operation.of(batch).produces.items():
        amount = output.share * batch.size * deviation.yield_
        if stated := deviation.outputs.get(name):
            yield name, stated.time, stated.amount
        elif output.after is None:
            yield name, batch.end, 0.0 if deviation.stopped else amount
        else:
            after = output.after and max(0.0, output.after + deviation.delay)
            due = time_after(pausing(operation), batch.start, after)
            due = batch.end if due == math.inf else due  # its unit does not open again
            lost = deviation.stopped and due >= batch.end
            yield name, min(due, batch.end) if deviation else due, 0.0 if lost else amount


def recorded(
    operation: Operation,
    batch: "Batch",
    delay: float,
    share: float,
    stopped: str | None,
    outputs: Mapping[str, tuple[float, float]],
    **more: Any,
) -> "Batch":
    """`batch` with its deviation. Of the `outputs`' times and amounts, only changes are stated."""

    def differs(*pairs: tuple[float, float]) -> bool:
        return any(abs(a - b) > _UNCHANGED * max(1.0, abs(a)) for a, b in pairs)

    keys: dict[str, Any] = {**more, "yield": share, "stopped": stopped}
    keys["delay"] = delay if differs((batch.end, batch.end + delay)) else 0.0
    batch = replace(batch, deviation=Deviation(**keys) or None)
    keys["outputs"] = {
        name: {"time": outputs[name][0], "amount": outputs[name][1]}
        for name, time, amount in arrivals(operation, batch)
        if name in outputs and (amount or outputs[name][1])
        if differs((time, outputs[name][0]), (amount, outputs[name][1]))
    }
    return replace(batch, deviation=Deviation(**keys)) if keys["outputs"] else batch

"""The kinds of value that are times, and so may carry a unit or be a date (docs/files.md).

A `Record` opts in by the types of its fields, and holds plain numbers afterwards:

    class Trial(Record):
        time_unit: Name = "h"
        soak: Duration = 0.0        # 1.5, "90 min" or "1 h 30 min"
        ends: Moment | None = None  # the same, or a date if the clock has a start

The unit is the `time_unit` of the nearest record, this one or one around it, that has such a
field. Records that belong to another file, as a snapshot does to its plant, are made inside
`with clock.reading():`. `in_time_units` does the conversion for a type of your own.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator

from ._clock import LENGTH, Clock, clock_in_force
from ._dates import as_datetime, is_date
from ._errors import InputError, shown, under
from ._formula import Formula
from ._limits import FORMULA_LENGTH
from ._parser import Tree, parse
from ._record import Amount, NonNegative, Number, Positive, _formula
from ._zones import instant, zone_named

_ONE_UNIT = "unit_of_time__"


def in_time_units(value: Any) -> Any:
    """The number for a length of time with a unit. What is no such text stays as it is."""
    if isinstance(value, timedelta):
        value = f"{value.total_seconds()} s"
    return clock_in_force().duration(value) if isinstance(value, str) else value


def _since_start(value: Any) -> Any:
    return clock_in_force().moment(value) if isinstance(value, str | date) else in_time_units(value)


def time_option(key: str, value: Any, clock: Clock, instant: bool = False) -> Any:
    """An argument in `clock`'s unit, however it is written. An `instant` may be a date."""
    with under(key), clock.reading():
        return _since_start(value) if instant else in_time_units(value)


def _not_before_start(value: Any) -> Any:
    time = _since_start(value)
    if not is_date(value):
        return time
    if time < 0:
        raise InputError(f"{shown(str(value))} is before the 'start', {clock_in_force().start}.")
    clock_in_force().require_certain(value, time)
    return time


def dated_clock(clock: Clock, data: Mapping[str, Any]) -> Clock:
    """`clock` with the `start` and the `time_zone` among a record's keys."""
    with under("time_zone"):
        zone = zone_named(data["time_zone"]) if "time_zone" in data else None
        if zone and "start" not in data:
            raise InputError("needs a 'start'; add one, as in 'start: 2027-01-04 06:00'.")
    with under("start"):
        start = as_datetime(data["start"]) if "start" in data else None
        start = instant(start, zone) if start and zone else start
        return replace(clock, start=start, zone=zone, wary=True)


def _wait(value: Any) -> Any:
    return value if isinstance(value, str) and value == "unlimited" else in_time_units(value)


def _duration_formula(value: Any) -> Formula:
    if not isinstance(value, str):
        return _formula(in_time_units(value))
    if re.fullmatch(r"[0-9]+:[0-9:.]+|[0-9.]+ +[^\W\d]+\.?", value):  # or one number and a word
        return _formula(in_time_units(value))
    FORMULA_LENGTH.require(len(value))
    text = " ".join(value.split())
    if not LENGTH.search(text):
        return Formula(value)
    try:
        tree = parse(LENGTH.sub(f" {_ONE_UNIT} ", text))
    except InputError:
        tree = parse(value)  # its message has the user's own text
    if _power_of_time(tree) != 1:
        raise InputError(
            f"the units in {shown(value)} do not give a time. Give each term one, as a factor: "
            "'30 min + 2 min * size'."
        )
    return Formula(LENGTH.sub(lambda length: f"{in_time_units(length[0])!r} ", text))


def _power_of_time(tree: Tree) -> int | None:
    """1 for a time, 0 for a plain number, and None where the two are mixed."""
    if not isinstance(tree, tuple):
        return int(tree == _ONE_UNIT)
    if tree[0] != "chain":
        powers = {_power_of_time(operand) for operand in tree[1:]}
        return powers.pop() if tree[0] in ("neg", "abs") or powers == {0} else None
    power = _power_of_time(tree[1])
    for sign, operand in tree[2]:
        if power is None or (other := _power_of_time(operand)) is None:
            return None
        if sign in ("*", "/"):
            power += other if sign == "*" else -other
        elif other != power or (sign == "^" and power):
            return None
    return power


Duration = Annotated[NonNegative, BeforeValidator(in_time_units)]
PositiveDuration = Annotated[Positive, BeforeValidator(in_time_units)]
Shift = Annotated[Number, BeforeValidator(in_time_units)]
"""A duration that may be negative."""
Wait = Annotated[Amount, BeforeValidator(_wait)]
"""A duration that may be `unlimited`."""
DurationFormula = Annotated[Formula, BeforeValidator(_duration_formula)]
"""A formula whose numbers may have units: `30 min + 2 min * size`."""
Moment = Annotated[NonNegative, BeforeValidator(_not_before_start)]
PositiveMoment = Annotated[Positive, BeforeValidator(_not_before_start)]
AnyMoment = Annotated[Number, BeforeValidator(_since_start)]
"""A moment that may lie before the start."""
Date = Annotated[datetime, BeforeValidator(lambda value: as_datetime(value))]
Start = Annotated[datetime, BeforeValidator(lambda _: clock_in_force().start)]
"""The `start` of a record with a `dated_clock`. In a time zone, it has its offset."""
ZONE_TEXT = "Such as Europe/Berlin. With it, dates, shifts and clock times follow summer time."

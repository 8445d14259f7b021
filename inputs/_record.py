"""The base of everything read from a file, and the kinds of value that it holds."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import cache
from numbers import Integral, Real
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PrivateAttr,
    ValidationError,
    model_validator,
)

from ._clock import Clock
from ._errors import InputError, listed, no_number, shown, unknown
from ._formula import Formula
from ._limits import BY_KEY, Limit
from ._notes import Notes, noting
from ._text import plain

_LARGEST = 1e15  # above this, floats skip whole numbers and solvers see infinity
_UNPRINTABLE = re.compile(r"[\0-\x1f\ud800-\udfff]")
_NO_SPACE = "has no value; a colon needs a space after it."
_EXPECTED = {
    "dict_type": "keys with values",
    "model_type": "keys with values",
    "tuple_type": "a list",
    "bool_type": "true or false",
}


class Record(BaseModel):
    """Immutable data that checks itself, and complains with an `InputError`."""

    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True)
    _most_entries: ClassVar[Mapping[str, Limit]] = BY_KEY
    """The most entries under each key."""

    def __init__(self, /, **data: Any) -> None:
        # pydantic calls this for nested records too, so each one words its own errors.
        keys, limits = _keys_of(type(self)), type(self)._most_entries
        for key, value in data.items():
            if key in limits and isinstance(value, dict | list | tuple):
                limits[key].require(len(value), (key,))
            if key not in keys:
                if key.count(")") > key.count("("):
                    cause = "inside { } or [ ], a formula with a comma needs quotes around it."
                    raise InputError(cause, (key,))
                if value is None and ":" in key:
                    raise InputError(_NO_SPACE, (key,))
                raise unknown("key", key, keys, (key,))
        given = {key: value for key, value in data.items() if value is not None}
        try:
            with self._clock_for(given).reading() if "time_unit" in keys else nullcontext():
                super().__init__(**given)
        except ValidationError as error:
            raise _in_plain_words(error.errors()[0]) from None

    @classmethod
    def _clock_for(cls, data: Mapping[str, Any]) -> Clock:
        """What the times in a record with a `time_unit` are converted by."""
        return Clock(str(data.get("time_unit", cls.model_fields["time_unit"].default)))

    @model_validator(mode="wrap")
    @classmethod
    def _keys_are_text(cls, data: Any, build: Callable[[Any], Self]) -> Self:
        if isinstance(data, str | int | float):
            keys = listed(_keys_of(cls), most=6)
            raise InputError(f"expected keys with values, not {shown(data)}. Its keys are {keys}.")
        return build({str(k): v for k, v in data.items()} if isinstance(data, dict) else data)

    def replace(self, **changes: Any) -> Self:
        """A checked copy in which the given keys have new values."""
        fields = type(self).model_fields
        given = {fields[name].alias or name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**(given | changes))

    def _with(self, **changes: Any) -> Self:
        """`replace` for solvers: quick, by the names of the fields, and without any check."""
        copy = self.model_copy(update=changes)
        for name in copy.__dict__.keys() - type(self).model_fields.keys():  # what was cached
            del copy.__dict__[name]
        return copy


class NotedRecord(Record):
    """A record that keeps the notes which were made while its tables were read."""

    _notes: Notes = PrivateAttr(default_factory=dict)

    if not TYPE_CHECKING:  # which would lose the keys of each subclass

        def __init__(self, /, **data: Any) -> None:
            with noting() as notes:
                super().__init__(**data)
            self._notes = notes

    def replace(self, **changes: Any) -> Self:
        """A checked copy in which the given keys have new values."""
        twin = super().replace(**changes)
        kept = {text: key for text, key in self._notes.items() if key not in changes}
        twin._notes.update(kept)
        return twin


@cache
def _keys_of(record: type[Record]) -> tuple[str, ...]:
    return tuple(field.alias or name for name, field in record.model_fields.items())


def _in_plain_words(error: Mapping[str, Any]) -> InputError:
    where = tuple(step for step in error["loc"] if step != "[key]")
    context = error.get("ctx", {})
    if error["input"] is None and where and ":" in str(where[-1]):
        return InputError(_NO_SPACE, where)
    if isinstance(inner := context.get("error"), InputError):
        if inner.file:  # a copy, since an error that is its own context cannot be pickled
            return InputError(inner.cause, inner.where, inner.file, inner.line, inner.spot)
        return InputError(inner.cause, where + inner.where)
    if error["type"] == "missing":
        return InputError(f"the key {where[-1]!r} is missing.", where[:-1])
    if expected := _EXPECTED.get(error["type"], context.get("expected")):
        hint = _form_for(error["type"], error["input"])
        return InputError(f"expected {expected}, not {shown(error['input'])}.{hint}", where)
    return InputError(f"{error['msg']}.", where)


def _form_for(fault: str, given: Any) -> str:
    if fault == "tuple_type" and isinstance(given, dict):
        return " Put [ ] around it, or '- ' before its first key."
    name = given[0] if isinstance(given, list) and given else given
    if fault == "dict_type" and isinstance(name, str) and len(name) < 60:
        return f" Write {{{name}: ...}}."
    return ""


def number(value: Any) -> float:
    """`value`, if it is a finite number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise no_number(value)
    if value != value:
        raise InputError("expected a number, not nan.")
    if not -_LARGEST <= value <= _LARGEST:  # type: ignore[operator]
        raise InputError(f"expected a number of at most {_LARGEST:g} in size, not {shown(value)}.")
    return float(value)


def _not_negative(value: float) -> float:
    if value < 0:
        raise InputError(f"must not be negative, but is {value:g}.")
    return value


def _positive(value: float) -> float:
    if value <= 0:
        raise InputError(f"must be above 0, but is {value:g}.")
    return value


def _whole(value: Any) -> int:
    if not number(value).is_integer():
        raise InputError(f"expected a whole number, not {shown(value)}.")
    return int(value)


def _amount(value: Any) -> float:
    if isinstance(value, str) and value != "unlimited":
        raise no_number(value, "It must be a number or 'unlimited'.")
    return math.inf if value in ("unlimited", math.inf) else _not_negative(number(value))


def _name(value: Any) -> str:
    if isinstance(value, bool | float):
        raise InputError(f"expected a name, not {shown(value)}. If it is one, put it in quotes.")
    if not isinstance(value, str | Integral) or not (name := plain(str(value))).strip():
        raise InputError(f"expected a name, not {shown(value)}.")
    if _UNPRINTABLE.search(name):
        raise InputError(f"the name {shown(value)} holds a character that cannot be printed.")
    return name


def _title(value: Any) -> str:
    return _name(" ".join(str(value).split()) if isinstance(value, str | float) else value)


def pair(value: Any) -> Any:
    """`value`, if it has the form [lowest, highest]."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"expected bounds, as [lowest, highest], not {shown(value)}.")
    return value


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise InputError(f"the lower bound {bounds[0]:g} is above the upper bound {bounds[1]:g}.")
    if bounds[1] <= 0:
        raise InputError("the upper bound must be above 0.")
    return bounds


def _formula(value: Any) -> Formula:
    if isinstance(value, Formula):
        return value
    if isinstance(value, str) or type(value).__module__.startswith("casadi"):
        return Formula(value)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"expected a formula, not {shown(value)}.")
    return Formula(repr(number(value)))


def _share(value: Any) -> float | Formula:
    """Text is a formula only if it has a name in it."""
    worded = any(map(str.isalpha, value)) if isinstance(value, str) else not isinstance(value, Real)
    if worded and not isinstance(value, list | tuple | dict) and (formula := _formula(value)).names:
        return formula
    return _not_negative(number(value))


OneOrMany = BeforeValidator(lambda v: v if isinstance(v, list | tuple | dict) else [v])
"""Lets a single item stand for a list of one."""
MayBeEmpty = BeforeValidator(lambda value: {} if value is None else value)
"""Lets a bare `name:` stand for `name: {}`."""

Number = Annotated[float, BeforeValidator(number)]
NonNegative = Annotated[Number, AfterValidator(_not_negative)]
Positive = Annotated[Number, AfterValidator(_positive)]
Amount = Annotated[float, BeforeValidator(_amount)]
Count = Annotated[int, BeforeValidator(_whole), AfterValidator(_not_negative)]
Weight = Annotated[int, BeforeValidator(_whole), AfterValidator(_positive)]
Name = Annotated[str, BeforeValidator(_name)]
Title = Annotated[str, BeforeValidator(_title)]
Range = Annotated[tuple[NonNegative, NonNegative], BeforeValidator(pair), AfterValidator(_ordered)]
Expression = Annotated[Formula, BeforeValidator(_formula)]
Share = Annotated[Any, BeforeValidator(_share)]
"""A number that is not negative, or a formula."""

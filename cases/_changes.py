"""Giving new values to keys deep inside a record, named as messages name them: `orders[1].due`."""

import re
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any, TypeVar, get_args

from ..inputs import InputError
from ..inputs._interface import Record, Where, unknown

_R = TypeVar("_R", bound=Record)
_MEASURES = ("time_unit", "start", "objective", "maximize", "minimize")
_STEP = re.compile(r"[^.,\[]*")
_POSITION = re.compile(r"\[([0-9]{1,9})\]|([0-9]{1,9})(?=[.,\[]|$)")


def paths_in(record: Record, text: str) -> list[Where]:
    """The keys that `text` names, with commas between them. Each must exist, or have a default."""
    paths: list[Where] = []
    rest = text.strip()
    while rest or not paths:
        where, rest = _path(record, rest)
        if where[0] in _MEASURES:
            raise InputError("cannot be swept, since the points are measured by it.", where)
        paths.append(where)
        rest = rest.removeprefix(",").lstrip()
    return paths


def _path(node: Any, text: str) -> tuple[Where, str]:
    where: Where = ()
    while not where or (text and not text.startswith(",")):
        text = text.removeprefix(".")
        if isinstance(node, tuple):
            step, text = _position(node, text, where)
            node, where = node[step], (*where, step)
            continue
        if (parts := _parts(node)) is None:
            raise InputError(f"holds a single value, and no {text!r}.", where)
        fitting = (key for key in parts if re.match(re.escape(key) + r"([.,\[]|$)", text))
        if (key := max(fitting, key=len, default=None)) is None:
            error = unknown("key", _STEP.findall(text)[0], parts, where)
            hint = " A new name must be in the file first." * isinstance(node, dict)
            raise InputError(error.cause + hint, where)
        node, where, text = parts[key], (*where, key), text[len(key) :]
    return where, text


def _position(items: tuple[Any, ...], text: str, where: Where) -> tuple[int, str]:
    """A list of one record needs no position, as a file may give that record alone."""
    if not (match := _POSITION.match(text)):
        if len(items) == 1 and isinstance(items[0], Record):
            return 0, text
    elif 1 <= (number := int(match[1] or match[2])) <= len(items):
        return number - 1, text[match.end() :]
    hint = f"name one from [1] to [{len(items)}]" if items else "the file must give an entry first"
    raise InputError(f"is a list of {len(items)}; {hint}.", where)


def _parts(node: Any) -> Mapping[str, Any] | None:
    """By key, what a dict or a record holds. A record that is left out stands there as its type."""
    if isinstance(node, dict):
        return node
    kind = node if isinstance(node, type) else type(node)
    if not issubclass(kind, Record):
        return None
    parts = {}
    for name, field in kind.model_fields.items():
        kinds = (k for k in get_args(field.annotation) if isinstance(k, type))
        value = None if node is kind else getattr(node, name)
        absent = next((k for k in kinds if issubclass(k, Record)), None)
        parts[field.alias or name] = absent if value is None else value
    return parts


def changed(record: _R, changes: Mapping[Where, Any]) -> _R:
    """A checked copy. Values are given as in a file, and all take effect together."""
    timed = "time_unit" in type(record).model_fields
    given = {key: value for key, value in record if value is not None}
    with record._clock_for(given).reading() if timed else nullcontext():
        return _changed(record, changes)


def _changed(node: Any, changes: Mapping[Where, Any]) -> Any:
    if () in changes:
        return changes[()]
    parts: Any = node if isinstance(node, tuple) else _parts(node)
    new: dict[Any, Any] = {}
    for step in dict.fromkeys(where[0] for where in changes):
        below = {where[1:]: value for where, value in changes.items() if where[0] == step}
        try:
            new[step] = _changed(parts[step], below)
        except InputError as error:
            raise InputError(error.cause, (step, *error.where)) from None
    if isinstance(node, tuple):
        return [new.get(k, item) for k, item in enumerate(node)]
    if isinstance(node, dict):
        return node | new
    return node.replace(**new) if isinstance(node, Record) else new

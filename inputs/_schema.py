"""A JSON Schema (draft 7) of a record as people write it, for completion in editors.

pydantic's own schema describes a record after its validators, and so refuses `90 min` and every
short form. This one checks keys and the kinds of their values. Names, formulas and the rules
between keys are left to the records.
"""

import math
from collections.abc import Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BeforeValidator, PlainValidator, WrapValidator

from . import _record, _times
from ._clock import SECONDS
from ._document import FORMAT
from ._record import Record
from ._table import TABLE_NAME, TableName
from ._table_file import MayBeTable, TableFile

Schema = dict[str, Any]
_TYPES = ("object", "array", "string", "number", "boolean", "null")
_NULL = {"type": "null"}


def _either(*choices: Schema) -> Schema:
    """Choices of different types become one schema, for which editors give clearer messages."""
    flat = [part for choice in choices for part in choice.get("anyOf", [choice])]
    flat = [choice for k, choice in enumerate(flat) if choice not in flat[:k]]
    types = [name for choice in flat for name in _types(choice)]
    plain = all("type" in choice and "enum" not in choice for choice in flat)
    if not plain or len(set(types)) < len(types) or {"number", "integer"} <= set(types):
        return {"anyOf": flat} if len(flat) > 1 else flat[0]
    return {key: value for choice in flat for key, value in choice.items()} | {"type": types}


def _types(schema: Schema) -> list[str]:
    given = schema.get("type", [])
    return [given] if isinstance(given, str) else list(given)


def _text(pattern: str, hint: str, **more: Any) -> Schema:
    return {
        "type": "string",
        "pattern": pattern,
        "patternErrorMessage": f"Expected {hint}.",
        **more,
    }


_UNITS = "|".join("".join(f"[{c}{c.upper()}]" for c in unit) for unit in SECONDS)
_LENGTH = rf"^\s*[-+]?\s*(([0-9.,]+([eE][-+]?[0-9]+)?\s*({_UNITS})\s*)+|[0-9]+:[0-9]+:[0-9.]+)$"
_NUMBER: Schema = {"type": "number"}
_FROM_0, _ABOVE_0 = _NUMBER | {"minimum": 0}, _NUMBER | {"exclusiveMinimum": 0}
_TIME = _text(_LENGTH, "a number, or a time such as 90 min")
_DATE = "[0-9][-/., ].*[-/. ][0-9]|[0-9][A-Za-z]{3,9}[0-9]{2}|[0-9]{8}T[0-9]{4}"
_MOMENT = _text(f"{_LENGTH}|{_DATE}", "a number, a time such as 2 d, or a date")
_UNLIMITED = _text("^unlimited$", "a number or unlimited", examples=["unlimited"])
_WAIT = _text(_LENGTH + "|^unlimited$", "a number, a time such as 90 min, or unlimited")
_FORMULA = {"type": ["string", "number"]}

_VALUES: dict[Any, Schema] = {
    NoneType: _NULL,
    bool: {"type": "boolean"},
    str: {"type": "string"},
    int: {"type": "integer"},
    float: _NUMBER,
    _record.Number: _NUMBER,
    _record.NonNegative: _FROM_0,
    _record.Positive: _ABOVE_0,
    _record.Amount: _either(_FROM_0, _UNLIMITED),
    _record.Count: {"type": "integer", "minimum": 0},
    _record.Weight: {"type": "integer", "minimum": 1},
    _record.Name: {"type": ["string", "integer"]},
    _record.Title: {"type": ["string", "number"]},
    _record.Expression: _FORMULA,
    _record.Share: _either(_FROM_0, _text(r"[^-+*/^(). ,%0-9]", "a number, or a formula")),
    _times.Duration: _either(_FROM_0, _TIME),
    _times.PositiveDuration: _either(_ABOVE_0, _TIME),
    _times.Shift: _either(_NUMBER, _TIME),
    _times.Wait: _either(_FROM_0, _WAIT),
    _times.DurationFormula: _FORMULA,
    _times.Moment: _either(_FROM_0, _MOMENT),
    _times.PositiveMoment: _either(_ABOVE_0, _MOMENT),
    _times.AnyMoment: _either(_NUMBER, _MOMENT),
    _times.Date: {"type": "string"},
    _times.Start: {"type": "string"},
    TableName: _text(TABLE_NAME, "a number, a series, or the name of a CSV file or a workbook"),
}


def record_name(record: type) -> str:
    """The nearest folder and the class, such as `plant.Unit`."""
    return f"{record.__module__.split('.')[-2].lstrip('_')}.{record.__name__.lstrip('_')}"


class SchemaWriter:
    """Walks the fields of records.

    `texts` has the description of each key, under the `record_name`. `forms` has what may be
    written, as a type, for a type or for a key such as `plant.Task.units`. A form may add a key,
    and one that allows None makes its key optional. Without a form, a validator that reshapes
    its input is taken to accept any value of another JSON type.
    """

    def __init__(self, texts: Mapping[str, Mapping[str, str]], forms: Mapping[Any, Any]) -> None:
        self._texts, self._forms = texts, forms
        self._definitions: dict[str, Schema] = {}

    def document(self, record: type[Record], title: str, needs_format: bool) -> Schema:
        """The schema of a file that holds `record`."""
        top = self._record(record)
        version = {"description": "The version of the file format.", "const": FORMAT}
        return {
            "$schema": "http://json-schema.org/draft-07/schema#",
            "title": title,
            "type": "object",
            "properties": {"format": version, **top["properties"]},
            "required": ["format"] * needs_format + top["required"],
            "additionalProperties": False,
            "definitions": dict(sorted(self._definitions.items())),
        }

    def _record(self, record: type[Record]) -> Schema:
        names = [record_name(base) for base in record.__mro__[::-1] if issubclass(base, Record)]
        texts = {key: text for name in names for key, text in self._texts.get(name, {}).items()}
        forms = {
            key.rpartition(".")[2]: form
            for key, form in self._forms.items()
            if isinstance(key, str) and key.rpartition(".")[0] in names
        }
        fields = {field.alias or name: field for name, field in record.model_fields.items()}
        properties, required = {}, []
        for key in fields | forms:
            field = fields.get(key)
            kind = forms[key] if key in forms else fields[key].rebuild_annotation()
            if field and field.is_required() and NoneType not in get_args(kind):
                required.append(key)
            value = self._of(kind) if key in required else _either(self._of(kind), _NULL)
            for marker in (m for m in (field.metadata if field else ()) if type(m) is MayBeTable):
                value = self._or_table(value, marker.columns)
            value = {"allOf": [value]} if "$ref" in value else value  # or its siblings are ignored
            text = texts.get(key) or (field and field.description)
            properties[key] = ({"description": text} if text else {}) | value
            default = field and field.default
            if isinstance(default, str | bool | int | float) and default != math.inf:
                properties[key]["default"] = default
        return {  # with a description of its own, editors would show that in place of the key's
            "type": "object",
            "properties": properties,
            "required": required,
            "additionalProperties": False,
        }

    def _or_table(self, listed: Schema, columns: tuple[str, ...]) -> Schema:
        """A list, or a table's name, or that name with the titles of these `columns`."""
        table = self._record(TableFile)
        table["properties"]["file"]["type"] = "string"
        table["properties"]["columns"]["propertyNames"] = {"enum": list(columns)}
        items = next(c["items"] for c in listed.get("anyOf", [listed]) if "items" in c)
        return _either({"type": "array", "items": items}, _VALUES[str], table, _NULL)

    def _of(self, kind: Any) -> Schema:
        if kind in self._forms:
            return self._of(self._forms[kind])
        if kind in _VALUES:
            return _VALUES[kind]
        origin, parts = get_origin(kind), get_args(kind)
        if origin is Annotated:
            *rest, last = parts
            return self._validated(Annotated[*rest] if rest[1:] else rest[0], last)
        if origin in (Union, UnionType):
            return _either(*map(self._of, parts))
        if origin is Literal:
            return {"enum": list(parts)}
        if origin is dict:
            return {"type": "object", "additionalProperties": self._of(parts[1])}
        if origin is list or (origin is tuple and parts[-1] is Ellipsis):
            return {"type": "array", "items": self._of(parts[0])}
        if origin is tuple:
            items = list(map(self._of, parts))
            return {"type": "array", "items": items, "minItems": len(items), "maxItems": len(items)}
        if isinstance(kind, type) and issubclass(kind, Record):
            if (name := record_name(kind)) not in self._definitions:
                self._definitions[name] = {}  # a record may hold its own kind
                self._definitions[name] = self._record(kind)
            return {"$ref": f"#/definitions/{name}"}
        return {}

    def _validated(self, kind: Any, validator: Any) -> Schema:
        if isinstance(validator, PlainValidator):
            return {}
        schema = self._of(kind)
        if validator == _record.OneOrMany:
            return _either(schema["items"], schema)
        if validator == _record.MayBeEmpty:
            return _either(schema, _NULL)
        reshapes = isinstance(validator, BeforeValidator | WrapValidator)
        if not reshapes or validator.func is _record.pair or not schema:
            return schema
        choices = schema.get("anyOf", [schema])
        taken = {name for c in choices for name in (["object"] if "$ref" in c else _types(c))}
        return _either(schema, {"type": [name for name in _TYPES if name not in taken]})

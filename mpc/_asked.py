"""What a result remembers of how it was made: the version, the seed and the options."""

import inspect
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from importlib import import_module
from numbers import Integral, Real
from typing import Any, TypeVar, cast

_F = TypeVar("_F", bound=Callable[..., Any])
_NO_OPTIONS = frozenset(["progress", "cluster", "workers", "recipe_workers", "trace"])
"""They say where the work is done, and where it is told."""
_GIVEN = frozenset(["start", "schedule"])
"""Of these it is recorded only whether there was one."""


def recording(function: _F) -> _F:
    """Give the result of a `function`, or each of several, its keyword arguments in `_asked`."""
    parameters = inspect.signature(function).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}

    @wraps(function)
    def recorded(*arguments: Any, **options: Any) -> Any:
        found, given = function(*arguments, **options), defaults | options
        asked = {key: _plain(key, given[key]) for key in defaults if key not in _NO_OPTIONS}
        if isinstance(found, list | tuple):
            return type(found)(replace(each, _asked=asked) for each in found)
        return replace(found, _asked=asked | dict(found._asked))

    return cast(_F, recorded)


def _plain(key: str, value: object) -> object:
    if key in _GIVEN:
        return value is not None
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    return str(value)


def file_of(schedule: object) -> str | None:
    """The absolute name of a schedule that is given by its file."""
    return os.path.abspath(schedule) if isinstance(schedule, str | os.PathLike) else None


def provenance(asked: Mapping[str, object]) -> dict[str, Any]:
    """As it stands in JSON. A result that is a part of another has none."""
    if not asked:
        return {}
    version, options = import_module("..", __package__).__version__, dict(asked)
    return {"version": version, "seed": options.pop("seed"), "options": options}

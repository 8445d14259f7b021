"""The values that a controller allows for in an uncertain parameter, as data."""

import math
from collections.abc import Collection, Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from ..inputs import InputError
from ..inputs._interface import Number, Record, pair, require_known, shown
from ._model import Model
from ._true_unit import Limits

MOST_SCENARIOS = 100
"""A larger tree takes minutes to build, and many seconds for a move."""


class Spread(Record):
    """A `range`, which stands for its ends and the model's own value; or just these `values`."""

    range: Limits | None = None
    values: tuple[Number, ...] = ()

    def _levels(self, nominal: float) -> list[float]:
        return sorted({*self.range, nominal} if self.range else set(self.values))


def _spread(value: Any) -> Spread:
    if isinstance(value, list | tuple) and len(value) >= 2:
        try:
            return Spread(range=pair(value)) if len(value) == 2 else Spread(values=tuple(value))
        except InputError as error:
            raise InputError(error.cause, error.where[1:]) from None
    spread = Spread(**{str(k): v for k, v in value.items()}) if isinstance(value, dict) else value
    if not isinstance(spread, Spread):
        cause = f"expected a range, as [lowest, highest], or more values, not {shown(value)}."
        raise InputError(cause)
    if bool(spread.range) == bool(spread.values):
        raise InputError("give either a 'range' or some 'values'.")
    return spread


Uncertain = Annotated[Spread, PlainValidator(_spread)]
"""The type of a key that holds a `Spread`. A list of two is a range, and a longer one values."""


def levels_of(uncertain: Mapping[str, Spread], model: Model) -> dict[str, list[float]]:
    """The values that each uncertain parameter takes in the tree."""
    return {name: spread._levels(model.parameters[name]) for name, spread in uncertain.items()}


def require_tree(
    uncertain: Mapping[str, Spread], stages: int, model: Model, measured: Collection[str]
) -> None:
    """Refuse uncertain parameters that do not fit `model`, or that make too large a tree."""
    require_known("parameter", uncertain, model.parameters, ("uncertain",))
    for name, spread in uncertain.items():
        value, where = model.parameters[name], ("uncertain", name)
        if name in measured:
            raise InputError(f"{name!r} cannot be both measured and uncertain.", where)
        low, high = spread.range or (value, value)
        if not low <= value <= high:
            cause = f"the range from {low:g} to {high:g} must hold the model's value, {value:g}."
            raise InputError(cause, where)
    branches = math.prod(map(len, levels_of(uncertain, model).values()))
    if (count := branches**stages) > MOST_SCENARIOS:
        key = "uncertain" if branches > MOST_SCENARIOS else "robust_horizon"
        cause = (
            f"the tree has {count:,} scenarios, and may have at most {MOST_SCENARIOS}. "
            "Give fewer 'values' or parameters, or a shorter 'robust_horizon'."
        )
        raise InputError(cause, (key,))

"""What is not known about a unit when it is designed, as data."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from ...inputs import InputError
from ...inputs._interface import (
    NonNegative,
    Number,
    PositiveDuration,
    Record,
    Where,
    number,
    shown,
    under,
    unknown,
)
from .._true_unit import Limits

_MOST_REALISATIONS = 10_000
_Choice = tuple[dict[str, float], float]


class Distribution(Record):
    """A parameter that is drawn once for a run: normal, lognormal, or `uniform` between two ends.

    The `mean` is by default the parameter's value in the model.
    """

    mean: Number | None = None
    deviation: NonNegative | None = None
    lognormal: bool = False
    uniform: Limits | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.deviation is None) == (self.uniform is None):
            raise InputError("give either a standard 'deviation', or 'uniform: [lowest, highest]'.")
        if self.uniform is not None and (self.mean is not None or self.lognormal):
            raise InputError("takes neither 'mean' nor 'lognormal'.", ("uniform",))
        return self


class Noise(Record):
    """Smooth Gaussian noise on a parameter, which forgets its past in a `correlation_time`."""

    deviation: NonNegative
    correlation_time: PositiveDuration


@dataclass(frozen=True, slots=True)
class Realisations:
    """The `values` of parameters in each realisation, and where each name was first given."""

    values: tuple[Mapping[str, float], ...]
    probabilities: tuple[float, ...]
    places: Mapping[str, Where]

    def require_known(self, parameters: Collection[str]) -> None:
        for name, where in self.places.items():
            if name not in parameters:
                raise unknown("parameter", name, parameters, ("realisations", *where))


def _choices(entries: Any, key: str | None, places: dict[str, Where]) -> list[_Choice]:
    """One list of alternatives. Under a `key`, a plain number is a value of that parameter."""
    prefix: Where = () if key is None else (key,)
    if not isinstance(entries, list | tuple) or not entries:
        raise InputError(f"expected a list of values, not {shown(entries)}.", prefix)
    choices, weighed = [], 0
    for position, entry in enumerate(entries):
        values = {}
        if isinstance(entry, Mapping):
            for name, value in entry.items():
                with under(*prefix, position, str(name)):
                    values[str(name)] = number(value)
                if name != "probability":
                    places.setdefault(str(name), (*prefix, position, str(name)))
        elif key is None:
            cause = f"expected parameters with values, such as {{k: 2}}, not {shown(entry)}."
            raise InputError(cause, (position,))
        else:
            with under(key, position):
                values[key] = number(entry)
            places.setdefault(key, prefix)
        weighed += "probability" in values
        if (weight := values.pop("probability", 1 / len(entries))) < 0:
            raise InputError("must not be negative.", (*prefix, position, "probability"))
        choices.append((values, weight))
    if weighed not in (0, len(entries)):
        raise InputError("give a 'probability' for each entry of the list, or for none.", prefix)
    if abs((total := sum(weight for _, weight in choices)) - 1) > 0.005:
        raise InputError(f"the probabilities add up to {total:g}, not to 1.", prefix)
    return [(values, weight / total) for values, weight in choices]


def _realisations(value: Any) -> Realisations:
    if isinstance(value, Realisations):
        return value
    if isinstance(value, Mapping) and not value:
        raise InputError("names no parameter. Give values, or leave the key out.")
    places: dict[str, Where] = {}
    factors = []
    for key, entries in value.items() if isinstance(value, Mapping) else [(None, value)]:
        new_places: dict[str, Where] = {}
        factors.append(_choices(entries, None if key is None else str(key), new_places))
        if twice := [name for name in new_places if name in places]:
            raise InputError(f"{twice[0]!r} is in an earlier list too.", new_places[twice[0]])
        places |= new_places
    if (count := math.prod(map(len, factors))) > _MOST_REALISATIONS:
        raise InputError(
            f"these lists combine to {count:,} realisations, but at most {_MOST_REALISATIONS:,} "
            "can be checked. Describe some parameters under 'random'."
        )
    combined = list(product(*factors))
    return Realisations(
        tuple({k: v for values, _ in parts for k, v in values.items()} for parts in combined),
        tuple(math.prod(weight for _, weight in parts) for parts in combined),
        places,
    )


Listed = Annotated[Realisations, PlainValidator(_realisations)]
"""A list of realisations, or lists by name, all of whose combinations are meant."""

"""What may turn out differently in a task, and the margins that a cautious plan keeps for it."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ..inputs import InputError
from ..inputs._interface import Duration, NonNegative, OneOrMany, Positive, Record, listed

_Parameters = Annotated[tuple[NonNegative, ...], OneOrMany]
_FORMS = {
    "uniform": ("lowest", "highest"),
    "triangular": ("lowest", "likeliest", "highest"),
    "normal": ("mean", "deviation"),
    "lognormal": ("mean", "deviation"),
    "exponential": ("mean",),
}


class Distribution(Record):
    """A random factor, given by exactly one of the keys. A normal one is cut off at 0."""

    uniform: _Parameters | None = None
    triangular: _Parameters | None = None
    normal: _Parameters | None = None
    lognormal: _Parameters | None = None
    exponential: _Parameters | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise InputError(f"needs exactly one of {listed(_FORMS, 'or')}.")
        (form,) = self.model_fields_set
        names, values = _FORMS[form], getattr(self, form)
        if len(values) != len(names):
            raise InputError(f"expected [{', '.join(names)}].", (form,))
        if names[0] == "lowest" and list(values) != sorted(values):
            raise InputError(f"[{', '.join(names)}] must not fall.", (form,))
        if names[0] == "mean" and not values[0]:
            raise InputError("the mean must be above 0.", (form,))
        return self

    def quantile(self, share: Any) -> Any:
        """The value that this `share` of all outcomes stays below, for a number or an array."""
        if self.uniform:
            return self.uniform[0] + share * (self.uniform[1] - self.uniform[0])
        if self.exponential:
            return -self.exponential[0] * np.log1p(-share)
        if self.triangular:
            low, peak, high = self.triangular
            rising = low + np.sqrt(share * (high - low) * (peak - low))
            falling = high - np.sqrt((1 - share) * (high - low) * (high - peak))
            return np.where(share * (high - low) < peak - low, rising, falling)
        from scipy.special import ndtri

        mean, deviation = self.normal or self.lognormal or ()
        if self.normal:
            return np.maximum(0.0, mean + deviation * ndtri(share))
        spread = np.log1p((deviation / mean) ** 2)
        return mean * np.exp(np.sqrt(spread) * ndtri(share) - spread / 2)


class Variation(Record):
    """Random factors on a batch's duration and on its outputs."""

    duration: Distribution | None = None
    yield_: Distribution | None = Field(default=None, alias="yield")


class Margins(Record):
    """A conservative plan expects each batch to be this late, and to give only this share."""

    delay: Duration = 0.0
    yield_: Positive = Field(default=1.0, alias="yield")

    @model_validator(mode="after")
    def _cautious(self) -> Self:
        if self.yield_ > 1:
            raise InputError(f"is a share, at most 1, not {self.yield_:g}.", ("yield",))
        return self


class Termination(Record):
    """What it costs to end a running batch and lose it, and how long its unit is then down."""

    cost: NonNegative = 0.0
    downtime: Duration = 0.0

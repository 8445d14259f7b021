"""A timed Petri net as data."""

from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, StrictBool, model_validator

from ..inputs import InputError
from ..inputs._interface import (
    Count,
    Duration,
    Expression,
    MayBeEmpty,
    Name,
    OneOrMany,
    Positive,
    Record,
    Title,
    Weight,
    require_known,
    under,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Transition(Record):
    """Arcs by place, and either a `delay` (controllable) or a `rate` (uncontrollable).

    With `controllable=False` and no `rate`, it is uncontrollable at a rate that is not known.
    """

    consumes: dict[Name, Weight] = Field(default_factory=dict)
    produces: dict[Name, Weight] = Field(default_factory=dict)
    inhibited_by: dict[Name, Weight] = Field(default_factory=dict)
    delay: Duration = 0.0
    rate: Positive | None = None
    controllable: StrictBool = True

    @model_validator(mode="before")
    @classmethod
    def _rate_is_uncontrollable(cls, data: Any) -> Any:
        rated = isinstance(data, dict) and data.get("rate") is not None
        return {"controllable": False} | data if rated else data

    @model_validator(mode="after")
    def _one_kind_of_timing(self) -> Self:
        if self.controllable and self.rate is not None:
            raise InputError("a transition with a rate cannot be controllable.", ("controllable",))
        if not self.controllable and self.delay:
            raise InputError("an uncontrollable transition has a rate, not a delay.", ("delay",))
        return self


class _DelayedPlace(Record):
    tokens: Count = 0
    delay: Duration = 0.0


class Net(Record):
    """Places with their tokens, transitions, the `goal` counts and the conditions to `forbid`.

    A token that enters a place in `place_delays` may leave it only that much later. Such a place
    may also be given in `places`, as `{"tokens": 0, "delay": 3}`.
    """

    name: Title | None = None
    time_unit: Name = "h"
    places: dict[Name, Count]
    place_delays: dict[Name, Duration] = Field(default_factory=dict)
    transitions: dict[Name, Annotated[Transition, MayBeEmpty]]
    goal: dict[Name, Count] = Field(default_factory=dict)
    forbid: Annotated[tuple[Expression, ...], OneOrMany] = ()

    @model_validator(mode="before")
    @classmethod
    def _split_delayed_places(cls, data: Any) -> Any:
        places = data.get("places") if isinstance(data, dict) else None
        if not isinstance(places, dict) or not isinstance(data.get("place_delays", {}), dict):
            return data
        places, delays = dict(places), dict(data.get("place_delays", {}))
        for name, value in places.items():
            if isinstance(value, dict):
                with under("places", name):
                    place = _DelayedPlace(**{str(key): v for key, v in value.items()})
                places[name] = place.tokens
                delays |= {name: place.delay} if place.delay else {}
        return data | {"places": places, "place_delays": delays}

    @model_validator(mode="after")
    def _places_exist(self) -> Self:
        require_known("place", self.place_delays, self.places, ("place_delays",))
        for name, transition in self.transitions.items():
            for place in () if transition.controllable else transition.consumes:
                if self.place_delays.get(place):
                    cause = (
                        "an uncontrollable transition cannot take from a place with a delay; "
                        f"put the delay on the controllable transitions that take from {place!r}."
                    )
                    raise InputError(cause, ("transitions", name, "consumes", place))
            for key in ("consumes", "produces", "inhibited_by"):
                arcs = getattr(transition, key)
                require_known("place", arcs, self.places, ("transitions", name, key))
        require_known("place", self.goal, self.places, ("goal",))
        for position, condition in enumerate(self.forbid):
            condition._require_known(self.places, ("forbid", position))
            if not condition._is_condition():
                cause = f"{condition.text!r} is not a condition, such as 'P2 + P9 > 1'."
                raise InputError(cause, ("forbid", position))
        return self

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the net, on `ax` or on a new pyplot figure."""
        from ..report._interface import draw_structure

        return draw_structure(self, ax)

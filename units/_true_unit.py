"""How the real unit differs from its model, as data."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..inputs import InputError
from ..inputs._interface import (
    Duration,
    Expression,
    Name,
    NonNegative,
    Number,
    Positive,
    PositiveDuration,
    Record,
    listed,
    pair,
    require_known,
)
from ._model import Model
from ._signal import Course


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise InputError(f"the lower limit {bounds[0]:g} is above the upper limit {bounds[1]:g}.")
    return bounds


Limits = Annotated[tuple[Number, Number], BeforeValidator(pair), AfterValidator(_rising)]


class Sensor(Record):
    """What spoils a measurement. Noise is Gaussian, and `missing` is the share of lost readings."""

    noise: NonNegative = 0.0
    relative_noise: NonNegative = 0.0
    bias: Number = 0.0
    dead_time: Duration = 0.0
    sampling: PositiveDuration | None = None
    missing: NonNegative = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.missing > 1:
            raise InputError(f"is a share, at most 1, but is {self.missing:g}.", ("missing",))
        return self


class Actuator(Record):
    """What stands between a controller's move and the unit."""

    limits: Limits | None = None
    rate_limit: Positive | None = None
    dead_time: Duration = 0.0


def _absolute(spread: object) -> object:
    if isinstance(spread, str) and spread.endswith("%"):
        raise InputError("is a standard deviation in the parameter's own units, not a percentage.")
    return spread


class TrueUnit(Record):
    """The real unit: other `parameters`, `start` or `model`, and all that upsets it.

    `spread` is a parameter's standard deviation from batch to batch. `disturbances` change
    parameters within a batch.
    """

    model: Model | None = None
    parameters: dict[Name, Number] = Field(default_factory=dict)
    spread: dict[Name, Annotated[NonNegative, BeforeValidator(_absolute)]] = Field(
        default_factory=dict
    )
    start: dict[Name, Expression] = Field(default_factory=dict)
    disturbances: dict[Name, Course] = Field(default_factory=dict)
    sensors: dict[Name, Sensor] = Field(default_factory=dict)
    actuators: dict[Name, Actuator] = Field(default_factory=dict)

    def _require_fit(self, model: Model) -> None:
        """Refuse names that `model`, or the unit's own model, does not have."""
        true_model = self.model or model
        if set(true_model.controls) != set(model.controls):
            cause = f"must have the model's controls: {listed(model.controls) or 'none'}."
            raise InputError(cause, ("model", "controls"))
        for key in ("parameters", "spread", "disturbances"):
            require_known("parameter", getattr(self, key), true_model.parameters, (key,))
        visible = true_model._visible()
        require_known(
            "state", self.start, [n for n in true_model.states if n in visible], ("start",)
        )
        readable = [name for name in visible if name not in true_model.controls]
        require_known("measured variable", self.sensors, readable, ("sensors",))
        require_known("control", self.actuators, true_model.controls, ("actuators",))
        for name, formula in self.start.items():
            formula._require_known(["size", *true_model.parameters], ("start", name))
        for name, signal in self.disturbances.items():
            if signal.formula is not None:
                known = ["time", "size", *true_model.parameters]
                signal.formula._require_known(known, ("disturbances", name))
        try:
            true_model.replace(parameters=true_model.parameters | self.parameters)
        except InputError as error:
            raise InputError(f"with these values, {error}", ("parameters",)) from None

    def _limits(self, model: Model, size: float) -> dict[str, tuple[float, float]]:
        """Each control's bounds, narrowed to its actuator's limits."""
        limits = model._bounds(size)
        for name, actuator in self.actuators.items():
            (low, high), (least, most) = limits[name], actuator.limits or limits[name]
            if least > high or most < low:
                cause = f"lie outside the control's bounds, {low:g} to {high:g}."
                raise InputError(cause, ("actuators", name, "limits"))
            limits[name] = (max(low, least), min(high, most))
        return limits

    def _rate_limits(self) -> dict[str, float]:
        return {
            name: actuator.rate_limit
            for name, actuator in self.actuators.items()
            if actuator.rate_limit
        }

    def _noise(self) -> dict[str, tuple[float, float]]:
        return {
            name: (sensor.noise, sensor.relative_noise) for name, sensor in self.sensors.items()
        }

    def _drawn(self, model: Model, rng: "np.random.Generator") -> dict[str, float]:
        """A value for each parameter that has a spread."""
        means = (self.model or model).parameters | self.parameters
        return {name: rng.normal(means[name], width) for name, width in self.spread.items()}

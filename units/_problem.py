"""A unit file: its optimal control problem, and its closed loop."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from ..inputs import Formula, InputError
from ..inputs._interface import (
    Document,
    Duration,
    Expression,
    FilePath,
    Name,
    OneOrMany,
    Positive,
    PositiveDuration,
    Range,
    Record,
    Title,
    Weight,
    in_time_units,
    listed,
    number,
    require_known,
    shown,
    under,
)
from ._controllers import Controller, require_fit
from ._model import Model
from ._signal import Course, Signal
from ._simulate import Profile
from ._tolerances import NEGLIGIBLE
from ._true_unit import TrueUnit

_FixedOrBounds = BeforeValidator(
    lambda v: [in_time_units(end) for end in (v if isinstance(v, list | tuple) else (v, v))]
)
Until = Literal["planned", "met", "both"]


class ControlError(RuntimeError):
    """No control profile was found; the message names the condition or the state in the way."""


def _profile(value: Any) -> Profile:
    if isinstance(value, Profile):
        return value
    if not isinstance(value, dict) or "time" not in value:
        raise InputError("expected a list under 'time', and one under each control.")
    columns = {}
    for name, column in value.items():
        with under(name):
            if not isinstance(column, list | tuple):
                raise InputError(f"expected a list, not {shown(column)}.")
            columns[str(name)] = [number(in_time_units(v) if name == "time" else v) for v in column]
    return Profile(columns.pop("time"), columns)


class CampaignTime(Record):
    """The `time` that a campaign has, and the `pause` that follows each batch."""

    time: PositiveDuration
    pause: Duration = 0.0


class UnitProblem(Record):
    """A model, its `duration` (a number, or bounds) and a formula to optimise at the end.

    With `controllers` it also describes a closed loop, and then needs no such formula.
    """

    name: Title | None = None
    time_unit: Name = "h"
    model: Model
    size: Positive = 1.0
    duration: Annotated[Range, _FixedOrBounds]
    maximize: Expression | None = None
    minimize: Expression | None = None
    controllers: dict[Name, Controller] = Field(default_factory=dict)
    true_unit: TrueUnit = Field(default_factory=TrueUnit)
    set_points: dict[Name, Course] = Field(default_factory=dict)
    inputs: dict[Name, Expression] = Field(default_factory=dict)
    recipe: Annotated[Profile, PlainValidator(_profile)] | None = None
    until: Until = "planned"
    batches: Weight = 1
    specs: Annotated[tuple[Expression, ...], OneOrMany] = ()
    output: Expression | None = None
    income: Expression | None = None
    campaign: CampaignTime | None = None

    @model_validator(mode="after")
    def _one_objective(self) -> Self:
        objective = self.maximize or self.minimize
        if (objective is None and not self.controllers) or (self.maximize and self.minimize):
            raise InputError("give one of the keys 'maximize' and 'minimize'.")
        if objective is not None:
            objective._require_known(
                _known(self.model), ("maximize" if self.maximize else "minimize",)
            )
        with under("model"):
            self.model._check_opening(self.size)
        return self

    @model_validator(mode="after")
    def _check_loop(self) -> Self:
        model, true = self.model, self.true_unit.model
        objective = self.maximize or self.minimize
        with under("true_unit"):
            self.true_unit._require_fit(model)
        require_signals(model, true, self.set_points, self.inputs)
        if self.recipe:
            with under("recipe"):
                require_recipe(model, self.recipe)
        for name, layers in self.controllers.items():
            with under("controllers", name):
                require_fit(
                    layers, model, true, None if objective or self.recipe else self.set_points
                )
        require_measures(self, true or model)
        if self.campaign and not self.maximize:
            raise InputError("needs the income of one batch under 'maximize'.", ("campaign",))
        if self.campaign and self.campaign.time - self.campaign.pause < max(
            self.duration[0], NEGLIGIBLE
        ):
            raise InputError("is too short for one batch and its pause.", ("campaign", "time"))
        return self


def _known(model: Model) -> list[str]:
    return ["size", "time", *model._visible()]


def require_measures(loop: Any, model: Model) -> None:
    """Refuse the formulas by which a `loop` judges a batch, if they do not fit the model."""
    for key in ("maximize", "minimize", "output", "income"):
        if formula := getattr(loop, key):
            formula._require_known(_known(model), (key,))
    for k, spec in enumerate(loop.specs):
        with under("specs", k):
            spec._require_known(_known(model), ())
            spec._comparisons()


def require_signals(
    model: Model,
    true: Model | None,
    set_points: Mapping[str, Signal],
    inputs: Mapping[str, Formula],
) -> None:
    """Refuse set points and first inputs that do not fit the model."""
    shared = [name for name in model._visible() if name in (true or model)._visible()]
    variables = [n for n in shared if n not in model.controls and n not in model.parameters]
    require_known("measured variable", dict(set_points), variables, ("set_points",))
    require_known("control", dict(inputs), model.controls, ("inputs",))
    constants = list(model._constants(1.0))
    for name, signal in set_points.items():
        if signal.formula is not None:
            signal.formula._require_known(["time", *constants], ("set_points", name))
    for name, formula in inputs.items():
        formula._require_known(constants, ("inputs", name))


def require_recipe(model: Model, recipe: Profile) -> None:
    """Refuse a profile that is not one for this model."""
    require_known("control", dict(recipe.values), model.controls, ())
    if missing := [name for name in model.controls if name not in recipe.values]:
        raise InputError(f"the recipe has no values for {listed(missing)}.")
    if recipe.duration <= 0:
        raise InputError("the recipe must last longer than 0.", ("time",))


class _ModelAlone(Record):
    name: Title | None = None
    time_unit: Name = "h"
    model: Model
    size: Positive = 1.0
    duration: Annotated[Range, _FixedOrBounds] | None = None


def load_model(path: FilePath) -> tuple[Model, float, str]:
    """The model, the size and the time unit in a unit file, which may have no objective yet."""
    document = Document(path)
    keys = set(document.data) if isinstance(document.data, dict) else set()
    alone = keys <= {"format", *_ModelAlone.model_fields}
    unit = document.read(_ModelAlone) if alone else document.read(UnitProblem)
    return unit.model, unit.size, unit.time_unit


def load_unit(path: FilePath) -> UnitProblem:
    """Read a unit file."""
    return Document(path).read(UnitProblem)

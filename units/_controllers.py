"""The settings of each kind of controller, as data, and whether they fit a model."""

from collections.abc import Collection, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from ..inputs import InputError
from ..inputs._interface import (
    Count,
    Duration,
    Expression,
    Name,
    NonNegative,
    Number,
    OneOrMany,
    Positive,
    PositiveDuration,
    Record,
    Weight,
    listed,
    require_known,
    shown,
    under,
    unknown,
)
from ._feedback import Feedback
from ._model import Condition, Model
from ._true_unit import Limits
from ._uncertain import Uncertain, require_tree

Names = Annotated[tuple[Name, ...], OneOrMany]


def _weights(usual: float) -> BeforeValidator:
    """Lets a name, or a list of names, stand for those names with the `usual` weight."""

    def filled(value: Any) -> Any:
        names = [value] if isinstance(value, str) else value
        plain = isinstance(names, list | tuple) and all(isinstance(n, str) for n in names)
        return dict.fromkeys(names, usual) if plain else value

    return BeforeValidator(filled)


def _at_most(record: Record, **most: int) -> None:
    for key, limit in most.items():
        if (value := getattr(record, key)) > limit:
            raise InputError(f"must be at most {limit}, but is {value}.", (key,))


class Settings(Record):
    """What all controllers have: the time between their moves."""

    sampling: PositiveDuration | None = None

    def _follows(self) -> dict[str, str]:
        """The variables for which it needs a set point, and the key that names each."""
        return {}

    def _sets(self, model: Model) -> dict[str, str]:
        """The controls and inner set points that it moves, and the key that names each."""
        return dict.fromkeys(model.controls, "type")

    def _require_fit(self, model: Model, readable: Collection[str]) -> None:
        """Refuse what else does not fit the model."""


class OpenLoop(Settings):
    """The recipe, without feedback."""

    type: Literal["open_loop"] = "open_loop"


class Pid(Settings):
    """One PID loop, on the error set point - `measured`."""

    type: Literal["pid"] = "pid"
    measured: Name
    control: Name
    gain: Number
    integral_time: PositiveDuration | None = None
    integral_gain: Number | None = None
    derivative_time: Duration = 0.0
    bias: Number | None = None
    limits: Limits | None = None
    anti_windup: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.integral_time is not None and self.integral_gain is not None:
            raise InputError("give either 'integral_time' or 'integral_gain', not both.")
        if self.gain * (self.integral_gain or 0.0) < 0:
            raise InputError("must have the sign of 'gain'.", ("integral_gain",))
        return self

    def _follows(self) -> dict[str, str]:
        return {self.measured: "measured"}

    def _sets(self, model: Model) -> dict[str, str]:
        return {self.control: "control"}


class Formulas(Settings):
    """Controls as formulas in the measurements: feedforward and ratio control."""

    type: Literal["formula"] = "formula"
    controls: dict[Name, Expression]

    def _sets(self, model: Model) -> dict[str, str]:
        return dict.fromkeys(self.controls, "controls")

    def _require_fit(self, model: Model, readable: Collection[str]) -> None:
        for name, formula in self.controls.items():
            formula._require_known(["time", "size", *readable], ("controls", name))


class Mpc(Settings):
    """Linear MPC, with weights on the errors of `measured` and on the moves of `controls`."""

    type: Literal["mpc"] = "mpc"
    measured: Annotated[dict[Name, Positive], _weights(1.0)]
    controls: Annotated[dict[Name, NonNegative], _weights(0.1)]
    horizon: Weight = 40
    moves: Weight = 4
    offset_free: bool = True
    around: dict[Name, Number] = Field(default_factory=dict)
    estimator: Literal["auto", "kalman"] = "auto"
    limits: dict[Name, Limits] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("measured", "controls"):
            if not getattr(self, key):
                raise InputError("needs at least one name.", (key,))
        _at_most(self, horizon=1000, moves=100)
        if "moves" in self.model_fields_set:
            _at_most(self, moves=self.horizon)
        require_known("control", self.limits, self.controls, ("limits",))
        return self

    def _follows(self) -> dict[str, str]:
        return dict.fromkeys(self.measured, "measured")

    def _sets(self, model: Model) -> dict[str, str]:
        return dict.fromkeys(self.controls, "controls")

    def _require_fit(self, model: Model, readable: Collection[str]) -> None:
        known = model._variables()
        require_known("variable", self.around, known, ("around",))


class Grid(Record):
    """A control's first `intervals`, each of one `width`, and `tail` more values up to the end."""

    intervals: Weight = 1
    width: PositiveDuration | None = None
    tail: Count = 16
    move_penalty: NonNegative = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        _at_most(self, intervals=200, tail=200)
        return self


class Nmpc(Settings):
    """Nonlinear MPC: economic up to the batch's end, or over a receding `horizon`.

    With `uncertain` parameters it plans for a tree, which branches for `robust_horizon` moves.
    """

    type: Literal["nmpc"] = "nmpc"
    measured: Names | None = None
    estimate: Names = ()
    batch_time: Literal["free", "planned"] = "free"
    time_cost: Number = 0.0
    grids: dict[Name, Grid] = Field(default_factory=dict)
    slope_penalty: dict[Name, NonNegative] = Field(default_factory=dict)
    limits: Literal["hard", "penalised"] = "hard"
    penalty: Positive = 100.0
    back_off: dict[Name, NonNegative] = Field(default_factory=dict)
    safe: dict[Name, Number] = Field(default_factory=dict)
    replan: PositiveDuration | None = None
    track: Annotated[dict[Name, Positive], _weights(1.0)] = Field(default_factory=dict)
    horizon: PositiveDuration | None = None
    uncertain: dict[Name, Uncertain] = Field(default_factory=dict)
    robust_horizon: Weight = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        _at_most(self, robust_horizon=10)
        if self.robust_horizon > 1 and not self.uncertain:
            raise InputError("needs some parameters under 'uncertain'.", ("robust_horizon",))
        return self

    def _follows(self) -> dict[str, str]:
        return dict.fromkeys(self.track, "track")

    def _require_fit(self, model: Model, readable: Collection[str]) -> None:
        if not model.controls:
            raise InputError("the model has no control to move.", ("type",))
        require_known("measured variable", self.measured or (), readable, ("measured",))
        require_known("parameter", self.estimate, model.parameters, ("estimate",))
        if both := [name for name in self.estimate if name in (self.measured or ())]:
            raise InputError(
                f"{listed(both)} cannot be both measured and estimated.", ("estimate",)
            )
        require_tree(self.uncertain, self.robust_horizon, model, self.measured or ())
        require_known("control", self.grids, model.controls, ("grids",))
        require_known("control", self.safe, model.controls, ("safe",))
        require_known("variable", self.slope_penalty, model._visible(), ("slope_penalty",))
        _require_conditions(self.back_off, model, "back_off")
        if self.horizon and not self.track:
            raise InputError("a receding horizon needs variables to 'track'.", ("horizon",))
        if self.horizon and self.sampling and self.horizon < self.sampling:
            raise InputError("is a time, and must not be shorter than 'sampling'.", ("horizon",))


class Gains(Record):
    """A PID controller on the distance from a limit. Its sign comes from the model."""

    gain: Positive
    integral_time: PositiveDuration | None = None
    derivative_time: Duration = 0.0


class Tracking(Settings):
    """Tracks the conditions of optimality that the recipe shows."""

    type: Literal["tracking"] = "tracking"
    feedback: bool = True
    gains: dict[Name, Gains] = Field(default_factory=dict)
    back_off: dict[Name, NonNegative] = Field(default_factory=dict)
    run_to_run: NonNegative = 0.5
    time_gain: Positive | None = None

    def _require_fit(self, model: Model, readable: Collection[str]) -> None:
        if not model.always and not model.at_end:
            raise InputError("the model has no condition to track.", ("type",))
        _require_conditions(self.gains, model, "gains")
        _require_conditions(self.back_off, model, "back_off")
        for condition in model._conditions():
            for side in (condition.low, condition.high):
                side._require_known(["time", "size", *readable], ("type",))


def _require_conditions(entries: dict[str, Any], model: Model, key: str) -> None:
    known = {n for c in model._conditions() for n in (c.text, *c.low.names, *c.high.names)}
    require_known("condition", entries, sorted(known), (key,))


def entry_for(condition: Condition, entries: dict[str, Any]) -> Any:
    """The entry under the condition's text, or else under a name in it, or None."""
    names = [condition.text, *sorted(condition.low.names | condition.high.names)]
    return next((entries[name] for name in names if name in entries), None)


CONTROLLERS = {
    k.model_fields["type"].default: k for k in (OpenLoop, Pid, Formulas, Mpc, Nmpc, Tracking)
}
Layer = Settings | Feedback


def _layer(value: Any) -> Layer:
    if isinstance(value, Settings | Feedback):
        return value
    if isinstance(value, type) and issubclass(value, Feedback):
        raise InputError(f"give an instance, {value.__name__}(), and not the class.")
    value = {"type": value} if isinstance(value, str) else value
    if not isinstance(value, dict):
        raise InputError(f"expected a controller, as keys with values, not {shown(value)}.")
    if "type" not in value:
        raise InputError(f"the key 'type' is missing; it is {listed(CONTROLLERS, 'or')}.")
    if not isinstance(kind := value["type"], str) or kind not in CONTROLLERS:
        raise unknown("type of controller", str(kind), CONTROLLERS, ("type",))
    return CONTROLLERS[kind](**{str(key): entry for key, entry in value.items()})


def layers_of(value: Any) -> tuple[Layer, ...]:
    """One controller, or a cascade from the outermost inwards."""
    if not isinstance(value, list | tuple):
        return (_layer(value),)
    if not value:
        raise InputError("a cascade needs at least one controller.")
    layers = []
    for k, entry in enumerate(value):
        with under(k):
            layers.append(_layer(entry))
    return tuple(layers)


Controller = Annotated[tuple[Layer, ...], PlainValidator(layers_of)]
"""The type of a key that holds a controller."""


def require_fit(
    layers: Sequence[Layer], model: Model, true: Model | None, given: Collection[str] | None
) -> None:
    """Refuse a controller that does not fit `model`, or that reads what the `true` one lacks.

    `given` names the set points that there are, or is None if a recipe can supply any.
    """
    readable = [name for name in model._visible() if name in (true or model)._visible()]
    variables = [name for name in readable if name not in model.controls]
    handed, moved = set(given or ()), set[str]()
    for k, layer in enumerate(layers):
        if not isinstance(layer, Settings):
            given = None  # what the user's own controller hands on is not known
            continue
        inner = layers[k + 1 :]
        try:
            for name, key in layer._follows().items():
                if name not in variables:
                    raise unknown("measured variable", name, variables, (key,))
                if given is not None and name not in handed:
                    raise InputError(f"{name!r} has no set point under 'set_points'.", (key,))
            movable = [*model.controls, *(n for n in wanted_by(inner) if n in variables)]
            if any(not isinstance(other, Settings) for other in inner):
                movable += variables
            for name, key in layer._sets(model).items():
                if name not in movable:
                    raise unknown("control or inner set point", name, movable, (key,))
                if key != "type" and name in moved:
                    raise InputError(f"{name!r} is already moved by an outer controller.", (key,))
                if key != "type":
                    _require_effect(layer, name, model, key)
                    moved.add(name)
            layer._require_fit(model, readable)
        except InputError as error:
            place = (k,) if len(layers) > 1 else ()
            raise InputError(error.cause, (*place, *error.where)) from None
        handed |= set(variables if isinstance(layer, Nmpc) else layer._sets(model))


def wanted_by(layers: Sequence[Layer]) -> list[str]:
    """The names for which these controllers would take a value from an outer one."""
    names: list[str] = []
    for layer in layers:
        if isinstance(layer, Formulas):
            names += sorted({name for f in layer.controls.values() for name in f.names})
        elif isinstance(layer, Settings):
            names += layer._follows()
    return list(dict.fromkeys(names))


def sources(model: Model, names: Collection[str]) -> set[str]:
    """`names`, and all that bears on them, at once or over time."""
    formulas = model.define | {name: z.equation for name, z in model.algebraic.items()}
    formulas |= {name: state.rate for name, state in model.states.items()}
    found, pending = set(names), list(names)
    while pending:
        if formula := formulas.get(name := pending.pop()):
            more = formula.names | (set(model.algebraic) if name in model.algebraic else set())
            pending += more - found
            found |= more
    return found


def _require_effect(layer: Settings, name: str, model: Model, key: str) -> None:
    followed = layer._follows()
    if followed and name in model.controls and name not in sources(model, followed):
        raise InputError(
            f"{name!r} has no effect on {listed(followed, 'or')} in the model.", (key,)
        )

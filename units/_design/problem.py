"""A design file: a continuous unit, its grades, what is to be decided and what is uncertain."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from ...inputs import Formula, InputError
from ...inputs._interface import (
    Document,
    Expression,
    FilePath,
    Name,
    NonNegative,
    Number,
    OneOrMany,
    Record,
    Title,
    Weight,
    in_time_units,
    listed,
    number,
    pair,
    require_known,
    shown,
    under,
    unknown,
)
from .._model import Model
from .uncertainty import Distribution, Listed, Noise

Bounds = tuple[float, float]
_MOST_GRADES, _MOST_PIECES, _MOST_WAVES = 30, 100, 10_000


def _bounds(value: Any, read: Callable[[Any], float] = number) -> Bounds:
    low, high = map(read, pair(value) if isinstance(value, list | tuple) else (value, value))
    if low > high:
        raise InputError(f"the lower bound {low:g} is above the upper bound {high:g}.")
    return low, high


def _length(value: Any) -> float:
    if (length := number(in_time_units(value))) <= 0:
        raise InputError(f"a time must be above 0, but is {length:g}.")
    return length


def _lengths(value: Any) -> Bounds | dict[str, Bounds]:
    if not isinstance(value, Mapping):
        return _bounds(value, _length)
    by_grade = {}
    for grade, entry in value.items():
        with under(str(grade)):
            by_grade[str(grade)] = _bounds(entry, _length)
    return by_grade


_Free = Annotated[Bounds, PlainValidator(_bounds)]
_FreeTime = Annotated[Bounds, PlainValidator(partial(_bounds, read=_length))]
_Lengths = Annotated[Bounds | dict[str, Bounds], PlainValidator(_lengths)]


class Pi(Record):
    """A PI loop on the error set point - `measured`. Its tuning is given, or has bounds."""

    type: Literal["pi"] = "pi"
    measured: Name
    control: Name
    gain: _Free
    integral_time: _FreeTime
    saturates: bool = False


class OpenLoop(Record):
    """No feedback: each control follows straight pieces, whose ends are decided."""

    type: Literal["open_loop"] = "open_loop"
    transition_pieces: Weight = 3
    production_pieces: Weight = 4

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("transition_pieces", "production_pieces"):
            if getattr(self, key) > _MOST_PIECES:
                raise InputError(f"may be at most {_MOST_PIECES}.", (key,))
        return self


def _controller(value: Any) -> OpenLoop | tuple[Pi, ...]:
    def one(entry: Any) -> OpenLoop | Pi:
        if isinstance(entry, OpenLoop | Pi) or entry == "open_loop":
            return OpenLoop() if entry == "open_loop" else entry
        if not isinstance(entry, Mapping):
            raise InputError(f"expected a PI loop or 'open_loop', not {shown(entry)}.")
        if (kind := str(entry.get("type", "pi"))) not in ("pi", "open_loop"):
            raise unknown("type", kind, ["pi", "open_loop"], ("type",))
        return (Pi if kind == "pi" else OpenLoop)(**{str(k): v for k, v in entry.items()})

    if not isinstance(value, list | tuple):
        return only if isinstance(only := one(value), OpenLoop) else (only,)
    loops = []
    for position, entry in enumerate(value):
        with under(position):
            if not isinstance(loop := one(entry), Pi):
                raise InputError("a list holds PI loops only.")
        loops.append(loop)
    return tuple(loops)


@dataclass(frozen=True, slots=True)
class Limit:
    """`low <= high`. With a `rate`, the missing side is that control's rate of change.

    It holds `when` it says; the bounds of a control that saturates bind only at steady state.
    """

    text: str
    low: Formula | None
    high: Formula | None
    rate: str | None = None
    when: Literal["always", "production", "steady"] = "always"


class DesignProblem(Record):
    """A continuous unit that makes its `grades` in a cycle, and the bounds on what is decided.

    `design` has the parameters of the model that are to be chosen. Wherever bounds may stand, a
    number fixes the value.
    """

    name: Title | None = None
    time_unit: Name = "h"
    model: Model
    design: dict[Name, _Free]
    grades: dict[Name, dict[Name, Number]]
    production: _Lengths
    transition: _Lengths | None = None
    order: tuple[Name, ...] | None = None
    controller: Annotated[OpenLoop | tuple[Pi, ...], PlainValidator(_controller)]
    rate_limits: dict[Name, Expression] = Field(default_factory=dict)
    in_production: Annotated[tuple[Expression, ...], OneOrMany] = ()
    cost: Expression
    realisations: Listed | None = None
    random: dict[Name, Distribution] = Field(default_factory=dict)
    disturbances: dict[Name, Noise] = Field(default_factory=dict)
    back_off: NonNegative = 2.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model.at_end:
            cause = "a cycle has no end; use 'always', or 'in_production' beside the model."
            raise InputError(cause, ("model", "at_end"))
        require_known("parameter", self.design, self._parameters(), ("design",))
        self._check_grades()
        self._check_controller()
        self._check_uncertainty()
        self._check_formulas()
        self._limits()
        return self

    def _check_grades(self) -> None:
        if not 1 <= len(self.grades) <= _MOST_GRADES:
            raise InputError(f"give from 1 to {_MOST_GRADES} grades.", ("grades",))
        model, first = self.model, next(iter(self.grades))
        moving = model._depending_on({*model.states, *model.algebraic})
        for grade, targets in self.grades.items():
            readable = [name for name in model._visible() if name in moving]
            require_known("variable", targets, readable, ("grades", grade))
            if not targets or targets.keys() != self.grades[first].keys():
                wanted = listed(self.grades[first]) or "a variable of the model"
                raise InputError(
                    f"needs a set point for {wanted}, and no other.", ("grades", grade)
                )
        if self.transition is None and len(self.grades) > 1:
            raise InputError("the key 'transition' is missing: the bounds on a change of grade.")
        for key in ("production", "transition", "order"):
            if isinstance(given := getattr(self, key), dict) or (key == "order" and given):
                require_known("grade", given, self.grades, (key,))
                if sorted(given) != sorted(self.grades):
                    raise InputError(f"must name each of {listed(self.grades)} once.", (key,))

    def _check_controller(self) -> None:
        controls, targets = list(self.model.controls), self._targets()
        if len(controls) != len(targets):
            raise InputError(
                f"the grades set {listed(targets)}, and need one control for each, but the model "
                f"has {listed(controls) or 'none'}. A setting that stays constant is a parameter, "
                "and can be chosen under 'design'.",
                ("model", "controls"),
            )
        if isinstance(self.controller, OpenLoop):
            return
        direct = self.model._depending_on(set(controls))
        for position, loop in enumerate(self.controller):
            where = ("controller", position) if len(self.controller) > 1 else ("controller",)
            if loop.control not in controls:
                raise unknown("control", loop.control, controls, (*where, "control"))
            if loop.measured not in targets:
                cause = f"{loop.measured!r} has no set point; the grades set {listed(targets)}."
                raise InputError(cause, (*where, "measured"))
            if loop.measured in direct:
                cause = f"{loop.measured!r} follows a control at once. Measure it through a lag."
                raise InputError(cause, (*where, "measured"))
            if loop.gain == (0, 0):
                raise InputError("must not be 0.", (*where, "gain"))
        for key, names in (("control", controls), ("measured", targets)):
            if sorted(getattr(loop, key) for loop in self.controller) != sorted(names):
                raise InputError(f"needs one loop for each of {listed(names)}.", ("controller",))

    def _check_uncertainty(self) -> None:
        parameters = self._parameters()
        taken = dict.fromkeys(self.design, "design")
        if self.realisations:
            self.realisations.require_known(parameters)
            for name, where in self.realisations.places.items():
                if name in taken:
                    raise InputError(f"{name!r} is under 'design' too.", ("realisations", *where))
                taken[name] = "realisations"
        for key in ("random", "disturbances"):
            require_known("parameter", getattr(self, key), parameters, (key,))
        longest = max(high for key in ("production", "transition") for _, high in self._times(key))
        for name, noise in self.disturbances.items():
            if noise.correlation_time * _MOST_WAVES < longest:
                raise InputError(
                    f"is too short to simulate for {longest:g} {self.time_unit}: the least is "
                    f"{longest / _MOST_WAVES:g}. A slow unit feels the same from noise with n "
                    "times the correlation time, and the deviation divided by the root of n.",
                    ("disturbances", name, "correlation_time"),
                )
        for name, law in self.random.items():
            if name in taken:
                raise InputError(f"{name!r} is under {taken[name]!r} too.", ("random", name))
            if law.lognormal and (parameters[name] if law.mean is None else law.mean) <= 0:
                raise InputError("needs a mean above 0.", ("random", name, "lognormal"))

    def _check_formulas(self) -> None:
        model = self.model
        visible, constants = [*model._visible(), "size", "time"], list(model._constants(1.0))
        require_known("control", self.rate_limits, model.controls, ("rate_limits",))
        for name, formula in self.rate_limits.items():
            formula._require_known(constants, ("rate_limits", name))
            if not formula.evaluate(model._constants(1.0)) > 0:
                raise InputError("must be above 0.", ("rate_limits", name))
        set_points = [f"{name}_set_point" for name in self._targets()]
        for position, formula in enumerate(self.in_production):
            formula._require_known([*visible, *set_points], ("in_production", position))
        measures = ["transition_time", "production_time", "ise", "iae", *self._totals()]
        for name in model.uses:
            if [*measures, "time"].count(name) > 1:
                raise InputError("is a measure of the cycle. Rename it.", ("model", "uses", name))
        self.cost._require_known([*visible, *measures], ("cost",))
        if both := [n for n in measures if n in self.cost.names and n in visible]:
            cause = f"{both[0]!r} is a measure of the cycle, and a name in the model. Rename that."
            raise InputError(cause, ("cost",))

    def _parameters(self) -> dict[str, float]:
        return {**self.model.parameters, "size": 1.0}

    def _targets(self) -> list[str]:
        """The variables that have set points."""
        return list(next(iter(self.grades.values())))

    def _totals(self) -> list[str]:
        """What is summed up over a cycle: squared and absolute errors, and utilities."""
        errors = (f"{kind}_{name}" for kind in ("ise", "iae") for name in self._targets())
        return [*errors, *self.model.uses]

    def _loops(self) -> tuple[Pi, ...]:
        return () if isinstance(self.controller, OpenLoop) else self.controller

    def _times(self, key: str) -> list[Bounds]:
        """For each grade, the bounds on its `production`, or on the `transition` to it."""
        given = getattr(self, key)
        if key == "transition" and len(self.grades) == 1:
            return [(0.0, 0.0)]
        return [given[grade] if isinstance(given, dict) else given for grade in self.grades]

    def _limits(self) -> list[Limit]:
        limits = []
        for where, formulas in (
            (("model", "always"), self.model.always),
            (("in_production",), self.in_production),
        ):
            for position, formula in enumerate(formulas):
                with under(*where, position):
                    limits += _sides(formula, where == ("in_production",))
        saturating = {loop.control for loop in self._loops() if loop.saturates}
        for name, (low, high) in self.model.controls.items():
            when: Literal["always", "steady"] = "steady" if name in saturating else "always"
            limits.append(Limit(f"{name} >= {_short_text(low)}", low, Formula(name), when=when))
            limits.append(Limit(f"{name} <= {_short_text(high)}", Formula(name), high, when=when))
        for name, most in self.rate_limits.items():
            least, text = most._part(("neg", most._tree)), _short_text(most)
            negated = f"-{text}" if not isinstance(most._tree, tuple) else f"-({text})"
            limits.append(Limit(f"d({name})/dt >= {negated}", least, None, name))
            limits.append(Limit(f"d({name})/dt <= {text}", None, most, name))
        return limits


def _short_text(formula: Formula) -> str:
    return formula.text.removesuffix(".0")


def _sides(formula: Formula, in_production: bool) -> list[Limit]:
    """A limit for each comparison in a condition."""
    parts, limits = formula._comparisons(), []
    for position, (left, sign, right) in enumerate(parts, start=1):
        if sign == "==":
            raise InputError("an equation cannot be kept under uncertainty; give it a band.")
        text = formula.text + f" (part {position})" * (len(parts) > 1)
        low, high = (right, left) if ">" in sign else (left, right)
        text += " in production" * in_production
        when: Literal["always", "production"] = "production" if in_production else "always"
        match low._tree:
            case ("abs", inner):  # each side of a band is smooth, and has its own back-off
                negated = high._part(("neg", high._tree))
                limits.append(Limit(f"{text} (below)", negated, low._part(inner), when=when))
                limits.append(Limit(f"{text} (above)", low._part(inner), high, when=when))
            case _:
                limits.append(Limit(text, low, high, when=when))
    return limits


def load_design(path: FilePath) -> DesignProblem:
    """Read a design file."""
    document = Document(path)
    if document.kind in ("design", "grade") and document.data.get("design") is None:
        with document.locating():
            if "horizon" in document.data:
                cause = "this is a grade file, but a design (with 'design') is needed."
                raise InputError(cause, ("grades",))
            if document.data.keys() <= {"format", *DesignProblem.model_fields}:
                raise InputError(
                    "the key 'design' is missing: the parameters to choose, with their bounds. "
                    "If there are none, write 'design: {}'."
                )
    return document.read(DesignProblem)

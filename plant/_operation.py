"""A task on one of its units, and how its keys are resolved and checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..inputs import Formula, InputError
from ..inputs._interface import Where, require_known, under, unknown
from ..units import Model, TrueUnit
from ..units._interface import Until, layers_of, require_fit
from ._chance import Margins, Termination, Variation
from ._detailed import check_steps, model_of, require_not_negative
from ._outcomes import Outcomes, outcomes_of, require_spread
from ._parts import TaskKeys
from ._steps import Breaks, Rate, Rates, Step, rates_of
from ._timetable import Timetable

if TYPE_CHECKING:
    from ._plant import Plant
    from ._schedule import Batch


@dataclass(frozen=True, slots=True)
class Outflow:
    """A share of the batch, which arrives `after` its start or else when it leaves the unit."""

    share: float
    after: float | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Operation:
    """A task on one of its units, with the keys of both resolved.

    A share that is one of the formulas of its `outcomes` stands here as 1. What counts is the
    operation `of` a batch, or that `with_shares` of a recipe.
    """

    task: str
    unit: str
    sizes: tuple[float, float]
    consumes: Mapping[str, float]
    produces: Mapping[str, Outflow]
    model: Model | None
    duration: Formula | None
    cost: Formula
    hold: float
    random: Variation | None = None
    conservative: Margins | None = None
    termination: Termination | None = None
    restores: bool = False
    """Whether this is maintenance, which gives the unit its whole capacity again."""
    steps: tuple[Step, ...] = ()
    models: Mapping[str, Model] = field(default_factory=dict)
    """Those of the steps, by the step's name."""
    feedback: tuple[Any, TrueUnit, Until] | None = None
    """In a running plant: the controller, the unit as it truly is, and when a batch ends."""
    breaks: Breaks = "avoid"
    continuous: bool = False
    uses: Mapping[str, tuple[Rate, ...]] = field(default_factory=dict)
    """Those of a task without steps, over its working time. They add to those of its model."""
    calendar: Timetable | None = None
    """That of its unit."""
    outcomes: Outcomes = field(default_factory=Outcomes)
    off_spec: float | None = None
    is_step: bool = False
    """Whether it only stands for a step with a model, which needs a recipe."""

    def __str__(self) -> str:
        return f"{self.task!r} on {self.unit!r}"

    def with_shares(
        self, consumes: Mapping[str, float], produces: Mapping[str, float]
    ) -> "Operation":
        """With these values of the shares that are formulas. One that is lacking is 0."""
        if not (self.outcomes.consumes or self.outcomes.produces):
            return self
        taken = {name: max(0.0, consumes.get(name, 0.0)) for name in self.outcomes.consumes}
        given = {n: Outflow(max(0.0, produces.get(n, 0.0))) for n in self.outcomes.produces}
        return replace(
            self, consumes={**self.consumes, **taken}, produces={**self.produces, **given}
        )

    def of(self, batch: "Batch") -> "Operation":
        """With the shares of a batch whose amounts have been worked out."""
        if not self.outcomes.has_formulas:
            return self
        consumes, produces = (
            {name: amount / batch.size for name, amount in amounts.items() if batch.size}
            for amounts in (batch.consumes, batch.produces)
        )
        return self.with_shares(consumes, produces)

    def model_with(self, inherited: Mapping[str, float]) -> Model | None:
        """Its model, with these values of the parameters that inherit."""
        values = {name: inherited[name] for name in self.outcomes.inherits if name in inherited}
        if not (values and self.model):
            return self.model
        return self.model._with(parameters=self.model.parameters | values)

    def model_of(self, batch: "Batch") -> Model | None:
        return self.model_with(batch.inherits)

    def rates(self, size: float) -> dict[str, Rates]:
        return rates_of(self.uses, size)

    def breaks_of(self, step: Step) -> Breaks:
        """Those of a step or a phase. A transfer cannot pause, and a nameless phase is no work."""
        if not step.name:
            return "run"
        breaks = step.breaks or self.breaks
        return "avoid" if breaks == "pause" and (step.sends or step.receives) else breaks

    @property
    def last_early_output(self) -> float:
        """A batch stays in its unit at least this long."""
        return max((output.after or 0.0 for output in self.produces.values()), default=0.0)


def _fixed(share: float | Formula) -> float:
    return 1.0 if isinstance(share, Formula) else share


class Resolver:
    """Works out one operation, and where in the file each of its keys stands."""

    def __init__(self, plant: "Plant", task: str, unit: str) -> None:
        self._plant, self._task, self._unit = plant, task, unit
        self._general = plant.tasks[task]
        self._on_unit = self._general.units[unit]

    def _get(self, key: str) -> tuple[Any, Where]:
        return self._general._on(self._unit, key, ("tasks", self._task))

    def operation(self) -> Operation:
        sizes = self._get("batch")[0] or self._plant.units[self._unit].batch
        if restores := self._get("restores")[0]:
            self._check_maintenance()
            sizes = (0.0, 1.0)
        if sizes is None:
            cause = f"the key 'batch' is missing, and the task {self._task!r} gives no sizes."
            raise InputError(cause, ("units", self._unit))
        for key in ("consumes", "produces"):
            flows, where = self._get(key)
            require_known("material", flows, self._plant.materials, where)
        overridden = self._on_unit.model or self._on_unit.duration or self._on_unit.steps
        timed: TaskKeys = self._on_unit if overridden else self._general
        if not (timed.model or timed.duration or timed.steps):
            cause = "a task needs a 'model' or a 'duration', or else 'steps'."
            raise InputError(cause, ("tasks", self._task))
        if timed.duration:
            self._check_duration(self._sampled("duration", sizes))
        if self._get("cost")[0]:
            self._sampled("cost", sizes)
        inputs, outputs = self._get("consumes")[0].items(), self._get("produces")[0].items()
        operation = Operation(
            self._task,
            self._unit,
            sizes,
            {name: _fixed(share) for name, share in inputs if share},
            {name: Outflow(_fixed(out.share), out.after) for name, out in outputs if out.share},
            model := self._model(timed, sizes),
            timed.duration,
            self._get("cost")[0] or Formula("0"),
            self._get("hold")[0],
            self._get("random")[0],
            self._get("conservative")[0],
            None if restores else self._get("termination")[0],
            restores,
            timed.steps,
            self._step_models(timed.steps, sizes),
            self._feedback(model),
            self._get("breaks")[0],
            self._get("continuous")[0],
            self._get("uses")[0],
            self._plant._calendar(self._unit),
            off_spec=self._get("off_spec")[0],
        )
        operation = replace(operation, outcomes=outcomes_of(self._plant, operation))
        require_spread(self._plant, operation)
        self._check_uses(operation)
        self._check_breaks(operation)
        self._check_flows(operation)
        return operation

    def _check_uses(self, operation: Operation) -> None:
        where = self._get("uses")[1]
        if operation.uses and operation.steps:
            raise InputError("with 'steps', let the steps that use a utility say so.", where)
        require_known("utility", operation.uses, self._plant.utilities, where)
        for name, rates in operation.uses.items():
            for rate in rates:
                if operation.restores and "size" in rate.rate.names:
                    raise InputError("a task that 'restores' has no size.", (*where, name))
                require_not_negative(rate.rate, operation.sizes, (*where, name))

    def _check_breaks(self, operation: Operation) -> None:
        cause = "a model cannot pause, since its states would go on changing."
        if operation.model and operation.breaks == "pause":
            raise InputError(f"{cause} Write 'avoid' or 'run'.", self._get("breaks")[1])
        for position, step in enumerate(operation.steps):
            if step.model and operation.breaks_of(step) == "pause":
                fix = f"Give the step {step.name!r} 'breaks: avoid' or 'breaks: run'."
                raise InputError(f"{cause} {fix}", (*self._get("steps")[1], position, "breaks"))

    def _check_flows(self, operation: Operation) -> None:
        for name, output in operation.produces.items():
            if operation.continuous and output.after is not None:
                cause = "a continuous task gives its outputs evenly; leave it out."
                raise InputError(cause, (*self._get("produces")[1], name, "after"))

    def _feedback(self, model: Model | None) -> tuple[Any, TrueUnit, Until] | None:
        (layers, steering), (true, differing) = self._get("controller"), self._get("true_unit")
        if not (layers or true):
            return None
        if model is None:
            raise InputError(
                "only a task with a 'model' has one.", steering if layers else differing
            )
        layers, true = layers or layers_of("open_loop"), true or TrueUnit()
        with under(*differing):
            true._require_fit(model)
        with under(*steering):
            require_fit(layers, model, true.model, None)
        return layers, true, self._get("until")[0]

    def _step_models(self, steps: tuple[Step, ...], sizes: tuple[float, float]) -> dict[str, Model]:
        at, (outputs, where) = self._get("steps")[1], self._get("produces")
        check_steps(self._plant, steps, sizes, at)
        for name in (
            name for name, output in outputs.items() if steps and output.after is not None
        ):
            raise InputError(
                "with 'steps', let the step that gives it say so.", (*where, name, "after")
            )
        modelled = ((k, step) for k, step in enumerate(steps) if step.model)
        return {s.name: model_of(self._plant, s, sizes[1], (*at, k)) for k, s in modelled}

    def _check_maintenance(self) -> None:
        for key in ("consumes", "produces", "model", "batch", "duration", "cost"):
            value, where = self._get(key)
            if value and (not isinstance(value, Formula) or "size" in value.names):
                cause = "a task that 'restores' has no size: only a fixed duration and cost."
                raise InputError(cause, where)

    def _sampled(self, key: str, sizes: tuple[float, float]) -> dict[float, float]:
        formula, where = self._get(key)
        formula._require_known(["size"], where)
        samples = np.linspace(*sizes, 41)
        outcomes = formula.evaluate({"size": samples}) + 0 * samples
        values = dict(zip(samples.tolist(), outcomes.tolist(), strict=True))
        for size, value in values.items():
            if not abs(value) < 1e15:
                raise InputError(f"{formula.text!r} has no finite value at size {size:g}.", where)
        return values

    def _check_duration(self, durations: dict[float, float]) -> None:
        formula, where = self._get("duration")
        for size, duration in reversed(durations.items()):
            if duration < 0 or (duration == 0 and size > 0):
                at = f" at size {size:g}" if formula.names else ""
                raise InputError(f"must be above 0, but is {duration:g}{at}.", where)
        longest = max(durations.values()) + self._get("hold")[0]
        outputs, where = self._get("produces")
        for material, output in outputs.items():
            if (output.after or 0.0) > longest:
                cause = f"{output.after:g} is after the batch's end, at {longest:g}."
                raise InputError(cause, (*where, material, "after"))

    def _model(self, timed: TaskKeys, sizes: tuple[float, float]) -> Model | None:
        if timed.model is None:
            if self._on_unit.parameters or (self._general.parameters and not self._general.model):
                raise InputError("only a task with a 'model' has them.", self._get("parameters")[1])
            return None
        if timed.model not in self._plant.models:
            raise unknown("model", timed.model, self._plant.models, self._get("model")[1])
        model = self._plant.models[timed.model]
        shared = self._general.parameters if self._general.model in (None, timed.model) else {}
        known, at = model.parameters, ("tasks", self._task, "parameters")
        require_known("parameter", shared, known, at)
        require_known("parameter", self._on_unit.parameters, known, self._get("parameters")[1])
        try:
            model = model.replace(parameters=known | shared | self._on_unit.parameters)
            model._check_opening(sizes[1])
        except InputError as error:
            cause = f"for the task {self._task!r}, {error.cause}"
            raise InputError(cause, ("models", timed.model, *error.where)) from None
        return model

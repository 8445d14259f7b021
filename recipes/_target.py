"""What the batches of a recipe start from and come to, and the model that is solved for that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..inputs import Formula
from ..plant import Batch, Plant
from ..plant._interface import Operation, inherited_of
from ..units import Model
from ..units._interface import free_name

Slot = tuple[str, str]
"""A key of a batch, such as `produces`, and a name under it."""


@dataclass(frozen=True, slots=True, eq=False)
class Target:
    """The `model` has the values that it `inherits`, and backs off by its parameter `knob` if it
    has one. `values` has the shares and the properties that a schedule decides, of which the
    `pinned` ones make the others follow."""

    model: Model
    inherits: Mapping[str, float] = field(default_factory=dict)
    knob: str | None = None
    values: Mapping[Slot, float] = field(default_factory=dict)
    pinned: Sequence[Slot] = ()

    def __str__(self) -> str:
        named = [*self.inherits.items(), *((slot[1], self.values[slot]) for slot in self.pinned)]
        return ", ".join(f"{name} {value:.3g}" for name, value in named)

    def under(self, key: str) -> dict[str, float]:
        return {name: value for (its, name), value in self.values.items() if its == key}

    def with_parameters(self, values: Mapping[str, float]) -> "Target":
        model = self.model._with(parameters={**self.model.parameters, **values})
        return replace(self, model=model, inherits={n: model.parameters[n] for n in self.inherits})

    def exact(self, operation: Operation) -> Model:
        """The model, with a condition for each pinned value."""
        pins = [(formula_of(operation, slot), "==", self.values[slot]) for slot in self.pinned]
        return with_end_conditions(self.model, pins)

    def onto(self, batch: Batch) -> Batch:
        if not (self.values or self.inherits):
            return batch
        consumes, produces = (
            {name: share * batch.size for name, share in self.under(key).items()}
            for key in ("consumes", "produces")
        )
        values = {
            "consumes": consumes,
            "produces": produces,
            "properties": self.under("properties"),
        }
        return replace(batch, inherits=dict(self.inherits), **values)  # type: ignore[arg-type]


def formula_of(operation: Operation, slot: Slot) -> Formula:
    formula: Formula = getattr(operation.outcomes, slot[0])[slot[1]]
    return formula


def decided(plant: Plant, operation: Operation) -> list[Slot]:
    """The shares that are formulas, and the properties that some task inherits."""
    outcomes = operation.outcomes
    wanted = {name for material in outcomes.carriers for name in inherited_of(plant, material)}
    slots = [("properties", name) for name in outcomes.properties if name in wanted]
    return slots + [(key, n) for key in ("produces", "consumes") for n in getattr(outcomes, key)]


def values_of(batch: Batch, slots: Sequence[Slot]) -> dict[Slot, float]:
    """Those that a batch states, with its amounts as shares."""
    units = {"properties": 1.0, "produces": batch.size or 1.0, "consumes": batch.size or 1.0}
    stated = ((slot, getattr(batch, slot[0]).get(slot[1])) for slot in slots)
    return {slot: value / units[slot[0]] for slot, value in stated if value is not None}


def with_end_conditions(model: Model, conditions: Sequence[tuple[Formula, str, float]]) -> Model:
    """`model`, in which each formula compares so with its number at the end."""
    if not conditions:
        return model
    define, at_end, stem = dict(model.define), list(model.at_end), free_name(model, "end_value")
    for number, (formula, sign, value) in enumerate(conditions):
        define[f"{stem}{number}"] = formula
        at_end.append(condition := Formula(f"{stem}{number} {sign} {float(value)!r}"))
        condition.text = f"{formula.text} {sign} {value:g}"
    return model._with(define=define, at_end=tuple(at_end))

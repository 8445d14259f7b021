"""The keys that tie a task to the end of its model's run: formulas, properties and `off_spec`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..inputs import Formula, InputError
from ..inputs._interface import Where, listed, require_known

if TYPE_CHECKING:
    from ._operation import Operation
    from ._plant import Plant


@dataclass(frozen=True, slots=True)
class Outcomes:
    """`consumes` and `produces` have the shares that are formulas. The outputs that are `carriers`
    have the `properties`. `inherits` gives parameters of the model the properties of the lot that a
    batch draws on, which is one of the material `draws_on`."""

    consumes: Mapping[str, Formula] = field(default_factory=dict)
    produces: Mapping[str, Formula] = field(default_factory=dict)
    properties: Mapping[str, Formula] = field(default_factory=dict)
    carriers: tuple[str, ...] = ()
    inherits: Mapping[str, str] = field(default_factory=dict)
    draws_on: str | None = None

    def __bool__(self) -> bool:
        return bool(self.has_formulas or self.draws_on)

    @property
    def has_formulas(self) -> bool:
        return bool(self.consumes or self.produces or self.properties)


def carried_by(plant: "Plant") -> tuple[str, ...]:
    """The materials to which some task gives properties."""
    tasks = (keys for task in plant.tasks.values() for keys in (task, *task.units.values()))
    given = {name for keys in tasks for name, output in keys.produces.items() if output.properties}
    return tuple(name for name in plant.materials if name in given)


def inherited_of(plant: "Plant", material: str) -> list[str]:
    """The properties of a material that some task inherits."""
    takers = (o.outcomes for o in plant._operations.values() if o.outcomes.draws_on == material)
    return sorted({name for each in takers for name in each.inherits.values()})


def key_of(plant: "Plant", operation: "Operation", key: str) -> tuple[Any, Where]:
    """The value of a key for an operation, and where the file has it."""
    return plant.tasks[operation.task]._on(operation.unit, key, ("tasks", operation.task))


def where_of(plant: "Plant", operation: "Operation", key: str) -> Where:
    return key_of(plant, operation, key)[1]


def check_outcomes(plant: "Plant") -> None:
    """Refuse what would mix a material with properties, and a property that no lot has."""
    for name in plant._carried:
        for cause, where in _mixings(plant, name):
            never = f"{name!r} has properties, so it is never mixed"
            raise InputError(f"{never}: {cause}.", where)
    for operation in plant._operations.values():
        for parameter, wanted in operation.outcomes.inherits.items():
            where = (*where_of(plant, operation, "inherits"), parameter)
            _require_given(plant, operation.outcomes.draws_on, wanted, where)


def _mixings(plant: "Plant", name: str) -> Iterator[tuple[str, Where]]:
    material = plant.materials[name]
    if material.initial:
        yield "it can have no initial stock", ("materials", name, "initial")
    if material.deliveries:
        yield "it can have no deliveries", ("materials", name, "deliveries")
    for tank in plant._tanks_of(name):
        yield "give it a 'storage' in place of a tank", ("tanks", tank, "materials")
    for operation in plant._operations.values():
        gives, takes = name in operation.produces, name in operation.consumes
        inner = any(name in (*step.consumes, *step.produces) for step in operation.steps)
        if inner or (operation.steps and takes):
            cause = "a task with 'steps' can neither take nor give it"
            yield cause, where_of(plant, operation, "steps")
        if gives and name not in operation.outcomes.carriers:
            cause = "every task that makes it must give its 'properties'"
            yield cause, (*where_of(plant, operation, "produces"), name)
        if operation.continuous and (gives or takes):
            cause = "a continuous task can neither take nor give it"
            yield cause, where_of(plant, operation, "continuous")


def _require_given(plant: "Plant", material: str | None, wanted: str, where: Where) -> None:
    if material is None:
        cause = f"the property {wanted!r} is never given: no input of this task has 'properties'."
        raise InputError(cause, where)
    for maker in (o for o in plant._operations.values() if material in o.produces):
        if wanted not in (given := maker.outcomes.properties):
            lack = f"{maker} gives {material!r} only {listed(given)}"
            raise InputError(f"the property {wanted!r} is never given: {lack}.", where)


def require_plain_tasks(plant: "Plant") -> None:
    """The sizes in a train are tied by fixed shares, and a directive decides nothing."""
    tied = {task for train in plant._trains if train.tasks[1:] for task in train.tasks}
    for operation in (o for o in plant._operations.values() if o.outcomes):
        what = f"{operation.task!r} has shares or properties that the schedule decides"
        if plant.directives:
            raise InputError(f"{what}, and directives plan nothing.", ("directives",))
        if operation.task in tied:
            raise InputError(f"{what}, so no signal can start it.", ("tasks", operation.task))


def outcomes_of(plant: "Plant", operation: "Operation") -> Outcomes:
    """Those of an operation whose other keys have been checked."""
    (inputs, taken), (outputs, made) = (
        key_of(plant, operation, k) for k in ("consumes", "produces")
    )
    consumes = {name: share for name, share in inputs.items() if isinstance(share, Formula)}
    produces = {n: out.share for n, out in outputs.items() if isinstance(out.share, Formula)}
    formulas = [((*taken, name), share) for name, share in consumes.items()]
    formulas += [((*made, name), share) for name, share in produces.items()]
    properties = dict[str, Formula]()
    for material, output in outputs.items():
        if output.after is not None and (material in produces or output.properties):
            cause = "a formula is taken at the batch's end, so its output cannot come earlier."
            raise InputError(cause, (*made, material, "after"))
        for name, formula in output.properties.items():
            formulas.append((where := (*made, material, "properties", name), formula))
            if properties.setdefault(name, formula) != formula:
                raise InputError("another output has another formula under this name.", where)
    for where, formula in formulas:
        if operation.model is None:
            cause = f"only a task with a 'model' can have a formula here, such as {formula.text!r}."
            raise InputError(cause, where)
        formula._require_known(["size", "time", *operation.model._visible()], where)
    drawn = [name for name in operation.consumes if name in plant._carried]
    if drawn[1:]:
        cause = f"a task takes at most one material with properties, not {listed(drawn)}."
        raise InputError(cause, taken)
    inherits, where = key_of(plant, operation, "inherits")
    if inherits and operation.model is None:
        raise InputError("only a task with a 'model' has parameters that can inherit.", where)
    require_known(
        "parameter", inherits, operation.model.parameters if operation.model else (), where
    )
    return Outcomes(
        consumes,
        produces,
        properties,
        tuple(name for name in operation.produces if outputs[name].properties),
        inherits,
        next(iter(drawn), None),
    )


def require_spread(plant: "Plant", operation: "Operation") -> None:
    """Refuse an `off_spec` that nothing could miss."""
    if operation.off_spec is None:
        return
    where = where_of(plant, operation, "off_spec")
    if operation.model is None:
        raise InputError("only a task with a 'model' has conditions to miss.", where)
    true = operation.feedback[1] if operation.feedback else None
    if not (true and any(true.spread.values())):
        cause = "needs a 'spread' under 'true_unit': without one, every batch goes alike."
        raise InputError(cause, where)
    if not (true.model or operation.model)._conditions():
        raise InputError("the model has no condition under 'always' or 'at_end' to miss.", where)

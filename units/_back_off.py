"""A model whose conditions also hold for copies of the true unit, away from its mean."""

from collections.abc import Collection, Sequence
from typing import Any

from ..inputs import Formula
from ._model import Model
from ._spread import SpreadUnit


def free_name(model: Model, wanted: str) -> str:
    """A name like the `wanted` one, with which none of the model's begins."""
    taken = [*model.parameters, *model.controls, *model.states, *model.algebraic, *model.define]
    while any(name.startswith(wanted) for name in taken):
        wanted += "_x"
    return wanted


def backed_off(
    model: Model,
    spread: SpreadUnit,
    directions: Sequence[Sequence[float]],
    distance: float,
    shared: Collection[str] = (),
) -> tuple[Model, str]:
    """With a copy for each direction; and the name of the parameter that holds their `distance`.

    The copies follow the model's own values of the `shared` parameters.
    """
    knob, true = free_name(model, "back_off"), spread.true
    keys: dict[str, Any] = {k: dict(getattr(model, k)) for k in ("define", "states", "algebraic")}
    keys |= {"always": list(model.always), "at_end": list(model.at_end)}
    parameters = model.parameters | {knob: distance}
    for number, direction in enumerate(directions, start=1):
        own = [*true.parameters, *true.states, *true.algebraic, *true.define]
        names = {name: f"{knob}{number}_{k}" for k, name in enumerate(own)}
        shifts = dict(zip(spread.widths, direction, strict=True))
        for name, mean in true.parameters.items():
            shift = shifts.get(name, 0.0) * spread.widths.get(name, 0.0)
            formula = Formula(
                f"{'mean' if name in shared else repr(float(mean))} + {shift!r} * knob"
            )
            keys["define"][names[name]] = formula._renamed({"mean": name, "knob": knob})
        keys["define"] |= {names[n]: formula._renamed(names) for n, formula in true.define.items()}
        for key, parts in (("states", ("start", "rate")), ("algebraic", ("guess", "equation"))):
            for name, record in getattr(true, key).items():
                formulas = {part: getattr(record, part)._renamed(names) for part in parts}
                keys[key][names[name]] = record._with(**formulas)
        for key in ("always", "at_end"):
            keys[key] += [formula._renamed(names) for formula in getattr(true, key)]
    keys |= {key: tuple(keys[key]) for key in ("always", "at_end")}
    return model._with(parameters=parameters, **keys), knob

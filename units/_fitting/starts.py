"""The start of each batch: which states begin at a known value, and which are estimated."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...inputs import InputError
from ...inputs._interface import listed, unknown
from .._model import Model
from .data import Batch, LabData


@dataclass(frozen=True, slots=True)
class Start:
    """The states of one batch that do not begin as the model says: `known`, or `guessed` at."""

    known: Mapping[str, float]
    guessed: Mapping[str, float]


def constants_of(model: Model, given: Mapping[str, float]) -> dict[str, float]:
    """The model's constants, where `given` has the size and any parameters."""
    constants = {**model.parameters, **given}
    for name in model._constants(given["size"]):
        if name not in constants:
            constants[name] = model.define[name].evaluate(constants)
    return constants


def choose_starts(
    model: Model,
    data: LabData,
    size: float,
    fitted: Collection[str],
    fit_start: Sequence[str],
    model_start: Sequence[str],
) -> list[Start]:
    """Named batches begin where their readings say, and an unnamed one where the model does.

    A first reading has noise like any other, so the start is estimated and not copied from it.
    """
    states = [name for name in model._variables() if name in model.states]
    for option, names in (("fit_start", fit_start), ("model_start", model_start)):
        for name in names:
            if name not in states:
                raise unknown("state", name, states, (option,))
    if both := [name for name in fit_start if name in model_start]:
        raise InputError(f"the start of {listed(both)} cannot be both fitted and the model's.")
    starts = []
    for batch in data.batches:
        constants = constants_of(model, {"size": size, **batch.constants})
        known, guessed = dict(batch.starts), {}
        for name in states:
            if name in known and (name in fit_start or name in model_start):
                raise InputError(f"a column gives the start of {name!r}; leave it out by --ignore.")
            formula = model.states[name].start
            usual = float(formula.evaluate(constants))
            measured, first = _readings(data, batch, name)
            if name not in fit_start:
                stated = model._sources(formula.names) & {*fitted, *batch.constants}
                if not (data.batched and measured) or stated or name in (*known, *model_start):
                    continue
                if first == 0:
                    known[name] = 0.0
                if first in (0, usual) or (usual == 0 and math.isnan(first)):
                    continue
            # Noise can take the reading of a small amount below 0, where few models make sense.
            guessed[name] = first if first > 0 or (first < 0 and usual < 0) else usual
        starts.append(Start(known, guessed))
    return starts


def _readings(data: LabData, batch: Batch, name: str) -> tuple[bool, float]:
    """Whether a state is measured in the batch, and its mean reading at the start, or NaN."""
    if name not in data.outputs:
        return False, math.nan
    readings = batch.readings[data.outputs.index(name)]
    known = np.isfinite(readings)
    first = readings[known & (batch.time == batch.start)]
    return bool(known.any()), float(first.mean()) if len(first) else math.nan

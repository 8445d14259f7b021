"""Fitting a model's parameters to recorded step tests."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from ..inputs import InputError
from ..inputs._interface import (
    Clock,
    FilePath,
    Reported,
    Row,
    Table,
    is_number,
    listed,
    number,
    plain,
    under,
    unknown,
)
from ..runs._interface import Progress, insisted, quiet
from ._model import Model
from ._problem import ControlError
from ._simulate import DivergenceError, Vector
from ._tolerances import ROUND_OFF
from ._true_unit import TrueUnit

_NO_READING = ("", "nan", "na", "n/a", "#n/a", "-")

_LEAST_LAG = 1e-6
"""The lower bound on a lag or a dead time, as a share of its first value."""
_DIFFERENCE_STEP = 1e-5
"""The relative step of the finite differences."""
_COST_TOLERANCE = 1e-6
"""The fit ends at a smaller relative change of the squared error."""
_STEP_TOLERANCE = 1e-7
"""It also ends at a smaller relative change of the parameters."""
_RANK_TOLERANCE = 1e-5
"""A singular value of the Jacobian below this share of the largest counts as 0."""
_UNIDENTIFIED = 1e-2
"""A parameter with a larger component in that null space is not fixed by the data."""


@dataclass(frozen=True, slots=True, eq=False)
class Fit(Reported):
    """The `model` with the fitted `parameters`, their standard `errors`, and each output's `r2`.

    An error is None where the data do not fix the parameter. `measured` and `fitted` have each
    output at `time`.
    """

    model: Model = field(repr=False)
    parameters: Mapping[str, float]
    errors: Mapping[str, float | None]
    r2: Mapping[str, float]
    converged: bool
    time: Vector = field(repr=False)
    measured: Mapping[str, Vector] = field(repr=False)
    fitted: Mapping[str, Vector] = field(repr=False)
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON."""
        tables = {key: dict(getattr(self, key)) for key in ("parameters", "errors", "r2")}
        return tables | {"converged": self.converged, "seconds": self.seconds}


def fit(
    model: Model,
    path: FilePath,
    parameters: Sequence[str],
    *,
    size: float = 1.0,
    time_unit: str | None = None,
    progress: Progress = quiet,
) -> Fit:
    """Fit `parameters` by least squares, from the model's own values, to the CSV file at `path`.

    Its columns are `time`, each control, and any measured variables. Times with a unit, and
    dates, need the model's `time_unit`. Ctrl-C keeps the best so far.
    """
    from scipy.optimize import least_squares

    wanted = [parameters] if isinstance(parameters, str) else parameters
    names = list(dict.fromkeys(map(plain, wanted)))
    if not names:
        raise InputError("name at least one parameter to fit.")
    for name in names:
        if name not in model.parameters:
            raise unknown("parameter", name, model.parameters)
    began, columns = time.perf_counter(), _read(path, model, time_unit)
    outputs = {n: c for n, c in columns.items() if n != "time" and n not in model.controls}
    known = np.isfinite(data := np.array(list(outputs.values())))
    if known.sum() <= len(names):
        raise InputError(f"has too few readings for {len(names)} parameters.", file=str(path))
    spreads = np.array([[np.nanstd(column) or 1.0] for column in data])
    replay = _Replay(model, size, columns, list(outputs))
    first = np.array([model.parameters[name] for name in names])
    units = np.where(first == 0, 1.0, abs(first))
    best = [math.inf, first]

    def misfit(scaled: Vector) -> Vector:
        try:
            gaps = (replay(dict(zip(names, scaled * units, strict=True))) - data) / spreads
        except DivergenceError as error:
            if best[0] == math.inf:
                raise ControlError(f"at the model's own parameters, {error}") from None
            return np.full(known.sum(), 1e6)
        gaps = np.clip(np.nan_to_num(gaps[known], nan=1e6), -1e6, 1e6)
        if gaps @ gaps < best[0]:
            best[:] = [gaps @ gaps, scaled * units]
            progress(f"relative error {math.sqrt(gaps @ gaps / len(gaps)):.3g}")
        return gaps

    lengths = {
        f.text for block in model.blocks.values() for f in (block.dead_time, *block.lag) if f
    }
    floors = np.array([_LEAST_LAG if name in lengths else -np.inf for name in names])
    errors: dict[str, float | None] = dict.fromkeys(names)
    try:
        with insisted():
            found = least_squares(
                lambda shifted: misfit(shifted - 2),  # SciPy's steps are relative, so keep off 0
                np.maximum(first / units, 2 * floors) + 2, bounds=(floors + 2, np.inf),
                diff_step=_DIFFERENCE_STEP, ftol=_COST_TOLERANCE, xtol=_STEP_TOLERANCE,
                max_nfev=100,
            )  # fmt: skip
        converged = bool(found.success)
        errors = dict(zip(names, _standard_errors(found.jac, found.fun, units), strict=True))
    except KeyboardInterrupt:
        if best[0] == math.inf:
            raise
        converged = False
    values = dict(zip(names, np.asarray(best[1]).tolist(), strict=True))
    fitted = replay(values)
    r2 = 1 - np.nanmean(((np.nan_to_num(fitted) - data) / spreads) ** 2, axis=1)
    return Fit(
        model.replace(parameters=model.parameters | values), values, errors,
        dict(zip(outputs, r2.tolist(), strict=True)), converged, columns["time"], outputs,
        dict(zip(outputs, fitted, strict=True)), time.perf_counter() - began,
    )  # fmt: skip


def _standard_errors(jacobian: Vector, residuals: Vector, units: Vector) -> list[float | None]:
    _, sizes, directions = np.linalg.svd(jacobian, full_matrices=False)
    lost = sizes <= _RANK_TOLERANCE * sizes.max()
    spread = np.linalg.norm(directions[~lost] / sizes[~lost, None], axis=0) * units
    spread *= math.sqrt(residuals @ residuals / (len(residuals) - len(units)))
    loose = np.linalg.norm(directions[lost], axis=0) > _UNIDENTIFIED
    return [None if free else float(error) for free, error in zip(loose, spread, strict=True)]


class _Replay:
    """The model's outputs under the recorded controls, for any parameters."""

    def __init__(
        self, model: Model, size: float, columns: Mapping[str, Vector], outputs: list[str]
    ) -> None:
        from ._loop.process import Process

        self._process, self._size, self._outputs = Process(model, TrueUnit()), size, outputs
        self._time = columns["time"] - columns["time"][0]
        table = np.array([columns[name] for name in model.controls]).reshape(-1, len(self._time))
        firsts = np.append(0, 1 + np.flatnonzero(np.diff(table).any(axis=0)))
        ends = np.append(self._time[firsts[1:]], self._time[-1]).tolist()
        self._inputs = [
            dict(zip(model.controls, table[:, k].tolist(), strict=True)) for k in firsts
        ]
        self._ends = ends

    def __call__(self, parameters: Mapping[str, float]) -> Vector:
        process, span = self._process, float(self._time[-1])
        process.reset(self._size, self._inputs[0], span, parameters)
        for inputs, end in zip(self._inputs, self._ends, strict=True):
            process.inputs = inputs
            process.advance(end)
        path, times = process.trajectory(), self._time + ROUND_OFF * span
        return np.array([np.interp(times, path.time, path.values[name]) for name in self._outputs])


def _read(path: FilePath, model: Model, time_unit: str | None) -> dict[str, Vector]:
    given = ["time", *model.controls]
    variables = [name for name in model._variables() if name not in given]
    table = Table(path, required=given, times=["time"], numbers=[*model.controls, *variables])
    for title, cells in table.others():
        if any(map(is_number, cells)):
            raise table.error(unknown("column", title, [*given, *variables]).cause)
    if len(table.columns) == len(given):
        raise table.error(f"has no column of a measured variable: {listed(variables, 'or')}.")
    clock, rows = Clock(time_unit), list[dict[str, float]]()
    for row in table:
        with row.locating():
            values = {name: _value(row, name, name in given) for name in table.columns[1:]}
            time = row.time("time", clock.unit)
            with under("time"):
                if not rows and isinstance(time, datetime):
                    clock = Clock(time_unit, time)
                time = number(clock.moment(time) if isinstance(time, str | datetime) else time)
                if rows and time <= rows[-1]["time"]:
                    raise InputError(f"must rise, but {time:g} follows {rows[-1]['time']:g}.")
            rows.append({"time": time} | values)
    if len(rows) < 2:
        raise table.error("needs at least two rows of numbers.")
    columns = {name: np.array([values[name] for values in rows]) for name in table.columns}
    if empty := [name for name, column in columns.items() if np.isnan(column).all()]:
        raise table.error(f"has no reading of {listed(empty)}.")
    return columns


def _value(row: Row, name: str, required: bool) -> float:
    """The number in a cell. Only a reading may be missing."""
    if not required and row.text(name).lower() in _NO_READING:
        return math.nan
    value = row.number(name)
    with under(name):
        return number(value)

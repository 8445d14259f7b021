"""The overall approach: for one order of firings, the dynamics of all batches in a single NLP."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import casadi
import numpy as np

from ...petri._hybrid import Curve, Floats, Lag, Lot, Mode, Run
from ...plantnet._batches import batch_size, lag_duration, source_of
from ...plantnet._compile import CompiledPlant
from ...recipes._surface import SurfaceRecipe
from ...runs._ctrl_c import abandonable
from ...units import ControlError
from ...units._ipopt import Ipopt, OutOfTimeError
from .._scheduling.fixed_order import Columns, FixedOrder


@dataclass(frozen=True, slots=True)
class _Part:
    """What a curved lag adds to the program, and its cost in the user's money. A model has a
    `recipe`, and a way to `read` its controls."""

    program: dict[str, Any]
    cost: Any
    recipe: SurfaceRecipe | None = None
    read: Any = None
    padding: float = 0.0


def overall(compiled: CompiledPlant, run: Run, seconds: float) -> Run | None:
    """`run` with sizes, times and controls optimised together; None if Ipopt does not succeed.

    No recipe surface enters: it only gave the order and the first guess.
    """
    order = FixedOrder(compiled.net, run.lots, (False, False))
    matrix, rows, columns = order.lp.as_arrays()
    x = casadi.MX.sym("x", len(columns))
    cost = casadi.dot(casadi.DM(order.lp.costs), x)
    for late in order.late:
        cost += late.demand.late_cost * x[late.amount] * (x[late.time] - late.demand.opens)
    programs: list[dict[str, Any]] = [
        {"x": x, "g": casadi.DM(matrix) @ x, "x0": _start(order, run)}
        | dict(zip(("lbx", "ubx", "lbg", "ubg"), (*columns.T, *rows.T), strict=True))
    ]
    parts = {
        (k, role, lag): _part(compiled, lot, mode, lag, x[own.size], x[own.durations[lag]])
        for k, (lot, own) in enumerate(zip(run.lots, order.columns, strict=True))
        for role, mode in enumerate(lot.modes)
        for lag in mode.lags
        if lag.is_curved
    }
    programs += [part.program for part in parts.values()]
    if not compiled.net.for_makespan:
        cost += sum(part.cost for part in parts.values()) / compiled.scales.cost
    program = {key: casadi.vertcat(*(own[key] for own in programs)) for key in "xg"}
    keys = "x0", "lbx", "ubx", "lbg", "ubg"
    bounds = {key: np.concatenate([own.get(key, []) for own in programs]) for key in keys}
    scale, found = 10 / max(1e-6, abs(run.cost)), None
    with suppress(OutOfTimeError), abandonable() as ctrl_c:
        found = Ipopt(program | {"f": scale * cost}, time.perf_counter() + seconds).solve(**bounds)
    if found is None or ctrl_c.pressed:
        return None
    values, *controls, _ = np.split(found, np.cumsum([own["x"].numel() for own in programs]))
    lots = [_solved(*pair, values) for pair in zip(run.lots, order.columns, strict=True)]
    try:
        for ((k, role, lag), part), own in zip(parts.items(), controls, strict=True):
            if part.recipe:
                mode = lots[k].modes[role]
                fixed = next(other for other in mode.lags if other.number == lag.number)
                size = part.recipe._nearest_size(batch_size(compiled, lots[k], mode))
                duration = lag_duration(compiled, lots[k], fixed) - part.padding
                part.recipe._adopt(part.read(own, size), duration)
    except ControlError:
        return None
    return Run(float(casadi.Function("cost", [program["x"]], [cost])(found)), tuple(lots))


def _part(
    compiled: CompiledPlant, lot: Lot, mode: Mode, lag: Lag, lot_size: Any, length: Any
) -> _Part:
    source, scales = source_of(mode), compiled.scales
    phase = next(phase for phase in source.phases if phase.lag == lag.number)
    size = source.factor * scales.sizes[lot.activity.name] * lot_size + source.constant
    padding = phase.recipe._padding if phase.recipe else 0.0
    duration, operation = length * scales.time - padding, source.operation
    cost = operation.cost.symbolic({"size": size}) if phase is source.phases[0] else 0.0
    if phase.recipe and isinstance(recipe := phase.recipe._nominal, SurfaceRecipe):
        known = recipe._nearest_size(batch_size(compiled, lot, mode))
        own = recipe._embedded(known, lag_duration(compiled, lot, lag) - padding, size, duration)
        cost += sum(compiled.plant.utilities[name].price * use for name, use in own.uses.items())
        return _Part(own.part, cost, recipe, own.read, padding)
    formulas = {step.name: step.duration for step in operation.steps}
    formula = formulas.get(phase.name, operation.duration if phase.name else None)
    gap = duration - (formula.symbolic({"size": size}) if formula else 0.0)
    return _Part({"x": casadi.MX(0, 1), "g": gap, "lbg": [0.0], "ubg": [0.0]}, cost)


def _solved(lot: Lot, columns: Columns, values: Floats) -> Lot:
    """Its modes have the durations that were found, which need not lie on a surface."""
    size = min(max(float(values[columns.size]), lot.sizes[0]), lot.sizes[1])

    def fixed(lag: Lag) -> Lag:
        if not lag.is_curved:
            return lag
        duration, cost = (
            float(values[columns.durations[lag]]),
            lag.cost.at(size, lot.slacks.get(lag, 0.0)),
        )
        return replace(lag, duration=Curve(duration), cost=Curve(cost))

    modes = tuple(replace(mode, lags=tuple(map(fixed, mode.lags))) for mode in lot.modes)
    return Lot(lot.activity, modes, size, tuple(values[list(columns.times)].clip(0.0).tolist()))


def _start(order: FixedOrder, run: Run) -> Any:
    """The run itself, with the levels and gates that go with it."""
    for lot, own in zip(run.lots, order.columns, strict=True):
        known = np.array([lot.times[0], lot.size, *map(lot.duration, own.durations)])
        columns = [own.times[0], own.size, *own.durations.values()]
        order.lp.bound_columns(columns, known - 1e-6, known + 1e-6)
    return np.zeros(len(order.lp.costs)) if order.lp.solve() is None else order.lp.values()

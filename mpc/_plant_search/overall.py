"""The overall approach: for one order of firings, the dynamics of all batches in a single NLP."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import casadi
import numpy as np

from ...milp._interface import Columns, FixedOrder
from ...petri._interface import COST_TOLERANCE, Curve, Floats, Lag, Lot, Run
from ...plantnet._interface import CompiledPlant, batch_size, lag_duration, symbolic_lag
from ...runs._interface import abandonable
from ...units import ControlError
from ...units._interface import Ipopt, OutOfTimeError

_LEEWAY = 1e-6
"""How far the starting point's times and sizes may be from the run's."""


def overall(compiled: CompiledPlant, run: Run, seconds: float) -> Run | None:
    """`run` with sizes, times and controls optimised together; None if Ipopt does not succeed.

    No recipe surface enters: it only gave the order and the first guess.
    """
    order = FixedOrder(compiled.net, run.lots, (False, False))
    matrix, rows, limits = order.lp.as_arrays()
    x = casadi.MX.sym("x", len(limits))
    cost = casadi.dot(casadi.DM(order.lp.costs), x)
    for each in (*order.late, *order.timed):
        cost += each.rate * x[each.amount] * (x[each.time] - each.since)
    programs: list[dict[str, Any]] = [
        {"x": x, "g": casadi.DM(matrix) @ x, "x0": _start(order, run)}
        | dict(zip(("lbx", "ubx", "lbg", "ubg"), (*limits.T, *rows.T), strict=True))
    ]
    parts = {
        (k, role, lag): symbolic_lag(
            compiled,
            lot,
            mode,
            lag,
            x[columns.size],
            x[columns.times[lag.first]],
            x[columns.durations[lag]],
        )
        for k, (lot, columns) in enumerate(zip(run.lots, order.columns, strict=True))
        for role, mode in enumerate(lot.modes)
        for lag in mode.lags
        if lag.is_curved
    }
    programs += [part.program for part in parts.values()]
    if not compiled.net.for_makespan:
        cost += sum(part.cost for part in parts.values()) / compiled.scales.cost
    program = {key: casadi.vertcat(*(each[key] for each in programs)) for key in "xg"}
    keys = "x0", "lbx", "ubx", "lbg", "ubg"
    bounds = {key: np.concatenate([each.get(key, []) for each in programs]) for key in keys}
    scale, found = 10 / max(COST_TOLERANCE, abs(run.cost)), None
    with suppress(OutOfTimeError), abandonable() as ctrl_c:
        found = Ipopt(program | {"f": scale * cost}, time.perf_counter() + seconds).solve(**bounds)
    if found is None or ctrl_c.pressed:
        return None
    values, *controls, _ = np.split(found, np.cumsum([each["x"].numel() for each in programs]))
    lots = [_solved(*pair, values) for pair in zip(run.lots, order.columns, strict=True)]
    try:
        for ((k, role, lag), part), solution in zip(parts.items(), controls, strict=True):
            if part.recipe:
                mode = lots[k].modes[role]
                fixed = next(other for other in mode.lags if other.number == lag.number)
                size = part.recipe._nearest_size(batch_size(compiled, lots[k], mode))
                duration = lag_duration(compiled, lots[k], fixed) - part.padding
                part.recipe._adopt(part.read(solution, size), duration)
    except ControlError:
        return None
    return Run(float(casadi.Function("cost", [program["x"]], [cost])(found)), tuple(lots))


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
    times = tuple(values[list(columns.times)].clip(0.0).tolist())
    return Lot(lot.activity, modes, size, times, setups=columns.setup_starts(values))


def _start(order: FixedOrder, run: Run) -> Any:
    """The run itself, with the levels and gates that go with it."""
    for lot, lot_columns in zip(run.lots, order.columns, strict=True):
        known = np.array([lot.times[0], lot.size, *map(lot.duration, lot_columns.durations)])
        columns = [lot_columns.times[0], lot_columns.size, *lot_columns.durations.values()]
        order.lp.bound_columns(columns, known - _LEEWAY, known + _LEEWAY)
    return np.zeros(len(order.lp.costs)) if order.lp.solve() is None else order.lp.values()

"""The shortest pulse in the model's formulas in time, which any integrator could step over."""

import math
from collections.abc import Iterator

import numpy as np

from ...inputs import Formula
from ...inputs._interface import _operands
from .._simulate import Vector
from .._tolerances import ROUND_OFF
from .cycle import Cycle
from .parameters import GRID


def shortest_pulse(cycle: Cycle) -> float:
    """A step that resolves every peak and dip of every part of a formula, at steady state."""
    loop, space, model = cycle.loop, cycle.space, cycle.problem.model
    timed = model._depending_on({"time"})
    formulas = [*model.define.values(), *(formula for _, formula in model._running_formulas())]
    formulas += cycle.problem.in_production
    parts = {part for formula in formulas for part in _parts(formula, timed)}
    if not parts:
        return math.inf
    length = space.high[space.transition].sum() + space.high[space.production].sum()
    samples = cycle.uncertainty.axes(cycle.uncertainty.few(GRID.pulse_samples))
    numbers = np.unique(np.linspace(0, len(samples) - 1, GRID.pulse_samples).astype(int))
    parameters = cycle.lanes([space.middle()], samples, numbers).parameters
    steady = cycle.steady.references[:, :1]
    states = cycle.steady.inspect(steady, [0], parameters[:, :1])[2]
    names = [*loop.states, *model.algebraic, *loop.controls]
    given = dict(zip(names, np.r_[states, steady[len(loop.settling) :]][:, 0], strict=True))
    given |= {f"{name}_set_point": space.set_points[0, k] for k, name in enumerate(loop.targets)}
    given["time"] = np.linspace(0, length, GRID.pulse_points)
    width, seen = GRID.pulse_points, set[int]()
    for sample in parameters.T:
        values = model._with_definitions(given | dict(zip(loop.parameters, sample, strict=True)))
        for part in parts:
            signal = np.nan_to_num(part.evaluate(values), posinf=0, neginf=0)
            if (key := hash(signal.tobytes())) not in seen:
                seen.add(key)
                width = min(width, _width(signal, width))
    return math.inf if width == GRID.pulse_points else 0.8 * width * length / GRID.pulse_points


def _parts(formula: Formula, timed: set[str]) -> Iterator[Formula]:
    if formula.names & timed and isinstance(formula._tree, tuple):
        yield formula
        for operand in _operands(formula._tree):
            yield from _parts(formula._part(operand), timed)


def _width(signal: Vector, most: int) -> int:
    """The most points in a row, up to `most`, of which no peak or dip falls short."""
    from scipy.ndimage import black_tophat, white_tophat

    if (size := np.ptp(signal)) <= ROUND_OFF * np.abs(signal).max():
        return most

    def fits(width: int) -> bool:
        padded = np.pad(signal, width, mode="edge")
        heights = (hat(padded, size=width).max() for hat in (white_tophat, black_tophat))
        return bool(max(heights) <= GRID.pulse_height * size)

    if fits(most):
        return most
    low, high = 1, most
    while high - low > 1:
        low, high = (middle, high) if fits(middle := (low + high) // 2) else (low, middle)
    return low

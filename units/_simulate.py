"""Running a control profile through a model with SciPy, apart from every optimiser."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..inputs import InputError
from ..inputs._interface import listed
from ._algebraic import NoRootError, Roots
from ._model import Condition, Model
from ._steps import BESIDE, Steps
from ._tolerances import NEGLIGIBLE, ODE_RTOL, ROUND_OFF, TIME_RTOL, ZERO_SCALE

Vector = NDArray[np.float64]
CONDITION_TOLERANCE = 1e-5
"""How far a condition may be missed: relative to its sides, where they are above 1."""
_SAMPLES, _SAMPLES_PER_INTERVAL = 600, 9
_MOST_STEPS = 60
"""Where the integrator needs more steps between two samples, a peak may hide between them."""

_ATOL = 1e-11
"""The absolute tolerance of a simulation."""
_CLOSE_RTOL = 1e-10
"""The relative tolerance of a close simulation, which verifies an optimum."""
_CLOSE_ATOL = 1e-12
"""Its absolute tolerance, for a state whose scale is 1 or more."""
_FIRST_CLOSE_SAMPLE = 1e-8
"""Its first sample after a switch, as a share of the interval."""
_FIRST_EXTRA_SAMPLE = 1e-6
"""The first sample that is added to a gap with many steps, as a share of that gap."""
_SHORTEST_SPAN = 1e-13
"""LSODA cannot start on a shorter span of time, which is relative above 1."""


class DivergenceError(ArithmeticError):
    """A model cannot be integrated; the message names the state and the time."""


@dataclass(frozen=True, slots=True)
class Profile:
    """Controls that are constant between `time` points, which run from 0 to the duration."""

    time: Sequence[float]
    values: Mapping[str, Sequence[float]]

    def __post_init__(self) -> None:
        values = {name: tuple(map(float, column)) for name, column in self.values.items()}
        object.__setattr__(self, "time", tuple(map(float, self.time)))
        object.__setattr__(self, "values", values)
        if not all(map(math.isfinite, self.time)):
            raise InputError("must be finite.", ("time",))
        if len(self.time) < 2 or abs(self.time[0]) > NEGLIGIBLE:
            raise InputError("must run from 0 to the duration.", ("time",))
        if not all(before <= after for before, after in pairwise(self.time)):
            raise InputError("must never fall.", ("time",))
        for name, column in values.items():
            if len(column) != len(self.time) - 1:
                cause = f"{len(self.time)} times need {len(self.time) - 1} values"
                raise InputError(f"{cause}, not {len(column)}.", (name,))

    @property
    def duration(self) -> float:
        """The time at which the profile ends."""
        return self.time[-1]

    def to_dict(self) -> dict[str, list[float]]:
        """The profile as it stands in JSON."""
        return {"time": list(self.time), **{k: list(v) for k, v in self.values.items()}}


@dataclass(frozen=True, slots=True, eq=False)
class Trajectory:
    """A batch sampled at `time`, where each switch of the controls and each step appears twice.

    `values` has every state, algebraic unknown, control and definition; `rates` has each
    utility's rate of use, and `uses` its total.
    """

    time: Vector
    values: Mapping[str, Vector]
    rates: Mapping[str, Vector]
    uses: Mapping[str, float]

    def _end(self) -> dict[str, Any]:
        """Each of its `values` at the end of the batch."""
        return {name: column[-1] for name, column in self.values.items()}

    def _table(self, names: Iterable[str]) -> Vector:
        """A row for each time, with a column for each of `names`."""
        return np.array([self.values[name] for name in names]).T


def scales_of(rows: Vector) -> Vector:
    """The largest magnitude in each column, or 1 where there is nothing to go by."""
    largest = np.nan_to_num(np.abs(rows), posinf=0.0).max(axis=0)
    return np.where(largest < ZERO_SCALE, 1.0, largest)


def simulate(model: Model, profile: Profile, size: float = 1.0) -> Trajectory:
    """Integrate `model` under `profile`. Raises an `ArithmeticError` if it diverges."""
    return trace(model, profile, size)


def trace(
    model: Model,
    profile: Profile,
    size: float,
    scales: Vector | None = None,
    watch: Callable[[], None] = lambda: None,
) -> Trajectory:
    """`simulate`; given the `scales` of the states, far more closely and on many more samples.

    `watch` is called before each interval, and may raise an error to end the simulation.
    """
    try:
        return _trace(model, profile, size, scales, watch)
    except NoRootError as error:
        raise DivergenceError(str(error)) from None


def _trace(
    model: Model, profile: Profile, size: float, scales: Vector | None, watch: Callable[[], None]
) -> Trajectory:
    if missing := [name for name in model.controls if name not in profile.values]:
        raise InputError(f"the profile has no values for {listed(missing)}.")
    constants = model._constants(size)
    state = [s.start.evaluate(constants) for s in model.states.values()] + [0.0] * len(model.uses)
    for name, value in zip(model.states, state, strict=False):
        if not math.isfinite(value):
            raise DivergenceError(f"{name!r} has no finite value at the start")
    times, clocks, held, rows, solved = [], [], [], [], []
    roots = Roots(model) if model.algebraic else None
    errors: tuple[float, Any] = (ODE_RTOL, _ATOL)
    if scales is not None:
        errors = (
            _CLOSE_RTOL,
            _CLOSE_ATOL * np.concatenate([np.minimum(scales, 1), np.ones(len(model.uses))]),
        )
    for k, start, end, phase in _pieces(profile, Steps(model, size).until(profile.duration)):
        watch()
        share = (end - start) / profile.duration if end > start else 0.0
        samples = np.linspace(start, end, max(_SAMPLES_PER_INTERVAL, round(share * _SAMPLES)))
        if scales is not None:
            samples = _close(start, end, len(samples))
        fixed = constants | {name: profile.values[name][k] for name in model.controls}
        path, steps = _integrate(model, fixed, state, samples, roots, errors, phase)
        if scales is None and model.always and steps.max() > _MOST_STEPS:
            samples = _finer(samples, steps)
            path, _ = _integrate(model, fixed, state, samples, roots, errors, phase)
        clocks.append(np.clip(samples, *phase))
        if end == profile.duration:  # a step at the very end has happened, if its formula says so
            clocks[-1][-1] = end
        if roots:
            passed = dict(zip(model.states, path.T, strict=False))
            solved.append(roots.along({**fixed, **passed, "time": clocks[-1]}))
        held += [k] * len(samples)
        times.append(samples)
        rows.append(path)
        state = path[-1]
    time, columns = np.concatenate(times), np.concatenate(rows).T
    controls = {name: np.take(profile.values[name], held) for name in model.controls}
    states = dict(zip(model.states, columns, strict=False))
    states |= {name: np.concatenate([part[name] for part in solved]) for name in model.algebraic}
    clock = np.concatenate(clocks)
    values = model._with_definitions({**constants, "time": clock, **states, **controls})
    return Trajectory(
        time,
        {name: np.broadcast_to(value, time.shape) for name, value in values.items()},
        {k: np.broadcast_to(rate.evaluate(values), time.shape) for k, rate in model.uses.items()},
        dict(zip(model.uses, map(float, state[len(model.states) :]), strict=True)),
    )


def _pieces(
    profile: Profile, steps: Vector
) -> Iterator[tuple[int, float, float, tuple[float, float]]]:
    """The profile's intervals, cut at the `steps`: the number of each, its start and its end.

    Last come the first and the last time between the steps around it. A switch of the controls
    that misses a step by round-off is taken to be on it.
    """
    firsts = [-math.inf, *(steps * (1 + BESIDE)).tolist()]
    lasts = [*(steps * (1 - BESIDE)).tolist(), math.inf]
    for k, (start, end) in enumerate(pairwise(profile.time)):
        low, high = steps.searchsorted([start * (1 + TIME_RTOL), end * (1 - TIME_RTOL)])
        for j, (a, b) in enumerate(pairwise([start, *steps[low:high].tolist(), end]), low):
            yield k, a, b, (firsts[j], lasts[j])


def _close(start: float, end: float, usual: int) -> Vector:
    """Many times the `usual` samples, crowded at the start, where a switch sets off transients."""
    even = np.linspace(start, end, 12 * usual)
    early = start + (end - start) * np.geomspace(_FIRST_CLOSE_SAMPLE, 0.2, 200)
    early = early[early > start + ROUND_OFF * max(1.0, start)]  # LSODA needs room to start
    return np.sort(np.concatenate([even, early]))


def _finer(times: Vector, steps: Vector) -> Vector:
    """`times`, with more in each busy gap: evenly, and crowded at its start for a transient."""
    shares = np.concatenate(
        [np.geomspace(_FIRST_EXTRA_SAMPLE, 1, 100)[:-1], np.linspace(0, 1, 50)[1:-1]]
    )
    busy = steps > _MOST_STEPS
    extra = times[:-1][busy, None] + np.diff(times)[busy, None] * shares
    extra = extra[
        extra > times[0] + _SHORTEST_SPAN * max(1.0, times[0])
    ]  # LSODA needs room to start
    return np.unique(np.concatenate([times, extra]))


def _integrate(
    model: Model,
    fixed: dict[str, Any],
    start: Any,
    times: Vector,
    roots: Roots | None,
    errors: tuple[float, Any],
    phase: tuple[float, float] = (-math.inf, math.inf),
) -> tuple[Vector, Vector]:
    """The states and uses at `times`, and the number of steps taken between each two.

    The formulas see no time outside the `phase`.
    """
    from ._lsoda import lsoda

    formulas = [*(state.rate for state in model.states.values()), *model.uses.values()]
    names = [*model.states, *model.uses]

    def rhs(state: Vector, time: float) -> list[float]:
        given = dict(zip(model.states, state.tolist(), strict=False))
        given = {**fixed, "time": min(max(time, phase[0]), phase[1]), **given}
        values = model._with_definitions(given | roots.at(given) if roots else given)
        rates = [formula.evaluate(values) for formula in formulas]
        if not abs(sum(rates)) < 1e150:
            name = next((n for n, r in zip(names, rates, strict=True) if not abs(r) < 1e140), "")
            raise DivergenceError(f"the rate of {name!r} has no finite value at time {time:.4g}")
        return rates

    if times[-1] - times[0] <= _SHORTEST_SPAN * max(1.0, times[-1]):
        return np.tile(start, (len(times), 1)), np.zeros(len(times) - 1)
    found = lsoda(rhs, start, times, errors, 5000, times[-1:])
    if found is None:
        name = names[int(np.argmax(np.abs(rhs(np.asarray(start, float), times[0]))))]
        raise DivergenceError(f"{name!r} cannot be integrated beyond time {times[0]:.4g}")
    return found[0], np.diff(found[1], prepend=0)


def shortfall(condition: Condition, trajectory: Trajectory) -> tuple[float, str]:
    """By how much the condition is missed at worst, relative above 1, and a phrase that says so."""
    span = slice(-1, None) if condition.at_end else slice(None)
    time = trajectory.time[span]
    values = {name: value[span] for name, value in trajectory.values.items()}
    low, high, _ = np.broadcast_arrays(
        condition.low.evaluate(values), condition.high.evaluate(values), time
    )
    with np.errstate(all="ignore"):
        gap = np.abs(low - high) if condition.exact else low - high
        scale = np.maximum(1.0, np.minimum(np.abs(low), np.abs(high)))
        relative = np.nan_to_num(gap / scale, nan=np.inf, posinf=np.inf)
    k = int(np.argmax(relative))
    when = "" if condition.at_end else f" at time {time[k]:.4g}"
    return float(relative[k]), f"misses {condition} by {gap[k]:.4g}{when}"

"""The replay of a transition with SciPy: interval by interval, since the unit may be unstable."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from ..inputs._interface import listed
from ..units import Model, Trajectory, Transition
from ..units._interface import (
    CONDITION_TOLERANCE,
    DRIFT,
    SETTLED_BY,
    TOTAL_DRIFT,
    DivergenceError,
    NoRootError,
    Roots,
    _integrate,
    parts_of,
    shortfall,
)
from ._grades import GradePlant
from ._tolerances import ROUNDING

_BAND, _NEAR = 1.001, 1e-6
_START_SHARE, _NO_SIZE = 1e-2, 1e-14
"""A start must lie within this share of its band; a state that stays smaller has the size 1."""
_RELATIVE_ERROR, _ABSOLUTE_ERROR = 1e-9, 1e-10
"""Of the replay's integration; the second is in units of each state's size."""


def replay_transition(
    plant: GradePlant, before: str | None, grade: str, transition: Transition
) -> Iterator[str]:
    """A phrase for each thing that is wrong with this way from `before` to `grade`."""
    model, profile = plant.model, transition.controls
    assert model is not None  # or else every time is stated
    lacking = [n for n in model.controls if n not in profile.values or n not in transition.before]
    lacking += [n for n in model.states if len(transition.states.get(n, ())) != len(profile.time)]
    if lacking:
        yield f"lacks values of {listed(lacking)}"
        return
    yield from _moves(plant, model, transition, bool(before or plant.initial))
    try:
        yield from _beginning(plant, model, before or plant.initial, transition)
        path, strayed = _replayed(model, transition, plant.band)
    except (DivergenceError, NoRootError) as error:
        yield f"cannot be integrated: {error}"
        return
    yield from strayed[:1]
    for condition in model._conditions():
        miss, words = shortfall(condition, path)
        if miss > CONDITION_TOLERANCE:
            yield words
    late = path.time >= transition.duration * (1 - ROUNDING)
    if not transition.duration <= SETTLED_BY * profile.duration * (1 + ROUNDING):
        yield "ends before it shows that the unit stays in its band"
    for name, width in plant.band.items():
        errors = abs(path.values[name][late] - plant.grades[grade].target[name])
        if not (errors <= _BAND * width).all():
            yield f"leaves {name!r} {errors.max():.4g} from its target, with a band of {width:g}"


def _moves(plant: GradePlant, model: Model, transition: Transition, held: bool) -> Iterator[str]:
    """A unit that was `held` on a grade also had its controls within their bounds before."""
    widths = np.diff(transition.controls.time)
    for name, (low, high) in model._bounds(1.0).items():
        values = np.array([transition.before[name], *transition.controls.values[name]])
        near, bounded = _NEAR * max(abs(low), abs(high)), values if held else values[1:]
        if bounded.min() < low - near or bounded.max() > high + near:
            yield f"takes {name!r} outside its bounds of {low:g} to {high:g}"
        if rate := plant.transitions.rate_limits.get(name):
            most = rate * np.append(widths[0], widths[:-1])
            if (abs(np.diff(values)) > most + near).any():
                yield f"moves {name!r} faster than its rate limit of {rate:g}"


def _beginning(
    plant: GradePlant, model: Model, before: str | None, transition: Transition
) -> Iterator[str]:
    wanted = plant.grades[before].target if before else plant.initial_state
    given = {**model._constants(1.0), "time": 0.0, **transition.before}
    given |= {name: transition.states[name][0] for name in model.states}
    values = model._with_definitions(given | (Roots(model).at(given) if model.algebraic else {}))
    share = 1.0 if before and len(wanted) > len(model.controls) else _START_SHARE
    for name, value in wanted.items():
        near = share * plant.band[name] if name in plant.band else _NEAR * (abs(value) or 1.0)
        if not abs(values[name] - value) <= near:
            yield f"begins with {name} = {values[name]:.6g}, and not {value:g}"
    if before or not wanted.keys() >= {*model.states, *model.controls}:
        settles, profile = model._settling(wanted), transition.controls
        step = profile.duration / min(len(profile.time) - 1, 150)
        for (name, state), rest in zip(model.states.items(), settles, strict=True):
            change = abs(state.rate.evaluate(values)) * step
            if rest and not change <= DRIFT * _size(transition, name):
                yield f"does not begin at rest: {name!r} is moving"


def _size(transition: Transition, name: str) -> float:
    largest = max(map(abs, transition.states[name]))
    return largest if largest >= _NO_SIZE else 1.0


def _replayed(
    model: Model, transition: Transition, band: Mapping[str, float]
) -> tuple[Trajectory, list[str]]:
    """All intervals, each from its recorded start; and where one strays from the next record."""
    profile, constants = transition.controls, model._constants(1.0)
    roots = Roots(model) if model.algebraic else None
    sizes = {name: _size(transition, name) for name in model.states}
    errors = (
        _RELATIVE_ERROR,
        _ABSOLUTE_ERROR * np.array([*sizes.values(), *(1.0 for _ in model.uses)]),
    )
    parts: list[Mapping[str, Any]] = []
    strayed, gaps = [], dict.fromkeys([*sizes, *band], 0.0)
    for k, (start, end) in enumerate(pairwise(profile.time)):
        times = np.linspace(start, end, 1 + parts_of((end - start) / profile.duration))
        fixed = constants | {name: profile.values[name][k] for name in model.controls}
        first = [*(transition.states[name][k] for name in model.states), *(0.0 for _ in model.uses)]
        rows, _ = _integrate(model, fixed, first, times, roots, errors)
        part = {**fixed, "time": times, **dict(zip(model.states, rows.T, strict=False))}
        ends: dict[str, Any] = {
            name: np.array([part[name][-1], transition.states[name][k + 1]]) for name in sizes
        }
        parts.append(part | (roots.along(part) if roots else {}))
        if not band.keys() <= ends.keys():
            ends = {**fixed, "time": np.array([end, end]), **ends}
            ends = model._with_definitions(ends | (roots.along(ends) if roots else {}))
        for name in gaps:
            gaps[name] += (gap := np.ptp(ends[name]))
            if name in sizes and not gap <= DRIFT * sizes[name]:
                strayed.append(f"has {name!r} {gap:.4g} from what the model gives at {end:.4g}")
    for name, gap in gaps.items():
        if not gap <= min(TOTAL_DRIFT * sizes.get(name, np.inf), band.get(name, np.inf)):
            strayed.append(f"has {name!r} {gap:.4g} in all from what the model gives")
    joined = {
        name: np.concatenate([np.broadcast_to(p[name], len(p["time"])) for p in parts])
        for name in parts[0]
    }
    values = model._with_definitions(joined)
    columns = {name: np.broadcast_to(v, joined["time"].shape) for name, v in values.items()}
    return Trajectory(joined["time"], columns, {}, {}), strayed

"""Changes of grade as recipes: the steady state of each grade, and the way between each pair."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any

from ..inputs._interface import FilePath, Reported, under
from ..plant import GradePlant, Slot, load_grades
from ..plant._interface import located
from ..runs._interface import Budget, Cluster, Progress, Workers, insisted, quiet
from ..units import ControlError, Transition
from ._cache import Store

if TYPE_CHECKING:
    from ..units._interface import Changes, Point, SteadyStates

Pair = tuple[str | None, str]
"""A grade, or None for the beginning, and the grade that follows it."""
Ends = tuple["Point", "Point", Mapping[str, float]]
"""Where a transition begins, the steady state at which it ends, and the grade's target."""
_STORE = Store("transitions", 2)
_FIRST_WINDOW = 1 / 16
"""Of the horizon, unless the file gives the longest transition."""


@dataclass(frozen=True, slots=True)
class TransitionTable(Reported):
    """The `steady` state of each grade, and the `times` by pair; None stands for the beginning.

    A time that was worked out has its controls in `transitions`. One that is infinite, unless the
    file says so, has the reason in `obstacles`.
    """

    plant: GradePlant = field(repr=False)
    steady: Mapping[str, Mapping[str, float]]
    times: Mapping[Pair, float]
    transitions: Mapping[Pair, Transition] = field(repr=False)
    obstacles: Mapping[Pair, str]

    @property
    def notes(self) -> list[str]:
        """A sentence for each transition that cannot be made."""
        return [
            f"No transition from {'the initial state' if before is None else repr(before)} to "
            f"{grade!r} was found: {cause}."
            for (before, grade), cause in self.obstacles.items()
            if before is not None or self.plant.initial is None
        ]

    def to_dict(self) -> dict[str, Any]:
        """The table as it stands in JSON, with the keys of a grade file."""

        def row(before: str | None) -> dict[str, float | str]:
            times = {grade: self.times[before, grade] for grade in self.plant.grades}
            return {grade: time if time < math.inf else "never" for grade, time in times.items()}

        return {
            "steady": {grade: dict(values) for grade, values in self.steady.items()},
            "times": {grade: row(grade) for grade in self.plant.grades},
            "initial_times": row(None),
            "transitions": [
                {"from": before, "to": grade, **found.to_dict()}
                for (before, grade), found in self.transitions.items()
            ],
            "notes": self.notes,
        }


class CutShortError(Exception):
    """The budget was spent before all transitions were solved."""


class TransitionSolver:
    """Works out what the file of `plant` leaves to its model. It can be sent to a worker."""

    def __init__(self, plant: GradePlant) -> None:
        self._plant = plant._with(controller=None)
        self.budget = Budget()

    def __reduce__(self) -> tuple[Any, ...]:
        return TransitionSolver, (self._plant,)

    @cached_property
    def steady_states(self) -> "SteadyStates":
        from ..units._interface import Equations, SteadyStates

        assert self._plant.model is not None
        return SteadyStates(Equations(self._plant.model))

    @cached_property
    def steady(self) -> dict[str, "Point"]:
        """Each grade's steady state; none without a model."""
        found = {}
        for name, grade in self._plant.grades.items() if self._plant.model else ():
            with under("grades", name, "target"):
                found[name] = self.steady_states.at(grade.target, self._plant.band)
        return found

    def beginning(self, plant: GradePlant) -> "Point":
        """All that follows from the `initial_state`."""
        with under("initial_state"):
            return self.steady_states.described(plant.initial_state)

    @cached_property
    def _window(self) -> tuple[float, float, float | None]:
        horizon, settings = self._plant.horizon, self._plant.transitions
        first = settings.longest or (100 * settings.step if settings.step else None)
        first = first or _FIRST_WINDOW * horizon
        return first, settings.longest or max(first, horizon), settings.step

    @cached_property
    def _changes(self) -> "Changes":
        from ..units._interface import Changes, Window

        limits = self._plant.transitions.rate_limits
        return Changes(
            self.steady_states.equations, self._plant.band, limits, Window(*self._window)
        )

    def __call__(self, ends: Ends) -> dict[str, Any] | str:
        """The transition as JSON, or what is in its way."""
        try:
            with insisted():  # a solve that Ctrl-C has spoilt must not reach the cache
                return self._changes.between(*ends).to_dict()
        except ControlError as error:
            return str(error)

    def table(
        self,
        plant: GradePlant,
        pairs: Iterable[Pair] | None = None,
        progress: Progress = quiet,
        workers: Workers | None = None,
    ) -> TransitionTable:
        """For `plant`, which may differ from ours in its market and its beginning."""
        wanted = list(product([None, *plant.grades], plant.grades) if pairs is None else pairs)
        stated, steady = {pair: plant._time(*pair) for pair in wanted}, self.steady
        starts: dict[str | None, Point] = dict(steady.items())
        if plant.model and (plant.initial or plant.initial_state):
            starts[None] = steady[plant.initial] if plant.initial else self.beginning(plant)
        unknown = (pair for pair, time in stated.items() if time is None)
        ends = {(a, b): (starts[a], steady[b], plant.grades[b].target) for a, b in unknown}
        solved = self._solved(ends, progress, workers or Workers())
        found = {p: Transition.from_dict(s) for p, s in solved.items() if not isinstance(s, str)}
        times = {pair: math.inf if time is None else time for pair, time in stated.items()}
        times |= {pair: transition.duration for pair, transition in found.items()}
        model = plant.model
        shown = model._variables() if model else []
        steady_values = {
            grade: {name: point[name] for name in shown} for grade, point in steady.items()
        }
        obstacles = {pair: cause for pair, cause in solved.items() if isinstance(cause, str)}
        return TransitionTable(plant, steady_values, times, found, obstacles)

    def _solved(
        self, ends: Mapping[Pair, Ends], progress: Progress, workers: Workers
    ) -> dict[Pair, Any]:
        if not ends or (model := self._plant.model) is None:
            return {}
        method = [model._fingerprint(), self._plant.band, self._plant.transitions.rate_limits]
        common, names = _STORE.key(*method, self._window), [*model.states, *model.controls]
        keys = {
            pair: _STORE.key(common, [f"{p[name]:.9g}" for p in two for name in names], target)
            for pair, (*two, target) in ends.items()
        }
        known = {key: _STORE.get(key) for key in keys.values()}
        missing = {key: ends[pair] for pair, key in keys.items() if known[key] is None}
        order, solved = list(missing), dict[int, Any]()

        def store() -> None:
            for position, transition in solved.items():
                if known[key := order[position]] is None:
                    known[key] = transition
                    _STORE.put(key, transition)

        try:
            with closing(workers.gather(self, missing.values(), solved)) as answers:
                for done in range(len(missing)):
                    if self.budget.spent:
                        raise CutShortError
                    progress(f"Transitions: {done} of {len(missing)} solved")
                    next(answers)
                    store()
        finally:
            store()  # also those that finished while another was waited for
        return {pair: known[key] for pair, key in keys.items()}


def grade_transitions(
    plant: GradePlant | FilePath,
    *,
    workers: int = 1,
    cluster: Cluster = None,
    progress: Progress = quiet,
) -> TransitionTable:
    """Each grade's steady state, and the time between each pair: as stated, or else solved."""
    with located(plant), Workers(workers, cluster) as pool:
        plant = plant if isinstance(plant, GradePlant) else load_grades(plant)
        return TransitionSolver(plant).table(plant, None, progress, pool)


def with_transitions(
    plant: GradePlant, slots: Sequence[Slot], progress: Progress = quiet
) -> tuple[Slot, ...]:
    """`slots`, with the model's transition in each that has neither one nor a stated time."""
    slots = sorted(slots, key=lambda slot: (slot.start, slot.end))
    pairs = list(zip([None, *(s.grade for s in slots)], (s.grade for s in slots), strict=False))
    bare = [pair for pair, slot in zip(pairs, slots, strict=True) if slot.transition is None]
    found = TransitionSolver(plant).table(plant, bare, progress).transitions
    return tuple(
        replace(slot, transition=slot.transition or found.get(pair))
        for pair, slot in zip(pairs, slots, strict=True)
    )

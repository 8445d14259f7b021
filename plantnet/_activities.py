"""The activities of a plant: one for each plain task, and one for each train of steps."""

import math
from collections.abc import Iterator, Sequence

from ..petri._interface import SHARE_EPS, Activity, Curve, Lag, Mode
from ..plant._interface import Operation, Phases, Step, Train
from ..recipes import Recipe
from ..recipes._interface import FormulaRecipe
from ._layout import Layout
from ._modes import ModeBuilder, Phase, early_times
from ._tags import given_tags, taken_tags

_LEAST_SHARE = 1e-9


def batch_activity(
    layout: Layout, operations: Sequence[Operation], begun: bool = False
) -> Activity | None:
    """A start, a transition for each early output, and the leaving. None if it has no recipe.

    One that has `begun` has drawn on its lot already.
    """
    leave = 1 + max(len(early_times(operation)) for operation in operations)
    modes = list[Mode]()
    for operation in operations:
        recipes: Sequence[Recipe | None] = layout.recipes.get((operation.task, operation.unit), [])
        step = None
        if layout.timeless:
            recipes, step = (
                [None],
                Step.model_construct(
                    name=operation.task, duration=operation.duration, uses=operation.uses
                ),
            )
        elif layout.plant._trains and operation.duration:
            recipes = [FormulaRecipe(layout.plant, operation)]
        for recipe in recipes:
            tags = (
                [None] if layout.timeless or begun else taken_tags(operation, recipe, layout.tags)
            )
            for tag in tags:
                builder, shares = ModeBuilder(layout, operation), _with_shares(operation, recipe)
                builder.tagged(given_tags(layout.plant, operation, recipe), tag)
                phase = Phase(operation.task, 0, 0, leave, recipe)
                builder.work(phase, step, operation.hold)
                outputs = {n: out.share for n, out in shares.produces.items() if out.after is None}
                builder.passes(shares.consumes, outputs, phase)
                builder.early_outputs(0, leave, range(1, leave), 1)
                if mode := builder.mode(0, leave, (0.0, math.inf)):
                    modes.append(mode)
    return Activity(operations[0].task, leave + 1, (tuple(modes),)) if modes else None


def _with_shares(operation: Operation, recipe: Recipe | None) -> Operation:
    """A share that is a formula has its arc even if it comes to nothing."""
    if recipe is None or recipe._target is None:
        return operation
    consumes, produces = (
        {name: max(_LEAST_SHARE, share) for name, share in recipe._target.under(key).items()}
        for key in ("consumes", "produces")
    )
    return operation.with_shares(consumes, produces)


class TrainActivity:
    """Each group of steps that start together has one transition to start, and one to end."""

    def __init__(
        self, layout: Layout, train: Train, phases: Phases, operations: Sequence[Operation]
    ) -> None:
        self._layout, self._train, self._phases = layout, train, phases
        self._operations = {t: [o for o in operations if o.task == t] for t in train.tasks}
        self.starts: list[int] = []
        self.ends: list[int] = []
        self.early: dict[str, range] = {}
        count = 0
        for group in train.groups:
            self.starts.append(count)
            for task, position in group:
                some = self._operations[task][:1]
                if some and not some[0].steps and phases[task, some[0].unit][position].name:
                    most = max(len(early_times(operation)) for operation in self._operations[task])
                    self.early[task], count = range(count + 1, count + 1 + most), count + most
            self.ends.append(count + 1)
            count += 2
        self._transitions = count

    def activity(self) -> Activity | None:
        """None if some task has no unit left, or the units that are left fit no common size."""
        roles, first_lag = [], len(self._train.groups)
        for task in self._train.tasks:
            modes = [m for o in self._operations[task] for m in self._modes(o, first_lag)]
            if not modes:
                return None
            roles.append(tuple(modes))
            first_lag += max(len(mode.lags) for mode in modes)
        found = Activity(self._train.tasks[0], self._transitions, tuple(roles))
        return found if found.sizes[0] <= found.sizes[1] * (1 + SHARE_EPS) else None

    def _modes(self, operation: Operation, first_lag: int) -> Iterator[Mode]:
        train, task = self._train, operation.task
        steps = self._phases[task, operation.unit]
        groups = [train.group_of[task, k] for k in range(len(steps))]
        enter, leave = self.starts[groups[0]], self.ends[groups[-1]]
        for recipes in self._layout.recipe_choices(operation, steps):
            builder, number = ModeBuilder(self._layout, operation, *train.scales[task]), first_lag
            for k, (step, group) in enumerate(zip(steps, groups, strict=True)):
                start, end = self.starts[group], self.ends[group]
                builder.work(phase := Phase(step.name, group, start, end, recipes[k]), step)
                builder.passes(step.consumes, step.produces, phase)
                if k:
                    before = self.ends[groups[k - 1]]
                    builder.lags.append(Lag(number, before, start, spare=step.longest_wait))
                    number += 1
                if step.name and task in self.early:
                    builder.early_outputs(start, leave, self.early[task], number)
                    number += 2 * len(self.early[task])
            for source, signal in train.signals[task]:
                sent = (self.starts if signal.at == "start" else self.ends)[train.group_of[source]]
                builder.lags.append(Lag(number, sent, enter, Curve(signal.lag), math.inf))
                number += 1
            if mode := builder.mode(enter, leave, train.sizes, guarded=True):
                yield mode

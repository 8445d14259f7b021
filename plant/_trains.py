"""How transfers and signals tie tasks into trains, and what in such ties is refused.

A lot is one run of a train: one batch of each of its tasks, in sizes that fit each other.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

from ..inputs import Formula, InputError
from ..inputs._interface import Where, listed
from ._steps import Signal, Step
from ._tolerances import ROUNDING

if TYPE_CHECKING:
    from ._plant import Operation, Plant

Phase = tuple[str, int]
"""A task, and a position among its phases."""
Phases = Mapping[tuple[str, str], tuple[Step, ...]]
"""Those of each task on each of its units."""
_NO_TIME = Formula("0")
_SAME_SIZE = 1e-7
"""Two ways through the transfers must give a task the same size, within this share."""


@dataclass(frozen=True, eq=False)
class Train:
    """`groups` are the phases that start together, in an order in which they can.

    A task's size is a factor times the lot's, plus a constant: its entry in `scales`.
    """

    tasks: tuple[str, ...]
    groups: tuple[tuple[Phase, ...], ...]
    group_of: Mapping[Phase, int]
    signals: Mapping[str, Sequence[tuple[Phase, Signal]]]
    """Those that each task waits for."""
    before: tuple[frozenset[int], ...]
    """The groups that directly precede each."""
    scales: Mapping[str, tuple[float, float]]
    sizes: tuple[float, float]

    def size_of(self, task: str, size: float) -> float:
        return self.scales[task][0] * size + self.scales[task][1]

    def is_independent(self, task: str) -> bool:
        """Whether nothing else starts its batches."""
        return not self.before[self.group_of[task, 0]]


def phases_of(plant: "Plant", whole: bool = True) -> Phases:
    """The steps of every operation, with the task's own flows in them.

    A plain task has one. Nameless phases that take no time let a batch be held, or hand a
    material without storage `whole` to the task that takes it.
    """
    handed = _handed_over(plant) if whole else set()
    found = {}
    for key, operation in plant._operations.items():
        plain = Step.model_construct(
            name=operation.task, duration=operation.duration, uses=operation.uses
        )
        steps = list(operation.steps or [plain])
        takes = {n: share for n, share in operation.consumes.items() if n not in handed}
        gives = {
            n: o.share for n, o in operation.produces.items() if o.after is None and n not in handed
        }
        steps[0] = steps[0]._with(consumes=_added(steps[0].consumes, takes))
        nameless = Step.model_construct(name="", duration=_NO_TIME)
        if receives := {f"\0{n}": s for n, s in operation.consumes.items() if n in handed}:
            steps[:1] = nameless._with(receives=receives), steps[0]._with(longest_wait=0.0)
        sends = {f"\0{n}": out.share for n, out in operation.produces.items() if n in handed}
        if operation.continuous:
            steps[-1], gives = steps[-1]._with(produces=_added(steps[-1].produces, gives)), {}
        if sends or (operation.hold and (gives or not whole)):
            steps.append(nameless._with(sends=sends, produces=gives, longest_wait=operation.hold))
        else:
            steps[-1] = steps[-1]._with(produces=_added(steps[-1].produces, gives))
        found[key] = tuple(steps)
    return found


def _added(first: Mapping[str, float], second: Mapping[str, float]) -> dict[str, float]:
    return {name: first.get(name, 0.0) + second.get(name, 0.0) for name in {**first, **second}}


def _handed_over(plant: "Plant") -> set[str]:
    """The materials that have no room and pass whole. Each must go from one task to one other."""
    operations, found = plant._operations.values(), set()
    flowing = set[str]()
    for operation in (operation for operation in operations if operation.continuous):
        flowing.update(operation.consumes, operation.produces)
        for step in operation.steps:
            flowing.update(step.consumes, step.produces)
    for outcomes in (operation.outcomes for operation in operations):
        flowing.update(outcomes.consumes, outcomes.produces, outcomes.carriers)
    for name, material in plant.materials.items():
        if name in flowing or plant._tanks_of(name) or material.deliveries or material.quarantine:
            continue
        producers = {o.task for o in operations if name in o.produces}
        consumers = {o.task for o in operations if name in o.consumes}
        inner = any(name in (*s.consumes, *s.produces) for o in operations for s in o.steps)
        early = any(o.produces[name].after is not None for o in operations if name in o.produces)
        if material.storage == 0 and (producers or inner):
            if (
                inner
                or early
                or len(producers) != 1
                or len(consumers) != 1
                or producers == consumers
            ):
                cause = (
                    "in a plant with steps, a material without storage goes from the end of one "
                    "task to the start of one other. Use a transfer, or give it a tank."
                )
                raise InputError(cause, ("materials", name, "storage"))
            found.add(name)
    return found


class _Ties:
    """The transfers and the signals of a plant, by the phases of each task's first unit."""

    def __init__(self, phases: Phases) -> None:
        self.phases = dict[str, tuple[Step, ...]]()
        for (task, unit), of_task in phases.items():
            first = self.phases.setdefault(task, of_task)
            if [_shape(step) for step in of_task] != [_shape(step) for step in first]:
                cause = "on all its units, a task has the same steps, transfers, signals and hold."
                raise InputError(cause, ("tasks", task, "units", unit))
        steps = [((t, k), s) for t, of_task in self.phases.items() for k, s in enumerate(of_task)]
        self.signals = [(phase, signal) for phase, step in steps for signal in step.signals]
        ends: dict[str, dict[str, list[Phase]]] = defaultdict(lambda: {"sends": [], "receives": []})
        for phase, step in steps:
            for key in ("sends", "receives"):
                for name in getattr(step, key):
                    ends[name][key].append(phase)
        self.transfers = [(name, *self._both_ends(name, sides)) for name, sides in ends.items()]

    def step(self, phase: Phase) -> Step:
        return self.phases[phase[0]][phase[1]]

    def where(self, phase: Phase, *keys: str) -> Where:
        named = [step for step in self.phases[phase[0]][: phase[1]] if step.name]
        return ("tasks", phase[0], "steps", len(named), *keys)

    def named(self, phase: Phase) -> str:
        step = self.step(phase).name
        return f"{step!r} of {phase[0]!r}" if step and step != phase[0] else repr(phase[0])

    def _both_ends(self, name: str, ends: Mapping[str, list[Phase]]) -> tuple[Phase, Phase]:
        for key, other in (("sends", "receives"), ("receives", "sends")):
            if not ends[key]:
                cause = f"the transfer {name!r} has only one end: no step {key} it."
                raise InputError(cause, self.where(ends[other][0], other))
            if len(ends[key]) > 1:
                cause = (
                    f"{self.named(ends[key][0])} {key} {name!r} already; a transfer has two ends."
                )
                raise InputError(cause, self.where(ends[key][1], key))
        return ends["sends"][0], ends["receives"][0]


def _shape(step: Step) -> object:
    return step.name, step.sends, step.receives, step.signals


def _joined(items: Sequence[object], pairs: Sequence[tuple[object, object]]) -> list[list[int]]:
    """The positions of `items` in each set that the `pairs` join."""
    sets = {item: [k] for k, item in enumerate(items)}
    for first, second in pairs:
        if sets[first] is not sets[second]:
            both = sorted(sets[first] + sets[second])
            sets |= {items[k]: both for k in both}
    return list({members[0]: members for members in sets.values()}.values())


def trains_of(plant: "Plant", phases: Phases) -> tuple[Train, ...]:
    ties = _Ties(phases)
    tasks = list(ties.phases)
    pairs: list[tuple[object, object]] = [(a[0], b[0]) for _, a, b in ties.transfers]
    pairs += [(phase[0], signal.task) for phase, signal in ties.signals]
    return tuple(
        _train(plant, ties, [tasks[k] for k in members]) for members in _joined(tasks, pairs)
    )


def _train(plant: "Plant", ties: _Ties, tasks: list[str]) -> Train:
    phases = [(task, k) for task in tasks for k in range(len(ties.phases[task]))]
    links = [(a, b) for _, a, b in ties.transfers if a[0] in tasks]
    groups = [tuple(phases[k] for k in members) for members in _joined(phases, list(links))]
    owner = {phase: group for group in groups for phase in group}
    signals = {task: [(p, s) for p, s in ties.signals if s.task == task] for task in tasks}
    earlier: dict[tuple[Phase, ...], dict[tuple[Phase, ...], None]] = {}
    for group in groups:
        if (
            not any(ties.step(phase).duration or ties.step(phase).model for phase in group)
            and len(group) > 1
        ):
            cause = f"none of the steps in this transfer has a 'duration': {_listed(ties, group)}."
            raise InputError(cause, ties.where(group[0]))
        sources = ([(task, k - 1)] if k else [p for p, _ in signals[task]] for task, k in group)
        earlier[group] = {owner[phase]: None for source in sources for phase in source}
    try:
        order = list(TopologicalSorter(earlier).static_order())
    except CycleError as error:
        circle = [group[0] for group in error.args[1]]
        by_signal = any(signals[task] for group in error.args[1] for task, k in group if not k)
        kind = "signals" if by_signal else "transfers"
        cause = (
            f"a circle of {kind}, in which each waits for the one before: {_listed(ties, circle)}."
        )
        raise InputError(cause, ties.where(circle[0])) from None
    number = {group: k for k, group in enumerate(order)}
    scales, sizes = _scales(plant, ties, sorted(tasks, key=lambda task: number[owner[task, 0]]))
    return Train(
        tuple(scales),
        tuple(order),
        {phase: number[group] for phase, group in owner.items()},
        signals,
        tuple(frozenset(number[other] for other in earlier[group]) for group in order),
        scales,
        sizes,
    )


def _listed(ties: _Ties, phases: Sequence[Phase]) -> str:
    return ", ".join(map(ties.named, phases))


def _scales(
    plant: "Plant", ties: _Ties, tasks: list[str]
) -> tuple[dict[str, tuple[float, float]], tuple[float, float]]:
    """Sizes follow from that of the first task. One that nothing ties to it is the largest."""
    ratios = [
        (a[0], b[0], ties.step(a).sends[name] / ties.step(b).receives[name], ties.where(b))
        for name, a, b in ties.transfers
    ]
    ratios += [(p[0], s.task, s.share, ties.where(p)) for p, s in ties.signals if s.share]
    ratios += [(b, a, 1 / ratio, where) for a, b, ratio, where in ratios]
    scales, sizes = dict[str, tuple[float, float]](), (0.0, 0.0)
    for head in tasks:
        if head in scales:
            continue
        factors, pending = {head: 1.0}, [head]
        for task in pending:
            for _, other, ratio, where in (tie for tie in ratios if tie[0] == task):
                if other not in factors:
                    pending.append(other)
                if not math.isclose(
                    factors.setdefault(other, factors[task] * ratio),
                    factors[task] * ratio,
                    rel_tol=_SAME_SIZE,
                ):
                    cause = f"the shares of the transfers give {other!r} two different sizes."
                    raise InputError(cause, where)
        low, high = _common_sizes(plant, factors)
        first = not scales
        sizes = (low, high) if first else sizes
        scales |= {t: (f, 0.0) if first else (0.0, f * high) for t, f in factors.items()}
    return {task: scales[task] for task in tasks}, sizes


def _common_sizes(plant: "Plant", factors: Mapping[str, float]) -> tuple[float, float]:
    def ranges(task: str) -> list["Operation"]:
        return [plant._operations[task, unit] for unit in plant.tasks[task].units]

    low = max(min(o.sizes[0] for o in ranges(task)) / f for task, f in factors.items())
    high = min(max(o.sizes[1] for o in ranges(task)) / f for task, f in factors.items())
    if low > high * (1 + ROUNDING):
        cause = f"no size of a batch fits the units of {listed(factors)} together."
        raise InputError(cause, ("tasks", next(iter(factors))))
    return min(low, high), high

"""First lists, from the mix of the state equation and the times of the demands.

A list need only name what is wanted, in its order: the repair adds the lots that this takes.
"""

import math
import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import TypeVar

from ...milp._interface import Guide, Presolve
from ...petri._interface import Activity, Demand, Mode
from .memory import Policy

_JITTER, _ORDER_ONLY = 1e-3, 1e-6
"""Noise that breaks ties between demands, and a factor that puts them first but keeps their
order."""


@dataclass(frozen=True, slots=True)
class Request:
    """A lot in a `mode` of its first role; or without one, an amount of a `place`.

    One that `keeps` its mode is not free to take another."""

    time: float
    size: float
    mode: Mode | None = None
    place: int = 0
    keeps: bool = False


@dataclass(frozen=True, slots=True)
class Style:
    """How a first list is made.

    It has the guide's lots of `every` mode, or only of those that pay, in so many `campaigns`.
    Demands are served in `parts`, `ahead` of their times by a factor, and those that open within
    one `period` together.
    """

    every: bool = False
    campaigns: int = 1_000_000
    parts: int = 1
    ahead: float = 1.0
    period: float = 0.0

    @classmethod
    def some(cls, rng: random.Random, span: float) -> "Style":
        return cls(
            rng.random() < 0.4,
            rng.choice([1, 2, 4, 10, 1_000_000, 1_000_000]),
            rng.choice([1, 1, 2, 4, 10, 30]),
            rng.choice([1.0, 1.0, 0.7, 0.0]),
            span * rng.choice([0, 0, 0.02, 0.05, 0.1, 0.2, 0.4]),
        )


PLAIN_STYLES = (Style(), Style(every=True))
_T = TypeVar("_T", Style, Policy)


def some_policy(rng: random.Random, cost_weight: float, style: Style, plain: bool) -> Policy:
    policy = Policy(
        reach=40 * style.every, create=1.0, full=1.0, cost_weight=0.3 * cost_weight, busy_weight=0.5
    )
    policy.trim = policy.top_up = policy.free = policy.fills = policy.strict = 1
    if not plain:
        policy.reach = rng.choice([10, 40, 200]) * style.every
        policy.create = float(not style.every or rng.random() < 0.6)
        policy.grow, policy.enlarge = float(rng.random() < 0.3), int(rng.random() < 0.3)
        policy.full, policy.shrink = rng.choice([0.0, 1.0, 1.0]), rng.choice([0.0, 0.0, 0.5, 1.0])
        policy.free, policy.fills = int(rng.random() < 0.65), int(rng.random() < 0.8)
        policy.cost_weight, policy.busy_weight = (
            cost_weight * 30 ** rng.uniform(-1, 1),
            3 * rng.random() ** 2,
        )
        policy.strict = int(rng.random() < 0.8)
    return policy


def blend(good: _T, other: _T, rng: random.Random) -> _T:
    """Uniform crossover: a style or a policy with about a fifth of another's fields."""
    traits = (field.name for field in fields(good) if rng.random() < 0.2)
    return replace(good, **{name: getattr(other, name) for name in traits})


def requests(presolve: Presolve, guide: Guide, style: Style, rng: random.Random) -> list[Request]:
    found = [*pinned(presolve, rng), *_lots(presolve, guide, style, rng)]
    found += _amounts(presolve, guide, style, rng)
    return sorted(found, key=lambda each: each.time)


def pinned(presolve: Presolve, rng: random.Random) -> Iterator[Request]:
    """One way to go on for each lot that is under way: most often the first. And each lot that is
    fixed in time, at that time or ahead of it, so that what feeds it is not too late."""
    ways = defaultdict[int, list[Activity]](list)
    for activity in presolve.net.activities:
        if activity.pinned:
            ways[activity.roles[0][0].arcs[-1].place].append(activity)
    for options in ways.values():
        activity = options[0] if rng.random() < 0.8 else rng.choice(options)
        yield Request(-math.inf, activity.sizes[1], activity.roles[0][0])
    if fixed := [activity for activity in presolve.net.activities if activity.fixed]:
        ahead = rng.choice([1.0, 1.0, 0.7, _ORDER_ONLY])
        for activity in fixed:
            time = max(first for role in activity.roles for _, first, _ in role[0].windows)
            yield Request(ahead * time, activity.sizes[1], rng.choice(activity.roles[0]))


def _lots(presolve: Presolve, guide: Guide, style: Style, rng: random.Random) -> Iterator[Request]:
    for activity in presolve.net.activities:
        used = [mode for role in activity.roles for mode in role if mode in guide.lots]
        pays = any(presolve.envelopes[mode].costs.min() < 0 for mode in used)
        if activity.pinned or activity.fixed or not (pays or style.every):
            continue
        phase = rng.random()
        for mode in (mode for mode in activity.roles[0] if mode in guide.lots):
            count, head = math.ceil(guide.lots[mode] - 0.01), presolve.times[mode][0] * style.every
            campaigns = min(count, style.campaigns)
            for k in range(count):
                time = (k * campaigns // count + phase) / campaigns * guide.span
                yield Request(head + time, guide.sizes[mode], mode)


def _amounts(
    presolve: Presolve, guide: Guide, style: Style, rng: random.Random
) -> Iterator[Request]:
    def due(demand: Demand) -> float:
        return demand.opens if demand.late_cost else min(demand.closes, last)

    net = presolve.net
    last = max([guide.span, *(demand.opens for demand in net.demands)])
    parts = style.parts if style.parts * len(net.demands) <= guide.count else 1
    for place, demands in net.demands_on.items():
        phase, before = rng.random(), 0.0
        amounts = defaultdict[float, float](float)
        for demand in demands:
            time = due(demand)
            time = style.period * (time // style.period + 0.01 * phase) if style.period else time
            amounts[time] += demand.amount
        for time, amount in sorted(amounts.items()):
            for part in range(parts):
                when = time - (time - before) * (part + _JITTER * phase) / parts
                yield Request(when * (style.ahead or _ORDER_ONLY), amount / parts, None, place)
            before = time

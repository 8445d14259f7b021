"""What differs between two schedules of a plant: batches, orders and costs."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from ..inputs._interface import FORMAT, FilePath, Reported
from ..plant import Batch, Plant, Validation, check, load_plant
from ..plant._interface import (
    clock_of,
    given_batches,
    recorded_disturbances,
    slack,
    with_sources,
)
from ._changes import Change, by_time, matched
from ._dated import dated
from ._orders.pegging import Pegging


@dataclass(frozen=True, slots=True)
class BatchChange(Change):
    """A change, of which two more kinds are `pinned` and `released`."""

    @property
    def kinds(self) -> list[str]:
        old, new = self.before, self.after
        if not (old and new):
            return Change(old, new).kinds
        kinds = Change(old, new).kinds if _exactly(old) != _exactly(new) else []
        pin = ["pinned" if new.pinned else "released"] * (old.pinned != new.pinned)
        return list(dict.fromkeys(kinds + pin))


@dataclass(frozen=True, slots=True)
class Outcome:
    """When an order is `ready` in one schedule, its `slack`, and what it is `short` when due."""

    ready: float | None
    slack: float | None
    short: float


@dataclass(frozen=True, slots=True)
class OrderChange:
    """An `order`, counted from 1, that fares differently `before` and `after`."""

    order: int
    id: str | None
    material: str
    amount: float
    due: float | None
    before: Outcome
    after: Outcome


@dataclass(frozen=True, slots=True)
class CostChange:
    """The objective, or a line of the checker's account."""

    before: float
    after: float

    @property
    def difference(self) -> float:
        """It is 0 where only round-off differs."""
        noise = 1e-12 * max(abs(self.before), abs(self.after))
        return self.after - self.before if abs(self.after - self.before) > noise else 0.0

    def to_dict(self) -> dict[str, float]:
        return asdict(self) | {"difference": self.difference}


@dataclass(frozen=True, kw_only=True)
class Difference(Reported):
    """How a second schedule differs from a first. `before` and `after` are their verdicts.

    `batches` has the changes by their times, and `orders` those that fare differently. `costs` has
    the `objective`, and each line of the checker's account.
    """

    plant: Plant
    before: Validation
    after: Validation
    batches: tuple[Change, ...]
    orders: tuple[OrderChange, ...]

    @property
    def costs(self) -> dict[str, CostChange]:
        old, new = ({"objective": v.objective, **v.account} for v in (self.before, self.after))
        return {key: CostChange(old.get(key, 0.0), new.get(key, 0.0)) for key in old | new}

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON."""
        data = {
            "format": FORMAT,
            "before": self.before._verdict(),
            "after": self.after._verdict(),
            "batches": [change.to_dict() for change in self.batches],
            "orders": list(map(asdict, self.orders)),
            "costs": {key: cost.to_dict() for key, cost in self.costs.items()},
        }
        return dated(data, self.plant)


def diff(
    plant: Plant | FilePath,
    a: Iterable[Batch] | FilePath,
    b: Iterable[Batch] | FilePath,
    *,
    horizon: float | str | None = None,
) -> Difference:
    """Compare the schedule `b` with `a`. Each is its batches, or the path of its file.

    Both are checked, and one that is not valid is compared all the same.
    """
    plant = plant if isinstance(plant, Plant) else load_plant(plant)
    plant = plant if horizon is None else plant.replace(horizon=horizon)
    before, after = _verdict(plant, a, "a"), _verdict(plant, b, "b")
    with clock_of(plant).reading():
        orders = tuple(_order_changes(plant, before, after))
    batches = _batch_changes(before._batches, after._batches)
    return Difference(plant=plant, before=before, after=after, batches=batches, orders=orders)


def _verdict(plant: Plant, schedule: Iterable[Batch] | FilePath, key: str) -> Validation:
    if isinstance(schedule, str | os.PathLike):
        return check(plant, schedule, disturbances=recorded_disturbances(schedule, plant))
    return check(plant, given_batches(schedule, plant, key))


def _exactly(batch: Batch) -> tuple[str, ...]:
    return batch.task, batch.unit, *(f"{x:.9g}" for x in (batch.start, batch.end, batch.size))


def _batch_changes(old: Sequence[Batch], new: Sequence[Batch]) -> tuple[Change, ...]:
    """Equal batches are paired first, one with one, so that a batch that is there twice shows."""
    waiting = defaultdict[tuple[str, ...], list[Batch]](list)
    for batch in new:
        waiting[_exactly(batch)].append(batch)
    found, gone = list[Change](), list[Batch]()
    for batch in old:
        if twins := waiting[_exactly(batch)]:
            found.append(BatchChange(batch, twins.pop(0)))
        else:
            gone.append(batch)
    come = [batch for twins in waiting.values() for batch in twins]
    pairs = dict(matched(gone, come)) if gone and come else {}
    found += [BatchChange(b, come[pairs[k]] if k in pairs else None) for k, b in enumerate(gone)]
    found += [BatchChange(None, come[k]) for k in sorted({*range(len(come))} - {*pairs.values()})]
    return by_time([change for change in found if change.kinds])


def _order_changes(plant: Plant, before: Validation, after: Validation) -> Iterator[OrderChange]:
    sides = zip(plant.orders, _outcomes(plant, before), _outcomes(plant, after), strict=True)
    for number, (order, old, new) in enumerate(sides, start=1):
        if _differ(old.ready, new.ready) or _differ(old.short, new.short):
            yield OrderChange(number, order.id, order.material, order.amount, order.due, old, new)


def _differ(one: float | None, other: float | None) -> bool:
    if one is None or other is None:
        return one is not other
    return abs(one - other) > slack(one, other)


def _outcomes(plant: Plant, verdict: Validation) -> Iterator[Outcome]:
    """As for the checker, a batch on a unit that cannot run its task makes nothing."""
    if not plant.orders:
        return
    batches = with_sources([b for b in verdict._batches if (b.task, b.unit) in plant._operations])
    pegging = Pegging(plant, batches, verdict, {}, None)
    for order, served in zip(plant.orders, pegging.served, strict=True):
        spare = None if order.due is None or served.ready is None else order.due - served.ready
        yield Outcome(served.ready, spare, served.short)

"""How a new plan differs from the old one, and making it differ no more than it must."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...petri._hybrid import Run, improves
from ...petri._hybrid_rule import run_of
from ...plant import Batch
from ...plant._deviation import NONE
from ...plant._stocks import slack
from ...plantnet._batches import lots_of_planned, planned_of
from ...plantnet._compile import CompiledPlant
from ...recipes._planned import Planned
from .._scheduling.fixed_order import FixedOrder
from .._scheduling.tuning import without_empty_lots


@dataclass(frozen=True, slots=True)
class Change:
    """A batch as it was planned `before`, and as it is `after`. None stands for no batch."""

    before: Batch | None
    after: Batch | None

    @property
    def kinds(self) -> list[str]:
        """`added`, `dropped`, `terminated`; or any of `unit`, `start`, `size` and `length`."""
        old, new = self.before, self.after
        if not (old and new):
            return ["added" if new else "dropped"]
        if (new.deviation or NONE).stopped == "terminated":
            return ["terminated"]
        pairs = {"start": (old.start, new.start), "size": (old.size, new.size)}
        pairs["length"] = old.end - old.start, new.end - new.start
        moved = [kind for kind, (a, b) in pairs.items() if abs(a - b) > _noticeable(old, kind)]
        return ["unit"] * (old.unit != new.unit) + moved

    def to_dict(self) -> dict[str, Any]:
        """The change as it stands in JSON."""
        keys = ("task", "unit", "start", "end", "size")
        sides = {"before": self.before, "after": self.after}
        brief = {side: b and {key: getattr(b, key) for key in keys} for side, b in sides.items()}
        return {"kinds": self.kinds, **brief}


def _noticeable(batch: Batch, kind: str) -> float:
    scale = batch.size if kind == "size" else batch.end - batch.start
    return max(2e-4 * scale, slack(batch.end, batch.size))


def _pairs(old: Sequence[Batch], new: Sequence[Batch]) -> list[tuple[int, int]]:
    """Each task's batches, matched so that as many as possible stay, and the rest move least."""
    from scipy.optimize import linear_sum_assignment

    pairs = []
    for task in dict.fromkeys(batch.task for batch in old):
        rows, columns = ([k for k, b in enumerate(side) if b.task == task] for side in (old, new))
        (start, size, stay), (later, other, _) = (
            np.array([(s[k].start, s[k].size, s[k].end - s[k].start) for k in own]).reshape(-1, 3).T
            for s, own in ((old, rows), (new, columns))
        )
        units = np.array([[old[i].unit != new[j].unit for j in columns] for i in rows], bool)
        shift = np.abs(start[:, None] - later) / (stay.mean() or 1.0)
        cost = shift + 0.1 * np.abs(size[:, None] - other) / (size.max() or 1.0) + units
        chosen = linear_sum_assignment(cost + 100 * (cost > 1e-6) + 10 * units)
        pairs += [(rows[i], columns[j]) for i, j in zip(*chosen, strict=True)]
    return pairs


def changes(old: Sequence[Batch], new: Sequence[Batch]) -> tuple[Change, ...]:
    """What turns the `old` batches into the `new`, by time."""
    pairs = dict(_pairs(old, new))
    found = [Change(batch, new[pairs[k]] if k in pairs else None) for k, batch in enumerate(old)]
    found += [Change(None, new[k]) for k in sorted(set(range(len(new))) - set(pairs.values()))]
    return by_time([change for change in found if change.kinds])


def by_time(found: Sequence[Change]) -> tuple[Change, ...]:
    return tuple(sorted(found, key=lambda c: min(b.start for b in (c.before, c.after) if b)))


def steadied(compiled: CompiledPlant, run: Run, wanted: Sequence[Planned]) -> Run:
    """`run` at no higher cost, with its times and sizes as near to the `wanted` as they can be."""
    net, lots = compiled.net, run.lots
    order = FixedOrder(net, lots, (False, False))
    lp, gaps = order.lp, dict[int, float]()
    ordered = {late.demand.place for late in order.late}
    for lot, own in zip(lots, order.columns, strict=True):
        for lag, column in own.durations.items():
            lp.row(lot.duration(lag), lot.duration(lag), [(column, 1.0)])
        if own.durations or ordered:
            lp.row(lot.size, lot.size, [(own.size, 1.0)])
        for arc in lot.arcs():  # lateness is not linear, so nothing that is ordered may come later
            if arc.gives and arc.place in ordered:
                lp.row(high=lot.times[arc.transition], columns=[(own.times[arc.transition], 1.0)])
    costs, targets = np.array(lp.costs), lots_of_planned(compiled, wanted)
    sides = ([batch.plain() for batch in planned_of(compiled, own)] for own in (targets, lots))
    for i, j in _pairs(*sides):
        target, own = targets[i], order.columns[j]
        length = target.end - target.start or 1.0
        for column, value, weight in (
            (own.times[0], target.start, 1 / length),
            (own.times[-1], target.end, 0.1 / length),
            (own.size, target.size, (1 + 100 * lots[j].activity.pinned) / lots[j].sizes[1]),
        ):
            above, below = lp.column(), lp.column()
            lp.row(value, value, [(column, 1.0), (above, -1.0), (below, 1.0)])
            gaps |= {above: weight, below: weight}
    if not lots or (least := lp.solve()) is None:
        return run
    lp.limit_cost(costs, least)
    distances = np.zeros(len(lp.costs))
    distances[[own.times[0] for own in order.columns]] = 1e-4 / (max(t.end for t in lots) or 1.0)
    distances[list(gaps)] = list(gaps.values())
    lp.set_costs(distances)
    if lp.solve() is None:
        return run
    values = lp.values().round(10) + 0.0
    moved = [
        replace(lot, size=float(values[own.size]), times=tuple(values[list(own.times)].tolist()))
        for lot, own in zip(lots, order.columns, strict=True)
    ]
    steady = run_of(net, moved)
    return without_empty_lots(net, steady) if steady and not improves(run.cost, steady) else run

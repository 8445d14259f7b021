"""How a new plan differs from the old one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..plant import Batch
from ..plant._interface import NONE, slack

_NOTICEABLE = 2e-4
"""A time or a size has changed if it differs by this share of the batch's length or size."""
_UNMOVED = 1e-6
"""In the matching, a batch that has moved by less stays."""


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
    return max(_NOTICEABLE * scale, slack(batch.end, batch.size))


def matched(old: Sequence[Batch], new: Sequence[Batch]) -> list[tuple[int, int]]:
    """Each task's batches, matched so that as many as possible stay, and the rest move least."""
    from scipy.optimize import linear_sum_assignment

    pairs = []
    for task in dict.fromkeys(batch.task for batch in old):
        rows, columns = ([k for k, b in enumerate(side) if b.task == task] for side in (old, new))
        (start, size, stay), (later, other, _) = (
            np.array([(s[k].start, s[k].size, s[k].end - s[k].start) for k in picks])
            .reshape(-1, 3)
            .T
            for s, picks in ((old, rows), (new, columns))
        )
        units = np.array([[old[i].unit != new[j].unit for j in columns] for i in rows], bool)
        shift = np.abs(start[:, None] - later) / (stay.mean() or 1.0)
        cost = shift + 0.1 * np.abs(size[:, None] - other) / (size.max() or 1.0) + units
        chosen = linear_sum_assignment(cost + 100 * (cost > _UNMOVED) + 10 * units)
        pairs += [(rows[i], columns[j]) for i, j in zip(*chosen, strict=True)]
    return pairs


def _without_equals(old: Sequence[Batch], new: Sequence[Batch]) -> tuple[list[Batch], list[Batch]]:
    def key(batch: Batch) -> object:
        return batch.task, batch.unit, *(f"{x:.9g}" for x in (batch.start, batch.end, batch.size))

    both = set(map(key, old)) & set(map(key, new))
    return [b for b in old if key(b) not in both], [b for b in new if key(b) not in both]


def changes(old: Sequence[Batch], new: Sequence[Batch]) -> tuple[Change, ...]:
    """What turns the `old` batches into the `new`, by time."""
    old, new = _without_equals(old, new)
    pairs = dict(matched(old, new)) if old and new else {}
    found = [Change(batch, new[pairs[k]] if k in pairs else None) for k, batch in enumerate(old)]
    found += [Change(None, new[k]) for k in sorted(set(range(len(new))) - set(pairs.values()))]
    return by_time([change for change in found if change.kinds])


def by_time(found: Sequence[Change]) -> tuple[Change, ...]:
    return tuple(sorted(found, key=lambda c: min(b.start for b in (c.before, c.after) if b)))

"""What a new plan has to keep of the old one: its pinned batches, and those that are frozen."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from itertools import islice

from ..plant import Batch
from ..plant._interface import NONE, Opening, slack
from . import _pins

_MOST_REPAIRS = 2


@dataclass(frozen=True, slots=True)
class Holds:
    """The `pins` and the `frozen` batches of a plan, among the `others` that it has.

    It `is_safe` if a repair keeps them all. `reasons` name the pins that it has given up, and
    `notes` the frozen batches.
    """

    pins: Sequence[Batch] = ()
    frozen: Sequence[Batch] = ()
    others: Sequence[Batch] = ()
    is_safe: bool = True
    reasons: Sequence[str] = ()
    notes: Sequence[str] = ()

    @property
    def fixed(self) -> list[Batch]:
        return [*self.pins, *self.frozen]

    @property
    def planned(self) -> list[Batch]:
        """For the net, in which a frozen batch is pinned too."""
        fixed = [replace(batch, pinned=True) for batch in self.fixed]
        return [*fixed, *(replace(b, pinned=False) for b in self.others)] if fixed else []


def holds_of(
    opening: Opening, freeze: float, repairs: Callable[[], Iterable[Sequence[Batch]]]
) -> Iterator[Holds]:
    """All of them first, and then ever fewer. The `repairs` of the plan, which heed no pins, show
    how far the disturbance forces the batches that were to start within the time `freeze`."""
    planned, until = opening.snapshot.planned, opening.time + freeze
    pins = [batch for batch in planned if batch.pinned]
    soon = [b for b in planned if freeze and not b.pinned and b.start <= until + slack(until)]
    if not (pins or soon):
        yield Holds()
        return
    conflicts = list(_pins.conflicts(opening.plant, pins, opening))
    lost = {id(pin) for some, _ in conflicts for pin in some}
    reasons = [f"A pin cannot hold: {text}" for _, text in conflicts]
    pins = [pin for pin in pins if id(pin) not in lost]
    plans = [(plan, _as_forced(soon, opening, plan)) for plan in islice(repairs(), _MOST_REPAIRS)]
    repair, forced = min(plans, key=lambda pair: _loss(soon, pair[1]), default=((), {}))
    fixed = {*map(id, pins), *forced}
    others, notes = [b for b in planned if id(b) not in fixed], list(_thawed(soon, forced))
    frozen, moved = list(forced.values()), _pins.broken(pins, repair)
    yield Holds(pins, frozen, others, not moved, reasons, notes)
    if moved and frozen:
        note = "The frozen batches could not be kept beside the pins, and were planned anew."
        yield Holds(pins, (), [*others, *frozen], False, reasons, [note])
    if moved:
        reason = f"No plan was found that keeps {_pins.named(moved)}."
        held = [pin for pin in pins if not any(pin is other for other in moved)]
        yield Holds(held, frozen, [*others, *moved], True, [*reasons, reason], notes)


def _as_forced(
    soon: Sequence[Batch], opening: Opening, repair: Sequence[Batch]
) -> dict[int, Batch]:
    """What becomes of each of the batches that were to start `soon`, by its identity. A repair
    keeps the order on each unit, and starts no batch early."""
    coming = [batch for batch in repair if batch.start >= opening.time - slack(opening.time)]
    found = dict[int, Batch]()
    for unit in {batch.unit for batch in soon}:
        old, new = (_on(unit, batches) for batches in (opening.snapshot.planned, coming))
        before, after = ([(b.task, f"{b.size:.6g}") for b in side] for side in (old, new))
        for i, j, count in SequenceMatcher(None, before, after, False).get_matching_blocks():
            found |= {id(old[i + k]): new[j + k] for k in range(count)}
    whole = (batch for batch in soon if id(batch) in found and _is_whole(found[id(batch)], batch))
    return {id(batch): replace(found[id(batch)], pinned=False) for batch in whole}


def _on(unit: str, batches: Sequence[Batch]) -> list[Batch]:
    return sorted((batch for batch in batches if batch.unit == unit), key=lambda b: b.start)


def _is_whole(batch: Batch, planned: Batch) -> bool:
    """A new plan cannot have a batch that is lost, or whose output is discarded."""
    deviation = batch.deviation or NONE
    lost = deviation.stopped or deviation.outputs or any(step.share < 1 for step in batch.steps)
    return not lost and batch.start >= planned.start - slack(planned.start)


def _loss(soon: Sequence[Batch], forced: dict[int, Batch]) -> tuple[int, float]:
    delays = (forced[id(batch)].start - batch.start for batch in soon if id(batch) in forced)
    return -len(forced), sum(delays)


def _thawed(soon: Sequence[Batch], forced: dict[int, Batch]) -> Iterator[str]:
    for batch in (batch for batch in soon if id(batch) not in forced):
        yield f"{batch} was to be frozen, but can no longer run as it was planned."

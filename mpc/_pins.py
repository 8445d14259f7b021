"""Whether a schedule keeps its pinned batches, and why some can never hold."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from ..inputs._interface import when
from ..plant import Batch, Plant
from ..plant._interface import NONE, Checker, Opening, in_time_order, slack, work_end

_MOST_NAMED = 6


def holders_of(pins: Sequence[Batch], batches: Sequence[Batch]) -> list[int | None]:
    """For each pin, the position of the batch that has its task, unit, start and size."""
    alike, found = defaultdict[tuple[str, str], list[int]](list), list[int | None]()
    for position, batch in enumerate(batches):
        if not (batch.deviation or NONE).stopped:
            alike[batch.task, batch.unit].append(position)
    for pin in pins:
        same = (k for k in alike[pin.task, pin.unit] if _keeps(batches[k], pin))
        found.append(holder := next(same, None))
        if holder is not None:
            alike[pin.task, pin.unit].remove(holder)
    return found


def _keeps(batch: Batch, pin: Batch) -> bool:
    pairs = (batch.start, pin.start), (batch.size, pin.size)
    return all(abs(a - b) <= 2 * slack(a, b) for a, b in pairs)


def broken(pins: Sequence[Batch], batches: Sequence[Batch]) -> list[Batch]:
    """The `pins` that the `batches` do not keep."""
    holders = holders_of(pins, batches) if pins else ()
    return [pin for pin, holder in zip(pins, holders, strict=True) if holder is None]


def with_marks(pins: Sequence[Batch], batches: Sequence[Batch]) -> tuple[Batch, ...]:
    """The `batches`, of which just those that keep a pin are pinned, at its very numbers."""
    if not (pins or any(batch.pinned for batch in batches)):
        return tuple(batches)
    found = [replace(batch, pinned=False) if batch.pinned else batch for batch in batches]
    for pin, k in zip(pins, holders_of(pins, batches), strict=True):
        if k is not None:
            exact = found[k] if found[k].properties else pin  # a lot is known by its start
            found[k] = replace(found[k], pinned=pin.pinned, start=exact.start, size=exact.size)
    return in_time_order(found)


def named(pins: Sequence[Batch]) -> str:
    """Such as `the pinned batches 'mix' on 'M1' at 3 and 'mix' on 'M1' at 4`."""
    texts = [str(pin) for pin in pins[:_MOST_NAMED]]
    *others, last = [*texts, f"{len(pins) - len(texts)} more"] if pins[_MOST_NAMED:] else texts
    names = f"{', '.join(others)} and {last}" if others else last
    return f"the pinned batch{'es' * bool(others)} {names}"


def conflicts(
    plant: Plant, pins: Sequence[Batch], opening: Opening | None = None
) -> Iterator[tuple[list[Batch], str]]:
    """Pins that cannot hold whatever else runs, with a sentence that says why."""
    checker, least = Checker(plant._with(orders=())), [_shortest(plant, pin) for pin in pins]
    for pin, batch in zip(pins, least, strict=True):
        operation = plant._operations.get((pin.task, pin.unit))
        if operation is None or (operation.duration and not operation.steps):
            faults = checker.check([batch]).violations
            yield from (([pin], fault) for fault in faults if fault.startswith(str(pin)))
        elif max(operation.sizes[0] - pin.size, pin.size - operation.sizes[1]) > slack(pin.size):
            yield [pin], f"{pin} has the size {pin.size:g}, which its unit does not take."
        if opening and pin.start < opening.time - slack(pin.start):
            yield [pin], f"{pin} has not started, and that time has passed."
        elif opening and pin.start < (until := opening.down.get(pin.unit, 0.0)) - slack(until):
            yield [pin], f"{pin} starts while the unit is down, until {when(until)}."
    in_turn = sorted(zip(least, pins, strict=True), key=lambda pair: (pair[0].unit, pair[0].start))
    for (first, one), (second, other) in pairwise(in_turn):
        overlap = min(first.end, second.end) - second.start
        if first.unit == second.unit and overlap > slack(second.start):
            yield [one, other], f"{other} overlaps {one}, which lasts until {when(first.end)}."


def _shortest(plant: Plant, pin: Batch) -> Batch:
    """It is not held, and its models take no time."""
    batch = Batch(pin.task, pin.unit, pin.start, math.inf, pin.size)
    if (operation := plant._operations.get((pin.task, pin.unit))) is None:
        return replace(batch, end=pin.start)
    end = pin.start + sum(step._length(pin.size) for step in operation.steps)
    if operation.duration and (done := work_end(operation, batch)) < math.inf:
        end = max(done, pin.start + operation.last_early_output)
    return replace(batch, end=end)

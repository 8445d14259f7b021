"""The checker's account of what the end of a run decides: amounts, properties and their lots."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from ..inputs import Formula, InputError
from ..inputs._interface import listed, when
from ..units import Model, Profile, Trajectory, simulate
from ..units._interface import CONDITION_TOLERANCE, DivergenceError
from ._deviation import NONE, arrivals
from ._plant import Operation, Plant
from ._schedule import Batch
from ._stocks import Stock, slack

Integrate = Callable[[Model, Profile, float], Trajectory]
_STATED = ("consumes", "produces", "properties")


def mark_of(batch: Batch) -> tuple[str, float]:
    """What names a batch in whatever list it stands."""
    return batch.unit, batch.start


def in_time_order(batches: Iterable[Batch]) -> tuple[Batch, ...]:
    """By their starts, and each with the position there of the batch whose lot it draws on."""
    return with_sources(sorted(batches, key=lambda batch: (batch.start, batch.end)))


def with_sources(batches: Sequence[Batch]) -> tuple[Batch, ...]:
    positions = {mark_of(batch): k for k, batch in enumerate(batches)}
    return tuple(
        replace(batch, source=positions.get(batch._maker)) if batch._maker else batch
        for batch in batches
    )


def with_makers(batches: Sequence[Batch]) -> list[Batch]:
    """Each knows the batch that its `source` names, so that the list may be sorted."""

    def maker(source: int | None) -> tuple[str, float] | None:
        known = source is not None and 0 <= source < len(batches)
        return mark_of(batches[source or 0]) if known else None

    return [b if b._maker == (m := maker(b.source)) else replace(b, _maker=m) for b in batches]


def worked_out(
    plant: Plant, batches: Sequence[Batch], integrate: Integrate = simulate
) -> list[Batch]:
    """`batches` with what they inherit, and with the amounts and properties of their profiles.

    A stated value stands if it is as near as a condition must be, and where a batch has no profile
    or ran on a true unit.
    """
    if not plant._has_outcomes:
        return list(batches)
    found = with_makers(batches)
    for k in sorted(range(len(found)), key=lambda k: found[k].start):
        batch, operation = found[k], plant._operations.get((found[k].task, found[k].unit))
        if operation is None or not operation.outcomes:
            continue
        if batch._maker:
            given, wanted = found[batch.source or 0].properties, operation.outcomes.inherits
            inherits = {key: given[name] for key, name in wanted.items() if name in given}
            batch = replace(batch, inherits=inherits)
        found[k] = _with_end_values(operation, batch, integrate)
    return found


def _with_end_values(operation: Operation, batch: Batch, integrate: Integrate) -> Batch:
    outcomes, model = operation.outcomes, operation.model_of(batch)
    measured = (batch.deviation or NONE).measured is not None
    if not (outcomes.has_formulas and model and batch.controls):
        return batch
    if measured and not lacking_values(operation, batch):
        return batch
    try:
        run = integrate(model, batch.controls, batch.size)
    except (DivergenceError, InputError):
        return batch
    end = run._end()

    def values(
        formulas: Mapping[str, Formula], stated: Mapping[str, float], unit: float
    ) -> dict[str, float]:
        true = {name: float(formula.evaluate(end)) * unit for name, formula in formulas.items()}
        return {
            name: stated[name] if _is_near(stated.get(name, math.nan), value, unit) else value
            for name, value in true.items()
        }

    return replace(
        batch,
        consumes=values(outcomes.consumes, batch.consumes, batch.size),
        produces=values(outcomes.produces, batch.produces, batch.size),
        properties=values(outcomes.properties, batch.properties, 1.0),
    )


def _is_near(stated: float, true: float, unit: float) -> bool:
    return abs(stated - true) <= CONDITION_TOLERANCE * max(abs(unit), abs(true))


def lacking_values(operation: Operation, batch: Batch) -> list[str]:
    """The keys under which a batch lacks the value of some formula."""
    return [k for k in _STATED if getattr(operation.outcomes, k).keys() - getattr(batch, k).keys()]


def restated(given: Sequence[Batch], found: Sequence[Batch]) -> Iterator[str]:
    """A note on the first batch that states another value than its profile gives."""
    for stated, true in zip(given, found, strict=True):
        for key in (*_STATED, "inherits"):
            for name, value in getattr(stated, key).items():
                other = getattr(true, key).get(name, value)
                if not _is_near(value, other, 1.0):
                    wrong = f"{stated} states {value:g} for {name!r} under {key!r}"
                    yield f"{wrong}, but that comes to {other:g}, which counts."
                    return


def broken_values(operation: Operation, batch: Batch) -> Iterator[str]:
    for key in _STATED:
        for name, value in getattr(batch, key).items():
            if name not in getattr(operation.outcomes, key):
                continue
            if not math.isfinite(value):
                yield f"has no finite value for {name!r} under {key!r}"
            elif key != "properties" and value < -CONDITION_TOLERANCE * batch.size:
                yield f"{key} {value:g} of {name!r}, which is less than nothing"


class Lots:
    """Who draws on which lot. The batches that are `done` are beyond blame.

    In the record of a run, which is `pooled`, lots with the same properties count as one.
    """

    def __init__(
        self, plant: Plant, done: Sequence[Batch], others: Sequence[Batch], pooled: bool = False
    ) -> None:
        self._plant, self._pooled = plant, pooled
        self._done, self._batches = set(map(id, done)), [*done, *others]
        self._by_unit = defaultdict[str, list[Batch]](list)
        for batch in self._batches:
            self._by_unit[batch.unit].append(batch)

    def _operation(self, batch: Batch) -> Operation:
        return self._plant._operations[batch.task, batch.unit]

    def _maker(self, batch: Batch) -> Batch | None:
        unit, start = batch._maker or ("", 0.0)
        near = (other for other in self._by_unit[unit] if abs(other.start - start) <= slack(start))
        return max(near, key=lambda other: other.end, default=None)

    def _made(self, batch: Batch, material: str) -> float:
        given = arrivals(self._operation(batch), batch)
        return sum(amount for name, _, amount in given if name == material)

    def _draws(self, material: str) -> Iterator[tuple[Batch, Batch | None, float]]:
        """Each batch that takes it, by their starts, with its maker and the amount."""
        for batch in sorted(self._batches, key=lambda batch: batch.start):
            if (operation := self._operation(batch)).outcomes.draws_on == material:
                yield batch, self._maker(batch), operation.of(batch).consumes[material] * batch.size

    def left(self, material: str) -> dict[tuple[str, float], float]:
        """What no batch takes of each lot."""
        makers = (b for b in self._batches if material in self._operation(b).produces)
        left = {mark_of(batch): self._made(batch, material) for batch in makers}
        for _, maker, amount in self._draws(material):
            if maker and mark_of(maker) in left:
                left[mark_of(maker)] -= amount
        return left

    def violations(self, stocks: Mapping[str, Stock]) -> Iterator[str]:
        for batch in self._batches:
            if batch.source is not None and not self._operation(batch).outcomes.draws_on:
                yield f"{batch} has a 'source', but takes no material with properties."
        for material in self._plant._carried:
            faults = list(self._broken_draws(material))
            yield from faults or self._taken_by_orders(material, stocks[material])

    def _broken_draws(self, material: str) -> Iterator[str]:
        spec, taken = self._plant.materials[material], defaultdict[object, float](float)
        for batch, maker, amount in self._draws(material):
            blamed = id(batch) not in self._done
            if maker is None or material not in self._operation(maker).produces:
                which = f"the position, from 0, of the batch that made its lot of {material!r}"
                named = "" if maker is None else f", but names {maker}"
                yield from [f"{batch} needs under 'source' {which}{named}."] * blamed
                continue
            pool = self._pool(maker, material, batch.start)
            made, age = sum(self._made(b, material) for b in pool), batch.start - maker.end
            taken[key := tuple(maker.properties.items()) if self._pooled else id(maker)] += amount
            lot, fine = f"the lot of {maker}", slack(batch.start)
            if not blamed:
                continue
            if age < spec.quarantine - fine:
                ready = when(maker.end + spec.quarantine)
                yield f"{batch} draws on {lot}, which can be taken only from {ready}."
            elif age > spec.shelf_life + fine and not self._pooled:
                yield f"{batch} draws on {lot}, which is past its shelf life."
            elif taken[key] > made + slack(made):
                total = f"which brings what is taken of it to {taken[key]:g}"
                yield f"{batch} draws on {lot}, {total}; but it has only {made:g} of {material!r}."

    def _pool(self, maker: Batch, material: str, time: float) -> list[Batch]:
        if not self._pooled:
            return [maker]
        alike = (b for b in self._batches if b.properties == maker.properties)
        return [b for b in alike if b.end <= time + slack(time) and self._made(b, material)]

    def _taken_by_orders(self, material: str, stock: Stock) -> Iterator[str]:
        """Orders get only what no batch is going to draw on."""
        if self._pooled or not any(self._draws(material)):
            return
        left, taken = self.left(material), 0.0
        for time, _, amount in sorted(stock.deliveries):
            makers = [
                b for b in self._batches if mark_of(b) in left and b.end <= time + slack(time)
            ]
            spare, taken = sum(left[mark_of(b)] for b in makers), taken + amount
            if taken > spare + slack(spare):
                tasks = listed({batch.task for batch, _, _ in self._draws(material)})
                yield (
                    f"By {when(time)} orders take {taken:g} of {material!r}, but its lots have "
                    f"only {spare:g} that {tasks} does not draw on later."
                )
                return

"""The lots of materials with properties, as places beside those of their whole stocks."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ..petri._interface import SUPPLY, Mode, Place, matching
from ..plant import Batch, Plant
from ..plant._interface import NONE, Operation, inherited_of, mark_of
from ..recipes import Recipe

Mark = tuple[str, float]


@dataclass(frozen=True, slots=True)
class Tag:
    """The lots of a `material` that have these `values` of the properties that tasks inherit; or
    with a `mark`, only that of one batch."""

    material: str
    values: tuple[tuple[str, float], ...]
    mark: Mark | None = None

    @classmethod
    def of(
        cls, plant: Plant, material: str, properties: Mapping[str, float], mark: Mark | None
    ) -> "Tag":
        names = inherited_of(plant, material)
        return cls(material, tuple((name, properties.get(name, math.nan)) for name in names), mark)

    def place(self, whole: Place, number: int) -> Place:
        """Beside the `whole` stock, which is the place of this `number` and has all other rules."""
        values = "".join(f", {name} {value:.4g}" for name, value in self.values)
        name = f"lots of {self.material}{values}"
        return Place(name, 0.0, whole.capacity, delay=whole.delay, whole=number)


def tags_of_batch(plant: Plant, batch: Batch) -> list[Tag]:
    carriers = plant._operations[batch.task, batch.unit].outcomes.carriers
    return [Tag.of(plant, material, batch.properties, mark_of(batch)) for material in carriers]


def given_tags(plant: Plant, operation: Operation, recipe: Recipe | None) -> list[Tag]:
    if recipe is None or recipe._target is None:
        return []
    if recipe._batch:
        return tags_of_batch(plant, recipe._batch)
    properties = recipe._target.under("properties")
    return [Tag.of(plant, material, properties, None) for material in operation.outcomes.carriers]


def taken_tags(
    operation: Operation, recipe: Recipe | None, tags: Iterable[Tag]
) -> Iterator[Tag | None]:
    """Those on which the batches of a recipe may draw; or only None, if they draw on no lot."""
    outcomes, target = operation.outcomes, recipe._target if recipe else None
    if outcomes.draws_on is None:
        yield None
        return
    for tag in (tag for tag in tags if tag.material == outcomes.draws_on):
        values = dict(tag.values)
        if not target or all(target.inherits[p] == values[n] for p, n in outcomes.inherits.items()):
            own = recipe._batch if recipe else None
            yield from [tag] * (own is None or own._maker == tag.mark)


def with_makers(
    places: Sequence[Place],
    marks: Mapping[int, Mark | None],
    members: Sequence[tuple[Batch, Mode, float]],
) -> list[Batch]:
    """The batches of some modes and lot sizes, each knowing the batch whose lot it draws on.

    What none of them has made is from the batch that its place `marks`.
    """
    batches = [batch for batch, _, _ in members]
    moves = defaultdict[tuple[int, bool], list[tuple[int, float, float]]](list)
    for k, (batch, mode, size) in enumerate(members):
        deviation = batch.deviation or NONE
        for arc in (arc for arc in mode.arcs if places[arc.place].whole >= 0):
            if arc.gives and not deviation.stopped and deviation.yield_:
                moves[arc.place, True].append((k, batch.end, arc.amount(size) * deviation.yield_))
            elif not arc.gives and batch._maker is None:
                moves[arc.place, False].append((k, batch.start, -arc.amount(size)))
    for place in [place for place, gives in moves if not gives]:
        givers, takers, mark = moves[place, True], moves[place, False], marks.get(place)
        gives = [(time - 1e-6 * max(1.0, time), amount) for _, time, amount in givers]
        takes = [(time, amount) for _, time, amount in takers]
        chosen, fits = matching(gives, takes)
        if not fits and mark:
            chosen = matching([(-math.inf, places[place].supply), *gives], takes)[0]
            chosen = [k - 1 for k in chosen]
        for (k, _, _), source in zip(takers, chosen, strict=True):
            maker = mark if source <= SUPPLY else mark_of(batches[givers[source][0]])
            batches[k] = replace(batches[k], _maker=maker)
    return batches

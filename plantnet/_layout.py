"""How a plant's parts are numbered in its net, and its timetables as the net's series."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from ..petri._interface import Series
from ..plant import Plant
from ..plant._interface import Margins, Operation, Step, Timetable
from ..recipes import Recipe
from ..recipes._interface import step_task
from ._profiled import Meter
from ._tags import Tag


def series_of(table: Timetable) -> Series | None:
    """None for a value that never changes."""
    return None if table.is_constant else _series(table)


def _series(table: Timetable) -> Series:
    return Series(table.times, table.values, table.every, table.times.index(table.repeats))


@dataclass(slots=True)
class Layout:
    """The numbers that the modes of a plant refer to.

    A net is `restricted` if it rules out anything that the plant allows: by caution, or because a
    model has recipes for only some values of a limit that changes, or of its shares and properties.
    """

    plant: Plant
    stocks: dict[str, int] = field(default_factory=dict)
    limits: dict[str, int] = field(default_factory=dict)
    wear: dict[str, tuple[int, int]] = field(default_factory=dict)
    streams: dict[object, int] = field(default_factory=dict)
    margins: Mapping[Operation, Margins] = field(default_factory=dict)
    units: dict[str, int] = field(default_factory=dict)
    colours: dict[str, dict[str, int]] = field(default_factory=dict)
    recipes: dict[tuple[str, str], list[Recipe]] = field(default_factory=dict)
    calendars: dict[str | None, Series] = field(default_factory=dict)
    tariffs: dict[tuple[str, float], tuple[float, int, Series]] = field(default_factory=dict)
    tags: dict[Tag, int] = field(default_factory=dict)
    meters: dict[str, Meter] = field(default_factory=dict)
    cautious: bool = False
    timeless: bool = False
    restricted: bool = False

    def recipe_choices(
        self, operation: Operation, steps: Sequence[Step]
    ) -> Iterator[tuple[Recipe | None, ...]]:
        """Each way to give every modelled step one of its recipes."""
        choices: list[Sequence[Recipe | None]] = [
            self.recipes.get((step_task(operation, step), operation.unit), [])
            if (step.model or (step.name and operation.model)) and not self.timeless
            else [None]
            for step in steps
        ]
        return product(*choices)

    def calendar(self, unit: str) -> Series | None:
        """None for a unit that is always open."""
        if (table := self.plant._calendar(unit)) is None or table.lowest:
            return None
        if (name := self.plant.units[unit].calendar) not in self.calendars:
            self.calendars[name] = _series(table)
        return self.calendars[name]

    def meter(self, utility: str) -> Meter:
        """That of a utility that a model uses."""
        if utility not in self.meters:
            lowest = self.plant._price(utility).lowest * (self.plant.objective == "profit")
            terms = *self.price(utility, lowest), self.limits.get(utility, -1)
            self.meters[utility] = Meter(lowest, *terms)
        return self.meters[utility]

    def price(self, utility: str, paid: float = 0.0) -> tuple[float, int]:
        """A claim's price and tariff, for what a utility costs beyond what is `paid` elsewhere."""
        table = self.plant._price(utility)
        if self.plant.objective != "profit":
            return 0.0, -1
        if table.is_constant:
            return table.lowest - paid, -1
        if (utility, paid) not in self.tariffs:
            price = max(abs(table.highest - paid), abs(table.lowest - paid))
            values = tuple((value - paid) / price for value in table.values)
            series = replace(_series(table), values=values)
            self.tariffs[utility, paid] = price, len(self.tariffs), series
        return self.tariffs[utility, paid][:2]

"""The state equation of a hybrid net at points in time: one set of balances for both models.

Each variant's transition may fire at a point, with a size. The models differ in what the points
are, and in how a lag ties two firings together.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..petri._interface import Demand, Floats, HybridNet, Lot, Place, Unit
from ..runs._interface import LinearProgram
from ._branching import EXACT_GAP, ROUGH_GAP, Limits, Outcome, OutOfTimeError, Pin, branch
from ._variants import Variant

Terms = list[tuple[int, float]]
"""A sum of columns, each with a factor."""


@dataclass(frozen=True, slots=True)
class Firing:
    """Whether a transition fires at a point, and with what size."""

    on: Terms
    size: Terms

    def amount(self, constant: float, slope: float) -> Terms:
        """A line in the size if it fires, and else 0."""
        return times(self.on, constant) + times(self.size, slope)


def times(terms: Iterable[tuple[int, float]], factor: float) -> Terms:
    return [(column, value * factor) for column, value in terms] if factor else []


def value_of(terms: Terms, values: Floats) -> float:
    return float(sum(values[column] * factor for column, factor in terms))


class Formulation(ABC):
    """A mixed-integer model whose cost is that of the net. `choices` are the columns that say
    which lots there are, each with the point at which it decides.

    It is written into a `program`: a `PulpModel`, or for the tree's relaxation one of HiGHS itself.
    """

    def __init__(
        self,
        net: HybridNet,
        variants: Sequence[Variant],
        program: LinearProgram,
        seconds_left: Callable[[], float],
    ) -> None:
        self._net, self._variants, self.program = net, variants, program
        self._seconds_left = seconds_left
        self._one = program.whole_column(0.0, 1.0, 1.0)
        """Carries the constants, and makes the model a MIP, for which HiGHS reports a bound."""
        self.choices: dict[int, int] = {}
        self._firings: dict[Variant, list[dict[int, Firing]]] = {}
        self._moves: dict[int, dict[int, Terms]] = defaultdict(lambda: defaultdict(list))
        self._hazard: Terms = []
        self._idle: dict[int, dict[int, int]] = {}
        """For each unit, the column of its token after each point."""
        self._setup_times: dict[tuple[int, int], Terms] = defaultdict(list)

    @abstractmethod
    def _add_variant(self, variant: Variant) -> list[dict[int, Firing]]:
        """The firings of each transition by their points, tied together by the lags."""

    @abstractmethod
    def _setup_begins(self, unit: Unit, point: int, duration: float) -> int:
        """The point by which the lot before must have left; negative if that is before the run."""

    @abstractmethod
    def _add_timing(self) -> None:
        """Outages, and the makespan."""

    @abstractmethod
    def _deliveries(self, demand: Demand) -> dict[int, int]:
        """The column of what a demand takes at each point."""

    @abstractmethod
    def chosen(self, lots: Sequence[Lot]) -> set[int] | None:
        """The `choices` that some lots make; None if they do not fit the points."""

    @abstractmethod
    def _lot(self, variant: Variant, points: Sequence[int], values: Floats) -> Lot: ...

    def _build(self, points: int) -> None:
        for variant in self._variants:
            self._keep_time()
            self._firings[variant] = firings = self._add_variant(variant)
            for move in variant.moves:
                for point, firing in firings[move.transition].items():
                    self._moves[move.place][point] += firing.amount(move.constant, move.slope)
            for firing in firings[0].values():
                self._pay(firing.amount(*variant.cost))
        self._add_units(points)
        self._add_timing()
        if (most := self._net.most_hazard) < math.inf:
            self.program.row(high=float(most > 0), columns=times(self._hazard, 1 / (most or 1.0)))
        for demand in self._net.demands:
            self._add_demand(demand)
        for number, place in enumerate(self._net.places):
            self._add_place(number, place)

    def _add_place(self, number: int, place: Place) -> None:
        self._balance(place.initial, place.capacity, self._moves[number])

    def _keep_time(self) -> None:
        if self._seconds_left() <= 0:
            raise OutOfTimeError

    def _pay(self, terms: Terms) -> None:
        for column, cost in terms:
            self.program.costs[column] += cost

    def _sized(self, on: int, sizes: tuple[float, float]) -> Firing:
        low, high = sizes
        if low == high:
            return Firing([(on, 1.0)], [(on, high)])
        size = self.program.column(high=high)
        self.program.row(high=0.0, columns=[(size, 1.0), (on, -high)])
        if low:
            self.program.row(0.0, columns=[(size, 1.0), (on, -low)])
        return Firing([(on, 1.0)], [(size, 1.0)])

    def _balance(self, initial: float, most: float, moves: Mapping[int, Terms]) -> dict[int, int]:
        """The column of a level after each point at which something moves it."""
        self._keep_time()
        levels, before = {}, [(self._one, initial)]
        for point in sorted(moves):
            levels[point] = level = self.program.column(high=most)
            self.program.row(0.0, 0.0, [*before, *moves[point], (level, -1.0)])
            before = [(level, 1.0)]
        return levels

    def _passages(self, unit: int, leaving: bool) -> dict[int, dict[int, Terms]]:
        """The lots that enter a unit, or leave it, by their colour and their point."""
        found: dict[int, dict[int, Terms]] = defaultdict(lambda: defaultdict(list))
        for variant, mode in self._on_unit[unit]:
            for point, firing in self._firings[variant][
                mode.leave if leaving else mode.enter
            ].items():
                found[mode.colour][point] += firing.on
        return found

    def _add_units(self, points: int) -> None:
        self._on_unit = defaultdict(list)
        for variant in self._variants:
            for mode in variant.modes:
                self._on_unit[mode.unit].append((variant, mode))
        for number in list(self._on_unit):
            entering, leaving = self._passages(number, False), self._passages(number, True)
            moves: dict[int, Terms] = {point: [] for point in range(points)}
            for sign, passages in ((-1.0, entering), (1.0, leaving)):
                for point, terms in (
                    item for by_point in passages.values() for item in by_point.items()
                ):
                    moves[point] += times(terms, sign)
            self._idle[number] = self._balance(1.0, 1.0, moves)
            unit = self._net.units[number]
            if unit.setup_times.any() or unit.setup_costs.any():
                self._add_colours(number, entering, leaving)

    def _colours_before(self, leaving: Mapping[int, Mapping[int, Terms]], point: int) -> list[int]:
        """Those that lots may have left on a unit's token by a point."""
        return list(leaving)

    def _first_point(self, time: float) -> int:
        """No point before this one is at or after a time."""
        return 0

    def _add_worked_setups(
        self, number: int, left: Mapping[int, dict[int, Terms]], colours: Collection[int]
    ) -> tuple[set[tuple[int, int]], dict[int, dict[int, Terms]]]:
        """The pairs of colours whose set-ups have times of their own, and by the `colours` of the
        entering lots, the tokens that these make ready. They take them from those that are `left`.
        """
        return set(), {}

    def _add_colours(
        self,
        number: int,
        entering: Mapping[int, Mapping[int, Terms]],
        leaving: Mapping[int, Mapping[int, Terms]],
    ) -> None:
        """The token keeps its colour, so a point at which nothing fires skips no set-up."""
        unit, program = self._net.units[number], self.program
        moves = {unit.colour: defaultdict[int, Terms](list)}
        moves |= {colour: defaultdict(list, leaving[colour]) for colour in leaving}
        worked, ready = self._add_worked_setups(number, moves, entering)
        first = {colour: self._first_point(max(0.0, unit.left)) for colour in moves}
        first[unit.colour] = self._first_point(unit.left)
        for colour, firings in entering.items():
            self._keep_time()
            for point, on in firings.items():
                ways = []
                for before in dict.fromkeys([unit.colour, *self._colours_before(leaving, point)]):
                    of_colour, duration = moves[before], float(unit.setup_times[before, colour])
                    begins = self._setup_begins(unit, point, duration)
                    if begins >= first[before] and (before, colour) not in worked:
                        way = program.column(float(unit.setup_costs[before, colour]), high=1.0)
                        ways.append((way, -1.0))
                        of_colour[begins].append((way, -1.0))
                        self._setup_times[number, point] += times([(way, 1.0)], duration)
                if colour in ready:
                    ways.append((program.column(high=1.0), -1.0))
                    ready[colour][point].append(ways[-1])
                program.row(0.0, 0.0, on + ways)
        for colour, of_colour in moves.items():
            self._balance(float(colour == unit.colour), 1.0, of_colour)
        for tokens in ready.values():
            *_, unused = self._balance(0.0, 1.0, tokens).values()
            program.row(high=0.0, columns=[(unused, 1.0)])

    def _add_demand(self, demand: Demand) -> None:
        self._keep_time()
        parts = []
        for point, column in self._deliveries(demand).items():
            self._moves[demand.place][point].append((column, -1.0))
            parts.append((column, 1.0))
        if not demand.binding:
            parts.append((self.program.column(demand.forfeit, high=demand.amount), 1.0))
        self.program.row(0.0, 0.0, [*parts, (self._one, -demand.amount)])

    def pins(self, chosen: set[int]) -> list[Pin]:
        return [(column, on := float(column in chosen), on) for column in self.choices]

    def solve(
        self, limits: Limits, known: Sequence[Lot] | None = None, heuristics: bool = True
    ) -> Outcome:
        """The best solution within `limits`, warm started from `known` lots if they fit."""
        self.program.is_whole(True)
        highs, chosen = self.program.highs, None if known is None else self.chosen(known)
        first = None if chosen is None else branch(highs, limits, pins=self.pins(chosen)).values
        return branch(
            highs, limits, ROUGH_GAP if self._net.is_curved else EXACT_GAP, (), first, heuristics
        )

    def nearest(self, limits: Limits, known: Sequence[Lot], wanted: Sequence[Lot]) -> Floats | None:
        """Of the solutions as good as `known`, the one that makes most of the `wanted` choices.

        This changes the model for good.
        """
        self.program.is_whole(True)
        highs, chosen = self.program.highs, self.chosen(known)
        if chosen is None or (first := branch(highs, limits, pins=self.pins(chosen))).cost is None:
            return None
        costs = np.array(self.program.costs)
        paid = np.flatnonzero(costs).astype(np.int32)
        most = first.cost + EXACT_GAP * max(1.0, abs(first.cost))
        highs.addRow(-math.inf, most, len(paid), paid, costs[paid])
        favoured = set().union(*(self.chosen([lot]) or () for lot in wanted))
        costs[:] = 0.0
        costs[list(self.choices)] = [-1.0 if column in favoured else 1.0 for column in self.choices]
        highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        found = branch(highs, limits, ROUGH_GAP, start=first.values)
        return None if found.cost is None else found.values

    def lots(self, values: Floats) -> list[Lot]:
        """A solution's lots. They are only as exact as the model, and still need tuning."""
        lots = []
        for variant, firings in self._firings.items():
            fired = (
                sorted(
                    point for point, firing in by_point.items() if value_of(firing.on, values) > 0.5
                )
                for by_point in firings
            )
            lots += [self._lot(variant, points, values) for points in zip(*fired, strict=False)]
        return lots

    def _size(self, variant: Variant, point: int, values: Floats) -> float:
        size = value_of(self._firings[variant][0][point].size, values)
        return min(max(size, variant.sizes[0]), variant.sizes[1])

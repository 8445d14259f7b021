"""The state equation of a plant's net over a clock, as a linear program.

Firings that the search has decided count exactly once; all others may fire in fractions. The
optimum is what the future can earn at best, and it also gives the decided firings their sizes.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...plant._plant import delivery_window, may_stay_open, open_cost
from ...recipes import Recipe
from ...recipes._planned import Planned
from ...runs._budget import Budget
from ...units._simulate import Vector
from ...runs._lp import LinearProgram
from .._plans.totals import earliest_starts
from .._search import beats
from .menu import Menu, Offer
from .net import PlantNet

OPEN, WAIT = -2, -1
"""A slot's choice is one of these, or the number of an option."""
Choices = NDArray[np.int32]
_MOST_STAYS = 10
_DISCOUNT = 1e-5
_STRAIN = 400_000  # simplex steps times columns


@dataclass(frozen=True, slots=True)
class Clock:
    """The ticks at which things may happen. Durations are rounded up, less some `grace`."""

    ticks: Sequence[float]
    grace: float = 0.0
    exact: bool = False
    """Whether some best schedule of the plant lies on these ticks."""


@dataclass(frozen=True, slots=True)
class Option:
    """A start transition that fires at tick `first` with a recipe that lasts to tick `last`."""

    recipe: Recipe
    first: int
    last: int
    offer: Offer
    column: int


@dataclass(frozen=True, slots=True)
class Slot:
    """A unit at a tick, where the search chooses between `options` and waiting."""

    unit: str
    tick: int
    options: range
    row: int


@dataclass(frozen=True, slots=True)
class Outlook:
    """A solution: its cost, and by option its share, size and least penalty."""

    cost: float
    shares: Vector
    sizes: Vector
    penalties: Vector


class Forecast:
    """Costs are the profit's negative; for a makespan they only push work to the front."""

    def __init__(self, model: PlantNet, clock: Clock) -> None:
        self._model, self._plant, self.clock = model, model.plant, clock
        self._last = len(clock.ticks) - 1
        dues = {delivery_window(self._plant, order)[0] for order in self._plant.orders}
        self._times = [*clock.ticks, *sorted(d for d in dues if d > clock.ticks[-1] + 1e-9)]
        self._for_profit = self._plant.objective == "profit"
        self._lp = LinearProgram()
        self.options: list[Option] = []
        self.slots: list[Slot] = []
        self.complete = clock.exact and all(s.recipe._linear for s in model.starts.values())
        """Whether the options cover, at their true cost, a best schedule of the plant."""
        self._rows = self._add_places()
        self._count_rows = {task: self._lp.row() for task in self._plant.tasks}
        self._hazard_row = self._lp.row(high=self._plant._most_hazard)
        self._pin_rows = {u: self._lp.row(1.0, 1.0) for u in sorted(self._plant._busy)}
        self._begin = len(self._lp.costs)
        self._add_starts()
        self._end = len(self._lp.costs)
        self._add_changeovers()
        self._add_orders()
        widths = [len(option.offer.sizes) for option in self.options]
        self._option_of = np.repeat(np.arange(len(widths)), widths)
        counts = [len(slot.options) for slot in self.slots]
        self.slot_of = np.repeat(np.arange(len(counts)), counts)
        """Each option's slot."""
        self._firsts = np.array([option.column - self._begin for option in self.options], int)
        self._sizes = np.array([size for option in self.options for size in option.offer.sizes])
        empty = np.array([option.recipe._may_run_empty for option in self.options], bool)
        self._useful = (self._sizes > 0) | empty[self._option_of]
        """An empty batch is mostly no better than none; it is there for a chosen one to shrink."""
        self.struck = np.zeros(len(self.options), bool)
        """The options that are known to be in no schedule of interest."""
        self._choices = self.undecided()
        self._bulk, self.strain = 0 if clock.exact else len(self._lp.costs), 0
        """The work of the last solve, in nodes, beyond the one that it was for."""
        self._allowed = np.ones(len(self._option_of), bool)

    def undecided(self) -> Choices:
        return np.full(len(self.slots), OPEN, np.int32)

    def _tick(self, time: float) -> int:
        return bisect_left(self._times, time - self.clock.grace - 1e-9)

    def _add_places(self) -> dict[tuple[str, str], int]:
        """A row for each place and tick: what arrives or stayed equals what leaves or stays."""
        plant, net, lp = self._plant, self._model.net, self._lp
        waiting = {
            place
            for name in [*self._model.starts, *self._model.changeovers]
            for place in net.transitions[name].consumes
        }
        places = {("unit", p): (float(n), math.inf) for p, n in net.places.items() if p in waiting}
        for name, material in plant.materials.items():
            if material.initial < math.inf:
                places["stock", name] = material.initial, material.storage
        for name, utility in plant.utilities.items():
            if utility.limit < math.inf:
                places["utility", name] = utility.limit * (1 + 1e-9), math.inf
        rows = {}
        for place, (initial, most) in places.items():
            rows[place] = first = lp.row(-initial, -initial)
            for row in range(first, first + len(self._times) - 1):
                lp.column(high=most, rows=[(row, -1.0), (lp.row(0.0, 0.0), 1.0)])
            lp.column(high=most, rows=[(first + len(self._times) - 1, -1.0)])
        return rows

    def _token_arcs(self, taker: str, first: int, giver: str, last: int) -> list[tuple[int, float]]:
        transitions = self._model.net.transitions
        return [
            *((self._rows["unit", p] + first, -w) for p, w in transitions[taker].consumes.items()),
            *((self._rows["unit", p] + last, w) for p, w in transitions[giver].produces.items()),
        ]

    def _add_starts(self) -> None:
        starts = self._model.starts
        menus = {name: Menu(start.recipe, self.clock.grace) for name, start in starts.items()}
        earliest = earliest_starts(self._plant, [start.recipe for start in starts.values()])[0]
        by_unit: dict[str, list[str]] = {}
        for name, start in starts.items():
            by_unit.setdefault(start.recipe.unit, []).append(name)
        for tick in range(self._last):
            for unit, names in by_unit.items():
                before, row = len(self.options), self._lp.row(0.0, 1.0)
                for name in names:
                    recipe = starts[name].recipe
                    if recipe._pinned != (tick == 0 and unit in self._pin_rows):
                        continue
                    # Even without its inputs, an empty batch may shorten a changeover.
                    empty = recipe._may_run_empty
                    if empty or self._times[tick] + 3 * self.clock.grace >= earliest[recipe] - 1e-9:
                        for last, offer in self._stays(unit, menus[name], tick):
                            self._add_option(name, tick, last, offer, row)
                if len(self.options) > before:
                    self.slots.append(Slot(unit, tick, range(before, len(self.options)), row))

    def _stays(self, unit: str, menu: Menu, first: int) -> Iterator[tuple[int, Offer]]:
        times, start, top = self._times, self._times[first], self._last
        for outage in self._plant.units[unit].outages:
            if outage.end > start + 1e-9:
                top = min(top, bisect_left(times, outage.start + 1e-9) - 1)
        low = max(first + 1, bisect_left(times, start + menu.shortest))
        lasts = range(low, min(top, max(low, self._tick(start + menu.longest))) + 1)
        most = _MOST_STAYS * (3 if self.clock.exact else 1)
        chosen: Sequence[int] = lasts
        if len(lasts) > most:  # keep the short stays and the longest, and thin out the rest
            self.complete = False
            spread = np.linspace(0, 1, most) ** 1.5 * (len(lasts) - most) + np.arange(most)
            chosen = [lasts[round(k)] for k in spread.tolist()]
        for last in chosen:
            if offer := menu.offer(times[last] - start, times[last - 1] - start):
                yield last, offer

    def _add_option(self, name: str, first: int, last: int, offer: Offer, row: int) -> None:
        start, rows = self._model.starts[name], self._rows
        recipe, begin, end = start.recipe, self._times[first], self._times[last]
        fixed = [(row, 1.0), (self._count_rows[recipe.task], 1.0)]
        fixed += self._token_arcs(name, first, start.finish, last)
        fixed += [(self._pin_rows[recipe.unit], 1.0)] if recipe._pinned else []
        limited = recipe._hazard and self._plant._most_hazard < math.inf
        for utility, draw in recipe._draws.items():
            fixed += [(rows["utility", utility] + k, d) for k, d in ((first, -draw), (last, draw))]
        flows = [
            (rows["stock", material] + self._arrival(first, last, after), share)
            for material, share, after in recipe._flows()
        ]
        self.options.append(Option(recipe, first, last, offer, len(self._lp.costs)))
        horizon = self._times[self._last]
        lateness = (end - begin) / horizon * math.exp(4 * end / horizon)
        for size, cost, duration in zip(offer.sizes, offer.costs, offer.durations, strict=True):
            moved = [(stock, share * size) for stock, share in flows if size]
            if limited:
                held = min(max(0.0, end - begin - duration), recipe._operation.hold)
                stay = duration + held * recipe._may_hold
                moved.append((self._hazard_row, recipe._hazard * stay))
            price = cost - recipe._margin * size if self._for_profit else lateness
            if not self.clock.exact:  # among equals, the earlier; that spares the simplex a plateau
                price += _DISCOUNT * abs(price) * end / horizon
            self._lp.column(price, high=1.0, rows=fixed + moved)

    def _arrival(self, first: int, last: int, after: float | None) -> int:
        if after is None:
            return last
        return min(last, max(first + 1, self._tick(self._times[first] + after))) if after else first

    def _add_changeovers(self) -> None:
        for name, cost in self._model.changeovers.items():
            delay = self._model.net.transitions[name].delay
            for first in range(self._last):
                last = max(first, self._tick(self._times[first] + delay)) if delay else first
                if last < self._last:
                    arcs = self._token_arcs(name, first, name, last)
                    self._lp.column(cost * self._for_profit, rows=arcs)

    def _add_orders(self) -> None:
        plant, lp = self._plant, self._lp
        for order in plant.orders:
            if (stock := self._rows.get(("stock", order.material))) is None:
                continue
            opens, closes = delivery_window(plant, order)
            row = lp.row(order.amount, order.amount)
            rate = (order.late_cost or 0.0) * self._for_profit
            first = bisect_left(self._times, opens - 1e-9)
            for tick in range(first, first + 1 if closes == opens else len(self._times)):
                late = rate * (self._times[tick] - opens)
                lp.column(late, rows=[(row, 1.0), (stock + tick, -1.0)])
            if may_stay_open(plant, order):
                lp.column(open_cost(plant, order), rows=[(row, 1.0)])

    def solve(self, choices: Choices, cutoff: float, seconds: float) -> Outlook | None:
        """The best future under `choices`; None if none beats `cutoff`, or time ran out."""
        lp, chosen = self._lp, choices[self.slot_of][self._option_of]
        allowed = ((chosen == OPEN) & self._useful) | (chosen == self._option_of)
        allowed &= ~self.struck[self._option_of]
        changed = np.flatnonzero(allowed != self._allowed)
        lp.bound_columns(changed + self._begin, 0.0, allowed[changed])
        for s in np.flatnonzero((choices >= 0) != (self._choices >= 0)).tolist():
            lp.highs.changeRowBounds(self.slots[s].row, float(choices[s] >= 0), 1.0)
        self._choices, self._allowed = choices, allowed
        lp.highs.setOptionValue("objective_bound", cutoff)
        cost = lp.solve(seconds)
        self.strain = lp.highs.getInfo().simplex_iteration_count * self._bulk // _STRAIN
        if cost is None:
            return None
        solution = lp.highs.getSolution()
        values = np.array(solution.col_value[self._begin : self._end])
        reduced = np.maximum(0.0, solution.col_dual[self._begin : self._end])
        shares, sizes = (np.add.reduceat(v, self._firsts) for v in (values, values * self._sizes))
        return Outlook(cost, shares, sizes, np.minimum.reduceat(reduced, self._firsts))

    def counts(self, seconds: float) -> dict[str, float]:
        """How often each task fires while nothing is decided. Empty if that is not known."""
        if self.solve(self.undecided(), math.inf, seconds) is None:
            return {}
        rows = self._lp.highs.getSolution().row_value
        return {task: rows[row] for task, row in self._count_rows.items()}

    def strike_out(self, cutoff: float, budget: Budget) -> bool:
        """Fire each option alone, and strike those that then cannot beat `cutoff`. True if any."""
        before = self.struck.sum()
        for number, slot in enumerate(self.slots):
            for option in slot.options:
                if not self.struck[option] and not budget.spent:
                    budget.spend()
                    choices = self.undecided()
                    choices[number] = option
                    outlook = self.solve(choices, cutoff, budget.seconds_left)
                    hopeless = not beats(outlook.cost, cutoff) if outlook else not self.gave_up
                    self.struck[option] = hopeless
        return bool(self.struck.sum() > before)

    def restrict(self, task: str, fewest: float, most: float) -> None:
        """From now on, allow only this many batches of a task."""
        self._lp.highs.changeRowBounds(self._count_rows[task], fewest, most)
        self.complete = False

    @property
    def gave_up(self) -> bool:
        """Whether the last solve that gave nothing also proved nothing."""
        return not self._lp.infeasible

    def batches(self, choices: Choices, outlook: Outlook) -> list[Planned]:
        """The chosen firings, at the sizes of `outlook` and the times of the clock."""
        batches, times = [], self._times
        for number in choices[choices >= 0].tolist():
            option = self.options[number]
            recipe, first, last, offer = option.recipe, option.first, option.last, option.offer
            size = float(np.clip(outlook.sizes[number], offer.sizes[0], offer.sizes[-1]))
            duration = float(np.interp(size, offer.sizes, offer.durations))
            arrivals = {a: times[self._arrival(first, last, a)] for _, _, a in recipe._flows() if a}
            batches.append(Planned(recipe, times[first], times[last], size, duration, arrivals))
        return batches

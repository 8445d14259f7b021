"""What lots and set-ups borrow by the clock in the time-grid model, and when set-ups are worked."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ..petri._interface import Floats, HybridNet, Lot, Series, Unit, priced_time
from ..runs._interface import LinearProgram
from ._formulation import Firing, Terms, times
from ._ticks import Ticks
from ._variants import Step, least_price

Spans = Sequence[tuple[int, int]]


@dataclass(frozen=True, slots=True)
class _Job:
    """If its `column` is 1, a set-up of a `unit` is worked from one tick to another."""

    column: int
    unit: int
    start: int
    end: int


def worked_setups(unit: Unit) -> set[tuple[int, int]]:
    """The pairs of colours whose set-up borrows something, so that its time matters."""
    pairs = set[tuple[int, int]]()
    for claim in unit.setup_claims:
        before, after = (claim.rates[:-1] * unit.setup_times[:-1]).nonzero()
        pairs.update(zip(before.tolist(), after.tolist(), strict=True))
    return pairs


class GridClaims:
    """It adds to the `moves` of each place at each tick."""

    def __init__(
        self,
        net: HybridNet,
        ticks: Ticks,
        program: LinearProgram,
        moves: Mapping[int, dict[int, Terms]],
    ) -> None:
        self._net, self._ticks, self._program, self._moves = net, ticks, program, moves
        self._jobs: list[_Job] = []

    def _borrow(self, place: int, rate: Terms, spans: Spans) -> None:
        for start, end in spans if place >= 0 else ():
            self._moves[place][start] += times(rate, -1.0)
            self._moves[place][end] += rate

    def _priced_time(self, tariff: int, spans: Spans) -> float:
        step = self._ticks.step
        return priced_time(self._net, tariff, [(a * step, b * step) for a, b in spans])

    def add_loans(self, step: Step, start: int, firing: Firing) -> None:
        """Those of a step that begins at a tick. Its variant's cost has their least price."""
        ticks = self._ticks
        for loan in step.loans:
            ends = (ticks.after(step.calendar, start, work) for work in (loan.begins, loan.ends))
            spans = ticks.spans(step.calendar, *ends)
            rate = firing.amount(loan.rate.constant, loan.rate.slope)
            self._borrow(loan.place, rate, spans)
            if loan.tariff >= 0:
                least = least_price(self._net.tariffs, loan) * (loan.ends - loan.begins)
                surcharge = loan.price * self._priced_time(loan.tariff, spans) - least
                for column, cost in times(rate, surcharge):
                    self._program.costs[column] += cost

    def add_setup(self, number: int, colours: tuple[int, int]) -> Iterator[tuple[int, int, int]]:
        """The column, the start and the end of each way to work a set-up of a unit."""
        unit, ticks = self._net.units[number], self._ticks
        rates = [(claim, float(claim.rates[colours])) for claim in unit.setup_claims]
        for start, end in self._periods(unit, colours):
            spans = ticks.spans(unit.calendar, max(0, start), end)
            prices = (c.price * rate * self._priced_time(c.tariff, spans) for c, rate in rates)
            cost = float(unit.setup_costs[colours]) + sum(prices)
            column = self._program.whole_column(cost, high=1.0)
            for claim, rate in rates:
                self._borrow(claim.place, times([(column, 1.0)], rate), spans)
            self._jobs.append(_Job(column, number, start, end))
            yield column, start, end

    def _periods(self, unit: Unit, colours: tuple[int, int]) -> Iterator[tuple[int, int]]:
        """The first set-up may begin before the run. Of those that end by then, one will do."""
        ticks, calendar, duration = self._ticks, unit.calendar, float(unit.setup_times[colours])
        start = ticks.of(unit.left if colours[0] == unit.colour else max(0.0, unit.left))
        if start <= (past := ticks.before(calendar, 0, duration)):
            yield past, 0
            start = past + 1
        while (end := ticks.after(calendar, start, duration)) < ticks.last:
            start = ticks.next_open(calendar, start)
            yield start, end
            start += 1

    def add_limit(self, number: int, limit: Series) -> None:
        """What is borrowed from a place keeps within the limit of each slot."""
        ticks, program, moves = self._ticks, self._program, self._moves[number]
        changes = (ticks.of(time) for time, _, _ in limit.pieces(0.0, ticks.last * ticks.step))
        before: Terms = []
        for tick in sorted({*moves, *changes}) if moves else ():
            used = [(program.column(high=ticks.value(limit, tick)), 1.0)]
            program.row(0.0, 0.0, used + moves.get(tick, []) + times(before, -1.0))
            before = used

    def with_setups(self, lots: Sequence[Lot], values: Floats) -> list[Lot]:
        """The lots of a solution, with the times of the set-ups that it works before them."""
        starts = defaultdict[int, dict[int, float]](dict)
        for job in (job for job in self._jobs if values[job.column] > 0.5):
            entries = (
                (self._ticks.of(lot.times[mode.enter]), k, role)
                for k, lot in enumerate(lots)
                for role, mode in enumerate(lot.modes)
                if mode.unit == job.unit
            )
            if entry := min((each for each in entries if each[0] >= job.end), default=None):
                starts[entry[1]][entry[2]] = job.start * self._ticks.step
        return [
            replace(lot, setups=starts[k]) if k in starts else lot for k, lot in enumerate(lots)
        ]

"""A window of the time grid, which begins at a marking and has the totals beyond its end."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..petri._interface import AMOUNT_EPS, INTEGRALITY, TIME_EPS, Demand, Floats, HybridNet, Lot
from ..runs._interface import LinearProgram
from ._formulation import Firing, times
from ._grid import GridModel
from ._ticks import heads_of
from ._variants import Variant

_EARLINESS = 0.05
"""For a makespan, what a unit's time counts at the window's end, beside that of the busiest."""
_LOT_PRICE = 1e-3
"""What a lot costs in itself, as a share of the price that keeps its work early."""


def can_slide(net: HybridNet, variants: Sequence[Variant]) -> bool:
    """Whether a lot's start settles all its times, nothing is rationed over the whole run, and the
    levels are all that a cut must know of the stocks."""
    waits = any(any(heads_of(variant)) for variant in variants)
    fresh = all(unit.colour < 0 for unit in net.units)
    return (
        fresh
        and net.is_plain
        and not waits
        and net.most_hazard == math.inf
        and not any(m.windows for m in net.modes)
    )


@dataclass(frozen=True, slots=True)
class Cut:
    """The `net` from a `time` on, in which some lots are `under_way`. So is the last on each unit,
    for the colour that it leaves. In its first `fixed` ticks only the `planned` lots start.

    The lots that have `begun` since the cut before are in the time of the whole net.
    """

    net: HybridNet
    time: float = 0.0
    begun: Sequence[Lot] = ()
    under_way: Sequence[Lot] = ()
    planned: Sequence[Lot] = ()
    fixed: int = 0
    is_last: bool = False


class Window(GridModel):
    """The relaxed model of some `ticks` after a cut. A lot takes the `longest` of them at most.

    Unless the net `ends` there, what is left to do beyond only has to add up. It may also use the
    time for which the units are idle in the last ticks. Its cost is an estimate, not a bound.
    """

    def __init__(
        self,
        cut: Cut,
        variants: Sequence[Variant],
        step: float,
        ticks: int,
        longest: int,
        seconds_left: Callable[[], float],
    ) -> None:
        net, self._time, self._free, self._longest = cut.net, cut.time, variants, longest
        self.ends = net.horizon < (ticks + 0.5) * step
        self._under_way = {Variant(net, lot.activity, lot.modes): lot for lot in cut.under_way}
        self._parts: list[tuple[Demand, dict[int, int]]] = []
        self._later: list[int] = []
        horizon, program = min(net.horizon + TIME_EPS, ticks * step), LinearProgram()
        super().__init__(net, [*variants, *self._under_way], step, horizon, program, seconds_left)
        for variant in self._under_way:
            del self._firings[variant]
        self._variants = variants
        program.is_whole(False)
        chosen = self.chosen(cut.planned) or set()
        fixed = [column for column, tick in self.choices.items() if tick < cut.fixed]
        program.bound_columns(fixed, *[[float(column in chosen) for column in fixed]] * 2)

    def _add_variant(self, variant: Variant) -> list[dict[int, Firing]]:
        if (lot := self._under_way.get(variant)) is None:
            return super()._add_variant(variant)
        firing = Firing([(self._one, 1.0)], [(self._one, lot.size)])
        return [{max(0, self._ticks.of(time)): firing} for time in variant.times_of(lot)]

    def _deliveries(self, demand: Demand) -> dict[int, int]:
        self._parts.append((demand, super()._deliveries(demand)))
        return self._parts[-1][1]

    def _add_timing(self) -> None:
        net, program = self._net, self.program
        self._add_outages()
        # Without a price on starting late, the relaxation would put lots off tick after tick.
        for variant in self._free if net.for_makespan else ():
            for tick, firing in self._firings[variant][0].items():
                price = _EARLINESS * _busy(variant) / self.last
                self._pay(times(firing.on, _LOT_PRICE * price))
                self._pay(times(firing.size, price * (1 + tick) / (variant.sizes[1] or 1.0)))
        if self.ends:
            return
        left = net.horizon - self.last * self.step
        beyond = program.column(float(net.for_makespan), -math.inf, left)
        loads = {}
        for unit, idle in self._idle.items():
            free = [(idle[t], -self.step) for t in range(self.last - self._longest, self.last)]
            loads[unit] = program.row(high=0.0, columns=[(beyond, -1.0), *free])
        for variant in self._free:
            self._add_later(variant, loads)

    def _add_later(self, variant: Variant, loads: dict[int, int]) -> None:
        program, (low, high) = self.program, variant.sizes
        rows = [(loads[u], s.fixed_length or 0.0) for s in variant.steps for u in s.units]
        cost = variant.cost[0] + self._net.for_makespan * 1.2 * _EARLINESS * _busy(variant)
        for step in variant.steps:
            cost += step.rate * (step.fixed_length or 0.0) + sum(g.cost.at(high) for g in step.lags)
        count, size = program.column(cost, rows=rows), program.column(variant.cost[1])
        program.row(high=0.0, columns=[(size, 1.0), (count, -high)])
        program.row(0.0, columns=[(size, 1.0), (count, -low)])
        for move in variant.moves:
            moved = times([(count, 1.0)], move.constant) + times([(size, 1.0)], move.slope)
            self._moves[move.place][self.last] += moved
        self._later.append(count)

    def is_last(self, values: Floats) -> bool:
        """Whether a solution leaves nothing for later."""
        return self.ends or bool(values[self._later].sum() < INTEGRALITY and self._net.for_makespan)

    def cut(self, decided: int, values: Floats) -> Cut:
        """Where to go on from a solution that is whole before the tick `decided`."""
        net, tick, chosen = self._net, decided - self._longest, self.lots(values)
        cut, whole = tick * self.step, abs(values[list(self.choices)] - 0.5).min(initial=1) > 0.49
        if whole and self.is_last(values):
            return Cut(net, begun=[_shifted(lot, self._time) for lot in chosen], is_last=True)
        begun = [lot for lot in chosen if self._ticks.of(lot.start) < tick]
        lots = sorted([*self._under_way.values(), *begun], key=lambda lot: lot.start)
        last = {mode.unit: lot for lot in lots for mode in lot.modes}
        going = [lot for lot in lots if lot.end > cut or lot in last.values()]
        levels = [place.initial for place in net.places]
        for lot in (lot for lot in lots if lot not in going):
            for arc in lot.arcs():
                levels[arc.place] += arc.amount(lot.size)
        demands = []
        for demand, parts in self._parts:
            taken = sum(values[column] for point, column in parts.items() if point < tick)
            levels[demand.place] -= taken
            if demand.amount - taken > AMOUNT_EPS and demand.closes > cut - self.step / 2:
                left, opens, closes = demand.amount - taken, demand.opens - cut, demand.closes - cut
                demands.append(replace(demand, amount=left, opens=opens, closes=closes))
        units = [
            replace(unit, outages=tuple((a - cut, b - cut) for a, b in unit.outages if b > cut))
            for unit in net.units
        ]
        rest = replace(
            net,
            places=tuple(replace(p, initial=x) for p, x in zip(net.places, levels, strict=True)),
            units=tuple(units),
            demands=tuple(demands),
            horizon=net.horizon - cut,
        )
        return Cut(
            rest,
            self._time + cut,
            [_shifted(lot, self._time) for lot in begun],
            [_shifted(lot, -cut) for lot in going],
            [_shifted(lot, -cut) for lot in chosen if tick <= self._ticks.of(lot.start) < decided],
            self._longest,
        )


def _shifted(lot: Lot, time: float) -> Lot:
    return replace(lot, times=tuple(fired + time for fired in lot.times))


def _busy(variant: Variant) -> float:
    return sum((step.fixed_length or 0.0) * len(step.units) for step in variant.steps)

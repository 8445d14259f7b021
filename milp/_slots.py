"""The slot model of Petersen et al. (2017), made linear without any approximation.

Some best plan makes nothing or the whole demand in every slot but one, the filler. Storage is a
product of an amount and a time, and with that, one of the two is always a sum of binaries.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..petri._interface import SHARE_EPS
from ..plant._interface import Market, Runs
from ._branching import Limits
from ._program import Program, Solution, Term, total

_NO_TIME = 1e-7
"""A free time below this share of the horizon is the solver's tolerance."""


def passes_filter(market: Market, count: int) -> bool:
    """Whether the largest demands of `count` slots fill the horizon, with the slowest changes."""
    ways = [max((t for t in row if t < math.inf), default=0.0) for row in market.times]
    changing = ways[-1] + sum(sorted(ways[:-1], reverse=True)[: count - 1])
    return sum(sorted(market.most, reverse=True)[:count]) >= market.horizon - changing


def ceiling(market: Market, count: int) -> float:
    """No plan of `count` slots earns more: it has no changes of grade, and no storage."""
    best = sorted((max(g, 0.0) * most for g, most in zip(market.gain, market.most, strict=True)))
    return market.base + min(sum(best[-count:]), max(0.0, *market.gain) * market.horizon)


def _rescaled(market: Market) -> tuple[Market, float, float]:
    """`market` in units of time and of money that suit the solver's tolerances; and those units."""
    horizon = market.horizon
    sums = (
        most * max(abs(gain), holding * horizon)
        for gain, holding, most in zip(market.gain, market.holding, market.most, strict=True)
    )
    # Powers of two, so that nothing is rounded.
    time, money = (2.0 ** math.frexp(size)[1] for size in (horizon / 64, max(sums) / 16384))
    scaled = replace(
        market,
        horizon=horizon / time,
        base=market.base / money,
        gain=tuple(gain * time / money for gain in market.gain),
        holding=tuple(holding * time * time / money for holding in market.holding),
        most=tuple(most / time for most in market.most),
        times=tuple(tuple(way / time for way in row) for row in market.times),
    )
    return scaled, time, money


class SlotModel:
    """One slot for each entry of `choices`, which lists the grades that it may have."""

    def __init__(self, market: Market, choices: Sequence[Sequence[int]]) -> None:
        self._market, self._time, self._money = _rescaled(market)
        self._choices, self._program = choices, Program()
        program = self._program
        self._chosen, self._full, self._filler = (
            [{g: program.binary() for g in grades} for grades in choices] for _ in range(3)
        )
        self._free = [{g: program.variable() for g in grades} for grades in choices]
        self._ways = [self._changes(s) for s in range(len(choices))]
        self._assignment()
        self._sales_and_time()
        self._storage()

    def solve(self, limits: Limits, runs: Runs = ()) -> Solution:
        """The best plan, or with `runs` just that one."""
        for s, (g, time) in enumerate(runs):
            made, near = self._made(s, g) - time / self._time, SHARE_EPS * self._market.horizon
            self._program.require(self._chosen[s][g] == 1, made >= -near, made <= near)
        found = self._program.solve(limits)
        cost = None if found.cost is None else found.cost * self._money
        return replace(found, cost=cost, bound=found.bound * self._money)

    def runs(self, solution: Solution) -> Runs:
        """The plan, with the filler's time worked out exactly."""
        market, runs, filler = self._market, [], None
        for s, chosen in enumerate(self._chosen):
            g = max(chosen, key=lambda grade: solution[chosen[grade]])
            runs.append((g, market.most[g] * round(solution[self._full[s][g]])))
            filler = s if solution[self._free[s][g]] > _NO_TIME * market.horizon else filler
        if filler is not None:
            order, g = [g for g, _ in runs], runs[filler][0]
            used = sum(market.times[a][b] for a, b in zip([-1, *order], order, strict=False))
            left = market.horizon - used - sum(time for _, time in runs)
            runs[filler] = (g, min(max(left, 0.0), market.most[g]))
        return tuple((g, time * self._time) for g, time in runs)

    def _made(self, s: int, g: int) -> Term:
        return self._market.most[g] * self._full[s][g] + self._free[s][g]

    def _changes(self, s: int) -> dict[tuple[int, int], Term]:
        """For each pair, whether slot `s` changes from the one to the other."""
        program, times = self._program, self._market.times
        earlier = self._chosen[s - 1] if s else {-1: program.one}
        ways = {
            (g, h): program.variable(0.0, 1.0)
            for g in earlier
            for h in self._choices[s]
            if g != h and times[g][h] <= self._market.horizon
        }
        for side, grades in enumerate((earlier, self._chosen[s])):
            for g, chosen in grades.items():
                program.require(total(y for pair, y in ways.items() if pair[side] == g) == chosen)
        return ways

    def _assignment(self) -> None:
        program, most = self._program, self._market.most
        for g in range(len(most)):
            if slots := [chosen[g] for chosen in self._chosen if g in chosen]:
                program.require(total(slots) <= 1)
        for s, chosen in enumerate(self._chosen):
            for g in chosen:
                program.require(
                    self._full[s][g] + self._filler[s][g] <= chosen[g],
                    self._free[s][g] <= most[g] * self._filler[s][g],
                )
        program.require(total(f for slot in self._filler for f in slot.values()) <= 1)

    def _sales_and_time(self) -> None:
        market, program = self._market, self._program
        self._lengths = [
            total(market.times[g][h] * y for (g, h), y in ways.items())
            + total(self._made(s, g) for g in self._choices[s])
            for s, ways in enumerate(self._ways)
        ]
        program.require(total(self._lengths) <= market.horizon)
        sales = (market.gain[g] * self._made(s, g) for s, c in enumerate(self._choices) for g in c)
        program.costs += [-market.base * program.one, -total(sales)]

    def _storage(self) -> None:
        market, program = self._market, self._program
        holding, most, paid = market.holding, market.most, []
        highest = max(r * m for r, m in zip(holding, most, strict=True))
        stock = total([])
        for s, grades in enumerate(self._choices):
            after = total(self._lengths[s + 1 :])
            parts = self._split(after, self._full[s], market.horizon)
            paid += [holding[g] * most[g] * part for g, part in parts.items()]
            if s:  # behind the filler, a slot's length depends on binaries alone
                parts = self._split(stock, self._ways[s], highest)
                paid += [market.times[g][h] * part for (g, h), part in parts.items()]
                parts = self._split(stock, self._full[s], highest)
                paid += [most[g] * part for g, part in parts.items()]
            stock = stock + total(holding[g] * self._free[s][g] for g in grades)
        runs = [(g, self._made(s, g)) for s, grades in enumerate(self._choices) for g in grades]
        busy, squares = total(m for _, m in runs), total(most[g] * m for g, m in runs)
        for share in (0.4, 0.6, 0.75, 0.85, 0.9, 0.95, 1.0):  # tangents that tighten the relaxation
            at = share * market.horizon
            program.require(total(paid) >= min(holding) * (at * busy - at * at / 2 - squares / 2))
        program.costs += paid

    def _split(self, amount: Term, switches: dict[Term, Term], most: float) -> dict[Term, Term]:
        """`amount` times each of the `switches`, of which at most one is on."""
        program = self._program
        parts, rest = {key: program.variable() for key in switches}, program.variable()
        program.require(
            total(parts.values()) + rest == amount,
            rest + most * total(switches.values()) <= most,
            *(parts[key] <= most * switch for key, switch in switches.items()),
        )
        return parts

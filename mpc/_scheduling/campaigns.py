"""First lists in which each unit runs its campaigns in turn, and pushes their outputs on.

They suit units that share a limit, and whose lots can be run in several ways. A greedy choice takes
the quickest way, which then leaves the other units too little; and a change of way for one lot
upsets all that follow.
"""

import random
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ...milp._interface import Guide, Presolve
from ...petri._interface import AMOUNT_EPS, Activity, HybridNet, Mode
from .seeds import Request

_MOST_FED = 4
"""A mode follows each lot of a campaign at most so often, on average."""


def ways_of(net: HybridNet) -> dict[Activity, dict[int, list[Mode]]]:
    """For each activity of one role that follows profiles under a limit, its modes on each unit."""
    found = {}
    free = (each for each in net.activities if not (each.pinned or each.fixed))
    for activity in (each for each in free if not each.roles[1:]):
        if any(c.profiled and c.place >= 0 for mode in activity.roles[0] for c in mode.claims):
            found[activity] = ways = defaultdict[int, list[Mode]](list)
            for mode in activity.roles[0]:
                ways[mode.unit].append(mode)
    return {activity: dict(ways) for activity, ways in found.items()}


@dataclass(frozen=True, slots=True)
class Campaigns:
    """Each activity has its `way`, as a share of the modes on a unit. For each activity on each of
    its units, `turns` has its rank there, and the share of the unit's time that it gets beyond
    the guide's."""

    way: Mapping[Activity, float]
    turns: Mapping[tuple[Activity, int], tuple[float, float]]

    @classmethod
    def some(cls, net: HybridNet, rng: random.Random, like: "Campaigns | None") -> "Campaigns":
        """At random, with some units that run only one activity; or much `like` others."""
        ways, common = ways_of(net), rng.random()
        way = {each: common if rng.random() < 0.5 else rng.random() for each in ways}
        turns = {(each, u): (rng.random(), 0.0) for each, units in ways.items() for u in units}
        if like is None:
            for unit in sorted({unit for _, unit in turns}):
                if rng.random() < 0.6:
                    continue
                own = [key for key in turns if key[1] == unit]
                chosen = rng.choice(own)
                turns |= {key: (turns[key][0], 1.0 if key == chosen else -1.0) for key in own}
            return cls(way, turns)
        change = 1.5 / (len(way) + len(turns))
        for key, (rank, more) in like.turns.items():
            if rng.random() < change:
                rank, more = rng.choice([rank, turns[key][0]]), more + rng.gauss(0.0, 0.3)
            turns[key] = rank, more
        way = {each: way[each] if rng.random() < 2 * change else like.way[each] for each in way}
        return cls(way, turns)

    def requests(self, presolve: Presolve, guide: Guide) -> list[Request]:
        """The lots of the campaigns, which keep their modes, each followed by those that it
        feeds."""
        net, ways, found = presolve.net, ways_of(presolve.net), list[Request]()
        leading = sorted(self._lots(presolve, guide, ways), key=lambda each: each.time)
        takers = {
            mode: count
            for mode, count in guide.lots.items()
            if (activity := presolve.envelopes[mode].activity) not in ways and not activity.pinned
            if not activity.fixed
            if mode in activity.roles[0] and any(not arc.gives for arc in mode.arcs)
        }
        spare, used = [0.0] * len(net.places), dict.fromkeys(takers, 0.0)

        def fire(request: Request) -> None:
            found.append(request)
            for arc in request.mode.arcs if request.mode else ():
                spare[arc.place] += arc.amount(request.size)

        def is_fed(mode: Mode) -> bool:
            inputs = [arc for arc in mode.arcs if not arc.gives and spare[arc.place]]
            enough = (spare[a.place] + a.amount(guide.sizes[mode]) > -AMOUNT_EPS for a in inputs)
            return bool(inputs) and all(enough) and used[mode] < _MOST_FED * len(leading)

        for request in leading:
            fire(request)
            while fed := list(filter(is_fed, takers)):
                mode = min(fed, key=lambda each: used[each] / takers[each])
                used[mode] += 1
                fire(Request(request.time, guide.sizes[mode], mode))
        return found

    def _lots(
        self, presolve: Presolve, guide: Guide, ways: Mapping[Activity, Mapping[int, list[Mode]]]
    ) -> Iterator[Request]:
        def length(mode: Mode, size: float) -> float:
            return sum(lag.duration.at(size) for lag in mode.stay())

        def given(activity: Activity, unit: int) -> float:
            used = (mode for mode in ways[activity][unit] if mode in guide.lots)
            return sum(guide.lots[mode] * length(mode, guide.sizes[mode]) for mode in used)

        for unit in sorted({unit for units in ways.values() for unit in units}):
            own = sorted((a for a in ways if unit in ways[a]), key=lambda a: self.turns[a, unit][0])
            busy = sum(given(activity, unit) for activity in own)
            times = {a: max(0.0, given(a, unit) + busy * self.turns[a, unit][1]) for a in own}
            clock = end = 0.0
            for activity, time in times.items():
                modes = ways[activity][unit]
                mode = modes[int(self.way[activity] * len(modes))]
                end += time * busy / (sum(times.values()) or 1.0)
                step = max(length(mode, mode.sizes[1]), busy / (4 * guide.count + 4))
                while step and clock + step / 2 < end:
                    clock += step
                    yield Request(clock, mode.sizes[1], mode, keeps=True)

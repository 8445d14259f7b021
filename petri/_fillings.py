"""Which tank of a hybrid net holds which place at each time, so that all levels have room.

Time goes from one change of a need, or one end of a cleaning, to the next. A place keeps the tanks
that it has, takes back those that it left last, and only then takes clean ones. That is exact for
tanks that are alike. For others a search goes back to the latest choices, in which stock may also
move from tank to tank.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

from ._hybrid import AMOUNT_TOLERANCE, TIME_TOLERANCE
from ._ledger import Ledger
from ._places import Filling, Tank
from ._tolerances import AMOUNT_EPS

_MOST_TRIES = 20_000
"""The search gives up after so many choices beyond the first at each time."""
_MOST_SUMS = 512
"""With more ways to sum up the capacities of its tanks, a place's need is rounded up."""
_HELD = math.inf

_State = tuple[tuple[int, float], ...]
"""For each tank, the place that it had last, and when it is clean; never while it is `_HELD`."""
_Needs = Mapping[int, float]


def fillings_for(tanks: Sequence[Tank], ledgers: Mapping[int, Ledger]) -> list[Filling] | None:
    """None if no way is found."""
    found = []
    for numbers in _groups(tanks):
        if (own := _Farm([tanks[k] for k in numbers], ledgers).fillings()) is None:
            return None
        found += [Filling(numbers[f.tank], f.place, f.start, f.end) for f in own]
    return sorted(found, key=lambda filling: (filling.start, filling.tank))


def _groups(tanks: Sequence[Tank]) -> list[list[int]]:
    """The tanks that compete, through the places that they share."""
    groups: list[list[int]] = []
    for number, tank in enumerate(tanks):
        tied = [g for g in groups if any(set(tank.places) & set(tanks[k].places) for k in g)]
        groups = [g for g in groups if g not in tied] + [[*(k for g in tied for k in g), number]]
    return groups


@lru_cache(maxsize=256)
def _sums(capacities: tuple[float, ...]) -> list[float]:
    """The room that some of these tanks have together, ascending from 0."""
    sums = [0.0]
    for capacity in capacities:
        both = sorted([*sums, *(total + capacity for total in sums)])
        sums = [0.0, *(b for a, b in pairwise(both) if b - a > AMOUNT_EPS)]
        if len(sums) > _MOST_SUMS:
            sums = [*sums[:-1:2], sums[-1]]
    return sums


def _needs(ledger: Ledger, sums: list[float]) -> Iterator[tuple[float, float]]:
    """Each time from which a place needs another of the `sums` of room, and that sum."""
    course = ledger.course
    count = course.nodes_until(course.end)
    times = course.times[:count].tolist()
    levels = (ledger.levels[:count] - (course.place.own_room or 0.0)).tolist()
    now = 0
    for k in range(1, count):
        then = min(bisect_left(sums, levels[k] - AMOUNT_TOLERANCE), len(sums) - 1)
        while now != then:
            passed = sums[now if then > now else now - 1]
            now += 1 if then > now else -1
            share = min(1.0, max(0.0, (passed - levels[k - 1]) / (levels[k] - levels[k - 1])))
            yield times[k - 1] + share * (times[k] - times[k - 1]), sums[now]


class _Farm:
    """Tanks that compete. From each of the `times` on, some places have `needs` of room."""

    def __init__(self, tanks: Sequence[Tank], ledgers: Mapping[int, Ledger]) -> None:
        self._tanks = tanks
        self._kinds = [
            (tank.capacity, frozenset(tank.places), tank.cleaning_time) for tank in tanks
        ]
        self._alike = len(set(self._kinds)) == 1
        places = sorted({place for tank in tanks for place in tank.places})
        self._of = {p: [k for k, kind in enumerate(self._kinds) if p in kind[1]] for p in places}
        changes = [
            (time, place, need)
            for place, own in self._of.items()
            for time, need in _needs(ledgers[place], _sums(tuple(tanks[k].capacity for k in own)))
        ]
        self._times, self._needs = [0.0], [dict[int, float]()]
        previous = 0.0
        for time, place, need in sorted(changes, key=lambda change: change[0]):
            if time - previous > TIME_TOLERANCE:
                self._times.append(time)
                self._needs.append(dict(self._needs[-1]))
            self._needs[-1][place], previous = need, time
            if not need:
                del self._needs[-1][place]

    def fillings(self) -> list[Filling] | None:
        if (path := self._path()) is None:
            return None
        found = []
        for tank in range(len(self._tanks)):
            held, since = -1, 0.0
            for time, state in [*path, (math.inf, ((-1, 0.0),) * len(self._tanks))]:
                if (place := state[tank][0] if state[tank][1] == _HELD else -1) != held:
                    found += [Filling(tank, held, since, time)] * (held >= 0)
                    held, since = place, time
        return found

    def _path(self) -> list[tuple[float, _State]] | None:
        """The state from each time on, by a search in depth."""
        first = tuple(
            (t.colour, t.left + t.cleaning_time) if t.colour >= 0 else (-1, -math.inf)
            for t in self._tanks
        )
        path: list[tuple[float, _State]] = []
        stack, seen, tries = [(0.0, self._choices(first, 0.0))], set(), _MOST_TRIES
        furthest = -1.0
        while stack and tries:
            time, choices = stack[-1]
            tries -= len(path) == len(stack)
            del path[len(stack) - 1 :]
            if (state := next(choices, None)) is None:
                if self._alike or (time > furthest and not self._could_fit(time)):
                    return None
                furthest = max(furthest, time)
                stack.pop()
                continue
            path.append((time, state))
            if (then := self._next_time(state, time)) is None:
                return path
            if (key := (then, () if self._alike else self._outlook(state, then))) not in seen:
                seen.add(key)
                stack.append((then, self._choices(state, then)))
        return None

    def _next_time(self, state: _State, time: float) -> float | None:
        if (k := bisect_right(self._times, time)) == len(self._times):
            return None
        cleaned = () if self._alike else (clean for _, clean in state)
        soon, then = time + TIME_TOLERANCE, self._times[k]
        return min((t for t in cleaned if soon < t < then - TIME_TOLERANCE), default=then)

    def _outlook(self, state: _State, time: float) -> tuple[tuple[int, int, float], ...]:
        """All that matters of a state from a time on."""
        own = ((p, clean) if clean > time + TIME_TOLERANCE else (-1, 0.0) for p, clean in state)
        kinds = map(self._kinds.index, self._kinds)
        return tuple(sorted((kind, *each) for kind, each in zip(kinds, own, strict=True)))

    def _could_fit(self, time: float) -> bool:
        """Whether the needs of a time fit if all tanks are clean."""
        return any(True for _ in self._choices(((-1, -math.inf),) * len(self._tanks), time))

    def _choices(self, state: _State, time: float) -> Iterator[_State]:
        needs = self._needs[bisect_right(self._times, time) - 1]
        idle = [
            (place, time + tank.cleaning_time if clean == _HELD else clean)
            for tank, (place, clean) in zip(self._tanks, state, strict=True)
        ]
        if (kept := self._kept(state, idle, needs, time)) is not None:
            yield kept
        if not self._alike:
            yield from self._shared_out(idle, sorted(needs.items()), time)

    def _kept(
        self, before: _State, idle: list[tuple[int, float]], needs: _Needs, time: float
    ) -> _State | None:
        """With as few changes as can be. A clean tank is the one that fits best, and then the
        place's own last one or the one that is idle longest, so that a delay blocks less."""
        state, lacks, tanks, soon = list(idle), dict(needs), self._tanks, time + TIME_TOLERANCE
        own = [k for k, (p, clean) in enumerate(before) if clean > soon and p in needs]
        for k in sorted(own, key=lambda k: (-before[k][1], -tanks[k].capacity)):
            if lacks[place := before[k][0]] > AMOUNT_EPS:
                lacks[place] -= tanks[k].capacity
                state[k] = place, _HELD
        for place, lack in lacks.items():
            while lack > AMOUNT_EPS:
                fits = [
                    (max(0.0, lack - AMOUNT_EPS - size), size, len(tanks[k].places), *since, k)
                    for k in self._of[place]
                    if state[k][1] <= soon and (size := tanks[k].capacity)
                    for last, clean in [state[k]]
                    for since in [(0, -clean) if last == place else (1, clean)]
                ]
                if not fits:
                    return None
                _, size, *_, k = min(fits)
                state[k], lack = (place, _HELD), lack - size
        return tuple(state)

    def _shared_out(
        self, state: list[tuple[int, float]], needs: list[tuple[int, float]], time: float
    ) -> Iterator[_State]:
        """Each way to give these places tanks of which they could spare none."""
        if not needs:
            yield tuple(state)
            return
        (place, need), soon = needs[0], time + TIME_TOLERANCE
        usable = sorted(
            (-self._tanks[k].capacity, -max(soon, clean), self._kinds.index(self._kinds[k]), k)
            for k in self._of[place]
            if (clean := state[k][1]) <= soon or (state[k][0] == place and clean != _HELD)
        )
        for cover in _covers(usable, need):
            given = [(place, _HELD) if k in cover else each for k, each in enumerate(state)]
            yield from self._shared_out(given, needs[1:], time)


def _covers(tanks: list[tuple[float, float, int, int]], need: float) -> Iterator[list[int]]:
    """Of tanks from the largest down. Those that differ only in their numbers are tried once."""
    if need <= AMOUNT_EPS:
        yield []
        return
    for k, tank in enumerate(tanks):
        if not k or tank[:3] != tanks[k - 1][:3]:
            yield from ([tank[3], *rest] for rest in _covers(tanks[k + 1 :], need + tank[0]))

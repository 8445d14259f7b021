"""Finding which tank holds what, for a schedule that does not say.

Time is swept once, and a material that needs more room takes a free tank, by choice the one that it
left last. Where all tanks of a farm are alike, nothing does better. Where they are not and the
sweep gets stuck, an integer program shares out the last moments anew, and then twice as many.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..inputs._interface import when
from ._schedule import TankUse
from ._stocks import slack
from ._tank_needs import Kind, Moment
from ._tank_program import (
    MOST_CHOICES,
    MOST_NODES,
    Counts,
    TooLargeError,
    is_ruled_out,
    shared_anew,
)
from ._tolerances import ROUNDING

_FIRST_SPAN = 4
"""The moments that the first integer program looks back."""
_DEEP_SPAN = 32
"""Beyond this many moments it also tries ever more cleanings in a row, which is much slower."""
_PROOF_LAG = 5
"""A proof that there is no way seldom needs further times, and gets so many times fewer shifts."""
_MOST_NAMED = 6
"""The tanks whose state a message gives."""
State = tuple[tuple[str, float], ...]
"""Each tank's last material ("" for none) and when it left, which is infinite while it is in."""


@dataclass(frozen=True, slots=True)
class Sharing:
    """What the tanks hold, and the `fault` if some stock finds none."""

    uses: list[TankUse]
    fault: str | None


class Farm:
    """Tanks of some `kinds` after their last uses in the `past`, and what is needed of them."""

    def __init__(
        self, kinds: Sequence[Kind], past: Sequence[TankUse], moments: Sequence[Moment]
    ) -> None:
        self._kinds, self._moments = kinds, moments
        self._names = [name for kind in kinds for name in kind.names]
        self._tanks = [kind for kind in kinds for _ in kind.names]
        last = {use.tank: (use.material, use.end) for use in sorted(past, key=lambda use: use.end)}
        self._times = [-math.inf]
        self._states: list[State] = [tuple(last.get(n, ("", -math.inf)) for n in self._names)]

    def share(self, end: float, exact: bool) -> Sharing:
        """Unless the needs are `exact`, failing to meet them proves nothing."""
        fault = None
        for position, moment in enumerate(self._moments):
            state, lacking = self._swept(self._states[-1], moment)
            if lacking and not fault:
                found = self._mended(position) if len(self._kinds) > 1 else False
                if found:
                    continue
                fault = self._fault(moment.time, lacking, state, exact and found is not None)
            self._times.append(moment.time)
            self._states.append(state)
        return Sharing(list(self._uses(end)), fault)

    def _swept(self, before: State, moment: Moment) -> tuple[State, str | None]:
        """The state at a moment, and a material for which no tank is left."""
        state, time, lacking = list(before), moment.time, None
        spare = {name: -room * (1 - ROUNDING) for name, room in moment.room.items()}
        held = [k for k, (_, left) in enumerate(state) if left == math.inf]
        for k in held:
            spare[state[k][0]] = spare.get(state[k][0], ROUNDING) + self._tanks[k].capacity
        for k in sorted(held, key=lambda k: (self._tanks[k].capacity, k), reverse=True):
            name, capacity = state[k][0], self._tanks[k].capacity
            if name not in moment.room or spare[name] >= capacity:
                state[k], spare[name] = (name, time), spare[name] - capacity
        for name in sorted(moment.room, key=spare.__getitem__):
            while spare[name] < 0 and (free := self._free(state, name, time)):
                k = min(free, key=lambda k: self._rank(state, k, name, time, -spare[name]))
                state[k], spare[name] = (name, math.inf), spare[name] + self._tanks[k].capacity
            lacking = lacking or (name if spare[name] < 0 else None)
        return tuple(state), lacking

    def _is_clean(self, k: int, left: float, time: float) -> bool:
        return left + self._tanks[k].cleaning <= time + slack(time)

    def _free(self, state: Sequence[tuple[str, float]], name: str, time: float) -> list[int]:
        return [
            k
            for k, (last, left) in enumerate(state)
            if name in self._tanks[k].materials and left < math.inf
            if last == name or self._is_clean(k, left, time)
        ]

    def _rank(
        self, state: Sequence[tuple[str, float]], k: int, name: str, time: float, lack: float
    ) -> tuple[float, ...]:
        """First a tank that no other material could take, then the best fit."""
        (last, left), kind = state[k], self._tanks[k]
        fits, own = kind.capacity >= lack, last == name
        size = kind.capacity if fits else -kind.capacity
        clean = self._is_clean(k, left, time)
        return clean, not fits, size, len(kind.materials), not own, -left if own else left

    def _mended(self, position: int) -> bool | None:
        """Whether the moments up to this one can all be met; None if the search gives up."""
        span, depth = _FIRST_SPAN, 1
        try:
            while True:
                first = max(0, position - span)
                moments = self._moments[first : position + 1]
                kept = bisect_left(self._times, moments[0].time)
                ties = list(self._ties(self._states[kept - 1], moments[0].time))
                plan, exhaustive = shared_anew(self._kinds, ties, moments, depth)
                if plan is not None:
                    del self._times[kept:], self._states[kept:]
                    for time, counts in plan:
                        self._states.append(self._given(self._states[-1], time, counts))
                        self._times.append(time)
                    return True
                if exhaustive and not first:
                    return False
                if is_ruled_out(self._kinds, [] if first else ties, moments, depth // _PROOF_LAG):
                    return False
                span, depth = 2 * span, depth + (span >= _DEEP_SPAN) if first else 2 * depth
        except TooLargeError:
            return None

    def _ties(self, state: State, time: float) -> Iterator[tuple[Kind, str, float]]:
        """Each tank that is tied to a material, and when it would be clean if it were left now."""
        for kind, (name, left) in zip(self._tanks, state, strict=True):
            if name:
                yield kind, name, min(time, left) + kind.cleaning

    def _given(self, before: State, time: float, counts: Counts) -> State:
        """The state in which each material has so many tanks of each kind."""
        state, wanted = list(before), dict(counts)
        for k, (name, left) in enumerate(before):
            if left == math.inf and wanted.get((self._tanks[k], name)):
                wanted[self._tanks[k], name] -= 1
            elif left == math.inf:
                state[k] = name, time
        for (kind, name), count in wanted.items():
            for _ in range(count):
                free = (k for k in self._free(state, name, time) if self._tanks[k] is kind)
                state[min(free, key=lambda k: self._rank(state, k, name, time, 0.0))] = (
                    name,
                    math.inf,
                )
        return tuple(state)

    def _uses(self, end: float) -> Iterator[TankUse]:
        for k, tank in enumerate(self._names):
            inside, start = "", 0.0
            for time, state in zip(self._times, self._states, strict=True):
                name = state[k][0] if state[k][1] == math.inf else ""
                if name != inside:
                    yield from [TankUse(tank, inside, start, time)] if inside else []
                    inside, start = name, time
            yield from [TankUse(tank, inside, start, max(start, end))] if inside else []

    def _fault(self, time: float, name: str, state: State, proved: bool) -> str:
        if not proved:
            return (
                f"At {when(time)} no tank was found for {name!r}. There may be one: the search "
                f"does not try all ways, and stops at {MOST_CHOICES:,} choices or {MOST_NODES:,} "
                "nodes. Give the schedule its list of 'tanks'."
            )
        states: Mapping[str, str] = {
            tank: f"holds {last!r}"
            if left == math.inf
            else f"is in cleaning until {when(left + kind.cleaning)}"
            for tank, kind, (last, left) in zip(self._names, self._tanks, state, strict=True)
            if name in kind.materials
        }
        phrases = [f"{tank!r} {text}" for tank, text in states.items()]
        phrases[_MOST_NAMED:] = ["and so on"] * (len(phrases) > _MOST_NAMED)
        however = ", however they are shared" * (len(self._names) > 1)
        which = "further tank" if (name, math.inf) in state else "tank"
        return f"At {when(time)} no {which} is free for {name!r}{however}: {', '.join(phrases)}."

"""Why a material cannot be there in time: what must come first, and the rules that delay it."""

import math
from collections.abc import Iterator

from ...petri._interface import (
    AMOUNT_EPS,
    AVOIDS,
    PAUSES,
    RUNS_ON,
    TIME_TOLERANCE,
    ZERO,
    Arc,
    Arrival,
    Mode,
)
from ...plantnet._interface import CompiledPlant, source_of
from .blocked import Blocked, breaks_hint, fresh_periods
from .wording import Wording


class Supply:
    def __init__(self, compiled: CompiledPlant, blocked: Blocked) -> None:
        self._compiled, self._net, self._words = compiled, compiled.net, Wording(compiled)
        self._causes, self._presolve = blocked.causes, blocked.presolve

    def too_late(self, number: int, amount: float, opens: float, deadline: float) -> str | None:
        """Why so much cannot be taken from a place between two times, if that is certain."""
        place, words = self._net.places[number], self._words
        latest, periods = deadline * (1 + TIME_TOLERANCE), fresh_periods(place)
        in_time = [(end, x) for start, end, x in periods if start <= latest + TIME_TOLERANCE]
        fresh = sum(x for end, x in in_time if end >= opens - 2 * TIME_TOLERANCE)
        if amount <= fresh + AMOUNT_EPS:
            return None
        causes, there = list[str](), f"only {words.amount(number, fresh):g}" if fresh else "none"
        if expired := [end for end, _ in in_time if end < opens - 2 * TIME_TOLERANCE]:
            life = words.shelf_life(number)
            causes.append(
                f"{there} of its stock is still fresh, since {'the rest' if fresh else 'it'} has "
                f"passed {life} by {words.when(max(expired))}"
            )
        if coming := [each for each in place.arrivals if each.released > latest + TIME_TOLERANCE]:
            causes.append(f"{there} is there until a delivery {self._comes(coming[0])}")
        if (made := self._made(number)) == math.inf:
            if causes and not self._makers(number):
                return ", and ".join([*causes, "no task makes it"])
            return ", and ".join([*causes, self._never(number)])
        if made + place.delay > latest:
            return ", and ".join([*causes, self._first(number, deadline)])
        if stale := self._made_too_soon(number, opens, deadline):
            return ", and ".join([*causes, stale])
        return None

    def never_made(self, number: int) -> str | None:
        """Why no lot can give to a place within the horizon, if that is certain."""
        if (made := self._made(number)) == math.inf:
            return self._never(number)
        horizon = self._net.horizon
        return self._first(number, horizon) if made > horizon * (1 + TIME_TOLERANCE) else None

    def _made(self, number: int) -> float:
        """When a lot can first give to a place."""
        return self._presolve.first_there(number, math.inf) - self._net.places[number].delay

    def _makers(self, number: int) -> list[tuple[Mode, Arc]]:
        return [(m, a) for m in self._net.modes for a in m.arcs if a.gives and a.place == number]

    def _comes(self, delivery: Arrival) -> str:
        when, waits = self._words.when, delivery.released > delivery.time
        wait = f" and is released from quarantine at {when(delivery.released)}" * waits
        return f"comes at {when(delivery.time)}{wait}"

    def _first(self, number: int, deadline: float) -> str:
        words, made = self._words, self._made(number)
        text = f"the first of it can be made at {words.when(made, 4)}"
        if made <= deadline * (1 + TIME_TOLERANCE):
            released = words.when(made + self._net.places[number].delay, 4)
            text += f" and released from quarantine at {released}"
        rules = ", and ".join(self._delays(number))
        return f"{text}, after {words.when(deadline)}{f', since {rules}' if rules else ''}"

    def _delays(self, number: int) -> Iterator[str]:
        """The rules that hold up the quickest way to a place, from its end backwards."""
        words, times, seen = self._words, self._presolve.times, set[int]()
        while number not in seen:
            seen.add(number)
            if not (makers := [each for each in self._makers(number) if each[0] in times]):
                return
            mode, _ = min(makers, key=lambda each: times[each[0]][each[1].transition])
            inputs = {arc: self._there(mode, arc) for arc in self._presolve.awaited(mode)}
            ready = max(
                (t for arc, t in inputs.items() if arc.transition == mode.enter), default=0.0
            )
            yield from self._closed(mode, ready)
            if not inputs:
                return
            arc = max(inputs, key=inputs.__getitem__)
            number, there, place = arc.place, inputs[arc], self._net.places[arc.place]
            if there < times[mode][arc.transition] - TIME_TOLERANCE:
                return
            needs = f"{words.task(mode)} needs {words.name(number)}, which"
            if there < self._presolve.first_there(number, math.inf):
                delivery = min(place.arrivals, key=lambda each: abs(each.released - there))
                yield f"{needs} {self._comes(delivery)}"
                return
            if place.delay:
                yield f"{needs} is in quarantine until {words.when(there, 4)}"

    def _there(self, mode: Mode, arc: Arc) -> float:
        """When the least that a lot needs to begin with can be there."""
        least = 0.0 if arc.flows else -arc.amount(mode.sizes[0]) * (1 - AMOUNT_EPS)
        return self._presolve.first_there(arc.place, max(least, math.ulp(0.0)))

    def _closed(self, mode: Mode, ready: float) -> Iterator[str]:
        """How its calendar holds up a mode whose inputs are `ready` at that time."""
        if mode.unit < 0 or (calendar := self._net.units[mode.unit].calendar) is None:
            return
        words, times = self._words, self._presolve.times.get(mode)
        opens = next((start for start, _ in calendar.open_spans(ready, math.inf)), math.inf)
        start = times[mode.enter] if times else math.inf
        task, unit, since = words.task(mode), words.unit(mode), f" from {words.when(ready)}"
        if opens == math.inf:
            yield f"the calendar of {unit} is closed{since} on"
        elif start > opens + TIME_TOLERANCE and any(lag.breaks == AVOIDS for lag in mode.lags):
            period = f"{since} until {words.when(start)}" if times else f"{since} on"
            yield f"{task} fits into no open period of {unit}{period} ({breaks_hint(mode)})"
        elif not times:
            yield f"the calendar of {unit} has too little open time for {task}{since} on"
        elif opens > ready + TIME_TOLERANCE:
            yield f"the calendar of {unit} is closed{since} until {words.when(opens)}"
        if times and any(lag.breaks != RUNS_ON for lag in mode.lags):
            pieces = calendar.pieces(start, times[mode.leave] - TIME_TOLERANCE)
            if (closes := next((a for a, _, is_open in pieces if not is_open), None)) is not None:
                yield f"{task} is held up when {unit} closes at {words.when(closes)}"

    def _never(self, number: int) -> str:
        """Why no lot ever gives to a place."""
        words, chain, seen = self._words, list[str](), {number}
        while makers := [mode for mode, _ in self._makers(number)]:
            maker = next((mode for mode in makers if mode in self._presolve.envelopes), None)
            if maker is None:
                return ", and ".join([*chain, self._blocked(makers[0])])
            inputs = {arc: self._there(maker, arc) for arc in self._presolve.awaited(maker)}
            lacking = next((arc for arc, time in inputs.items() if time == math.inf), None)
            if lacking is None:
                closed = self._closed(maker, max(inputs.values(), default=0.0))
                return ", and ".join([*chain, next(closed, f"{words.task(maker)} can never run")])
            number = lacking.place
            stock = words.amount(number, self._net.places[number].supply)
            there = f"only {stock:g}" if stock else "none"
            chain.append(
                f"{words.task(maker)} needs {words.name(number)}, of which there is {there}"
            )
            if number in seen:
                return ", and ".join(chain)
            seen.add(number)
        last = self._misfit(number) or f"no task that may run makes {words.name(number)}"
        return ", and ".join([*chain, last])

    def _blocked(self, mode: Mode) -> str:
        """Its own cause, or that of a role that it is tied to."""
        activity = next(a for a in self._net.activities if any(mode in role for role in a.roles))
        others = (role[0] for role in activity.roles if all(m in self._causes for m in role))
        return self._causes[mode if mode in self._causes else next(others)]

    def _misfit(self, number: int) -> str | None:
        """Why a batch that would give to a place can never run."""
        for misfit in self._compiled.misfits:
            mode, arc = misfit.mode, misfit.arc
            if any(each.gives and each.place == number for each in mode.arcs):
                verb, other = ("gives", "taken") if arc.gives else ("takes", "there")
                return (
                    f"{self._words.name(arc.place)} has {self._words.room(arc.place)}, and the "
                    f"sizes cannot agree: {source_of(mode).operation} {verb} at least "
                    f"{abs(arc.amount(mode.sizes[0])):g} of it, but at most {misfit.most:g} can be "
                    f"{other} at once"
                )
        return None

    def _made_too_soon(self, number: int, opens: float, deadline: float) -> str | None:
        """Whether calendars leave no time to make what is still fresh when a demand `opens`."""
        place, words = self._net.places[number], self._words
        first, last = opens - place.life, deadline - place.delay
        if first <= 0:
            return None
        makers = [each for each in self._makers(number) if each[0] in self._presolve.times]
        if not makers or any(self._may_give(*each, first, last) for each in makers):
            return None
        units = " or ".join(dict.fromkeys(words.unit(mode) for mode, _ in makers))
        until = f" to {words.when(last)}" if last < math.inf else " on"
        return (
            f"what is made before {words.when(first)} passes {words.shelf_life(number)}, and the "
            f"calendar of {units} lets no batch give it from then{until}"
        )

    def _may_give(self, mode: Mode, arc: Arc, first: float, last: float) -> bool:
        """Between two times. Only a plain batch whose duration is a line is ever ruled out."""
        envelope = self._presolve.envelopes[mode]
        calendar = self._net.units[mode.unit].calendar if mode.unit >= 0 else None
        if calendar is None or envelope.activity.pinned or len(envelope.lags) != 1:
            return True
        (lag,) = mode.lags
        if lag.duration.surface or lag.duration == ZERO or lag.fouling:
            return True
        shortest, longest = sorted(map(lag.duration.at, mode.sizes))
        head = shortest if arc.transition == mode.leave and lag.breaks != PAUSES else 0.0
        tail = lag.spare + (longest if lag.breaks == RUNS_ON else 0.0)
        since, until = first - tail - 2 * TIME_TOLERANCE, last - head + 2 * TIME_TOLERANCE
        spans = calendar.open_spans(max(0.0, since - head), until + head)
        return any(start <= until and end >= since for start, end in spans)

"""The modes that a calendar, a limit or a shelf life keeps from ever running, each with why."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

from ...milp._interface import Presolve
from ...petri._interface import (
    AVOIDS,
    TIME_TOLERANCE,
    Activity,
    Arc,
    Claim,
    HybridNet,
    Mode,
    Place,
    Unit,
)
from ...plantnet._interface import CompiledPlant, source_of
from .wording import Wording

_BEYOND = 1e-4
"""Work is too long for a period, or a rate too high for a limit, if it passes it by this share."""
_MOST_NOTES = 3


class Blocked:
    """`causes` has those modes, and `presolve` is that of the net without them."""

    def __init__(self, compiled: CompiledPlant) -> None:
        self._net, self._words = compiled.net, Wording(compiled)
        self.presolve, self.causes = Presolve(compiled.net), dict[Mode, str]()
        self._by_itself = dict(self._found(stocks=False))
        while found := dict(self._found(stocks=True)):
            self.causes |= found
            self.presolve = Presolve(self._without())

    def notes(self, said: Sequence[str]) -> list[str]:
        """For each task that a calendar or a limit keeps off a unit, whatever else is done."""
        modes = defaultdict[str, list[Mode]](list)
        for mode in self._net.modes if self._by_itself else ():
            modes[str(source_of(mode).operation) if mode.source else ""].append(mode)
        notes = [
            f"No batch of {operation} can run: {self._by_itself[ways[0]]}."
            for operation, ways in modes.items()
            if all(mode in self._by_itself for mode in ways)
            if not any(self._by_itself[ways[0]] in text for text in said)
        ]
        if (more := len(notes) - _MOST_NOTES) > 1:
            notes[_MOST_NOTES:] = [f"A calendar or a limit keeps {more} more tasks off a unit."]
        return notes

    def _without(self) -> HybridNet:
        activities = (
            replace(a, roles=tuple(tuple(m for m in r if m not in self.causes) for r in a.roles))
            for a in self._net.activities
        )
        return replace(self._net, activities=tuple(a for a in activities if all(a.roles)))

    def _found(self, stocks: bool) -> Iterator[tuple[Mode, str]]:
        for mode, envelope in self.presolve.envelopes.items():
            activity = envelope.activity
            if activity.pinned or not mode.source or _counts_when_empty(activity, mode):
                continue
            cause = self._closed(mode) or self._above_limit(mode)
            if cause := cause or (self._too_old(mode) if stocks else None):
                yield mode, cause

    def _closed(self, mode: Mode) -> str | None:
        net, words = self._net, self._words
        if mode.unit < 0 or (calendar := net.units[mode.unit].calendar) is None:
            return None
        opens = next((start for start, _ in calendar.open_spans(0.0, math.inf)), math.inf)
        if opens == math.inf:
            return f"the calendar of {words.unit(mode)} is never open"
        lengths, longest = self.presolve.envelopes[mode].lengths, calendar.longest_period
        for lag in (lag for lag in mode.lags if lag.breaks == AVOIDS):
            if (work := float(lengths[lag.number].min())) > longest * (1 + _BEYOND):
                return (
                    f"{words.task(mode, lag)} takes at least {words.length(work)}, and the longest "
                    f"open period of {words.unit(mode)} lasts {words.length(longest)} "
                    f"({breaks_hint(mode)})"
                )
        return None

    def _above_limit(self, mode: Mode) -> str | None:
        words, lengths = self._words, self.presolve.envelopes[mode].lengths
        for claim, rate in _excessive(self._net, mode):
            place, lag = self._net.places[claim.place], mode.lag_of(claim)
            length = lengths[lag.number]
            from_start = not (claim.begins or lag.duration.surface) and length.max() > 0
            if from_start or length.min() > claim.begins * (1 + _BEYOND):
                rate, limit = (words.amount(claim.place, x) for x in (rate, place.initial))
                return (
                    f"{words.task(mode, lag)} uses {place.name!r} at a rate of at least {rate:g}, "
                    f"and its limit is {'never above' if place.limit else 'only'} {limit:g}"
                )
        return None

    def _too_old(self, mode: Mode) -> str | None:
        """An input that nothing makes has expired whenever the mode could take it."""
        words, times = self._words, self.presolve.times.get(mode, [])
        for arc in (arc for arc in mode.arcs if times and not arc.gives):
            place, earliest = self._net.places[arc.place], times[arc.transition]
            if place.life == math.inf or self.presolve.first_there(arc.place, math.inf) < math.inf:
                continue
            fresh = [(max(start, earliest), end) for start, end, _ in fresh_periods(place)]
            if not fresh or any(self._may_take(mode, arc, *period) for period in fresh):
                continue
            last, name = max(end for _, end in fresh), words.name(arc.place)
            passes = f"{name} has passed {words.shelf_life(arc.place)} by {words.when(last)}"
            if last < earliest:
                return (
                    f"{passes}, and {words.task(mode)} can take it only at {words.when(earliest)}"
                )
            return f"{passes}, and {words.task(mode)} cannot start while any of it is fresh"
        return None

    def _may_take(self, mode: Mode, arc: Arc, start: float, end: float) -> bool:
        calendar = self._net.units[mode.unit].calendar if mode.unit >= 0 else None
        end += 2 * TIME_TOLERANCE
        if calendar is None or arc.transition != mode.enter:
            return start <= end
        return any(calendar.open_spans(start, end))


def blocked_setups(compiled: CompiledPlant) -> list[str]:
    """A note for each unit with a set-up that its limit never allows for long enough."""
    net, words, notes = compiled.net, Wording(compiled), list[str]()
    for number, unit in enumerate(net.units):
        tasks = {m.colour: words.task(m) for m in net.modes if m.unit == number and m.source}
        for claim in (claim for claim in unit.setup_claims if claim.place >= 0):
            place = net.places[claim.place]
            longest = {rate: _longest_loan(place, unit, rate) for rate in set(claim.rates.flat)}
            found = (
                f"The changeover of {unit.name!r} from {tasks[a]} to {tasks[b]} can never be "
                f"worked: it needs {place.name!r} at a rate of {words.amount(claim.place, rate):g} "
                f"for {words.length(length)}, and the limit allows that for "
                f"{words.length(longest[rate])} at most."
                for a, b in product(tasks, tasks)
                if (rate := claim.rates[a, b])
                and (length := unit.setup_times[a, b]) > longest[rate] * (1 + _BEYOND)
            )
            notes += islice(found, 1)
    return notes[:_MOST_NOTES]


def _longest_loan(place: Place, unit: Unit, rate: float) -> float:
    """A bound on how long a set-up can have a rate. Its unit's closed time may bridge gaps."""
    if rate > place.initial * (1 + _BEYOND):
        return 0.0
    if place.limit is None or unit.calendar:
        return math.inf
    enough = tuple(float(value * (1 + _BEYOND) >= rate) for value in place.limit.values)
    return replace(place.limit, values=enough).longest_period


def may_be_blocked(net: HybridNet) -> bool:
    """Whether it has a calendar, or a rate above its limit."""
    too_high = (each for mode in net.modes for each in _excessive(net, mode))
    return any(unit.calendar for unit in net.units) or any(too_high)


def _excessive(net: HybridNet, mode: Mode) -> Iterator[tuple[Claim, float]]:
    """The claims whose least rate is above the highest limit, each with that rate."""
    for claim in (claim for claim in mode.claims if claim.place >= 0 and not claim.rate.surface):
        rate = min(map(claim.rate.at, mode.sizes))
        if rate > net.places[claim.place].initial * (1 + _BEYOND):
            yield claim, rate


def fresh_periods(place: Place) -> list[tuple[float, float, float]]:
    """From when until when each amount that no lot gives can be taken."""
    periods = [(each.released, each.time + place.life, each.amount) for each in place.arrivals]
    return [each for each in [(0.0, place.life, place.initial), *periods] if each[2]]


def breaks_hint(mode: Mode) -> str:
    operation = source_of(mode).operation
    pause = "" if operation.model else "'breaks: pause' lets work stop while a unit is closed, and "
    return f"{pause}'breaks: run' lets it run on unattended"


def _counts_when_empty(activity: Activity, mode: Mode) -> bool:
    """Whether a lot of the size 0, which takes nothing in this mode, still moves something."""
    arcs = (arc for role in activity.roles for each in role for arc in each.arcs)
    return not mode.sizes[0] and any(arc.constant for arc in arcs)

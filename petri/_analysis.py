"""What can happen in a net, whatever its timing."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..inputs import InputError
from ..inputs._interface import FilePath, Reported, number, shown, unknown
from ..runs._interface import Progress, quiet
from . import _classes
from ._coverability import cover
from ._files import load_net
from ._firing import FiringRule
from ._invariants import Semiflows, place_invariants, structural_limits, transition_invariants
from ._limits import Deadline, Stop
from ._net import Net
from ._packing import unpacked
from ._space import StateSpace
from ._space_kernels import GOAL

_REASONS: dict[Stop | None, str] = {
    "markings": "it reached the limit on markings",
    "time": "it reached the time limit",
    "memory": "it reached the limit on memory",
    "tokens": "a place would hold 2^62 tokens or more",
    "interrupt": "it was interrupted",
    "unbounded": "the net is unbounded, so its markings never end",
}


@dataclass(frozen=True, slots=True)
class Deadlock:
    """A shortest `path` of firings to a dead `marking`: a goal only if none other was found."""

    path: tuple[str, ...]
    marking: dict[str, int]
    is_goal: bool


@dataclass(frozen=True, slots=True)
class Witness:
    """After `prefix`, the firings of `pump` can repeat for ever, and each round adds `gain`."""

    prefix: tuple[str, ...]
    pump: tuple[str, ...]
    gain: dict[str, int]


@dataclass(frozen=True, slots=True)
class Bound:
    """The most tokens in a place: `at_least` is reached, and `at_most` is proved.

    Both are infinite if the place is unbounded, and `at_most` alone if nothing is proved.
    """

    at_least: float
    at_most: float

    @property
    def exact(self) -> int | None:
        return int(self.at_most) if self.at_least == self.at_most != math.inf else None


@dataclass(frozen=True, slots=True)
class Invariants:
    """The `minimal` invariants as weights by name: all of them if `complete`."""

    minimal: tuple[dict[str, int], ...]
    complete: bool


@dataclass(frozen=True, kw_only=True)
class Analysis(Reported):
    """The markings, bounds and invariants of an untimed net.

    Unless it is `complete`, the counts are those of the markings seen, and `stopped_by` says why.
    `classes` counts the legal, robust, dangerous and forbidden markings; it needs a goal, and an
    analysis that did not stop short.
    """

    net: Net = field(repr=False)
    markings: int
    dead_markings: int
    complete: bool
    stopped_by: Stop | None
    deadlock: Deadlock | None
    witness: Witness | None
    bounds: Mapping[str, Bound]
    place_invariants: Invariants
    transition_invariants: Invariants
    classes: Mapping[str, int] | None
    seconds: float
    _space: StateSpace = field(repr=False, compare=False)

    @property
    def bounded(self) -> bool | None:
        """Whether every place has a bound; None if that is not known."""
        if any(bound.at_least == math.inf for bound in self.bounds.values()):
            return False
        return all(bound.at_most < math.inf for bound in self.bounds.values()) or None

    @property
    def reason(self) -> str | None:
        """Why it stopped short, in words."""
        return _REASONS.get(self.stopped_by)

    def each_marking(self, kind: str = "reachable") -> Iterator[dict[str, int]]:
        """The `reachable`, `dead`, `legal`, `robust`, `dangerous` or `forbidden` markings.

        Those that are fewer firings from the start come first.
        """
        if kind not in _classes.KINDS:
            raise unknown("kind of marking", kind, _classes.KINDS)
        if kind in _classes.CLASSES and self.classes is None:
            cause = f"the analysis stopped short: {self.reason}"
            cause = cause if self.net.goal else "the net has no goal"
            raise InputError(f"the {kind} markings are not known, since {cause}.")
        return (
            dict(zip(self.net.places, counts, strict=True))
            for _, words, flags in self._space.chunks()
            for counts in unpacked(
                self._space.fields, words[_classes.of_kind(kind, flags)]
            ).tolist()
        )

    def to_dict(self) -> dict[str, Any]:
        """The analysis as it stands in JSON."""
        finite = {p: bound for p, bound in self.bounds.items() if bound.at_least < math.inf}
        return {
            "places": len(self.net.places),
            "transitions": len(self.net.transitions),
            "markings": self.markings,
            "dead_markings": self.dead_markings,
            "bounded": self.bounded,
            "complete": self.complete,
            "stopped_by": self.stopped_by,
            **{f"{kind}_markings": (self.classes or {}).get(kind) for kind in _classes.CLASSES},
            "deadlock": self.deadlock and _plain(self.deadlock),
            "witness": self.witness and _plain(self.witness),
            "bounds": {place: bound.exact for place, bound in self.bounds.items()},
            "unbounded_places": [place for place in self.bounds if place not in finite],
            "open_bounds": {
                place: [bound.at_least, bound.at_most if bound.at_most < math.inf else None]
                for place, bound in finite.items()
                if bound.exact is None
            },
            "place_invariants": _plain(self.place_invariants),
            "transition_invariants": _plain(self.transition_invariants),
            "seconds": self.seconds,
        }


def _plain(record: Any) -> dict[str, Any]:
    values = ((key, getattr(record, key)) for key in record.__slots__)
    return {key: list(value) if isinstance(value, tuple) else value for key, value in values}


def analyze(
    net: Net | FilePath,
    *,
    max_markings: int = 10_000_000,
    time_limit: float | None = None,
    max_memory: float = 1600,
    progress: Progress = quiet,
) -> Analysis:
    """Explore a net, or the net in a file, one firing at a time and without regard to timing.

    It stops short at `max_markings`, after `time_limit` seconds, when the markings fill
    `max_memory` megabytes, on Ctrl-C, and once the net proves unbounded.
    """
    _require("the limit on markings", max_markings, 1)
    _require("the limit on memory", max_memory, 1)
    if time_limit not in (None, math.inf):
        _require("the time limit", time_limit, 0)
    net = net if isinstance(net, Net) else load_net(net, timed=False)
    deadline, rule = Deadline(math.inf if time_limit is None else time_limit), FiringRule(net)
    with deadline.catching_ctrl_c():
        progress("Finding invariants")
        of_places = place_invariants(rule, lambda: deadline.passed(0.15))
        of_transitions = transition_invariants(rule, lambda: deadline.passed(0.3))
        limits = structural_limits(rule, of_places)
        space = StateSpace(rule, limits, int(max_markings), max_memory * 1e6)
        stop = space.explore(deadline, progress)
        complete, classes = stop is None, None
        _classes.flag_goals(space)
        if complete and net.goal and not (stop := _classes.flag_legal(space, deadline, progress)):
            classes = {kind: _classes.count_of(kind, space) for kind in _classes.CLASSES}
        space.drop_table()
        witness = _witness(space)
        return Analysis(
            net=net,
            markings=space.count,
            dead_markings=_classes.count_of("dead", space),
            complete=complete,
            stopped_by=stop,
            deadlock=_deadlock(space),
            witness=witness,
            bounds=_bounds(space, space.peak.tolist() if complete else limits, witness, deadline),
            place_invariants=_named(of_places, rule.places),
            transition_invariants=_named(of_transitions, rule.transitions),
            classes=classes,
            seconds=deadline.elapsed,
            _space=space,
        )


def _require(what: str, value: Any, least: float) -> None:
    try:
        if number(value) < least:
            raise InputError(f"must be at least {least}, not {shown(value)}.")
    except InputError as error:
        raise InputError(f"{what}: {error.cause}") from None


def _named(flows: Semiflows, names: Sequence[str]) -> Invariants:
    minimal = tuple({names[k]: weight for k, weight in v.items()} for v in flows.vectors)
    return Invariants(minimal, flows.complete)


def _deadlock(space: StateSpace) -> Deadlock | None:
    if (dead := _classes.nearest_dead(space)) is None:
        return None
    return Deadlock(space.path(dead), space.marking(dead), bool(space.store.flags[dead] & GOAL))


def _witness(space: StateSpace) -> Witness | None:
    if space.pump is None:
        return None
    begin, end = space.pump
    before, after = space.marking(begin), space.marking(end)
    gain = {place: after[place] - count for place, count in before.items() if after[place] > count}
    return Witness(space.path(begin), space.path(end, begin), gain)


def _bounds(
    space: StateSpace, limits: Sequence[int | None], witness: Witness | None, deadline: Deadline
) -> dict[str, Bound]:
    reached: list[float] = space.peak.tolist()
    proved = [math.inf if limit is None else limit for limit in limits]
    if witness:
        coverage = cover(space.rule, witness.gain, deadline.passed)
        reached = list(map(max, reached, coverage.peaks))
        proved = reached if coverage.complete else proved
    gain = witness.gain if witness else {}
    return {
        place: Bound(math.inf, math.inf) if place in gain else Bound(low, high)
        for place, low, high in zip(space.rule.places, reached, proved, strict=True)
    }

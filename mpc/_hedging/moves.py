"""The plans that a walk is offered. The list search and the fixed-order LP make them.

Most of their moves never reach the judge: a short annealing, on the true net or on a padded one,
has screened them by that net's cost.
"""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap

from ...milp._interface import Presolve, tuned, without_empty_lots
from ...petri._interface import HybridNet, Lot, Run
from ...runs._interface import Budget
from .._scheduling.lists import Listing, ListSearch, guide_of
from .._scheduling.parameters import PARAMETERS as SEARCH
from .padding import Found
from .parameters import PARAMETERS
from .stage import Packed, Packer, Stage

_MEMORY = 0.995
"""What a kind of move has gained and spent counts so much less with each later turn."""


@dataclass(frozen=True, slots=True, eq=False)
class Draft:
    """A `run` of the true net, and the `listing` from which its moves start.

    If it came from a padded net, its `origin` has the number of that net and its list there. A list
    may be placed quite differently in two nets.
    """

    run: Run
    packed: Packed
    listing: Listing
    origin: tuple[int, Listing | None] | None = None

    def listing_for(self, number: int) -> Listing:
        """That from which to go on in a padded net."""
        own = self.origin[1] if self.origin and self.origin[0] == number else None
        return own or self.listing

    @property
    def key(self) -> object:
        """The same for two drafts that would be carried out alike."""
        return tuple(
            sorted(
                (modes, round(size, 9), tuple(round(time, 9) for time in times), slacks)
                for _, modes, size, times, slacks, _ in self.packed
            )
        )


@dataclass(frozen=True, slots=True)
class _Side:
    """A net on which moves are made, and its `number` among the padded ones or -1."""

    number: int
    net: HybridNet
    packer: Packer
    lists: ListSearch


@dataclass(slots=True)
class Kind:
    """A way to `make` a draft from another, with the `gains` that its `work` has brought."""

    make: Callable[[Draft, float, Budget], Draft | None]
    gains: float = 1.0
    work: float = 0.0


class Moves:
    """On a stage's net and on some `padded` ones, for runs that are about like these `lots`."""

    def __init__(
        self,
        stage: Stage,
        padded: Sequence[HybridNet],
        lots: Sequence[Lot],
        rng: random.Random,
        is_timed: bool,
    ) -> None:
        self._rng, self._lots, packed = rng, max(1, len(lots)), stage.packer.pack(lots)

        def side(number: int, net: HybridNet) -> _Side:
            packer, room = Packer(net), 1 + len(lots) + 2 * (len(lots) < 4)
            lists = ListSearch(
                Presolve(net), guide_of(packer.unpack(packed)), rng, room, number < 0
            )
            lists.is_timed = is_timed
            return _Side(number, net, packer, lists)

        self._true = side(-1, stage.net)
        sides = [self._true, *starmap(side, enumerate(padded))]
        self.kinds = [Kind(self._step, 3.0), *(Kind(partial(self._burst, s)) for s in sides)]
        net = stage.net
        sized = any(mode.sizes[0] < mode.sizes[1] for mode in net.modes)
        if sized and any(mode.execution.yields for mode in net.modes):
            self.kinds.append(Kind(self._nudged))
        tunable = sized or net.is_curved or self._true.lists.waiting_pays
        if tunable and len(lots) <= SEARCH.few_lots:
            self.kinds += [Kind(partial(self._priced, each)) for each in sides]

    def some_kind(self) -> Kind:
        """Those that have gained more for their work get more of it."""
        for kind in self.kinds:
            kind.gains, kind.work = max(1.0, _MEMORY * kind.gains), _MEMORY * kind.work
        first = self.kinds[0]
        return min(self.kinds, key=lambda kind: kind.work / kind.gains / (1 + (kind is first)))

    def drafts_of(self, run: Run, budget: Budget) -> list[Draft]:
        """A run of the true net at its own times, and as its list has it."""
        lists = self._true.lists
        lists.fit(run.lots, lists.waiting_pays, budget)
        own = Draft(run, self._true.packer.pack(run.lots), lists.listing())
        return [own, *filter(None, [self._listed(math.inf, budget)])]

    def from_padded(self, number: int, found: Found, idle: bool, budget: Budget) -> Iterator[Draft]:
        """A run of a padded net: by its list, by its order, and if `idle` also at its times."""
        lists, lots, listing = self._true.lists, self._true.packer.unpack(found[0]), found[1]
        ways = [partial(lists.restore, listing)] if listing else []
        ways += [partial(lists.fit, lots, waits) for waits in (False, True)[: 1 + idle]]
        for way in ways:
            way(budget)
            if draft := self._listed(math.inf, budget):
                yield replace(draft, origin=(number, listing))

    def _listed(self, most: float, budget: Budget) -> Draft | None:
        """The true net's present list, if it keeps the rule and costs no more than `most`."""
        if (run := self._true.lists.last_run(most, budget)) is None:
            return None
        run = without_empty_lots(self._true.net, run)
        return Draft(run, self._true.packer.pack(run.lots), self._true.lists.listing())

    def _shake(self, side: _Side, draft: Draft, budget: Budget) -> None:
        side.lists.restore(draft.listing, budget, self._rng.random() < 0.9)
        for _ in range(self._rng.choice([1, 1, 1, 2, 2, 3])):
            side.lists.perturb(budget)

    def _step(self, draft: Draft, most: float, budget: Budget) -> Draft | None:
        """Moves that the net's cost does not judge, such as a spare lot or some idle time."""
        self._shake(self._true, draft, budget)
        return self._listed(most, budget)

    def _nudged(self, draft: Draft, most: float, budget: Budget) -> Draft | None:
        """A little more or less: of one lot, of those of its activity, or of all. The list search
        would trim away what only a low yield needs."""
        rng, net, listing = self._rng, self._true.net, draft.listing
        if not (activities := listing["activity"]):
            return None
        chosen, reach = rng.randrange(len(activities)), rng.randrange(3)
        factor, sizes = 1 + rng.choice([-0.2, 0.2]) * 100 ** -rng.random(), list(listing["size"])
        for k, (activity, mode) in enumerate(zip(activities, listing["mode"], strict=True)):
            if (k == chosen, activity == activities[chosen], True)[reach]:
                low, high = net.modes[mode].sizes
                sizes[k] = min(max(sizes[k] * factor, low), high)
        self._true.lists.restore(listing | {"size": sizes}, budget)
        return self._listed(most, budget)

    def _burst(self, side: _Side, draft: Draft, most: float, budget: Budget) -> Draft | None:
        rng, lists = self._rng, side.lists
        lists.restore(draft.listing_for(side.number), budget)
        work = PARAMETERS.burst * self._lots * 30 ** -rng.random()
        lists.anneal(PARAMETERS.burst_acceptance * 30 ** -rng.random(), -math.inf, work, budget)
        listing, score, true = lists.listing(), lists.score, self._true
        true.lists.restore(listing, budget)
        if side is true:
            return self._listed(most, budget)
        if true.lists.score > score:
            lists.restore(listing, budget)
            true.lists.fit(true.packer.unpack(side.packer.pack(lists.last_lots())), False, budget)
        found = self._listed(most, budget)
        return found and replace(found, origin=(side.number, listing))

    def _priced(self, side: _Side, draft: Draft, most: float, budget: Budget) -> Draft | None:
        """The sizes, the recipes and the waits that suit a net best, after some moves."""
        self._shake(side, draft, budget)
        if (run := tuned(side.net, side.lists.last_lots(), budget)) is None:
            return None
        if side is self._true:
            run = without_empty_lots(side.net, run)
            return self.drafts_of(run, budget)[0] if run.cost <= most else None
        lots = self._true.packer.unpack(side.packer.pack(run.lots))
        idle = self._rng.random() < (0.7 if self._true.lists.waiting_pays else 0.1)
        self._true.lists.follow(lots, idle, False, budget)
        return self._listed(most, budget)

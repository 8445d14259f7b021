"""The plans that a walk is offered. The list search and the fixed-order LP make them.

Most of their moves never reach the judge: a short annealing, on the true net or on a padded one,
has screened them by that net's cost.
"""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ...milp._interface import Presolve, tuned
from ...petri._interface import HybridNet, Lot, Run
from ...runs._interface import Budget
from .._scheduling.lists import ListSearch, guide_of
from .._scheduling.parameters import PARAMETERS as SEARCH
from .parameters import PARAMETERS
from .stage import Packed, Packer, Stage

_MEMORY = 0.995
"""What a kind of move has gained and spent counts so much less with each later turn."""


@dataclass(frozen=True, slots=True, eq=False)
class Draft:
    """A `run` of the true net, of which the `waiting` lots begin later than they could."""

    run: Run
    packed: Packed
    waiting: frozenset[Lot]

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
    """A net on which moves are made."""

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

        def side(net: HybridNet, idles: bool) -> _Side:
            packer, room = Packer(net), 1 + len(lots) + 2 * (len(lots) < 4)
            lists = ListSearch(Presolve(net), guide_of(packer.unpack(packed)), rng, room, idles)
            lists.is_timed = is_timed
            return _Side(net, packer, lists)

        self._true = side(stage.net, True)
        sides = [self._true, *(side(net, False) for net in padded)]
        self.kinds = [Kind(self._step, 3.0), *(Kind(partial(self._burst, s)) for s in sides)]
        net = stage.net
        tunable = any(m.sizes[0] < m.sizes[1] for m in net.modes) or net.is_curved
        if (tunable or self._true.lists.waiting_pays) and len(lots) <= SEARCH.few_lots:
            self.kinds += [Kind(partial(self._priced, each)) for each in sides]

    def some_kind(self) -> Kind:
        """Those that have gained more for their work get more of it."""
        for kind in self.kinds:
            kind.gains, kind.work = max(1.0, _MEMORY * kind.gains), _MEMORY * kind.work
        first = self.kinds[0]
        return min(self.kinds, key=lambda kind: kind.work / kind.gains / (1 + (kind is first)))

    def draft_of(self, run: Run) -> Draft:
        """A run of the true net, at its own times."""
        waiting = run.lots if self._true.lists.waiting_pays else ()
        return Draft(run, self._true.packer.pack(run.lots), frozenset(waiting))

    def from_padded(self, packed: Packed, idle: bool, budget: Budget) -> Draft | None:
        """With each unit's order as it is, and as early as can be; or if `idle`, no earlier than in
        the padded net."""
        lots = self._true.packer.unpack(packed)
        self._true.lists.follow(lots, lots if idle else (), False, budget)
        return self._listed(math.inf, budget)

    def _listed(self, most: float, budget: Budget) -> Draft | None:
        """The true net's present list, if it keeps the rule and costs no more than `most`."""
        found = self._true.lists.last_run(most, budget)
        return found and Draft(found[0], self._true.packer.pack(found[0].lots), found[1])

    def _take_up(self, side: _Side, draft: Draft, budget: Budget) -> None:
        lots = draft.run.lots if side is self._true else side.packer.unpack(draft.packed)
        waiting = [t for t, own in zip(lots, draft.run.lots, strict=True) if own in draft.waiting]
        if side is not self._true and not side.lists.waiting_pays:
            waiting = []
        side.lists.follow(lots, waiting, self._rng.random() < 0.3, budget)

    def _shake(self, side: _Side, draft: Draft, budget: Budget) -> None:
        self._take_up(side, draft, budget)
        for _ in range(self._rng.choice([1, 1, 1, 2, 2, 3])):
            side.lists.perturb(budget)

    def _step(self, draft: Draft, most: float, budget: Budget) -> Draft | None:
        """Moves that the net's cost does not judge, such as a spare lot or some idle time."""
        self._shake(self._true, draft, budget)
        return self._listed(most, budget)

    def _back(self, side: _Side, lots: Sequence[Lot], most: float, budget: Budget) -> Draft | None:
        lots = self._true.packer.unpack(side.packer.pack(lots))
        idle = self._rng.random() < (0.7 if self._true.lists.waiting_pays else 0.05)
        self._true.lists.follow(lots, lots if idle else (), False, budget)
        return self._listed(most, budget)

    def _burst(self, side: _Side, draft: Draft, most: float, budget: Budget) -> Draft | None:
        rng, lists = self._rng, side.lists
        self._take_up(side, draft, budget)
        work = PARAMETERS.burst * self._lots * 30 ** -rng.random()
        lists.anneal(PARAMETERS.burst_acceptance * 30 ** -rng.random(), -math.inf, work, budget)
        lists.settle(budget)
        if side is self._true:
            return self._listed(most, budget)
        return self._back(side, lists.last_lots(), most, budget)

    def _priced(self, side: _Side, draft: Draft, most: float, budget: Budget) -> Draft | None:
        """The sizes, the recipes and the waits that suit a net best, after some moves."""
        self._shake(side, draft, budget)
        if (run := tuned(side.net, side.lists.last_lots(), budget)) is None:
            return None
        if side is self._true:
            return self.draft_of(run) if run.cost <= most else None
        return self._back(side, run.lots, most, budget)

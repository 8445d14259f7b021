"""The search of a hybrid net: it builds runs, and shares its work among ways to improve them."""

import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

from ...milp._interface import (
    Guide,
    Presolve,
    StateEquation,
    Variant,
    can_prove,
    count_variants,
    exact_step,
    is_exact,
    variants_of,
)
from ...petri._interface import SIGNIFICANT_GAIN, Lot, Mode
from ...runs._interface import Budget, LinearProgram, Progress, quiet
from .grid import Grid
from .incumbent import Incumbent
from .justification import can_justify
from .lists import ListSearch, guide_of
from .neighbourhoods import (
    Clock,
    Context,
    ListAnnealing,
    Neighbourhood,
    PricedAnnealing,
    Reordering,
    Resizing,
)
from .parameters import PARAMETERS, SHARES
from .partial_order import can_reorder
from .proofs import EventProof, GridProof
from .sketches import Sketcher
from .tree import Tree

_WORK_FOR_WHOLE_LOTS = 200
"""With less work than this, the state equation is solved as an LP and not as a MILP."""


class Search:
    """Offers runs and bounds to `incumbent`.

    The `method` is `auto`; `tree`, which does without PuLP; `milp`, which has only its models; or
    `local`, which has no model at all.
    """

    def __init__(
        self, incumbent: Incumbent, method: str, seed: int, progress: Progress = quiet
    ) -> None:
        self._incumbent, self._method, self._progress = incumbent, method, progress
        self._net, self._rng = incumbent.net, random.Random(seed)
        self._sized = any(mode.sizes[0] < mode.sizes[1] for mode in incumbent.net.modes)
        self.presolve = Presolve(incumbent.net)
        self._work: dict[Neighbourhood, float] = {}
        self._leader: Neighbourhood | None = None
        self._spent = self._spent_at_gain = 0.0
        self._guide: Guide | None = None
        self._begun = self.out_of_work = False
        self.stalled = False
        """Whether it has ended by itself, without a proof."""

    @cached_property
    def _variants(self) -> list[Variant]:
        few = self._method != "local" and count_variants(self._net) <= PARAMETERS.most_variants
        return list(variants_of(self._net)) if few else []

    def expected(self, budget: Budget) -> Mapping[Mode, float]:
        """Bound the cost, and say about how many lots of each mode a good run has."""
        if self._guide is None:
            hurried = budget.work_left < _WORK_FOR_WHOLE_LOTS or budget.seconds_left < 1
            incumbent, totals = self._incumbent, StateEquation(self.presolve, whole=not hurried)
            seconds = 0.2 + budget.seconds_left / 5
            if self._method != "local":
                incumbent.step = exact_step(self._net)
                incumbent.learn(totals.bound(seconds))
            self._guide = totals.guide(seconds)
        return self._guide.lots

    def begin(
        self, budget: Budget, drafts: Sequence[Sequence[Lot]] = (), clock: Clock | None = None
    ) -> None:
        """Build the first runs, also from `drafts` that need keep no rule.

        The annealings are timed by the `clock`, and else by the budget of `improve`.
        """
        incumbent, net = self._incumbent, self._net
        self.expected(budget)
        assert self._guide is not None
        known = [*drafts, incumbent.best.lots if incumbent.best else ()]
        self._lots = 1 + max(self._guide.count, *map(len, known))
        self._clock = clock
        if incumbent.settled or budget.spent:
            return
        if not net.modes:
            incumbent.learn(incumbent.cost)
            return
        if self._method != "milp":
            self._lists = ListSearch(self.presolve, self._guide, self._rng, self._lots)
            self._lists.is_timed = (clock or Clock(budget)).is_timed
            for lots in filter(None, drafts):
                self._lists.adopt(lots, budget)
            self._build(budget)
        self._begun = True
        self._lots = max(self._lots, len(incumbent.best.lots) if incumbent.best else 0)

    def resume(self, draft: Sequence[Lot], budget: Budget) -> None:
        """In place of `begin` and `improve`: one annealing from a draft that needs only repairs.

        Just its last run is replayed, which is most of what a short search would cost.
        """
        lists = ListSearch(self.presolve, guide_of(draft), self._rng, 1 + len(draft))
        lists.adopt(draft, budget)
        context = Context(self._incumbent, lists, self._rng, Clock(budget), 1 + len(draft))
        ListAnnealing(context, SHARES.main).cool(budget)
        if lists.best < self._incumbent.cost:
            self._incumbent.offer(lists.best_lots(), budget)

    def _build(self, budget: Budget) -> None:
        """Build lists by the default rules first, and then by randomised ones."""
        incumbent, lists = self._incumbent, self._lists
        part, clock, nearest = budget.part(), Clock(budget), None
        long = self._sized and self._lots > PARAMETERS.window
        share = PARAMETERS.long_building if long else PARAMETERS.building
        end = clock.now + min(share * clock.left, 3 * self._lots * (1 + long))
        for count in range(PARAMETERS.most_builds):
            lists.build(part)
            if lists.score[:2] != (0, 0) and not incumbent.best:
                nearest = min(filter(None, [nearest, (lists.score, count, lists.last_lots())]))
            if not count and lists.best < incumbent.cost:
                incumbent.offer(lists.best_lots(), part)
            if (
                incumbent.settled
                or budget.spent
                or (clock.now > end and (count > 5 or incumbent.best))
            ):
                break
        end = clock.now + PARAMETERS.campaigning * clock.left
        for _ in range(min(PARAMETERS.most_campaigns, 40 * self._lots) * lists.has_campaigns):
            if incumbent.settled or budget.spent or clock.now > end:
                break
            lists.build_campaigns(part)
        if lists.best < incumbent.cost:
            incumbent.offer(lists.best_lots(), part)
        if nearest and not incumbent.best:
            lists.adopt(nearest[2], part)

    def _neighbourhoods(self, budget: Budget, clock: Clock) -> Iterator[Neighbourhood]:
        incumbent, net, method = self._incumbent, self._net, self._method
        reach = 1.3 * max(incumbent.bound, self._guide.span if self._guide else 0.0) + 4.0
        grid = Grid(incumbent, self.presolve, self._variants, reach)
        on_grid = bool(self._variants) and grid.fits(budget.seconds_left)
        if method != "milp":
            yield from self._local(clock, on_grid)
        if self._variants and (on_grid or grid.slides) and method != "milp":
            yield Tree(incumbent, grid, self._rng)
        programs = _direct if method == "tree" else _in_pulp
        if on_grid and grid.fits(budget.work_left / 500):  # the root node heeds no work limit
            proof_grid = Grid(incumbent, self.presolve, self._variants, reach)
            yield GridProof(incumbent, proof_grid, programs, self._progress, method == "milp")
        if (
            self._variants
            and method != "tree"
            and not (on_grid and is_exact(net) and can_prove(net))
        ):
            yield EventProof(incumbent, self._variants, programs, self._progress, method == "milp")

    def _local(self, clock: Clock, on_grid: bool) -> Iterator[Neighbourhood]:
        """The shares follow from what can be chosen: sizes, lots, or only their sequence."""
        net, lots = self._net, self._lots
        context = Context(self._incumbent, self._lists, self._rng, clock, lots)
        sized = self._sized or net.is_curved
        borrows = any(claim.place >= 0 for mode in net.modes for claim in mode.claims)
        reorders = can_reorder(net) and lots > PARAMETERS.tiny
        one_way = len(net.modes) == len(net.activities)
        only_sequences = reorders and not sized and (not borrows or (one_way and can_justify(net)))
        waits = any(m.running_cost and any(g.spare for g in m.lags) for m in net.modes)
        waits = waits or bool(net.tariffs) or any(place.holding_cost for place in net.places)
        priced = (sized or waits) and lots <= PARAMETERS.few_lots and self._method != "local"
        long = lots > PARAMETERS.window
        if self._method != "local":
            share = SHARES.main if long else SHARES.resizing
            yield Resizing(context, share if sized or waits else SHARES.resizing_if_fixed)
        if reorders:
            yield Reordering(context, SHARES.main if only_sequences else SHARES.minor)
        mostly_priced = priced and (lots <= PARAMETERS.tiny or net.is_curved)
        share = SHARES.lists_beside_priced if mostly_priced else SHARES.main
        yield ListAnnealing(context, SHARES.minor if only_sequences else share)
        if priced:
            share = SHARES.main if mostly_priced else SHARES.priced_beside_lists
            share = SHARES.minor if on_grid else share
            shortfall = 20 * (1 + len(net.activities)) * self._lists.lot_cost
            yield PricedAnnealing(context, share, shortfall, Sketcher(self.presolve, self._rng))

    def improve(self, budget: Budget, gives_up: Callable[[], bool] = lambda: False) -> None:
        """Whichever neighbourhood is furthest behind its share works next. The proof on a short
        grid has its first turn sooner if the others have stopped gaining, or are near the bound.

        While it has no run, it returns as soon as it `gives_up`. It can then be called again.
        """
        if self._begun and not (self._work or self._incumbent.settled or budget.spent):
            self._work = dict.fromkeys(
                self._neighbourhoods(budget, self._clock or Clock(budget)), 0.0
            )
        incumbent, work = self._incumbent, self._work
        while not incumbent.settled and not budget.spent and (incumbent.best or not gives_up()):
            active = [each for each in work if not each.done]
            idle = self._spent - self._spent_at_gain
            proving = any(isinstance(each, GridProof) for each in active)
            if not active or (idle > self._patience() and not proving and self._may_stop(budget)):
                self.stalled = True
                return
            near = incumbent.cost - incumbent.bound < PARAMETERS.near * abs(incumbent.cost)
            for each in active if near or idle > self._spent_at_gain else ():
                promising = isinstance(each, GridProof) and each.is_short
                each.leads |= promising and idle > each.least_work / 4
            chosen = min(active, key=self._priority)
            work_slice = max(
                chosen.least_work, min(PARAMETERS.work_slice, self._lots, budget.work_left / 8)
            )
            if len(active) == 1 and chosen.least_work:
                work_slice = math.inf
            before, part, share = incumbent.cost, budget.part(work=work_slice), chosen.share
            chosen.work(part)
            part.spend(0.01)
            self._spent += part.work_done
            work[chosen] += part.work_done / share / (2 if chosen is self._leader else 1)
            if incumbent.cost < before - SIGNIFICANT_GAIN * abs(incumbent.cost):
                self._leader, self._spent_at_gain = chosen, self._spent
        self.out_of_work = budget.work_left <= 0

    def _patience(self) -> float:
        """The work without a gain after which the search may end. LP-priced moves get more."""
        lots, best = self._lots, self._incumbent.best
        expensive = any(
            isinstance(each, PricedAnnealing) and each.share > SHARES.minor for each in self._work
        )
        if expensive and best:
            lots = max(lots, len(best.lots))
        pairs = lots**2 * (max(1.0, lots / 5) if expensive else 1.0)
        usual = min(PARAMETERS.most_patience, 300 + PARAMETERS.patience * pairs)
        return max(usual, self._spent_at_gain)

    def _priority(self, each: Neighbourhood) -> float:
        work = self._work[each]
        return -1.0 if each.leads and not work else work + each.least_work / each.share

    def _may_stop(self, budget: Budget) -> bool:
        """A small net may stop when it stalls. A large one uses all of a finite budget."""
        return (
            self._lots <= PARAMETERS.few_lots
            or min(budget.seconds_left, budget.work_left) == math.inf
        )


def _direct(_: Budget) -> LinearProgram:
    return LinearProgram()


def _in_pulp(budget: Budget) -> LinearProgram:
    from ...milp._interface import PulpModel

    return PulpModel(lambda: budget.seconds_left)

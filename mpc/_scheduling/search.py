"""The search of a hybrid net: it builds runs, and shares its work among ways to improve them."""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from ...milp._grid import exact_step, is_exact
from ...milp._variants import Variant, can_prove, count_variants, variants_of
from ...petri._hybrid import Lot, Mode
from ...runs._budget import Budget
from ...runs._lp import LinearProgram
from ...runs._progress import Progress, quiet
from .grid import Grid
from .incumbent import Incumbent
from .justification import can_justify
from .lists import ListSearch
from .neighbourhoods import (
    Clock,
    ListAnnealing,
    Neighbourhood,
    PricedAnnealing,
    Reordering,
    Resizing,
    Workplace,
)
from .outlines import Prospects
from .parameters import PARAMETERS
from .partial_order import can_reorder
from .proofs import EventProof, GridProof
from .sketches import Sketcher
from .totals import Guide, Totals
from .tree import Tree

_MOST_VARIANTS = 2000
_WORK_FOR_WHOLE_LOTS = 200
"""With less, counting the lots of the totals whole would take too much of it."""


class Search:
    """Offers runs and bounds to `found`.

    The `method` is `auto`; `tree`, which does without PuLP; `milp`, which has only its models; or
    `local`, which has no model at all.
    """

    def __init__(
        self, found: Incumbent, method: str, seed: int, progress: Progress = quiet
    ) -> None:
        self._found, self._method, self._progress = found, method, progress
        self._net, self._rng = found.net, random.Random(seed)
        self._sized = any(mode.sizes[0] < mode.sizes[1] for mode in found.net.modes)
        self.prospects = Prospects(found.net)
        self._work: dict[Neighbourhood, float] = {}
        self._leader: Neighbourhood | None = None
        self._spent = self._spent_at_gain = 0.0
        self._guide: Guide | None = None
        self._begun = self.out_of_work = False
        self.stalled = False
        """Whether it has ended by itself, without a proof."""

    @cached_property
    def _variants(self) -> list[Variant]:
        """None for a net whose units have a past, which the models do not know."""
        fresh = all(unit.left == -math.inf and not unit.fouled for unit in self._net.units)
        few = self._method != "local" and fresh and count_variants(self._net) <= _MOST_VARIANTS
        return list(variants_of(self._net)) if few else []

    def expected(self, budget: Budget) -> Mapping[Mode, float]:
        """Bound the cost, and say about how many lots of each mode a good run has."""
        if self._guide is None:
            hurried = budget.work_left < _WORK_FOR_WHOLE_LOTS or budget.seconds_left < 1
            found, totals = self._found, Totals(self.prospects, whole=not hurried)
            seconds = 0.2 + budget.seconds_left / 5
            if self._method != "local":
                found.step = exact_step(self._net)
                found.learn(totals.bound(seconds))
            self._guide = totals.guide(seconds)
        return self._guide.lots

    def begin(
        self, budget: Budget, drafts: Sequence[Sequence[Lot]] = (), clock: Clock | None = None
    ) -> None:
        """Build the first runs, also from `drafts` that need keep no rule.

        The annealings are timed by the `clock`, and else by the budget of `improve`.
        """
        found, net = self._found, self._net
        self.expected(budget)
        assert self._guide is not None
        known = [*drafts, found.best.lots if found.best else ()]
        self._lots = 1 + max(self._guide.count, *map(len, known))
        self._clock = clock
        if found.settled or budget.spent:
            return
        if not net.modes:
            found.learn(found.cost)
            return
        if self._method != "milp":
            self._lists = ListSearch(self.prospects, self._guide, self._rng, self._lots)
            self._lists.is_timed = (clock or Clock(budget)).is_timed
            for lots in filter(None, drafts):
                self._lists.adopt(lots, budget)
            self._build(budget)
        self._begun = True
        self._lots = max(self._lots, len(found.best.lots) if found.best else 0)

    def _build(self, budget: Budget) -> None:
        """The plainest list first, and then others in any style."""
        found, lists = self._found, self._lists
        part, clock, nearest = budget.part(), Clock(budget), None
        long = self._sized and self._lots > PARAMETERS.window
        share = PARAMETERS.long_building if long else PARAMETERS.building
        end = clock.now + min(share * clock.left, 3 * self._lots * (1 + long))
        for count in range(PARAMETERS.most_builds):
            lists.build(part)
            if lists.score[:2] != (0, 0) and not found.best:
                nearest = min(filter(None, [nearest, (lists.score, count, lists.last_lots())]))
            if not count and lists.best < found.cost:
                found.offer(lists.best_lots(), part)
            if found.settled or budget.spent or (clock.now > end and (count > 5 or found.best)):
                break
        if lists.best < found.cost:
            found.offer(lists.best_lots(), part)
        if nearest and not found.best:
            lists.adopt(nearest[2], part)

    def _neighbourhoods(self, budget: Budget, clock: Clock) -> Iterator[Neighbourhood]:
        found, net, method = self._found, self._net, self._method
        reach = 1.3 * max(found.bound, self._guide.span if self._guide else 0.0) + 4.0
        grid = Grid(found, self.prospects, self._variants, reach)
        on_grid = bool(self._variants) and grid.fits(budget.seconds_left)
        if method != "milp":
            yield from self._local(clock, on_grid)
        if self._variants and (on_grid or grid.slides) and method != "milp":
            yield Tree(found, grid, self._rng)
        programs = _direct if method == "tree" else _in_pulp
        if on_grid and grid.fits(budget.work_left / 500):  # the root node heeds no work limit
            own = Grid(found, self.prospects, self._variants, reach)
            yield GridProof(found, own, programs, self._progress, method == "milp")
        if (
            self._variants
            and method != "tree"
            and not (on_grid and is_exact(net) and can_prove(net))
        ):
            yield EventProof(found, self._variants, programs, self._progress, method == "milp")

    def _local(self, clock: Clock, on_grid: bool) -> Iterator[Neighbourhood]:
        """The shares follow from what can be chosen: sizes, lots, or only their turns."""
        net, lots = self._net, self._lots
        place = Workplace(self._found, self._lists, self._rng, clock, lots)
        sized = self._sized or net.is_curved
        borrows = any(claim.place >= 0 for mode in net.modes for claim in mode.claims)
        reorders = can_reorder(net) and lots > PARAMETERS.tiny
        one_way = len(net.modes) == len(net.activities)
        only_turns = reorders and not sized and (not borrows or (one_way and can_justify(net)))
        waits = any(m.running_cost and any(g.spare for g in m.lags) for m in net.modes)
        priced = (sized or waits) and lots <= PARAMETERS.few_lots and self._method != "local"
        long = lots > PARAMETERS.window
        if self._method != "local":
            yield Resizing(place, 0.02 if not (sized or waits) else 1.0 if long else 0.25)
        if reorders:
            yield Reordering(place, 1.0 if only_turns else 0.1)
        mostly_priced = priced and (lots <= PARAMETERS.tiny or net.is_curved)
        yield ListAnnealing(place, 0.1 if only_turns else 0.3 if mostly_priced else 1.0)
        if priced:
            share = 0.1 if on_grid else 1.0 if mostly_priced else 0.5
            shortfall = 20 * (1 + len(net.activities)) * self._lists.lot_cost
            yield PricedAnnealing(place, share, shortfall, Sketcher(self.prospects, self._rng))

    def improve(self, budget: Budget) -> None:
        """Whichever neighbourhood is furthest behind its share works next. The proof on a short
        grid has its first turn sooner if the others have stopped gaining, or are near the bound."""
        if self._begun and not (self._work or self._found.settled or budget.spent):
            self._work = dict.fromkeys(
                self._neighbourhoods(budget, self._clock or Clock(budget)), 0.0
            )
        found, work = self._found, self._work
        while not found.settled and not budget.spent:
            active = [each for each in work if not each.done]
            idle = self._spent - self._spent_at_gain
            proving = any(isinstance(each, GridProof) for each in active)
            if not active or (idle > self._patience() and not proving and self._may_stop(budget)):
                self.stalled = True
                return
            near = found.cost - found.bound < PARAMETERS.near * abs(found.cost)
            for each in active if near or idle > self._spent_at_gain else ():
                hopeful = isinstance(each, GridProof) and each.is_short
                each.leads |= hopeful and idle > each.least_work / 4
            chosen = min(active, key=self._turn)
            stint = max(chosen.least_work, min(PARAMETERS.stint, self._lots, budget.work_left / 8))
            if len(active) == 1 and chosen.least_work:
                stint = math.inf
            before, part, share = found.cost, budget.part(work=stint), chosen.share
            chosen.work(part)
            part.spend(0.01)
            self._spent += part.work_done
            work[chosen] += part.work_done / share / (2 if chosen is self._leader else 1)
            if found.cost < before - 1e-5 * abs(found.cost):
                self._leader, self._spent_at_gain = chosen, self._spent
        self.out_of_work = budget.work_left <= 0

    def _patience(self) -> float:
        """The work without a gain after which the search may end. Priced moves are dearer."""
        lots, best = self._lots, self._found.best
        dear = any(isinstance(each, PricedAnnealing) and each.share > 0.4 for each in self._work)
        if dear and best:
            lots = max(lots, len(best.lots))
        pairs = lots**2 * (max(1.0, lots / 5) if dear else 1.0)
        usual = min(PARAMETERS.most_patience, 300 + PARAMETERS.patience * pairs)
        return max(usual, self._spent_at_gain)

    def _turn(self, each: Neighbourhood) -> float:
        work = self._work[each]
        return -1.0 if each.leads and not work else work + each.least_work / each.share

    def _may_stop(self, budget: Budget) -> bool:
        """A small net has been tried enough. A large one goes on for as long as it may."""
        return (
            self._lots <= PARAMETERS.few_lots
            or min(budget.seconds_left, budget.work_left) == math.inf
        )


def _direct(_: Budget) -> LinearProgram:
    return LinearProgram()


def _in_pulp(budget: Budget) -> LinearProgram:
    from ...milp._program import PulpModel

    return PulpModel(lambda: budget.seconds_left)

"""The search for hedged plans: first on padded nets, and then by a walk that the runs judge."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, zip_longest

from ...petri._interface import Run
from ...runs._interface import Budget, Progress, key_of
from .._scheduling.neighbourhoods import Clock
from .judge import Judge
from .measure import Measure, chance_error
from .moves import Draft, Moves
from .padding import Padding, is_annealed, padded, searched
from .parameters import PARAMETERS
from .stage import WALK
from .walk import Trial, Walk

_JUDGING = 0.12
"""The share of a padded search's budget that is kept for judging what it finds."""


def _for_search(measure: Measure, size: int) -> Measure:
    """The search aims above the chance, by what a sample of this size may be off."""
    if not (chance := measure.aim.on_time):
        return measure
    wanted = min(1.0, chance + 2 * chance_error(chance, size) * (size > 1))
    return replace(measure, wanted=wanted, penalty=measure.scale / max(0.05, 1 - chance))


class Exploration:
    """From some `starts`, which are runs of the judge's net."""

    def __init__(self, judge: Judge, starts: Sequence[Run], seed: int, progress: Progress) -> None:
        self._judge, self._starts, self._progress = judge, starts, progress
        self._rng, self._key = random.Random(seed), key_of(seed + WALK)
        self._lots = len(starts[0].lots)

    def trials(self, measures: Sequence[Measure], late: bool, budget: Budget) -> list[Trial]:
        """The plans that have had a whole sample, the first start first. That may be `late`."""
        stage, timed = self._judge.stage, Clock(budget).is_timed
        urgency = measures[0].scale * bool(measures[0].aim.on_time)
        cautions = PARAMETERS.cautions * stage.flat.is_random
        self._paddings = [Padding(caution, urgency) for caution in (None, *cautions)]
        nets = [padded(stage, padding) for padding in self._paddings]
        self._moves = Moves(stage, nets, self._starts[0].lots, self._rng, timed)
        first, *others = (d for run in self._starts for d in self._moves.drafts_of(run, budget))
        size = self._sample_size(first, budget)
        measures = [_for_search(measure, size) for measure in measures]
        self._walk = walk = Walk(self._judge, self._moves, self._key, size, self._rng)
        walk.begin(first, budget)
        walk.admit(measures[0], others, budget)
        tasks = [(0, replace(self._paddings[0], hard=True))] if late else []
        tasks += list(enumerate(self._paddings))[1:] or [(0, self._paddings[0])]
        self._search(tasks, first, measures[0], budget.share(PARAMETERS.padded_share))
        share = PARAMETERS.walk_share
        if walk.trials and is_annealed(stage.net, self._lots):
            part = budget.share(PARAMETERS.second_share)
            for left in range(PARAMETERS.second_rounds, 0, -1):
                best = walk.best(measures[0]).draft
                number = best.origin[0] if best.origin else 0
                tasks = [(number, self._paddings[number])]
                self._search(tasks, best, measures[0], part.share(1 / left))
        else:
            share += PARAMETERS.second_share * (1 - share)
        part = budget.share(share)
        for k, measure in enumerate(measures if walk.trials else ()):
            self._progress("Hedging: judging plans by their runs")
            walk.improve(measure, part.share(1 / (len(measures) - k)))
        return list(walk.trials.values())

    def _sample_size(self, draft: Draft, budget: Budget) -> int:
        runs = PARAMETERS.sample_share * Clock(budget).left / self._judge.run_work(draft.packed)
        size = int(min(max(runs, PARAMETERS.least_sample), PARAMETERS.most_sample))
        return size if self._judge.stage.flat.is_random else 1

    def _search(
        self, tasks: Sequence[tuple[int, Padding]], start: Draft, measure: Measure, budget: Budget
    ) -> None:
        """Search some padded nets side by side, and judge what they find."""
        if not budget.spent:
            self._progress("Hedging: searching with margins")
            self._walk.admit(measure, self._found(tasks, start, budget), budget)

    def _found(
        self, tasks: Sequence[tuple[int, Padding]], start: Draft, budget: Budget
    ) -> Iterator[Draft]:
        """The best run of each net first, since not all may be judged."""
        most = PARAMETERS.padded_work * max(6, self._lots) ** 2
        seconds = budget.seconds_left / math.ceil(len(tasks) / self._judge.workers.count)
        work = min(most, (1 - _JUDGING) * budget.work_left / len(tasks))
        limits, found = ((1 - _JUDGING) * seconds, work), []
        searches = [
            partial(searched, padding, (start.packed, start.listing_for(number)), seed, limits)
            for number, padding in tasks
            for seed in [self._rng.getrandbits(32)]
        ]
        for runs, done in self._judge.each(searches, budget):
            found.append(runs)
            budget.spend(done)
            if budget.interrupted:
                break
        for rank in range(max(map(len, found), default=0)):
            ways = [
                self._moves.from_padded(number, runs[rank], not rank, budget)
                for (number, _), runs in zip(tasks, found, strict=False)
                if rank < len(runs)
            ]
            yield from filter(None, chain.from_iterable(zip_longest(*ways)))

"""An annealing over plans, each of which is judged on the same runs."""

import math
import random
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

from ...petri._interface import COST_EPS
from ...runs._interface import Budget
from .._scheduling.neighbourhoods import Clock, Cooling
from .judge import Judge, Race, Verdict
from .measure import Measure
from .moves import Draft, Kind, Moves
from .parameters import PARAMETERS
from .stage import Runs

_PACE, _PENALTY_PACE, _PENALTY_TURNS = 0.15, 1.15, 15
"""The temperature falls by this share with each worse plan that is accepted. The penalty changes by
that factor after so many turns."""
_GREEDY = 0.01
"""A walk that could accept no more than this share of the worse plans accepts none."""
_MOST_BYTES = 100e6
"""The runs that are kept of the plans met, all together."""
_WORK_PER_TURN = 0.1


@dataclass(frozen=True, slots=True, eq=False)
class Trial:
    """A `draft` with all its `runs`."""

    draft: Draft
    runs: Runs


class Walk:
    """It samples `size` runs with a `key`, and keeps the `trials` that have had them all."""

    def __init__(self, judge: Judge, moves: Moves, key: int, size: int, rng: random.Random) -> None:
        self._judge, self._moves, self._key, self._size, self._rng = judge, moves, key, size, rng
        self.trials: dict[object, Trial] = {}
        self._lost: dict[object, float] = {}
        """The least score that a plan which left its race may have."""

    def begin(self, draft: Draft, budget: Budget) -> None:
        """The first plan has all its runs, unless Ctrl-C comes."""
        whole = Budget()
        with whole.catching_ctrl_c():
            runs = self._judge.side_by_side([draft.packed], self._key, range(self._size), whole)
        budget.spend(whole.work_done)
        if runs and len(runs[0]) == self._size:
            self.trials[draft.key] = Trial(draft, runs[0])

    def admit(self, measure: Measure, drafts: Iterable[Draft], budget: Budget) -> None:
        """Where runs are dear, each has to beat the best so far. The first few are judged even if
        the budget is spent."""
        new = (draft for draft in drafts if draft.key not in self.trials)
        while self.trials and (some := list(islice(new, PARAMETERS.generation))):
            rival = self.best(measure)
            first, heavy = self._first_heat(measure, rival)
            allowance = 0.0 if heavy else math.inf
            races = [Race(d.packed, rival.runs, measure, allowance, first, 0) for d in some]
            verdicts = self._judge.races(races, self._key, budget)
            for draft, verdict in zip(some, verdicts, strict=False):
                self._kept(draft, verdict, _score(measure, rival))
            if budget.spent:
                return

    def best(self, measure: Measure) -> Trial:
        return min(self.trials.values(), key=lambda trial: _score(measure, trial))

    def improve(self, measure: Measure, budget: Budget) -> None:
        """Until the budget is spent, or a small plan has long stopped gaining."""
        current, clock = self.best(measure), Clock(budget)
        first_draft = next(iter(self.trials.values())).draft
        packed = max(current.draft.packed, first_draft.packed, key=len)
        pairs = max(5, len(packed)) ** 2
        first, heavy = self._first_heat(measure, current)
        turn_work = self._judge.game_work(packed) + 2 * first * self._judge.run_work(packed)
        cooling = Cooling(clock, PARAMETERS.first_cooling * pairs * turn_work)
        temperature, least, gained_at, turns = 0.1 * measure.scale, measure.penalty / 30, 0.0, 0
        best = self._rank(measure, current)
        self._lost.clear()
        while not budget.spent and clock.now - gained_at < max(
            gained_at, PARAMETERS.patience * pairs * turn_work
        ):
            if cooling.restarts():
                current = self.best(measure)
            sweeps = cooling.length / turn_work / pairs
            hottest = min(PARAMETERS.first_acceptance, PARAMETERS.acceptance_per_sweep * sweeps)
            heat = temperature if hottest > _GREEDY else 0.0
            count = PARAMETERS.generation if heavy else 1
            trial, worse = self._turn(measure, current, heat, (first, count), budget)
            if heat and worse:
                wanted = cooling.between(hottest, hottest * PARAMETERS.cooling)
                temperature *= 1 + _PACE * (wanted - (trial is not None))
            current, turns = trial or current, turns + 1
            if trial and (rank := self._rank(measure, trial)) < best:
                gained = (
                    rank[0] < best[0] or rank[1] < best[1] - 10 * PARAMETERS.tie * measure.scale
                )
                best, gained_at = rank, clock.now if gained else gained_at
            if measure.wanted and turns % _PENALTY_TURNS == 0:
                short = measure.least_chance(current.runs) < measure.wanted
                penalty = measure.penalty * _PENALTY_PACE ** (1 if short else -1)
                measure = replace(measure, penalty=min(max(penalty, least), 1e4 * least))
                self._lost.clear()

    def _rank(self, measure: Measure, trial: Trial) -> tuple[float, float]:
        return measure.shortfall(trial.runs), float(measure.costs(trial.runs).mean())

    def _first_heat(self, measure: Measure, trial: Trial) -> tuple[int, bool]:
        """As many runs as take the time of a plan's tables, and as show some of the bad days; and
        whether these are much work."""
        packed, aim = trial.draft.packed, measure.aim
        rare = min(aim.tail or 1.0, 1 - (aim.on_time or 0.0) + 1 / self._size)
        cheap = self._judge.game_work(packed) / self._judge.run_work(packed) / 2
        runs = int(max(PARAMETERS.first_heat, min(self._size / 4, max(cheap, 4 / rare))))
        return runs, runs * self._judge.run_work(packed) > PARAMETERS.heavy_heat

    def _turn(
        self, measure: Measure, current: Trial, heat: float, field: tuple[int, int], budget: Budget
    ) -> tuple[Trial | None, bool]:
        """The plan that is accepted, if any, and whether that was a choice about a worse one. The
        `field` has the runs of a race's first heat, and how many plans are raced at once."""
        rng, score = self._rng, _score(measure, current)
        allowance = -heat * math.log(1 - rng.random()) - PARAMETERS.tie * measure.scale * (not heat)
        entries, known, worse = self._entries(measure, current, score + allowance, field[1], budget)
        races = [
            Race(
                draft.packed, current.runs, measure, allowance, field[0], rng.randrange(self._size)
            )
            for _, draft in entries
        ]
        verdicts = self._judge.races(races, self._key, budget)
        for (kind, draft), verdict in zip(entries, verdicts, strict=False):
            kind.work += self._judge.game_work(draft.packed)
            kind.work += self._judge.run_work(draft.packed) * verdict.played
            if trial := self._kept(draft, verdict, score):
                known.append(trial)
                kind.gains += verdict.rise < -PARAMETERS.tie * measure.scale
        rise, best = min(
            ((_score(measure, trial) - score, trial) for trial in known),
            key=lambda pair: pair[0],
            default=(math.inf, None),
        )
        worse = worse or bool(entries or known)
        return best if rise <= allowance else None, worse and rise > COST_EPS

    def _entries(
        self, measure: Measure, current: Trial, limit: float, count: int, budget: Budget
    ) -> tuple[list[tuple[Kind, Draft]], list[Trial], bool]:
        """New drafts, plans that have been judged, and whether one was known to pass the `limit`.

        What goes wrong seldom helps, so a plan whose nominal cost passes the limit is not played.
        """
        entries, known, worse = dict[object, tuple[Kind, Draft]](), list[Trial](), False
        room = max(0.0, limit - current.runs.calm.cost) + COST_EPS
        for _ in range(1 if count == 1 else 10 * count):
            kind, part = self._moves.some_kind(), budget.part()
            share = 1.0 if count == 1 else self._rng.random() ** 2
            draft = kind.make(current.draft, current.draft.run.cost + share * room, part)
            part.spend(_WORK_PER_TURN)
            kind.work += part.work_done
            if draft and (key := draft.key) in self.trials:
                known += [self.trials[key]] * (self.trials[key] is not current)
            elif draft and self._lost.get(key, -math.inf) > limit:
                worse = True
            elif draft:
                entries[key] = kind, draft
            if len(entries) == count or budget.spent:
                break
        return list(entries.values()), known, worse

    def _kept(self, draft: Draft, verdict: Verdict, rival: float) -> Trial | None:
        if verdict.runs is None:
            self._lost[draft.key] = rival + verdict.rise - 2 * PARAMETERS.doubt * verdict.error
            return None
        trial = self.trials.setdefault(draft.key, Trial(draft, verdict.runs))
        size = verdict.runs.costs.nbytes + verdict.runs.late.nbytes + 1000 * len(draft.packed)
        if len(self.trials) * size > _MOST_BYTES:
            self._forget()
        return trial

    def _forget(self) -> None:
        """Keep the first plan, and a quarter of the rest each by cost, by mean and by chances."""
        keys, trials = list(self.trials), self.trials
        orders = (
            sorted(keys, key=lambda key: trials[key].runs.calm.cost),
            sorted(keys, key=lambda key: float(trials[key].runs.costs.mean())),
            sorted(keys, key=lambda key: int(trials[key].runs.late.sum())),
        )
        kept = {keys[0], keys[-1], *(key for order in orders for key in order[: len(keys) // 4])}
        self.trials = {key: trials[key] for key in keys if key in kept}


def _score(measure: Measure, trial: Trial) -> float:
    return float(measure.scores(trial.runs).mean())

"""From a nominal schedule to a hedged one, with the figures of fresh runs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ...petri._interface import COST_EPS, Observed, Plan, Run
from ...plantnet._interface import RunningPlant
from ...runs._interface import Abandoned, Budget, Progress, Workers, key_of
from .._options import Aim
from .._result import PlantResult
from .._sampled import Hedge, Sampled
from .exploration import Exploration
from .figures import Figures, estimate
from .fresh import Fresh
from .judge import Judge
from .measure import Measure, chance_error
from .parameters import PARAMETERS
from .shortlist import ranked, shortlisted
from .stage import RETRY, SHORTLIST, TRUTHS, WALK, Runs, Stage, typical_cost
from .truths import truths_of
from .walk import Trial
from .wording import NO_FIGURES, notes_on, reason_for


@dataclass(frozen=True, slots=True)
class Checked:
    """A `result` that has passed the checker, and the `plan` by which it is carried out."""

    result: PlantResult
    plan: Plan


@dataclass(frozen=True, slots=True)
class Setting:
    """What is hedged: the `nominal` schedule, and the `starts`, which are runs of the stage's net.
    The first may be the nominal one's `own`. To `check` a run takes about so many `seconds`."""

    stage: Stage
    running: RunningPlant
    figures: Figures
    nominal: Checked
    starts: Sequence[Run]
    own: Run | None
    check: Callable[[Run], Checked | None]
    seconds: float


class Hedger:
    def __init__(self, setting: Setting, seed: int, workers: Workers, progress: Progress) -> None:
        self.setting, self._seed, self._workers, self._progress = setting, seed, workers, progress
        self._stage = setting.stage
        first = setting.starts[0] if setting.starts else Run(0.0, ())
        self._lots, self._scale = first.lots, typical_cost(self._stage.net, first.lots, first.cost)
        self._judge = Judge(self._stage, workers)

    def limited(self, budget: Budget) -> Budget:
        """A walk has no end of its own."""
        work = PARAMETERS.endless_work + PARAMETERS.endless_work_per_lot * len(self._lots)
        endless = min(budget.seconds_left, budget.work_left) == math.inf
        return budget.part(work=work if endless else math.inf)

    def measure(self, aim: Aim) -> Measure:
        compiled, nominal = self.setting.running.compiled, self.setting.nominal.result
        longer = compiled.net.for_makespan * (nominal.objective or 0.0) / compiled.sign
        return Measure(aim, self._stage.dated, longer, self._scale)

    def fresh(self, plans: Sequence[Plan]) -> Fresh:
        return Fresh(self._stage, self.setting.running, plans, self._workers)

    def checked(self, trial: Trial) -> Checked | None:
        own = trial.draft.run is self.setting.own
        return self.setting.nominal if own else self.setting.check(trial.draft.run)

    def explored(self, aims: Sequence[Aim], budget: Budget) -> list[Trial]:
        """The plans that padded nets and a walk for each aim lead to, the nominal one first."""
        stage, starts = self._stage, self.setting.starts
        if not (starts and stage.net.modes) or budget.spent:
            return []
        late = any(aim.on_time for aim in aims) and not self._is_in_time()
        measures = list(map(self.measure, aims))
        if stage.flat.is_controlled:
            return self._on_true_units(measures, late, budget.share(PARAMETERS.true_units_share))
        return Exploration(self._judge, starts, self._seed, self._progress).trials(
            measures, late, budget
        )

    def _on_true_units(
        self, measures: Sequence[Measure], late: bool, budget: Budget
    ) -> list[Trial]:
        """Each round runs the best plan so far on them, and searches with all that was seen."""
        stage, starts, plan = self._stage, list(self.setting.starts), self.setting.nominal.plan
        seen, trials = list[Observed](), list[Trial]()
        for left in range(PARAMETERS.true_rounds, 0, -1):
            self._progress("Hedging: running batches on the true units")
            part, seed = budget.share(1 / left), self._seed + TRUTHS + left
            seen += self.fresh([plan]).observed(seed, part.share(PARAMETERS.truths_share))
            flat = stage.flat.with_truths(truths_of(stage.flat, seen))
            self._judge = Judge(replace(stage, flat=flat), self._workers)
            search = Exploration(self._judge, starts, self._seed, self._progress)
            trials = search.trials(measures, late, part) or trials
            if budget.spent or not trials:
                break
            starts.append(ranked(measures[0], trials)[0].draft.run)
            assert stage.plan is not None
            plan = stage.plan(starts[-1].lots)
        return trials

    def _is_in_time(self) -> bool:
        game = self._stage.game(self.setting.nominal.plan).foreseen()
        game.finish()
        return not any(game.demand_rows()[number].short for number in self._stage.dated)

    def hedged(self, aim: Aim, budget: Budget, min_gain: float = 0.0) -> PlantResult:
        """The nominal schedule stays unless fresh runs show that another keeps more of the chances,
        or gains more than `min_gain`."""
        budget, measure = self.limited(budget), self.measure(aim)
        reserve = min(1.5 * self.setting.seconds, 0.3 * budget.seconds_left)
        part = budget.part(budget.seconds_left - reserve)
        try:
            trials = [] if self._is_settled(aim, part) else self.explored([aim], part)
            self._progress("Hedging: comparing the best plans")
            key, share = key_of(self._seed + SHORTLIST), part.share(PARAMETERS.shortlist_share)
            ranking = trials and shortlisted(self._judge, measure, trials, key, share)
            return self._confirmed(measure, ranking, budget, min_gain)
        except Abandoned:
            nominal = self.setting.nominal.result
            reason = nominal.reason or (NO_FIGURES if aim.on_time else None)
            notes = nominal.notes if reason == NO_FIGURES else (*nominal.notes, NO_FIGURES)
            return replace(nominal, status="feasible", reason=reason, notes=notes)

    def _is_settled(self, aim: Aim, budget: Budget) -> bool:
        """Whether the nominal schedule is sure to be the answer."""
        nominal, is_random = self.setting.nominal, self._stage.flat.is_random
        if not aim.on_time:
            return not aim.needs_search(is_random)
        if nominal.result.status != "optimal" or (aim.tail and is_random):
            return False
        [runs], _ = self.fresh([nominal.plan]).sample(self._seed + WALK, budget.share(0.02))
        margin = 2 * PARAMETERS.sure * chance_error(aim.on_time, len(runs)) * is_random
        return self.measure(aim).least_chance(runs) >= aim.on_time + margin

    def _confirmed(
        self, measure: Measure, ranking: Sequence[Trial], budget: Budget, min_gain: float
    ) -> PlantResult:
        """If the fresh runs do not bear a chance out, a safer plan gets new ones."""
        answers, tried, waiting = list[PlantResult](), 0, list(ranking)
        while waiting and tried < PARAMETERS.attempts and not (answers and budget.spent):
            trial, *waiting = waiting
            self._progress("Checking the schedule")
            if (checked := self.checked(trial)) is None:
                continue
            least, wanted = measure.least_chance(trial.runs), measure.aim.on_time or 0.0
            safer = [t for t in waiting if measure.least_chance(t.runs) > max(least, wanted)]
            doubt = least - wanted < 2 * PARAMETERS.sure * chance_error(wanted, len(trial.runs))
            part = budget.share(0.6 if wanted and safer and doubt else 1.0)
            answers.append(self._answer(measure, checked, RETRY * tried, part, min_gain))
            assert answers[-1].hedge is not None
            waiting, tried = safer if answers[-1].hedge.short else [], tried + 1
        if not answers:
            return self._answer(measure, self.setting.nominal, 0, budget, min_gain)
        return next((a for a in answers if a.hedge and not a.hedge.short), answers[0])

    def _answer(
        self, measure: Measure, chosen: Checked, offset: int, budget: Budget, min_gain: float
    ) -> PlantResult:
        self._progress("Sampling the schedule")
        nominal, figures, aim = self.setting.nominal, self.setting.figures, measure.aim
        plans = [chosen.plan] if chosen is nominal else [chosen.plan, nominal.plan]
        runs, details = self.fresh(plans).sample(self._seed + offset, budget)
        own = figures.sampled(chosen.result, runs[0], aim.tail, details[0])
        before = figures.sampled(nominal.result, runs[-1], aim.tail)
        if not self._beats(measure, (runs[0], own), (runs[-1], before), min_gain):
            chosen, runs = nominal, runs[-1:]
            own = figures.sampled(nominal.result, runs[0], aim.tail, details[-1])
        compiled, exact = self.setting.running.compiled, not self._stage.flat.is_random
        gains = (measure.sampled(runs[-1]) - measure.sampled(runs[0])) * compiled.scales.cost
        gain, interval = estimate(gains, exact)
        result, objective = chosen.result, nominal.result.objective or 0.0
        cost = math.copysign(1.0, compiled.sign) * ((result.objective or 0.0) - objective) + 0.0
        name = "nominal" if aim.tail is None else "mean" if aim.tail == 1 else "cvar"
        short = _short(aim, own)
        hedge = Hedge(name, aim.on_time, short, cost, gain or 0.0, interval, objective, before)
        reasons = filter(None, [result.reason, reason_for(hedge, own, figures.wanted, exact)])
        proved = result.status == "optimal" and not short and (exact or aim.tail is None)
        return replace(
            result,
            status="optimal" if proved else "feasible",
            reason=" ".join(reasons) or None,
            notes=(*result.notes, *notes_on(hedge, own, figures.wanted, self._stage.flat)),
            sampled=own,
            hedge=hedge,
        )

    def _beats(
        self, measure: Measure, new: tuple[Runs, Sampled], old: tuple[Runs, Sampled], by: float
    ) -> bool:
        """First by the promise, then by how far the chances fall short, and then by the measure."""
        ranks = [
            (bool(_short(measure.aim, sampled)), round(measure.shortfall(runs), 9))
            for runs, sampled in (new, old)
        ]
        if ranks[0] != ranks[1]:
            return ranks[0] < ranks[1]
        gain = float((measure.costs(old[0]) - measure.costs(new[0])).mean())
        if by or abs(gain) > COST_EPS:
            return gain > by / self.setting.running.scales.cost
        return bool(measure.scores(new[0]).mean() < measure.scores(old[0]).mean() - COST_EPS)


def _short(aim: Aim, sampled: Sampled) -> tuple[int, ...]:
    """A chance is borne out if the whole of its interval is no lower."""
    dated = (chance for chance in sampled.orders if chance.due is not None)
    return tuple(chance.order for chance in dated if chance.interval[0] < (aim.on_time or 0.0))

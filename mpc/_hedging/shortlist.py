"""Which of the plans that a walk has met is best, by runs that it did not see."""

from collections.abc import Sequence

from ...runs._interface import Budget
from .judge import Judge
from .measure import Measure, chance_error, mean_and_error
from .parameters import PARAMETERS
from .stage import Runs
from .walk import Trial

_SAFE, _BORDERLINE, _DOUBTFUL, _SHORT = range(4)
"""How a plan's least chance compares with that of the aim: surely higher, higher, lower, surely
lower."""
_RUNNERS_UP = 3


def _grade(measure: Measure, runs: Runs) -> int:
    if not (wanted := measure.aim.on_time):
        return _SAFE
    lead = measure.least_chance(runs) - wanted
    margin = PARAMETERS.sure * chance_error(wanted, len(runs)) if len(runs) > 1 else 0.0
    return _SAFE if lead >= margin else _BORDERLINE if lead >= 0 else _DOUBTFUL + (lead < -margin)


def _cost(measure: Measure, trial: Trial) -> float:
    return float(measure.costs(trial.runs).mean())


def front_of(measure: Measure, trials: Sequence[Trial]) -> list[Trial]:
    """Those that no other beats in both cost and least chance, the cheapest first."""
    points = [(round(_cost(measure, t), 9), -measure.least_chance(t.runs)) for t in trials]
    found, safest = [], 1.0
    for point, trial in sorted(zip(points, trials, strict=True), key=lambda pair: pair[0]):
        if point[1] < safest:
            found.append(trial)
            safest = point[1]
    return found


def ranked(measure: Measure, trials: Sequence[Trial]) -> list[Trial]:
    """Those that keep the aim's chance by their cost, and then the others, the nearest first."""

    def rank(trial: Trial) -> tuple[float, ...]:
        grade, runs = _grade(measure, trial.runs), trial.runs
        shortfall = measure.shortfall(runs) if grade > _BORDERLINE else 0.0
        return grade, shortfall, round(_cost(measure, trial), 9), float(measure.scores(runs).mean())

    return sorted(trials, key=rank)


def _field(measure: Measure, trials: Sequence[Trial]) -> list[Trial]:
    best = ranked(measure, trials)
    if not measure.aim.on_time:
        return best[: PARAMETERS.shortlist]
    near = [t for t in front_of(measure, trials) if _grade(measure, t.runs) != _SHORT]
    doubtful = [trial for trial in near if _grade(measure, trial.runs) != _SAFE]
    step = 1 + len(doubtful) // PARAMETERS.shortlist
    count = PARAMETERS.shortlist // 2 if measure.aim.tail else _RUNNERS_UP
    return list(dict.fromkeys([*best[:count], *doubtful[::step], *near[-1:]]))


def _is_beaten(measure: Measure, trial: Trial, leader: Trial) -> bool:
    """A plan is also out if it could gain no more than a tie."""
    grade, leading = _grade(measure, trial.runs), _grade(measure, leader.runs)
    if leading != _SAFE:
        return grade == _SHORT and leading != _SHORT
    rise, error = mean_and_error(measure.costs(trial.runs) - measure.costs(leader.runs))
    return grade == _SHORT or rise - PARAMETERS.sure * error > -PARAMETERS.tie * measure.scale


def shortlisted(
    judge: Judge, measure: Measure, trials: Sequence[Trial], key: int, budget: Budget
) -> list[Trial]:
    """The most promising and the first, ranked by new runs; or without time, by the old ones.

    The samples grow until one plan is left. Those that dropped out follow it.
    """
    field, out = list(dict.fromkeys([*_field(measure, trials), trials[0]])), list[Trial]()
    played, size = 0, len(trials[0].runs)
    while field[1:] and size > 1 and played < PARAMETERS.most_fresh and not budget.spent:
        numbers, plans = range(played, max(size, 2 * played)), [t.draft.packed for t in field]
        more = judge.side_by_side(plans, key, numbers, budget)
        if not more or played + len(more[0]) < size // 4:
            break
        field = [
            Trial(trial.draft, Runs.joined([trial.runs, runs]) if played else runs)
            for trial, runs in zip(field, more, strict=True)
        ]
        leader, *others = ranked(measure, field)
        beaten = [trial for trial in others if _is_beaten(measure, trial, leader)]
        field = [leader, *(trial for trial in others if trial not in beaten)]
        played, out = len(leader.runs), [*beaten, *out]
    return [*ranked(measure, field), *ranked(measure, out)]

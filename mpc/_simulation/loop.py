"""A plant's closed loop: the token game runs, and is given a new plan when that is better."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ...petri._interface import (
    CAPACITY_LOST,
    CHANGE,
    DELAY,
    NEWS,
    SHARE_EPS,
    YIELD,
    Event,
    FlatNet,
    FlatPlan,
    Floats,
    Game,
    History,
    Marking,
    Plan,
    Standing,
)
from ...plantnet._interface import Recorder, RunningPlant, TrueUnits, plan_of_history
from ...runs._interface import Budget, key_of
from .parameters import PARAMETERS
from .recovery import Recovery
from .replanner import Replanner

POLICIES = KEEP, REPAIR, REPLAN = "keep", "repair", "replan"


@dataclass(slots=True)
class Outcome:
    """A `game` that has ended, and what each unit's disturbances cost in it.

    It was `cut_short` if its budget was spent, from when on it was only repaired.
    """

    game: Game
    recorder: Recorder
    losses: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    cut_short: bool = False


class PlantLoop:
    """Carries out a first `plan`.

    Under the policy `replan`, the `replanner` plans again `every` so often and after each
    disturbance, but for delays that add up to no more than the `tolerance` on a unit.
    """

    def __init__(
        self,
        plant: RunningPlant,
        flat: FlatNet,
        plan: Plan,
        replanner: Replanner | None = None,
        every: float = math.inf,
        tolerance: float = 0.0,
        insists: bool = False,
    ) -> None:
        self.plant, self._flat, self.plan, self._replanner = plant, flat, plan, replanner
        self._every, self._tolerance = every, tolerance
        self._hazard = replanner.terms.hazard if replanner else math.inf
        self.true_units = TrueUnits(plant) if flat.is_controlled else None
        self._insists = insists or flat.is_controlled
        """Whether new plans are taken, though margins or a short look ahead lose in projection."""

    def _start(self, script: Sequence[Event], random: bool) -> Game:
        calm = not script and not (random and self._flat.is_random)
        return Game(self._flat, Marking.first(self._flat.net), self.plan, script, calm)

    @cached_property
    def _random_start(self) -> Game:
        return self._start((), True)

    @property
    def width(self) -> int:
        """That of a run's outcome."""
        return self._random_start.width

    @property
    def stocks(self) -> list[int]:
        """The places of which an outcome has what expired."""
        return list(self._flat.stocks)

    @cached_property
    def nominal(self) -> Standing:
        """That of a run in which nothing goes wrong."""
        return self._start((), False).finish()

    def sample(self, policy: str, seed: int, runs: range, of: int) -> Floats:
        """The outcomes of runs without a planner and without true units."""
        return self._random_start.sample(key_of(seed), runs, policy == REPAIR, of)

    def run(
        self,
        policy: str,
        seeds: tuple[int, int],
        budget: Budget,
        script: Sequence[Event] = (),
        random: bool = True,
        recorded: bool = False,
        on_plan: Callable[[Outcome, Plan, Marking, Plan], None] | None = None,
    ) -> Outcome:
        """The `seeds` are those of the sample and of this run.

        `on_plan` is shown what was still to begin, the marking, and each new plan.
        """
        game = self._random_start.copy() if random and not script else self._start(script, random)
        outcome = Outcome(game, Recorder(self.plant))
        if random:
            game.randomise(key_of(seeds[0]), seeds[1])
        game.clock.logs, game.clock.repairs = NEWS, int(policy == REPAIR)
        if recorded or self.true_units:
            game.record()
        if self.true_units:
            self.true_units.begin(outcome.recorder, *seeds)
            game.control = self.true_units.run
        if policy == REPLAN and self._replanner:
            self._replan(outcome, budget, on_plan)
        game.finish()
        return outcome

    def _replan(
        self,
        outcome: Outcome,
        budget: Budget,
        on_plan: Callable[[Outcome, Plan, Marking, Plan], None] | None,
    ) -> None:
        game, drifts = outcome.game, defaultdict[int, float](float)
        expected = promised = self.nominal
        game.clock.stops, game.clock.stop_at = 1, self._every
        game.clock.stops_at_margins = int(self.plant.conservative)
        while (news := game.play()) is not None:
            clock = game.clock
            if budget.spent:
                clock.stops = clock.stops_at_margins = 0
                clock.stop_at, clock.repairs, outcome.cut_short = math.inf, 1, True
                return
            if timed := clock.stop_at <= clock.now + clock.near:
                clock.stop_at += self._every
            standing = game.foreseen().finish()
            for event in (event for event in news if event.kind == DELAY):
                drifts[event.subject] += event.value
            harmful = promised.beats(standing) or bool(self.true_units)
            drifted = any(abs(d) > self._tolerance and (harmful or d < 0) for d in drifts.values())
            if timed or drifted or not news or any(event.kind != DELAY for event in news):
                routine = timed or not news or any(map(_is_opportunity, news))
                found = self._best(game, standing, None if routine else promised, budget)
                if found.plan is not None:
                    before = game.upcoming() if on_plan else None
                    game.follow(found.plan)
                    if on_plan and before:
                        on_plan(outcome, before, found.plan.marking, found.plan.source)
                standing = found.standing
                promised = standing if found.searched or standing.beats(promised) else promised
                drifts.clear()
                outcome.cut_short = budget.spent
            units = [event.subject for event in news if event.kind <= CAPACITY_LOST]
            for unit in units:
                outcome.losses[unit] += (standing.cost - expected.cost) / len(units)
            expected = standing

    def _best(
        self, game: Game, standing: Standing, promised: Standing | None, budget: Budget
    ) -> "_Choice":
        """A new plan, if one does better than the old when nothing more goes wrong.

        The repairs come first. A long plan is not searched again if they keep what was `promised`.
        """
        assert self._replanner is not None
        best, lots = _Choice(None, standing), len(self.plan.lots)
        long = lots > PARAMETERS.few_lots and not self._replanner.is_small(game.clock.now, lots)
        if not self._insists:
            best = self._repaired(game, best)
            loss = PARAMETERS.notable_loss * abs(promised.cost) if promised else 0.0
            if promised and long and not promised.beats(best.standing, by=loss):
                return best
        marking, planner = game.marking(), self._planner(game.clock.now)
        if long and not self._insists:
            outlook = _history(_following(game, best.plan), marking)
            plans = planner.improved(marking, outlook, game.upcoming(), budget)
        else:
            kept = replace(best.plan.source, continued=None) if best.plan else game.upcoming()
            plans = planner.plans(marking, kept, self._insists, budget)
        for plan in plans:
            trial = _following(game, game.prepared(plan, marking))
            found = trial.foreseen().finish()
            if found.beats(best.standing) or (self._insists and best.plan is None):
                best = _Choice(trial.plan, found) if self._is_allowed(trial, marking) else best
            if not self._insists:
                best = self._repaired(trial, best)
        return _Choice(best.plan, best.standing, True)

    def _repaired(self, game: Game, otherwise: "_Choice") -> "_Choice":
        """The game's plan with all as early as it can be, or with its lost lots made again, or
        both; if that is allowed and better."""
        ways = [(False, True), *([(True, False), (True, True)] if game.clock.owes else ())]
        standing, way = min((game.foreseen(*way).finish(), way) for way in ways)
        if not standing.beats(otherwise.standing):
            return otherwise
        marking = game.marking()
        history = _history(game.foreseen(*way), marking)
        if not keeps_limits(history, marking, self._hazard, self.plant.robust):
            return otherwise
        plan = game.prepared(plan_of_history(history, marking), marking)
        standing = _following(game, plan).finish()
        return _Choice(plan, standing) if standing.beats(otherwise.standing) else otherwise

    def _is_allowed(self, game: Game, marking: Marking) -> bool:
        if self._hazard == math.inf:
            return True
        return keeps_limits(_history(game.foreseen(), marking), marking, self._hazard, False)

    def _planner(self, now: float) -> Replanner:
        """What was late on a true unit will be so again."""
        assert self._replanner is not None
        if not (late := self.true_units.late(now) if self.true_units else None):
            return self._replanner
        searched = self.plant.for_search(late)
        return self._replanner.on(Recovery(searched, self.plant.compiled, self._flat, False))


@dataclass(frozen=True, slots=True)
class _Choice:
    """Without a `plan`, the old one stays."""

    plan: FlatPlan | None
    standing: Standing
    searched: bool = False


def _following(game: Game, plan: FlatPlan | None) -> Game:
    """A copy without surprises, on another plan or on its own."""
    twin = game.foreseen()
    if plan:
        twin.follow(plan)
    return twin


def _history(game: Game, marking: Marking) -> History:
    history = game.record(marking)
    game.finish()
    return history


def _is_opportunity(event: Event) -> bool:
    return event.kind >= CHANGE or (event.kind == YIELD and event.value > 1.5)


def keeps_limits(history: History, marking: Marking, most_hazard: float, robust: bool) -> bool:
    """The hazard of the lots under way is allowed in any case."""
    hazards = {True: 0.0, False: 0.0}
    for stay in history.stays:
        since = max(stay.entered, marking.time, marking.units[stay.mode.unit].down)
        hazards[stay.resumed] += stay.mode.failure_rate * history.busy_time(stay, since)
    if not hazards[False]:
        return True
    return not robust and sum(hazards.values()) <= most_hazard * (1 + SHARE_EPS)

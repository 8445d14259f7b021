"""Plans from the middle of a run, for a controller that follows one until something upsets it."""

import random
from collections.abc import Sequence
from functools import cached_property

from ...petri._interface import (
    FiringRule,
    Structure,
    TimedState,
    earliest_firings,
    structural_obstacle,
)
from ...runs._interface import Budget
from .._nets.parameters import CONTROL
from .._nets.runs import Run, SearchOptions
from .._nets.search import NetSearch

Plan = Sequence[tuple[int, float]]
"""Transitions, each with the time from the plan's start before which it is held back."""

_MOST_REMEMBERED = 20_000


def rounded(structure: Structure, state: TimedState) -> TimedState:
    """`state` at time 0, with each clock on a grid, so that states repeat."""
    clocks = []
    for delay, running in zip(structure.rule.delays, state.clocks, strict=True):
        quantum = delay / CONTROL.clock_steps
        if structure.step:
            quantum = structure.step * max(1, round(quantum / structure.step))
        lefts = (
            (quantum * round(max(0.0, ready - state.time) / quantum), n) for ready, n in running
        )
        clocks.append(tuple((min(delay, left), count) for left, count in lefts))
    return TimedState(0.0, state.marking, tuple(clocks))


class Replanner:
    """A plan depends on nothing but the state, so it is the same in every process.

    If it is `risk_aware`, a unit of hazard costs what failures were found to cost the first plan.
    """

    def __init__(
        self, structure: Structure, robust: bool, risk_aware: bool, seed: int, budget: Budget
    ) -> None:
        self._budget = budget
        self._structure, self._rule, self._robust = structure, structure.rule, robust
        self._seed = seed
        self._plans: dict[TimedState, Plan | None] = {}
        self._price, start = 0.0, self._rule.start()
        run = self._search(structure, start, SearchOptions(robust), CONTROL.first_work)
        if run and risk_aware and not robust:
            self._price = self._cost_of_hazard(run)
            if (safer := self._weighed(start, run, CONTROL.first_work)) is run:
                self._price = 0.0
            run = safer
        self._first = (
            self._as_plan(run) if run else self._optimistic_plan(start, CONTROL.first_work)
        )
        self._budget = Budget()  # only the first plan may depend on the time

    def plan(self, state: TimedState) -> Plan | None:
        if state == self._rule.start():
            return self._first
        if (state := rounded(self._structure, state)) not in self._plans:
            if len(self._plans) > _MOST_REMEMBERED:
                self._plans.clear()
            run = self._search(
                self._structure, state, SearchOptions(self._robust), CONTROL.later_work
            )
            if run and self._price:
                run = self._weighed(state, run, CONTROL.later_work)
            self._plans[state] = (
                self._as_plan(run) if run else self._optimistic_plan(state, CONTROL.later_work)
            )
        return self._plans[state]

    def _search(
        self, structure: Structure, state: TimedState, options: SearchOptions, work: int
    ) -> Run | None:
        """If the work finds no run, it tries once more with ten times as much."""
        if structural_obstacle(structure, state):
            return None
        search = NetSearch(
            structure, state, options, self._budget.part(work=work), self._seed
        ).run()
        if not search.best.runs and not search.settled:
            search = NetSearch(
                structure, state, options, self._budget.part(work=10 * work), self._seed
            ).run()
        return search.best.quickest

    def _as_plan(self, run: Run) -> Plan:
        return [(t, time if self._price else 0.0) for t, time in run.steps]

    def _waits(self, state: TimedState, run: Run) -> list[tuple[float, TimedState, float]]:
        """The hazard, the state and the end of each wait in `run`."""
        waits = []
        for t, time in run.steps:
            rate = sum(self._rule.failure_rates(state.marking))
            waits.append((rate * (time - state.time), state, time))
            state = self._rule.fire(t, state, time)
        return waits

    def _cost_of_hazard(self, run: Run) -> float:
        """The mean delay of a few failures, each of which is followed by a new plan."""
        rule = self._rule
        rng = random.Random(self._seed)
        waits = self._waits(self._rule.start(), run)
        if not any(hazards := [hazard for hazard, _, _ in waits]):
            return 0.0
        losses = []
        for _, state, end in rng.choices(waits, hazards, k=CONTROL.trials):
            rates = rule.failure_rates(state.marking)
            failure, time = rng.choices(rule.uncontrollable, rates)[0], rng.uniform(state.time, end)
            state = rounded(self._structure, rule.fire(failure, state, time))
            after = self._search(self._structure, state, SearchOptions(), CONTROL.later_work)
            after = after or self._optimistic_run(state, CONTROL.later_work)
            losses.append(time + after.makespan - run.makespan if after else 1e3 * run.makespan)
        return max(0.0, sum(losses) / len(losses))

    def _weighed(self, state: TimedState, quickest: Run, work: int) -> Run:
        """The run for which the makespan and the price of its hazard add up to least."""
        cost = quickest.makespan + self._price * sum(h for h, _, _ in self._waits(state, quickest))
        if cost < 1.01 * quickest.makespan:
            return quickest
        budget, options = self._budget.part(work=work), SearchOptions(deadline=cost, front=True)
        runs = NetSearch(self._structure, state, options, budget, self._seed).run().best.runs
        best = min(runs, key=lambda run: run.makespan + self._price * run.hazard, default=None)
        return (
            best if best and best.makespan + self._price * best.hazard < 0.999 * cost else quickest
        )

    @cached_property
    def _all_controllable(self) -> Structure:
        """The net in which each uncontrollable transition can be had after its mean time."""
        net, longest = self._rule.net, max(self._rule.delays, default=0.0) or 1.0
        transitions = {
            name: t
            if t.controllable
            else t.replace(
                rate=None, controllable=True, delay=min(1e15, 1 / (t.rate or 1 / longest))
            )
            for name, t in net.transitions.items()
        }
        return Structure(FiringRule(net.replace(transitions=transitions)), Budget())

    def _optimistic_run(self, state: TimedState, work: int) -> Run | None:
        if self._robust or not self._rule.uncontrollable:
            return None
        fresh, clocks = self._all_controllable.rule.start(state.marking).clocks, list(state.clocks)
        for u in self._rule.uncontrollable:
            clocks[u] = fresh[u]
        state = state._replace(clocks=tuple(clocks))
        for barred in dict.fromkeys([self._needless(state), frozenset()]):
            if run := self._search(
                self._all_controllable, state, SearchOptions(barred=barred), work
            ):
                return run
        return None

    def _needless(self, state: TimedState) -> frozenset[int]:
        """Uncontrollable transitions that are not needed to revive the controllable ones."""
        rule, needless = self._rule, set[int]()
        usual = earliest_firings(self._structure, rule.start(), rule.controllable).keys()

        def revived(barred: set[int]) -> int:
            others = (t for t in range(len(rule.transitions)) if t not in barred)
            return len(usual & earliest_firings(self._all_controllable, state, others).keys())

        most, threats = revived(needless), rule.threats(state.marking)
        for trial in (set(rule.uncontrollable) - set(threats), *({u} for u in threats)):
            needless |= trial if revived(needless | trial) == most else set()
        return frozenset(needless)

    def _optimistic_plan(self, state: TimedState, work: int) -> Plan | None:
        """A plan that counts on uncontrollable firings, such as repairs."""
        run = self._optimistic_run(state, work)
        return [(t, 0.0) for t, _ in run.steps] if run else None

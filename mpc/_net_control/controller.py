"""Model predictive control of a net: observe a firing, and get the next one."""

import math
from collections import deque
from typing import Literal

from ...inputs import InputError
from ...inputs._interface import (
    FilePath,
    checked_count,
    checked_limit,
    checked_seed,
    number,
    unknown,
)
from ...petri import Firing, Net
from ...petri._interface import TIME_EPS, NamedRule, Structure, TimedState
from ...runs._interface import Budget
from .._nets.beam import observed_places
from .._nets.parameters import CONTROL
from .._options import net_with_goal
from .paper import PaperPlanner
from .policy import LOSING, WAITING, Decision, Policy, best_policy
from .replanner import Plan, Replanner, rounded

POLICIES = ("expected", "nominal", "paper")
_MOST_REMEMBERED = 200

Status = Literal["firing", "waiting", "done", "stuck"]


class Controller:
    """Steers a net to its goal. Ask for `next_firing`, and tell it what fired with `observe`.

    Args:
        net: A net with a goal, or its file.
        policy: `expected` uses the failure rates to minimise the expected makespan. `nominal`
            follows the quickest run, and plans again when that is upset. `paper` does the same
            by Algorithms 2 and 3 of Lefebvre (2017).
        robust: Never let an uncontrollable transition be enabled; for `paper`, keep to T_RC.
        depth: For `paper`, the most firings to look ahead, H.
        window: For `paper`, the most time to look ahead, H_tau; by default the longest delay.
        time_limit: Seconds for working out the policy, or the first plan, beforehand.
        seed: Seeds the search's choices.
    """

    def __init__(
        self,
        net: Net | FilePath,
        policy: str = "expected",
        *,
        robust: bool = False,
        depth: int = 5,
        window: float | None = None,
        time_limit: float | None = None,
        seed: int = 0,
    ) -> None:
        if policy not in POLICIES:
            raise unknown("policy", str(policy), POLICIES)
        checked_count("depth", depth, most=100)
        net = net_with_goal(net)
        budget = Budget(checked_limit("time_limit", time_limit))
        self._named, self._robust, self._seed = NamedRule(net), robust, checked_seed(seed)
        self._rule = rule = self._named.rule
        self._paper: PaperPlanner | None = None
        self._policy: Policy | None = None
        self._later: dict[TimedState, Policy | None] = {}
        self._replanner: Replanner | None = None
        self._risk_aware = policy == "expected" and not robust and any(rule.rates)
        self._plan: deque[tuple[int, float]] | None = None
        """None if a new one is needed, and empty if there is none."""
        self._structure = Structure(rule, Budget())
        if policy == "paper":
            span = (
                max(rule.delays, default=0.0) if window is None else checked_limit("window", window)
            )
            self._paper = PaperPlanner(rule, robust, depth, span)
        elif self._risk_aware:
            self._policy = best_policy(
                self._structure,
                rule.start(),
                self._named.timers,
                CONTROL.first_states,
                budget.share(0.6),
            )
        self._first = None if self._policy else self._new_plan(rule.start(), budget)
        self._learnt = set(self._paper.forbidden) if self._paper else set()
        self.reset()

    def reset(self) -> None:
        """Start again from the initial marking. What was worked out beforehand stays."""
        self._state, self._marking = self._rule.start(), dict(self._named.net.places)
        self._policies = [self._policy] if self._policy else []
        self._violated = self._rule.forbidden_by(self._state.marking) is not None
        self._plan = None
        if not self._policy:
            self._follow(self._first)
        self._next: tuple[Firing | None, Status] | None = None
        if self._paper:
            self._paper.forbidden = set(self._learnt)

    @property
    def time(self) -> float:
        """That of the last firing."""
        return self._state.time

    @property
    def marking(self) -> dict[str, int]:
        """The tokens in each place."""
        return dict(self._marking)

    @property
    def expected_makespan(self) -> float | None:
        """From the start, if the `expected` policy could be worked out and is sure to finish."""
        return self._policy.expected if self._policy else None

    @property
    def status(self) -> Status:
        """`firing`, `waiting` for an uncontrollable transition, `done`, or `stuck` for good."""
        self._next = self._next or self._decide()
        return self._next[1]

    def next_firing(self) -> Firing | None:
        """What to fire and when, if nothing else fires first; None unless `status` is `firing`."""
        self._next = self._next or self._decide()
        return self._next[0]

    def observe(self, transition: str, time: float) -> Firing | None:
        """Take note that `transition` fired, be it the one that was asked for or not.

        Returns the `next_firing`.
        """
        t, time, ready = self._named.number(transition), number(time), self.time
        if time < self.time:
            raise InputError(
                f"{transition!r} fires at {time:g}, before the last firing at {ready:g}."
            )
        if (ready := self._named.ready_at(t, self._state)) == math.inf:
            raise InputError(f"{transition!r} is not enabled at time {time:g}.")
        if time < ready - TIME_EPS * max(1.0, ready):
            raise InputError(f"{transition!r} fires at {time:g}, but cannot before {ready:g}.")
        asked = self.next_firing()
        self._state, self._next = self._named.fire(t, self._state, time), None
        spec = self._named.net.transitions[transition]
        for place, weight in spec.consumes.items():
            self._marking[place] -= weight
        for place, weight in spec.produces.items():
            self._marking[place] += weight
        self._violated |= self._rule.forbidden_by(self._state.marking) is not None
        if self._plan and asked and asked.transition == transition:
            self._plan.remove(next(step for step in self._plan if step[0] == t))
        else:
            self._plan = None
        return self.next_firing()

    def _follow(self, plan: Plan | None) -> None:
        steps = [(t, self.time + hold) for t, hold in plan or () if t not in self._named.timers]
        self._plan = deque(steps)

    def _new_plan(self, state: TimedState, budget: Budget | None = None) -> Plan | None:
        if self._paper:
            order = self._paper.plan(state.marking)
            return None if order is None else [(t, 0.0) for t in order]
        if self._replanner is None:
            self._replanner = Replanner(
                self._structure, self._robust, self._risk_aware, self._seed, budget or Budget()
            )
        return self._replanner.plan(state)

    def _decide(self) -> tuple[Firing | None, Status]:
        if self._violated or self._rule.at_goal(self._state.marking):
            return None, "stuck" if self._violated else "done"
        t, hold = self._by_policy() if self._policies else (LOSING, 0.0)
        if t == LOSING:
            t, hold = self._by_plan()
        if t in (LOSING, WAITING):
            return None, "stuck" if t == LOSING else "waiting"
        time = max(hold, self._named.ready_at(t, self._state))
        return Firing(self._rule.transitions[t], time), "firing"

    def _by_plan(self) -> tuple[int, float]:
        """While the plan waits for an uncontrollable firing, what does not depend on it goes on."""
        if self._plan is None:
            self._follow(self._new_plan(self._state))
        rule, plan = self._rule, self._plan
        if not plan or plan[0][0] not in rule.uncontrollable:
            return plan[0] if plan else (LOSING, 0.0)
        free, claimed = [(math.inf, WAITING)], set[int]()
        for t, _ in () if observed_places(rule, threats=False) else plan:
            if t not in rule.uncontrollable:
                inputs = dict(rule.inputs[t])
                if claimed.isdisjoint(inputs):
                    free.append((self._named.ready_at(t, self._state), t))
                claimed.update(inputs)
        return min(free)[1], 0.0

    def _by_policy(self) -> tuple[int, float]:
        """The next transition, and the time before which to hold it back."""
        state = self._named.advanced(self._state, self.time)
        while (decision := self._decision(state)).transition in self._named.timers:
            state = self._named.advanced(state, self._named.next_available(state)[0])
        if decision.transition == LOSING:
            self._policies = []
        return decision.transition, state.time + decision.hold

    def _decision(self, state: TimedState) -> Decision:
        """A state that no policy of this run has foreseen gets one of its own."""
        for policy in reversed(self._policies):
            if decision := policy.decide(state):
                return decision
        if (start := rounded(self._structure, state)) not in self._later:
            if len(self._later) > _MOST_REMEMBERED:
                self._later.clear()
            self._later[start] = best_policy(
                self._structure, start, self._named.timers, CONTROL.later_states, Budget()
            )
        if later := self._later[start]:
            self._policies.append(later)
        return (later and later.decide(state)) or Decision(LOSING)

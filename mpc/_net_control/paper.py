"""Algorithms 2 and 3 of Lefebvre (2017): a tree of limited depth and duration at each step."""

import math
from dataclasses import dataclass

import numpy as np

from ...petri._interface import HUGE, FiringRule, StateEquation, TimedState, Tokens

_MOST_NODES = 300_000
"""For one run, since the algorithm may go round in circles."""


@dataclass(slots=True)
class _Tree:
    """The best leaf's cost, duration and first transition, and whether time cut off all leaves."""

    best: tuple[float, float, int] | None = None
    exhaustive: bool = True


class PaperPlanner:
    """The depth H adapts between 1 and `depth`; `window` is H_tau. `forbidden` is learnt.

    If it is `robust`, it keeps to the set T_RC: the transitions that put no token before an
    uncontrollable one.
    """

    def __init__(self, rule: FiringRule, robust: bool, depth: int, window: float) -> None:
        self._rule, self._depth, self._window = rule, depth, window
        exposed = {p for u in rule.uncontrollable for p, _ in rule.inputs[u]} if robust else set()
        self._allowed = [t for t in rule.controllable if exposed.isdisjoint(dict(rule.outputs[t]))]
        self._costs: dict[Tokens, float] = {}
        self._nodes = 0
        self.forbidden: set[Tokens] = set()

    def plan(self, marking: Tokens) -> list[int] | None:
        """Algorithm 3: an order of firings to the goal, taking steps back where it is stuck."""
        rule, order, markings, depth = self._rule, list[int](), [marking], 1
        equation, self._nodes = StateEquation(rule, self._allowed, dict(rule.goal)), 0
        while not rule.at_goal(markings[-1]):
            if self._nodes > _MOST_NODES:
                return None
            tree, root = _Tree(), rule.start(markings[-1])
            if markings[-1] not in self.forbidden:
                self._grow(tree, equation, root, [root.marking], -1, depth)
            if tree.best and (tree.exhaustive or depth == self._depth):
                order.append(tree.best[2])
                markings.append(rule.fire(order[-1], root, 0.0).marking)
                depth = max(1, depth - 1)
            elif tree.best or (depth < self._depth and root.marking not in self.forbidden):
                depth += 1
            elif order:
                self.forbidden.add(markings.pop())
                order.pop()
            else:
                return None
        return order

    def _cost(self, equation: StateEquation, marking: Tokens) -> float:
        """J_FC: the least sum of delays that the state equation allows on the way to the goal."""
        if marking not in self._costs:
            cost = equation.whole_cost(marking, np.array(self._rule.delays))
            self._costs[marking] = HUGE if cost is None else round(cost, 7)
        return self._costs[marking]

    def _grow(
        self,
        tree: _Tree,
        equation: StateEquation,
        state: TimedState,
        path: list[Tokens],
        first: int,
        depth: int,
    ) -> bool:
        """Algorithm 2, below one node. Returns whether a legal leaf was found there."""
        rule, legal, looped = self._rule, False, False
        for t in self._allowed:
            if not rule.degree(t, state.marking):
                continue
            self._nodes += 1
            child = rule.fire(t, state, rule.ready_at(t, state))
            marking, start = child.marking, t if first < 0 else first
            if marking in self.forbidden or marking in path:
                looped |= marking in path
            elif self._is_forbidden(marking):
                self.forbidden.add(marking)
            elif not (rule.at_goal(marking) or len(path) == depth or child.time > self._window):
                legal |= self._grow(tree, equation, child, [*path, marking], start, depth)
                looped |= marking not in self.forbidden
            elif (cost := self._cost(equation, marking)) == math.inf:
                self.forbidden.add(marking)
            else:
                leaf, legal = (cost, child.time, start), True
                tree.best = min(leaf, tree.best or leaf)
                tree.exhaustive &= child.time >= self._window or rule.at_goal(marking)
        if not legal and not looped:
            self.forbidden.add(state.marking)
        return legal

    def _is_forbidden(self, marking: Tokens) -> bool:
        rule = self._rule
        moves = rule.at_goal(marking) or any(rule.degree(t, marking) for t in self._allowed)
        return not moves or rule.forbidden_by(marking) is not None

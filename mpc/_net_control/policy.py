"""The policy of least expected makespan, from the part of a net's decision process that matters.

States that have not been seen count at their lower bound. The process grows where the best policy
leads, or nearly does, until that policy stays within it: LAO* of Hansen and Zilberstein (2001).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...petri._interface import TIME_EPS, TINY, Structure, TimedState, Tokens
from ...runs._interface import Budget, Floats, Ints, Runner, grown
from .._nets.beam import is_eager, observed_places
from .._nets.bounds import Heuristic
from .._nets.kernels import clocks_from, end_of
from .._nets.parameters import CONTROL
from .._nets.tables import forbidden, marking_at, record_of, tables_of
from . import policy_kernels as kernels
from .policy_kernels import (
    CHOICE,
    ESCAPE,
    KIND,
    LABEL,
    LAST,
    RECORD,
    REGRET,
    SPLIT,
    TARGET,
    TOKENS,
    VALUE,
    WAIT,
    Process,
)

_MOST_FLOATS = 60_000_000
_SOLVED, _USABLE = 1e-4, 1e-2
"""The chance of leaving the states that were seen: from the start, and from a state in a policy."""
WAITING, LOSING = -1, -2
_LEAST_RATE, _SAME_WAIT = 1e-3, 1e-6
"""A rarer failure does not set the scale of times; waits that differ by less are equal."""


@dataclass(frozen=True, slots=True)
class Decision:
    """Fire `transition` once it is ready and `hold` has passed, unless WAITING or LOSING."""

    transition: int
    hold: float = 0.0


@dataclass(frozen=True, slots=True)
class Policy:
    """For each marking, the time left on the clocks of each solved state, and what to do.

    `expected` is the time to the goal, if that is sure to be reached.
    """

    choices: dict[Tokens, list[tuple[tuple[float, ...], Decision]]]
    timed: tuple[int, ...]
    expected: float | None

    def decide(self, state: TimedState) -> Decision | None:
        """As in the nearest state of the same marking; None if there is none."""
        if (known := self.choices.get(state.marking)) is None:
            return None
        if len(known) == 1:
            return known[0][1]
        clocks = (state.clocks[t] for t in self.timed)
        left = [
            max(0.0, running[k][0] - state.time) for running in clocks if running for k in (0, -1)
        ]
        return min(
            known, key=lambda one: sum(abs(a - b) for a, b in zip(one[0], left, strict=True))
        )[1]


def best_policy(
    structure: Structure, start: TimedState, timers: range, most: int, budget: Budget
) -> Policy | None:
    """None if it takes more than the `most` states or the `budget`, even with coarser clocks."""
    heuristic = Heuristic(structure, start, range(len(structure.rule.transitions)), Budget())
    heuristic.prepare()
    runner, earlier = Runner(large=heuristic.firings > CONTROL.many_firings), None
    delays = np.array(structure.rule.delays)
    for parts, share in ((CONTROL.clock_steps, 0.6), (CONTROL.coarse_clock_steps, 0.4)):
        quanta = np.maximum(np.maximum(structure.step, delays / parts), TINY)
        if earlier is None or (quanta > earlier).any():
            solver = _Solver(heuristic, quanta, timers, runner)
            if solver.grow(int(most * share), budget):
                return solver.policy()
        earlier = quanta
    return None


class _Solver:
    def __init__(self, heuristic: Heuristic, quanta: Floats, timers: range, runner: Runner) -> None:
        self._heuristic, self._run, rule = heuristic, runner, heuristic.rule
        self._usable = usable = sorted({*heuristic.usable, *timers} - set(rule.uncontrollable))
        self._net, self._guide = tables_of(rule, usable, 0.0), heuristic.potentials(None)
        observed, urgent = observed_places(rule, threats=True), np.full(len(quanta), -1, np.int64)
        for t in {*heuristic.usable, *timers}:
            urgent[t] = t in timers or (t in usable and is_eager(heuristic, t, observed))
        waits = [*rule.delays, *(1 / rate for rate in rule.rates if rate and rate > _LEAST_RATE)]
        self._scale = max(TIME_EPS, *waits, min(1e15, heuristic.bound))
        self._process = Process(
            heuristic.structure.step,
            1e6 * self._scale,
            quanta,
            urgent,
            np.zeros((64, TOKENS + len(self._net.watched))),
            np.empty((256, 3)),
            np.empty(4 * self._net.spare.shape[1]),
            np.full(1, -1, np.int64),
            np.array([1, 0, 0], np.int64),
            np.empty((len(quanta), 2)),
            np.empty((len(quanta), 2)),
        )
        self._lose(np.zeros(1, np.int64))

    @property
    def _states(self) -> Floats:
        return self._process.states[: self._process.used[kernels.STATES]]

    def _lose(self, numbers: Ints) -> None:
        self._states[numbers[:, None], [KIND, VALUE, ESCAPE]] = (
            kernels.LOST,
            self._process.penalty,
            0,
        )

    def grow(self, most: int, budget: Budget) -> bool:
        """Whether the process was solved with at `most` so many states."""
        self._process = self._process._replace(
            buckets=np.full(1 << most.bit_length(), -1, np.int64)
        )
        record = record_of(self._heuristic.start, self._usable)
        self._net.spare[0, : len(record)] = record
        pending, batch, effort = self._explore(np.zeros(1, np.int64)), 4, 150 * most
        while (
            pending is not None and 1 < len(self._states) < most and effort > 0 and not budget.spent
        ):
            before, depth = len(self._states), 0
            limit = min(most, 1.5 * before + 300)
            while pending is not None and len(pending) and len(self._states) < limit:
                pending, depth = self._explore(pending), depth + 1
                if depth > 40 + 6 * self._heuristic.firings:
                    break
            states, room = self._states, np.empty((6, len(self._states)), np.int64)
            effort = int(self._run(kernels.solve, self._process, room, effort))
            if states[1, ESCAPE] < _SOLVED and effort > 0:
                return True
            if len(states) >= limit:
                batch = max(4, batch // 2)
            elif len(states) < 1.25 * before:
                batch = min(2 * batch, len(states))
            if pending is not None:
                pending = self._most_promising(batch)
        return len(self._states) == 1

    def _most_promising(self, count: int) -> Ints:
        """Unseen states. While the process is small, the estimates learn from them."""
        states, places = self._states, len(self._net.marking)
        unseen = np.flatnonzero(states[:, KIND] == kernels.UNSEEN)
        best = unseen[np.argsort(states[unseen, REGRET], kind="stable")[:count]]
        if len(states) < CONTROL.learning_states:
            records = states[[*best[:1], *unseen[-1:]], RECORD].astype(int)
            markings = [marking_at(self._process.records, at, places) for at in records]
            if self._heuristic.learn(markings, Budget()):
                self._guide = self._heuristic.potentials(None)
        return best

    def _explore(self, pending: Ints) -> Ints | None:
        """The unseen states that `pending` leads to; None if there is no more room."""
        done, known = 0, len(self._states)
        while done < len(pending):
            part = pending[done : done + (20_000 if self._run.compiled(kernels.explore) else 10)]
            finished = self._run(kernels.explore, self._net, self._guide, self._process, part)
            if (
                (done := done + finished) < len(pending)
                and finished < len(part)
                and not self._make_room()
            ):
                return None
        states = self._states
        if self._heuristic.rule.net.forbid:
            met = forbidden(self._heuristic.rule, self._net.watched, states[known:, TOKENS:])
            self._lose(known + np.flatnonzero(met))
        return pending[states[pending, KIND] == kernels.UNSEEN]

    def _make_room(self) -> bool:
        """Double the arrays that are half full, or else all."""
        process = self._process
        arrays = dict(zip(("states", "edges", "records"), process.used.tolist(), strict=True))
        full = [name for name, used in arrays.items() if 2 * used > len(getattr(process, name))]
        if process.used @ [process.states.shape[1], 3, 1] > _MOST_FLOATS:
            return False
        longer: dict[str, Any] = {
            n: grown(getattr(process, n), 2 * len(getattr(process, n))) for n in full or arrays
        }
        self._process = process._replace(**longer)
        return True

    def _clocks(self, number: int) -> dict[int, list[float]]:
        at, records = int(self._states[number, RECORD]), self._process.records
        clocks: dict[int, list[float]] = {}
        for t, left, _ in (
            records[clocks_from(records, at) : end_of(records, at)].reshape(-1, 3).tolist()
        ):
            clocks.setdefault(int(t), []).append(left)
        return clocks

    def _decision(self, number: int, clocks: dict[int, list[float]]) -> Decision:
        """Follow the undisturbed waits up to the first firing."""
        states, edges, waited = self._states, self._process.edges, 0.0
        while states[number, KIND] == kernels.SEEN and (edge := int(states[number, CHOICE])) >= 0:
            if edge < states[number, SPLIT]:
                t = int(edges[edge, LABEL])
                return Decision(
                    t, waited if clocks.get(t, [0.0])[0] < waited * (1 - _SAME_WAIT) else 0.0
                )
            if not states[number, WAIT]:
                return Decision(WAITING)
            waited, number = waited + states[number, WAIT], int(edges[edge, TARGET])
        return Decision(WAITING if waited else LOSING)

    def policy(self) -> Policy:
        """What to do wherever the policy leads, and where a wait that it did not foresee could."""
        states, start = self._states, self._heuristic.start
        timed = tuple(t for t in self._usable if self._heuristic.rule.delays[t])
        if len(states) == 1 or states[1, KIND] != kernels.SEEN:
            return Policy({start.marking: [((), Decision(LOSING))]}, timed, None)
        choices: dict[Tokens, list[tuple[tuple[float, ...], Decision]]] = {}
        for number in self._reached(failures=True):
            if states[number, KIND] == kernels.SEEN and states[number, ESCAPE] < _USABLE:
                at, clocks = int(states[number, RECORD]), self._clocks(number)
                marking = marking_at(self._process.records, at, len(start.marking))
                left = tuple(times[k] for times in clocks.values() for k in (0, -1))
                choices.setdefault(marking, []).append((left, self._decision(number, clocks)))
        sure = states[self._reached(failures=False), VALUE].max() < self._process.penalty
        return Policy(choices, timed, float(f"{states[1, VALUE]:.5g}") if sure else None)

    def _reached(self, failures: bool) -> list[int]:
        """The states that the policy leads to; with `failures`, also by any failure."""
        states, edges, reached, seen = self._states, self._process.edges, [1], {1}
        for number in reached:
            row = states[number].tolist()
            fired = [int(row[CHOICE])] if 0 <= row[CHOICE] < row[SPLIT] else []
            waited = range(int(row[SPLIT]) + bool(fired and row[WAIT]), int(row[LAST]))
            for edge in [*fired, *(waited if failures or not fired else ())]:
                if (target := int(edges[edge, TARGET])) not in seen:
                    seen.add(target)
                    reached.append(target)
        return reached

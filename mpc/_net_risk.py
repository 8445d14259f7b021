"""Sampling a net under its controller, while uncontrollable transitions fire at random."""

import json
import math
import random
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..inputs import InputError
from ..inputs._interface import FilePath, Reported
from ..petri import Net
from ..petri._interface import SHARE_EPS, no_way
from ..runs import Sample
from ..runs._interface import Budget, Progress, Workers, replicate, sample, share_interval
from ._asked import provenance
from ._net_control.controller import Controller

ENDS = ("stuck", "forbidden", "endless")
_MOST_FIRINGS = 100_000


@dataclass(frozen=True, kw_only=True)
class RiskResult(Reported):
    """Of so many `runs`, the `makespans` of those that reached the goal.

    `unfinished` counts the others: `stuck` with no way to the goal, in a `forbidden` marking, or
    cut off as `endless`. If the controller has no way from the start, `reason` says why.
    """

    net: Net = field(repr=False)
    policy: str
    runs: int
    makespans: Sample = field(repr=False)
    unfinished: Mapping[str, int]
    deviations: int
    deadline: float | None
    expected: float | None
    reason: str | None
    interrupted: bool
    seconds: float
    _asked: Mapping[str, object] = field(default_factory=dict, repr=False, compare=False)

    @property
    def completed(self) -> int:
        return len(self.makespans.values)

    @property
    def deviated(self) -> float | None:
        """The share of the runs in which an uncontrollable transition fired."""
        return self.deviations / self.runs if self.runs else None

    def chance_by(self, deadline: float) -> tuple[float, tuple[float, float]]:
        """The share of all runs that reached the goal by then, and its 95 % interval."""
        hits = sum(makespan <= deadline * (1 + SHARE_EPS) for makespan in self.makespans.values)
        return hits / max(1, self.runs), share_interval(hits, self.runs)

    def histogram(self) -> tuple[list[float], list[int]]:
        """The edges of equal bins of the makespans, and their counts."""
        return self.makespans.histogram()

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON."""
        deadline = None
        if self.deadline is not None:
            chance, interval = self.chance_by(self.deadline)
            deadline = {"time": self.deadline, "probability": chance, "interval": list(interval)}
        return {
            "policy": self.policy,
            "runs": self.runs,
            "completed": self.completed,
            "unfinished": dict(self.unfinished),
            **self.makespans._summary(),
            "expected": self.expected,
            "deviated": self.deviated,
            "deadline": deadline,
            "reason": self.reason,
            "interrupted": self.interrupted,
            "seconds": self.seconds,
            **provenance(self._asked),
        }


@dataclass(frozen=True, slots=True)
class _Loop:
    """One run: how it ended, when, whether it deviated, and if it is `traced` its line."""

    controller: Controller
    traced: bool
    file: str | None

    def __call__(self, rng: random.Random) -> tuple[tuple[str, float, bool], bytes]:
        controller, rule = self.controller, self.controller._rule
        firings, deviated = list[tuple[str, float]](), False
        controller.reset()
        while controller.status in ("firing", "waiting") and len(firings) < _MOST_FIRINGS:
            wanted, marking = controller.next_firing(), controller._state.marking
            name, time = (wanted.transition, wanted.time) if wanted else ("", math.inf)
            for u in rule.threats(marking) if time > controller.time else ():
                if (rate := rule.rates[u]) is None:
                    cause = "is enabled while time passes, so to sample it, it needs a 'rate'."
                    raise InputError(cause, ("transitions", rule.transitions[u]), self.file)
                if (
                    strike := controller.time + rng.expovariate(rate * rule.degree(u, marking))
                ) < time:
                    name, time, deviated = rule.transitions[u], strike, True
            if time > 1e15:
                break
            firings.append((name, time))
            controller.observe(name, time)
        end = {"done": "completed", "stuck": "stuck"}.get(controller.status, "endless")
        end, line = "forbidden" if controller._violated else end, b""
        if self.traced:
            steps = [{"transition": name, "time": time} for name, time in firings]
            line = json.dumps({"end": end, "firings": steps}).encode() + b"\n"
        return (end, controller.time, deviated), line


def net_risk(
    net: Net,
    file: str | None,
    policy: str,
    settings: Mapping[str, Any],
    deadline: float | None,
    runs: int,
    trace: FilePath | None,
    seconds: float,
    pool: Workers,
    progress: Progress,
) -> RiskResult:
    """`settings` has the other arguments of the controller."""
    budget, robust, seed = Budget(seconds), settings["robust"], settings["seed"]
    ends, makespans, deviations = Counter[str](), list[float](), 0
    progress("Working out the policy")
    controller = Controller(net, policy, time_limit=budget.seconds_left / 2, **settings)
    reason = no_way(controller._structure, robust) if controller.status == "stuck" else None

    def take(outcome: tuple[str, float, bool]) -> bool:
        nonlocal deviations
        end, time, deviated = outcome
        ends[end], deviations = ends[end] + 1, deviations + deviated
        if end == "completed":
            makespans.append(time)
        progress(f"Run {ends.total()} of {runs}")
        return True

    def result() -> RiskResult:
        return RiskResult(
            net=net,
            policy=policy,
            runs=ends.total(),
            makespans=Sample(makespans),
            unfinished={end: ends[end] for end in ENDS},
            deviations=deviations,
            deadline=deadline,
            expected=controller.expected_makespan,
            reason=reason,
            interrupted=budget.interrupted,
            seconds=budget.elapsed,
        )

    outcomes = replicate(_Loop(controller, trace is not None, file), runs, seed, pool)
    return sample(outcomes, take, result, budget, trace)

"""What fresh runs say of a checked schedule, in the user's terms."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...petri._interface import Floats
from ...plant import Batch
from ...plant._interface import Order
from ...plantnet._interface import RunningPlant, source_of
from ...runs import Sample
from ...runs._interface import share_interval
from .._result import PlantResult
from .._sampled import COMPLETION_SHARES, Interval, OrderChance, Sampled, Threat
from .fresh import Details
from .measure import tail_terms
from .stage import Runs

_USUAL_TAIL = 0.1
_PLAIN, _MOST_THREATS = 4.0, 5
"""A batch is named only if its effect on an order is so many standard errors, and so many are."""


def estimate(terms: Floats, exact: bool) -> tuple[float | None, Interval | None]:
    """Their mean and its interval. It is `exact` if nothing is random."""
    sample = Sample(terms + 0.0)
    return sample.mean, (
        sample.mean,
        sample.mean,
    ) if exact and sample.mean is not None else sample.interval


def _gains(details: Details) -> Floats:
    """For each demand and stay: the share of late runs, less that among the runs in which the stay
    had no more than its usual harm. It is 0 where chance could explain it."""
    late, harms = details.runs.late.astype(float), details.harms
    harmed = (harms > np.maximum(0.0, np.median(harms, axis=0))).astype(float)
    late, unharmed = late - late.mean(axis=0), 1 - harmed.mean(axis=0)
    together = late.T @ harmed / len(late)
    spreads = np.outer(late.std(axis=0), harmed.std(axis=0))
    return together / unharmed * (together * math.sqrt(len(late)) > _PLAIN * spreads)


class Figures:
    """For the `wanted` orders of a running plant. If nothing is random, all figures are `exact`.

    A game that is `resumed` counts no cost before its snapshot, so its profits are shifted by what
    the checker gives beyond its calm run.
    """

    def __init__(
        self, running: RunningPlant, wanted: Sequence[Order], exact: bool, resumed: bool = False
    ) -> None:
        self._running, self.wanted, self._exact, self._resumed = running, wanted, exact, resumed
        self._demands = {k: number for number, k in enumerate(running.order_numbers(wanted))}

    def sampled(
        self, result: PlantResult, runs: Runs, tail: float | None, details: Details | None = None
    ) -> Sampled:
        compiled, tail = self._running.compiled, tail if tail and tail < 1 else _USUAL_TAIL
        costs, offset = runs.costs, 0.0
        if compiled.net.for_makespan:
            costs = costs[~runs.unfinished]
        elif self._resumed:
            offset = (result.objective or 0.0) - runs.calm.cost * compiled.sign
        means = (
            estimate(terms * compiled.sign + offset, self._exact)
            for terms in (costs, tail_terms(costs, tail))
        )
        (mean, interval), (cvar, cvar_interval) = means
        chances = tuple(self._chances(result.batches, runs, details))
        unfinished = int(runs.unfinished.sum())
        return Sampled(len(runs), mean, interval, cvar, cvar_interval, tail, unfinished, chances)

    def _chances(
        self, batches: Sequence[Batch], runs: Runs, details: Details | None
    ) -> list[OrderChance]:
        hits, found = (len(runs) - runs.late.sum(axis=0)).tolist(), []
        gains = _gains(details) if details and len(details.runs) else None
        for k, order in enumerate(self.wanted):
            number = self._demands.get(k)
            share = 1.0 if number is None else hits[number] / len(runs)
            sure = number is None or self._exact
            interval = (share, share) if sure else share_interval(hits[number], len(runs))
            completion, threats = {}, []
            if details and gains is not None and number is not None:
                completion = self._completion(details.ready[:, number])
                threats = self._threats(batches, details, np.minimum(1 - share, gains[number]))
            units = defaultdict[str, float](float)
            for threat in threats:
                units[threat.unit] = min(1 - share, units[threat.unit] + threat.gain)
            by_gain = dict(sorted(units.items(), key=lambda pair: -pair[1]))
            own = order.id, order.material, order.amount, order.due, share, interval, completion
            worst = tuple(threats[:_MOST_THREATS])
            found.append(OrderChance(k + 1, *own, worst, by_gain, dict(order.labels)))
        return found

    def _completion(self, ready: Floats) -> dict[float, float | None]:
        times = (
            np.quantile(ready, COMPLETION_SHARES, method="inverted_cdf") * self._running.scales.time
        )
        return {
            s: t if t < math.inf else None
            for s, t in zip(COMPLETION_SHARES, times.tolist(), strict=True)
        }

    def _threats(self, batches: Sequence[Batch], details: Details, gains: Floats) -> list[Threat]:
        """A stay is the batch of its task and unit that starts nearest to it."""
        found = []
        for stay in sorted(np.flatnonzero(gains).tolist(), key=lambda k: -gains[k]):
            mode, enters = details.stays[stay]
            operation, start = source_of(mode).operation, enters * self._running.scales.time
            names = operation.task, operation.unit
            alike = [k for k, batch in enumerate(batches) if (batch.task, batch.unit) == names]
            if alike:
                nearest = min(alike, key=lambda k: abs(batches[k].start - start))
                found.append(Threat(nearest + 1, *names, float(gains[stay])))
        return found

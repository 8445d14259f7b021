"""Which batches carry a schedule's risk of a failure."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..petri import Risk
from ..petri._interface import SHARE_EPS
from ..plant import Batch, Plant
from ..plant._interface import Opening, paused_spans


@dataclass(frozen=True, slots=True)
class BatchExposure:
    """The `probability` that the first failure hits a batch, which is counted from 1.

    These add up to the schedule's. `alone` is its chance to fail, whatever the others do.
    """

    batch: int
    task: str
    unit: str
    start: float
    probability: float
    alone: float


def _exposed_from(batch: Batch, opening: Opening) -> float:
    return max(batch.start, opening.time, opening.down.get(batch.unit, 0.0))


def _exposed_spans(plant: Plant, batch: Batch, begins: float) -> list[tuple[float, float]]:
    """A batch's stay from a time on, without its pauses."""
    pauses = paused_spans(plant, batch) if plant.units[batch.unit].calendar else []
    edges = [begins, *(max(begins, time) for pause in pauses for time in pause), batch.end]
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b > a]


def exposures(
    plant: Plant, batches: Sequence[Batch], opening: Opening | None = None
) -> tuple[BatchExposure, ...]:
    """From the time of an `opening` on, in which a unit cannot fail while it is down or paused."""
    spans, rates = {}, {}
    for k, batch in enumerate(batches):
        begins = _exposed_from(batch, opening) if opening else batch.start
        if (failure := plant.units[batch.unit].failure) and batch.end > begins:
            spans[k], rates[k] = _exposed_spans(plant, batch, begins), 1 / failure.mtbf
    events = sorted((time, k) for k, own in spans.items() for span in own for time in span)
    first, busy, survival, before = dict.fromkeys(spans, 0.0), set[int](), 1.0, 0.0
    for time, k in events:
        rate = sum(rates[j] for j in busy)
        hit = -survival * math.expm1(-rate * (time - before))
        for j in busy:
            first[j] += hit * rates[j] / rate
        survival, before = survival * math.exp(-rate * (time - before)), time
        busy ^= {k}
    lengths = {k: sum(end - start for start, end in own) for k, own in spans.items()}
    return tuple(
        BatchExposure(k + 1, b.task, b.unit, b.start, first[k], -math.expm1(-rates[k] * length))
        for k, length in lengths.items()
        for b in [batches[k]]
    )


def excess_risk(found: Sequence[BatchExposure], robust: bool, max_risk: float | None) -> str:
    """The words for a risk above the limit, and none for one within it."""
    risk, limit = sum(each.probability for each in found), 0.0 if robust else max_risk
    passes = limit is not None and risk > limit + SHARE_EPS
    return f"a risk of {risk:.3g}, above the limit of {limit:g}" if passes else ""


def risk_of(plant: Plant, batches: Sequence[Batch], opening: Opening | None = None) -> Risk:
    """The three measures, from the time of an `opening` on."""
    firings = (_step_firings if plant._trains else _batch_firings)(plant, batches, opening)
    times, changes = np.array(sorted(firings, key=lambda firing: firing[0])).reshape(-1, 2).T
    rates = np.cumsum(changes)[:-1].round(12)
    hazards = rates * np.diff(times)
    exact, approximate = (abs(math.expm1(-terms.sum())) for terms in (hazards, np.log1p(hazards)))
    return Risk(exact, approximate, float((rates > 0).sum() / max(1, len(times))))


def _rate(plant: Plant, batch: Batch) -> float:
    return 1 / failure.mtbf if (failure := plant.units[batch.unit].failure) else 0.0


def _step_firings(
    plant: Plant, batches: Sequence[Batch], opening: Opening | None
) -> Iterable[tuple[float, float]]:
    """Each instant at which a step starts or ends, with the change in the rate of failures."""
    changes = defaultdict[float, float](float)
    for batch in batches:
        begins = _exposed_from(batch, opening) if opening else batch.start
        if batch.end > begins:
            for step in batch.steps:
                changes[max(begins, step.start)] += 0.0
                changes[max(begins, step.end)] += 0.0
            for start, end in _exposed_spans(plant, batch, begins):
                changes[start] += _rate(plant, batch)
                changes[end] -= _rate(plant, batch)
    return changes.items()


def _batch_firings(
    plant: Plant, batches: Sequence[Batch], opening: Opening | None
) -> Iterator[tuple[float, float]]:
    """Likewise each start and end of a batch, and each preparation of a unit with changeovers."""
    last: dict[str, tuple[str | None, float]] = {}
    for batch in sorted(batches, key=lambda batch: (batch.start, batch.end)):
        unit, (before, free) = plant.units[batch.unit], last.get(batch.unit, (None, 0.0))
        begins = max(free, _exposed_from(batch, opening) if opening else batch.start)
        last[batch.unit] = batch.task, max(free, batch.end)
        if batch.end > begins or not opening:
            if unit.changeovers and not (opening and batch.start < opening.time):
                gap = plant._preparation(batch.unit, before, batch.task, 0)[0]
                yield min(begins, free + gap), 0.0
            for start, end in _exposed_spans(plant, batch, begins) or [(begins, begins)]:
                yield start, _rate(plant, batch)
                yield end, -_rate(plant, batch)

"""The periods in which a continuous batch of a run flowed, where it did not do so evenly."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from ..petri._interface import (
    SHARE_EPS,
    TIME_EPS,
    Series,
    Stay,
    StepRecord,
    pausing,
    spans_of,
    worked,
)
from ..plant import Batch
from ..plant._interface import NONE
from ._batches import lag_of, source_of
from ._compile import CompiledPlant

_Period = tuple[float, float, float, float]
"""A start, an end, the part that moved, and its yield."""


def flowed_in(compiled: CompiledPlant, stay: Stay, begun: Batch) -> list[dict[str, Any]]:
    """As a deviation has them. A stay that was resumed had `begun` as this batch."""
    source, scale = source_of(stay.mode), compiled.scales.time
    known = [each.model_dump(by_alias=True) for each in (begun.deviation or NONE).flowed]
    names = {source.phases[step.position].name for step in stay.steps}
    found = [each for each in known if each["step"] not in names] if begun.steps else []
    for step in (step for step in stay.steps if step.progress):
        phase = source.phases[step.position]
        name = phase.name if source.operation.steps else None
        calendar = pausing(compiled.net, stay.mode, lag_of(stay.mode, phase))
        past = [each for each in known if each["step"] == name]
        cut_step = bool(name) and step.output is None and step.end > step.start
        so_far = (begun.deviation or NONE).yield_
        changed = cut_step or (step.progress[0][1] > 0 and so_far != stay.share and stay.resumed)
        if not phase.name or not (past or changed or _is_uneven(step, calendar, stay.share)):
            continue
        periods = [*_before(step, calendar, past, scale, so_far), *_periods(step, calendar)]
        found += (
            {"start": a * scale, "end": b * scale, "part": part, "step": name}
            | {"yield": share * source.margins.yield_}
            for a, b, part, share in periods or [(step.start, step.start, 0.0, 1.0)]
        )
    return found if stay.steps else known


def _is_uneven(step: StepRecord, calendar: Series | None, share: float) -> bool:
    length = step.due - step.start
    return length > 0 and any(
        abs(moved - min(1.0, worked(calendar, step.start, time) / length)) > SHARE_EPS
        or (own != share and moved < 1)
        for time, moved, own in step.progress
    )


def _before(
    step: StepRecord,
    calendar: Series | None,
    past: list[dict[str, Any]],
    scale: float,
    share: float,
) -> Iterator[_Period]:
    """What had moved when the game began did so as is known, or else evenly and at a `share`."""
    time, moved, _ = step.progress[0]
    for each in (each for each in past if each["start"] < time * scale):
        start, end = each["start"] / scale, each["end"] / scale
        part = each["part"] * ((time - start) / (end - start) if end > time else 1.0)
        yield start, min(end, time), part, each["yield"]
    if not past:
        yield from _spread(calendar, step.start, time, moved, share)


def _periods(step: StepRecord, calendar: Series | None) -> Iterator[_Period]:
    """What moves at the very end goes with the last period."""
    points = [*step.progress]
    while points[2:] and points[-1][0] - points[-2][0] <= TIME_EPS:
        del points[-2]
    for (start, first, share), (end, last, _) in pairwise(points):
        yield from _spread(calendar, start, end, last - first, share)


def _spread(
    calendar: Series | None, start: float, end: float, part: float, share: float
) -> Iterator[_Period]:
    spans = spans_of(calendar, start, end) if part > SHARE_EPS else []
    total = sum(b - a for a, b in spans)
    yield from ((a, b, part * (b - a) / total, share) for a, b in spans)

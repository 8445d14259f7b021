"""What the batches of a schedule take of each material on each day."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from ..inputs._interface import SECONDS, Clock
from ..plant import Batch, Plant
from ..plant._interface import Operation, clock_of, moved_by, slack

_MOST_PERIODS = 1000
"""Beyond so many days, a period has several."""


class Needs(NamedTuple):
    """Period k lasts from `edges[k]` until the next edge. These are midnights if it is `dated`.

    `amounts` has, for each material that is taken, the amount in each period in which it is.
    """

    edges: list[float]
    dated: bool
    amounts: dict[str, dict[int, float]]


def daily_needs(plant: Plant, batches: Sequence[Batch]) -> Needs:
    takes = [pair for batch in batches for pair in moved_by(plant, batch) if pair[1].amount < 0]
    last = max((flow.end for _, flow in takes), default=0.0)
    last += 2 * slack(last)
    midnights = _midnights(clock_of(plant), last)
    edges = midnights or _periods(plant.time_unit, last)
    amounts = {name: defaultdict[int, float](float) for name in plant.materials}
    for name, (start, end, amount) in takes:
        first = max(0, bisect_right(edges, start + slack(start)) - 1)
        final = max(first, bisect_left(edges, end - slack(end)) - 1)
        cuts = [start, *edges[first + 1 : final + 1], end]
        for k in range(len(cuts) - 1):
            share = (cuts[k + 1] - cuts[k]) / (end - start) if final > first else 1.0
            amounts[name][first + k] -= share * amount
    return Needs(edges, bool(midnights), {name: dict(by) for name, by in amounts.items() if by})


def _midnights(clock: Clock, last: float) -> list[float]:
    """From that before time 0 to that after `last`; none without dates for them."""
    begins, ends = clock.at(0.0), clock.at(last)
    if begins is None or ends is None or ends.year > 9000:
        return []
    days = (ends.date() - begins.date()).days + 1
    step, first = math.ceil(days / _MOST_PERIODS), begins.replace(hour=0, minute=0, second=0)
    return [_midnight(clock, first + timedelta(days=day)) for day in range(0, days + step, step)]


def _midnight(clock: Clock, day: datetime) -> float:
    """When a day begins, though the clocks may by then have another offset than `day` has."""
    local = clock.at(time := clock.moment(day)) or day
    meant = day - (local.replace(tzinfo=None) - day.replace(tzinfo=None))
    shown = clock.at(corrected := clock.moment(meant)) or day
    return corrected if shown.date() == day.date() else time  # summer time may begin at midnight


def _periods(time_unit: str, last: float) -> list[float]:
    """Days, or weeks where times are; in any other unit, up to ten periods of a round length."""
    if seconds := SECONDS.get(time_unit.lower()):
        length = max(1.0, SECONDS["day"] / seconds)
        length *= math.ceil(last / length / _MOST_PERIODS)
    else:
        length = 10.0 ** math.floor(math.log10(max(1.0, last)))
    return [k * length for k in range(math.floor(last / length) + 2)]


def products_of(operation: Operation) -> list[str]:
    in_steps = (name for step in operation.steps for name in step.produces)
    return list(dict.fromkeys([*operation.produces, *in_steps]))


def bought(plant: Plant) -> set[str]:
    """The materials that have deliveries, or that no task makes."""
    made = {name for operation in plant._operations.values() for name in products_of(operation)}
    return {name for name, spec in plant.materials.items() if spec.deliveries or name not in made}

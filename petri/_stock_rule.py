"""The firing rule of a hybrid net's stocks: what they hold, and what their demands take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ._deliveries import Levels, delivered
from ._hybrid import HybridNet
from ._places import Filling
from ._working import Flow


@dataclass(frozen=True, slots=True)
class Settlement:
    """What the stocks and their demands cost, the makespan, what each tank holds, and the first
    rule that is broken, if any."""

    cost: float
    makespan: float
    fillings: Sequence[Filling] = ()
    fault: str | None = None


def settled(net: HybridNet, flows: Mapping[int, Sequence[Flow]], last: float) -> Settlement:
    """Under the `flows` of lots, of which the `last` ends at that time."""
    cost = 0.0
    for number in sorted({*flows, *net.demands_on}):
        place, demands = net.places[number], net.demands_on.get(number, ())
        moves = [(flow.start, flow.amount) for flow in flows.get(number, ())]
        levels = Levels.of(place.initial, moves, [demand.opens for demand in demands])
        if (late := delivered(levels, place.capacity, demands)) is None:
            return Settlement(cost, last, fault=f"the level of {place.name!r}")
        cost += late
    return Settlement(cost, last)

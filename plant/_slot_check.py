"""The checker of a schedule of grades. It knows the plant's data, and no solver's logic."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..inputs import InputError
from ..inputs._interface import listed, unknown, when
from ._check import Validation
from ._grades import GradePlant
from ._slots import Slot
from ._stocks import slack
from ._transition_check import replay_transition


@dataclass(frozen=True, slots=True)
class SlotValidation(Validation):
    """The `objective` is the plan profit, which charges storage from each slot's end.

    The `realised_profit` also charges the stock while it builds up. `account` splits the first
    into `sales` and `off_spec`, less `feed` and `storage`; `off_spec` here is an amount.
    """

    realised_profit: float = 0.0
    off_spec: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        """The verdict as it stands in JSON."""
        profits = {"plan_profit": self.objective, "realised_profit": self.realised_profit}
        return Validation.to_dict(self) | profits | {"off_spec": self.off_spec}


def check_slots(plant: GradePlant, slots: Iterable[Slot]) -> SlotValidation:
    """Replay `slots` on `plant`. A transition without a stated time is integrated anew."""
    slots = sorted(slots, key=lambda slot: (slot.start, slot.end))
    for slot in slots:
        if slot.grade not in plant.grades:
            raise unknown("grade", slot.grade, plant.grades)
        if not all(map(math.isfinite, (slot.start, slot.end, slot.amount))):
            raise InputError(f"the times and the amount of {slot.grade!r} must be finite numbers.")
    sales = storage = building = made = busy = 0.0
    for slot in slots:
        duration, rent = slot.amount / plant._flow(slot.grade), plant._storage_cost(slot.grade)
        sales += slot.amount * plant.grades[slot.grade].price
        storage += slot.amount * rent * (plant.horizon - slot.end)
        building += slot.amount * rent * duration / 2
        made, busy = made + slot.amount, busy + duration
    off_spec = plant.flow * (plant.horizon - busy)
    income, feed = plant.off_spec_price * off_spec, plant.feed_cost * (made + off_spec)
    account = {"sales": sales, "off_spec": income, "feed": feed, "storage": storage}
    profit = sales + income - feed - storage
    with plant._clock.reading():
        violations = (*_counts(plant, slots), *_course(plant, slots))
    return SlotValidation(profit, violations, account, 0, profit - building, off_spec)


def _counts(plant: GradePlant, slots: Sequence[Slot]) -> Iterator[str]:
    counts = Counter(slot.grade for slot in slots)
    for grade, count in counts.items():
        if count > 1:
            yield f"{grade!r} has {count} slots, but a grade has at most one."
        made, demand = sum(s.amount for s in slots if s.grade == grade), plant.grades[grade].demand
        if made > demand + slack(demand):
            yield f"{made:g} of {grade!r} is made, but its demand is {demand:g}."
    if plant.cyclic and (missing := [grade for grade in plant.grades if grade not in counts]):
        yield f"In a cyclic schedule every grade has a slot, but not {listed(missing)}."
    if plant.slots and len(slots) != plant.slots:
        yield f"There are {len(slots)} slots, but the plant asks for {plant.slots}."


def _course(plant: GradePlant, slots: Sequence[Slot]) -> Iterator[str]:
    now, before = 0.0, None
    for slot in slots:
        label = f"The slot of {slot.grade!r} at {when(slot.start)}"
        if abs(slot.start - now) > slack(now):
            yield f"{label} must start at {when(now)}: slots follow one another from time 0."
        if slot.amount < -slack(0.0):
            yield f"{label} has a negative amount."
        origin = repr(before or plant.initial) if before or plant.initial else "the initial state"
        needed = plant._time(before, slot.grade)
        if needed is None and slot.transition is not None:
            needed = slot.transition.duration
            for fault in replay_transition(plant, before, slot.grade, slot.transition):
                yield f"{label} has a transition that {fault}."
        left = slot.end - slot.start - slot.amount / plant._flow(slot.grade)
        if needed is None:
            yield f"{label} has no transition from {origin}, and no time is stated for one."
        elif needed == math.inf:
            yield f"{label} follows {origin}, from which that grade cannot be reached."
        elif left < needed - slack(slot.end):
            yield f"{label} leaves {left:.6g} for the change from {origin}, which takes {needed:g}."
        now, before = slot.end, slot.grade
    if abs(now - plant.horizon) > slack(plant.horizon):
        yield f"The slots end at {when(now)}, but must fill the horizon of {when(plant.horizon)}."

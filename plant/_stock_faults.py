"""What a ledger shows to be broken, in words that name the rule, the material and the time."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..inputs._interface import when
from ..units._interface import Vector
from ._ledger import Ledger
from ._parts import Order
from ._plant import Plant, delivery_window
from ._stocks import overflow, shortfall, slack


class Faults:
    """The `ledger` of a material has all its takes. Amounts get the share `fine` of their slack."""

    def __init__(self, plant: Plant, name: str, ledger: Ledger, fine: float) -> None:
        self._plant, self._name, self._ledger, self._fine = plant, name, ledger, fine
        self._material, self._lost = plant.materials[name], ledger.written_off()
        self._levels = ledger.arrived - ledger.used - self._lost

    def unserved(self, order: Order, got: float) -> str:
        entry = self._ledger.entry(delivery_window(self._plant, order)[1])
        return shortfall(order, got) + self._out_of_reach(entry)

    def spoilt(self, made: Vector) -> Iterator[str]:
        """So much that batches `made` passes its shelf life on the way to each entry."""
        ledger, life, totals = self._ledger, self._material.shelf_life, made.cumsum()
        spoils = made > 0
        spoils[1:-1:2] |= spoils[:-2:2] & spoils[2::2]  # an instant does not interrupt a flow
        for first, last in _runs(spoils):
            if (amount := totals[last] - totals[first - 1]) > ledger.allowed[last]:
                time = ledger.times[first - 1]
                yield (
                    f"At {when(time)}, {amount:g} of {self._name!r} that was made at "
                    f"{when(time - life)} is still in stock, and passes its shelf life of {life:g}."
                )

    def shortages(self) -> Iterator[str]:
        ledger, name = self._ledger, self._name
        lack = ledger.arrived - self._levels - ledger.released
        for time, entry in self._breaches(lack, ledger.allowed):
            level, by = self._levels[entry], when(ledger.times[entry])
            if level >= -ledger.allowed[entry]:
                text = f"At {when(time)} more of {name!r} is taken than is released."
            elif time == ledger.times[entry]:
                text = f"At {by} the stock of {name!r} is {level:g}: more is taken than there is."
            else:
                text = (
                    f"At {when(time)} the stock of {name!r} runs dry, and by {by} it is {level:g}: "
                    "more is taken than there is."
                )
            yield text + self._out_of_reach(entry)

    def overflows(self) -> Iterator[str]:
        ledger, storage = self._ledger, self._plant._storage(self._name)
        allowed = np.maximum(ledger.allowed, self._fine * slack(storage))
        for time, entry in self._breaches(self._levels - ledger.room, allowed):
            opening = f"At {when(time)} the stock of {self._name!r}"
            state = f"is {self._levels[entry]:g}, {self._room(storage, entry)}."
            if time < ledger.times[entry]:
                yield f"{opening} overflows, and by {when(ledger.times[entry])} it {state}"
            elif any(abs(each.time - time) <= slack(time) for each in self._material.deliveries):
                yield f"{opening} {state} A delivery comes then, and needs room."
            else:
                yield f"{opening} {state}"

    def _room(self, storage: float, entry: int) -> str:
        if not self._plant._tanks_of(self._name):
            return overflow(storage)
        own = f"its storage of {storage:g}"
        if (lent := self._ledger.room[entry] - storage) <= self._fine * slack():
            return f"above {own}, and it has no tank" if storage else "but it has no tank"
        return f"above {f'{own} and ' if storage else ''}the {lent:g} that its tanks hold"

    def _out_of_reach(self, entry: int) -> str:
        """The rules that keep stock from being taken at an entry, as further sentences."""
        ledger, text = self._ledger, ""
        allowed, time = ledger.allowed[entry], when(ledger.times[entry])
        if (held := ledger.arrived[entry] - ledger.released[entry]) > allowed:
            free = int(np.searchsorted(ledger.released, ledger.arrived[entry] - allowed))
            until = when(ledger.times[free]) if free < len(ledger.times) else "after the end"
            text += f" At {time}, {held:g} is in quarantine until {until}."
        if (lost := self._lost[entry]) > allowed:
            life = self._material.shelf_life
            text += f" By {time}, {lost:g} has passed its shelf life of {life:g}."
        return text

    def _breaches(self, excess: Vector, allowed: Vector) -> Iterator[tuple[float, int]]:
        """When each period with an `excess` begins, and the entry that shows it: that of the
        instant, or the worst one if the excess creeps up."""
        times = self._ledger.times
        for first, last in _runs(excess > allowed):
            if first % 2:
                yield float(times[first]), first
                continue
            spare = max(0.0, -excess[first - 1])
            share = spare / (excess[first] + spare)
            time = float(times[first - 1] + share * (times[first] - times[first - 1]))
            yield time, first + int(excess[first : last + 1].argmax())


def _runs(broken: NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
    """The first and the last of each row of entries that are `broken`."""
    edges = np.flatnonzero(np.diff(broken, prepend=False, append=False)).tolist()
    return ((first, after - 1) for first, after in zip(edges[::2], edges[1::2], strict=True))

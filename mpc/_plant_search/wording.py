"""The times, amounts and names of a compiled net, as the user has them."""

from ...inputs._interface import listed, when
from ...petri._interface import Lag, Mode
from ...plantnet._interface import CompiledPlant, source_of


class Wording:
    def __init__(self, compiled: CompiledPlant) -> None:
        self._scales, self._net = compiled.scales, compiled.net

    def when(self, time: float, *digits: int) -> str:
        return when(time * self._scales.time, *digits)

    def length(self, time: float) -> str:
        return f"{time * self._scales.time:.5g}"

    def amount(self, place: int, amount: float) -> float:
        scales = self._scales.amounts  # a marking adds places that count tokens
        return amount * scales[place] if place < len(scales) else amount

    def name(self, place: int) -> str:
        return repr(self._net.places[place].name)

    def unit(self, mode: Mode) -> str:
        return repr(self._net.units[mode.unit].name)

    def task(self, mode: Mode, lag: Lag | None = None) -> str:
        """With a `lag` that is one of its steps, that step."""
        source = source_of(mode)
        task, phases = source.operation.task, source.phases if source.operation.steps else ()
        step = next((each.name for each in phases if lag and each.lag == lag.number), None)
        return f"the step {step!r} of {task!r}" if step else repr(task)

    def room(self, place: int) -> str:
        """What a material has to be kept in."""
        room = self.amount(place, self._net.places[place].capacity)
        if tanks := [tank.name for tank in self._net.tanks if place in tank.places]:
            return f"room for only {room:g} with the tank{'s' * (len(tanks) > 1)} {listed(tanks)}"
        return f"a storage of {room:g}" if room else "no storage"

    def shelf_life(self, place: int) -> str:
        return f"its shelf life of {self.length(self._net.places[place].life)}"

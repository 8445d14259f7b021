"""The lots of a net as the batches of a plant, and the checker's verdict on them."""

from collections.abc import Sequence
from dataclasses import replace

from ...petri._interface import Lot
from ...plant import Batch, ChangeoverRun, Plant, TankUse, Validation
from ...plant._interface import Checker, Opening
from ...plantnet._interface import (
    CompiledPlant,
    batches_of,
    changeovers_of,
    tanks_of,
    with_restored_sizes,
)
from .._exposure import risk_of
from .._pins import broken, with_marks
from .._result import PlantResult, checked_result

Lists = tuple[Sequence[TankUse] | None, Sequence[ChangeoverRun] | None]


class View:
    """How the lots of a net look on the `plant` of the user. They have to keep the `pins`.

    A schedule that is given may have the tanks and the changeovers of some `lists`.
    """

    opening: Opening | None = None

    def __init__(
        self,
        plant: Plant,
        checker: Checker | None = None,
        pins: Sequence[Batch] = (),
        lists: Lists = (None, None),
    ) -> None:
        self.plant, self.checker = plant, checker or Checker(plant)
        self.pins, self._lists = pins, lists

    def result(self, batches: tuple[Batch, ...], validation: Validation) -> PlantResult:
        result = checked_result(self.plant, batches, validation, self.opening)
        return replace(result, risk=risk_of(self.plant, batches, self.opening))

    def batches(self, compiled: CompiledPlant, lots: Sequence[Lot]) -> tuple[Batch, ...]:
        return with_marks(self.pins, with_restored_sizes(self.plant, batches_of(compiled, lots)))

    def check(
        self, compiled: CompiledPlant, lots: Sequence[Lot], batches: Sequence[Batch]
    ) -> Validation:
        return self._verdict(batches, (tanks_of(compiled, lots), changeovers_of(compiled, lots)))

    def check_given(self, batches: Sequence[Batch]) -> Validation:
        return self._verdict(batches, self._lists)

    def _verdict(self, batches: Sequence[Batch], lists: Lists) -> Validation:
        """With these tanks and changeovers; if they fail, the checker looks for others."""
        tanks, changeovers = lists
        for held in [None] if tanks is None else [tanks, None]:
            for changed in [None] if changeovers is None else [changeovers, None]:
                if (verdict := self.checker.check(batches, tanks=held, changeovers=changed)).valid:
                    return self.with_pins(verdict, batches)
        return verdict

    def with_pins(self, verdict: Validation, batches: Sequence[Batch]) -> Validation:
        """The `verdict` on some batches, with the pins that they do not keep."""
        faults = [f"{pin} is pinned, but is not kept." for pin in broken(self.pins, batches)]
        return replace(verdict, violations=(*verdict.violations, *faults)) if faults else verdict

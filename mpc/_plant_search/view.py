"""The lots of a net as the batches of a plant, and the checker's verdict on them."""

from collections.abc import Sequence
from dataclasses import replace

from ...petri._interface import Lot
from ...plant import Batch, Plant, Validation
from ...plant._interface import Checker, Opening
from ...plantnet._interface import (
    CompiledPlant,
    batches_of,
    changeovers_of,
    tanks_of,
    with_restored_sizes,
)
from .._exposure import risk_of
from .._result import PlantResult, checked_result


class View:
    """How the lots of a net look on the `plant` of the user."""

    opening: Opening | None = None

    def __init__(self, plant: Plant, checker: Checker | None = None) -> None:
        self.plant, self.checker = plant, checker or Checker(plant)

    def result(self, batches: tuple[Batch, ...], validation: Validation) -> PlantResult:
        result = checked_result(self.plant, batches, validation, self.opening)
        return replace(result, risk=risk_of(self.plant, batches, self.opening))

    def batches(self, compiled: CompiledPlant, lots: Sequence[Lot]) -> tuple[Batch, ...]:
        return with_restored_sizes(self.plant, batches_of(compiled, lots))

    def check(
        self, compiled: CompiledPlant, lots: Sequence[Lot], batches: Sequence[Batch]
    ) -> Validation:
        """With the run's own tanks and changeovers; if these fail, the checker looks for others."""
        tanks, changeovers = tanks_of(compiled, lots), changeovers_of(compiled, lots)
        for held in [None] if tanks is None else [tanks, None]:
            for changed in [None] if changeovers is None else [changeovers, None]:
                if (verdict := self.checker.check(batches, tanks=held, changeovers=changed)).valid:
                    return verdict
        return verdict

"""The checker's account of a batch's chance to miss a condition on its true unit."""

from collections.abc import Iterator, Mapping

from ..units._interface import Misses, SpreadUnit
from ._plant import Operation
from ._schedule import Batch

_DOUBT = 1.1
"""A chance is an estimate, and may pass `off_spec` by this factor."""


def spread_of(operation: Operation, inherited: Mapping[str, float]) -> SpreadUnit:
    """That of an operation with `off_spec`, with what a batch inherits."""
    assert operation.model is not None
    assert operation.feedback is not None
    assert operation.off_spec is not None
    return SpreadUnit(operation.model, operation.feedback[1], operation.off_spec, inherited)


class Chances:
    """It works out the chance of each distinct profile only once."""

    def __init__(self) -> None:
        self._known: dict[tuple[object, ...], Misses] = {}

    def too_high(self, operation: Operation, batch: Batch) -> Iterator[str]:
        assert batch.controls is not None
        assert operation.off_spec is not None
        profile = batch.controls.time, *sorted(batch.controls.values.items())
        key = operation, batch.size, *batch.inherits.items(), *profile
        if key not in self._known:
            self._known[key] = spread_of(operation, batch.inherits).misses(
                batch.controls, batch.size
            )
        if (found := self._known[key]).chance > _DOUBT * operation.off_spec:
            chances = f"{100 * found.chance:.3g} %, above its 'off_spec' of {operation.off_spec:g}"
            yield f"misses a condition, most often {found.worst}, with a chance of {chances}"

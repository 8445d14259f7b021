"""A batch solved again at another size, with the duration, values and rates of a profile."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from ..plant import Plant
from ..plant._interface import Operation
from ..units import ControlError, Profile
from ..units._interface import Blocks, Part, Run, Scaled, Separable, Stretch
from ._target import Target, formula_of

_PIECES, _CORRECTIONS = (2, 8), 6
_ROOM = 1e-7
"""A rate may pass its cap by this share of its highest, so that a cap of 0 leaves Ipopt room."""


def resolved(
    plant: Plant,
    operation: Operation,
    target: Target,
    guess: Run,
    caps: Mapping[str, Sequence[float]],
) -> Profile:
    """On the grid of the `guess`, with a cap on each limited utility in each of its intervals."""
    model, slots = target.model, target.pinned or list(target.values)
    blocks = Blocks(model, (), [formula_of(operation, slot) for slot in slots], list(caps))
    prices = {name: plant._price(name).mean for name in model.uses}
    for pieces in _PIECES:
        program = Separable()
        one = program.column(1.0, 1.0, 1.0)
        size, duration = Scaled(one, guess.size), Scaled(one, guess.duration)
        part = Part(
            program,
            blocks,
            model,
            guess,
            size,
            duration,
            [Stretch(one, guess.edges, prices)],
            pieces,
        )
        for slot, value in zip(slots, part.values, strict=True):
            program.lows[value.column] = target.values[slot] / value.scale - _ROOM
            program.highs[value.column] = target.values[slot] / value.scale + _ROOM
        for name, highest in caps.items():
            for peaks, cap in zip(part.peaks[0], highest, strict=True):
                program.highs[peaks[name].column] = cap / peaks[name].scale + _ROOM
        with suppress(ArithmeticError):
            for _ in range(_CORRECTIONS):
                if not program.solve():
                    break
                if not part.corrected():
                    return part.read().profile(model)
    batch = f"{operation}, at size {guess.size:g} and duration {guess.duration:g}"
    raise ControlError(f"For {batch}, no profile meets the conditions.")

"""What a model's profile borrows and pays in the net, as claims in the user's own units."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..petri._interface import Claim, Curve
from ..recipes._interface import ProfileRecipe


@dataclass(frozen=True, slots=True)
class Meter:
    """A utility that a model uses. The model's cost counts its `lowest` price, and a claim the
    rest: the `price` times the net's `tariff`. The `place` of its limit is -1 if it has none."""

    lowest: float
    price: float
    tariff: int
    place: int


def profile_claims(
    recipe: ProfileRecipe,
    name: str,
    meter: Meter,
    ends: tuple[int, int],
    scale: tuple[float, float],
) -> Iterator[Claim]:
    """One for each step of a utility's rate. The batch's size is a factor times the lot's plus a
    constant, which are its `scale`."""
    for begins, until, rate in recipe._peaks(name) if meter.place >= 0 else ():
        yield Claim(meter.place, *ends, Curve(rate), 0.0, begins, until, profiled=True)
    low, high = recipe.sizes
    for (begins, until, rate), least in recipe._means(name) if meter.price else ():
        slope = (rate - least) / (high - low) if high > low else 0.0
        line = Curve(rate + slope * (scale[1] - high), slope * scale[0])
        yield Claim(-1, *ends, line, meter.price, begins, until, meter.tariff, profiled=True)

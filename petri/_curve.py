"""How a duration, a cost or a rate of a hybrid net depends on the size of a lot."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Surface = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, slots=True)
class Curve:
    """A line in a lot's size, or else a `surface` over the size and the slack.

    The slack runs from 0, for the quickest recipe, to 1. It matters only to a curve that has a
    `slack_of` a size and a value. The true values may lie below a surface by the share `doubt`.
    """

    constant: float = 0.0
    slope: float = 0.0
    surface: Surface | None = None
    slack_of: Surface | None = None
    doubt: float = 0.0

    @property
    def is_constant(self) -> bool:
        return not (self.slope or self.surface)

    def over(self, sizes: Floats, slacks: Floats) -> Floats:
        return self.surface(sizes, slacks) if self.surface else self.constant + self.slope * sizes

    def at(self, size: float, slack: float = 0.0) -> float:
        if self.surface:
            return float(self.surface(np.array([size]), np.array([slack]))[0])
        return self.constant + self.slope * size

    def slack_at(self, size: float, value: float) -> float:
        if not self.slack_of:
            return 0.0
        return min(1.0, max(0.0, float(self.slack_of(np.array([size]), np.array([value]))[0])))


ZERO = Curve()

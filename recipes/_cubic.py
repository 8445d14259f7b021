"""The improved approach as it was published: cubics, fitted by least squares."""

import math
from collections.abc import Mapping

import numpy as np

from ..plant import Plant
from ..plant._interface import Operation
from ..units._interface import Vector
from ._surface import SurfaceRecipe
from ._table import Request, Table
from ._target import Target

_REACH = 2.5
"""The fit covers durations up to this many times dur0. A cubic is not valid beyond them."""


class CubicRecipe(SurfaceRecipe):
    """dur0 is a cubic in the size, raised until it is nowhere too short. Qr is a cubic in the size
    and the duration, which cannot follow the steep edge at dur0."""

    def __init__(
        self,
        plant: Plant,
        operation: Operation,
        request: Request,
        table: Table,
        caps: Mapping[str, float],
        target: Target,
    ) -> None:
        super().__init__(plant, operation, request, table, caps, target)
        surface = SurfaceRecipe(plant, operation, request, table, caps, target)
        sizes, shortest = surface._quickest
        self._top = min(self._top, math.sqrt(math.log(_REACH)))
        self._widening = surface._top / self._top if self._top else 1.0
        self._units = sizes[-1], shortest.max()
        fit = np.linalg.lstsq(np.vander(sizes / sizes[-1], 4), shortest, rcond=None)[0]
        fit[-1] += (shortest - np.polyval(fit, sizes / sizes[-1])).max()
        self._cubic = fit
        longest = shortest * np.exp((self._top * self._scale(sizes)) ** 2)
        size = np.repeat(sizes[::16], 9)
        duration = np.linspace(shortest[::16], longest[::16], 9, axis=1).ravel()
        self._fits = {
            name: np.linalg.lstsq(self._terms(size, duration), use, rcond=None)[0]
            for name, use in surface._uses(size, surface._slack(size, duration)).items()
        }

    def _base(self, size: Vector) -> Vector:
        return np.polyval(self._cubic, size / self._units[0])

    def _scale(self, size: Vector) -> Vector:
        return np.minimum(1.0, self._widening * super()._scale(size))

    def _terms(self, size: Vector, duration: Vector) -> Vector:
        x, y = size / self._units[0], duration / self._units[1]
        return np.column_stack([x**i * y**j for i in range(4) for j in range(4 - i)])

    def _uses(self, size: Vector, slack: Vector) -> dict[str, Vector]:
        terms = self._terms(size, self._duration(size, slack))
        return {name: np.maximum(terms @ fit, self._least_use) for name, fit in self._fits.items()}

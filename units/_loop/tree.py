"""The scenario tree of multi-stage NMPC, after Lucia et al. (2014)."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from .._simulate import Vector
from .parameters import NMPC


class Tree:
    """In each of its first `stages`, a scenario takes one combination of the parameters' `levels`.
    After those it keeps the last. Without levels there is one scenario, which is the model."""

    def __init__(
        self, levels: Mapping[str, Sequence[float]] | None = None, stages: int = 1
    ) -> None:
        self._levels = levels = levels or {}
        self.stages = stages
        self._branches = [dict(zip(levels, row, strict=True)) for row in product(*levels.values())]
        self.size: int = len(self._branches) ** stages

    def parameters(self, scenario: int, stage: int) -> dict[str, float]:
        """The uncertain parameters of a scenario in a stage."""
        return self._branches[scenario // self._leaves(stage + 1) % len(self._branches)]

    def leader(self, scenario: int, stage: int) -> int:
        """The first scenario with the same past when the stage begins. No reading can tell the two
        apart by then, so they must have the same controls in it."""
        return scenario - scenario % self._leaves(stage)

    def plausibility(self, estimates: Mapping[str, tuple[float, float]]) -> Vector:
        """How well each scenario agrees with these means and standard deviations: 1 for the best,
        and towards 0 for the others. A value between two levels supports both."""
        distances = np.zeros(self.size)
        for name, levels in self._levels.items():
            mean, deviation = estimates[name]
            gap = (max(levels) - min(levels)) / max(len(levels) - 1, 1)
            width = np.hypot(deviation, NMPC.level_reach * gap) or 1.0
            for stage in range(self.stages):
                values = np.array([self.parameters(s, stage)[name] for s in range(self.size)])
                distances += ((values - mean) / width) ** 2
        return np.exp((distances.min() - distances) / 2)

    def _leaves(self, stage: int) -> int:
        """How many scenarios pass through one node at the start of a stage."""
        return int(len(self._branches) ** max(self.stages - stage, 0))

"""What a plan's runs are worth under an aim. All is a cost here, so less is better."""

import math
from dataclasses import dataclass

import numpy as np

from ...petri._interface import Floats
from .._options import Aim
from .parameters import PARAMETERS
from .stage import Runs


def tail_terms(costs: Floats, tail: float) -> Floats:
    """Terms whose mean is that of the highest costs (Rockafellar and Uryasev, 2000).

    Their spread is that of this estimate, and those of two plans can be compared run by run.
    """
    if tail >= 1 or not len(costs):
        return costs
    rank = min(len(costs) - 1, int((1 - tail) * len(costs)))
    edge = np.partition(costs, rank)[rank]
    return edge + np.maximum(0.0, costs - edge) / tail


def mean_and_error(terms: Floats) -> tuple[float, float]:
    return float(terms.mean()), float(terms.std()) / math.sqrt(max(1, len(terms) - 1))


def chance_error(chance: float, runs: int) -> float:
    """A standard error that does not vanish at 0 and 1."""
    return math.sqrt((chance * (1 - chance) + 1 / runs) / runs)


@dataclass(frozen=True, slots=True)
class Measure:
    """The `aim` for the demands that are `dated`.

    Under a makespan, a run that is not finished counts so much `longer`. Under a profit, such a run
    never counts as better than the plan, since it would pay to lose batches. Each chance that falls
    short of the `wanted` one costs a `penalty` in the search, and `scale` is what one lot costs.
    """

    aim: Aim
    dated: list[int]
    longer: float
    scale: float
    wanted: float = 0.0
    penalty: float = 0.0

    def sampled(self, runs: Runs) -> Floats:
        """Terms whose mean is the mean cost, or that of the tail if the aim has one."""
        charged = np.maximum(runs.costs, runs.calm.cost) + self.longer
        return tail_terms(np.where(runs.unfinished, charged, runs.costs), self.aim.tail or 1.0)

    def costs(self, runs: Runs) -> Floats:
        """Terms whose mean is what the aim minimises."""
        return self.sampled(runs) if self.aim.tail else np.full(len(runs), runs.calm.cost)

    def chances(self, runs: Runs) -> Floats:
        return 1 - runs.late[:, self.dated].mean(axis=0)

    def least_chance(self, runs: Runs) -> float:
        return float(self.chances(runs).min(initial=1.0))

    def shortfall(self, runs: Runs) -> float:
        """By how much the chances fall short of the aim's, all together."""
        return float(np.maximum(0.0, (self.aim.on_time or 0.0) - self.chances(runs)).sum())

    def scores(self, runs: Runs) -> Floats:
        """Terms whose mean the search minimises."""
        late = runs.late[:, self.dated]
        terms = self.costs(runs) + PARAMETERS.tie * (self.scale * late.sum(axis=1) + runs.costs)
        if not self.wanted:
            return terms
        short = late[:, late.mean(axis=0) > 1 - self.wanted]
        return terms + self.penalty * (short.sum(axis=1) - short.shape[1] * (1 - self.wanted))

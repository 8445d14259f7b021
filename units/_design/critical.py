"""The critical set: optimising on the few realisations that matter, and watching all others."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._simulate import Vector
from .._tolerances import NEGLIGIBLE, TINY
from .local import Rated, improved, rated
from .loop import quietly
from .parameters import SEARCH
from .space import Plan
from .surrogate import Surrogate


def binding(worst: Vector, known: Sequence[int] = ()) -> list[int]:
    """From excesses by group and limit: the `known` groups, and the worst for each broken limit.

    With none known, it starts with the few that come nearest to a limit.
    """
    worst = np.nan_to_num(worst, nan=np.inf)
    found = [*known, *worst.argmax(axis=0)[worst.max(axis=0) > 0]]
    if not known:
        ranked = np.argsort(-worst.max(axis=1), kind="stable")[: SEARCH.first_critical]
        found += [
            ranked[0],
            *(group for group in ranked if worst[group].max() > SEARCH.near_excess),
        ]
    return list(dict.fromkeys(map(int, found)))


def reduced_scenarios(costs: Vector, weights: Vector, most: int) -> dict[int, float]:
    """Scenario reduction: a few groups, with weights that make their cost follow the mean of all.

    `costs` are by plan and group.
    """
    from scipy.optimize import nnls

    costs = costs[np.isfinite(costs).all(axis=1)]
    if len(weights) <= most + 1 or not len(costs):
        return {int(group): weights[group] for group in np.argsort(-weights)[: most + 1]}
    changes = costs[1:] - costs[0]
    changes /= np.abs(changes).mean(axis=1, keepdims=True) + NEGLIGIBLE * np.abs(costs).max() + TINY
    table = np.vstack([changes, np.ones(len(weights))])
    wanted, chosen = table @ weights, list[int]()
    for _ in range(most):
        others = (group for group in range(len(weights)) if group not in chosen)
        chosen.append(min(others, key=lambda group: nnls(table[:, [*chosen, group]], wanted)[1]))
    shares = nnls(table[:, chosen], wanted)[0]
    return {group: share for group, share in zip(chosen, shares, strict=True) if share > 0}


def narrowed(whole: Surrogate, critical: Sequence[int], costed: Mapping[int, float]) -> Surrogate:
    """`whole` on its `critical` groups and those that stand in for its cost."""
    groups, group_size = sorted({*critical, *costed}), len(whole.samples) // len(whole.weights)
    held = whole.holding
    return replace(
        whole,
        samples=whole.samples[
            (group_size * np.array(groups)[:, None] + np.arange(group_size)).ravel()
        ],
        weights=np.array([costed.get(group, 0.0) for group in groups]),
        margins=None if whole.margins is None else whole.margins[groups],
        holding=held and replace(held, groups=[held.groups[group] for group in groups]),
    )


@dataclass(frozen=True, slots=True)
class Descent:
    """Improves a plan, and rates it on the `whole` surrogate. It can be sent to a worker."""

    whole: Surrogate
    costed: Mapping[int, float]
    mask: Any
    iterations: int
    out_of_time: Callable[[], bool]

    def __call__(self, plan: Plan) -> Rated:
        whole, space, critical = self.whole, self.whole.cycle.space, list[int]()
        with quietly():
            if len(self.costed) == len(whole.weights):
                return improved(whole, space, plan, self.mask, self.iterations, self.out_of_time)
            for done in range(0, self.iterations, SEARCH.iterations_per_update):
                known, critical = critical, binding(whole([plan])[1][0].max(axis=(1, 2)), critical)
                left = self.iterations - done
                steps = left if known == critical else min(left, SEARCH.iterations_per_update)
                evaluator = narrowed(whole, critical, self.costed)
                plan = improved(evaluator, space, plan, self.mask, steps, self.out_of_time).plan
                if steps == left or self.out_of_time():
                    break
            return rated(whole, [plan])[0]

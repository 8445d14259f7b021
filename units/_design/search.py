"""The search over designs, tunings and orders, with a critical set and back-offs from Monte Carlo.

The optimiser sees a `Surrogate`: a few realisations, a few sigma points for each, and a
coarse grid. Its best answers are simulated in full. The realisation that breaks a limit most joins
the critical set, and the difference between the two becomes the back-off for the next round.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import combinations, permutations
from typing import Any

import numpy as np

from ...runs._interface import Budget, Progress, Workers
from .._simulate import Vector
from .critical import Descent, binding, narrowed, reduced_scenarios
from .cycle import Cycle, Grid
from .holding import Holding
from .local import MARGIN, TOLERANCE, Rated, improved, rated
from .parameters import GRID, SEARCH
from .samples import Uncertainty
from .space import Order, Plan
from .surrogate import Surrogate, calibrated
from .verify import per_group, simulate_samples


def _past(deadline: float) -> bool:
    return time.time() > deadline


class Search:
    """`best` is the best plan that has been simulated in full, and `critical` its critical set."""

    def __init__(
        self,
        cycle: Cycle,
        uncertainty: Uncertainty,
        samples: int,
        seed: int,
        rng: Any,
        budget: Budget,
        workers: Workers,
        progress: Progress,
    ) -> None:
        self.cycle, self.space, self.uncertainty = cycle, cycle.space, uncertainty
        self._seed, self._rng, self._budget = seed, rng, budget
        self._workers, self._progress = workers, progress
        self._count = per_group(uncertainty, min(samples, SEARCH.most_samples))
        self.back_off = cycle.problem.back_off * uncertainty.random
        if uncertainty.random:  # room for the error of a mean plus deviations that are sampled
            errors = 3.0 if uncertainty.noises else 0.5
            self.back_off += errors * math.sqrt((1 + self.back_off**2 / 2) / self._count)
        self.best: Rated | None = None
        self.critical: list[int] = []
        self.orders: set[Order] = set()
        self.rounds, self.grid = 0, Grid(False, math.inf)
        self.tightened = np.zeros(len(cycle.scales))
        self._watched, self._weights = self._to_watch()
        self._costed = dict(enumerate(self._weights))
        self._margins: Vector = np.zeros((len(uncertainty.named), 1, len(cycle.scales)))
        self._runner_up: Rated | None = None
        self._scale = 1.0
        self._holding, self._fastest = False, 0.0

    def out_of_time(self) -> bool:
        return self._budget.spent

    def rank(self, candidate: Rated) -> tuple[float, float]:
        return max(0.0, candidate.excess), candidate.cost

    def start(self, plan: Plan, mask: Any, reorder: bool, quick: bool = False) -> Rated:
        """Multistart: sample the decisions in `mask`, optimise distinct ones, `settle` the best.

        A `quick` start is one of many: it tries less, and does not settle what is far off.
        """
        known = self._holding, bool(self._fastest)
        best = self._start(plan, mask, reorder, quick)
        if known != (self._holding, bool(self._fastest)) and mask.any() and not self.out_of_time():
            best = min(best, self.start(plan, mask, reorder, quick), key=self.rank)
        return best

    def _start(self, plan: Plan, mask: Any, reorder: bool, quick: bool) -> Rated:
        self._progress("first guesses")
        probes = self.space.probes(
            plan, mask, SEARCH.first_guesses // (4 if quick else 1), reorder, self._rng
        )
        self.grid, found, costs = calibrated(self._whole, probes, self.out_of_time, self.grid.step)
        self._scale = abs(found[0].cost) if 0 < abs(found[0].cost) < math.inf else 1.0
        first = self._check(min(found, key=self.rank).plan, [])[0]
        if not mask.any() or self.out_of_time():
            return first
        self._costed = reduced_scenarios(
            costs[: SEARCH.first_guesses // 3], self._weights, SEARCH.scenarios
        )
        tried = self._race(
            self._distinct(found),
            mask,
            SEARCH.quick_stages if quick else SEARCH.start_stages,
            "first guess",
        )
        if quick and tried[0].excess > SEARCH.far_excess:
            return min(first, tried[0], key=self.rank)
        others = self._distinct(tried)[1:2]
        self._runner_up = others[0] if others else None
        return min(first, self.settle(tried[0].plan, mask), key=self.rank)

    def reorder(self, best: Rated, mask: Any) -> Rated:
        """Try other orders: all while they are few, and otherwise those near the best so far.

        If a very different design or tuning came close at the start, they are tried with it too.
        """
        exhaustive = math.factorial(self.space.grades - 1) <= SEARCH.all_orders
        origins, runner_up = [best], self._runner_up
        if (
            runner_up
            and runner_up.merit(self._scale)
            < best.merit(self._scale) + SEARCH.runner_up_gap * self._scale
        ):
            origins.append(runner_up)
        for turn in range(3 * self.space.grades):
            if self.out_of_time() or not math.isfinite(best.cost):
                break
            before, plans = best, []
            for origin in origins:
                orders = self._neighbours(origin.plan.order, exhaustive)
                plans += [self.space.reordered(origin.plan, order) for order in orders]
            self._refit(best.plan, mask, SEARCH.scenario_radius, SEARCH.scenarios)
            stages = SEARCH.order_stages if not turn else ((8, 4), SEARCH.order_stages[-1])
            for candidate in self._race(self._retimed(plans, mask), mask, stages, "order")[:2]:
                if not self.out_of_time() and candidate.merit(self._scale) < best.merit(
                    self._scale
                ):
                    best = min(best, self.settle(candidate.plan, mask), key=self.rank)
            gain, origins = before.merit(self._scale) - best.merit(self._scale), [best]
            if gain < SEARCH.least_order_gain * self._scale or (exhaustive and turn):
                break
        return best

    def polish(self, best: Rated, mask: Any) -> Rated:
        """A last solve, with more realisations in the cost that are chosen close to `best`."""
        if (
            len(self._costed) == len(self._weights)
            or best.excess > SEARCH.repairable_excess
            or self.out_of_time()
        ):
            return best
        self._refit(best.plan, mask, SEARCH.polish_radius, SEARCH.polish_scenarios)
        return min(best, self.settle(best.plan, mask), key=self.rank)

    def settle(self, plan: Plan, mask: Any) -> Rated:
        """Simulate in full and optimise by turns, until the two agree."""
        if self.out_of_time() and self.best and self.best.excess <= 0:
            return Rated(plan, math.inf, math.inf)
        found, margins, critical = self._check(plan, [])
        best, every = found, range(len(self.uncertainty.named))
        costed = {self._watched[k]: weight for k, weight in self._costed.items()}
        for _ in range(SEARCH.most_rounds):
            if self.out_of_time() or not mask.any():
                break
            self.rounds += 1
            self._progress(f"round {self.rounds}{self._so_far()}")
            evaluator = narrowed(
                replace(self._on(every, self.grid), margins=margins), critical, costed
            )
            predicted = improved(
                evaluator, self.space, found.plan, mask, SEARCH.round_iterations, self.out_of_time
            )
            last, known, grid = found, critical, self.grid
            found, margins, critical = self._check(predicted.plan, known)
            best = min(best, found, key=self.rank)
            stuck = predicted.excess > 5 * MARGIN or (
                predicted.excess > 0 and found.cost == last.cost
            )
            steady = abs(found.cost - last.cost) < SEARCH.least_round_gain * self._scale
            exact = abs(predicted.excess - found.excess) < 3 * MARGIN
            if stuck and known == critical and grid == self.grid:
                break
            if found.excess <= 0 and (steady or exact):
                break
        return best

    def _check(self, plan: Plan, known: list[int]) -> tuple[Rated, Vector, list[int]]:
        """`plan` simulated in full, the margins for each of its windows, and its critical set."""
        uncertainty, every = self.uncertainty, range(len(self.uncertainty.named))
        self.orders.add(plan.order)
        seen = self._on(every, self.grid).by_group([plan])[1][0]
        (costs,), (finer,) = self._on(every, self.grid.finer(3)).by_group([plan])
        excess = finer
        if uncertainty.random:
            samples = uncertainty.draw(every, self._count, self._seed, 0)
            grid = self.grid.graded(self._fastest)
            full = simulate_samples(self.cycle, plan, samples, self._count, grid, self.back_off)
            sampled = np.concatenate([full.excess, seen[:, full.excess.shape[1] :]], axis=1)
            costs, excess = full.costs, sampled + finer - seen
        excess = np.nan_to_num(excess, nan=math.inf) + self.tightened
        if self._learns_from(plan, excess.max(), finer):
            return self._check(plan, known)
        if not (
            np.abs(finer - seen) <= GRID.recheck_absolute + GRID.recheck_relative * np.abs(finer)
        )[np.isfinite(finer)].all():
            self.grid = calibrated(self._whole, [plan], self.out_of_time, self.grid.step / 1.5)[0]
            seen = self._on(every, self.grid).by_group([plan])[1][0]
        margins = np.nan_to_num(excess - seen, posinf=0.0, neginf=0.0)
        critical, cost = binding(excess.max(axis=1), known), float(costs @ uncertainty.weights)
        found = Rated(
            plan, *((cost, float(excess.max())) if math.isfinite(cost) else [math.inf] * 2)
        )
        if not self.best or self.rank(found) <= self.rank(self.best):
            self.best, self.critical = found, critical
            tightest = np.take_along_axis(margins, excess.argmax(axis=1)[:, None], axis=1)
            self._margins = np.clip(
                tightest, -SEARCH.most_margin, SEARCH.most_margin
            )  # all that other orders can use
            self._scale = (
                max(abs(cost), SEARCH.least_scale * self._scale)
                if found.excess <= 0
                else self._scale
            )
        return found, margins, critical

    def _learns_from(self, plan: Plan, excess: float, finer: Vector) -> bool:
        """Add a check that `plan` fails and the surrogate lacks; tell whether one was added.

        The checks of steady states, and of fast peaks after a kink, are costly and seldom bind.
        """
        cycle, every = self.cycle, range(len(self.uncertainty.named))
        if excess <= SEARCH.far_excess and self.grid.stiff and not self._fastest:
            fastest = 2 * float(cycle.fastest([plan])[0])
            evaluator = replace(self._on(every, self.grid), grid=self.grid.finer(3).graded(fastest))
            if (
                excess + evaluator.by_group([plan])[1].max() - finer.max()
                > max(excess, 0) + SEARCH.far_excess / 2
            ):
                self._fastest = fastest
                return True
        if excess <= TOLERANCE and not self._holding:
            self._holding = not Holding(cycle, self.uncertainty, every)([plan]).max() <= 0
            return self._holding
        return False

    def _to_watch(self) -> tuple[list[int], Vector]:
        """The groups that every candidate is run on: all, or some far apart and some typical."""
        uncertainty = self.uncertainty
        most = max(8, SEARCH.most_watched // len(uncertainty.sigma_points([0], self._seed)))
        if len(uncertainty.named) <= most:
            return list(range(len(uncertainty.named))), uncertainty.weights
        ranks = (np.arange(most) + self._rng.random(most)) / most
        typical = np.minimum(
            np.searchsorted(uncertainty.weights.cumsum(), ranks), len(uncertainty.named) - 1
        )
        groups = sorted({*uncertainty.few(most // 2), *typical.tolist()})
        return groups, np.bincount(typical, minlength=len(uncertainty.named))[groups] / most

    def _on(self, groups: Sequence[int], grid: Grid) -> Surrogate:
        samples, weights = (
            self.uncertainty.sigma_points(groups, self._seed),
            self.uncertainty.weights,
        )
        holding = Holding(self.cycle, self.uncertainty, groups) if self._holding else None
        grid, weights = grid.graded(self._fastest), weights[list(groups)]
        return Surrogate(self.cycle, samples, weights, grid, self.back_off, holding=holding)

    def _whole(self, grid: Grid) -> Surrogate:
        margins = self._margins[self._watched]
        return replace(self._on(self._watched, grid), weights=self._weights, margins=margins)

    def _refit(self, plan: Plan, mask: Any, radius: float, most: int) -> None:
        """Choose the groups that stand in for the cost within `radius` of `plan`."""
        if len(self._costed) < len(self._weights):
            plans = self.space.around(plan, mask, radius, SEARCH.neighbours, self._rng)
            costs = self._whole(self.grid).by_group([plan, *plans])[0]
            self._costed = reduced_scenarios(costs, self._weights, most)

    def _retimed(self, plans: list[Plan], mask: Any) -> list[Rated]:
        """Each plan, or a better one with other transition times; the best first."""
        mask = mask & self.space.mask(self.space.transition)
        count = int(mask.any()) * min(5, 240 // len(plans))
        critical = [k for k, group in enumerate(self._watched) if group in self.critical]
        evaluator = narrowed(self._whole(self.grid), critical, self._costed)
        found: list[Rated] = []
        for first in range(0, len(plans), 16):
            if found and self.out_of_time():
                break
            variants = [
                variant
                for plan in plans[first : first + 16]
                for variant in [
                    plan,
                    *self.space.around(plan, mask, SEARCH.retiming_radius, count, self._rng),
                ]
            ]
            candidates = rated(evaluator, variants)
            found += [
                min(candidates[k : k + count + 1], key=self._penalised_cost)
                for k in range(0, len(candidates), count + 1)
            ]
        return sorted(found, key=self._penalised_cost)

    def _penalised_cost(self, candidate: Rated) -> float:
        """An estimate of the plan's cost once it has been made feasible."""
        return candidate.merit(self._scale / 20)

    def _race(
        self, found: list[Rated], mask: Any, stages: Sequence[tuple[int, int]], what: str
    ) -> list[Rated]:
        """Optimise ever fewer plans for ever longer. Gives those of the last stage, best first."""
        out_of_time: Callable[[], bool] = self.out_of_time
        if not self._workers.inline:
            out_of_time = partial(_past, time.time() + self._budget.seconds_left)
        for count, iterations in stages:
            if self.out_of_time():
                break
            plans, found = [candidate.plan for candidate in found[:count]], []
            job = Descent(self._whole(self.grid), self._costed, mask, iterations, out_of_time)
            with closing(self._workers.map(job, plans)) as answers:
                for candidate in answers:
                    found.append(candidate)
                    self.orders.add(candidate.plan.order)
                    self._progress(f"{what} {len(found)} of {len(plans)}{self._so_far()}")
                    if self.out_of_time():
                        break
            found.sort(key=self._penalised_cost)
        return sorted(found, key=lambda candidate: candidate.merit(self._scale / 5))

    def _distinct(self, found: list[Rated]) -> list[Rated]:
        """`found` without those whose design and tuning are near an earlier one's."""
        space, kept, points = self.space, list[Rated](), list[Vector]()
        mask = space.mask(space.design, space.tuning)
        mask = mask if mask.any() else space.free
        for candidate in found:
            point = space.shares(candidate.plan.values)[mask]
            if all(np.abs(point - other).max() > SEARCH.distinct for other in points):
                kept.append(candidate)
                points.append(point)
        return kept

    def _so_far(self) -> str:
        return f", cost {self.best.cost:.6g}" if self.best and self.best.excess <= 0 else ""

    def _neighbours(self, order: Order, exhaustive: bool) -> Iterator[Order]:
        """Orders with the same first grade: all, or those at most one move or reversal away."""
        first, *others = order
        found = set(permutations(others)) if exhaustive else set()
        for i, j in combinations(range(len(others) + 1), 2):
            part = others[i:j]
            for changed in (part[::-1], part[1:] + part[:1], part[-1:] + part[:-1]):
                found.add((*others[:i], *changed, *others[j:]))
        return ((first, *tail) for tail in sorted(found | {tuple(others)}))

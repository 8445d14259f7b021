"""The adapter to PuLP and HiGHS, on knapsacks that can be enumerated."""

import math
import random
from itertools import product

import pytest

from petriplant.milp._branching import Limits
from petriplant.milp._program import Program, total


def knapsack(seed, count=10, rows=1):
    """A program that minimises 100 less the packed worth, its variables, and a choice's cost."""
    rng, program = random.Random(seed), Program()
    worths, *weights = ([rng.randint(20, 99) for _ in range(count)] for _ in range(1 + rows))

    def dot(numbers, packed):
        return sum(number * each for number, each in zip(numbers, packed, strict=True))

    def cost(packed):
        fits = all(dot(row, packed) <= sum(row) // 2 for row in weights)
        return 100 - dot(worths, packed) if fits else math.inf

    chosen = [program.binary() for _ in range(count)]
    program.require(*(dot(row, chosen) <= sum(row) // 2 for row in weights))
    program.costs += [100, -dot(worths, chosen)]
    return program, chosen, cost


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_and_its_bound_include_the_constant(seed):
    program, chosen, cost = knapsack(seed)
    solution, best = program.solve(Limits()), min(map(cost, product((0, 1), repeat=10)))
    assert solution.finished
    assert (solution.cost, solution.bound) == pytest.approx((best, best))
    assert cost([round(solution[each]) for each in chosen]) == best
    assert solution[2 * total(chosen) + 1] == pytest.approx(2 * solution[total(chosen)] + 1)


def test_pins_hold_for_one_solve_only():
    program, chosen, cost = knapsack(0)
    choices = list(product((0, 1), repeat=10))
    pinned = program.solve(Limits(), pins=[(each, 0, 0) for each in chosen[:6]])
    assert pinned.cost == pytest.approx(min(cost(c) for c in choices if not any(c[:6])))
    refused = program.solve(Limits(), pins=[(each, 1, 1) for each in chosen])
    assert (refused.cost, refused.bound, refused.finished) == (None, math.inf, True)
    assert program.solve(Limits(), start=pinned).cost == pytest.approx(min(map(cost, choices)))


def test_a_program_without_integers_has_a_bound():
    program = Program()
    program.costs.append(-2 * program.variable(high=3))
    solution = program.solve(Limits())
    assert (solution.cost, solution.bound) == (-6, -6)


@pytest.mark.parametrize("limits", [Limits(nodes=1), Limits(lambda: 0.0)])
def test_a_solve_that_is_stopped_keeps_its_start_and_claims_no_proof(limits):
    program, chosen, cost = knapsack(1, count=60, rows=12)
    packed = [1] * 15 + [0] * 45
    start = program.solve(Limits(), pins=list(zip(chosen, packed, packed, strict=True)))
    solution = program.solve(limits, start=start)
    assert not solution.finished
    assert solution.bound < solution.cost <= cost(packed) + 1e-9

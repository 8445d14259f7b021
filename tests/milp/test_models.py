"""The two models against each other, and against the figures of Shaik, Janak and Floudas (2006)."""

import math

import pytest

from petriplant.milp._branching import Limits
from petriplant.milp._events import EventModel
from petriplant.milp._grid import GridModel
from petriplant.milp._presolve import Presolve
from petriplant.milp._program import PulpModel
from petriplant.milp._useful import useful_starts
from petriplant.milp._variants import variants_of
from petriplant.runs._lp import LinearProgram
from support.plants import compiled, kondili_variable, random_plant, sequential
from support.seeds import seeds
from support.steps import tiny_recipes


def solved(plant, points=None):
    """The cost and its bound in the user's money: on event points, or on a grid of hours."""
    net, scales = (translation := compiled(plant)).net, translation.scales
    variants = list(variants_of(net))
    if points:
        model = EventModel(net, variants, points, net.horizon, PulpModel())
    else:
        model = GridModel(net, variants, 1 / scales.time, net.horizon, PulpModel())
    found = model.solve(Limits())
    return None if found.cost is None else found.cost * scales.cost, found.bound * scales.cost


@pytest.mark.parametrize(
    ("plant", "profit"), [(sequential(8), 1840.1728), (kondili_variable(8), 1498.5691)]
)
def test_five_event_points_give_the_published_profit(plant, profit):
    assert solved(plant, 5) == pytest.approx((-profit, -profit), abs=1e-3)


@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 200), marks=pytest.mark.slow)])
def test_a_point_for_each_hour_matches_the_grid(seeds):
    for seed in seeds:
        plant = random_plant(seed, longest=3)
        (grid, grid_bound), (events, events_bound) = solved(plant), solved(plant, 4)
        late = sum((order.late_cost or 0) * order.amount * 3 for order in plant.orders)
        if grid is None:
            assert events_bound == grid_bound == math.inf, seed
        else:
            assert grid - late / 64 - 1e-5 <= events <= grid + 1e-5, seed


@pytest.mark.parametrize("seed", seeds(20, 200))
def test_the_useful_starts_lose_no_optimum(seed):
    plant = random_plant(seed, longest=8) if seed % 4 else tiny_recipes(seed)
    net, scales = (translation := compiled(plant)).net, translation.scales
    variants, horizon = list(variants_of(net)), min(net.horizon, 12 / scales.time)
    starts = useful_starts(Presolve(net), variants, horizon)

    whole, narrow = (
        GridModel(net, variants, 1 / scales.time, horizon, LinearProgram(), starts=given)
        for given in (None, starts)
    )

    assert narrow.solve(Limits()).cost == pytest.approx(whole.solve(Limits()).cost, abs=1e-6)

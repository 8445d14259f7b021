"""Parts of the token game, against SciPy and against linear programs."""

import math
import random

import numpy as np
import pytest
from scipy import stats

from petriplant.petri._deliveries import Levels, delivered, planned_takes
from petriplant.petri._hybrid import Demand
from petriplant.petri._token_game.random_kernels import FORMS, quantile
from petriplant.plant._claims import Claim, _solved, share_out


@pytest.mark.parametrize(
    ("form", "parameters", "reference"),
    [
        ("uniform", (1, 3, 0), stats.uniform(1, 2)),
        ("triangular", (1, 2, 5), stats.triang(0.25, 1, 4)),
        ("exponential", (2, 0, 0), stats.expon(scale=2)),
        ("normal", (9, 1, 0), stats.norm(9, 1)),
        ("lognormal", (0, 1, 0), stats.lognorm(1)),
    ],
)
def test_quantiles_also_far_in_the_tails(form, parameters, reference):
    shares = [1e-9, 1e-4, *np.linspace(0.01, 0.99, 15), 1 - 1e-6]

    values = [quantile(FORMS.index(form), *parameters, share) for share in shares]

    assert values == pytest.approx(reference.ppf(shares), rel=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_the_planned_takes_keep_the_bounds_and_have_the_least_cost(seed):
    rng = random.Random(seed)
    demands = [
        Demand(0, rng.randint(1, 4), opens, math.inf, rate, rate * (10 - opens))
        for opens, rate in ((rng.randint(0, 6), rng.randint(1, 3)) for _ in range(3))
    ]
    moves = [(rng.randint(0, 9), rng.randint(1, 3)) for _ in range(3)]
    stock = Levels.of(0.0, moves, [demand.opens for demand in demands])

    takes, times = planned_takes(stock, math.inf, demands), np.array(stock.times)

    cost = sum(
        d.late_cost * (times - d.opens) @ taken + d.forfeit * (d.amount - taken.sum())
        for d, taken in zip(demands, takes, strict=True)
    )
    assert cost == pytest.approx(delivered(stock, math.inf, demands), abs=1e-6)
    assert (stock.levels - np.sum(takes, axis=0).cumsum()).min() >= -1e-6
    assert all(not taken[times < d.opens].any() for d, taken in zip(demands, takes, strict=True))


@pytest.mark.parametrize("seed", range(20))
def test_the_checker_serves_like_orders_in_turn_as_well_as_its_linear_program(seed):
    rng = np.random.default_rng(seed)
    levels, saving = np.abs(rng.integers(-2, 4, 8).cumsum()).astype(float), np.arange(8.0, 0, -1)
    claims = [Claim(float(rng.integers(1, 6)), False, k, saving[k:]) for k in rng.integers(0, 8, 3)]

    takes = share_out(claims, levels, math.inf)

    assert (takes @ saving).sum() == pytest.approx(
        (_solved(claims, levels, math.inf) @ saving).sum()
    )
    assert (takes.sum(axis=0).cumsum() <= levels + 1e-9).all()

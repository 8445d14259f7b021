"""On random plants of every kind, a hedge is valid, no worse, and has the figures of `risk`."""

import random

import pytest

from petriplant.mpc import reschedule, risk, schedule
from petriplant.plant import Plant, Snapshot, check
from support.plants import failing, troubled_plant
from support.rule_plants import rule_plant
from support.steps import random_recipes

pytestmark = pytest.mark.slow
LIMITS = {"time_limit": None, "work_limit": 400}
PLANTS = {
    "plain": lambda seed: troubled_plant(seed, "fixed" if seed % 2 else "linear"),
    "steps": lambda seed: random_recipes(seed, failing=True),
    "rules": lambda seed: failing(Plant(**rule_plant(seed)), loses_batch=bool(seed % 2)),
}
SEEDS = range(12)


def options_for(plant, seed):
    rng, dated = random.Random(seed), any(order.due is not None for order in plant.orders)
    hedge = rng.choice(["mean", "cvar=0.2", None][: 2 + dated])
    return {"hedge": hedge, "on_time": 0.7 if dated and (not hedge or rng.random() < 0.3) else None}


def assert_no_worse(result, options):
    hedge = result.hedge
    if options["on_time"] is None:
        assert hedge.gain >= -1e-6
    else:
        chances = [order.interval[0] for order in result.sampled.orders if order.due is not None]
        assert hedge.promised == (min(chances) >= options["on_time"])
        assert hedge.promised or result.reason


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", PLANTS)
def test_a_hedged_schedule(kind, seed):
    plant = PLANTS[kind](seed)
    options = options_for(plant, seed)

    result = schedule(plant, **LIMITS, **options)

    if not result.found:
        assert result.reason
        return
    lists = {"tanks": result.tanks or None, "changeovers": result.changeovers or None}
    assert check(plant, result.batches, **lists).objective == pytest.approx(result.objective)
    assert_no_worse(result, options)
    if not plant.tanks and not result.changeovers:
        runs = risk(plant, schedule=result.batches, policy="repair", runs=result.sampled.runs)
        assert result.sampled.mean == pytest.approx(runs.outcomes.objectives.mean, abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS[::2])
@pytest.mark.parametrize("kind", PLANTS)
def test_a_hedged_plan_from_a_snapshot(kind, seed):
    plant = PLANTS[kind](seed)
    plan, options = schedule(plant, **LIMITS), options_for(plant, seed)
    if not plan.batches:
        pytest.skip("nothing runs in this plant")
    now = Snapshot(time=0.3 * plan.makespan)

    result = reschedule(plant, now, schedule=plan.batches, **LIMITS, **options)

    assert result.validation.valid
    assert_no_worse(result, options)

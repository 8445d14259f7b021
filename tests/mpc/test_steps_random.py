"""On random step recipes: mass is conserved, no limit is passed, and the checker agrees."""

import random
from collections import defaultdict

import numpy as np
import pytest

from petriplant.mpc import reschedule, risk, schedule, simulate
from petriplant.plant import Snapshot, check
from petriplant.plant._stocks import moves_of
from support.seeds import seeds
from support.steps import random_recipes, with_packing

QUICK = {"time_limit": None, "work_limit": 80}


def assert_sound(plant, batches):
    """Worked out here from the steps alone, without the checker."""
    times = np.arange(0.0037, plant.horizon, 0.05)
    rates, busy = (defaultdict(lambda: np.zeros(len(times))) for _ in range(2))
    for batch in batches:
        busy[batch.unit] += (batch.start < times) & (times < batch.end)
        for run, step in zip(batch.steps, plant.tasks[batch.task].steps, strict=False):
            for name, own in step.uses.items():
                values = [rate.rate.evaluate({"size": batch.size}) for rate in own]
                rate = np.where(times - run.start < (own[0].for_ or np.inf), values[0], values[-1])
                rates[name] += rate * (run.start < times) * (times < run.end)
    assert all(own.max() <= 1 for own in busy.values())
    assert all(
        rates[name].max() <= utility.limit + 1e-9 for name, utility in plant.utilities.items()
    )
    for lot in {batch.lot for batch in batches}:
        own = [batch for batch in batches if batch.lot == lot]
        gained = sum(amount for moves in moves_of(plant, own).values() for _, amount in moves)
        lost = any(batch.deviation and batch.deviation.stopped for batch in own)
        lost |= any(run.share < 1 for batch in own for run in batch.steps)
        assert gained <= 1e-6 if lost else gained == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", seeds(20, 300))
def test_runs_under_directives(seed):
    plant = random_recipes(seed, failing=seed % 2)

    run = simulate(plant, seed=seed)

    assert run.validation.violations == ()
    assert run.batches
    assert_sound(plant, run.batches)
    waited = sum(b.end - b.start - sum(s.end - s.start for s in b.steps) for b in run.batches)
    assert sum(wait.end - wait.start for wait in run.signature.waits) == pytest.approx(
        waited, abs=1e-5
    )


@pytest.mark.parametrize("seed", seeds(2, 25))
def test_schedules_and_their_closed_loop(seed):
    plant = random_recipes(seed, failing=True)

    result = schedule(plant, **QUICK)
    calm = simulate(plant, [], schedule=result.batches)
    run = simulate(plant, schedule=result.batches, work_limit=10, tolerance=0.5, seed=seed)
    kept = risk(plant, schedule=result.batches, runs=1, policy="keep", seed=seed)
    alone = simulate(plant, schedule=result.batches, keep=True, seed=seed)

    assert not any(batch.deviation for batch in result.batches)
    assert result.objective <= result.bound + 1e-6
    assert calm.objective == pytest.approx(result.objective)
    assert kept.kept.objectives.mean == pytest.approx(alone.objective)
    for own in (result, run, alone):
        assert own.validation.violations == ()
        assert_sound(plant, own.batches)


@pytest.mark.parametrize("seed", seeds(2, 25))
def test_snapshots_in_the_middle_of_steps(seed):
    plant, rng = random_recipes(seed), random.Random(seed)
    result = schedule(plant, **QUICK)
    time = rng.uniform(0, result.makespan)

    calm = reschedule(plant, Snapshot(time=time), schedule=result.batches, **QUICK)
    snapshot = Snapshot(time=time, down={rng.choice(list(plant.units)): time + 3})
    upset = reschedule(plant, snapshot, schedule=result.batches, **QUICK)

    assert calm.objective >= result.objective - 1e-6
    assert calm.objective > result.objective + 1e-6 or calm.changes == ()
    assert upset.found, upset.reason
    assert check(plant, upset.batches, upset.snapshot) == upset.validation
    assert_sound(plant, upset.batches)


@pytest.mark.parametrize("seed", seeds(1, 10))
def test_plain_tasks_beside_steps(seed):
    plant, rng = with_packing(random_recipes(seed, failing=True), seed), random.Random(seed)
    plan = schedule(plant, **QUICK)
    time, unit = rng.uniform(0, 15), rng.choice(list(plant.units))
    script = [{"time": time, "unit": unit, "down": 3}]

    kept, repaired, replanned = (
        simulate(plant, script, schedule=plan.batches, policy=policy, work_limit=10)
        for policy in ("keep", "repair", "replan")
    )
    snapshot = Snapshot(time=time, down={unit: time + 3})
    new = reschedule(plant, snapshot, schedule=plan.batches, **QUICK)

    def rank(run):
        return run.to_dict()["orders"][0]["short"] == 0, run.objective + 1e-6

    assert all(run.validation.valid for run in (kept, repaired, replanned))
    assert not rank(kept)[0] or rank(replanned) >= (True, kept.objective)
    assert new.unmet or new.repair.unmet or new.objective >= new.repair.objective - 1e-6
    assert check(plant, new.batches, new.snapshot).objective == pytest.approx(new.objective)

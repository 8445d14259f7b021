"""On random plants in trouble, the token game, the planners and the checker must agree."""

import random

import numpy as np
import pytest

from petriplant.mpc import reschedule, risk, schedule, simulate
from petriplant.petri._token_game.play_kernels import play
from petriplant.plant import Disturbance, Snapshot, check
from support.kernels import from_the_front
from support.plants import troubled_plant
from support.seeds import seeds

QUICK = {"method": "tree", "time_limit": None, "work_limit": 150}


def with_schedule(seed, durations, **options):
    """The first plant from this seed on that has a schedule with batches."""
    for own in range(1000 * seed, 1000 * seed + 50):
        plant = troubled_plant(own, durations, **options)
        if (result := schedule(plant, **QUICK)).batches:
            return plant, result
    raise AssertionError("no plant has a schedule")


@pytest.mark.parametrize("policy", ["keep", "repair"])
@pytest.mark.parametrize("seed", seeds(4, 60))
def test_runs_without_a_planner_pass_the_checker_and_their_accounts_agree_with_it(seed, policy):
    plant, result = with_schedule(seed, ["fixed", "fixed", "linear"][seed % 3])
    options = {"schedule": result.batches, "policy": policy}
    rivals = sum(order.due is not None for order in plant.orders) > 1
    rivals |= any(order.material == "middle" for order in plant.orders)

    for run_seed in range(3):
        run = simulate(plant, seed=run_seed, **options)
        sampled = risk(plant, runs=1, seed=run_seed, **options)

        assert run.validation.violations == ()
        assert sampled.nominal == pytest.approx(result.objective, abs=1e-5)
        assert sampled.completed == run.completed
        if run.completed and not rivals:
            assert sampled.outcomes.objectives.mean == pytest.approx(run.objective, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_the_compiled_loop_gives_the_runs_of_plain_python(seed, monkeypatch):
    plant, result = with_schedule(seed, ["fixed", "linear"][seed % 2])
    options = {"schedule": result.batches, "policy": "repair", "runs": 25, "seed": seed}
    monkeypatch.setattr("petriplant.petri._token_game.game._MANY_LOTS", 0)
    compiled = risk(plant, **options)
    monkeypatch.setattr("petriplant.runs._kernels.Runner.compiled", lambda *_: False)
    monkeypatch.setattr("petriplant.petri._token_game.game.play", from_the_front(play))

    plain = risk(plant, **options)

    for ours, theirs in ((compiled.kept, plain.kept), (compiled.repaired, plain.repaired)):
        assert np.allclose(ours.objectives.values, theirs.objectives.values, atol=1e-9)
        assert (ours.on_time, ours.deviations) == (theirs.on_time, theirs.deviations)


def random_script(plant, rng):
    units, end = list(plant.units), int(plant.horizon or 6)
    kinds = [
        lambda: {"unit": rng.choice(units), "delay": rng.choice([0.3, 1, -0.2])},
        lambda: {"unit": rng.choice(units), "yield": rng.choice([0, 0.5, 1.2])},
        lambda: {"unit": rng.choice(units), "down": rng.choice([0.5, 2])},
        lambda: {"unit": rng.choice(units), "capacity_lost": rng.choice([1, 9])},
        lambda: {"material": rng.choice(list(plant.materials)), "change": rng.choice([-2, 3])},
        lambda: {"order": {"material": "product", "amount": 2, "due": rng.choice([None, end])}},
    ]
    times = [rng.choice([rng.randint(0, end), rng.uniform(0, end)]) for _ in range(3)]
    return [Disturbance(time=time, **rng.choice(kinds)()) for time in times]


@pytest.mark.parametrize("seed", seeds(5, 60))
def test_what_the_closed_loop_executes_passes_the_checker(seed):
    plant, result = with_schedule(seed, ["fixed", "fixed", "fixed", "linear"][seed % 4])
    rng = random.Random(seed)
    script = random_script(plant, rng)

    run = simulate(
        plant,
        script,
        schedule=result.batches,
        random=seed % 2,
        conservative=seed % 5 == 0,
        every=rng.choice([None, None, 2]),
        method=rng.choice(["tree", "tree", "auto"] if seed % 4 < 3 else ["tree"]),
        work_limit=40,
        seed=seed,
    )

    assert run.validation.violations == ()
    assert check(plant, run.batches, disturbances=run.disturbances) == run.validation


@pytest.mark.parametrize("seed", seeds(5, 60))
def test_undisturbed_plant_keeps_its_plan_and_a_disturbed_one_gets_a_valid_one(seed):
    plant, result = with_schedule(seed, ["fixed", "fixed", "fixed", "linear"][seed % 4])
    rng, sign = random.Random(seed), 1 if plant.objective == "profit" else -1
    time = rng.choice([rng.uniform(0, result.makespan), rng.choice(result.batches).end])
    method = rng.choice(["tree", "auto"] if seed % 4 < 3 else ["tree"])
    options = {**QUICK, "method": method, "schedule": result.batches}

    calm = reschedule(plant, Snapshot(time=time), **options)
    down = {rng.choice(list(plant.units)): time + rng.choice([0.5, 1, 2])}
    time += (
        1e-3 * any(batch.end == time for batch in result.batches) * (time < (plant.horizon or 99))
    )
    upset = reschedule(plant, Snapshot(time=time, down=down), **options)

    assert sign * calm.objective >= sign * result.objective - 1e-5
    if calm.objective == pytest.approx(result.objective, abs=1e-6):
        assert calm.changes == ()
    assert upset.found
    verdict = check(plant, upset.batches, upset.snapshot)
    assert verdict.valid or upset.unmet
    assert verdict.objective == pytest.approx(upset.objective) or upset.unmet
    assert all(batch in upset.batches for batch in upset.snapshot.done)
    if len(upset.unmet) == len(upset.repair.unmet) == 0:
        assert sign * upset.objective >= sign * upset.repair.objective - 1e-5
    assert all(b.start < time or b.start >= down.get(b.unit, 0) - 1e-6 for b in upset.batches)

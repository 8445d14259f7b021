"""The net's firing rule and the checker must agree, on valid schedules and on altered ones."""

import random
from dataclasses import replace

import pytest

from petriplant.mpc import schedule
from petriplant.petri._hybrid_rule import replay
from petriplant.plant import Plant, check
from petriplant.plantnet._batches import lots_of, with_restored_sizes
from petriplant.plantnet._witnesses import changeovers_of
from support.plants import compiled, random_plant, troubled_plant
from support.rule_plants import rule_plant
from support.rule_runs import grid_batches, with_more_orders
from support.seeds import seeds
from support.steps import random_recipes, tiny_recipes

PLANTS = {
    "fixed": lambda seed: random_plant(seed, "fixed", 12),
    "linear": lambda seed: random_plant(seed, "linear", 12),
    "curved": lambda seed: random_plant(seed, "curved", 8),
    "worn": troubled_plant,
    "tiny steps": lambda seed: tiny_recipes(seed).replace(horizon=14),
    "trains": random_recipes,
}


def shifted(batch, hours, from_step=0):
    """The batch, or only its later steps, so much later."""
    steps = [
        replace(step, start=step.start + hours, end=step.end + hours) if k >= from_step else step
        for k, step in enumerate(batch.steps)
    ]
    start = batch.start + (0 if batch.steps and from_step else hours)
    return replace(batch, start=start, end=batch.end + hours, steps=tuple(steps))


def altered(plant, batches, rng):
    """One batch, or its whole lot, is dropped, doubled, moved, resized or held."""
    chosen, hours = rng.choice(batches), rng.choice([-2, -1, -0.25, 0.25, 1, 2])
    whole = chosen.lot is not None and rng.random() < 0.7
    group = [b for b in batches if b is chosen or (whole and b.lot == chosen.lot)]
    others = [batch for batch in batches if not any(batch is member for member in group)]
    factor, unit = rng.choice([0.5, 0.9, 1.1]), rng.choice(list(plant.tasks[chosen.task].units))
    changes = [
        [],
        [*group, *(shifted(batch, 3 * hours) for batch in group)],
        [shifted(batch, hours) for batch in group],
        [replace(batch, size=batch.size * factor) for batch in group],
        [replace(batch, unit=unit) if batch is chosen else batch for batch in group],
        [shifted(batch, hours, rng.randint(1, 2)) for batch in group],
        [batch if batch.steps else replace(batch, end=batch.end + abs(hours)) for batch in group],
    ]
    if rng.random() < 0.15:
        return [
            shifted(batch, hours) if batch.start >= chosen.start else batch for batch in batches
        ]
    return others + rng.choice(changes)


def verdicts(plant, net, batches):
    """The objective by the checker and by the net; None where they refuse the schedule."""
    batches = with_restored_sizes(plant, batches)
    lots, left_over = lots_of(net, batches)
    replayed = replay(net.net, lots)
    timed = None if left_over or replayed.fault else changeovers_of(net, replayed.lots)
    checked = check(plant, batches, changeovers=timed)
    return (
        checked.objective if checked.valid else None,
        None if left_over or replayed.fault else replayed.cost * net.sign,
    )


@pytest.mark.parametrize("kind", PLANTS)
@pytest.mark.parametrize("group", seeds(1, 8))
def test_the_replay_and_the_checker_agree(kind, group):
    outcomes = set()
    for seed in range(6 * group, 6 * group + 6):
        plant, rng = PLANTS[kind](seed), random.Random(seed)
        batches = schedule(plant, method="tree", time_limit=None, work_limit=10).batches
        net = compiled(plant)
        trials = [batches, *(altered(plant, batches, rng) for _ in range(15 * bool(batches)))]
        for trial in trials:
            by_checker, by_net = verdicts(plant, net, trial)

            assert (by_net is None) == (by_checker is None), (seed, trial)
            assert (by_net or 0) == pytest.approx(by_checker or 0, rel=1e-6, abs=1e-5), seed
            outcomes.add(by_checker is None)
    assert outcomes == {True, False}


@pytest.mark.parametrize("group", seeds(1, 6))
def test_they_agree_under_the_rules_of_real_plants(group):
    outcomes = set()
    for seed in range(3 * group + 1, 3 * group + 4):
        data, rng = rule_plant(seed), random.Random(seed)
        if not (batches := grid_batches(data)):
            continue
        for plant in Plant(**data), Plant(**with_more_orders(data, rng)):
            net = compiled(plant)
            for trial in [batches, *(altered(plant, batches, rng) for _ in range(8))]:
                by_checker, by_net = verdicts(plant, net, trial)

                assert (by_net is None) == (by_checker is None), (seed, trial)
                assert (by_net or 0) == pytest.approx(by_checker or 0, abs=2e-3), seed
                outcomes.add(by_checker is None)
    assert outcomes == {True, False}

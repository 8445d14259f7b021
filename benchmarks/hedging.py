"""The paint week under failures: hedged, beside the nominal plan and plans with padded durations.

Each plan gets a minute on one core, and all meet the same runs, which no search has seen. Give some
seeds to take these in place of seed 0.
"""

import resource
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from petriplant.mpc import PlantResult, risk, schedule
from petriplant.petri._interface import FlatNet, Game, Marking
from petriplant.plant import Plant, load_plant
from petriplant.plantnet._interface import RunningPlant
from petriplant.runs import Sample
from petriplant.runs._interface import key_of

PAINT = Path(__file__).parents[1] / "cases" / "paint.yaml"
SECONDS, RUNS, RUNS_SEED = 60, 10_000, 2027
FACTORS = (1.05, 1.1, 1.15, 1.2, 1.25, 1.3)


def padded(plant: Plant, factor: float) -> Plant:
    tasks = {
        name: task.replace(duration=f"{factor} * ({task.duration.text})")
        for name, task in plant.tasks.items()
    }
    return plant.replace(tasks=tasks)


def profits(plant: Plant, result: PlantResult) -> np.ndarray:
    options = {"runs": RUNS, "seed": RUNS_SEED, "policy": "repair"}
    return np.array(risk(plant, schedule=result.batches, **options).outcomes.objectives.values)


def padded_profits(plant: Plant, result: PlantResult) -> np.ndarray:
    """A padded plan is no valid schedule of the true plant, so it goes to the simulator directly.
    Its batches keep their starts, and take their true durations."""
    own = RunningPlant(result.plant, result._recipes, False, False, ())
    true = RunningPlant(plant, schedule(plant, work_limit=1)._recipes, False, False, ())
    assert own.scales.time == true.scales.time
    assert result.validation is not None
    net, plan = (
        true.compiled.net,
        own.following(own.whole_plan_of(result.batches), result.validation),
    )
    modes = dict(zip(own.compiled.net.modes, net.modes, strict=True))
    activities = dict(zip(own.compiled.net.activities, net.activities, strict=True))
    lots = [
        replace(each, lot=replace(lot, activity=activities[lot.activity], modes=twins))
        for each in plan.lots
        for lot, twins in [(each.lot, tuple(modes[mode] for mode in each.lot.modes))]
    ]
    game = Game(FlatNet(net), Marking.first(net), replace(plan, lots=lots))
    return game.sample(key_of(RUNS_SEED), range(RUNS), True)[:, 0] * true.compiled.sign


def half_width(values: np.ndarray) -> float:
    low, high = Sample(values).interval
    return (high - low) / 2


def row(name: str, objective: float | None, values: np.ndarray, hedged: np.ndarray) -> None:
    worst, lead = np.sort(values)[: RUNS // 10].mean(), hedged - values
    mean = f"{values.mean():,.0f} ± {half_width(values):.0f}"
    gain = f"{lead.mean():,.0f} ± {half_width(lead):.0f}" if lead.any() else ""
    ratio = hedged.mean() / values.mean()
    print(
        f"| {name} | {objective:,.0f} | {mean} | {worst:,.0f} | {gain} | {ratio:.3f} |", flush=True
    )


def compare(plant: Plant, seed: int) -> None:
    result = schedule(plant, hedge="mean", time_limit=SECONDS, seed=seed)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak /= 2**20 if sys.platform == "darwin" else 2**10
    print(
        f"\nSeed {seed}: hedged in {result.seconds:.1f} s, with a peak of {peak:.0f} MB so far.\n"
    )
    print("| plan | as planned | mean | worst tenth | the hedge gains | hedged / this |")
    print("|---|---|---|---|---|---|")
    row("hedged", result.objective, hedged := profits(plant, result), hedged)
    nominal = schedule(plant, time_limit=SECONDS, seed=seed)
    row("nominal", nominal.objective, profits(plant, nominal), hedged)
    for factor in FACTORS:
        slow = schedule(padded(plant, factor), time_limit=SECONDS, seed=seed)
        row(f"padded by {factor}", slow.objective, padded_profits(plant, slow), hedged)


if __name__ == "__main__":
    for argument in sys.argv[1:] or ["0"]:
        compare(load_plant(PAINT), int(argument))

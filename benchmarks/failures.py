"""Plants under failure: sampling beside SimPy, replanning, steps, workers and memory.

Needs `pip install simpy`. Give the names of some parts to run only those.
"""

import math
import random
import statistics
import sys
import time
import tracemalloc
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from petriplant.mpc import reschedule, risk, schedule, simulate
from petriplant.plant import Batch, Plant, Snapshot, StepRun, load_plant

CASES = Path(__file__).parents[1] / "cases"


def failing(plant: Plant, mtbf: float, *names: str, **keys: object) -> Plant:
    failure = {"mtbf": mtbf, "repair": 2, **keys}
    units = {name: plant.units[name].replace(failure=failure) for name in names or plant.units}
    return plant.replace(units=plant.units | units)


def two_units(storage: object = 10, **goal: object) -> Plant:
    return Plant(
        **goal,
        materials={
            "feed": {"initial": "unlimited"},
            "cooked": {"storage": storage},
            "product": {"price": 1},
        },
        units={"kettle": {"batch": [0, 10]}, "packer": {"batch": [0, 5]}},
        tasks={
            name: {"units": unit, "consumes": {a: 1}, "produces": {b: 1}, "duration": hours}
            for name, unit, a, b, hours in [
                ("cook", "kettle", "feed", "cooked", 2),
                ("pack", "packer", "cooked", "product", 1),
            ]
        },
    )


def simpy_makespan(plant: Plant, batches, rng: random.Random) -> float:
    """The schedule, shifted right, where a failure delays its batch and storage is unlimited."""
    import simpy

    env = simpy.Environment()
    stocks = {n: simpy.Container(env) for n, m in plant.materials.items() if m.initial < math.inf}

    def work(failure, queue):
        for batch, takes, gives in queue:
            if batch.start > env.now:
                yield env.timeout(batch.start - env.now)
            if takes in stocks:
                yield stocks[takes].get(batch.size)
            left = batch.end - batch.start
            while (life := rng.expovariate(1 / failure.mtbf)) < left:
                left -= life
                yield env.timeout(life + failure.repair)
            yield env.timeout(left)
            yield stocks[gives].put(batch.size)

    for name, queue in batches.items():
        env.process(work(plant.units[name].failure, queue))
    env.run()
    return env.now


def sampling() -> None:
    orders = [{"material": "product", "amount": 200}]
    plant = two_units("unlimited", objective="makespan", orders=orders)
    plant = failing(plant, 20, loses_batch=False)
    plan = schedule(plant, method="tree").batches
    flows = {name: (*task.consumes, *task.produces) for name, task in plant.tasks.items()}
    queues = {u: [(b, *flows[b.task]) for b in plan if b.unit == u] for u in plant.units}
    risk(plant, schedule=plan, runs=1000, policy="keep")
    began = time.perf_counter()
    ours = risk(plant, schedule=plan, runs=100_000, policy="keep").kept.objectives
    middle, rng = time.perf_counter(), random.Random(0)
    peer = [simpy_makespan(plant, queues, rng) for _ in range(4000)]
    rates = 100_000 / (middle - began), 4000 / (time.perf_counter() - middle)
    print(f"{len(plan)} batches: mean {ours.mean:.2f}, SimPy {statistics.mean(peer):.2f}")
    print("batches a second: {:,.0f}, SimPy {:,.0f}".format(*(rate * len(plan) for rate in rates)))
    print(f"ratio {rates[0] / rates[1]:.1f}")


def sampling_steps() -> None:
    """The same batches, plain and as one step or three, whose durations add up to the same."""
    plain = failing(two_units("unlimited", horizon=42), 20, loses_batch=False)
    plan, rates = schedule(plain, method="tree").batches, []
    for count in (0, 1, 3):
        tasks = {name: in_steps(task, count) for name, task in plain.tasks.items() if count}
        plant = plain.replace(tasks=tasks or plain.tasks)
        batches = [with_steps(batch, count) for batch in plan]
        risk(plant, schedule=batches, runs=1000, policy="keep")
        result = risk(plant, schedule=batches, runs=100_000, policy="keep")
        rates.append(100_000 * len(plan) / result.seconds)
        print(
            f"{count} steps: mean {result.kept.objectives.mean:.2f}, {rates[-1]:,.0f} batches a "
            f"second, ratio {rates[-1] / rates[0]:.2f}"
        )


def in_steps(task, count: int):
    steps = [{"name": f"s{k}", "duration": f"{task.duration.text} / {count}"} for k in range(count)]
    return task.replace(duration=None, steps=steps)


def with_steps(batch: Batch, count: int) -> Batch:
    edges = pairwise(np.linspace(batch.start, batch.end, count + 1))
    return replace(batch, steps=tuple(StepRun(f"s{k}", *times) for k, times in enumerate(edges)))


def replanning() -> None:
    plant = load_plant(CASES / "kondili.yaml").replace(horizon=26)
    plan = schedule(plant).batches
    for now, unit in ((1.5, "reactor_1"), (2.0, "reactor_2"), (2.37, "heater")):
        snapshot = Snapshot(time=now, down={unit: now + 3})
        quick, peer, long = (
            reschedule(plant, snapshot, schedule=plan, **options)
            for options in ({"time_limit": 0.8}, {"time_limit": 0.8, "method": "milp"}, {})
        )
        print(
            f"{unit} down at {now}: {quick.objective:.0f} in {quick.seconds:.2f} s; "
            f"{quick.objective / peer.objective:.3f} of the MILP alone, "
            f"{quick.objective / long.objective:.3f} of that in {long.seconds:.1f} s"
        )


def closed_loop() -> None:
    plants = {
        "kettle and packer, 24 h": failing(two_units(horizon=24), 30),
        "reactor and purifier, 25 h": failing(
            load_plant(CASES / "reactor-purifier.yaml"), 30, "reactor"
        ),
    }
    for name, plant in plants.items():
        result = risk(plant, runs=2000)
        print(
            f"{name}: {len(result.kept.objectives.values):,} runs in {result.seconds:.1f} s, "
            f"{result.kept.deviated:.0%} failed; "
            f"planned {result.nominal:.1f}, replanned {result.replanned.objectives.mean:.1f}, "
            f"kept {result.kept.objectives.mean:.1f}"
        )


def steps() -> None:
    plant, week = load_plant(CASES / "specialty-chemical.yaml"), None
    simulate(plant)
    for weeks in (1, 13, 52):
        longer, began = plant.replace(horizon=168 * weeks), time.perf_counter()
        simulate(longer)
        seconds = time.perf_counter() - began
        tracemalloc.start()
        simulate(longer)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        week = week or (seconds, peak)
        shares = f"{seconds / weeks / week[0]:.2f} and {peak / weeks / week[1]:.2f} of one"
        print(f"{weeks} weeks of steps, checked: {seconds:.3f} s, {peak:.1f} MB; a week {shares}")
    found = [schedule(plant, seed=seed) for seed in range(10)]
    slowest = max(result.seconds for result in found)
    print(f"9 batches for {sum(r.objective == 900 for r in found)} of 10 seeds, in {slowest:.1f} s")


def workers() -> None:
    plant = load_plant(CASES / "kondili.yaml").replace(horizon=12)
    plant = failing(plant, 15, "reactor_1", "reactor_2")
    plan = schedule(plant).batches
    for runs in (1000, 4000):
        one, two = (risk(plant, schedule=plan, runs=runs, workers=n).seconds for n in (1, 2))
        print(f"Kondili, {runs:,} runs: {one:.1f} s on one worker, {two:.1f} on two")
        print(f"ratio {one / two:.2f}")


def memory() -> None:
    plant = failing(two_units(horizon=8), 10)
    plan = schedule(plant).batches
    for policy, counts in (("keep", (100_000, 1_000_000)), ("replan", (500, 2000))):
        risk(plant, schedule=plan, runs=counts[0], policy=policy)
        peaks = []
        for runs in counts:
            tracemalloc.start()
            risk(plant, schedule=plan, runs=runs, policy=policy)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        growth = (peaks[1] - peaks[0]) / (counts[1] - counts[0])
        print(f"{policy}: {peaks[1] / 1e6:.1f} MB for {counts[1]:,} runs, {growth:.0f} bytes a run")


if __name__ == "__main__":
    for part in (sampling, sampling_steps, replanning, closed_loop, steps, workers, memory):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

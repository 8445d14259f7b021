"""Repairing and replanning large plants, beside the search from the same snapshot.

    python benchmarks/replanning.py FOLDER

FOLDER has, in itself or below, `two-months.yaml` with `two-months-plan.json`, and `paint.yaml` with
`paint-plan.json`.
"""

import sys
import time
from pathlib import Path

from petriplant import check, load_plant, load_schedule, reschedule, risk
from petriplant.plant import Snapshot

STOP = 2.0


def planned(folder: Path, name: str):
    plant = load_plant(next(folder.rglob(f"{name}.yaml")))
    return plant, load_schedule(next(folder.rglob(f"{name}-plan.json")), plant)


def stop_during(batch) -> Snapshot:
    now = (batch.start + batch.end) / 2
    return Snapshot(time=now, down={batch.unit: now + STOP})


def major(changes) -> int:
    return sum(bool({"added", "dropped", "unit"} & set(change.kinds)) for change in changes)


def timed(call):
    seconds = []
    for _ in range(5):
        began, result = time.perf_counter(), call()
        seconds.append(time.perf_counter() - began)
    return result, "{2:.2f} s, from {0:.2f} to {4:.2f}".format(*sorted(seconds))


def two_months(folder: Path) -> None:
    plant, plan = planned(folder, "two-months")
    snapshot = stop_during(plan[len(plan) // 50])
    searched = reschedule(plant, snapshot, schedule=plan)
    in_force, checks = timed(lambda: check(plant, plan))
    repair, repairs = timed(lambda: reschedule(plant, snapshot, schedule=plan, work_limit=0))
    print(f"{len(plan):,} batches for {in_force.objective:,.0f}, checked in {checks}")
    print(f"repair: {repair.objective:,.0f} with {len(repair.changes)} changes in {repairs}")
    print(f"search: {searched.objective:,.0f} in {searched.seconds:.1f} s")


def paint_stops(folder: Path) -> None:
    plant, plan = planned(folder, "paint")
    stops = [stop_during(batch) for batch in plan if plant.tasks[batch.task].consumes.get("raw")]
    repairs = [reschedule(plant, stop, schedule=plan, work_limit=0) for stop in stops]
    most = max(major(repair.changes) for repair in repairs)
    print(f"{len(stops)} stops of a mixer: at most {most} batches added, dropped or moved")


def paint_risk(folder: Path) -> None:
    plant, plan = planned(folder, "paint")
    risk(plant, schedule=plan, runs=3, seed=1)
    result = risk(plant, schedule=plan, runs=100, time_limit=None)
    print(
        f"100 runs of {len(plan)} batches in {result.seconds:.1f} s; planned {result.nominal:,.0f}"
    )
    for policy in ("kept", "repaired", "replanned"):
        print(f"{policy}: {getattr(result, policy).objectives.mean:,.0f}")
    shared = risk(plant, schedule=plan, runs=100, time_limit=None, workers=2)
    print(f"on two workers: {shared.seconds:.1f} s, ratio {result.seconds / shared.seconds:.2f}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    for part in (two_months, paint_stops, paint_risk):
        part(Path(sys.argv[1]))

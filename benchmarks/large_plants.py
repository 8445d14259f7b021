"""Weeks of production: Kondili beside HiGHS on the time grid, and a generated plant."""

import resource
import sys
import time
from pathlib import Path

from generated import generated_plant

from petriplant.mpc import schedule

KONDILI = Path(__file__).parents[1] / "cases" / "kondili.yaml"


def kondili(hours: int, seconds: int) -> str:
    ours, peer = (
        schedule(KONDILI, horizon=hours, time_limit=seconds, method=method)
        for method in ("auto", "milp")
    )
    cells = f"{ours.objective:,.0f} | {ours.bound:,.0f} | {ours.objective / ours.bound:.1%}"
    ratio = f"{ours.objective / peer.objective:.2f}" if peer.objective else ""
    return f"| {hours} | {seconds} | {cells} | {peer.objective:,.0f} | {ratio} |"


def generated(weeks: int, seconds: int) -> str:
    plant, gains, began = generated_plant(168 * weeks), [], time.perf_counter()

    def note(step: str) -> None:
        if step.startswith("Searching") and float(step.split()[-1]) > 0:
            gains.append((time.perf_counter() - began, float(step.split()[-1])))

    result = schedule(plant, time_limit=seconds, progress=note)
    memory = resource.getrusage(0).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    first = f"{gains[0][0]:.2f} | {gains[0][1] / result.bound:.0%}"
    last = f"{seconds} | {result.seconds:.1f} | {result.objective / result.bound:.0%}"
    return f"| {weeks} | {len(result.batches)} | {first} | {last} | {memory:.0f} |"


if __name__ == "__main__":
    schedule(generated_plant(168), time_limit=1)  # loads the kernels
    print("| weeks | batches | first schedule (s) | of the bound | limit (s) | seconds ", end="")
    print("| of the bound | MB |\n|---|---|---|---|---|---|---|---|")
    for weeks, seconds in ((1, 10), (2, 20), (4, 40), (10, 40), (15, 40)):
        print(generated(weeks, seconds), flush=True)
    print("\n| Kondili, hours | limit (s) | profit | our bound | share | HiGHS | ratio |")
    print("|---|---|---|---|---|---|---|")
    for hours, seconds in ((120, 2), (168, 10), (1680, 20)):
        print(kondili(hours, seconds), flush=True)

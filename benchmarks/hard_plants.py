"""Plants with changeovers, late costs, steps and many orders, beside the best other schedule.

    python benchmarks/hard_plants.py FOLDER

FOLDER has the plants that are named below. Where a schedule from elsewhere is named too, the
checker prices it in the same run. The other peer is our own MILP on HiGHS, with the same time.
"""

import sys
from pathlib import Path

from petriplant.mpc import schedule
from petriplant.plant import check, load_plant, load_schedule

PLANTS = [
    ("quarter", 3, "quarter-greedy.csv"),
    ("paint", 10, "paint-plan.json"),
    ("paint-dear", 10, "paint-plan.json"),
    ("paint-steps", 20, None),
    ("api-crew", 20, "api-crew-valid.json"),
]


def main(folder: Path) -> None:
    print("| plant | limit (s) | seconds | objective | ours | given schedule | ratio | the MILP |")
    print("|---|---|---|---|---|---|---|---|")
    for name, seconds, given in PLANTS:
        plant, other = load_plant(folder / f"{name}.yaml"), " | "
        ours, milp = (schedule(plant, time_limit=seconds, method=m) for m in ("auto", "milp"))
        if given:
            value = check(plant, load_schedule(folder / given, plant)).objective
            other = f"{value:,.1f} | {ours.objective / value:.2f}"
        cells = f"{seconds} | {ours.seconds:.1f} | {plant.objective} | {ours.objective:,.1f}"
        peer = f"{milp.objective:,.1f}" if milp.found else "none"
        print(f"| `{name}` | {cells} | {other} | {peer} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]))

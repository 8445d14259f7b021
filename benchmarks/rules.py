"""Plants with shifts, tanks, crews and ageing stock, beside a greedy rule and the MILP alone.

    python benchmarks/rules.py [FOLDER]

FOLDER may have `paint-baseline.json` and `api-plant-baseline.json`, which the checker prices in the
same run. Each row of the second table runs in a process of its own.
"""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from generated import generated_plant
from paint_weeks import PAINT, WEEK, greedy_profit, other_weeks

from petriplant.mpc import schedule
from petriplant.plant import Plant, check, load_plant

LIMITS = (1, 5, 20)
GREEDY_SECONDS = 60
WORK_FOR_A_WEEK = 100


def compared(name: str, plant: Plant, given: Path | None, greedy: bool) -> str:
    values = [schedule(plant, time_limit=seconds).objective for seconds in LIMITS]
    values.append(schedule(plant, time_limit=LIMITS[-1], method="milp").objective)
    values.append(check(plant, given).objective if given else None)
    values.append(greedy_profit(plant, GREEDY_SECONDS) if greedy else None)
    cells = " | ".join("" if value is None else f"{value:,.1f}" for value in values)
    best = max(value for value in values[-2:] if value is not None) if given or greedy else None
    return f"| {name} | {cells} | {f'{values[2] / best:.2f}' if best else ''} |"


def on_shifts(weeks: int) -> Plant:
    """The generated plant on two shifts from Monday to Friday, in which every task may pause."""
    plant = generated_plant(WEEK * weeks)
    return plant.replace(
        start="2027-01-04 06:00",
        calendars={"shifts": {"open": [{"days": "mon-fri", "from": "06:00", "to": "22:00"}]}},
        units={name: unit.replace(calendar="shifts") for name, unit in plant.units.items()},
        tasks={name: task.replace(breaks="pause") for name, task in plant.tasks.items()},
    )


def megabytes() -> float:
    return resource.getrusage(0).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def growth(kind: str, weeks: int) -> str:
    """With the same work for each week. The memory is that beyond a first, short run."""
    schedule(PAINT, time_limit=1)
    before = megabytes()
    plant = other_weeks(1, weeks) if kind == "paint" else on_shifts(weeks)
    result = schedule(plant, time_limit=None, work_limit=WORK_FOR_A_WEEK * weeks)
    count, memory = len(result.batches), megabytes() - before
    totals = f"{count:,} | {result.objective / weeks:,.0f} | {result.seconds:.1f} | {memory:.0f}"
    each = f"{1000 * result.seconds / count:.2f} | {1000 * memory / count:.0f}"
    return f"| {kind} | {weeks} | {totals} | {each} |"


def main(folder: Path | None) -> None:
    schedule(PAINT, time_limit=1)  # loads the kernels
    print("| plant | 1 s | 5 s | 20 s | the MILP, 20 s | given | greedy | 20 s / the better |")
    print("|---|---|---|---|---|---|---|---|")
    for name in ("paint", "api-plant"):
        plant, given = (
            load_plant(PAINT.with_stem(name)),
            folder and folder / f"{name}-baseline.json",
        )
        print(compared(f"`{name}`", plant, given, name == "paint"), flush=True)
    for seed in (1, 2):
        print(compared(f"`paint`, other week {seed}", other_weeks(seed), None, True), flush=True)
    print("\n| plant | weeks | batches | profit a week | seconds | MB | ms a batch | kB a batch |")
    print("|---|---|---|---|---|---|---|---|")
    for kind, weeks in ((kind, weeks) for kind in ("generated", "paint") for weeks in (4, 13, 52)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(pool.submit(growth, kind, weeks).result(), flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 2:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]) if sys.argv[1:] else None)

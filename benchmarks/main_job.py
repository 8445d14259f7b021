"""Wall time and peak memory of the main job, each in a fresh process, beside its peers."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PLANT = Path(__file__).parents[1] / "cases" / "reactor-purifier.yaml"
COMMAND = [sys.executable, "-m", "petriplant.cli"]
SCHEDULE = [*COMMAND, "schedule", str(PLANT)]
LARGER = [*COMMAND, "schedule", str(PLANT.with_name("reactors-filters.yaml"))]


def measured(
    command: list[str], cache: str | None, repeats: int = 3, strict: bool = True
) -> tuple[float, float]:
    """The median seconds and the most megabytes. With `cache` None, each run starts without one."""
    seconds, megabytes = [], []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as empty:
            environment = os.environ | {"PETRIPLANT_CACHE": cache or empty}
            began, quiet = time.perf_counter(), subprocess.DEVNULL
            process = subprocess.Popen(command, stdout=quiet, stderr=quiet, env=environment)
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = status
        if status and strict:
            raise SystemExit(f"{command} failed.")
        seconds.append(time.perf_counter() - began)
        megabytes.append(usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
    return statistics.median(seconds), max(megabytes)


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        measured([*COMMAND, "recipe", str(PLANT), "react"], cache)
        milp = "`--method milp`, cached", measured([*SCHEDULE, "--method", "milp"], cache)
        measured([*LARGER, "--time-limit", "1", "--method", "tree"], cache, 1, strict=False)
        other = "`--method milp`, cached", measured([*LARGER, "--method", "milp"], cache, 1, False)
        typer = "importing typer", measured([sys.executable, "-c", "import typer"], cache)
        print("| run | seconds | MB | peer | its seconds | time ratio | memory ratio |")
        print("|---|---|---|---|---|---|---|")
        for name, command, folder, (peer, (its_seconds, its_megabytes)) in [
            ("`schedule`, no cache", SCHEDULE, None, milp),
            ("`schedule`, cached", SCHEDULE, cache, milp),
            ("`--method tree`, cached", [*SCHEDULE, "--method", "tree"], cache, milp),
            ("reactors and filters, no cache", LARGER, None, other),
            ("reactors and filters, cached", LARGER, cache, other),
            ("`--help`", [*COMMAND, "--help"], cache, typer),
        ]:
            seconds, megabytes = measured(command, folder, 1 if command is LARGER else 3)
            ratios = f"{seconds / its_seconds:.2f} | {megabytes / its_megabytes:.2f}"
            ours = f"{name} | {seconds:.2f} | {megabytes:.0f}"
            print(f"| {ours} | {peer} | {its_seconds:.2f} | {ratios} |")


if __name__ == "__main__":
    main()

"""Plants whose recipes couple with the schedule, beside their optima; and plain ones, beside an
earlier version.

    python benchmarks/coupled_recipes.py [FOLDER]

The optima are those in tests/data/coupled/answers.csv. FOLDER holds another checkout, under the
name `petriplant`; the plain plants are then scheduled by both, in turn, with the same work.
"""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

ROOT = Path(__file__).parents[1]
COUPLED = ROOT / "tests" / "data" / "coupled"
PLAIN = {"reactor-purifier": 1000, "kondili": 1000, "paint": 3000, "api-plant": 3000}
ESTERS = [
    (ROOT / "cases" / "esters.yaml", 1, 30),
    (ROOT / "benchmarks" / "esters-any-size.yaml", 2, 10),
]
COMMAND = "from petriplant.cli import main; main()"


def scheduled(plant: Path, *options: object, **environment: object) -> tuple[float, float]:
    """The objective and the wall time of the command, in a fresh process."""
    arguments = [sys.executable, "-c", COMMAND, "schedule", plant, "--json", *options]
    settings = os.environ | {key: str(value) for key, value in environment.items()}
    began = time.perf_counter()
    output = subprocess.check_output(
        list(map(str, arguments)), env=settings, stderr=subprocess.DEVNULL
    )
    return json.loads(output)["objective"], time.perf_counter() - began


def coupled() -> None:
    print("| plant | ours | reference | ratio | without the coupling | seconds, no cache |")
    print("|---|---|---|---|---|---|")
    with (COUPLED / "answers.csv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table))
    for row in rows:
        with tempfile.TemporaryDirectory() as cache:
            options = "--time-limit", 30, "--workers", 1
            ours, seconds = scheduled(COUPLED / row["file"], *options, PETRIPLANT_CACHE=cache)
        figures = f"{ours:.3f} | {row['optimum']} | {ours / float(row['optimum']):.4f}"
        print(
            f"| `{row['file']}` | {figures} | {row['best_without_the_feature']} | {seconds:.0f} |"
        )


def esters() -> None:
    print("\n| plant | cores | limit (s) | profit | seconds, no cache | seconds, cached |")
    print("|---|---|---|---|---|---|")
    for plant, cores, limit in ESTERS:
        with tempfile.TemporaryDirectory() as cache:
            job = plant, "--time-limit", limit, *["--workers", 1] * (cores == 1)
            (ours, first), (_, again) = (scheduled(*job, PETRIPLANT_CACHE=cache) for _ in range(2))
        print(f"| `{plant.name}` | {cores} | {limit} | {ours:,.0f} | {first:.0f} | {again:.0f} |")


def plain(other: Path) -> None:
    print("\n| plant | objective | seconds | the other's | its seconds | time ratio |")
    print("|---|---|---|---|---|---|")
    for name, work in PLAIN.items():
        job = ROOT / "cases" / f"{name}.yaml", "--work-limit", work, "--workers", 1
        runs = [(scheduled(*job), scheduled(*job, PYTHONPATH=other)) for _ in range(4)]
        ours, theirs = (median(run[k][1] for run in runs[1:]) for k in range(2))  # 0 fills caches
        cells = f"{runs[0][0][0]:,.2f} | {ours:.1f} | {runs[0][1][0]:,.2f} | {theirs:.1f}"
        print(f"| `{name}` | {cells} | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    coupled()
    esters()
    if sys.argv[1:]:
        plain(Path(sys.argv[1]).resolve())

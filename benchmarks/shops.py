"""Public shops, projects and networks as plants, beside CP-SAT or HiGHS, 10 s each.

    python benchmarks/shops.py FOLDER PEER_PYTHON [FAMILY...]

FOLDER has the instances, and an `answers.csv` with the columns `family`, `name`, `file`,
`best_known`, `convert` and `verify`. The last two name functions of its `convert.py`, which is run:
one turns the file into a plant or a net, and the other judges a result against the file itself.
PEER_PYTHON has OR-Tools. The peer of the family `network` is our own MILP on HiGHS.
"""

import csv
import json
import math
import runpy
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import fmean

from petriplant.mpc import schedule

SECONDS = 10


def measured(row: dict[str, str], folder: Path, peer_python: str) -> tuple[float, float, str]:
    """Our value, the peer's, and our status."""
    functions, source = runpy.run_path(str(folder / "convert.py")), folder / row["file"]

    def judged(result) -> float:
        return functions[row["verify"]](source, result.to_dict()) if result.found else math.nan

    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / "problem.json"
        file.write_text(json.dumps(functions[row["convert"]](source)))
        ours = schedule(file, time_limit=SECONDS)
        if row["family"] == "network":
            peer = judged(schedule(file, time_limit=SECONDS, method="milp"))
        else:
            command = [peer_python, Path(__file__).with_name("cp_sat.py"), file, str(SECONDS)]
            peer = float(subprocess.check_output(command))
    return judged(ours), peer, ours.status


def main(folder: Path, peer_python: str, families: list[str]) -> None:
    rows = csv.DictReader((folder / "answers.csv").read_text().splitlines())
    ordered = sorted(rows, key=lambda row: row["convert"].endswith("plant"))
    gaps = defaultdict(list)
    print("| family | instance | best known | ours | status | peer | ours / peer |")
    print("|---|---|---|---|---|---|---|")
    for row in sorted({r["name"]: r for r in ordered}.values(), key=lambda r: r["family"]):
        if families and row["family"] not in families:
            continue
        best, (ours, peer, status) = float(row["best_known"]), measured(row, folder, peer_python)
        gaps[row["family"]].append((ours / best - 1, peer / best - 1))
        other = "none | " if math.isnan(peer) else f"{peer:g} | {ours / peer:.3f}"
        values = f"{best:g} | {ours:g} | {status} | {other}"
        print(f"| {row['family']} | {row['name']} | {values} |", flush=True)
    print("\n| family | instances | our mean gap | the peer's | it found none in |")
    print("|---|---|---|---|---|")
    for family, pairs in gaps.items():
        found = [peer for _, peer in pairs if not math.isnan(peer)]
        means = f"{fmean(ours for ours, _ in pairs):.2%} | " + (
            f"{fmean(found):.2%}" if found else ""
        )
        print(f"| {family} | {len(pairs)} | {means} | {len(pairs) - len(found)} |")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3:])

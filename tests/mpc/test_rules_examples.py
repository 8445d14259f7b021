"""Small plants with one or two rules each, whose optima are known by argument."""

import csv
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from petriplant.mpc import schedule
from petriplant.plant import check
from support.rule_grid import grid_optimum

FOLDER = Path(__file__).parents[1] / "data" / "rules"
ANSWERS = csv.DictReader((FOLDER / "answers.csv").read_text("utf-8").splitlines())
OPTIMA = {row["file"]: float(row["optimum"]) for row in ANSWERS}
SLOW = {"night-in-the-tank.yaml"}


@pytest.mark.parametrize(
    "file", [pytest.param(file, marks=[pytest.mark.slow] * (file in SLOW)) for file in OPTIMA]
)
def test_schedule_reaches_the_optimum(file):
    result = schedule(FOLDER / file, time_limit=None, work_limit=3000)

    assert result.objective == pytest.approx(OPTIMA[file], abs=1e-4)
    verdict = check(FOLDER / file, result.batches)
    assert (verdict.violations, verdict.objective) == ((), pytest.approx(OPTIMA[file], abs=1e-4))


@pytest.mark.slow
@pytest.mark.parametrize("file", OPTIMA)
def test_the_grid_that_judges_random_plants_finds_it_too(file):
    data = YAML(typ="safe").load(FOLDER / file)

    assert grid_optimum(data, longest=60).objective == pytest.approx(OPTIMA[file])

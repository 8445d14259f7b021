"""Running the command line inside the test's process."""

import json
from pathlib import Path

from typer.testing import CliRunner

from petriplant.cli._app import app

ROOT = Path(__file__).parents[2]
CASES = ROOT / "cases"
SAMPLES = ROOT / "tests" / "formats" / "1"

KETTLE = """\
format: 1
horizon: 5
materials:
  water: {initial: 25}
  tea: {price: 2}
units:
  kettle: {batch: [0, 10]}
tasks:
  brew: {units: [kettle], consumes: {water: 1}, produces: {tea: 1}, duration: 2, cost: 1}
"""
"""Two full batches fit, and earn 2 x (10 x 2 - 1) = 38."""


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def answer(*arguments, status=0):
    """The one JSON document that the command prints."""
    result = run(*arguments, "--json")
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)


def written(folder, text, name="plant.yaml"):
    path = folder / name
    if isinstance(text, bytes):
        path.write_bytes(text)
    else:
        path.write_text(text, encoding="utf-8")
    return path

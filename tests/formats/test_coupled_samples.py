"""Stored recipes, and the keys of coupled ones, keep their meaning."""

import shutil

import pytest

from petriplant.plant import check, load_plant, load_schedule
from petriplant.recipes import recipe
from support.commands import SAMPLES


def test_a_table_that_the_first_release_stored_is_used(tmp_path, monkeypatch):
    """A level u is best, so a batch uses size / duration."""
    monkeypatch.setenv("PETRIPLANT_CACHE", str(shutil.copytree(SAMPLES / "cache", tmp_path / "c")))
    steps = []

    heat = recipe(load_plant(SAMPLES / "plant-heater.yaml"), "heat", progress=steps.append)

    assert heat.uses(1.5, 3) == {"steam": pytest.approx(0.5, rel=1e-3)}
    assert steps == []


def test_a_schedule_with_yields_and_lots():
    """The finisher gives 2 x 0.9 and 2 x 1. The steam is 0.25, 0.16, and 0.08 + 0.06."""
    plant = load_plant(SAMPLES / "plant-coupled.yaml")

    verdict = check(plant, load_schedule(SAMPLES / "schedule-coupled.json", plant))

    assert (verdict.violations, verdict.notes) == ((), ())
    assert verdict.objective == pytest.approx(38 - 4 - 2 - 0.55)

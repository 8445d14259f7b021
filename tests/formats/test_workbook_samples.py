"""A workbook and short rows of format 1 keep their meaning."""

from dataclasses import replace

import pytest

from petriplant.plant import Batch, check, load_plant, load_schedule
from petriplant.plant._schedule_files import stated_in
from support.commands import SAMPLES


def test_short_rows_with_a_pin():
    plant = load_plant(SAMPLES / "plant-dated.yaml")

    assert load_schedule(SAMPLES / "schedule-short.csv", plant) == (
        Batch("curdle", "vat", 0, 2, 5000, pinned=True),
        Batch("curdle", "vat", 266, 267.75, 2500),
    )


def test_the_workbook_of_a_result():
    """It was written from `schedule-steps.json`, with the first batch pinned."""
    plant = load_plant(SAMPLES / "plant-steps.yaml").replace(start="2026-03-02 06:00")
    first, *others = load_schedule(SAMPLES / "schedule-steps.json", plant)

    stated = stated_in(SAMPLES / "schedule.xlsx", plant)

    assert stated.batches == (replace(first, pinned=True), *others)
    assert stated.changeovers is not None
    objective = check(plant, SAMPLES / "schedule-steps.json").objective
    assert check(plant, SAMPLES / "schedule.xlsx").objective == pytest.approx(objective)

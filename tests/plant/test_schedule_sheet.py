"""A result's workbook is read back: as it was written, and after a planner has edited it."""

import random
from dataclasses import replace
from datetime import timedelta
from functools import cache

import pytest
from openpyxl import load_workbook

from petriplant.inputs import InputError
from petriplant.mpc import schedule
from petriplant.plant import Batch, Plant, check, load_plant, load_schedule
from petriplant.plant._schedule_files import stated_in
from petriplant.units import Profile
from support.commands import CASES, ROOT, SAMPLES
from support.plants import heaters, mixer, random_plant
from support.rule_plants import rule_plant
from support.seeds import seeds
from support.steps import random_recipes
from support.workbooks import needs_libreoffice, result_of, rewritten, rows_of, saved, saved_again

PLANTS = {
    "rules": lambda seed: Plant(**rule_plant(seed)),
    "curved": lambda seed: random_plant(seed, "curved", 8),
    "steps": random_recipes,
}
STORED = {
    "paint": (CASES / "paint.yaml", ROOT / "tests/data/plants/paint-baseline.json"),
    "steps": (SAMPLES / "plant-steps.yaml", SAMPLES / "schedule-steps.json"),
    "lots": (SAMPLES / "plant-coupled.yaml", SAMPLES / "schedule-coupled.json"),
}
CLOCKS = [
    {"start": "2027-03-01 06:00"},
    {"time_unit": "tick"},
    {"start": "2027-03-01 23:59:59+05:30", "time_unit": "s"},
    {"start": "1899-12-30 00:00", "time_unit": "d"},
    {"time_unit": "min"},
    {"start": "2027-03-01 00:00", "time_unit": "week"},
]


@cache
def random_result(kind, seed):
    """Some batches are pinned, and the plant has any clock."""
    plant = PLANTS[kind](seed).replace(**CLOCKS[seed % len(CLOCKS)])
    result, rng = (
        schedule(plant, method="tree", time_limit=None, work_limit=30),
        random.Random(seed),
    )
    return replace(
        result, batches=tuple(replace(b, pinned=rng.random() < 0.3) for b in result.batches)
    )


@cache
def stored_result(name):
    plant, file = load_plant(STORED[name][0]), STORED[name][1]
    batches, tanks, changeovers = stated_in(file, plant)
    return result_of(plant, batches, tanks=tanks, changeovers=changeovers)


def long_profile():
    """Its JSON needs several cells."""
    plant = heaters(9)
    ((task, unit),) = plant._operations
    times = tuple(k / 1999 * 1.5 for k in range(2000))
    profile = Profile(times, {"u": (0.7 + 1e-13,) * 1999})
    return result_of(plant, [Batch(task, unit, 1 / 3, 1 / 3 + 1.5, 1, controls=profile)])


def assert_read_back(result, path):
    assert stated_in(path, result.plant) == (result.batches, result.tanks, result.changeovers)
    verdict = check(result.plant, path)
    assert (verdict.violations, verdict.objective) == ((), pytest.approx(result.objective))


@pytest.mark.parametrize("seed", seeds(4, 40))
@pytest.mark.parametrize("kind", PLANTS)
def test_random_schedules_come_back_exactly(tmp_path, kind, seed):
    if (result := random_result(kind, seed)).found:
        assert_read_back(result, saved(result, tmp_path))


@pytest.mark.parametrize("name", STORED)
def test_stored_schedules_come_back_exactly(tmp_path, name):
    assert_read_back(result := stored_result(name), saved(result, tmp_path))


@pytest.mark.slow
@needs_libreoffice
def test_they_come_back_after_libreoffice_has_saved_them(tmp_path):
    results = [random_result(kind, seed) for kind in PLANTS for seed in range(12)]
    results = [r for r in (*results, *map(stored_result, STORED), long_profile()) if r.found]
    paths = [saved(result, tmp_path, f"{k}.xlsx") for k, result in enumerate(results)]

    for result, path in zip(results, saved_again(paths, tmp_path / "again"), strict=True):
        assert_read_back(result, path)


def test_a_profile_that_is_too_long_for_a_cell(tmp_path):
    path = saved(result := long_profile(), tmp_path)

    lengths = [
        len(str(cell.value)) for sheet in load_workbook(path) for row in sheet for cell in row
    ]
    assert max(lengths) <= 32_767 < sum(lengths)
    assert load_schedule(path, result.plant) == result.batches


@pytest.mark.parametrize("seed", seeds(4, 40))
@pytest.mark.parametrize("kind", PLANTS)
def test_one_edited_cell_changes_one_batch_and_leaves_nothing_stale(tmp_path, kind, seed):
    if not (result := random_result(kind, seed)).batches:
        return
    plant, rng, path = result.plant, random.Random(seed), saved(result, tmp_path)
    rows = rows_of(path, "batches")
    old, row = result.batches[k := rng.randrange(len(rows))], rows[k]
    start = next(head for head in row if head.startswith("start"))
    later = timedelta(seconds=1) if not isinstance(row[start], int | float) else 0.25
    edits = {"size": old.size * 0.9, start: row[start] + later}
    if others := [unit for unit in plant.tasks[old.task].units if unit != old.unit]:
        edits["unit"] = others[0]

    for head, value in edits.items():
        file = rewritten(path, [*rows[:k], row | {head: value}, *rows[k + 1 :]])
        batches, tanks, changeovers = stated_in(file, plant)

        assert batches[:k] + batches[k + 1 :] == result.batches[:k] + result.batches[k + 1 :]
        keys = [key for key in ("unit", "start", "size", "pinned") if not head.startswith(key)]
        assert [getattr(batches[k], key) for key in keys] == [getattr(old, key) for key in keys]
        assert (batches[k] != old, tanks, changeovers) == (True, None, None)
        stale = ("lasts", "leaves at", "needs the steps", "out of order", "listed", " waits ")
        faults = [fault for fault in check(plant, file).violations if str(batches[k]) in fault]
        assert not [fault for fault in faults if any(words in fault for words in stale)]


@pytest.fixture
def two(tmp_path):
    """Two batches of 2 h, the second of which is held for an hour."""
    plant = mixer(20, hold=3).replace(start="2027-01-04 06:00")
    ((task, unit),) = plant._operations
    batches = Batch(task, unit, 1 / 7, 2 + 1 / 7, 10 / 3), Batch(task, unit, 5, 8, 10)
    path = saved(result_of(plant, batches), tmp_path)
    return batches, rows_of(path, "batches"), lambda *rows: stated_in(rewritten(path, rows), plant)


def test_pins_and_the_order_of_rows_leave_the_lists_in_force(two):
    (one, other), (first, second), read = two
    assert read(second, first | {"pinned": True}) == ((other, replace(one, pinned=True)), (), ())


def test_rows_may_be_numbered_anew_or_lose_their_numbers(two):
    (one, other), (first, second), read = two
    assert read(second | {"batch": 1}, first | {"batch": None}) == ((other, one), (), ())


def test_a_row_is_deleted_or_emptied(two):
    (one, _), (first, second), read = two
    emptied = second | dict.fromkeys(["task", "unit", "start", "size"])
    assert read(first) == read(first, emptied) == ((one,), None, None)


def test_a_row_is_copied_or_added(two):
    (one, other), (first, second), read = two
    later = second["start"] + timedelta(hours=6)
    added = {"task": one.task, "unit": one.unit, "size": 4, "start": 15}

    assert read(first | {"start": later}, first, second, added).batches == (
        replace(one, start=11, end=13),
        one,
        other,
        Batch(one.task, one.unit, 15, 17, 4),
    )


def test_an_end_that_is_edited_counts_and_an_empty_one_is_worked_out(two):
    (one, other), (first, second), read = two
    held = first | {"end": second["start"]}
    assert read(held, second | {"end": None}).batches == (
        replace(one, end=5),
        replace(other, end=7),
    )


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        ({"unit": "mixr"}, "unknown unit 'mixr'"),
        ({"size": "ten"}, "expected a number"),
        ({"size": None}, "'size' is missing"),
        ({"start": "soon"}, "expected a date"),
        ({"pinned": "perhaps"}, "expected yes"),
    ],
)
def test_a_wrong_cell_is_named_with_its_sheet(two, edit, said):
    _, (first, second), read = two
    with pytest.raises(InputError, match=said) as error:
        read(first, second | edit)
    assert (error.value.file.endswith("edited.xlsx#batches"), error.value.line) == (True, 3)


def test_sources_follow_their_batches(tmp_path):
    result = stored_result("lots")
    path, plant = saved(result, tmp_path), result.plant
    rows = rows_of(path, "batches")
    taker = next(row for row in rows if row["takes from"])
    maker = rows[taker["takes from"] - 1]
    moved = next(head for head in maker if head.startswith("start"))

    def sources(*edited):
        return [batch.source for batch in load_schedule(rewritten(path, edited), plant)]

    assert check(plant, rewritten(path, rows[::-1])).objective == pytest.approx(result.objective)
    assert sources(taker, maker) == [1, None]
    assert sources(taker) == [None]
    assert sources(maker | {moved: 99}, maker, taker) == [None, None, 1]
    assert sources(maker, maker | {"batch": 77}, taker | {"takes from": 77}) == [None, None, 1]
    with pytest.raises(InputError, match="no row has '78'"):
        sources(maker, taker | {"takes from": 78})


def test_a_profile_moves_with_its_batch_but_fits_no_other_size(tmp_path):
    path, plant = saved(result := long_profile(), tmp_path), result.plant
    (row,) = rows_of(path, "batches")

    (moved,) = load_schedule(rewritten(path, [row | {"start (h)": 2}]), plant)
    (resized,) = load_schedule(rewritten(path, [row | {"size": 0.5}]), plant)

    assert moved == replace(result.batches[0], start=2, end=3.5)
    assert resized == Batch(moved.task, moved.unit, 1 / 3, 1 / 3, 0.5)


def test_the_hidden_sheet_is_damaged_or_deleted(tmp_path):
    plant = mixer(9)
    batches = (Batch(*next(iter(plant._operations)), 1, 3, 10, pinned=True),)
    book = load_workbook(path := saved(result_of(plant, batches), tmp_path))

    book["as written"]["A1"] = "{"
    book.save(path)
    with pytest.raises(InputError, match="Delete this hidden sheet"):
        load_schedule(path, plant)
    del book["as written"]
    book.save(path)
    assert stated_in(path, plant) == (batches, None, None)

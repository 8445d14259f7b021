"""Pins in a table, and batches that have only a task, a unit, a size and a start."""

from datetime import datetime

import pytest

from petriplant.inputs import InputError
from petriplant.plant import Batch, Plant, check, load_schedule, load_snapshot
from support.commands import KETTLE, answer, written
from support.plants import heaters, mixer
from support.steps import cook_and_dry, step, works
from support.workbooks import workbook

SHORT = "task,unit,size,start"


def in_shifts(breaks="pause", **keys):
    return Plant(
        start="2027-01-04 00:00",
        horizon=72,
        calendars={"days": {"every": 24, "open": [{"start": 6, "end": 14}]}},
        materials={},
        units={"vat": {"batch": [0, 10], "calendar": "days"}, "other": {"batch": [0, 10]}},
        tasks={"mix": {"units": "vat", "duration": "1 + size / 2", "breaks": breaks}},
        **keys,
    )


def loaded(folder, text, plant, name="s.csv"):
    return load_schedule(written(folder, text, name), plant)


@pytest.mark.parametrize(
    ("cells", "pinned"),
    [
        (["true", "TRUE", "Yes", "x", "X", "1", "WAHR", "VRAI", "sí", "DOĞRU", "ИСТИНА"], True),
        (["", "false", "No", "0", "FALSCH", "FAUX", "onwaar", "YANLIŞ", "ЛОЖЬ"], False),
    ],
)
def test_the_words_for_a_pin(tmp_path, cells, pinned):
    rows = "".join(f"\nmix,vat,2,6,{cell}" for cell in cells)
    batches = loaded(tmp_path, f"{SHORT},Pinned{rows}", in_shifts())
    assert [batch.pinned for batch in batches] == [pinned] * len(cells)


@pytest.mark.parametrize(
    ("text", "line", "said"),
    [
        (f"{SHORT},pinned\nmix,vat,2,6,\nmix,vat,2,9,maybe", 3, "pinned: expected yes"),
        (f"{SHORT},pinned\nmix,vat,2,6,2", 2, "not '2'"),
        (f"{SHORT},pined\nmix,vat,2,6,x", 1, "Is it 'pined'?"),
        (f"{SHORT},ende\nmix,vat,2,6,9", 1, "Is it 'ende'?"),
        (f"{SHORT}\nmix,vat,2,", 2, "'start' is missing"),
        (f"{SHORT}\nmix,vat,2,14:00", 2, "lacks its day"),
    ],
)
def test_a_wrong_cell_is_named(tmp_path, text, line, said):
    with pytest.raises(InputError) as error:
        loaded(tmp_path, text, in_shifts())
    assert error.value.line == line
    assert said in str(error.value)


def test_a_column_that_only_looks_like_pins_is_the_user_s_own(tmp_path):
    (batch,) = loaded(tmp_path, f"{SHORT},planned,PIN\nmix,vat,2,6,yes,4711", in_shifts())
    assert not batch.pinned


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("s.csv", f"{SHORT}\nmix,vat,6,2027-01-04 12:00"),
        ("s.csv", f"{SHORT},end\nmix,vat,6,12,"),
        ("s.csv", "task,unit,size,start_clock\nmix,vat,6,4.1.2027 12:00"),
        ("s.yaml", "- {task: mix, unit: vat, size: 6, start: 2027-01-04 12:00}"),
        ("s.json", '[{"task": "mix", "unit": "vat", "size": 6, "start": 12, "end": null}]'),
    ],
)
@pytest.mark.parametrize(("breaks", "end"), [("pause", 32), ("run", 16)])
def test_the_end_follows_from_the_duration_and_the_calendar(tmp_path, name, text, breaks, end):
    plant = in_shifts(breaks)
    batches = loaded(tmp_path, text, plant, name)
    assert batches == (Batch("mix", "vat", 12, end, 6),)
    assert check(plant, batches).valid


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("s.csv", f"{SHORT}\nmix,vat,6,1"),
        ("s.csv", f"{SHORT},end\nmix,vat,6,1,"),
        ("s.yaml", "- {task: mix, unit: vat, size: 6, start: 1}"),
    ],
)
def test_without_a_plant_the_end_is_needed(tmp_path, name, text):
    with pytest.raises(InputError, match="'end'"):
        loaded(tmp_path, text, None, name)


def test_a_batch_on_the_wrong_unit_is_left_to_the_checker(tmp_path):
    verdict = check(in_shifts(), written(tmp_path, f"{SHORT}\nmix,other,6,7", "s.csv"))
    assert "runs only on 'vat'" in verdict.violations[0]


def test_a_model_takes_no_time_until_it_has_controls(tmp_path):
    plant = heaters(9)
    ((task, unit),) = plant._operations
    profile = '"{""time"": [0, 1.5], ""u"": [0.7]}"'
    text = f"{SHORT},controls\n{task},{unit},1,2,\n{task},{unit},1,4,{profile}"

    batches = loaded(tmp_path, text, plant)

    assert [(batch.start, batch.end) for batch in batches] == [(2, 2), (4, 5.5)]
    (fault,) = check(plant, batches).violations
    assert "at 2 has no 'controls'" in fault


def test_steps_follow_back_to_back_and_a_transfer_lasts_as_its_other_end(tmp_path):
    plant = cook_and_dry()
    (first, one), (second, other) = plant._operations

    batches = loaded(tmp_path, f"{SHORT}\n{first},{one},10,1\n{second},{other},10,3", plant)

    times = [[(run.start, run.end) for run in batch.steps] for batch in batches]
    assert times == [[(1, 3), (3, 4)], [(3, 4), (4, 8)]]
    assert check(plant, batches).violations == ()


def test_steps_take_longer_as_their_unit_fouls(tmp_path):
    units = {"boil": {"batch": [0, 10], "cleaning": {"every": 2, "duration": 1}}}
    plant = works({"boil": [step("heat", 2, fouling=0.5)]}, 30, units=units)
    rows = "".join(f"\nboil,boil,10,{start}" for start in (10, 0, 5))

    batches = loaded(tmp_path, SHORT + rows, plant)

    assert [batch.end for batch in batches] == [12, 2, 7.5]
    assert check(plant, batches).violations == ()


def test_a_user_s_own_workbook(tmp_path):
    rows = [["My week"], ["Batch", "Task", "Unit", "Size", "Start", "Pinned"]]
    rows += [["B-17", "mix", "vat", 2, datetime(2027, 1, 4, 6), True]]
    rows += [["B-18", "mix", "vat", 4, datetime(2027, 1, 4, 9, 30), False]]
    path = workbook(tmp_path / "week.xlsx", {"notes": [["nothing"]], "plan": rows})

    assert load_schedule(f"{path}#plan", in_shifts()) == (
        Batch("mix", "vat", 6, 8, 2, pinned=True),
        Batch("mix", "vat", 9.5, 12.5, 4),
    )


def test_a_workbook_serves_the_command_check_and_a_snapshot(tmp_path):
    plant = written(tmp_path, KETTLE)
    rows = [SHORT.split(","), ["brew", "kettle", 10, 0], ["brew", "kettle", 10, 2]]
    path = workbook(tmp_path / "plan.xlsx", {"plan": rows})
    now = written(tmp_path, "time: 1", "now.yaml")

    assert answer("check", plant, f"{path}#plan")["objective"] == 38
    assert answer("check", plant, path, "--snapshot", now, "--schedule", path)["valid"]


def test_a_snapshot_keeps_the_pins_of_its_schedule(tmp_path):
    plant = mixer(9)
    ((task, unit),) = plant._operations
    path = written(tmp_path, f"{SHORT},pinned\n{task},{unit},10,4,x", "s.csv")

    snapshot = load_snapshot(written(tmp_path, "time: 1", "now.yaml"), plant, path)

    assert snapshot.planned == (Batch(task, unit, 4, 6, 10, pinned=True),)

"""What a newcomer gets wrong in a first plant, and is told about it."""

import pytest

from petriplant.cases import new_file
from support.commands import KETTLE, answer, run, written


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ("consumes", "inputs", "Did you mean 'consumes'?"),
        ("batch", "capacity", "Did you mean 'batch'?"),
        ("initial", "stock", "Did you mean 'initial'?"),
        ("{tea: 1}", "{tea: 90%}", "Write a share as 0.9."),
        ("{tea: 1}", "{tea:1}", "a colon needs a space"),
        ("price: 2", "price:2", "a colon needs a space"),
        ("{price: 2}", "2", "Its keys are 'initial', 'price', 'storage', 'deliveries'"),
        ("[0, 10]", "[0, 10], failure: 0.02", "Its keys are 'mtbf', 'repair'"),
        ("[0, 10]", "[0, 10], failure: {mtbf: 9, mttr: 1}", "Did you mean 'repair'?"),
        ("[0, 10]", "[0, 10], outages: {start: 1, end: 2}", "Put [ ] around it"),
        ("{water: 1}", "[water]", "Write {water: ...}."),
        ("duration: 2", "duration: 90 m", "A time may have a unit, s, min, h"),
        ("  tea:", " tea:", "check its indentation"),
        ("horizon: 5", "name: Works: line 2", "put quotes around a text"),
        ("horizon: 5", "orders: [{material: tea, amount: 5}]", "add 'objective: makespan'"),
    ],
)
def test_a_refusal_says_what_to_write(tmp_path, old, new, advice):
    plant = written(tmp_path, KETTLE.replace(old, new))

    assert advice in answer("schedule", plant, status=2)["error"]


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("price: 2", "", "No task makes a material that has a 'price'."),
        ("initial: 25", "", "'brew' needs 'water', of which there is none"),
        ("horizon: 5", "horizon: 1", "the first of it can be made at 2, after 1"),
        ("cost: 1", "cost: 21", "No batch was found that pays"),
    ],
)
def test_an_empty_schedule_says_why(tmp_path, old, new, note):
    data = answer("schedule", written(tmp_path, KETTLE.replace(old, new)), "--method", "tree")

    assert data["batches"] == []
    assert note in data["notes"][0]


def test_the_horizon_is_written_as_in_the_file(tmp_path):
    """Three hours fit one batch, which earns 19."""
    plant = written(tmp_path, KETTLE + "start: 2026-03-02 06:00")
    late = written(tmp_path, "task,unit,start,end,size\nbrew,kettle,2,4,10", "late.csv")

    for horizon in ("180 min", "2026-03-02 09:00"):
        data = answer("schedule", plant, "--horizon", horizon, "--method", "tree")
        assert data["objective"] == pytest.approx(19)
        assert not answer("check", plant, late, "--horizon", horizon, status=1)["valid"]
    assert "horizon: expected" in answer("schedule", plant, "--horizon", "soon", status=2)["error"]


def test_help_says_how_to_begin_and_cuts_no_line_short():
    text = " ".join(run("--help").stdout.partition("\n")[2].split())

    assert "'petriplant new'" in text
    assert "..." not in text


def test_a_rounded_time_is_told_apart_from_the_duration(tmp_path):
    plant = written(tmp_path, KETTLE.replace("duration: 2", "duration: 80 min"))
    mine = written(tmp_path, "task,unit,start,end,size\nbrew,kettle,0,1.33333,10", "mine.csv")

    (violation,) = answer("check", plant, mine, status=1)["violations"]

    assert "lasts 1.33333, but its duration is 1.333333; if its times were rounded" in violation


@pytest.mark.slow
def test_options_that_are_times_take_units(tmp_path):
    plant = written(tmp_path, KETTLE.replace("duration: 2", "duration: 1 + size / 10"))
    late = written(tmp_path, "[{time: 1, unit: kettle, delay: 1.5}]", "late.yaml")
    cell = new_file("net", tmp_path / "net.yaml")[0]  # it counts in minutes

    def revisions(*options):
        return answer("simulate", plant, "--disturbances", late, *options)["revisions"]

    assert revisions("--tolerance", "89 min") == revisions() != revisions("--tolerance", "91 min")
    assert revisions("--every", "120 min", "--ahead", "0.125 d") == revisions(
        "--every=2", "--ahead=3"
    )
    assert answer("risk", cell, "--runs", 2, "--deadline", "0.5 h")["deadline"]["time"] == 30
    recipe = answer("recipe", plant, "brew", "--size", 5, "--duration", "90 min")
    assert recipe["batch"]["end"] == 1.5
    assert "every: expected a number" in answer("risk", plant, "--every", "2 x", status=2)["error"]


def test_a_risk_may_be_a_percentage(tmp_path):
    """One batch fails with 1 - exp(-2 / 20) = 9.5 %."""
    plant = written(tmp_path, KETTLE.replace("[0, 10]", "[0, 10], failure: {mtbf: 20}"))

    assert len(answer("schedule", plant, "--max-risk", "10%", "--method", "tree")["batches"]) == 1


def test_an_order_beyond_the_horizon_says_why_it_is_not_met(tmp_path):
    plant = written(tmp_path, KETTLE + "orders: [{material: tea, amount: 30, due: 99}]")

    assert "must be there by the horizon" in answer("schedule", plant, status=1)["reason"]


def test_the_wrong_file_is_named(tmp_path):
    plant = written(tmp_path, KETTLE)
    mine = written(tmp_path, "task,unit,start,end,size\nbrew,kettle,0,2,10", "mine.csv")

    assert "this is a CSV file" in answer("check", mine, plant, status=2)["error"]
    assert "Did you mean 'plant.yaml'?" in answer("schedule", tmp_path / "Plant", status=2)["error"]
    assert "new plant mine.yaml" in answer("new", "mine.yaml", status=2)["error"]


def test_a_swept_unit_is_not_taken_for_the_last_value_alone(tmp_path):
    """Batches of 60 min use up the water in three, for 47; of 120 min, two earn 38."""
    sweep = ("sweep", written(tmp_path, KETTLE), "--method", "tree", "--set")

    points = answer(*sweep, "tasks.brew.duration=60 min..120 min:60 min")["points"]

    assert [point["objective"] for point in points] == pytest.approx([47, 38])
    refusal = answer(*sweep, "tasks.brew.duration=60,120 min", status=2)["error"]
    assert "only the last value has a unit" in refusal


def test_a_stray_character_in_json_has_its_line(tmp_path):
    mine = written(tmp_path, '{"batches": [\n{"ta\x7fsk": "brew"}]}', "mine.json")

    assert answer("check", written(tmp_path, KETTLE), mine, status=2)["line"] == 2


@pytest.mark.parametrize(
    ("command", "kind", "advice"),
    [
        ("simulate", "design", "`petriplant design` simulates a design"),
        ("simulate", "net", "`petriplant risk` simulates a net"),
        ("recipe", "design", "this is a design file, but a plant"),
    ],
)
def test_a_file_of_another_kind_is_named(tmp_path, command, kind, advice):
    file = new_file(kind, tmp_path / "mine.yaml")[0]

    assert advice in answer(command, file, status=2)["error"]

"""A sample gives the same result however an editor saves it, and whatever its names."""

import json
import re
import shutil
import unicodedata

import pytest

from petriplant.inputs import Formula, InputError
from petriplant.petri import Net, load_net, save_net
from petriplant.plant import load_plant, load_schedule, load_snapshot
from petriplant.units import load_unit, optimize
from support.commands import KETTLE, SAMPLES, answer, written

READERS = {
    "plant.yaml": (load_plant, "press"),
    "plant-dated.yaml": (load_plant, "vat"),
    "net.yaml": (load_net, "hot"),
    "net.pnml": (load_net, "raw"),
    "shop.txt": (load_net, "Two"),
    "unit-loop.yaml": (load_unit, "steam"),
    "snapshot.yaml": (load_snapshot, "press"),
    "schedule.json": (load_schedule, "press"),
    "schedule.csv": (load_schedule, "press"),
}
NAME = "Rührer é 2"


def decomposed(text):
    return unicodedata.normalize("NFD", text)


SAVED = {
    "Notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "Windows-1252": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 LE, no mark": lambda text: text.encode("utf-16-le"),
    "UTF-16 BE, no mark": lambda text: text.encode("utf-16-be"),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "one accent apart": lambda text: text.replace(NAME, decomposed(NAME), 1).encode(),
    "from a web page": lambda text: f"```\n{text}```\n".replace(" ", "\xa0").encode(),
}


@pytest.mark.parametrize("name", READERS)
def test_each_way_of_saving_gives_the_same(name, tmp_path):
    (load, word), path = READERS[name], tmp_path / name
    shutil.copy(SAMPLES / "orders.csv", tmp_path)
    text, count = re.subn(rf"\b{word}\b", NAME, (SAMPLES / name).read_text("utf-8"))
    clean = load(written(tmp_path, text, name))
    assert count
    for way, save in SAVED.items():
        path.write_bytes(save(text))
        assert load(path) == clean, way


def test_json_may_have_comments_and_escaped_accents(tmp_path):
    data = {"format": 1, "places": {decomposed(NAME): 1}, "transitions": {}, "goal": {NAME: 1}}
    net = load_net(written(tmp_path, "// by hand\n" + json.dumps(data)))
    assert net.places == net.goal == {NAME: 1}


def test_a_code_keeps_its_leading_zeros(tmp_path):
    plant = load_plant(written(tmp_path, KETTLE.replace("kettle", "007").replace("25", "025")))
    assert (list(plant.tasks["brew"].units), plant.materials["water"].initial) == (["007"], 25)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("horizon: 5", "horizon: 5,5", "write a decimal point"),
        ("price: 2", "price: 2,5", "'2,5' has a comma"),
        ("duration: 2", "duration: '0,2 * size'", "write a decimal point"),
        ("price: 2", "price: '2'", "without quotes"),
        ("[kettle]", "[kettle], model: 1.10", "put it in quotes"),
        ("  tea", "\ttea", "spaces in place of"),
    ],
)
def test_a_habit_that_yaml_would_misread_is_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load_plant(written(tmp_path, KETTLE.replace(old, new)))


def test_a_workbook_is_told_from_csv(tmp_path):
    (path := tmp_path / "plan.xlsx").write_bytes(b"PK\3\4\x14\0")
    with pytest.raises(InputError, match="damaged"):
        load_schedule(path)
    with pytest.raises(InputError, match="not a text file, but a workbook"):
        load_schedule(path.rename(tmp_path / "plan.csv"))
    path.write_text("task,unit,start,end,size\nmix,vat,0,1,2")
    assert [batch.task for batch in load_schedule(path)] == ["mix"]


def test_names_in_formulas():
    formula = Formula("tank  2 \N{MULTIPLICATION SIGN} \"R-101\" > 5 and not order or 'or'")
    assert formula.names == {"tank 2", "R-101", "order", "or"}
    assert formula.evaluate({"tank 2": 2, "R-101": 3, "order": 0, "or": 0}) == 1
    with pytest.raises(InputError, match='write "R-101" with its quotes'):
        Net(places={"R-101": 1}, transitions={}, forbid="R-101 > 1")


@pytest.mark.parametrize("suffix", [".yaml", ".json", ".pnml"])
def test_conditions_on_any_name_are_saved(tmp_path, suffix):
    net = Net(places={"R-1  <a>": 1, NAME: 0}, transitions={}, forbid=f'"R-1  <a>" + {NAME} > 1')
    save_net(net, tmp_path / f"net{suffix}")
    assert load_net(tmp_path / f"net{suffix}") == net


def test_a_model_with_spaces_in_its_names_is_solved(tmp_path):
    """At the most heat, 2 a unit of time, the temperature takes 5 to rise by 10."""
    model = "controls: {heat in: [0, 2]}, states: {T é: {start: 0, rate: heat in}}"
    text = f"format: 1\nmodel: {{{model}, at_end: T é >= 10}}\nduration: [1, 9]\nminimize: time"
    assert optimize(load_unit(written(tmp_path, text))).duration == pytest.approx(5, abs=1e-4)


def test_names_on_the_command_line(tmp_path):
    plant = written(tmp_path, KETTLE.replace("brew", NAME).replace("kettle", "é"))
    text = (SAMPLES / "net.yaml").read_text().replace("done", NAME)
    net, goal = written(tmp_path, text, "net.yaml"), f"{decomposed(NAME)}=2"

    assert answer("recipe", plant, decomposed(NAME), "--unit", decomposed("é"))["task"] == NAME
    assert answer("schedule", net, "--goal", goal)["makespan"] == 1.5

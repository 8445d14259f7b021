"""A case can be copied out, and a user's own script runs like a catalogued one."""

import ast
import runpy
import sys
from importlib import import_module
from pathlib import Path

import pytest

from petriplant.cases import copy_case, list_cases, run_case
from petriplant.inputs import InputError
from petriplant.plant import load_plant
from support.commands import CASES, KETTLE, answer, run, written

SCRIPT = """\
import numpy
from petriplant.cases import Figure
from petriplant.plant import load_plant
from hours import HOURS

def figures(study):
    plant = load_plant(study.file("plant.yaml"))
    print("a line of the script's own")
    for hours in HOURS:
        result = study.schedule(f"{hours}h", plant, horizon=hours)
        yield Figure(f"profit_{hours}h", numpy.float32(result.objective))
"""


@pytest.fixture
def case_folder(tmp_path):
    written(tmp_path, KETTLE)
    written(tmp_path, "HOURS = [2, 5]", "hours.py")
    written(tmp_path, SCRIPT, "case.py")
    return tmp_path


@pytest.mark.parametrize("name", list_cases())
def test_a_copy_loads_and_uses_only_public_names(name, tmp_path):
    script, *data = copy_case(name, tmp_path)

    assert data
    assert callable(runpy.run_path(str(script))["figures"])
    for node in ast.walk(ast.parse(script.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("petriplant"):
            assert {alias.name for alias in node.names} <= set(import_module(node.module).__all__)
        assert not (isinstance(node, ast.Attribute) and node.attr.startswith("_")), node.attr


def test_a_copy_has_the_files_whose_names_its_script_builds(tmp_path):
    examples = (f"turnpike-{name}.yaml" for name in ("linear", "stirred-tank", "van-de-vusse"))

    assert [file.name for file in copy_case("turnpike", tmp_path)] == ["case.py", *examples]


def test_a_copy_runs_on_its_own_files(tmp_path, monkeypatch):
    """Each is now the kettle: three batches earn 25 x 2 - 3, and its own 5 h fit two."""
    monkeypatch.chdir(tmp_path)
    assert "petriplant case run ./kondili" in run("case", "copy", "kondili").stdout.replace(
        "\\", "/"
    )
    for file in Path("kondili").glob("*.yaml"):
        file.write_text(KETTLE)

    figures = answer("case", "run", "./kondili")["figures"]

    assert [figure["value"] for figure in figures] == pytest.approx([47, 47, 47, 38])


def test_a_copy_replaces_nothing_unless_asked(tmp_path):
    mine = written(tmp_path, "edited", "kondili.yaml")

    assert "--force" in answer("case", "copy", "kondili", tmp_path, status=2)["error"]
    assert (list(tmp_path.iterdir()), mine.read_text()) == ([mine], "edited")
    assert str(mine) in answer("case", "copy", "kondili", tmp_path, "--force")["files"]
    assert mine.read_bytes() == (CASES / "kondili.yaml").read_bytes()


@pytest.mark.parametrize("name", ["", "case.py"])
def test_own_folder_or_script(case_folder, name):
    """One batch earns 19, and two fit into 5 h. What the script prints stays out of the JSON."""
    figures = answer("case", "run", case_folder / name)["figures"]

    assert [(f["name"], f["value"]) for f in figures] == [("profit_2h", 19), ("profit_5h", 38)]


def test_a_second_run_sees_an_edited_module_and_saves_its_schedules(case_folder):
    path = list(sys.path)
    run_case(case_folder)
    written(case_folder, "HOURS = [4]", "hours.py")

    result = run_case(case_folder)

    assert [figure.name for figure in result.figures] == ["profit_4h"]
    assert {case_folder / "out/4h/schedule.csv", case_folder / "out/plant.yaml"} <= set(
        result.save(case_folder / "out")
    )
    assert sys.path == path


@pytest.mark.parametrize(
    ("source", "line", "cause"),
    [
        ("x = 1\ndef figures(:", 2, "not valid Python"),
        ("x = 1", None, "needs a function `figures(study)`"),
        ("def figures(study):\n    yield 1 / 0", 2, "ZeroDivisionError"),
        ("def figures(study):\n    yield study.file('lost.yaml')", 2, "no file 'lost.yaml'"),
        ("def figures(study):\n    pass", None, "gave an empty value"),
        (
            "from petriplant.cases import Figure\nfigures = lambda study: [Figure('a', 'b')]",
            None,
            "the figure 'a' must be a number",
        ),
    ],
)
def test_a_faulty_script_gets_its_line(tmp_path, source, line, cause):
    script = written(tmp_path, source, "random.py")

    with pytest.raises(InputError) as caught:
        run_case(script)

    assert (caught.value.file, caught.value.line) == (str(script), line)
    assert cause in caught.value.cause
    assert hasattr(sys.modules["random"], "gauss")


def test_a_data_file_is_never_executed(tmp_path):
    trace = tmp_path / "ran"
    data = written(tmp_path, f"open({str(trace)!r}, 'w')", "plant.yaml")

    assert "ends in .py" in answer("case", "run", data, status=2)["error"]
    assert "no 'case.py'" in answer("case", "run", tmp_path, status=2)["error"]
    assert "no such script" in answer("case", "run", tmp_path / "lost.py", status=2)["error"]
    assert not trace.exists()


def test_the_saved_plant_has_its_orders_with_it(case_folder):
    (case_folder / "week 10").mkdir()
    written(case_folder, "material;amount\ntea;2,5", "week 10/orders.csv")
    written(case_folder, KETTLE + "orders: week 10/orders.csv")
    written(case_folder, "HOURS = []", "hours.py")

    run_case(case_folder).save(case_folder / "out")

    assert load_plant(case_folder / "out/plant.yaml").orders[0].amount == 2.5

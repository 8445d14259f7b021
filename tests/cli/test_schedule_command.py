"""`schedule` and `check`, as a user or a script sees them."""

import os
import subprocess
import sys

import pytest

from support.commands import CASES, KETTLE, answer, run, written

LINE = """\
format: 1
places: {waiting: 2, done: 0, machine: 1}
transitions:
  work: {consumes: {waiting: 1, machine: 1}, produces: {done: 1, machine: 1}, delay: 3}
goal: {done: 2}
"""
COMMON_KEYS = {"format", "status", "objective", "bound", "makespan", "risk", "seconds"}


@pytest.mark.parametrize("method", ["auto", "tree", "milp"])
def test_plant_in_json(tmp_path, method):
    data = answer("schedule", written(tmp_path, KETTLE), "--method", method)

    assert data.keys() >= COMMON_KEYS
    assert (data["status"], data["objective"]) == ("optimal", pytest.approx(38))
    assert data["validation"]["valid"]
    assert [batch["size"] for batch in data["batches"]] == pytest.approx([10, 10])


def test_net_in_json_and_as_a_table(tmp_path):
    net = written(tmp_path, LINE)

    data = answer("schedule", net)

    assert data.keys() >= COMMON_KEYS
    assert data["firings"] == [{"transition": "work", "time": 3}, {"transition": "work", "time": 6}]
    assert "Makespan  6 h" in run("schedule", net).stdout


def test_horizon_replaces_that_of_the_file(tmp_path):
    """A third batch takes the last 5 of water."""
    data = answer("schedule", written(tmp_path, KETTLE), "--horizon", 6)

    assert data["objective"] == pytest.approx(47)


def test_main_job_prints_profiles_and_writes_files_that_check(tmp_path):
    plant, out = CASES / "reactor-purifier.yaml", tmp_path / "new" / "folder"

    result = run("schedule", plant, "--horizon", 10, "--method", "tree", "--out", out)

    assert result.exit_code == 0
    assert "Control profiles" in result.stdout
    assert {path.name for path in out.iterdir()} == {
        *("utilities.png", "report.html"),
        *("schedule.json", "schedule.csv", "schedule.xlsx", "controls.csv"),
        *("gantt.png", "stocks.png", "controls.png", "recipe-react-reactor.png"),
    }
    for name in ("schedule.json", "schedule.csv", "schedule.xlsx"):
        verdict = answer("check", plant, out / name, "--horizon", 10)
        assert verdict["objective"] == pytest.approx(37.3424, abs=0.02)


def test_check_lists_what_a_schedule_breaks(tmp_path):
    table = "task,unit,start,end,size\nbrew,kettle,0,2,10\nbrew,kettle,1,3,11\n"
    files = written(tmp_path, KETTLE), written(tmp_path, table, "mine.csv")

    verdict = answer("check", *files, status=1)

    assert not verdict["valid"]
    assert len(verdict["violations"]) == 2
    assert "overlaps" in run("check", *files).stdout


def test_check_can_find_the_controls_of_a_schedule_made_by_hand(tmp_path):
    """Qr(2, 2.75) is 5.9139, so the profit is 23 x 2 - 1.2 x 2.75 - 4 x 5.9139."""
    table = "task,unit,start,end,size\nreact,reactor,0,2.75,2\npurify,purifier,2.75,6.75,2\n"
    files = CASES / "reactor-purifier.yaml", written(tmp_path, table, "mine.csv")

    assert "no 'controls'" in answer("check", *files, status=1)["violations"][0]
    verdict = answer("check", *files, "--find-controls")
    assert verdict["objective"] == pytest.approx(19.0444, abs=0.01)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (KETTLE.replace("horizon", "horizn"), 2, "Did you mean 'horizon'?"),
        (KETTLE.replace("{water: 1}", "{watr: 1}"), 9, "Did you mean 'water'?"),
        (KETTLE.replace("duration: 2", "duration: 2 * (size"), 9, "duration"),
        (LINE.replace("delay: 3", "delay: -3"), 4, "must not be negative"),
    ],
)
def test_bad_input_names_the_file_the_line_and_the_cause(tmp_path, text, line, cause):
    file = written(tmp_path, text)

    result = run("schedule", file)

    assert (result.exit_code, result.stdout) == (2, "")
    assert f"{file}:{line}:" in result.stderr
    assert cause in result.stderr
    assert answer("schedule", file, status=2)["line"] == line


@pytest.mark.parametrize(
    "option",
    [
        ("--method", "tre"),
        ("--recipes", "best"),
        ("--time-limit", "-1"),
        ("--time-limit", "nan"),
        ("--horizon", "0"),
        ("--seed", "x"),
    ],
)
def test_bad_options_are_refused(tmp_path, option):
    assert run("schedule", written(tmp_path, KETTLE), *option).exit_code == 2


def test_a_file_in_the_way_of_out_is_kept(tmp_path):
    plant = written(tmp_path, KETTLE)

    result = run("schedule", plant, "--out", plant / "results")

    assert result.exit_code == 2
    assert "is a file" in result.stderr
    assert plant.read_text() == KETTLE


@pytest.mark.parametrize(
    ("text", "obstacle"),
    [
        (KETTLE + "orders: [{material: tea, amount: 30}]\n", "at most 25"),
        (LINE.replace("{done: 2}", "{done: 3}"), "'done'"),
        (
            KETTLE.replace("duration: 2", "model: heat")
            + "models: {heat: {states: {T: {start: 20, rate: 90 - T}}, at_end: [T >= 100]}}",
            "T >= 100",
        ),
    ],
    ids=["order", "goal", "recipe"],
)
def test_no_is_an_answer_that_names_the_obstacle(tmp_path, text, obstacle):
    file, out = written(tmp_path, text), tmp_path / "out"

    result = run("schedule", file, "--out", out)

    assert result.exit_code == 1
    assert obstacle in result.stdout
    assert {path.name for path in out.glob("*")} <= {"best-effort"}


def test_names_are_not_markup_and_fit_any_terminal(tmp_path):
    plant = written(tmp_path, KETTLE.replace("  brew:", '  "[red]thé[/x] :tea:":'))
    command = [sys.executable, "-m", "petriplant.cli", "schedule", plant]

    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )

    assert done.returncode == 0, done.stderr
    assert "[red]th\\xe9[/x] :tea:" in done.stdout


def test_help_imports_no_solver():
    script = "import sys, petriplant.cli._app; print(*sys.modules)"

    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)

    assert "typer" in done.stdout.split()
    assert not {"numpy", "pydantic", "casadi", "matplotlib"} & set(done.stdout.split())

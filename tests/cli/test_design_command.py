"""The command `design`, and what it says about bad files."""

import json
import re

import pytest

from support.commands import ROOT, SAMPLES, answer, run, written

SAMPLE = (SAMPLES / "design.yaml").read_text("utf-8")
NOISE = "disturbances: {feed: {deviation: 0.05, correlation_time: 2}}"
STEADY = SAMPLE.replace(NOISE, "")


@pytest.mark.slow
def test_design_its_json_and_its_files(tmp_path):
    file = written(tmp_path, STEADY + "order: [medium, light, strong]")

    data = answer("design", file, "--out", tmp_path / "out")

    assert (data["status"], data["method"]) == ("feasible", "critical-set")
    assert data["design"]["order"] == ["medium", "light", "strong"]
    variables, measures = data["design"]["variables"], data["verification"]["measures"]
    cost = 2 * variables["V"] + measures["transition_time"] + 500 * measures["ise"]
    assert data["objective"] == pytest.approx(cost)
    assert json.loads((tmp_path / "out/design.json").read_text()) == data
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        *("design.json", "schedule.csv", "limits.csv", "trajectory.csv"),
        *("cycle.png", "report.html"),
    }


def test_no_design_is_an_answer_of_no_and_writes_nothing(tmp_path):
    file = written(tmp_path, STEADY.replace("c <= 0.95", "c <= 0.8"))

    result = run("design", file, "--out", tmp_path / "out")

    assert result.exit_code == 1
    assert "Grade 'strong' has no steady state inside 'c <= 0.8'" in result.stdout
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_examples_in_the_manual(tmp_path, monkeypatch):
    page = (ROOT / "docs/design.md").read_text("utf-8")
    text, code = (
        re.search(f"```{kind}\n(.*?)```", page, re.DOTALL)[1] for kind in ("yaml", "python")
    )
    written(tmp_path, text, "blender.yaml")
    monkeypatch.chdir(tmp_path)

    exec(code, names := {})

    assert (text, names["result"].status) == (SAMPLE, "feasible")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("design: {V:", "design: {Vol:", ":10: design.Vol: unknown parameter 'Vol'"),
        ("design: {V: [1, 10]}", "", "If there are none, write 'design: {}'"),
        ("design: {V: [1, 10]}", "horizon: 12", "this is a grade file, but a design"),
        ("always:", "uses: {ise: dose}\n  always:", "uses.ise: is a measure of the cycle"),
        ("{flow: [0.9, 1, 1.1]}", "{}", "realisations: names no parameter"),
        ("V: [1, 10]", "V: [10, 1]", "design.V: the lower bound 10 is above"),
        ("{c: 0.9}", "{feed: 0.9}", "grades.strong.feed: unknown variable 'feed'"),
        ("{c: 0.9}", "{}", "grades.strong: needs a set point for 'c'"),
        ("transition: [1, 20]", "", "the key 'transition' is missing"),
        ("transition: [1, 20]", "transition: [0, 20]", "transition: a time must be above 0"),
        ("production: 30", "production: {light: 1 h}", "production: must name each of"),
        ("production: 30", "production: 30\norder: [light, medum]", "Did you mean 'medium'?"),
        ("control: dose", "control: dos", "controller.control: unknown control 'dos'"),
        ("measured: c", "type: mpc, measured: c", "controller.type: unknown type 'mpc'"),
        ("gain: [0.1, 2], ", "", "controller: the key 'gain' is missing"),
        ("{dose: [0, 1.2]}", "{dose: [0, 1], air: [0, 1]}", "need one control for each"),
        ("{dose: 0.3}", "{dose: -1}", "rate_limits.dose: must be above 0"),
        ("500 * ise", "500 * isee", "cost: unknown name 'isee'. Did you mean 'ise'?"),
        ("500 * ise", "__import__('os')", "cost: "),
        ("c <= 0.95", "c == 0.95", "model.always[1]: an equation cannot be kept"),
        ("always:", "at_end:", "model.at_end: a cycle has no end"),
        ("{flow: [0.9,", "{flo: [0.9,", "realisations.flo: unknown parameter 'flo'"),
        ("{flow: [0.9,", "{V: [0.9,", "realisations.V: 'V' is under 'design' too"),
        ("[0.9, 1, 1.1]", "[0.9, x]", "realisations.flow[2]: expected a number"),
        ("[0.9, 1, 1.1]", "[{flow: 1, probability: 0.5}]", "add up to 0.5"),
        (NOISE, "random: {flow: {deviation: 1}}", "'flow' is under 'realisations' too"),
        (NOISE, "random: {feed: {mean: 1}}", "random.feed: give either a standard 'deviation'"),
        ("correlation_time: 2", "correlation_time: 0", "correlation_time: must be above 0"),
    ],
)
def test_bad_files_name_the_place_and_the_cause(tmp_path, old, new, message):
    assert old in SAMPLE

    data = answer("design", written(tmp_path, SAMPLE.replace(old, new)), status=2)

    assert message in data["error"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--method", "sequentiel"], "Did you mean 'sequential'?"),
        (["--method", "back-off"], "needs 'random' parameters"),
        (["--back-off", 2], "needs 'random' parameters"),
        (["--samples", 1], "the number of samples must be"),
        (["--time-limit", 0], "the time limit must be"),
        (["--workers", 0], "workers: must be a whole number"),
    ],
)
def test_bad_options(tmp_path, options, message):
    assert message in answer("design", written(tmp_path, STEADY), *options, status=2)["error"]


def test_a_limit_that_every_run_breaks_at_its_own_moment_gets_a_warning(tmp_path):
    text = """
format: 1
model:
  parameters: {moment: 0}
  controls: {u: [0, 2]}
  states: {y: {start: 1, rate: u - y}}
  always: exp(-(time - moment)^2) <= 0.9
design: {}
grades: {only: {y: 1}}
production: 50
controller: {measured: y, control: u, gain: 1, integral_time: 1}
cost: ise
random: {moment: {uniform: [5, 45]}}
"""

    result = run("design", written(tmp_path, text), "--samples", 100)

    assert result.exit_code == 0
    assert "at each instant, but 100 % of runs" in result.stdout

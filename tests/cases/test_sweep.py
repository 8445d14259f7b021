"""Sweeps, against answers that can be worked out by hand."""

import csv
import json
import math
import re
import signal

import numpy as np
import pytest
from matplotlib.figure import Figure

from petriplant.cases import _sweep, sweep
from petriplant.cases._changes import changed, paths_in
from petriplant.cases._kinds import STARTERS
from petriplant.cases._sweep_sampling import sampled_figures
from petriplant.cases._values import values_in
from petriplant.inputs import InputError
from petriplant.mpc import risk
from petriplant.plant import load_plant
from petriplant.units import load_unit
from support.commands import CASES, KETTLE, answer, run, written

ORDERED = KETTLE + "orders: [{material: tea, amount: 15, due: 5}]"
DECAY = """\
format: 1
model:
  parameters: {left: 0.1}
  controls: {k: [0, 2]}
  states: {x: {start: 1, rate: -k * x}}
  at_end: [x <= left]
duration: [0, 10]
minimize: time
"""


def objectives(result):
    return [point.objective for point in result.points]


def with_values(record, settings):
    return changed(record, {w: v for key, v in settings.items() for w in paths_in(record, key)})


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,2.5, 90 min,unlimited,true", [1, 2.5, "90 min", "unlimited", True]),
        ("8..20:4,30", [8, 12, 16, 20, 30]),
        ("3..1", [3, 2, 1]),
        ("0.1..0.3:0.1", [0.1, 0.2, 0.3]),
        ("-1..1.9", [-1, 0, 1]),
        ("1e-3..2e-3:1e-3", [0.001, 0.002]),
        ("30..90:30 min", ["30 min", "60 min", "90 min"]),
        ("[0, 5],[0, 10]", [[0, 5], [0, 10]]),
        ("'max(1, size)',2 * size", ["max(1, size)", "2 * size"]),
    ],
)
def test_values(text, values):
    assert values_in(text) == values


def test_every_combination_in_order(tmp_path):
    """A batch of 10 takes 2 h and costs 1; there are 25 of water."""
    values = {"horizon": np.array([2, 4, 6]), "materials.tea.price": "2,3"}

    result = sweep(written(tmp_path, KETTLE), values, method="tree")

    assert objectives(result) == pytest.approx([19, 29, 38, 58, 47, 72])
    assert result.points[3].values == {"horizon": 4, "materials.tea.price": 3}
    assert result.points[3].result.validation.valid
    ax = result.plot(Figure().add_subplot())
    assert np.allclose([line.get_ydata() for line in ax.lines], [[19, 38, 47], [29, 58, 72]])


def test_bad_and_infeasible_points_leave_the_rest(tmp_path):
    """Two batches must end by 5. At 150 min each they just do."""
    plant, durations = written(tmp_path, ORDERED), "tasks.brew.duration=-1,150 min,3,soon"

    data = answer("sweep", plant, "--set", durations, "--out", tmp_path)

    assert [(p["status"], p["objective"]) for p in data["points"]] == [
        ("invalid", None),
        ("optimal", pytest.approx(38)),
        ("infeasible", None),
        ("invalid", None),
    ]
    assert "tasks.brew.duration: must be above 0" in data["points"][0]["reason"]
    assert len(data["points"][1]["result"]["batches"]) == 2
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert [row["makespan (h)"] for row in rows] == ["", "5.0", "", ""]
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
    assert "150 min" in (tmp_path / "report.html").read_text("utf-8")
    assert "At 3: No schedule meets the order" in run("sweep", plant, "--set", durations).stdout


def test_no_answer_at_any_point_is_a_no(tmp_path):
    plant = written(tmp_path, ORDERED)

    answer("sweep", plant, "--set", "orders.1.due=1,3", "--out", tmp_path / "out", status=1)

    assert not (tmp_path / "out").exists()


def test_keys_that_move_together_in_a_net():
    """A part takes 4 min, in which a jam comes at the rate 1 / 50."""
    result = sweep(STARTERS / "net.yaml", {"places.waiting, goal.done": [1, 2]})

    assert objectives(result) == [4, 8]
    assert result.points[1].figures["risk"] == pytest.approx(1 - math.exp(-8 / 50))


@pytest.mark.slow
def test_a_unit_in_two_workers(tmp_path):
    """The quickest decay to a share takes -ln(share) / 2, and none reaches a negative one."""
    values = {"model.parameters.left": [0.5, -1, 0.1]}

    result = sweep(written(tmp_path, DECAY), values, workers=2, starts=1, intervals=2)

    assert objectives(result) == pytest.approx([math.log(2) / 2, None, math.log(10) / 2], abs=1e-4)
    assert "x <= left" in result.points[1].reason


def test_grades(tmp_path):
    """Of 10 h at a flow of 1, b fills what the change leaves, unless a earns more in all of it."""
    text = """
    format: 1
    horizon: 10
    flow: 1
    initial: a
    grades: {a: {price: 1}, b: {price: 2}}
    times: {a: {b: 1}, b: {a: 1}}
    """

    result = sweep(written(tmp_path, text), {"times.a.b": "30 min,2,6,never"}, method="tree")

    assert objectives(result) == pytest.approx([19, 16, 10, 10])


@pytest.mark.slow
def test_a_design(tmp_path):
    """With everything else fixed, the cost is 2 V."""
    text = (STARTERS / "design.yaml").read_text().replace(" + transition_time + 500 * ise", "")
    fixed = {"transition": [20], "controller.gain": [0.5], "controller.integral_time": [5]}

    result = sweep(written(tmp_path, text), {"design.V": "2,3"} | fixed)

    assert objectives(result) == pytest.approx([4, 6])


@pytest.mark.slow
def test_workers_give_the_same_points(tmp_path):
    command = ("sweep", written(tmp_path, KETTLE), "--set", "horizon=2..6:2", "--work-limit", 100)

    points = answer(*command, "--workers", 2)["points"]

    assert [point["objective"] for point in points] == pytest.approx([19, 38, 47])


@pytest.mark.parametrize(
    ("fault", "third"),
    [(lambda: signal.raise_signal(signal.SIGINT), None), (lambda: 1 / 0, pytest.approx(47))],
)
def test_ctrl_c_or_a_crash_keeps_the_other_points(tmp_path, monkeypatch, fault, third):
    def faulty(record, changes):
        return fault() if changes == {("horizon",): 4} else changed(record, changes)

    monkeypatch.setattr(_sweep, "changed", faulty)

    result = sweep(written(tmp_path, KETTLE), {"horizon": [2, 4, 6]}, method="tree")

    assert objectives(result) == [pytest.approx(19), None, third]
    assert result.interrupted == (third is None)


@pytest.mark.parametrize(
    ("settings", "old", "new"),
    [
        ({"units.kettle.batch[2]": 7}, "[0, 10]", "[0, 7]"),
        ({"units.kettle.batch.1": 20, "units.kettle.batch.2": 30}, "[0, 10]", "[20, 30]"),
        ({"units.kettle.failure.mtbf": "2 d"}, "10]", "10], failure: {mtbf: 48}"),
        ({"tasks.brew.produces.tea": 0.5}, "{tea: 1}", "{tea: 0.5}"),
        ({"tasks.brew.produces.tea.after": "1 h"}, "{tea: 1}", "{tea: {share: 1, after: 1}}"),
        ({"tasks.brew.units.kettle.hold": True}, "[kettle]", "{kettle: {hold: true}}"),
        ({"materials.tea.storage": 40}, "price: 2", "price: 2, storage: 40"),
        ({"orders[1].due": "240 min"}, "due: 5", "due: 4"),
        ({"orders.due": None}, ", due: 5", ""),
    ],
)
def test_a_change_equals_editing_the_file(tmp_path, settings, old, new):
    plant, edited = (load_plant(written(tmp_path, t)) for t in (ORDERED, ORDERED.replace(old, new)))

    assert with_values(plant, settings) == edited != plant


def test_names_with_dots_commas_and_spaces(tmp_path):
    text = KETTLE.replace("water", "'tea, no. 2'")

    plant = with_values(load_plant(written(tmp_path, text)), {"materials.tea, no. 2.initial": 3})

    assert (plant.materials["tea, no. 2"].initial, plant.materials["tea"].initial) == (3, 0)


def test_a_controller_and_a_model_with_blocks():
    press = load_unit(CASES / "tablet-press.yaml")

    new = with_values(press, {"controllers.pi.gain": 2, "model.parameters.first_ratio": 1.8})

    assert (new.controllers["pi"][0].gain, new.model.parameters["first_ratio"]) == (2, 1.8)
    assert new.model.states == press.model.states


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["horizn=1"], "Did you mean 'horizon'?"),
        (["units.ketle.batch=1"], "units: unknown key 'ketle'. Did you mean 'kettle'?"),
        (["units.kettle.failure.mtfb=1"], "Did you mean 'mtbf'?"),
        (["tasks.brew.parameters.k=1"], "must be in the file first"),
        (["orders[2].due=1"], "from [1] to [1]"),
        (["orders.0.due=1"], "from [1] to [1]"),
        (["horizon.end=1"], "holds a single value"),
        (["time_unit=min"], "cannot be swept"),
        (["objective=profit,makespan"], "cannot be swept"),
        (["horizon"], "KEY=VALUES"),
        (["horizon="], "at least one value"),
        (["horizon=[1"], "expected values"),
        (["horizon=1..x"], "a range is FROM..TO"),
        (["horizon=0.1..0.5"], "needs a step"),
        (["horizon=1..2:0"], "needs a step"),
        (["horizon=1..1e12"], "at most 10,000 points"),
        (["horizon=1..200", "tasks.brew.cost=1..200"], "at most 10,000 points"),
        (["horizon=1", "horizon=2"], "twice"),
        (["units.kettle.batch.1=1", "units.kettle.batch=[0, 1]"], "twice"),
        (["horizon=-1,-2"], "no point can be solved"),
    ],
)
def test_bad_settings(tmp_path, settings, cause):
    options = [word for setting in settings for word in ("--set", setting)]

    assert cause in answer("sweep", written(tmp_path, ORDERED), *options, status=2)["error"]


def test_an_option_that_the_solver_lacks(tmp_path):
    with pytest.raises(InputError, match="option of optimize 'robust'"):
        sweep(written(tmp_path, DECAY), {"size": [1]}, robust=True)


FRAGILE = KETTLE.replace("[0, 10]", "[0, 10], failure: {mtbf: 8, repair: 1}")


def test_sampled_risk_is_that_of_each_schedule_on_common_random_numbers(tmp_path):
    """The kettle works for 4 h. The price changes neither the schedule nor the failures."""
    values = {"units.kettle.failure.mtbf": [4, 16], "materials.tea.price": [2, 3]}

    result = sweep(written(tmp_path, FRAGILE), values, runs=200, policy="keep", seed=5)

    shares = [point.figures["kept_deviated"] for point in result.points]
    exact = [1 - math.exp(-4 / mtbf) for mtbf in (4, 4, 16, 16)]
    assert shares == pytest.approx(exact, abs=0.1)
    assert (shares[0], shares[2]) == (shares[1], shares[3])
    last = result.points[-1]
    alone = risk(last.result.plant, schedule=last.result.batches, runs=200, policy="keep", seed=5)
    low, mean, high = (last.figures[f"kept_mean{end}"] for end in ("_low", "", "_high"))
    assert (mean, (low, high)) == (alone.kept.objectives.mean, alone.kept.objectives.interval)
    assert "replanned_mean" not in last.figures
    ax = result.plot(Figure().add_subplot(), kind="sampled")
    assert ax.lines[-1].get_ydata()[-1] == mean
    assert ax.collections[-1].get_segments()[-1].tolist() == [[16, low], [16, high]]


def test_sampled_risk_in_the_table_and_the_files(tmp_path):
    plant = written(tmp_path, FRAGILE + "orders: [{material: tea, amount: 15, due: 5}]")
    command = ("sweep", plant, "--set", "orders.due=1,5", "--runs", 6, "--out", tmp_path)

    printed = run(*command).stdout

    missed, point = json.loads((tmp_path / "sweep.json").read_text())["points"]
    assert (missed["status"], missed["sampling"]) == ("infeasible", None)
    assert point["replanned_mean"] == point["sampling"]["mean"]
    assert point["kept_on_time"] == point["sampling"]["kept"]["orders"][0]["on_time"]
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert [row["runs"] for row in rows] == ["", "6"]
    assert float(rows[1]["kept_mean"]) == pytest.approx(point["kept_mean"])
    assert re.search(r"5 +kept +6 ", printed)
    assert re.search(r"5 +replanned +6 ", printed)
    assert (tmp_path / "sampled.png").read_bytes().startswith(b"\x89PNG")


def test_sampled_risk_of_a_net():
    """At a high rate of jams the controller works carefully: 7 min for each of three parts."""
    values = {"transitions.jam.rate": [1e-9, 1]}

    result = sweep(STARTERS / "net.yaml", values, runs=20, deadline=15)

    assert objectives(result) == [12, 12]
    assert [p.figures["controlled_mean"] for p in result.points] == pytest.approx([12, 21])
    assert [p.figures["controlled_on_time"] for p in result.points] == [1, 0]


def test_each_policy_has_the_same_figures():
    kept = {"runs": 4, "completed": 3, "mean": 2.0, "interval": [1.0, 3.0], "deviated": 0.5}
    repaired = kept | {"completed": 4, "mean": 2.5}

    figures = sampled_figures({"policy": "repair", **repaired, "kept": kept, "repaired": repaired})

    assert (figures["kept_unfinished"], figures["repaired_unfinished"]) == (0.25, 0)
    assert (figures["kept_mean"], figures["repaired_mean"]) == (2, 2.5)
    assert {name.split("_")[0] for name in figures} == {"runs", "kept", "repaired"}


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_a_point_keeps_its_schedule_if_its_sampling_fails(tmp_path, monkeypatch, error):
    def fail(*_):
        if error is KeyboardInterrupt:
            signal.raise_signal(signal.SIGINT)
        raise error

    monkeypatch.setattr(_sweep, "sampled", fail)

    result = sweep(written(tmp_path, FRAGILE), {"horizon": [2, 4]}, runs=5)

    assert objectives(result) == pytest.approx([19, None if error is KeyboardInterrupt else 38])
    assert result.points[0].reason.startswith("Not sampled")


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (FRAGILE, {"policy": "keep"}, "only be given with 'runs'"),
        (FRAGILE, {"runs": 0}, "runs: must be"),
        (FRAGILE, {"runs": 5, "policy": "kep"}, "Did you mean 'keep'"),
        (FRAGILE, {"runs": 5, "deadline": 3}, "deadline"),
        (DECAY, {"runs": 5}, "only a plant or a net"),
    ],
)
def test_bad_sampling_options(tmp_path, text, options, cause):
    key = "size" if text == DECAY else "horizon"
    with pytest.raises(InputError, match=cause):
        sweep(written(tmp_path, text), {key: [2, 4]}, **options)

"""What the commands for a running plant print and write."""

import json

from support.commands import KETTLE, answer, run, written

FRAGILE = KETTLE.replace("[0, 10]}", "[0, 10], failure: {mtbf: 4, repair: 1}}")


def test_schedule_shows_who_carries_the_risk_and_the_trade_off(tmp_path):
    shown = run("schedule", written(tmp_path, FRAGILE), "--trade-off", "--out", tmp_path).output

    assert "The risk lies in these batches" in shown
    assert "The least risk for each profit\n" in shown
    assert (tmp_path / "trade-off.csv").read_text().splitlines()[-1] == "0.0,0.0"


def test_risk_has_the_same_keys_for_the_kept_schedule(tmp_path):
    plant = written(tmp_path, FRAGILE + "orders: [{material: tea, amount: 10, due: 4}]")

    data = answer("risk", plant, "--runs", 20)
    shown = run("risk", plant, "--runs", 20, "--out", tmp_path).output

    keys = {"runs", "completed", "mean", "interval", "quantiles", "deviated", "orders", "seconds"}
    assert keys <= data["kept"].keys() <= data.keys()
    assert data["repaired"].keys() == data["kept"].keys()
    assert "on time: 10 of 'tea' due at 4" in shown
    assert len((tmp_path / "outcomes.csv").read_text().splitlines()) == 1 + 3 * 20


def test_reschedule_lists_its_changes(tmp_path):
    plant, plan = written(tmp_path, KETTLE), tmp_path / "plan.json"
    plan.write_text(json.dumps(answer("schedule", plant)))
    snapshot = written(tmp_path, "{time: 1, down: {kettle: 3}}", "now.yaml")

    shown = run("reschedule", plant, snapshot, "--schedule", plan, "--out", tmp_path).output

    assert "failed" in shown
    assert (tmp_path / "changes.csv").read_text().splitlines()[1].startswith("start,brew,kettle,2")


def test_a_snapshot_that_contradicts_the_plant_is_bad_input(tmp_path):
    snapshot = written(tmp_path, "time: 1\nstocks:\n  coffee: 3\n", "now.yaml")

    data = answer("reschedule", written(tmp_path, KETTLE), snapshot, status=2)

    assert (data["line"], "unknown material 'coffee'" in data["error"]) == (3, True)


def test_scenarios_start_from_one_schedule(tmp_path):
    calm = written(tmp_path, "disturbances: []", "calm.yaml")
    upset = written(tmp_path, "disturbances: [{time: 1, unit: kettle, yield: 0.5}]", "upset.yaml")
    command = (
        "simulate",
        written(tmp_path, KETTLE),
        "--disturbances",
        calm,
        "--disturbances",
        upset,
    )

    scenarios = answer(*command)["scenarios"]

    assert [(own["name"], own["objective"]) for own in scenarios] == [
        ("1-calm", 38),
        ("2-upset", 28),
    ]
    assert "As planned: 38" in run(*command).output
    assert "yields 50.0%" in run(*command[:2], *command[4:]).output

"""What the commands say to a planner about orders."""

import csv

from support.commands import run, written

PLANT = """\
format: 1
start: 2027-01-04 06:00
horizon: 4
materials: {base: {initial: unlimited}, paint: {}}
units: {mixer: {batch: [0, 10]}}
tasks: {mix: {units: [mixer], consumes: {base: 1}, produces: {paint: 1}, duration: 2}}
orders: orders.csv
"""
HEADS = "id,material,amount,due,late_cost\n"


def scheduled(folder, rows, *options):
    written(folder, HEADS + rows, "orders.csv")
    return run("schedule", written(folder, PLANT), *options)


def test_a_note_says_where_the_cheapest_way_to_serve_the_orders_is_another(tmp_path):
    shown = scheduled(tmp_path, "A,paint,10,1,1\nB,paint,10,2,9\n").stdout

    assert "serving the dearest first, which has 'B' in time" in shown


def test_orders_of_equal_cost_have_the_same_times_in_every_file(tmp_path):
    shown = scheduled(tmp_path, "A,paint,10,1,1\nB,paint,10,2,1\n", "--out", tmp_path / "o").stdout

    rows = csv.DictReader((tmp_path / "o" / "order-status.csv").read_text("utf-8-sig").splitlines())
    assert [float(row["complete"]) for row in rows] == [2, 4]
    assert "dearest" not in shown


def test_an_overdue_order_is_refused_with_a_way_out(tmp_path):
    result = scheduled(tmp_path, "A,paint,10,2027-01-02 10:00,1\n")

    assert result.exit_code == 2
    assert "overdue already, write 0" in result.output


def test_all_prints_every_batch_of_a_plan_that_is_too_long_for_a_screen(tmp_path):
    plant = PLANT.replace("horizon: 4", "objective: makespan")
    written(tmp_path, HEADS + "A,paint,500,,\n", "orders.csv")
    command = "schedule", written(tmp_path, plant), "--work-limit", 20

    screen, whole = (run(*command, *more).stdout.count("\n") for more in ([], ["--all"]))

    assert screen < 25 < 50 < whole

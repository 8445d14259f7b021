"""The models and the bounds under calendars, series, ageing stock, flows, tanks and set-ups."""

import csv
import math

import highspy
import pytest

from petriplant.milp import validate, write_model
from petriplant.milp._branching import Limits
from petriplant.milp._exactness import can_bound, exact_step, flows_matter, is_exact
from petriplant.milp._grid import GridModel
from petriplant.milp._presolve import Presolve
from petriplant.milp._state_equation import StateEquation
from petriplant.milp._useful import useful_starts
from petriplant.milp._validate import judge
from petriplant.milp._variants import variants_of
from petriplant.mpc import schedule
from petriplant.petri._hybrid_rule import replay
from petriplant.plant import Batch, Plant, check, load_plant
from petriplant.plantnet._batches import batches_of
from petriplant.runs._lp import LinearProgram
from support.commands import ROOT, answer
from support.plants import compiled
from support.rule_grid import grid_optimum
from support.rule_nets import LAST, best_run, rule_net
from support.rule_plants import rule_plant
from support.seeds import seeds

RULES = ROOT / "tests" / "data" / "rules"
OPTIMA = {
    row["file"]: float(row["optimum"])
    for row in csv.DictReader((RULES / "answers.csv").read_text().splitlines())
    if (RULES / row["file"]).exists() and row["file"] != "pins.yaml"
}
FLOWING = {"continuous.yaml", "night-in-the-tank.yaml"}


def solved(net, step, horizon, wide=False):
    """The least cost on a grid, and its lots."""
    variants = list(variants_of(net))
    starts = useful_starts(Presolve(net), variants, horizon)
    model = GridModel(net, variants, step, horizon, LinearProgram(), starts=starts, wide=wide)
    found = model.solve(Limits(), heuristics=False)
    if found.cost is None:
        return math.inf, None
    return found.cost, sorted(model.lots(found.values), key=lambda lot: lot.start)


def totals(plant):
    """The bound of the state equation, and its guide's span, in the user's units."""
    translation = compiled(plant)
    equation = StateEquation(Presolve(translation.net))
    bound = equation.bound(math.inf) * translation.sign
    return bound, equation.guide(math.inf).span * translation.scales.time


def mill(task=(), unit=(), materials=(), **keys):
    """One batch of 10 takes 2 h."""
    grind = {"units": ["mill"], "consumes": {"grain": 1}, "produces": {"flour": 1}, "duration": 2}
    return Plant(
        materials={"grain": {"initial": "unlimited"}, "flour": {"price": 1}, **dict(materials)},
        units={"mill": {"batch": [10, 10], **dict(unit)}},
        tasks={"grind": grind | dict(task)},
        **keys,
    )


def wanted(amount, material="flour", **keys):
    return {"objective": "makespan", "orders": [{"material": material, "amount": amount, **keys}]}


@pytest.mark.parametrize("method", ["milp", pytest.param("auto", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", OPTIMA)
def test_each_example_reaches_its_optimum(name, method):
    result = schedule(load_plant(RULES / name), method=method, work_limit=3000)

    assert result.objective == pytest.approx(OPTIMA[name], abs=1e-5)
    assert result.status == "optimal" or name in FLOWING
    assert result.validated_by == ("checker", "event-point model")


@pytest.mark.parametrize("seed", seeds(4, 24))
def test_the_grid_agrees_with_a_plain_milp_and_the_checker(seed):
    data = rule_plant(seed + 1)
    plant, expected = Plant(**data), grid_optimum(data, longest=16)
    net, scales = (translation := compiled(plant)).net, translation.scales
    last = expected.objective + 1 if expected and net.for_makespan else data.get("horizon", 16)

    cost, lots = solved(net, 1 / scales.time, min(net.horizon, last / scales.time))

    if expected is None:
        assert lots is None
        return
    assert cost * translation.sign == pytest.approx(expected.objective, abs=1e-4)
    verdict = check(plant, batches_of(translation, lots))
    assert verdict.valid, verdict.violations
    if expected.exact:
        assert verdict.objective == pytest.approx(expected.objective, abs=1e-4)
    assert StateEquation(Presolve(net)).bound(math.inf) <= cost + 1e-6


@pytest.mark.parametrize("seed", seeds(1, 14))
def test_no_run_from_a_marking_beats_the_grid(seed):
    net = rule_net(seed)

    best, (cost, lots) = best_run(net), solved(net, 1.0, LAST)

    if lots is None:
        assert best is None or best.cost > LAST
    elif flows_matter(net):
        assert replay(net, lots).fault is None
    else:
        assert replay(net, lots).cost == pytest.approx(cost, abs=1e-5)
        assert cost <= best.cost + 1e-5


@pytest.mark.parametrize("seed", seeds(15, 100))
def test_no_bound_passes_a_run_between_the_ticks(seed):
    net = rule_net(seed)

    cost, lots = solved(net, 0.5, LAST)

    assert StateEquation(Presolve(net)).bound(math.inf) <= cost + 1e-6
    if can_bound(net):
        assert solved(net, 1.0, LAST, wide=not is_exact(net))[0] <= cost + 1e-5
    if lots:
        assert replay(net, lots).fault is None
        assert judge(net, lots, Limits()).objective <= cost + 1e-4


def test_a_flow_puts_the_optimum_between_the_ticks():
    """The last 10 of the flour come at 6, and the line packs them in a third of its 2 h."""
    pack = {"units": ["line"], "consumes": {"flour": 1}, "produces": {"bags": 1}, "duration": 2}
    plant = mill(materials={"bags": {}}, **wanted(1))
    units = {**plant.units, "line": {"batch": [30, 30]}}
    tasks = {**plant.tasks, "pack": pack | {"continuous": True}}
    plant = plant.replace(units=units, tasks=tasks, **wanted(30, "bags"))

    result = schedule(plant, method="milp", work_limit=1500)

    assert result.objective == pytest.approx(6 + 2 / 3, abs=1e-5)
    assert result.bound <= 6 + 2 / 3 + 1e-5


def test_a_start_just_before_closing_is_not_proved_away():
    """Power is free from 4, when the mill closes. Each hour before that costs 3."""
    plant = mill(
        {"breaks": "run", "uses": {"power": 1}},
        {"calendar": "early"},
        {"grain": {"initial": 10}},
        calendars={"early": {"open": [{"start": 0, "end": 4}]}},
        utilities={
            "power": {"price": {"steps": [{"from": 0, "value": 3}, {"from": 4, "value": 0}]}}
        },
        horizon=8,
    )

    result = schedule(plant, method="milp", work_limit=1500)

    assert (result.status, result.bound) == ("feasible", pytest.approx(10))
    assert 9.9 < result.objective < 10


def test_an_end_just_after_a_pause_is_not_proved_away():
    """Flour cannot be stored until the line opens at 8, but a batch can pause until just after."""
    calendars = {
        "split": {"open": [{"start": 0, "end": 2}, {"start": 8, "end": 20}]},
        "late": {"open": [{"start": 8, "end": 20}]},
    }
    pack = {"units": ["line"], "consumes": {"flour": 1}, "produces": {"bags": 1}, "duration": 1}
    materials = {"flour": {"storage": 0}, "bags": {}}
    plant = mill(
        {"breaks": "pause"}, {"calendar": "split"}, materials, calendars=calendars, **wanted(1)
    )
    units = {**plant.units, "line": {"batch": [10, 10], "calendar": "late"}}
    plant = plant.replace(units=units, tasks={**plant.tasks, "pack": pack}, **wanted(10, "bags"))

    result = schedule(plant, method="milp", work_limit=1500)

    assert (result.status, result.bound) == ("feasible", pytest.approx(9))
    assert 9 < result.objective < 9.1


DAYS = {"days": {"every": 24, "open": [{"start": 6, "end": 14}]}}


def test_the_totals_count_open_time_only():
    plant = mill({"breaks": "pause"}, {"calendar": "days"}, calendars=DAYS, **wanted(4010))

    end = 100 * 24 + 6 + 2  # 400 batches fill 100 shifts
    assert totals(plant) == pytest.approx((end, end), abs=0.1)


def test_the_totals_count_the_limit_of_each_moment():
    steps = [{"from": 0, "value": 0}, {"from": 5, "value": 1}]
    steam = {"steam": {"limit": {"every": 9, "steps": steps}}}

    bound, _ = totals(mill({"uses": {"steam": 1}}, utilities=steam, **wanted(40)))

    assert bound == pytest.approx(18)


def test_the_totals_wait_for_deliveries_and_their_release():
    deliveries = [{"time": 3, "amount": 4}, {"time": 7, "amount": 6}]
    materials = {"grain": {"deliveries": deliveries, "quarantine": 2}, "flour": {"quarantine": 5}}

    assert totals(mill(materials=materials, **wanted(10)))[0] == pytest.approx(7 + 2 + 2 + 5)
    assert totals(mill(materials=materials, **wanted(11)))[0] == math.inf


def test_the_totals_know_when_the_open_time_is_over():
    once = {"once": {"open": [{"start": 1, "end": 6}]}}

    assert totals(mill((), {"calendar": "once"}, calendars=once, **wanted(30)))[0] == math.inf


@pytest.mark.parametrize(
    ("keys", "step"),
    [
        ({"materials": {"flour": {"quarantine": 0.5}}}, 0.5),
        ({"materials": {"flour": {"shelf_life": 3}}}, 1),
        ({"materials": {"flour": {"shelf_life": 100.001}}}, 2),
        ({"materials": {"grain": {"deliveries": [{"time": 1.25, "amount": 10}]}}}, 0.25),
        ({"unit": {"calendar": "odd"}}, 0.2),
    ],
)
def test_the_step_divides_the_times_within_the_horizon(keys, step):
    calendars = {"odd": {"every": 6.2, "open": [{"start": 0, "end": 4}]}}
    translation = compiled(mill(**keys, calendars=calendars, horizon=10))

    assert exact_step(translation.net) * translation.scales.time == pytest.approx(step)


@pytest.mark.parametrize(
    ("name", "batches"),
    [
        ("calendar-run.yaml", [(s, s + 3) for s in (6, 9, 12, 15, 30)]),
        ("calendar-avoid.yaml", [(s, s + 3) for s in (6, 9, 12, 30, 33)]),
        ("calendar-pause.yaml", [(s, s + 3) for s in (6, 9, 12, 30, 33)]),
    ],
)
def test_the_event_points_refuse_work_in_closed_time(name, batches):
    batches = [Batch("mix", "mixer", start, end, 10) for start, end in batches]

    assert not validate(load_plant(RULES / name), batches).accepted


@pytest.mark.parametrize(("start", "accepted"), [(4.5, False), (5, True)])
def test_the_event_points_wait_for_a_release(start, accepted):
    grain = {"deliveries": [{"time": 3, "amount": 10}], "quarantine": 2}
    plant = mill(materials={"grain": grain}, horizon=10)

    assert validate(plant, [Batch("grind", "mill", start, start + 2, 10)]).accepted == accepted


def test_the_event_points_find_sizes_that_fill_the_shifts():
    """A batch takes 1 h and a further 0.1 h for each unit, so a shift of 3 h makes 20."""
    short = {"short": {"every": 5, "open": [{"start": 1, "end": 4}]}}
    unit = {"batch": [0, 50], "calendar": "short"}
    plant = mill({"duration": "1 + size / 10"}, unit, calendars=short, horizon=10)

    result = schedule(plant, method="milp", work_limit=1500)

    assert result.objective == pytest.approx(40, abs=1e-4)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_an_exported_model_says_what_it_relaxes(tmp_path, suffix):
    source, file = RULES / "shelf-life.yaml", tmp_path / f"model.{suffix}"
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    optima = []

    for arguments in ((), ("--points", 7)):
        notes = answer("convert", source, file, *arguments)["notes"]
        highs.readModel(str(file))
        highs.run()
        optima.append(highs.getObjectiveValue())
        assert ["relaxes shelf life" in note for note in notes] == [True] * bool(arguments)

    assert optima == pytest.approx([-90, -110], abs=1e-4)
    assert notes[0] in file.read_text().splitlines()[0]


def test_an_exported_grid_says_if_it_may_miss_the_optimum(tmp_path):
    (note,) = write_model(
        mill({"continuous": True}, (), {"flour": {"storage": 15}}, horizon=6), tmp_path / "model.lp"
    )

    assert "between the ticks" in note

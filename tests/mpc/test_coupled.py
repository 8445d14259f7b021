"""Recipes that are optimised with the schedule, against optima and integrations made apart."""

import csv
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from petriplant.inputs import InputError
from petriplant.mpc import reschedule, risk, schedule, simulate
from petriplant.mpc._joint import refiner
from petriplant.mpc._joint.parameters import PARAMETERS
from petriplant.mpc._joint.program import Program
from petriplant.plant import Snapshot, check, load_plant
from petriplant.report import save
from petriplant.units._interface import OutOfTimeError
from support import coupled
from support.coupled import COUPLED, varied

with (COUPLED / "answers.csv").open(encoding="utf-8") as table:
    ANSWERS = {row["file"][:-5]: float(row["optimum"]) for row in csv.DictReader(table)}
slow = pytest.mark.slow


def planned(plant, work=1500, **options):
    return schedule(plant, work_limit=work, time_limit=None, **options)


def integral(batch, control="v"):
    return np.diff(batch.controls.time) @ batch.controls.values[control]


@pytest.fixture(scope="module", params=[pytest.param(name, marks=slow) for name in ANSWERS])
def example(request):
    plant = load_plant(COUPLED / f"{request.param}.yaml")
    return request.param, plant, planned(plant, 14000 if request.param == "shared-steam" else 4000)


def test_an_example_earns_its_optimum(example):
    name, _, result = example
    assert result.status == "feasible"
    assert 0.99 < result.objective / ANSWERS[name] < (1.01 if name == "shared-steam" else 1.0001)
    assert result.bound is None or result.bound >= ANSWERS[name]


def test_its_files_check_to_the_same_profit(example, tmp_path):
    _, plant, result = example
    save(result, tmp_path)
    for name in ("schedule.json", "schedule.csv"):
        verdict = check(plant, tmp_path / name)
        assert (verdict.violations, verdict.notes) == ((), ())
        assert verdict.objective == pytest.approx(result.objective, rel=1e-6)


def test_a_calm_run_is_the_schedule_and_a_new_plan_no_worse(example):
    name, plant, result = example
    if name != "off-spec":
        run = simulate(plant, [], schedule=result.batches, keep=True)
        assert run.objective == pytest.approx(result.objective, rel=1e-5)
    now, options = Snapshot(time=0.4 * plant.horizon), {"work_limit": 300, "time_limit": None}
    again = reschedule(plant, now, schedule=result.batches, **options)
    assert again.objective >= result.objective * (1 - 1e-5)
    assert check(plant, again.batches, again.snapshot).valid


def test_a_new_plan_after_a_stop_is_valid_and_beats_the_repair(example):
    _, plant, result = example
    now = Snapshot(time=0.4 * plant.horizon, down={result.batches[0].unit: 0.5 * plant.horizon})
    again = reschedule(plant, now, schedule=result.batches, work_limit=600, time_limit=None)
    assert again.repair.objective - 1e-6 <= again.objective < result.objective
    assert check(plant, again.batches, again.snapshot).valid


@slow
@pytest.mark.parametrize(
    ("oracle", "numbers"),
    [
        (coupled.tariff, {"horizon": 36, "dear": 0.4, "day": (6, 20), "price": 58}),
        (coupled.off_spec, {"horizon": 19, "spread": 0.06, "chance": 0.05, "end": 0.92}),
        (coupled.yields, {"horizon": 16, "drying": 2.5, "steam": 4.2, "price": 95}),
        (coupled.two_stage, {"horizon": 10, "k": 1.1, "steam": 5, "between": (0.25, 0.85)}),
    ],
)
def test_other_numbers_earn_their_optimum(oracle, numbers):
    plant, optimum = oracle(**numbers)
    assert 0.99 < planned(plant, 4000).objective / optimum < 1.0001


def test_a_batch_follows_the_price():
    plant, optimum = coupled.tariff(horizon=10)
    result = planned(plant, 300)
    assert result.objective == pytest.approx(optimum, rel=1e-4)
    last = result.batches[-1].controls.values["v"]
    assert last[0] / last[-1] == pytest.approx(3, rel=1e-2)


@slow
def test_staggered_profiles_keep_the_limit_at_every_moment():
    batches = planned(load_plant(COUPLED / "shared-steam.yaml"), 4000).batches
    edges = np.unique([batch.start + t for batch in batches for t in batch.controls.time])
    moments = ((edges[1:] + edges[:-1]) / 2)[np.diff(edges) > 1e-6]

    def steam(batch, times):
        levels = np.r_[0, batch.controls.values["q"], 0]
        return levels[np.searchsorted(batch.controls.time, times - batch.start, "right")]

    assert 3.99 < sum(steam(batch, moments) for batch in batches).max() <= 4 + 1e-6
    for batch in batches:
        state, times = [20, 0], batch.controls.time
        for k, q in enumerate(batch.controls.values["q"]):

            def rates(_, s, heat=60 * q / batch.size):
                return heat - 0.1 * (s[0] - 20), 0.02 * (s[0] - 20) * (1 - s[1])

            state = solve_ivp(rates, times[k : k + 2], state, rtol=1e-9, atol=1e-9).y[:, -1]
            assert state[0] <= 80 + 1e-3
        assert state[1] >= 0.9 - 1e-5


@slow
def test_each_finisher_starts_where_its_lot_ended():
    batches = planned(coupled.two_stage(horizon=7)[0], 600).batches
    takers = [batch for batch in batches if batch.task == "finish"]
    assert takers
    for taker in takers:
        maker = batches[taker.source]
        conversion = 1 - math.exp(-integral(maker))
        assert maker.properties == {"conversion": pytest.approx(conversion, abs=1e-5)}
        left = (1 - conversion) * math.exp(-0.9 * integral(taker))
        assert left == pytest.approx(0.05, abs=1e-4)


@slow
def test_a_sample_confirms_the_chance_with_two_parameters_and_two_conditions():
    """x = 1 - (1 - x0) exp(-k y) must end between two limits."""
    plant = varied(
        "off-spec",
        horizon=7,
        models__reaction__parameters={"k": 1, "x0": 0.2},
        models__reaction__states={"x": {"start": "x0", "rate": "k * v * (1 - x)"}},
        models__reaction__at_end=["x >= 0.85", "x <= 0.965"],
        tasks__react__true_unit={"spread": {"k": 0.1, "x0": 0.05}},
        tasks__react__off_spec=0.05,
    )
    k, x0 = np.random.default_rng(0).normal([1, 0.2], [0.1, 0.05], (400_000, 2)).T
    batches = planned(plant, 300).batches
    assert batches
    for batch in batches:
        x = 1 - (1 - x0) * np.exp(-k * integral(batch))
        assert 0.045 < np.mean((x < 0.85) | (x > 0.965)) < 0.052


@slow
@pytest.mark.parametrize(("off_spec", "share"), [(0.1, 0.1), (None, 0.5)])
def test_risk_gives_the_share_of_batches_that_miss(off_spec, share):
    plant = varied("off-spec", tasks__react__off_spec=off_spec)
    found = risk(plant, schedule=planned(plant, 300).batches, policy="keep", runs=120)
    low, high = found.off_spec[1]
    assert low < share < high < low + 0.1


def test_a_condition_that_no_margin_keeps_is_named_with_its_least_chance():
    """x = k y must lie within 10 % of 1, and k has a spread of 0.1: 31.5 % miss at best."""
    plant = varied(
        "off-spec",
        models__reaction__states={"x": {"start": 0, "rate": "k * v"}},
        models__reaction__at_end=["x >= 0.9", "x <= 1.1"],
    )
    reason = planned(plant, 100).reason
    assert "no back-off keeps" in reason
    assert "x <= 1.1" in reason or "x >= 0.9" in reason
    assert float(reason.partition("reached is ")[2].split()[0]) == pytest.approx(31.5, abs=0.5)


@slow
@pytest.mark.parametrize("name", ["yield", "two-stage", "shared-steam"])
def test_a_hedged_plan_is_checked_and_sampled(name):
    unit = "R1" if name == "shared-steam" else "reactor"
    plant = varied(name, **{f"units__{unit}__failure": {"mtbf": 30, "repair": 1}})
    result = planned(plant, 4000, hedge="mean")
    assert check(plant, result.batches).objective == pytest.approx(result.objective, rel=1e-6)
    found = result.to_dict()
    assert found["hedge"]["nominal"]["objective"] > 0.9 * ANSWERS[name]
    assert found["hedge"]["nominal"]["mean"] <= found["sampled"]["mean"] < result.objective


def test_a_snapshot_must_say_which_lot_a_running_batch_took():
    plant = load_plant(COUPLED / "two-stage.yaml")
    running = {"task": "finish", "unit": "finisher", "start": 0.5, "size": 4}
    controls = {"time": [0, 3], "v": [1]}
    with pytest.raises(InputError, match="'source'"):
        reschedule(plant, Snapshot(time=1, running=[running | {"controls": controls}]))


@pytest.mark.parametrize("solved", [PARAMETERS.rough_intervals, 0])
def test_a_program_that_comes_too_late_leaves_the_rough_one_or_a_note(monkeypatch, solved):
    def in_time(formulary, draft, intervals, *others):
        if intervals > solved:
            raise OutOfTimeError
        return Program(formulary, draft, intervals, *others)

    monkeypatch.setattr(refiner, "Program", in_time)
    plant, optimum = coupled.tariff(horizon=10)

    result = planned(plant, 300)

    assert (result.objective == pytest.approx(optimum, rel=1e-4)) == bool(solved)
    assert any("could not be optimised together" in note for note in result.notes) != bool(solved)

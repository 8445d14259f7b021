"""A plant's risk: exact, limited and sampled, against closed forms and enumeration."""

import json
import math
import os
import signal

import numpy as np
import pytest
from scipy import stats

from petriplant.mpc import risk, schedule
from petriplant.plant import Batch, check
from petriplant.plant._chance import Distribution
from petriplant.plant._schedule import read_batch
from petriplant.runs._draws import key_of, uniform
from support.enumeration import best_objective, count_timetables
from support.plants import UNTIMED, changed, failing, kondili, line, mixer, order, random_plant
from support.seeds import seeds


def within(interval, value, widened=1.7):
    """The interval is widened to 99.9 %, so that no seed needs picking."""
    middle, half = np.mean(interval), np.ptp(interval) / 2
    return abs(value - middle) <= widened * half


def test_exact_probability_and_the_batches_that_carry_it():
    plant = changed(failing(line(3)), units={"packer": {"failure": {"mtbf": 4}}})

    result = schedule(plant, **UNTIMED)

    cook, pack = result.exposures
    assert result.risk.probability == pytest.approx(1 - math.exp(-0.2 - 0.25))
    assert (cook.probability, pack.alone) == pytest.approx(
        (1 - math.exp(-0.2), 1 - math.exp(-0.25))
    )
    assert cook.probability + pack.probability == pytest.approx(result.risk.probability)


def test_a_limit_can_be_used_up_by_a_smaller_batch():
    """A batch takes 1 + size / 10, so a hazard of 0.15 allows one of size 5."""
    plant, limit = failing(mixer(4, duration="1 + size / 10")), 1 - math.exp(-0.15)

    result = schedule(plant, max_risk=limit, **UNTIMED)

    assert result.objective == pytest.approx(15)
    assert result.risk.probability <= limit


def test_an_order_beyond_the_limit_is_infeasible_and_says_so():
    result = schedule(failing(mixer(orders=[order(20)])), max_risk=0.3, **UNTIMED)

    assert result.status == "infeasible"
    assert "at most 17.8" in result.reason
    assert "failure may be 0.3 at most" in result.reason


@pytest.mark.parametrize("seed", seeds(5, 60))
def test_best_schedule_under_a_limit_is_that_of_enumeration(seed):
    plants = (failing(random_plant(1000 * seed + k, longest=5), mtbf=9) for k in range(99))
    plant = next(
        p for p in plants if 8 < count_timetables(p) <= 120 and schedule(p, **UNTIMED).batches
    )
    limit = schedule(plant, **UNTIMED).risk.probability * (0.5, 0.9, 0.99)[seed % 3]
    best, sign = best_objective(plant, limit), 1 if plant.objective == "profit" else -1

    for method in ("tree", "milp"):
        result = schedule(plant, method=method, max_risk=limit, **UNTIMED)

        assert result.found == (best is not None) or result.bound_scope
        if best is not None:
            assert result.risk.probability <= limit
            assert sign * result.objective >= sign * best - 1e-6
            assert result.objective == pytest.approx(best, abs=1e-6) or result.status != "optimal"


def test_trade_off_has_a_point_for_each_number_of_batches():
    front = schedule(failing(mixer(8)), trade_off=True, **UNTIMED).trade_off

    assert front.complete
    assert np.array(front.points) == pytest.approx(
        np.array([(30 * k, 1 - math.exp(-0.2 * k)) for k in (4, 3, 2, 1, 0)])
    )


def test_kept_schedule_against_closed_forms():
    """Repairs take no time, so each batch of 2 h comes through, or not, by itself."""
    plant = failing(mixer(6, [order(20, due=4)]), repair=0)

    data = risk(plant, runs=1500, policy="keep").to_dict()

    survives = math.exp(-0.2)
    assert within(data["interval"], 90 * survives)
    assert within(data["deviated_interval"], data["probability"])
    assert data["probability"] == pytest.approx(1 - survives**3)
    assert within(data["orders"][0]["interval"], survives**2)
    assert data["kept"]["mean"] == data["mean"]


def test_delayed_batches_and_random_durations_against_a_closed_form():
    """Each busy hour brings 1 / mtbf repairs. The two factors have the means 1.25 and 1."""
    random = {"duration": {"uniform": [1, 1.5]}}
    plant = failing(mixer(orders=[order(30)], random=random), mtbf=5, repair=3, loses_batch=False)

    kept = risk(plant, runs=1200, policy="keep").kept

    assert kept.completed == 1200
    assert within(kept.objectives.interval, 6 * 1.25 * (1 + 3 / 5))


def test_replanning_against_a_closed_form():
    """A lost batch is run again, which takes (e^(2 / mtbf) - 1) (mtbf + repair) on average."""
    plant = failing(mixer(orders=[order(10)]), mtbf=4, repair=1)

    result = risk(plant, runs=300)

    assert result.replanned.completed == 300
    assert within(result.replanned.objectives.interval, math.expm1(0.5) * 5)
    assert result.kept.completed == 300 - result.kept.deviations
    assert result.kept.deviations == result.replanned.deviations
    assert result.losses["mixer"][0] == pytest.approx(1)


@pytest.mark.slow
def test_intervals_cover_at_their_stated_rate(monkeypatch):
    """Each sample alone is too small to compile for."""
    monkeypatch.setattr("petriplant.petri._token_game.game._MANY_LOTS", 0)
    plant = failing(mixer(6, [order(20, due=4)]), repair=0)
    plan, survives, hits = schedule(plant).batches, math.exp(-0.2), np.zeros(2)
    verdict = check(plant, plan)  # once, since it takes as long as a sample
    monkeypatch.setattr("petriplant.mpc._operating.check", lambda *_, **__: verdict)

    for seed in range(1000):
        data = risk(plant, schedule=plan, runs=500, policy="keep", seed=seed).to_dict()
        pairs = ((data["interval"], 90 * survives), (data["orders"][0]["interval"], survives**2))
        hits += [low <= true <= high for (low, high), true in pairs]

    assert hits / 1000 == pytest.approx([0.95, 0.95], abs=0.022)


@pytest.mark.slow
def test_shares_of_the_loss_cover_their_closed_form():
    """Two like units that do not depend on each other share the loss equally."""
    plant = changed(line(4), tasks={"pack": {"consumes": {"feed": 1}}})
    both = {"units": ["kettle", "packer"], "batch": [0, 5]}
    plant = failing(plant.replace(tasks={"pack": plant.tasks["pack"].replace(**both)}), mtbf=6)

    spans = [risk(plant, runs=150, seed=seed).losses["kettle"][1] for seed in range(40)]

    assert sum(low <= 0.5 <= high for low, high in spans) >= 34


@pytest.mark.slow
def test_replanning_beats_shifting_right_on_kondili_for_any_workers():
    plant = failing(kondili(10), "reactor_1", "reactor_2", mtbf=15)

    one, two = (risk(plant, runs=150, workers=workers).to_dict() for workers in (1, 2))

    assert one["gain"]["interval"][0] > 0
    assert one["mean"] > one["kept"]["mean"]
    for data in (one, two, *(each[key] for each in (one, two) for key in ("kept", "repaired"))):
        del data["seconds"]
    assert one == two


def test_trace_has_runs_that_pass_the_checker(tmp_path):
    plant = failing(line(6), mtbf=5)

    result = risk(plant, runs=12, trace=tmp_path / "runs.jsonl")

    lines = list(map(json.loads, (tmp_path / "runs.jsonl").read_text().splitlines()))
    verdicts = [check(plant, [read_batch(b, plant) for b in own["batches"]]) for own in lines]
    assert all(verdict.valid for verdict in verdicts)
    assert [v.objective for v in verdicts] == pytest.approx(result.replanned.objectives.values)


def test_ctrl_c_keeps_the_runs_that_are_done():
    def interrupt(step):
        if step == "Run 5 of 100000":
            os.kill(os.getpid(), signal.SIGINT)

    result = risk(failing(mixer(4)), runs=100_000, progress=interrupt)

    assert result.interrupted
    assert result.kept.runs == result.replanned.runs == 5


def test_an_invalid_schedule_is_not_sampled():
    result = risk(mixer(4), schedule=[Batch("mix", "mixer", 0, 1, 5)])

    assert (result.completed, result.to_dict()["mean"]) == (0, None)
    assert "lasts 1, but its duration is 2" in result.reason


@pytest.mark.parametrize(
    ("keys", "reference"),
    [
        ({"uniform": [1, 3]}, stats.uniform(1, 2)),
        ({"triangular": [1, 2, 5]}, stats.triang(0.25, 1, 4)),
        ({"normal": [9, 1]}, stats.norm(9, 1)),
        ({"exponential": 2}, stats.expon(scale=2)),
        ({"lognormal": [math.exp(0.5), math.sqrt(math.e**2 - math.e)]}, stats.lognorm(1)),
    ],
)
def test_distributions(keys, reference):
    shares = np.linspace(0.01, 0.99, 30)

    assert Distribution(**keys).quantile(shares) == pytest.approx(reference.ppf(shares))


def test_draws_are_uniform_and_unrelated_along_each_coordinate():
    steps, key = np.arange(50_000), key_of(0)
    lines = [uniform(key, steps, 0, 0), uniform(key, 0, steps, 1), uniform(key, 1, 0, steps)]
    lines += [uniform(key_of(1), steps, 0, 0), uniform(key, steps, 1, 0), uniform(key, steps, 0, 1)]

    assert all(stats.kstest(values, "uniform").pvalue > 1e-3 for values in lines)
    both = np.corrcoef([*lines, *(np.roll(values, 1) for values in lines)])
    assert np.abs(both - np.eye(12)).max() < 0.02

"""Hedged schedules, against enumeration and closed forms."""

import math
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import poisson

from petriplant.inputs import InputError
from petriplant.mpc import reschedule, risk, schedule
from petriplant.plant import Snapshot, check, load_plant
from support.commands import CASES, answer, run
from support.hedging import Enumeration, parallel_plant

PLANTS = Path(__file__).parent / "plants"
TWO_UNITS = load_plant(PLANTS / "two-units.yaml")
ONE_BATCH = load_plant(PLANTS / "one-batch.yaml")


def hedged(plant, work=1500, **options):
    return schedule(plant, time_limit=None, work_limit=work, **options)


@cache
def enumerated(plant_seed):
    enumeration = Enumeration(TWO_UNITS if plant_seed is None else parallel_plant(plant_seed))
    return enumeration, enumeration.every()


@pytest.mark.parametrize(
    ("options", "figure", "best"),
    [
        ({"hedge": "mean"}, 1, -19.9),
        pytest.param({"hedge": "cvar=0.1"}, 2, -25.0, marks=pytest.mark.slow),
        pytest.param({"on_time": 0.95}, 0, -23.0, marks=pytest.mark.slow),
    ],
)
def test_two_units_reach_the_enumerated_best(options, figure, best):
    result = hedged(TWO_UNITS, 8000, **options)

    true = Enumeration(TWO_UNITS, 200_000).of(result.batches)
    assert true[figure] >= 1.04 * best
    assert true[3] >= options.get("on_time", 0)
    assert check(TWO_UNITS, result.batches).objective == pytest.approx(result.objective)
    assert (result.status, result.reason, result.bound) == ("feasible", None, -12)
    assert result.hedge.cost == pytest.approx(-12 - result.objective)
    assert result.sampled.mean == pytest.approx(true[1], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3, 4])
@pytest.mark.parametrize(
    ("options", "figure"),
    [
        ({"hedge": "mean"}, 1),
        ({"hedge": "cvar=0.1"}, 2),
        ({"on_time": 0.85}, 0),
        ({"on_time": 0.85, "hedge": "mean"}, 1),
    ],
)
def test_other_small_plants_come_within_four_percent(seed, options, figure):
    enumeration, every = enumerated(seed)
    chance = options.get("on_time", 0)

    result = hedged(enumeration.plant, 8000, **options)

    true = enumeration.of(result.batches)
    assert true[figure] >= 1.04 * every[every[:, 3] >= chance, figure].max()
    assert true[3] >= chance - 0.005
    assert result.reason is None


@pytest.mark.slow
def test_intervals_cover_the_true_figures_at_their_rate():
    failures = np.arange(40)
    shares, profits = poisson.pmf(failures, 0.5), -1.0 - 2 * np.maximum(0, 3 * failures - 4)
    in_tail = np.clip(0.1 - (1 - np.cumsum(shares)), 0, shares)
    truths = shares @ profits, in_tail @ profits / 0.1, shares[:2].sum()

    samples = [hedged(ONE_BATCH, 30, hedge="mean", seed=seed).sampled for seed in range(300)]

    intervals = [(s.interval, s.cvar_interval, s.orders[0].interval) for s in samples]
    for truth, of_truth in zip(truths, zip(*intervals, strict=True), strict=True):
        assert 0.91 <= np.mean([low <= truth <= high for low, high in of_truth]) <= 0.985


def test_the_figures_are_those_that_risk_gives_for_the_schedule():
    result = hedged(TWO_UNITS, 300, hedge="cvar=20%", seed=3)

    options = {"runs": result.sampled.runs, "seed": 3, "policy": "repair"}
    again = risk(TWO_UNITS, schedule=result.batches, **options).outcomes

    values = np.sort(again.objectives.values)
    assert result.sampled.mean == pytest.approx(values.mean())
    assert result.sampled.cvar == pytest.approx(values[: len(values) // 5].mean(), rel=1e-3)
    assert [round(o.on_time * again.runs) for o in result.sampled.orders] == list(again.on_time)


def test_completions_and_threats_match_the_closed_form():
    [order] = hedged(ONE_BATCH, 200, hedge="mean").sampled.orders

    assert (order.id, order.due) == ("A", 8)
    assert order.completion == pytest.approx({0.05: 4, 0.25: 4, 0.5: 4, 0.75: 7, 0.95: 10})
    assert [(threat.batch, threat.unit) for threat in order.batches] == [(1, "kettle")]
    assert order.units == {"kettle": pytest.approx(1 - poisson.cdf(1, 0.5), abs=0.015)}


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 9))]
)
@pytest.mark.parametrize(("hedge", "figure"), [("mean", 1), ("cvar=0.1", 2)])
def test_even_a_short_hedge_is_no_worse_than_its_nominal_plan(seed, hedge, figure):
    plant = parallel_plant(seed)
    start = hedged(plant, 300)

    result = hedged(plant, 40 * (1 + seed), hedge=hedge, start=start.batches, seed=seed)

    own, nominal = result.sampled, result.hedge.nominal
    assert (own.mean, own.cvar)[figure - 1] >= (nominal.mean, nominal.cvar)[figure - 1]
    assert result.hedge.gain >= 0
    assert result.hedge.nominal_objective >= start.objective


@pytest.mark.parametrize("hedge", ["mean", "cvar=0.05"])
def test_a_plant_without_uncertainty_gets_its_optimum_and_a_note(hedge):
    result = schedule(CASES / "kondili.yaml", hedge=hedge)

    assert (result.status, result.objective) == ("optimal", pytest.approx(2744.375))
    assert result.sampled.interval == pytest.approx((2744.375, 2744.375))
    assert (result.hedge.cost, result.hedge.gain) == (0, 0)
    assert "Nothing in this plant is random" in result.notes[0]


def test_without_uncertainty_a_chance_makes_soft_orders_hard():
    cheap, quick = {"cost": 1, "duration": 9}, {"cost": 5}
    cook = ONE_BATCH.tasks["cook"].replace(units={"cheap": cheap, "quick": quick})
    plant = ONE_BATCH.replace(
        units={name: {"batch": [1, 1]} for name in ("cheap", "quick")}, tasks={"cook": cook}
    )

    result = hedged(plant, 300, on_time=1)

    assert (result.objective, result.hedge.cost, result.hedge.promised) == (-5, 2, True)


def test_a_chance_that_no_schedule_has_gives_the_nearest_and_status_1():
    options = "schedule", PLANTS / "one-batch.yaml", "--work-limit", 200, "--on-time"

    data, kept = answer(*options, "95%", status=1), answer(*options, 0.85)

    [order] = data["sampled"]["orders"]
    assert order["interval"][0] < order["on_time"] == pytest.approx(poisson.cdf(1, 0.5), abs=0.01)
    assert (data["hedge"]["promised"], data["hedge"]["short"]) == (False, [1])
    assert "the order 'A'" in data["reason"]
    assert data["batches"]
    assert (kept["status"], kept["hedge"]["promised"], kept["reason"]) == ("optimal", True, None)
    assert "In the nearest" in run(*options, 0.95).stdout


def test_runs_that_are_all_on_time_do_not_promise_certainty():
    result = hedged(load_plant(PLANTS / "fragile.yaml"), 100, on_time=1)

    assert (result.sampled.least.on_time, result.hedge.promised) == (1, False)
    assert "runs are too few" in result.reason


def test_a_hard_order_that_the_mean_ignores_is_noted():
    result = hedged(
        ONE_BATCH.replace(orders=[{"material": "product", "amount": 1, "due": 5}]),
        100,
        hedge="mean",
    )

    assert len(result.batches) == 1
    assert "counts no cost" in result.notes[0]


@pytest.mark.parametrize("method", ["auto", "tree", "milp"])
def test_of_equal_schedules_one_with_slack_is_taken(method):
    plant = load_plant(PLANTS / "fragile.yaml")

    result = schedule(plant, method=method)

    runs = risk(plant, schedule=result.batches, policy="keep", runs=300).kept
    assert (result.status, result.objective) == ("optimal", -600)
    assert runs.on_time == (300,)


def test_of_equal_schedules_the_urgent_order_does_not_come_last():
    """On the cheap units every order of the three jobs costs the same, unless one is late."""
    result = schedule(PLANTS / "dye-house.yaml")

    assert result.objective == -17
    assert next(batch.end for batch in result.batches if batch.task == "dry_a") <= 8


@pytest.mark.slow
def test_the_trade_off_has_the_best_chance_for_each_profit():
    enumeration, every = enumerated(None)

    front = hedged(TWO_UNITS, 24_000, trade_off=True).trade_off

    assert front.chances[0][0] == -12
    assert front.chances[-1][1] > 0.98
    assert front.chances == sorted(front.chances, reverse=True)
    for each, (profit, chance) in zip(front.on_time, front.chances, strict=True):
        assert check(TWO_UNITS, each.batches).valid
        assert chance == pytest.approx(enumeration.of(each.batches)[3], abs=0.015)
        assert chance >= every[every[:, 0] >= profit, 3].max() - 0.05


def test_a_snapshot_is_hedged_from_where_it_stands():
    plan, now = hedged(TWO_UNITS, 300), Snapshot(time=1)
    options = {"schedule": plan.batches, "hedge": "mean", "time_limit": None, "work_limit": 1500}

    result = reschedule(TWO_UNITS, now, **options)
    unmoved = reschedule(TWO_UNITS, now, **options | {"work_limit": 200}, min_gain=1000)

    assert [b for b in result.batches if b.start < 1] == [b for b in plan.batches if b.start < 1]
    assert result.changes
    assert result.hedge.gain_interval[0] > 10
    assert result.sampled.mean == pytest.approx(
        Enumeration(TWO_UNITS).of(result.batches)[1], abs=2.5
    )
    assert (unmoved.changes, unmoved.hedge.gain) == ((), 0)


def _answer(result):
    return result.batches, result.sampled, result.hedge


@pytest.mark.slow
@pytest.mark.parametrize(("plant", "work"), [(TWO_UNITS, 1500), (CASES / "paint.yaml", 5000)])
def test_workers_and_a_cluster_give_the_same_answer(plant, work):
    distributed = pytest.importorskip("distributed")
    alone = _answer(hedged(plant, work, hedge="mean"))

    local = {"host": "127.0.0.1", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        assert (
            _answer(hedged(plant, work, hedge="mean", cluster=cluster.scheduler_address)) == alone
        )
    assert _answer(hedged(plant, work, hedge="mean", workers=2)) == alone


def test_the_runs_go_through_a_given_executor():
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    with Counting(2) as pool:
        result = hedged(TWO_UNITS, 300, on_time=0.5, cluster=pool)

    assert pool.tasks > 3
    assert _answer(result) == _answer(hedged(TWO_UNITS, 300, on_time=0.5))


@pytest.mark.parametrize("stage", ["Searching", "margins", "judging", "comparing", "Sampling"])
def test_ctrl_c_gives_the_best_so_far_with_its_figures(stage):
    pressed = []

    def press(text):
        if stage in text and not pressed:
            pressed.append(text)
            os.kill(os.getpid(), signal.SIGINT)

    hedged(ONE_BATCH, 20, hedge="mean")  # Ctrl-C would end the compilation
    result = hedged(TWO_UNITS, 600, hedge="mean", progress=press)

    assert result.interrupted
    assert check(TWO_UNITS, result.batches).valid
    assert result.sampled.runs >= 32
    assert result.sampled.mean >= result.hedge.nominal.mean
    assert result.hedge.gain > 10 or stage in ("Searching", "margins")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"on_time": 1.5}, "on_time: is a probability, from 0 to 1"),
        ({"on_time": -0.1}, "on_time: must not be negative"),
        ({"on_time": math.nan}, "on_time: "),
        ({"hedge": "cvar=0"}, "above 0 and at most 1"),
        ({"hedge": "cvar=10"}, "above 0 and at most 1"),
        ({"hedge": "cvar=nan"}, "above 0 and at most 1"),
        ({"hedge": "cvar"}, "such as 'cvar=0.1'"),
        ({"hedge": "median"}, "not 'median'"),
        ({"hedge": "mean", "method": "milp"}, "hedge: the method 'milp'"),
        ({"on_time": 0.9, "recipes": "ooa"}, "on_time: the recipes 'ooa'"),
    ],
)
def test_bad_options_are_refused_by_both_commands(options, words):
    with pytest.raises(InputError, match=words):
        schedule(TWO_UNITS, **options)
    with pytest.raises(InputError, match=words):
        reschedule(TWO_UNITS, Snapshot(time=0), **options)


@pytest.mark.parametrize(
    ("file", "options", "words"),
    [
        ("kondili.yaml", {"on_time": 0.9}, "needs an order with a 'due' time"),
        ("two-job-cell.yaml", {"hedge": "mean"}, "only to a batch plant"),
        ("multi-grade.yaml", {"hedge": "mean"}, "only to a batch plant"),
    ],
)
def test_a_problem_that_cannot_be_hedged_is_refused(file, options, words):
    with pytest.raises(InputError, match=words):
        schedule(CASES / file, **options)

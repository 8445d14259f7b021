"""Long horizons, beside schedules made by hand and closed forms."""

import pytest

from petriplant.milp._tuning import refined
from petriplant.mpc import schedule
from petriplant.plant import Batch, Plant, check, load_plant
from petriplant.plantnet._batches import batches_of, lots_of, with_restored_sizes
from petriplant.runs._budget import Budget
from support.commands import CASES
from support.plants import compiled


def line(storage, horizon, **keys):
    """The first stage takes 1.37 h at full size and the second 2.11 h, which sets the pace."""
    return Plant(
        horizon=horizon,
        materials={"a": {"initial": "unlimited"}, "b": {"storage": storage}, "c": {"price": 1}},
        units={"first": {"batch": [0, 10]}, "second": {"batch": [0, 10]}},
        tasks={
            "make": {
                "units": ["first"],
                "consumes": {"a": 1},
                "produces": {"b": 1},
                "duration": "1 + 0.037 * size",
            },
            "finish": {
                "units": ["second"],
                "consumes": {"b": 1},
                "produces": {"c": 1},
                "duration": "2 + 0.011 * size",
            },
        },
        **keys,
    )


@pytest.mark.slow
@pytest.mark.parametrize("storage", [0, 4, 30])
def test_the_slowest_stage_is_kept_busy_for_weeks(storage):
    result = schedule(line(storage, 1000), method="tree", time_limit=None, work_limit=400)

    assert 0.98 < result.objective / (10 * (1000 - 1.37) / 2.11) <= 1


@pytest.mark.slow
def test_a_long_makespan_meets_its_closed_form():
    plant = line(30, None, objective="makespan", orders=[{"material": "c", "amount": 3000}])

    result = schedule(plant, method="tree", time_limit=None, work_limit=400)

    assert result.objective == pytest.approx(1.37 + 300 * 2.11, rel=2e-3)


def test_orders_due_along_a_long_horizon_are_met():
    orders = [{"material": "c", "amount": 400, "due": 100 * k} for k in range(1, 6)]

    result = schedule(line(30, 500, orders=orders), method="tree", time_limit=None, work_limit=400)

    assert result.objective > 2300


def two_products(orders=(), storage=0, hold=False, reactor=None, **keys):
    """Two weeks of a reactor, which takes 10, and a packer, which takes 8."""

    def task(unit, takes, gives, duration, **more):
        flows = {"consumes": {takes: 1}, "produces": {gives: 1}}
        return {"units": [unit], "duration": duration, **flows, **more}

    def unit(sizes, verb, hours, outages):
        ends = [(f"{verb} a", f"{verb} b"), (f"{verb} b", f"{verb} a")]
        return {
            "batch": sizes,
            "changeovers": [
                {"from": before, "to": after, "duration": time}
                for (before, after), time in zip(ends, hours, strict=True)
            ],
            "outages": [{"start": start, "end": start + 6} for start in outages],
        }

    return Plant(
        materials={"raw": {"initial": "unlimited"}, "a": {"price": 10}, "b": {"price": 12}}
        | {f"bulk {name}": {"storage": storage} for name in "ab"},
        units={
            "reactor": unit([2, 10], "react", (3, 5), (50, 170, 290)) | (reactor or {}),
            "packer": unit([0, 8], "pack", (1, 2), (100, 230)),
        },
        tasks={
            "react a": task("reactor", "raw", "bulk a", "2 + 0.1 * size", hold=hold),
            "react b": task("reactor", "raw", "bulk b", "2.5 + 0.12 * size", hold=hold),
            "pack a": task("packer", "bulk a", "a", "1 + 0.07 * size"),
            "pack b": task("packer", "bulk b", "b", "1.2 + 0.05 * size"),
        }
        | keys.pop("tasks", {}),
        orders=list(orders),
        **{"horizon": 336} | keys,
    )


def daily(**keys):
    return [{"material": "ab"[d % 2], "amount": 40, "due": 24 * (d + 1), **keys} for d in range(14)]


def lots(product, count, size=8):
    return [[(f"react {product}", "reactor", size), (f"pack {product}", "packer", size)]] * count


def by_hand(plant, chains):
    """What the checker makes of `chains` of batches without a wait, each as early as it fits."""
    free, batches = dict.fromkeys(plant.units, (0.0, None)), []
    for chain in chains:
        steps, end = [], 0.0
        for task, unit, size in chain:
            duration = float(plant._operations[task, unit].duration.evaluate({"size": size}))
            steps.append((task, unit, size, end, end := end + duration))
        start = max(
            free[unit][0] + plant.units[unit].changeover(free[unit][1], task)[0] - begins
            for task, unit, _, begins, _ in steps
        )
        while later := [
            outage.end - begins
            for _, unit, _, begins, ends in steps
            for outage in plant.units[unit].outages
            if start + begins < outage.end - 1e-9 and start + ends > outage.start
        ]:
            start = max(later)
        if start + end <= (plant.horizon or 1e9):
            for task, unit, size, begins, ends in steps:
                batches.append(Batch(task, unit, start + begins, start + ends, size))
                free[unit] = start + ends, task
    verdict = check(plant, with_restored_sizes(plant, batches))
    assert verdict.violations == ()
    return verdict.objective


def found(plant, work=100, **options):
    return schedule(plant, method="tree", time_limit=None, work_limit=work, **options).objective


DAY_BY_DAY = (lots("a", 5) + lots("b", 5)) * 7


@pytest.mark.parametrize(
    ("orders", "keys"),
    [
        (daily(), {}),
        (daily(late_cost=0.5), {}),
        pytest.param(daily(), {"hold": 2}, marks=pytest.mark.slow),
        pytest.param(
            daily(), {"storage": 12, "reactor": {"batch": [7, 10]}}, marks=pytest.mark.slow
        ),
    ],
    ids=["hard", "soft", "hold", "storage"],
)
def test_daily_orders_earn_more_than_a_campaign_a_day(orders, keys):
    plant = two_products(orders, **keys)

    assert found(plant, 300) > by_hand(plant, DAY_BY_DAY + lots("b", 40))


def test_daily_orders_end_sooner_than_with_a_campaign_a_day():
    plant = two_products(daily(), objective="makespan", horizon=None)

    assert found(plant) < by_hand(plant, DAY_BY_DAY)


def test_two_large_orders_take_one_campaign_each():
    orders = [{"material": name, "amount": 400} for name in "ab"]
    plant = two_products(orders, objective="makespan", horizon=None)

    assert found(plant) <= by_hand(plant, lots("a", 50) + lots("b", 50)) + 1e-6


@pytest.mark.slow
def test_a_unit_that_wears_is_restored_as_often_as_pays():
    mend = {"mend": {"units": ["reactor"], "duration": 4, "restores": True}}
    plant = two_products(reactor={"wear": 0.05}, tasks=mend)
    cycle = [*lots("a", 6), *lots("a", 1, 7.6), *lots("a", 1, 7.2), [("mend", "reactor", 0)]]

    assert found(plant, 3000) >= by_hand(plant, cycle * 14)


@pytest.mark.slow
def test_a_limit_on_risk_is_spent_on_full_lots_of_the_better_product():
    """A risk of 1 - exp(-0.28) allows 140 busy hours: 50 lots of a, or 40 of b."""
    plant = two_products(reactor={"failure": {"mtbf": 500, "repair": 5}})

    assert found(plant, 400, max_risk=0.2443) >= 50 * 8 * 10


def test_a_batch_is_split_over_two_packers_without_a_wait():
    """The reactor sets the pace: 20 every 3 h, and the last is packed in 2.7 h."""
    plant = Plant(
        horizon=200,
        materials={"a": {"initial": "unlimited"}, "b": {"storage": 0}, "c": {"price": 1}},
        units={"reactor": {"batch": [12, 20]}, "p": {"batch": [0, 10]}, "q": {"batch": [0, 10]}},
        tasks={
            "make": {
                "units": ["reactor"],
                "consumes": {"a": 1},
                "produces": {"b": 1},
                "duration": "2 + 0.05 * size",
            },
            "pack": {
                "units": ["p", "q"],
                "consumes": {"b": 1},
                "produces": {"c": 1},
                "duration": "2 + 0.07 * size",
            },
        },
    )

    assert found(plant, 300) >= 20 * 65


def test_a_quick_unit_among_slow_ones_gets_a_plan_at_once():
    """Six batches of the slow stage fit, each behind one of the quick stage."""
    plant = line(30, 24)
    tasks = {
        "make": plant.tasks["make"].replace(duration="0.1 + 0.013 * size"),
        "finish": plant.tasks["finish"].replace(duration="3.8 + 0.011 * size"),
    }

    result = schedule(plant.replace(tasks=tasks), method="tree", time_limit=None, work_limit=1)

    assert result.objective == pytest.approx(60)


def test_refinement_finds_the_split_of_a_late_order_that_is_least_late():
    """With sizes x and 10 - x, lateness is x (1 + x) + 12 (10 - x), which is least at x = 5.5."""
    plant = Plant(
        horizon=30,
        materials={"a": {"initial": 10}, "b": {}},
        units={"u": {"batch": [0, 10]}},
        tasks={
            "t": {
                "units": ["u"],
                "consumes": {"a": 1},
                "produces": {"b": 1},
                "duration": "1 + size",
            }
        },
        orders=[{"material": "b", "amount": 10, "due": 0, "late_cost": 1}],
    )
    translation = compiled(plant)
    drafts = lots_of(translation, [Batch("t", "u", 0, 2, 1), Batch("t", "u", 2, 12, 9)])[0]

    run = refined(translation.net, drafts, Budget())

    assert [batch.size for batch in batches_of(translation, run.lots)] == pytest.approx([5.5, 4.5])
    assert run.cost * translation.scales.cost == pytest.approx(5.5 * 6.5 + 12 * 4.5)


@pytest.mark.slow
def test_a_week_of_kondili():
    """The relaxation's bound is 62,215."""
    result = schedule(load_plant(CASES / "kondili.yaml"), horizon=168, time_limit=40)

    assert 59_100 < result.objective <= result.bound < 62_300

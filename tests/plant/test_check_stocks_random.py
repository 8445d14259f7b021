"""The checker's rules of stock on random cases, against plain simulations and brute force."""

import random

import pytest

from petriplant.plant import check
from support.stock_ticks import (
    as_schedule,
    least_cost_by_ticks,
    least_cost_of_all_takes,
    simulated,
    tanks_suffice,
)

FEW_AND_MANY = [range(1), pytest.param(range(1, 4), marks=pytest.mark.slow)]
COSTS = ("late", "holding", "safety_stock", "expired")


def seeds(rounds, count):
    return (random.Random(f"{turn} {k}") for turn in rounds for k in range(count))


def material(rng, horizon, most):
    keys = {"initial": rng.randint(0, most), "price": rng.choice([0, 1, 3])}
    times = rng.sample(range(horizon + 2), rng.randint(0, 2))
    rules = {
        "deliveries": [{"time": time, "amount": rng.randint(1, most)} for time in times],
        "quarantine": rng.randint(1, 2),
        "shelf_life": rng.randint(2, horizon),
        "storage": most + rng.randint(0, most),
        "holding_cost": rng.choice([0.5, 1]),
        "safety_stock": {"amount": rng.randint(1, most), "cost": rng.choice([1, 4])},
    }
    return keys | {key: value for key, value in rules.items() if rng.random() < 0.6}


def moves(rng, horizon, most, flowing, signs):
    found = []
    for sign in signs:
        start = rng.randint(1, horizon - 1)
        end = rng.randint(start, horizon) if flowing else start
        found.append((start, end, sign * rng.randint(1, most)))
    return found


def costs(verdict):
    return sum(verdict.account.get(key, 0.0) for key in COSTS)


@pytest.mark.parametrize("rounds", FEW_AND_MANY)
def test_a_stock_goes_as_in_a_simulation_of_its_lots(rounds):
    valid = []
    for rng in seeds(rounds, 120):
        keys, own = material(rng, 8, 8), moves(rng, 8, 5, True, [1, 1, -1, -1][rng.randint(0, 2) :])
        takes = [(rng.randint(0, 8), rng.randint(1, 4)) for _ in range(rng.randint(0, 1))]
        orders = [{"material": "m", "amount": amount, "due": time} for time, amount in takes]

        verdict = check(*as_schedule({"m": keys}, {"m": own}, 8, orders))

        expected = simulated(keys, own, 8, takes, ticks=16)
        assert verdict.valid == (expected is not None), (keys, own, takes, verdict.violations)
        for key, cost in (expected or {}).items():
            near = pytest.approx(cost, abs=0.03 if key == "safety_stock" else 1e-7)
            assert verdict.account.get(key, 0.0) == near, (key, keys, own, takes)
        valid.append(verdict.valid)
    assert 0.2 < sum(valid) / len(valid) < 0.8


@pytest.mark.parametrize("rounds", FEW_AND_MANY)
def test_orders_take_in_the_cheapest_of_all_ways(rounds):
    valid = []
    for rng in seeds(rounds, 50):
        keys, own = material(rng, 6, 2), moves(rng, 6, 2, False, [1, 1, -1][: rng.randint(1, 3)])
        orders = [{"material": "m", "amount": amount} for amount in rng.choice([[1, 2], [1, 1, 1]])]
        for order in orders:
            late = {"due": rng.randint(0, 5), "late_cost": rng.choice([0, 1, 2, 7])}
            order |= rng.choice([late, late, late, {"due": late["due"]}, {}])

        verdict = check(*as_schedule({"m": keys}, {"m": own}, 6, orders))

        least = least_cost_of_all_takes(keys, own, 6, orders)
        assert verdict.valid == (least is not None), (keys, own, orders, verdict.violations)
        assert least is None or costs(verdict) == pytest.approx(least, abs=1e-6), (
            keys,
            own,
            orders,
        )
        valid.append(verdict.valid)
    assert 0.2 < sum(valid) / len(valid) < 0.9


@pytest.mark.parametrize("rounds", FEW_AND_MANY)
def test_late_orders_share_flows_no_worse_than_on_fine_ticks_and_hardly_better(rounds):
    valid = []
    for rng in seeds(rounds, 15):
        keys = {"initial": 3, "quarantine": rng.randint(0, 1), "holding_cost": rng.choice([0, 0.5])}
        keys["safety_stock"] = {"amount": rng.randint(0, 6), "cost": rng.choice([0, 2, 5])}
        keys |= rng.choice([{}, {"storage": rng.randint(3, 8)}, {"initial": 0, "shelf_life": 2}])
        own = moves(rng, 6, 9, True, [1, 1]) + moves(rng, 6, 3, True, [-1])
        orders = [
            {"material": "m", "amount": rng.randint(2, 7), "due": due, "late_cost": cost}
            for due, cost in zip(
                rng.choices(range(5), k=3), rng.choices([1, 2, 6], k=3), strict=True
            )
        ]

        verdict = check(*as_schedule({"m": keys}, {"m": own}, 6, orders))

        least = least_cost_by_ticks(keys, own, 6, orders, ticks=32)
        assert verdict.valid == (least is not None), (keys, own, orders, verdict.violations)
        assert least is None or least - 0.02 <= costs(verdict) <= least + 1e-5, (keys, own, orders)
        valid.append(verdict.valid)
    assert sum(valid) / len(valid) > 0.4


@pytest.mark.parametrize("rounds", FEW_AND_MANY)
@pytest.mark.parametrize("alike", [True, False])
def test_tanks_are_found_whenever_there_is_a_way(rounds, alike):
    valid = []
    for rng in seeds(rounds, 30):
        tanks = [
            {"capacity": rng.randint(1, 3), "cleaning": rng.randint(0, 2), "materials": names}
            for names in (list("abc"), *(rng.sample("abc", rng.randint(2, 3)) for _ in range(2)))
        ]
        tanks = tanks[:1] * 3 if alike else tanks
        own, needs = {name: [] for name in "abc"}, [dict.fromkeys("abc", 0) for _ in range(16)]
        for name in rng.choices("abc", k=6):  # it comes at once, and goes at once or one by one
            start, amount = rng.randint(1, 10), rng.randint(1, 2)
            first = start + rng.randint(1, 3)
            last = first + amount * rng.randint(0, 1)
            own[name] += [(start, start, amount), (first, last, -amount)]
            for time in range(start, last):
                needs[time][name] += amount - max(0, time - first)
        named = {f"T{k}": tank for k, tank in enumerate(tanks)}
        plant, batches = as_schedule({name: {} for name in own}, own, 16, tanks=named)

        verdict = check(plant, batches)

        assert verdict.valid == tanks_suffice(tanks, needs), (tanks, own, verdict.violations)
        assert check(plant, batches, tanks=verdict.tanks).valid == verdict.valid
        assert not any("may be one" in text for text in verdict.violations)
        valid.append(verdict.valid)
    assert 0.2 < sum(valid) / len(valid) < 0.8


def scaled(value, key, time, amount):
    """The same case, in which a time of 1 is `time`, and an amount of 1 is `amount`."""
    if isinstance(value, dict):
        return {name: scaled(each, name, time, amount) for name, each in value.items()}
    if isinstance(value, list):
        return [scaled(each, key, time, amount) for each in value]
    if key in ("time", "due", "quarantine", "shelf_life"):
        return value * time
    if key in ("initial", "amount", "storage"):
        return value * amount
    return value if key == "material" else value / amount / (1 if key == "price" else time)


@pytest.mark.parametrize("rounds", FEW_AND_MANY)
def test_other_units_and_rounding_change_no_verdict(rounds):
    for rng in seeds(rounds, 10):
        keys, own = material(rng, 8, 8), moves(rng, 8, 8, True, [1, 1, -1][: rng.randint(1, 3)])
        orders = [
            {"material": "m", "amount": rng.randint(2, 7), "due": rng.randint(0, 6), "late_cost": x}
            for x in rng.choices([1, 2, 6], k=3)
        ]
        time, amount = rng.choice([0.7, 61.3, 3600]), rng.choice([1e-3, 0.3, 7e4])

        def rounded(value, rng=rng):
            return value * (1 - 1e-9 * rng.random())

        others = []
        for start, end, size in own:
            first = rounded(start * time)
            others.append((first, rounded(end * time) if end > start else first, size * amount))
        keys_there, orders_there = (scaled(each, "", time, amount) for each in (keys, orders))

        here = check(*as_schedule({"m": keys}, {"m": own}, 8, orders))
        there = check(*as_schedule({"m": keys_there}, {"m": others}, 8 * time, orders_there))

        assert here.valid == there.valid, (keys, own, orders, time, amount, there.violations)
        assert not here.valid or there.objective == pytest.approx(here.objective, abs=1e-4)

"""Plants whose recipes couple with the schedule, with other numbers; and their optima, found apart.

Each model runs at a level v, so a batch that needs the integral y of v in the time t uses y^2 / t.
"""

import math
from pathlib import Path
from statistics import NormalDist

import numpy as np
from ruamel.yaml import YAML
from scipy.optimize import minimize

from petriplant.plant import Plant

COUPLED = Path(__file__).parents[1] / "data" / "coupled"


def data_of(name):
    data = YAML(typ="safe").load(COUPLED / f"{name}.yaml")
    del data["format"]
    return data


def varied(name, **changes):
    """A key such as `units__cell__batch` is a path into the file."""
    data = data_of(name)
    for path, value in changes.items():
        *outer, last = path.split("__")
        inner = data
        for key in outer:
            inner = inner.setdefault(key, {})
        inner[last] = value
    return Plant(**data)


def _best(profit, rules, bounds, guess):
    found = minimize(
        lambda x: -profit(x),
        guess,
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": rules},
        options={"maxiter": 400, "ftol": 1e-10},
    )
    return -found.fun if rules(found.x).min() > -1e-7 else -math.inf


def tariff(horizon=48, cheap=0.1, dear=0.3, day=(7, 22), price=50, end=0.95):
    """v goes as 1 / price, and batches share the integral of that as the roots of their sizes."""
    steps = [{"from": t, "value": v} for t, v in zip((0, *day), (cheap, dear, cheap), strict=True)]
    plant = varied(
        "tariff",
        horizon=horizon,
        utilities__power__price={"every": 24, "steps": steps},
        materials__product__price=price,
        models__electrolysis__at_end=[f"x >= {end}"],
    )
    hours = np.arange(0.125, horizon, 0.25) % 24
    ease = np.where((day[0] < hours) & (hours < day[1]), 1 / dear, 1 / cheap).sum() / 4
    cost = 100 * math.log(1 - end) ** 2 / ease
    mixes = [(full, small) for full in range(20) for small in range(2)]
    return plant, max((price - 20) * (4 * a + b) - cost * (2 * a + b) ** 2 for a, b in mixes)


def off_spec(horizon=15.5, spread=0.1, chance=0.02, steam=0.7, end=0.9):
    plant = varied(
        "off-spec",
        horizon=horizon,
        utilities__steam__price=steam,
        models__reaction__at_end=[f"x >= {end}"],
        tasks__react__true_unit={"spread": {"k": spread}},
        tasks__react__off_spec=chance,
    )
    need = -math.log(1 - end) / (1 + NormalDist().inv_cdf(chance) * spread)
    counts = range(1, int(horizon / need) + 1)
    times = (min(horizon / n, max(need, need * math.sqrt(8 * steam))) for n in counts)
    profits = (n * (120 - 4 * steam * need**2 / t - t / 2) for n, t in enumerate(times, start=1))
    return plant, max(profits)


def yields(horizon=13.3, drying=3, steam=3, price=110, feed=30, least=0.4):
    plant = varied(
        "yield",
        horizon=horizon,
        utilities__steam__price=steam,
        materials__product__price=price,
        materials__feed__price=feed,
        models__reaction__at_end=[f"x >= {least}"],
        tasks__dry__duration=drying,
    )

    def profit(x):
        time, y, _ = x.reshape(3, -1)
        earned = 4 * ((price - 10) * (1 - np.exp(-y)) - feed) - 10
        return (earned - 4 * steam * y**2 / time - 2 * time).sum()

    def rules(x):
        time, y, cycle = x.reshape(3, -1)
        return np.r_[time - y, cycle - time, cycle[1:] - drying, horizon - drying - cycle.sum()]

    def best(n):
        bounds = [(0.01, horizon)] * n + [(-math.log(1 - least), 20)] * n + [(0, horizon)] * n
        return _best(profit, rules, bounds, np.repeat([2.0, 1.5, drying], n))

    return plant, max(map(best, range(1, int(horizon / drying) + 1)))


def two_stage(horizon=12, k=0.9, steam=6, price=50, between=(0.3, 0.9), end=0.95):
    plant = varied(
        "two-stage",
        horizon=horizon,
        utilities__steam__price=steam,
        materials__product__price=price,
        models__first__at_end=[f"x >= {between[0]}", f"x <= {between[1]}"],
        models__second__parameters={"k": k, "x0": 0.5},
        models__second__at_end=[f"x >= {end}"],
    )
    whole, range_of_y = -math.log(1 - end), tuple(-math.log(1 - x) for x in between)

    def profit(x):
        first, second, y, _ = x.reshape(4, -1)
        uses = y**2 / first + ((whole - y) / k) ** 2 / second
        return (4 * (price - 30) - 4 * steam * uses - first - second).sum()

    def rules(x):
        first, second, y, cycle = x.reshape(4, -1)
        speeds = np.r_[2 * first - y, 2 * k * second - (whole - y)]
        waits = np.r_[cycle - first, cycle[1:] - second[:-1]]
        return np.r_[speeds, waits, horizon - cycle.sum() - second[-1]]

    def best(n):
        bounds = [(0.01, horizon)] * (2 * n) + [range_of_y] * n + [(0, horizon)] * n
        share = horizon / (n + 1)
        return _best(
            profit, rules, bounds, np.repeat([share, share, np.mean(range_of_y), share], n)
        )

    return plant, max(map(best, range(1, 11)))

"""One stock and some tanks, followed tick by tick in the plainest way, to judge the checker.

A case has a material's keys and its `moves`: (start, end, amount) with whole-number times, where
an amount flows evenly if its end is after its start.
"""

import math
from functools import cache
from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from petriplant.plant import Batch, Plant

TINY = 1e-9


def as_schedule(materials, moves, horizon, orders=(), **keys):
    """A plant with a task and a unit for each of the `moves` of each material, and its batches."""
    tasks, batches = {"idle": {"units": ["idle"], "duration": 1}}, []
    for material, own in moves.items():
        for start, end, amount in own:
            name, length = f"move_{len(tasks)}", end - start or 0.25
            side = "produces" if amount > 0 else "consumes"
            tasks[name] = {"units": [name], side: {material: 1}, "duration": length}
            tasks[name]["continuous"] = end > start
            first = end - length if amount > 0 else start
            batches.append(Batch(name, name, first, first + length, abs(amount)))
    units = {name: {"batch": [0, 1e6]} for name in tasks}
    plant = Plant(
        horizon=horizon, materials=materials, units=units, tasks=tasks, orders=list(orders), **keys
    )
    return plant, batches


def phases(keys, moves, horizon, ticks):
    """Instants and ticks alternate. For each: what is made, what is bought, and what is used."""
    made, bought, used = np.zeros((3, 2 * horizon * ticks + 1))
    for delivery in keys.get("deliveries", ()):
        if delivery["time"] <= horizon:
            bought[2 * delivery["time"] * ticks] += delivery["amount"]
    for start, end, amount in moves:
        at = range(2 * start * ticks + 1, 2 * end * ticks, 2) or [2 * start * ticks]
        (made if amount > 0 else used)[list(at)] += abs(amount) / len(at)
    return made.tolist(), bought.tolist(), used.tolist()


def simulated(keys, moves, horizon, takes=(), ticks=1, later=()):
    """The costs of a stock from which orders take (time, amount); None if it breaks a rule.

    They take one more unit just after each of the instants `later`.
    """
    made, bought, used = phases(keys, moves, horizon, ticks)
    for time, amount in takes:
        used[2 * time * ticks] += amount
    wait, life = (2 * ticks * keys.get(k, x) for k, x in (("quarantine", 0), ("shelf_life", 1e9)))
    safety = keys.get("safety_stock", {"amount": 0, "cost": 0})
    shelf = [[keys.get("initial", 0), 0, life, False]]  # amount, released, expires, was made
    costs, before = {"holding": 0.0, "safety_stock": 0.0, "expired": 0.0}, 0.0
    for now, wanted in enumerate(used):
        shelf += [
            [x, now + wait, now + life, k] for x, k in ((made[now], 1), (bought[now], 0)) if x
        ]
        shelf.sort(key=lambda lot: (lot[2], lot[1], not lot[3]))
        for lot in (lot for lot in shelf if lot[1] <= now):
            lot[0], wanted = max(0.0, lot[0] - wanted), max(0.0, wanted - lot[0])
        old = [lot for lot in shelf if lot[2] <= now < len(used) - 1 and lot[0] > TINY]
        shelf = [lot for lot in shelf if lot[0] > TINY and lot not in old]
        level = sum(lot[0] for lot in shelf)
        if wanted > TINY or any(lot[3] for lot in old) or level > keys.get("storage", 1e9) + TINY:
            return None
        costs["expired"] += keys.get("price", 0) * sum(lot[0] for lot in old)
        for _ in range(later.count(now / 2 / ticks)):
            if not (lot := next((lot for lot in shelf if lot[1] <= now and lot[0]), None)):
                return None
            lot[0], level = lot[0] - 1, level - 1
        if now % 2:
            mean = (before + level) / 2
            costs["holding"] += keys.get("holding_cost", 0) * mean / ticks
            costs["safety_stock"] += safety["cost"] * max(0.0, safety["amount"] - mean) / ticks
        before = level
    return costs


def least_cost_of_all_takes(keys, moves, horizon, orders):
    """Each unit of each order is tried at each whole time, and just after each write-off."""
    choices, arrivals = [], [0, *(each["time"] for each in keys.get("deliveries", ()))]
    expiries = [time + keys.get("shelf_life", math.inf) for time in arrivals]
    for order in orders:
        due, cost = order.get("due"), order.get("late_cost")
        times = [due] if due is not None and cost is None else range(due or 0, horizon + 1)
        ways = [((time, False), (cost or 0) * (time - (due or 0))) for time in times]
        ways += [((time, True), paid) for (time, _), paid in ways[:-1] if time in expiries]
        ways += [] if cost is None else [(None, cost * (horizon - due))]
        choices += [ways] * order["amount"]

    @cache
    def stock_cost(times):
        takes = [(time, 1) for time, after in times if not after]
        costs = simulated(keys, moves, horizon, takes, later=[t for t, after in times if after])
        return math.inf if costs is None else sum(costs.values())

    least = min(
        stock_cost(tuple(sorted(time for time, _ in way if time is not None)))
        + sum(cost for _, cost in way)
        for way in product(*choices)
    )
    return None if least == math.inf else least


def least_cost_by_ticks(keys, moves, horizon, orders, ticks):
    """The costs of late orders and of a stock that is never written off, by one LP over ticks."""
    made, bought, used = map(np.cumsum, phases(keys, moves, horizon, ticks))
    n, initial, wait = len(made), keys.get("initial", 0), 2 * ticks * keys.get("quarantine", 0)
    level = initial + made + bought - used
    free = initial + np.concatenate([np.zeros(wait), made + bought])[:n] - used
    aged = np.concatenate([np.zeros(2 * ticks * keys.get("shelf_life", horizon + 1)), made])[:n]
    aged[-1] = aged[-2]  # nothing expires just at the end
    least = np.maximum(aged - used, level - keys.get("storage", 1e9))
    weights = np.r_[np.full(n - 1, 0.5 / ticks), 0.0]
    safety, holding = keys["safety_stock"], keys["holding_cost"]
    # The unknowns: each order's total so far, and what the safety stock lacks.
    eye, count = sparse.eye_array(n), len(orders)
    total, none = sparse.hstack([eye] * count), sparse.coo_array((n, n))
    rising = sparse.block_diag([sparse.eye_array(n, k=-1) - eye] * count)
    rows = sparse.block_array([[total, none], [-total, none], [total, -eye], [rising, None]])
    opened = [order["amount"] * (np.arange(n) >= 2 * ticks * order["due"]) for order in orders]
    costs = [-(order["late_cost"] + holding) * weights for order in orders]
    rest = np.zeros(count * n)
    found = linprog(
        np.concatenate([*costs, safety["cost"] * weights]),
        A_ub=rows,
        b_ub=np.concatenate([free + TINY, TINY - least, level - safety["amount"], rest]),
        bounds=[(0, most) for most in (*np.concatenate(opened), *[None] * n)],
    )
    never = sum(o["late_cost"] * weights @ most for o, most in zip(orders, opened, strict=True))
    return None if found.x is None else found.fun + never + holding * weights @ level


def tanks_suffice(tanks, needs):
    """Whether tanks can hold what each tick `needs` of each material. All ways are tried."""
    states = {(("", 0),) * len(tanks)}  # each tank's last material, and the ticks until it is clean
    for need in needs:
        following = set()
        for way in product(*([None, *(m for m in t["materials"] if need.get(m))] for t in tanks)):
            given = list(zip(way, tanks, strict=True))
            if any(sum(t["capacity"] for m, t in given if m == n) < need[n] - TINY for n in need):
                continue
            for state in states:
                pairs = list(zip(given, state, strict=True))
                if all(m in (None, last) or not dirty for (m, _), (last, dirty) in pairs):
                    after = ((m, t["cleaning"]) if m else (a, b - 1) for (m, t), (a, b) in pairs)
                    following.add(tuple((m, left) if left > 0 else ("", 0) for m, left in after))
        if not (states := following):
            return False
    return True

"""Random tiny plants that mix the rules of real ones, as plain data with whole-number times."""

import copy
import random

PROFIT_ONLY = {"price", "holding_cost", "safety_stock"}
TWO_PRODUCTS = {"tanks", "families", "changeover_uses"}
TWO_UNITS = {"uses", "limit", "changeover_uses"}
TWO_STAGES = {"tanks", "shelf_life", "continuous"}
NEVER = 1000
"""A time, and an amount, that none of these plants comes near."""


def rule_plant(seed, rules=None):
    """The keys of a `Plant` with the named `RULES`, or with two or three. Its `name` lists them."""
    rng = random.Random(f"plant {seed}")
    rules = rng.sample(list(RULES), rng.choice([2, 3])) if rules is None else list(rules)
    data = _plain_plant(rng, set(rules))
    data["name"] = f"{seed}: {', '.join(rules)}"
    for rule in sorted(rules, key=list(RULES).index):
        RULES[rule](data, random.Random(f"{rule} {seed}"))
    return data


def _plain_plant(rng, rules):
    """Each product passes through the same stages: raw, a1, a2, and so on."""
    products = "ab" if rules & TWO_PRODUCTS or rng.random() < 0.25 else "a"
    stages = rng.choice([1, 2, 2, 3] if len(products) == 1 else [1, 2, 2])
    stages = max(stages, 2) if rules & TWO_STAGES else stages
    profit = bool(rules & PROFIT_ONLY) or rng.random() < 0.4
    materials, units, tasks = {"raw": {"initial": "unlimited"}}, {}, {}
    if rng.random() < 0.3:
        materials["raw"] = {"initial": rng.choice([40, 50, 60]), "price": 1}
    for stage in range(1, stages + 1):
        twins = stages == 1 and (rules & TWO_UNITS or rng.random() < 0.3)
        names = [f"U{stage}", f"V{stage}"] if twins else [f"U{stage}"]
        for name in names:
            units[name] = {"batch": rng.choice([[0, 10], [0, 10], [10, 10], [5, 10]])}
            if rng.random() < 0.25:
                units[name]["running_cost"] = rng.choice([1, 2])
            if rng.random() < 0.1:
                start = rng.randint(2, 6)
                units[name]["outages"] = [{"start": start, "end": start + 1}]
        for product in products:
            made, last = f"{product}{stage}", stage == stages
            materials[made] = {"price": rng.randint(3, 6)} if last else {}
            if not last and rng.random() < 0.35:
                materials[made]["storage"] = rng.choice([0, 5, 10])
            task = tasks[f"make_{made}"] = {
                "units": list(names),
                "consumes": {f"{product}{stage - 1}" if stage > 1 else "raw": 1},
                "produces": {made: 1},
                "duration": rng.choice([1, 2, 2, 3]),
            }
            if "tanks" in rules:
                task["duration"] = rng.choice([2, 3] if last else [1, 1, 2])
            if "tanks" in rules and last and product == "b":
                task["units"], units["V2"] = ["V2"], {"batch": [0, 10]}
            if rng.random() < 0.4:
                task["cost"] = rng.choice([2, 5, 8])
            if rng.random() < 0.25:
                task["hold"] = rng.choice([1, 2, True])
            elif task["duration"] > 1 and rng.random() < 0.1:
                task["produces"][made] = {"share": 1, "after": task["duration"] - 1}
    data = {"objective": "profit" if profit else "makespan"}
    span = 6 + 2 * stages + 2 * (len(products) - 1) + rng.randint(0, 2)
    if profit or rng.random() < 0.2:
        data["horizon"] = span if profit else span + 8
    orders = [o for p in products for o in _orders(rng, f"{p}{stages}", profit, span, products)]
    return data | {"materials": materials, "units": units, "tasks": tasks, "orders": orders}


def _orders(rng, material, profit, span, products):
    amounts = [[10], [10], [15], [20]] if len(products) > 1 else [[20], [30], [10, 10], [15, 10]]
    for k, amount in enumerate(rng.choice(amounts)):
        order = {"material": material, "amount": amount}
        kinds = ["soft", "soft", "hard", "undated", None] if profit else ["undated"] * 3
        kind = rng.choice(kinds if profit else [*kinds, "hard", "soft"])
        if kind == "soft":
            order |= {"due": rng.randint(3, span - 2), "late_cost": rng.choice([0.5, 1, 2])}
        elif kind == "hard":
            order["due"] = span - rng.randint(0, 2) + (0 if profit else 4)
        if profit and kind != "soft":
            order["amount"] = min(amount, 10)
        if rng.random() < 0.3:
            order["id"] = f"{material}-{k + 1}"
        if kind:
            yield order


def _some(rng, things):
    """At least one of them, and each with a fair chance."""
    things = list(things)
    sure = rng.randrange(len(things))
    return [thing for k, thing in enumerate(things) if k == sure or rng.random() < 0.5]


def _made(data):
    """The intermediates, and the products."""
    taken = {name for task in data["tasks"].values() for name in task["consumes"]}
    made = [name for task in data["tasks"].values() for name in task["produces"]]
    return [name for name in made if name in taken], [name for name in made if name not in taken]


def _shifts(data, rng):
    if "shifts" not in data.setdefault("calendars", {}):
        start, length = rng.choice([0, 0, 1]), rng.randint(3, 5)
        every = start + length + rng.randint(1, 2)
        shifts = {"every": every, "open": [{"start": start, "end": start + length}]}
        if rng.random() < 0.2:
            shifts["closed"] = [{"start": every + start, "end": every + start + 1}]
        elif rng.random() < 0.2:
            shifts = {"open": [*shifts["open"], {"start": every, "end": 40}]}
        data["calendars"]["shifts"] = shifts
    return "shifts"


def _calendar(data, rng, breaks=("avoid", "avoid", "pause", "run")):
    for name in _some(rng, data["units"]):
        data["units"][name]["calendar"] = _shifts(data, rng)
        for task in data["tasks"].values():
            if name in task["units"]:
                task["breaks"] = rng.choice(breaks)


def _pause(data, rng):
    _calendar(data, rng, ["pause"])


def _use(task, rng, utility, rate):
    if task["duration"] > 1 and rng.random() < 0.4:
        first, rest = rng.choice([(rate, 0), (rate, 0), (0, rate)])
        rate = [{"rate": first, "for": 1}, {"rate": rest}]
    task.setdefault("uses", {})[utility] = rate


def _series(rng, first, second):
    change = rng.randint(2, 4)
    steps = [{"from": 0, "value": first}, {"from": change, "value": second}]
    back = change + rng.randint(2, 3)
    if rng.random() < 0.6:
        return {"every": back, "steps": steps}
    return {"steps": [*steps, {"from": back, "value": first}]}


def _price(data, rng):
    prices = rng.sample([rng.choice([0, 1]), rng.choice([3, 5, 8])], 2)
    data.setdefault("utilities", {})["power"] = {"price": _series(rng, *prices)}
    for task in _some(rng, data["tasks"].values()):
        _use(task, rng, "power", rng.choice([1, 2, 3]))


def _limit(data, rng):
    high, low = rng.choice([(4, 2), (4, 2), (4, 1), (3, 0)])
    limit = _series(rng, high, low)
    if low < 2 and "every" in limit:
        limit["steps"][1]["from"], limit["every"] = 4, 4 + rng.randint(1, 2)
    if rng.random() < 0.3:
        limit = {"calendar": _shifts(data, rng), "open": high, "closed": low}
    data.setdefault("utilities", {})["steam"] = {"limit": limit}
    for task in data["tasks"].values():
        _use(task, rng, "steam", 2)


def _uses(data, rng):
    data.setdefault("utilities", {})["crew"] = {"limit": 1, "price": rng.choice([0, 0, 1])}
    for task in data["tasks"].values():
        _use(task, rng, "crew", 1)


def _deliveries(data, rng):
    first = rng.randint(2, 4)
    lots = [(first, rng.choice([10, 20])), (first + rng.randint(2, 4), rng.choice([30, 40]))]
    raw = data["materials"]["raw"] = {"initial": rng.choice([0, 5, 10]), "price": 1}
    raw["deliveries"] = [{"time": time, "amount": amount} for time, amount in lots]
    if rng.random() < 0.25:
        raw["storage"] = 40
    if rng.random() < 0.25:
        between, products = _made(data)
        bought = {"time": rng.randint(1, 8), "amount": rng.choice([5, 10])}
        data["materials"][rng.choice(between + products)]["deliveries"] = [bought]


def _quarantine(data, rng):
    between, products = _made(data)
    delivered = ["raw"] if "deliveries" in data["materials"]["raw"] else []
    for name in _some(rng, between + products + delivered):
        material = data["materials"][name]
        material["quarantine"] = rng.choice([1, 1, 2, 3] if name in products else [1, 1, 2])
        if material.get("storage", 10) < 10:
            material["storage"] = 10


def _shelf_life(data, rng):
    between, products = _made(data)
    for name in _some(rng, between):
        material = data["materials"][name]
        material["shelf_life"] = material.get("quarantine", 0) + rng.choice([1, 1, 2])
        material.pop("storage", None)
        # A large batch feeds several small ones, for which it has to keep.
        data["tasks"][f"make_{name}"] |= {"batch": [rng.choice([0, 10]), 30], "cost": 12}
        data["tasks"][f"make_{name}"]["duration"] = 3
        if rng.random() < 0.3:
            material |= {"initial": rng.choice([10, 25]), "price": 1}
    if rng.random() < 0.3:
        material = data["materials"][rng.choice(products)]
        material["shelf_life"] = material.get("quarantine", 0) + rng.randint(3, 6)
    raw = data["materials"]["raw"]
    if raw["initial"] != "unlimited":
        raw["shelf_life"] = raw.get("quarantine", 0) + rng.randint(4, 7)


def _holding_cost(data, rng):
    between, products = _made(data)
    stocked = ["raw"] if data["materials"]["raw"]["initial"] != "unlimited" else []
    for name in [rng.choice(products), *_some(rng, between + products + stocked)]:
        data["materials"][name]["holding_cost"] = rng.choice([0.1, 0.25, 0.5])


def _safety_stock(data, rng):
    between, products = _made(data)
    for name in _some(rng, between + products):
        material = data["materials"][name]
        material["safety_stock"] = {"amount": rng.choice([5, 10]), "cost": rng.choice([0.5, 1, 2])}
        if "storage" not in material and rng.random() < 0.5:
            material.setdefault("initial", rng.choice([5, 10]))


def _tanks(data, rng):
    between, _ = _made(data)
    tank = {"capacity": rng.choice([10, 10, 20]), "materials": between}
    data["tanks"] = {"T1": tank | {"cleaning": rng.choice([0, 1, 1, 2])}}
    if rng.random() < 0.3:
        data["tanks"]["T2"] = {"capacity": 5, "materials": _some(rng, between)}
    for k, name in enumerate(between):
        material = data["materials"][name]
        material.pop("storage", None)
        if rng.random() < 0.15:
            material["storage"] = 5
        if k or material.get("initial", 0) > 10:
            material.pop("initial", None)
        # More comes at once than the next unit takes, so the rest needs a tank.
        data["tasks"][f"make_{name}"].setdefault("batch", [20, 20])
    for order in data["orders"]:
        if data["objective"] == "makespan":
            order["amount"] = 20


def _continuous(data, rng):
    for task in _some(rng, data["tasks"].values()):
        task |= {"continuous": True, "produces": dict.fromkeys(task["produces"], 1)}
        task["duration"] = max(2, task["duration"])
        for name in [*task["consumes"], *task["produces"]]:
            if data["materials"][name].get("storage") == 0:
                data["materials"][name]["storage"] = 5


def _families(data, rng):
    for name, task in data["tasks"].items():
        task["family"] = "light" if name.startswith("make_a") else "dark"
    for unit in _some(rng, data["units"].values()):
        entries = unit.setdefault("changeovers", [])
        entries.append({"from": "dark", "to": ["light", "dark"], "duration": rng.randint(1, 3)})
        entries.append({"from": "light", "to": "dark", "duration": 1, "cost": rng.choice([0, 4])})
    if rng.random() < 0.2:
        again = {"from": "make_a1", "to": "light", "duration": 1}
        data["units"]["U1"].setdefault("changeovers", []).append(again)


def _changeover_uses(data, rng):
    """Changeovers share a utility with each other, and with the tasks if those use one."""
    utilities = data.setdefault("utilities", {})
    shared = rng.choice(list(utilities) or ["fitters"])
    if shared == "fitters":
        limit = _series(rng, 1, 0) if rng.random() < 0.4 else 1
        utilities[shared] = {"limit": limit, "price": rng.choice([0, 1])}
    for name, unit in data["units"].items():
        tasks = [task for task, keys in data["tasks"].items() if name in keys["units"]]
        in_turn = len(tasks) > 1 and len(data["tasks"]) > 2
        pairs = [tasks, tasks[::-1]] if in_turn else [(tasks, tasks)]
        for before, after in pairs:
            keys = {
                "duration": rng.choice([1, 2, 2]),
                "uses": {shared: 2 if shared == "steam" else 1},
            }
            unit.setdefault("changeovers", []).append({"from": before, "to": after} | keys)


RULES = {
    "calendar": _calendar,
    "pause": _pause,
    "deliveries": _deliveries,
    "quarantine": _quarantine,
    "shelf_life": _shelf_life,
    "holding_cost": _holding_cost,
    "safety_stock": _safety_stock,
    "tanks": _tanks,
    "continuous": _continuous,
    "price": _price,
    "limit": _limit,
    "uses": _uses,
    "families": _families,
    "changeover_uses": _changeover_uses,
}


def loosened(data, rule):
    """A copy of the plant that also has one of the `RULES`, in a form that can never bind."""
    data = copy.deepcopy(data)
    units, tasks, materials = data["units"], data["tasks"], data["materials"]
    stocked = {name: m for name, m in materials.items() if m.get("initial") != "unlimited"}
    if rule in ("calendar", "pause"):
        touching = [{"start": 0, "end": 2}, {"start": 2, "end": 3}]
        always = {"every": 3, "open": touching, "closed": [{"start": NEVER, "end": NEVER + 1}]}
        data.setdefault("calendars", {})["always"] = always
        free = {name for name, unit in units.items() if "calendar" not in unit}
        for name in free:
            units[name]["calendar"] = "always"
        for task in tasks.values():
            if rule == "pause" and free >= set(task["units"]):
                task["breaks"] = "pause"
    elif rule in ("price", "limit", "uses", "changeover_uses"):
        data.setdefault("utilities", {})["ample"] = _ample(rule, len(units))
        changeovers = [entry for unit in units.values() for entry in unit.get("changeovers", [])]
        for user in changeovers if rule == "changeover_uses" else tasks.values():
            user["uses"] = user.get("uses", {}) | {"ample": 1}
        if rule == "changeover_uses":
            for name, unit in units.items():
                own = [task for task, keys in tasks.items() if name in keys["units"]]
                entry = {"from": own, "to": own, "duration": 0, "uses": {"ample": 1}}
                unit["changeovers"] = [*unit.get("changeovers", []), entry]
    elif rule == "deliveries":
        materials["spare"] = {"price": 2, "deliveries": [{"time": 1, "amount": 5}]}
        for material in stocked.values():
            if material.get("initial") and not material.get("quarantine"):
                opening = {"time": 0, "amount": material.pop("initial")}
                material["deliveries"] = [opening, *material.get("deliveries", [])]
    elif rule == "quarantine":
        materials["samples"] = {"quarantine": 50}
        for task in tasks.values():
            task["produces"] = task["produces"] | {"samples": 0.1}
    elif rule == "shelf_life":
        for material in stocked.values():
            material.setdefault("shelf_life", NEVER)
    elif rule == "holding_cost":
        materials["empty"] = {"holding_cost": 1}
        for material in stocked.values() if data.get("objective") == "makespan" else ():
            material.setdefault("holding_cost", 1)
    elif rule == "safety_stock":
        materials["reserve"] = {"initial": 5, "safety_stock": {"amount": 5, "cost": 1}}
        for material in stocked.values() if data.get("objective") == "makespan" else ():
            material.setdefault("safety_stock", {"amount": 10, "cost": 1})
    elif rule == "tanks":
        tanks = data.setdefault("tanks", {})
        in_tanks = {name for tank in tanks.values() for name in tank["materials"]}
        roomy = [name for name, m in stocked.items() if "storage" not in m and name not in in_tanks]
        for name in roomy:
            tanks[f"for_{name}"] = {"capacity": NEVER, "materials": list(roomy), "cleaning": 1}
    elif rule == "continuous":
        materials |= {"water": {"initial": "unlimited"}, "drain": {}}
        units["pump"] = {"batch": [0, 10]}
        flows = {"consumes": {"water": 1}, "produces": {"drain": 1}, "continuous": True}
        tasks["rinse"] = {"units": ["pump"], **flows, "duration": 2, "cost": 1}
    else:
        assert rule == "families", rule
        # An entry between families does not apply between two batches of one task.
        for name, task in tasks.items():
            if "family" not in task:
                family = task["family"] = f"only_{name}"
                entry = {"from": family, "to": family, "duration": 5, "cost": 50}
                for unit in (units[unit] for unit in task["units"]):
                    unit["changeovers"] = [*unit.get("changeovers", []), dict(entry)]
    return data


def _ample(rule, users):
    if rule == "price":
        return {"price": {"steps": [{"from": 0, "value": 0}, {"from": NEVER, "value": 9}]}}
    steps = [{"from": 0, "value": users}, {"from": 2, "value": users + 1}]
    return {"limit": {"every": 3, "steps": steps} if rule == "limit" else users}

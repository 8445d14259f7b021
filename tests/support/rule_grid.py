"""A plain time-grid MILP of a plant's rules, written from the manual and sharing no code with it.

It reads a plant as plain data, with numbers for durations and costs, all times on the grid, and no
steps or models. Time is counted in ticks, and slot t lasts from tick t to t + 1. A stock is known
at two moments of each tick: 2t is just before it, and 2t + 1 is after all that happens at it.
Between them it is linear, so a schedule on the grid keeps the rules at all times.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import count, groupby, islice, permutations

from support.plain_milp import Program, times

KNOWN = {
    "materials": "initial price storage deliveries quarantine shelf_life holding_cost safety_stock",
    "units": "batch running_cost changeovers outages calendar",
    "tasks": "units consumes produces duration cost hold batch breaks continuous family uses",
}
FAR = 500
"""Work that is not done after so many slots is never done."""


@dataclass
class Optimum:
    """The best schedule on the grid. Its lists are as in a schedule's JSON.

    Unless it is `exact`, a profit may be a little below what that schedule earns: within a slot, a
    flowing stock may cross its safety stock, or finish an order.
    """

    objective: float
    batches: list
    tanks: list
    changeovers: list
    exact: bool


def grid_optimum(data, step=1.0, longest=30):
    """The optimum, or None. Without a horizon, makespans up to `longest` are tried."""
    for section, known in KNOWN.items():
        for name, keys in data[section].items():
            assert set(keys) <= set(known.split()), f"the grid cannot read all of {name}"
    last = round((data.get("horizon") or longest) / step)
    if data.get("objective", "profit") == "profit":
        return Grid(data, step, last).solve()
    if data.get("horizon") and not Grid(data, step, last).solve():
        return None
    return next(filter(None, (Grid(data, step, t).solve() for t in range(last + 1))), None)


def listed(value):
    return value if isinstance(value, list) else [value]


class Grid:
    """The schedules whose batches end by the tick `last`, and whose orders are released by then."""

    def __init__(self, data, step, last):
        self.data, self.step, self.last, self.program = data, step, last, Program()
        self.profit = data.get("objective", "profit") == "profit"
        self.end = self.ticks(data["horizon"]) if data.get("horizon") else last
        dues = [self.ticks(order.get("due", 0)) for order in data.get("orders", [])]
        self.final = self.end if data.get("horizon") else max([last, *dues])
        self.gains, self.takes, self.rates = (defaultdict(list) for _ in range(3))
        self.batches, self.changeovers, self.held, self.levels = [], [], {}, {}
        self.flowing, self.exact = set(), True
        self.most_made = defaultdict(float)
        for name in data["units"]:
            self.add_unit(name)
        self.add_utilities()
        self.add_tanks()
        for order in data.get("orders", []):
            self.add_order(order)
        for name, material in data["materials"].items():
            self.add_stock(name, material)

    def ticks(self, time):
        assert abs(time / self.step - round(time / self.step)) < 1e-9, f"{time} is off the grid"
        return round(time / self.step)

    def pay(self, terms, price):
        if self.profit:
            self.program.cost += times(terms, price)

    def is_open(self, name, slot):
        if name is None:
            return True
        calendar = self.data["calendars"][name]
        every = self.ticks(calendar.get("every", 0))

        def within(periods, slots):
            spans = [range(self.ticks(p["start"]), self.ticks(p["end"])) for p in periods]
            return any(slot in span for slot in slots for span in spans)

        turns = [slot % every] if every else [slot]
        return within(calendar["open"], turns) and not within(calendar.get("closed", []), [slot])

    def value(self, series, slot):
        if not isinstance(series, dict):
            return series
        if "calendar" in series:
            return series["open" if self.is_open(series["calendar"], slot) else "closed"]
        slot = slot % self.ticks(series["every"]) if "every" in series else slot
        return [s["value"] for s in series["steps"] if self.ticks(s["from"]) <= slot][-1]

    def worked(self, calendar, start, duration, breaks):
        """The slots of work that begins at `start`, or None if it cannot."""
        length = self.ticks(duration)
        if length and not self.is_open(calendar, start):
            return None
        if breaks == "pause":
            slots = (t for t in islice(count(start), FAR) if self.is_open(calendar, t))
            found = list(islice(slots, length))
            return found if len(found) == length else None
        slots = list(range(start, start + length))
        return slots if breaks == "run" or all(self.is_open(calendar, t) for t in slots) else None

    def add_unit(self, name):
        """One token walks through time, from being ready for a task to having done it, and on."""
        unit, program, net = self.data["units"][name], self.program, defaultdict(list)
        tasks = [task for task, keys in self.data["tasks"].items() if name in keys["units"]]

        def arc(unknown, source, target):
            net[source].append((unknown, -1))
            net[target].append((unknown, 1))

        arc(program.unknown(), "source", "sink")
        for task in tasks:
            arc(program.unknown(), "source", ("ready", task, 0))
            arc(program.unknown(), ("done", task, self.last), "sink")
            for t in range(self.last):
                for state in ("ready", "done"):
                    arc(program.unknown(), (state, task, t), (state, task, t + 1))
                for runs, end in self.add_batches(name, task, t):
                    arc(runs, ("ready", task, t), ("done", task, end))
            for to in tasks:
                duration, cost, uses = self.switch(unit, task, to)
                for t in range(self.last):
                    slots = self.worked(unit.get("calendar"), t, duration, "pause")
                    if slots is None or (end := slots[-1] + 1 if slots else t) >= self.last:
                        continue
                    made = program.binary()
                    arc(made, ("done", task, t), ("ready", to, end))
                    self.pay([(made, 1)], cost)
                    self.use(made, uses, slots)
                    if duration or cost or uses:
                        keys = {"unit": name, "from": task, "to": to}
                        self.changeovers.append((made, keys | self.period(t, end)))
        for node, terms in net.items():
            balance = {"source": -1, "sink": 1}.get(node, 0)
            program.require(terms, balance, balance)

    def switch(self, unit, before, after):
        def names(end, task):
            return task in listed(end) or self.data["tasks"][task].get("family") in listed(end)

        duration, cost, uses = 0, 0, {}
        for entry in unit.get("changeovers", []):
            by_name = before in listed(entry["from"]) + listed(entry["to"])
            if not (names(entry["from"], before) and names(entry["to"], after)):
                continue
            if before != after or by_name:
                duration = max(duration, entry.get("duration", 0))
                cost = max(cost, entry.get("cost", 0))
                for utility, rate in entry.get("uses", {}).items():
                    uses[utility] = max(rate, uses.get(utility, 0))
        return duration, cost, uses

    def period(self, start, end):
        return {"start": start * self.step, "end": end * self.step}

    def use(self, unknown, uses, slots):
        for utility, pieces in uses.items():
            left = iter(slots)
            for piece in pieces if isinstance(pieces, list) else [{"rate": pieces}]:
                for slot in islice(left, self.ticks(piece["for"]) if "for" in piece else None):
                    self.rates[utility, slot].append((unknown, piece["rate"]))

    def add_batches(self, name, task, start):
        """Yield each way to start this task now, with the tick at which it leaves."""
        unit, keys, program = self.data["units"][name], self.data["tasks"][task], self.program
        if isinstance(keys["units"], dict):
            keys = keys | (keys["units"][name] or {})
        breaks = keys.get("breaks", "avoid")
        slots = self.worked(unit.get("calendar"), start, keys["duration"], breaks)
        if slots is None:
            return
        hold, done = keys.get("hold", 0), slots[-1] + 1
        latest = self.last if hold is True else min(self.last, done + self.ticks(hold))
        for end in range(done, latest + 1):
            outages = unit.get("outages", [])
            if any(start < self.ticks(o["end"]) and end > self.ticks(o["start"]) for o in outages):
                return
            runs, size = program.binary(), program.unknown()
            smallest, largest = keys.get("batch") or unit["batch"]
            program.require([(size, 1), (runs, -smallest)], low=0)
            program.require([(size, 1), (runs, -largest)], high=0)
            running = unit.get("running_cost", 0) * (len(slots) + end - done) * self.step
            self.pay([(runs, 1)], keys.get("cost", 0) + running)
            self.use(runs, keys.get("uses", {}), slots)
            self.add_flows(keys, size, largest, slots, end)
            self.batches.append(
                (runs, size, {"task": task, "unit": name} | self.period(start, end))
            )
            yield runs, end

    def add_flows(self, keys, size, largest, slots, end):
        def move(ledger, material, share, tick):
            moments = [2 * t + 2 for t in slots] if keys.get("continuous") else [2 * tick + 1]
            for moment in moments:
                ledger[material, moment].append((size, share / len(moments)))
            if keys.get("continuous"):
                self.flowing.add(material)
            price = self.data["materials"][material].get("price", 0)
            self.pay([(size, share)], price if ledger is self.takes else -price)

        for material, share in keys.get("consumes", {}).items():
            move(self.takes, material, share, slots[0])
        for material, output in keys.get("produces", {}).items():
            output = output if isinstance(output, dict) else {"share": output}
            ticks = [slots[0], *(slot + 1 for slot in slots)]
            tick = ticks[self.ticks(output["after"])] if "after" in output else end
            move(self.gains, material, output["share"], tick)
            most = largest * output["share"] * len(self.data["units"])
            self.most_made[material] = max(most, self.most_made[material])

    def add_utilities(self):
        for (name, slot), terms in self.rates.items():
            utility = self.data["utilities"][name]
            self.pay(terms, self.value(utility.get("price", 0), slot) * self.step)
            self.program.require(terms, high=self.value(utility.get("limit", math.inf), slot))

    def add_tanks(self):
        """The slot that begins at the end stands for all later times."""
        for name, tank in self.data.get("tanks", {}).items():
            slots, held = range(self.end + 1), self.held
            held |= {(name, m, t): self.program.binary() for m in tank["materials"] for t in slots}
            for first, second in permutations(tank["materials"], 2):
                for t in slots:
                    for later in slots[t : t + 1 + self.ticks(tank.get("cleaning", 0))]:
                        both = [(held[name, first, t], 1), (held[name, second, later], 1)]
                        self.program.require(both, high=1)

    def add_order(self, order):
        program, due = self.program, self.ticks(order.get("due", 0))
        rate = order.get("late_cost", 0) * self.step
        hard = "due" in order and "late_cost" not in order
        first = 2 * min(due, self.final) + 1
        flows, taken = order["material"] in self.flowing, []
        for moment in [first] if hard else range(first, 2 * self.final + 2):
            if moment % 2 or (flows and moment <= 2 * self.end):
                taken.append((program.unknown(), 1))
                self.takes[order["material"], moment].append(taken[-1])
                self.pay(taken[-1:], rate * max(0, (moment - 1) / 2 - due))
        never = program.unknown(math.inf if self.profit and "late_cost" in order else 0)
        self.pay([(never, 1)], rate * max(0, self.end - due))
        program.require([*taken, (never, 1)], order["amount"], order["amount"])
        self.exact &= hard or not (flows and self.profit)

    def add_stock(self, name, material):
        """Totals since time 0 say it all, since stock leaves in the order in which it came."""
        if material.get("initial") == "unlimited":
            return
        program, moments = self.program, range(2 * self.final + 2)
        wait, initial = self.ticks(material.get("quarantine", 0)), material.get("initial", 0)
        bought = defaultdict(float)
        for delivery in material.get("deliveries", []):
            if (tick := self.ticks(delivery["time"])) <= self.end:
                bought[tick] += delivery["amount"]
                self.gains[name, 2 * tick + 1].append((program.one, delivery["amount"]))
        came = program.totals(self.gains[name, k] for k in moments)
        taken = program.totals(self.takes[name, k] for k in moments)

        def arrived(moment):
            return [(program.one, initial), *came[max(0, moment)]]

        def released(moment):
            return arrived(min(moment, 2 * self.last + 1) - 2 * wait)

        written_off, usable_lost = [], []
        life = self.ticks(material["shelf_life"]) if "shelf_life" in material else math.inf
        most = initial + sum(bought.values()) + self.most_made[name] * self.last
        for k in moments:
            tick, born = k // 2, k // 2 - life
            if k % 2 and tick < self.end and (born in bought or (born == 0 and initial)):
                # Just what is left of this lot expires: nothing, or all up to the next lot.
                lot = bought[born] + (initial if born == 0 else 0)
                lost, any_lost = program.unknown(), program.binary()
                written_off.append((lost, 1))
                self.pay([(lost, 1)], material.get("price", 0))
                program.require([(lost, 1), (any_lost, -lot)], high=0)
                gone = [*taken[k], *written_off, *times(arrived(k - 2 * life), -1)]
                program.require([*gone, (any_lost, most)], high=most)
                if born + wait <= self.last:
                    usable_lost.append((lost, 1))
                elif born == 0:
                    usable_lost.append((program.unknown(), 1))
                    program.require([usable_lost[-1], (lost, -1)], low=-bought[0])
            if born >= 0 and 2 * life < k <= 2 * self.end:
                program.require([*taken[k], *written_off, *times(arrived(k - 2 * life), -1)], low=0)
            elif born > 0 and k > 2 * self.end and not k % 2:
                # After the end anything may grow too old, but then no order takes it.
                usable_lost.append((program.unknown(), 1))
                old = arrived(min(k - 2 * life, 2 * (self.last - wait) + 1))
                program.require([*taken[k], *usable_lost, *times(old, -1)], low=0)
            program.require([*taken[k], *usable_lost, *times(released(k), -1)], high=0)
            if 0 < k <= 2 * self.end + 1:
                self.add_level(name, k, [*arrived(k), *times([*taken[k], *written_off], -1)])

    def add_level(self, name, moment, level):
        """The room for a stock at one moment, and its costs for the half of a slot next to it."""
        material, program, slot = self.data["materials"][name], self.program, (moment - 1) // 2
        tanks = {n: t for n, t in self.data.get("tanks", {}).items() if name in t["materials"]}
        room = [(self.held[n, name, slot], -tank["capacity"]) for n, tank in tanks.items()]
        own = material.get("storage", 0 if tanks else "unlimited")
        own = math.inf if own == "unlimited" else own
        program.require([*level, *room], high=own)
        self.levels.setdefault((name, slot), []).append((level, own))
        if slot == self.end:
            return
        self.pay(level, material.get("holding_cost", 0) * self.step / 2)
        if safety := material.get("safety_stock"):
            lacking = program.unknown()
            program.require([*level, (lacking, 1)], low=safety["amount"])
            self.pay([(lacking, 1)], safety["cost"] * self.step / 2)
            self.exact &= not (name in self.flowing and self.profit)

    def solve(self):
        if (found := self.program.solve()) is None:
            return None
        cost, x = found

        def needs(tank, material, slot):
            levels = self.levels[material, slot]
            above = any(sum(x[u] * f for u, f in level) > own + 1e-7 for level, own in levels)
            return above and x[self.held[tank, material, slot]] > 0.5

        tanks = []
        for tank, material in dict.fromkeys(key[:2] for key in self.held):
            flags = [needs(tank, material, slot) for slot in range(self.end + 1)]
            for needed, group in groupby(range(self.end + 1), flags.__getitem__):
                if needed and (slots := list(group)):
                    period = self.period(slots[0], min(self.end, slots[-1] + 1))
                    tanks.append({"tank": tank, "material": material} | period)
        return Optimum(
            -cost if self.profit else self.last * self.step,
            [b | {"size": max(0.0, float(x[size]))} for k, size, b in self.batches if x[k] > 0.5],
            tanks,
            [changeover for made, changeover in self.changeovers if x[made] > 0.5],
            self.exact,
        )

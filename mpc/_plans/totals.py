"""What no schedule can beat: bounds from a plant's earliest times and its totals."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from ...plant import Plant
from ...plant._parts import Order
from ...plant._plant import may_stay_open, open_cost
from ...recipes import Recipe
from ...recipes._pieces import pieces
from ...runs._lp import LinearProgram


def _shortest(recipe: Recipe) -> float:
    """No batch is quicker. Only a line is known between its samples, so a curve gets some room."""
    return recipe._least_dur0 * (1.0 if recipe._linear else 0.999)


def awaited(plant: Plant, recipe: Recipe, recipes: Sequence[Recipe]) -> list[str]:
    """The inputs that must be made first: not in stock, nor set free by the start itself."""
    freed, pending = set[str](), [recipe]
    while pending:
        outputs = pending.pop()._operation.produces
        new = {name for name, output in outputs.items() if output.after == 0} - freed
        freed |= new
        pending += [r for r in recipes if new & r._operation.consumes.keys()] if new else []
    least = recipe.sizes[0] * (1 - 1e-9)
    return [
        name
        for name, share in recipe._operation.consumes.items()
        if plant.materials[name].initial < max(1e-300, share * least) and name not in freed
    ]


def earliest_starts(
    plant: Plant, recipes: Sequence[Recipe]
) -> tuple[dict[Recipe, float], dict[str, float]]:
    """When each recipe can first have its inputs, and when each material can first be made."""
    made = dict.fromkeys(plant.materials, math.inf)
    starts = dict.fromkeys(recipes, math.inf)
    inputs = {recipe: awaited(plant, recipe, recipes) for recipe in recipes}
    changed = True
    while changed:
        changed = False
        for recipe, names in inputs.items():
            if (start := max((made[name] for name in names), default=0.0)) < starts[recipe]:
                starts[recipe], changed = start, True
                for name, output in recipe._operation.produces.items():
                    wait = _shortest(recipe) if output.after is None else output.after
                    made[name] = min(made[name], start + wait)
    return starts, made


class Totals:
    """The state equation summed up to a `deadline`: fractions of batches, in any order."""

    def __init__(
        self, plant: Plant, recipes: Sequence[Recipe], deadline: float, final: bool
    ) -> None:
        self.lp = lp = LinearProgram()
        self.stocks = {
            name: lp.row(
                -material.initial, material.storage - material.initial if final else math.inf
            )
            for name, material in plant.materials.items()
            if material.initial < math.inf
        }
        starts = earliest_starts(plant, recipes)[0] | {r: 0.0 for r in recipes if r._earns_empty}
        self.units, self._deadline = {}, deadline
        self._hazard = lp.row(high=plant._most_hazard)
        self._pins = {name: lp.row(1.0, 1.0) for name in plant.units if name in plant._busy}
        self.batches: dict[int, tuple[Recipe, float, float]] = {}
        """The recipe, the size and the duration that each column counts."""
        for name in plant.units:
            own = [r for r in recipes if r.unit == name and starts[r] < math.inf]
            first = min((starts[recipe] for recipe in own), default=0.0)
            # Before the end, a batch that is still running may have given an early output.
            early = any(
                after is not None for r in own for _, share, after in r._flows() if share > 0
            )
            overhang = max(r._most_dur0 for r in own) if early and not final else 0.0
            open_for = max(0.0, deadline - first) - _down_time(plant, name, first, deadline)
            self.units[name] = lp.row(high=open_for + overhang)
            for recipe in own:
                self._add(recipe, self.units[name])

    def _add(self, recipe: Recipe, unit: int) -> None:
        for piece in pieces(recipe):
            for size, duration, cost in zip(piece.sizes, piece.shortest, piece.costs, strict=True):
                flows = [(self.stocks[name], share * size) for name, share, _ in recipe._flows()]
                price, rows = cost - recipe._margin * size, [(unit, duration), *flows]
                if recipe._pinned:  # it runs in any case, if need be past the deadline
                    rows[:1] = (unit, min(duration, self._deadline)), (self._pins[recipe.unit], 1.0)
                rows.append((self._hazard, recipe._hazard * duration))
                self.batches[self.lp.column(price, rows=rows)] = recipe, size, duration

    def take_all(self, plant: Plant) -> None:
        for order in plant.orders:
            taken = self.take(order, 0.0 if may_stay_open(plant, order) else order.amount)
            if may_stay_open(plant, order) and order.material in self.stocks:
                self.lp.costs[taken] = -open_cost(plant, order)
                self.lp.column(open_cost(plant, order), order.amount, order.amount)

    def possible(self) -> bool:
        self.lp.costs = [0.0] * len(self.lp.costs)
        return self.lp.solve() is not None or not self.lp.infeasible

    def take(self, order: Order, least: float) -> int:
        rows = [(self.stocks[order.material], -1.0)] if order.material in self.stocks else []
        return self.lp.column(0.0, least, order.amount, rows)


def _down_time(plant: Plant, unit: str, start: float, end: float) -> float:
    total = 0.0
    for outage in sorted(plant.units[unit].outages, key=lambda outage: outage.start):
        total += max(0.0, min(end, outage.end) - max(start, outage.start))
        start = max(start, outage.end)
    return total


def cost_bound(plant: Plant, recipes: Sequence[Recipe]) -> float | None:
    """A makespan, or a negative profit, that no schedule beats. Only linear recipes prove it."""
    if plant.objective == "profit":
        totals = Totals(plant, recipes, plant.horizon or 0.0, final=True)
        totals.take_all(plant)
        return totals.lp.solve()

    def too_soon(deadline: float) -> bool:
        totals = Totals(plant, recipes, deadline, final=True)
        totals.take_all(plant)
        return not totals.possible()

    made = earliest_starts(plant, recipes)[1]
    short = [o.material for o in plant.orders if o.amount > plant.materials[o.material].initial]
    low = high = max((made[name] for name in short), default=0.0)
    while high < 1e12 and too_soon(high):
        low, high = high, 2 * high + 1
    while high - low > 1e-3 * max(high, 1e-6):
        low, high = (mid, high) if too_soon(mid := (low + high) / 2) else (low, mid)
    return low


def first_reach(plant: Plant, recipes: Sequence[Recipe]) -> float:
    """A horizon in which a first schedule is likely to be found."""
    if plant.objective == "profit":
        return plant.horizon or 0.0
    slowest = max((recipe._most_dur0 for recipe in recipes), default=0.0)
    return min(1.3 * (cost_bound(plant, recipes) or 0.0) + 2 * slowest, plant.horizon or math.inf)


class Quota:
    """How much of each task the totals want: by each due time, and by the end.

    `preferred` are the recipes that they use or nearly would, and `bottlenecks` the full units.
    `amounts` are those of the tasks by the `end`, and `surplus` is what no order takes by then.
    """

    def __init__(self, plant: Plant, recipes: Sequence[Recipe]) -> None:
        self._stages: list[tuple[float, dict[str, float]]] = []
        self._paced = plant.objective == "profit"
        end = plant.horizon if self._paced else 1.002 * (cost_bound(plant, recipes) or 0.0)
        dated = [
            o
            for o in plant.orders
            if o.due is not None and (o.late_cost is None or (self._paced and o.late_cost))
        ]
        dues = sorted({order.due or 0.0 for order in dated})
        for due in dues[len(dues) // 30 :: 1 + len(dues) // 30]:
            totals = Totals(plant, recipes, due, final=False)
            for order in dated:
                wanted = order.amount * ((order.due or 0.0) <= due)
                taken = totals.take(order, 0.0 if may_stay_open(plant, order) else wanted)
                if wanted and may_stay_open(plant, order):  # it is worth any time that is left
                    totals.lp.costs[taken] = -due * len(plant.units) / wanted
            self._add_stage(due, totals, priced=False)
        totals = Totals(plant, recipes, end or 0.0, final=True)
        totals.take_all(plant)
        self.preferred = self._add_stage(end or 0.0, totals, self._paced)
        used = totals.lp.highs.getSolution().row_value if self.preferred else []
        self.bottlenecks = {
            name for name, row in totals.units.items() if used and used[row] > 0.8 * (end or 0.0)
        }
        self.end, self.amounts = end or 1.0, self._stages[-1][1]
        self.surplus = {
            name: used[row]
            for name, row in totals.stocks.items()
            if used and plant.materials[name].price > 0 and used[row] > 1e-9
        }

    def _add_stage(self, time: float, totals: Totals, priced: bool) -> set[Recipe]:
        for column, (_, _, duration) in totals.batches.items():
            totals.lp.costs[column] = priced * totals.lp.costs[column] + 1e-6**priced * duration
        amounts, used = defaultdict[str, float](float), set[Recipe]()
        if totals.lp.solve() is not None:
            counts, solution = totals.lp.values(), totals.lp.highs.getSolution()
            losses, prices = solution.col_dual, solution.row_dual
            for column, (recipe, size, duration) in totals.batches.items():
                if counts[column] * size > 1e-9:
                    amounts[recipe.task] += float(counts[column] * size)
                rent = abs(prices[totals.units[recipe.unit]]) * duration
                if size and losses[column] <= 0.1 * rent + 1e-9:
                    used.add(recipe)
        self._stages.append((time, amounts))
        return used

    def progress(self, done: Mapping[str, float]) -> float:
        """The mean share of their amounts that the tasks have done."""
        shares = [done[task] / amount for task, amount in self._stages[-1][1].items() if amount]
        return sum(shares) / max(1, len(shares))

    def standing(self, task: str, done: float, progress: float) -> tuple[int, float, float]:
        """The first stage that `task` has not met, its lead on the `progress`, and what is left."""
        amounts = self._stages[-1][1]
        stage = next((k for k, (_, own) in enumerate(self._stages) if own[task] > done + 1e-9), -1)
        urgent = 0 <= stage < len(self._stages) - 1
        whole = max(own[task] for _, own in self._stages)
        lead = done - amounts[task] * progress
        return stage, min(lead, 0.0) if urgent else lead, whole - done

"""The list search: it builds runs, and improves them by simulated annealing over their lists."""

import math
import random
from collections import Counter, deque
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ...milp._interface import Guide, Presolve, retimed
from ...petri._interface import AMOUNT_EPS, COST_EPS, Activity, Lot, Mode, Run, run_of
from ...runs._interface import Budget, Runner, as_arrays, column, fill, first_state, record
from . import move_kernels as moves
from .allocation import new_memory
from .annealing_kernels import ADOPT, ANNEAL, PERTURB, RESUME, anneal
from .campaigns import Campaigns, ways_of
from .flatten import flattened, longest_wait
from .memory import BEST, CURRENT, DRAFT, MOVES, PLACED, RESERVE, Policy
from .parameters import PARAMETERS
from .seeds import PLAIN_STYLES, Request, Style, blend, pinned, requests, some_policy
from .tables import NEVER

_MOST_LOTS, _FIRST_BUILDS = 600_000, 10
_FIRST_CAMPAIGNS, _GOOD_CAMPAIGNS = 60, 12

_TINY = Runner(patience=20.0)
"""Tiny nets share it, so that many of them in one process do get the compiled kernels."""

Row = tuple[int, float, Sequence[tuple[int, float]]]
"""An activity's number, a size, and for each role a mode's number and a slack."""
Listing = dict[str, list[Any]]
"""A list with all its choices: for each of these fields, the values of its entries."""
_LISTED = (
    *("activity", "mode", "size", "slack", "free", "fills", "dropped"),
    *("held", "delay", "release", "released"),
)


class ListSearch:
    """For runs of about so many `lots`. `best` is the least cost of any feasible list.

    It `is_perturbed` from a call of `perturb` until it next adopts a list. If it `is_timed`,
    seconds end the search, and not work. If it `idles`, its moves also make lots wait for nothing
    that the net's cost shows.
    """

    def __init__(
        self, presolve: Presolve, guide: Guide, rng: random.Random, lots: int, idles: bool = False
    ) -> None:
        self._presolve, self._guide, self._rng = presolve, guide, rng
        self._runner = _TINY if lots <= PARAMETERS.tiny else Runner(large=True)
        self.is_perturbed = self.is_timed = False
        self._built: deque[tuple[tuple[float, ...], Style, Policy]] = deque(maxlen=200)
        self._net = net = presolve.net
        self._campaigns: dict[tuple[float, ...], Campaigns] = {}
        self.has_campaigns, self._tries = bool(ways_of(net)), 0
        self._tables = flattened(net, guide.lots)
        self._modes = {mode: number for number, mode in enumerate(net.modes)}
        self._activities = {activity: number for number, activity in enumerate(net.activities)}
        self._activity_of = [row.activity for row in self._tables.modes]
        facts = self._tables.facts[0]
        self._roles, self._width = facts.roles, facts.transitions
        self._room = min(_MOST_LOTS, 3 * (lots + len(net.demands)) + 2 * len(net.activities) + 24)
        self._plain = not self._runner.compiled(anneal)
        self._memory = new_memory(net, self._tables, self._room, self._plain)
        self.lot_cost = 1.0 if net.for_makespan else self._lot_cost()
        self._cost_weight = 0.0 if net.for_makespan else 1 / self.lot_cost
        self.waiting_pays = bool(net.tariffs) or any(
            p.holding_cost or p.safety_cost for p in net.places
        )
        self._may_wait = idles or self.waiting_pays or any(p.life < math.inf for p in net.places)
        facts.waits = int(idles or not net.is_plain)
        self._set_up(lots)
        if not self._plain:
            self._tables = as_arrays(self._tables)

    @property
    def effort_per_work(self) -> int:
        """Work must count alike whether a tiny net's kernels are compiled or not."""
        if self._runner is _TINY and (self._plain or not self.is_timed):
            return PARAMETERS.plain_effort_per_work
        plain_net = self._net.is_plain
        return PARAMETERS.effort_per_work if plain_net else PARAMETERS.timed_effort_per_work

    def _lot_cost(self) -> float:
        """About what one lot more or less changes."""
        envelopes, lots = self._presolve.envelopes, self._guide.lots
        costs = [abs(float(envelopes[mode].costs[-1])) for mode in lots or envelopes]
        costs += [demand.late_cost * demand.amount for demand in self._net.demands]
        return float(np.mean([cost for cost in costs if cost] or [1.0]))

    def _set_up(self, lots: int) -> None:
        net, status = self._net, record(self._memory.status)
        scale = self.lot_cost
        status.random, status.room = first_state(self._rng), self._room
        status.lots = lots
        status.best, status.target = NEVER, -NEVER
        status.temperature, status.flow_weight = 0.05 * scale, PARAMETERS.flow_weight * scale
        if net.for_makespan:
            status.flow_weight = flow_time = PARAMETERS.makespan_flow_weight
            status.load_weight = PARAMETERS.load_weight / flow_time / max(1, len(net.units))
        status.penalty, status.least_penalty = 3 * scale, 0.1 * scale
        status.cost_weight, status.reach = self._cost_weight, self._room
        limited = net.horizon < math.inf or net.most_hazard < math.inf
        status.strictness = PARAMETERS.strictness * (limited and not net.for_makespan)
        several = any(role[1:] for activity in net.activities for role in activity.roles)
        sized = any(mode.sizes[0] < mode.sizes[1] for mode in net.modes)
        repeated = sized or any(lots > 1.01 for lots in self._guide.lots.values())
        weights = dict.fromkeys(range(MOVES), 1.0) | {
            moves.SHIFT: 2.0,
            moves.JOIN: float(repeated),
            moves.REASSIGN: 2.0 * several,
            moves.LOOSEN: 0.5 * several,
            moves.RESORT: 0.1,
            moves.GAPS: 0.2,
            moves.SLACK: float(any(row.flexible for row in self._tables.modes)),
            moves.HOLD: float(any(map(_may_hold_back, net.activities))),
            moves.POSTPONE: 2.0 if self.waiting_pays else 0.3 * self._may_wait,
        }
        weights |= dict.fromkeys((moves.RESIZE, moves.MERGE, moves.SPLIT), float(sized))
        fixed_work = net.for_makespan and not sized
        weights |= dict.fromkeys((moves.DROP, moves.ADD, moves.REPLACE), 0.1 if fixed_work else 0.7)
        fill(self._memory.moves, "weight", 0, weights.values())

    @property
    def best(self) -> float:
        best = float(record(self._memory.status).best)
        return best if best < NEVER else math.inf

    @property
    def score(self) -> tuple[float, float, float]:
        """The shortfall, the violation and the cost of the current list."""
        score = record(self._memory.scores)
        return float(score.short), float(score.violation), float(score.cost)

    def _call(self, task: int, effort: int, budget: Budget) -> None:
        if self._plain and self._runner.compiled(anneal):
            self._tables, self._memory = as_arrays(self._tables), as_arrays(self._memory)
            self._plain = False
        self._runner(anneal, self._tables, self._memory, task, effort)
        budget.spend(record(self._memory.status).effort / self.effort_per_work)

    def _adopt(
        self,
        rows: Sequence[Row],
        policy: Policy,
        budget: Budget,
        releases: Sequence[float] = (),
        kept: Collection[int] = (),
        holds: Sequence[tuple[int, float]] = (),
    ) -> None:
        rows, m, roles = rows[: self._room - 2], self._memory, self._roles
        first, padding = DRAFT * self._room * roles, [(0, 0.0)] * roles
        choices = [
            choice for _, _, roles_chosen in rows for choice in [*roles_chosen, *padding][:roles]
        ]
        fill(m.entries, "mode", first, (mode for mode, _ in choices))
        fill(m.entries, "slack", first, (slack for _, slack in choices))
        fill(m.entries, "activity", first, (row[0] for row in rows for _ in padding))
        fill(m.entries, "size", first, (row[1] for row in rows for _ in padding))
        alike = {"free": policy.free, "fills": policy.fills, "dropped": 0, "delay": 0.0}
        alike |= {"release": 0.0, "released": 0} if self._may_wait else {}
        for name, value in alike.items():
            fill(m.entries, name, first, [value] * len(choices))
        fill(m.entries, "release", first, (time for time in releases[: len(rows)] for _ in padding))
        for name, values in zip(
            ("held", "delay"), zip(*holds[: len(rows)], strict=True), strict=False
        ):
            fill(m.entries, name, first, (value for value in values for _ in padding))
        for position in (position for position in kept if position < len(rows)):
            fill(m.entries, "free", first + position * roles, [0])
        m.lengths[DRAFT] = len(rows)
        self._go_on(ADOPT, policy, budget)

    def _go_on(self, task: int, policy: Policy, budget: Budget) -> None:
        self.is_perturbed = False
        for name in Policy.__slots__:
            setattr(record(self._memory.policy), name, getattr(policy, name))
        self._call(task, 0, budget)

    def resume(self, budget: Budget) -> None:
        """Go on from the best list, which keeps choices that its lots do not show."""
        self._go_on(RESUME, Policy(self._room, create=1.0, top_up=1, fills=1), budget)

    def build(self, budget: Budget) -> None:
        """Go on from a new list: the first ones in the plain styles, and later ones at random or
        much like the best so far."""
        rng, count = self._rng, len(self._built)
        plain = count < len(PLAIN_STYLES)
        style = PLAIN_STYLES[count] if plain else Style.some(rng, self._guide.span)
        policy = some_policy(rng, self._cost_weight, style, plain)
        if any(place.arrivals or place.life < math.inf for place in self._net.places):
            policy.wary, policy.cuts_stale = count % 2, count // 2 % 2
        if len(self._built) > _FIRST_BUILDS and rng.random() < 0.5:
            _, good_style, good_policy = min(self._built, key=lambda built: built[0])
            style, policy = blend(good_style, style, rng), blend(good_policy, policy, rng)
        self._request(requests(self._presolve, self._guide, style, rng), policy, budget)
        self._built.append((self.score, style, policy))

    def build_campaigns(self, budget: Budget) -> None:
        """Go on from a list of campaigns: at first at random, and then mostly like the best."""
        rng, known, self._tries = self._rng, self._campaigns, self._tries + 1
        refines = self._tries > _FIRST_CAMPAIGNS and rng.random() < 0.5
        like = known[sorted(known)[int(len(known) * rng.random() ** 2)]] if refines else None
        campaigns = Campaigns.some(self._net, rng, like)
        policy = some_policy(rng, self._cost_weight, Style(), True)
        policy.create = float(self._net.for_makespan or rng.random() < 0.5)
        wanted = [*pinned(self._presolve, rng), *campaigns.requests(self._presolve, self._guide)]
        self._request(wanted, policy, budget)
        known[self.score] = campaigns
        if len(known) > _GOOD_CAMPAIGNS:
            del known[max(known)]

    def _request(self, wanted: Sequence[Request], policy: Policy, budget: Budget) -> None:
        rng, rows, kept = self._rng, list[Row](), list[int]()
        for each in wanted:
            if each.mode is None:
                rows.append((RESERVE, each.size, [(each.place, 0.0)]))
                continue
            activity = self._activity_of[self._modes[each.mode]]
            others = self._net.activities[activity].roles[1:]
            modes = [each.mode, *(_fitting(role, each.size, rng) for role in others)]
            low, high = max(m.sizes[0] for m in modes), min(m.sizes[1] for m in modes)
            if low <= high + AMOUNT_EPS:
                size = min(max(each.size, low), high)
                kept += [len(rows)] * each.keeps
                rows.append((activity, size, [(self._modes[mode], 0.0) for mode in modes]))
        budget.spend(0.1 + len(rows) / 150)
        self._adopt(rows, policy, budget, kept=kept)

    def adopt(self, lots: Sequence[Lot], budget: Budget) -> None:
        """Go on from these lots, in the order of their starts."""
        self.follow(sorted(lots, key=lambda lot: lot.start), self.waiting_pays, True, budget)

    def follow(
        self, lots: Sequence[Lot], waits: bool, fills: bool, budget: Budget, holds: bool = False
    ) -> None:
        """Go on from these lots as a list. If it `waits`, none begins sooner than it does now.
        Unless it `fills` gaps, each unit keeps their order. If it `holds`, each lot keeps its
        longest wait."""
        rows = [
            (self._activities[lot.activity], lot.size, [self._choice(lot, m) for m in lot.modes])
            for lot in lots
        ]
        budget.spend(0.1 + len(rows) / 150)
        policy = Policy(len(rows), create=1.0, top_up=1, fills=int(fills))
        releases = [lot.times[0] for lot in lots if waits]
        held = [longest_wait(self._net, lot) for lot in lots if holds]
        self._adopt(rows, policy, budget, releases, holds=held)

    def fit(self, lots: Sequence[Lot], waits: bool, budget: Budget) -> None:
        """As `follow`, in that order of the lots which makes the best list of them."""
        best = None
        for share, fills in ((0.0, False), (0.0, True), (1.0, False), (1.0, True), (0.5, True)):
            order = sorted(lots, key=lambda lot: lot.start + share * (lot.end - lot.start))
            self.follow(order, waits, fills, budget)
            if best is None or (*self.score[:2], self.score[2] + COST_EPS) < best[0]:
                best = self.score, self.listing()
        assert best is not None
        self.restore(best[1], budget)

    def listing(self, best: bool = False) -> Listing:
        """The present list, or the best one."""
        m, which = self._memory, BEST if best else CURRENT
        first = which * self._room * self._roles
        rows = slice(first, first + int(m.lengths[which]) * self._roles)
        return {name: column(m.entries, name, rows) for name in _LISTED}

    def restore(self, listing: Listing, budget: Budget, waits: bool = True) -> None:
        """Go on from a list of this net, or of one with the same modes. Unless it `waits`, it loses
        its release times."""
        m, first = self._memory, DRAFT * self._room * self._roles
        count = min(len(listing["size"]), (self._room - 2) * self._roles)
        for name, values in listing.items():
            fill(
                m.entries,
                name,
                first,
                [0] * count if name == "release" and not waits else values[:count],
            )
        m.lengths[DRAFT] = count // self._roles
        budget.spend(0.1 + count / 500)
        self._go_on(ADOPT, Policy(self._room, create=1.0, top_up=1, fills=1), budget)

    def _choice(self, lot: Lot, mode: Mode) -> tuple[int, float]:
        slacks = (lot.slacks[lag] for lag in mode.lags if lag in lot.slacks)
        return self._modes[mode], min(slacks, default=0.0)

    def perturb(self, budget: Budget) -> None:
        """Make one move, whatever it costs."""
        self.is_perturbed = True
        self._call(PERTURB, 0, budget)

    def anneal(self, acceptance: float, target: float, work: float, budget: Budget) -> None:
        status = record(self._memory.status)
        status.acceptance, status.target = acceptance, max(target, -NEVER)
        if self._net.for_makespan:
            status.temperature = min(status.temperature, PARAMETERS.most_temperature * acceptance)
        self._call(ANNEAL, int(work * self.effort_per_work), budget)

    def best_lots(self) -> list[Lot]:
        return self._lots(BEST, self._memory.best_times)

    def last_lots(self) -> list[Lot]:
        """Those of the list that has just been built, adopted or wandered to."""
        return self._lots(PLACED, self._memory.times)

    def last_run(self, most: float, budget: Budget) -> Run | None:
        """The `last_lots`, if they keep the rule and cost no more than `most`."""
        short, violation, cost = self.score
        if short or violation or cost > most:
            return None
        lots = self.last_lots()
        budget.spend(0.15 + len(lots) / (35 if self._net.is_plain else 17))
        run = run_of(self._net, lots)
        return retimed(self._net, lots, budget) if run is None and self._net.is_curved else run

    def _lots(self, which: int, table: list[float]) -> list[Lot]:
        m, roles, width, net = self._memory, self._roles, self._width, self._net
        count, first = int(m.lengths[which]), which * self._room * roles
        rows = slice(first, first + count * roles)
        names = ("activity", "size", "dropped", "mode", "slack")
        activities, sizes, dropped, modes, slacks = (column(m.entries, n, rows) for n in names)
        setups = column(m.entries, "setup", rows) if any(u.setup_claims for u in net.units) else []
        times, lots = column(table, None, slice(count * width)), []
        for k in (k for k in range(count) if not dropped[k * roles]):
            activity = net.activities[activities[k * roles]]
            chosen = tuple(net.modes[n] for n in modes[k * roles : k * roles + len(activity.roles)])
            slowed = {
                lag: slack
                for role, mode in enumerate(chosen)
                if (slack := slacks[k * roles + role])
                for lag in mode.lags
                if lag.duration.slack_of
            }
            firings = tuple(times[k * width : k * width + activity.transitions])
            starts = enumerate(setups[k * roles : k * roles + len(chosen)])
            begun = {
                role: time
                for role, time in starts
                if time > -NEVER and net.units[chosen[role].unit].setup_claims
            }
            lots.append(Lot(activity, chosen, sizes[k * roles], firings, slowed, begun))
        return lots


def guide_of(lots: Sequence[Lot]) -> Guide:
    """For runs that are much like these lots."""
    counts = Counter(mode for lot in lots for mode in lot.modes)
    sizes = {mode: lot.size for lot in lots for mode in lot.modes}
    return Guide(counts, sizes, max((lot.end for lot in lots), default=1.0))


def _may_hold_back(activity: Activity) -> bool:
    """Whether a wait can put off what its lots borrow, or their stay on a unit."""
    modes = [mode for role in activity.roles for mode in role]
    waits = min((lag.second for mode in modes for lag in mode.lags if lag.spare), default=math.inf)
    loans = [claim.first for mode in modes for claim in mode.claims if claim.place >= 0]
    return waits <= max([*loans, *(mode.enter for mode in modes)])


def _fitting(modes: Sequence[Mode], size: float, rng: random.Random) -> Mode:
    def misfit(mode: Mode) -> tuple[float, float]:
        return max(
            0.0, mode.sizes[0] - size - AMOUNT_EPS, size - mode.sizes[1] - AMOUNT_EPS
        ), rng.random()

    return min(modes, key=misfit)

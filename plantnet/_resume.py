"""A snapshot as a marking of the plant's net, and the schedule in force as a plan from there."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..petri._interface import (
    FlatNet,
    Game,
    History,
    Lot,
    Marking,
    Parcel,
    PlannedLot,
    TankState,
    UnitState,
    feeders_of,
    moves_by_place,
    timed,
)
from ..plant import Batch, ChangeoverRun, Plant, Snapshot, TankUse, Validation, check
from ..plant._interface import NONE, Opening, in_time_order, mark_of, with_sources
from ._batches import batches_of, source_of
from ._compile import CompiledPlant
from ._executed import Recorder
from ._running import RunningPlant
from ._under_way import Batches, LotReader


class Resumption:
    """The `marking` of a snapshot, the `flat` net with its running batches, and the plan `kept`.

    The running `plant` has the deliveries of the snapshot, and the `given` one those of its file.
    """

    def __init__(
        self,
        given: Plant,
        plant: RunningPlant,
        snapshot: Snapshot,
        opening: Opening,
        schedule: Sequence[Batch],
    ) -> None:
        self.given, self.plant, self.snapshot, self.opening = given, plant, snapshot, opening
        self._scales, self._layout, net = plant.scales, plant.compiler.layout, plant.compiled.net
        self._reader = LotReader(plant, snapshot, opening, schedule)
        under_way = list(self._reader.lots())
        demands, numbers = plant.demands_of(opening.orders), plant.order_numbers(opening.orders)
        amounts, stocks = self._scales.amounts, opening.stocks
        levels = [stocks.get(place.name, 0.0) / amounts[k] for k, place in enumerate(net.places)]
        for place in set(range(len(levels))) - set(self._layout.stocks.values()):
            levels[place] = net.places[place].initial
        for tag, place in self._layout.tags.items():
            levels[place] = (
                opening.lots.get((tag.material, tag.mark or ("", 0.0)), 0.0) / amounts[place]
            )
        owed = [opening.owed[k] / amounts[d.place] for k, d in zip(numbers, demands, strict=True)]
        units = list(map(self._unit, plant.units))
        now, tanks = opening.time / self._scales.time, list(self._tanks())
        self.marking = Marking(now, levels, units, demands, owed, under_way, self._parcels(), tanks)
        more = [
            (lot.planned.lot.activity, mode) for lot in under_way for mode in lot.planned.lot.modes
        ]
        self.flat = FlatNet(net, more, late=self._late_deliveries())
        plan = plant.plan_of(self._reader.planned)[0]
        allowed = (lot for lot in plan.lots if not plant.robust or _is_safe(lot.lot))
        self.kept = replace(plan, lots=[self._reader.numbered(lot) for lot in allowed])
        if net.tanks or any(unit.setup_claims for unit in net.units):
            self.kept = plant.following(self.kept, self._lists())

    def _lists(self) -> Validation:
        """The tanks and the changeovers of the plan in force: as stated, or else as they fit."""
        snapshot, net = self.snapshot, self.flat.net
        tanks, changeovers = () if snapshot.tanks else snapshot.tank_periods, snapshot.changeovers
        borrows = any(unit.setup_claims for unit in net.units)
        if (net.tanks and not tanks) or (borrows and not changeovers):
            found = check(self.given, self._as_planned(), snapshot)
            tanks, changeovers = tanks or found.tanks, changeovers or found.changeovers
        return Validation(0.0, (), tanks=tanks, changeovers=changeovers)

    def _unit(self, name: str) -> UnitState:
        opening, time, wear = self.opening, self._scales.time, self._layout.wear.get(name)
        task, left = opening.last.get(name, ("", -math.inf))
        capacity = opening.capacity[name] / self._scales.amounts[wear[0]] if wear else math.inf
        colour, down = self._layout.colours[name].get(task, -1), opening.down.get(name, 0.0) / time
        return UnitState(colour, left / time, opening.fouled.get(name, 0), down, capacity)

    def _late_deliveries(self) -> dict[tuple[int, float], float]:
        """The batches that they were to feed wait for them, unless they come after the horizon."""
        time, horizon = self._scales.time, self.given.horizon or math.inf
        return {
            (self._layout.stocks[change.material], change.time / time): change.planned / time
            for change in self.snapshot.deliveries
            if change.planned is not None and change.time and change.planned < change.time < horizon
        }

    def _parcels(self) -> dict[int, list[Parcel]]:
        time, found = self._scales.time, {}
        for name, number in self._layout.stocks.items():
            place, unit = self.plant.compiled.net.places[number], self._scales.amounts[number]
            if place.delay or place.life < math.inf:
                found[number] = [
                    Parcel(p.time / time, p.amount / unit, p.released / time, p.spread / time)
                    for p in self.opening.bygone[name].parcels
                ]
        ends = {mark_of(batch): batch.end / time for batch in self.snapshot.done}
        for tag, number in self._layout.tags.items():
            left, delay = self.opening.lots, self.plant.compiled.net.places[number].delay
            if delay and tag.mark and (amount := left.get((tag.material, tag.mark))):
                amount /= self._scales.amounts[number]
                found[number] = [Parcel(ends[tag.mark], amount, ends[tag.mark] + delay)]
        return found

    def _tanks(self) -> Iterator[TankState]:
        last, now = self.opening.last_in_tanks, self.opening.time
        for tank in self.plant.compiled.net.tanks:
            if (use := last.get(tank.name)) is None:
                yield TankState()
            else:
                left = math.inf if use.end >= now else use.end / self._scales.time
                yield TankState(self._layout.stocks[use.material], left)

    def stated_lists(self) -> tuple[Sequence[TankUse] | None, Sequence[ChangeoverRun] | None]:
        """The tanks and the changeovers of the plan in force, where they are known."""
        return self.snapshot.tank_periods or None, self.snapshot.changeovers or None

    def changeovers_in(self, recorder: Recorder, history: History) -> list[ChangeoverRun] | None:
        """Those before the new batches of a game; None if any time does."""
        starts = {unit: underway.batch.start for unit, underway in self.opening.running.items()}
        runs = recorder.changeovers(history.stays, self.snapshot.done)
        return runs and [run for run in runs if run.start > starts.get(run.unit, -math.inf)]

    def shortfalls(self, game: Game) -> dict[int, float]:
        """What a game lacked of each order that must be met, by the order's position."""
        numbers = self.plant.order_numbers(self.opening.orders)
        return {
            number: short * self._scales.amounts[demand.place]
            for number, demand, row in zip(numbers, game.demands, game.demand_rows(), strict=True)
            if demand.binding and (short := row.short if row.hard else row.owed)
        }

    def _as_planned(self) -> list[Batch]:
        running = []
        for entry in self.snapshot.running:
            batch = self.opening.running[entry.unit].batch
            end = self._reader.planned_ends.get((batch.task, batch.unit, batch.start), batch.end)
            steps = entry.steps or batch.steps
            end = max(
                end,
                entry.leaves or 0.0,
                batch.end,
                self.opening.time,
                *(step.end for step in steps),
            )
            running.append(replace(batch, end=end, steps=steps))
        batches = [*self.snapshot.done, *running, *self.snapshot.planned]
        return list(in_time_order(batches))

    def unchanged(self, repaired: Sequence[Batch] | None) -> tuple[Batch, ...] | None:
        """The whole schedule if nothing is changed at all; None if that is the one `repaired`.

        With rules, the same starts and sizes do not make the same schedule.
        """
        batches = self._as_planned()
        sides = (
            sorted((b.task, b.unit, b.start, b.size) for b in side)
            for side in (batches, repaired or ())
        )
        same = self.flat.net.is_plain and next(sides) == next(sides)
        return None if same else tuple(batches)

    def planning(self, compiled: CompiledPlant, lots: Sequence[Lot], origin: float) -> Snapshot:
        """The snapshot with another plan: a run of a net whose clock starts at the `origin`."""
        free = [lot for lot in lots if not lot.activity.pinned]
        shifted = [replace(lot, times=tuple(time + origin for time in lot.times)) for lot in free]
        stays = ((lot, mode) for lot in lots if lot.activity.pinned for mode in lot.modes)
        leaves = {
            source_of(mode).operation.unit: (lot.times[mode.leave] + origin) * self._scales.time
            for lot, mode in stays
            if mode.source
        }
        snapshot, begun = self.snapshot, [each.batch for each in self.opening.running.values()]
        running = [
            entry._with(leaves=leaves.get(entry.unit, entry.leaves)) for entry in snapshot.running
        ]
        every = with_sources([*snapshot.done, *begun, *batches_of(compiled, shifted)])
        planned = every[len(snapshot.done) + len(begun) :]
        return snapshot._with(
            running=tuple(running),
            planned=planned,
            tank_periods=tuple(self.opening.tanks),
            changeovers=tuple(run for run in snapshot.changeovers if run.start < snapshot.time),
        )

    def remakes(self) -> list[PlannedLot]:
        """The lots that were the last in a unit and were lost, and as much as they took of those
        that fed them, each at its old time."""
        last = {batch.unit: batch for batch in sorted(self.snapshot.done, key=lambda b: b.end)}
        lost = defaultdict[object, dict[int, Batch]](dict)
        for batch in (b for b in last.values() if b.task in self._reader.roles):
            if (batch.deviation or NONE).stopped in ("failed", "expired", "cut"):
                activity, role = self._reader.roles[batch.task]
                lost[activity, batch.lot or batch.unit][role] = batch
        if not lost:
            return []
        whole = (batch for batch in self.snapshot.done if not (batch.deviation or NONE).stopped)
        again = [self._again(batches) for batches in lost.values()]
        lots = sorted([*self.plant.plan_of(whole)[0].lots, *again], key=lambda each: each.lot.start)
        runs, first = [each.lot for each in lots], Marking.first(self.flat.net)
        feeders = feeders_of(moves_by_place(self.flat, runs), first.levels, runs)
        wanted, found = [each.lot.size * any(each is a for a in again) for each in lots], []
        for number in (k for k in reversed(range(len(lots))) if wanted[k]):
            lot = runs[number]
            for feeder, share in feeders.get(number, {}).items():
                wanted[feeder] += share * wanted[number]
            size = min(lot.size, max(wanted[number], lot.sizes[0]))
            found.append(
                self._reader.numbered(replace(lots[number], lot=replace(lot, size=size), number=0))
            )
        return [lot for lot in found if not self.plant.robust or _is_safe(lot.lot)]

    def _again(self, batches: Batches) -> PlannedLot:
        activity = self._reader.roles[next(iter(batches.values())).task][0]
        modes = [
            self._reader.mode_of(activity, batches[k]) if k in batches else r[0]
            for k, r in enumerate(activity.roles)
        ]
        lot = Lot(
            activity, tuple(modes), self._reader.size_of(activity, batches) or activity.sizes[1], ()
        )
        start = min(batch.start for batch in batches.values()) / self._scales.time
        return PlannedLot(
            timed(self.flat.net, lot, {0: start}),
            0,
            [k for k in range(len(modes)) if k not in batches],
        )


def _is_safe(lot: Lot) -> bool:
    return not any(mode.failure_rate for mode in lot.modes)

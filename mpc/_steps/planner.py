"""Planning a floor of steps again: the search's run as an agenda, which the floor then tries."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ...petri._hybrid import Demand, HybridNet, Lot
from ...plant import Batch, Snapshot
from ...plant._check import Checker
from ...plant._opening import Opening
from ...plantnet._batches import batch_of, lots_of, source_of
from ...plantnet._compile import CompiledPlant, Compiler
from ...plantnet._marking import Begun, InUnit, compile_marking
from ...runs._budget import Budget
from ...runs._progress import Progress
from ...units import ControlError
from .._exposure import risk_of
from .._result import PlantResult, checked_result
from .._running.loop import first_opening, is_better
from .._scheduling.incumbent import Incumbent
from .._scheduling.search import Search
from .floor import StepFloor
from .job import LotState
from .plan import StepAgenda, scheduled


def kept_agendas(floor: StepFloor) -> list[StepAgenda]:
    """The floor's agenda: with its times, with its order alone, and with only the begun lots."""
    agenda = floor.lineup.agenda
    lots = [lot for lot in agenda.lots if floor.lineup.is_ahead(lot.number)]
    listed = {lot.number for lot in lots}
    lots[:0] = [progress.lot for number, progress in floor.active.items() if number not in listed]
    ordered = [replace(lot, earliest={}) for lot in lots]
    begun = [
        replace(progress.lot, earliest={}, gates={}, units={})
        for progress in floor.active.values()
        if progress.has_begun
    ]
    return [StepAgenda(own, agenda.batches) for own in (lots, ordered)] + [StepAgenda(begun)]


def _begun(floor: StepFloor, progress: LotState) -> Begun:
    jobs = {task: floor.jobs[unit] for task, unit in progress.units.items()}
    batches = {
        task: InUnit(j.batch.unit, j.since, j.fouling, j.share, {n: t for t, n in j.early})
        for task, j in jobs.items()
    }
    return Begun(
        progress.lot.number,
        progress.lot.train,
        progress.lot.size,
        batches,
        progress.over,
        {group for group, start in enumerate(progress.starts) if start is not None},
        {floor.group_of(job): job.ends for job in jobs.values() if job.timing},
        progress.signals,
    )


def _lost(floor: StepFloor, projection: StepFloor) -> set[int]:
    """The lots under way that lose one more batch."""
    lost = {job.lot for job in projection.finished[len(floor.finished) :] if job.stopped}
    return {number for number, own in floor.active.items() if own.has_begun and number in lost}


class _Marked:
    """The net from a floor's marking. A lot that is lost in the `projection` only keeps its units
    from the others until then."""

    def __init__(self, floor: StepFloor, projection: StepFloor) -> None:
        self._floor, book, lost = floor, floor.book, _lost(floor, projection)
        last, down, fouled = dict(floor.last), dict(floor.down), dict(floor.fouled)
        jobs = projection.finished[len(floor.finished) :]
        for job in jobs:
            if job.lot in lost and job.batch.task in floor.active[job.lot].units:
                unit = job.batch.unit
                last[unit], fouled[unit] = (job.batch.task, job.left), job.fouling + 1
                down[unit] = max(down[unit], job.left)
        state = floor.now, floor.stocks, floor.books.orders, floor.books.owed
        opening = Opening(*state, {}, last, down, floor.capacity, fouled=fouled)
        going = (p for number, p in floor.active.items() if p.has_begun and number not in lost)
        compiler = Compiler(floor.plant, book.recipes, robust=book.robust, cautious=True)
        self.compiled, self._pinned = compile_marking(
            compiler, opening, [_begun(floor, progress) for progress in going]
        )
        begun = {number for number, progress in floor.active.items() if progress.has_begun}
        coming = [j.record(False) for j in jobs if j.runs and not j.stopped and j.lot not in begun]
        self.guide = [*self._under_way(), *lots_of(self._without_pins(), coming)[0]]

    def _without_pins(self) -> CompiledPlant:
        net = self.compiled.net
        free = tuple(activity for activity in net.activities if not activity.pinned)
        return replace(self.compiled, net=replace(net, activities=free))

    def _under_way(self) -> Iterator[Lot]:
        for activity in (a for a in self.compiled.net.activities if a.pinned):
            modes = tuple(role[0] for role in activity.roles)
            yield Lot(activity, modes, activity.sizes[1], (0.0,) * activity.transitions)

    def agenda(self, lots: Sequence[Lot]) -> StepAgenda:
        floor, compiled = self._floor, self.compiled
        highest = max([floor.highest, *floor.active, *(o.number for o in floor.lineup.agenda.lots)])
        batches, slacks, sizes = {}, {}, dict[int, float]()
        for lot in lots:
            begun = self._pinned.get(lot.activity.name)
            number = begun.number if begun else (highest := highest + 1)
            own = (batch_of(compiled, lot, mode, False, floor.now) for mode in lot.modes)
            batches[number] = [replace(batch, lot=number) for batch in own]
            sizes |= {number: begun.size} if begun else {}
            by_step = {lag.number: slack for lag, slack in lot.slacks.items()}
            slacks[number] = {
                (source.operation.task, k): by_step[phase.lag]
                for source in map(source_of, lot.modes)
                for k, phase in enumerate(source.phases)
                if phase.recipe and phase.lag in by_step
            }
        agenda = scheduled(floor.book, batches)
        planned = [
            replace(lot, size=sizes.get(lot.number, lot.size), slacks=slacks[lot.number])
            for lot in agenda.lots
        ]
        left_out = (lot for lot in kept_agendas(floor)[-1].lots if lot.number not in batches)
        return replace(agenda, lots=[*left_out, *planned])


def _easier(net: HybridNet, reach: float) -> Iterator[HybridNet]:
    """The net, and then nets in which orders may come late, or not at all."""
    yield net
    orders = [demand for demand in net.demands if demand.source and demand.binding]
    if not orders:
        return
    if net.for_makespan and any(demand.closes < math.inf for demand in orders):
        yield replace(net, demands=tuple(replace(d, closes=math.inf) for d in net.demands))
    horizon = min(net.horizon, reach + max(demand.opens for demand in orders))
    dearest = max((abs(mode.cost.at(mode.sizes[1])) for mode in net.modes), default=0.0)

    def forfeitable(demand: Demand) -> Demand:
        if not (demand.source and demand.binding):
            return demand
        worth = 100 * (1 + dearest) * max(1.0, 1 / demand.amount)
        late_cost = worth / (1 + horizon) * (demand.closes < math.inf)
        return replace(demand, closes=math.inf, late_cost=late_cost, forfeit=2 * worth)

    demands = tuple(map(forfeitable, net.demands))
    yield replace(net, demands=demands, for_makespan=False, horizon=horizon)


def new_agendas(floor: StepFloor, seed: int, budget: Budget) -> list[StepAgenda]:
    """The search's plan for a floor without surprises, on the hardest terms that allow one."""
    projections = map(floor.projected, kept_agendas(floor))
    marked = _Marked(floor, min(projections, key=lambda own: len(_lost(floor, own))))
    net, reach = marked.compiled.net, 0.0
    for activity in net.activities:
        lags = (lag for role in activity.roles for lag in role[0].lags)
        reach += sum(lag.duration.at(activity.sizes[1]) for lag in lags)
    reach *= 2 + len(marked.guide) + sum(demand.amount for demand in net.demands)
    for terms in _easier(
        net, reach + max((end for u in net.units for _, end in u.outages), default=0.0)
    ):
        found = Incumbent(terms)
        search = Search(found, "tree", seed)
        search.begin(budget.share(0.5), [marked.guide])
        if not found.best:
            search.improve(budget.share(0.5))
        if found.best:
            search.improve(budget)
            return [marked.agenda(found.best.lots)]
    return []


@dataclass(slots=True)
class StepReplanner:
    """Plans a running floor again, with so much `work`; after a mere delay, with an eighth."""

    work: float
    seed: int
    conservative: bool = False
    insists: bool = False

    def agendas(self, floor: StepFloor) -> list[StepAgenda]:
        delayed = bool(floor.log) and floor.log[-1].delay is not None
        budget, start = Budget(work=self.work / (8 if delayed else 1)), floor.foreseen()
        return [*kept_agendas(start)[1:2], *new_agendas(start, self.seed, budget)]


def replanned(
    floor: StepFloor, snapshot: Snapshot, gain: float, seed: int, budget: Budget, progress: Progress
) -> tuple[PlantResult, StepFloor]:
    """The checked plan from a snapshot, and the floor at its end. The floor's own agenda stays,
    unless another has a `gain`."""
    progress("Searching")
    reserve = min(0.3 * budget.seconds_left, 0.15 + 2 * bool(floor.book.recipes))
    kept = kept_agendas(floor)
    new = new_agendas(floor, seed, budget.part(budget.seconds_left - reserve))
    progress("Checking the schedule")
    best: tuple[PlantResult, StepFloor] | None = None
    for agenda in (replace(kept[0], checked=True), *kept[:2], *new, kept[2]):
        end = floor.projected(agenda)
        if best and best[0].found:
            never, late, cost = best[1].books.standing
            if not is_better(end.books.standing, (never, late, cost - gain)):
                continue
        if (trial := _checked(floor, agenda, end, snapshot))[0].found or best is None:
            best = trial
    assert best is not None
    return best


def _checked(
    floor: StepFloor, agenda: StepAgenda, end: StepFloor, snapshot: Snapshot
) -> tuple[PlantResult, StepFloor]:
    plant = floor.plant
    for attempts_left in reversed(range(4 + 2 * len(end.finished))):
        try:
            coming = _numbered(end.executed(controls=True), floor)
            break
        except ControlError as error:  # the recipe has corrected itself
            if not attempts_left:
                return PlantResult(status="unknown", reason=str(error), plant=plant), end
            floor.book.forget()
            end = floor.projected(agenda)
    batches = tuple(sorted([*snapshot.done, *coming], key=lambda b: (b.start, b.end)))
    missed = {event.missed - 1 for event in end.log if event.missed}  # the caller names them
    verdict = Checker(plant).check(batches, snapshot, forgiven=missed)
    if not verdict.valid:
        reason = f"No schedule passed its check. {verdict.violations[0]}"
        return PlantResult(status="unknown", reason=reason, plant=plant), end
    opening = replace(first_opening(plant), time=floor.now, down=floor.down)
    result = checked_result(plant, batches, verdict, opening)
    return replace(result, risk=risk_of(plant, batches, opening)), end


def _numbered(batches: Sequence[Batch], floor: StepFloor) -> tuple[Batch, ...]:
    """By their start, and with the new lots numbered in that order."""
    batches, numbers = sorted(batches, key=lambda b: (b.start, b.end)), dict[int | None, int]()
    known = {*(lot.number for lot in floor.lineup.agenda.lots), *floor.active}
    highest = max([floor.highest, *known])
    for batch in batches:
        if batch.lot not in known:
            numbers.setdefault(batch.lot, highest + len(numbers) + 1)
    return tuple(replace(batch, lot=numbers.get(batch.lot, batch.lot)) for batch in batches)

"""The checker. It replays a schedule from the plant's data alone, and uses no solver's logic."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..inputs import InputError
from ..inputs._interface import FilePath, Reported, listed, when
from ..units import Model, Profile, Trajectory, simulate
from ..units._interface import CONDITION_TOLERANCE, DivergenceError, shortfall
from ._changeovers import Changeovers
from ._deviation import NONE, duration_of
from ._disturbance import Disturbance, disturbed, require_fitting
from ._flows import broken_periods
from ._inventory import inventory_of
from ._lots import Lots, broken_values, restated, worked_out
from ._off_spec import Chances
from ._past import Past
from ._plant import Operation, Plant, clock_of, load_plant
from ._schedule import Batch, ChangeoverRun, Expiry, Overtime, TankUse, require_well_formed
from ._schedule_files import Stated, given_batches, stated_in, with_lists
from ._shifts import Shifts
from ._snapshot import Snapshot
from ._step_check import StepCheck, stretched
from ._stocks import fineness, slack
from ._summer_time import clock_notes
from ._units import follow_unit, preparation_costs
from ._utilities import Load, broken_limits, cost_of, drawn, loads_of, mean_price
from ._wording import lasting, rounding_hint
from ._work import open_time, paused_spans, pausing, time_after, work_end, working_spans


@dataclass(frozen=True, slots=True)
class Validation(Reported):
    """What a schedule breaks, and its profit or makespan as the checker works it out.

    `account` splits the profit into `materials`, `running`, `batches`, `utilities`,
    `changeovers` and `late`, and where a plant has such rules `holding`, `safety_stock` and
    `expired`. All but the first are costs. `deviations` counts the batches that say that they
    differ from their recipes, which the checker takes their word for.

    `tanks` and `changeovers` are those that were given, or else found. `expired` has what is
    written off, and `overtime` the closed periods in which late batches work on. `notes` say what
    is worth knowing, but breaks no rule.
    """

    objective: float
    violations: tuple[str, ...]
    account: Mapping[str, float] = field(default_factory=dict)
    deviations: int = 0
    tanks: tuple[TankUse, ...] = field(default=(), kw_only=True)
    changeovers: tuple[ChangeoverRun, ...] = field(default=(), kw_only=True)
    expired: tuple[Expiry, ...] = field(default=(), kw_only=True)
    overtime: tuple[Overtime, ...] = field(default=(), kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    _aim: str = field(default="makespan", kw_only=True, repr=False, compare=False)
    _borrows: bool = field(default=False, kw_only=True, repr=False, compare=False)
    """Whether a changeover uses a utility. Otherwise its place in its gap makes no difference."""
    _batches: tuple[Batch, ...] = field(default=(), kw_only=True, repr=False, compare=False)
    """Those that were checked, with the amounts and the properties that they come to."""

    @property
    def valid(self) -> bool:
        """Whether the schedule breaks nothing."""
        return not self.violations

    def to_dict(self) -> dict[str, Any]:
        """The verdict as it stands in JSON, with those of its lists that say something."""
        lists = lists_of(self if self._borrows else replace(self, changeovers=()))
        return {
            "valid": self.valid,
            "objective": self.objective,
            "violations": list(self.violations),
            "account": dict(self.account),
            **({"deviations": self.deviations} if self.deviations else {}),
            **{key: entries for key, entries in lists.items() if entries},
            **({"notes": list(self.notes)} if self.notes else {}),
        }

    def _verdict(self) -> dict[str, Any]:
        """What a result says of its check. It has the lists and the notes beside its batches."""
        return replace(self, tanks=(), changeovers=(), expired=(), overtime=(), notes=()).to_dict()


def lists_of(validation: Validation | None) -> dict[str, Any]:
    """The lists in a schedule's JSON. It always has `tanks` and `changeovers`."""
    keys = ("tanks", "changeovers", "expired", "overtime")
    lists = {key: [entry.to_dict() for entry in getattr(validation, key, ())] for key in keys}
    return {"tanks": [], "changeovers": []} | {key: each for key, each in lists.items() if each}


def check(
    plant: Plant | FilePath,
    batches: Iterable[Batch] | FilePath,
    snapshot: Snapshot | None = None,
    disturbances: Sequence[Disturbance] = (),
    *,
    tanks: Iterable[TankUse] | None = None,
    changeovers: Iterable[ChangeoverRun] | None = None,
) -> Validation:
    """Replay `batches` on `plant`. Each profile is integrated anew; stated `uses` are ignored.

    Either may be the path of its file. With a `snapshot`, what it says has happened must stay,
    and the rest is replayed from there. The record of a run is replayed under its `disturbances`.

    `tanks` and `changeovers` are verified where they are given, here or in the schedule's file.
    Otherwise the checker looks for ones that fit.
    """
    plant = plant if isinstance(plant, Plant) else load_plant(plant)
    if isinstance(batches, str | os.PathLike):
        stated = stated_in(batches, plant)
    else:
        stated = Stated(given_batches(batches, plant, "batches"))
    stated = with_lists(plant, stated, tanks, changeovers)
    return Checker(plant).check(
        stated.batches, snapshot, disturbances, tanks=stated.tanks, changeovers=stated.changeovers
    )


class Checker:
    """Checks schedules of one plant, and integrates each distinct profile only once."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._runs: dict[tuple[Any, ...], Trajectory] = {}
        self._chances = Chances()
        self.loads: list[Load] = []
        """The rates of use in the last schedule, each with a batch that starts when they do."""

    def check(
        self,
        batches: Iterable[Batch],
        snapshot: Snapshot | None = None,
        disturbances: Sequence[Disturbance] = (),
        forgiven: Mapping[int, float] | None = None,
        *,
        tanks: Iterable[TankUse] | None = None,
        changeovers: Iterable[ChangeoverRun] | None = None,
    ) -> Validation:
        """The orders of a snapshot, by their positions, are `forgiven` for lacking so much."""
        with clock_of(self._plant).reading():
            return self._replay(
                batches,
                snapshot,
                disturbances,
                forgiven or {},
                None if tanks is None else tuple(tanks),
                None if changeovers is None else tuple(changeovers),
            )

    def _replay(
        self,
        batches: Iterable[Batch],
        snapshot: Snapshot | None,
        disturbances: Sequence[Disturbance],
        forgiven: Mapping[int, float],
        tanks: Sequence[TankUse] | None,
        changeovers: Sequence[ChangeoverRun] | None,
    ) -> Validation:
        if snapshot and disturbances:
            raise InputError("a schedule is checked from a snapshot or under disturbances.")
        require_fitting(self._plant, disturbances)
        plant, violations, known = disturbed(self._plant, disturbances), list[str](), list[Batch]()
        for batch in (batches := list(batches)):
            require_well_formed(plant, batch)
        for batch in (true := worked_out(plant, batches, self._integrated)):
            if (batch.task, batch.unit) in plant._operations:
                known.append(batch)
            else:
                units = listed(plant.tasks[batch.task].units)
                violations.append(f"{batch}: this task runs only on {units}.")
        account = dict.fromkeys(["running", "batches", "utilities", "changeovers"], 0.0)
        past = Past(plant, snapshot, known) if snapshot else None
        done, opening = (past.done, past.opening) if past else ([], None)
        if past:
            violations += past.violations
            known = [*past.running.values(), *past.new]
        known.sort(key=_order)
        since = snapshot.time if snapshot else None
        steps = StepCheck(plant, self._run, since)
        for batch in done:  # it cannot be mended, so only its costs count
            list(self._batch(batch, account, steps, 0))
        fouled = dict(opening.fouled if opening else {})
        history, seen = len(steps.runs), len(steps.seen)
        for batch in known:
            count = plant.units[batch.unit].fouling_of(fouled.get(batch.unit, 0))
            violations += [
                f"{batch} {fault}." for fault in self._batch(batch, account, steps, count)
            ]
            fouled[batch.unit] = count + 1
        violations += steps.together(known)
        shifts = Shifts(plant, since)
        violations += shifts.batches(known, steps.seen[seen:])
        on_units, before = _by_unit(plant, known), _by_unit(plant, sorted(done, key=_order))
        for name, on_unit in on_units.items():
            account["changeovers"] += preparation_costs(plant, name, [*before[name], *on_unit])
            violations += follow_unit(plant, name, on_unit, opening, disturbances)
        sequences = {name: before[name] + on_units[name] for name in plant.units}
        changes = Changeovers(plant, sequences, since, shifts.overruns)
        changes.recall(snapshot.changeovers if snapshot else ())
        if changeovers is None:
            changes.find(steps.runs)
        else:
            changes.verify(changeovers, steps.runs)
        placed = changes.loads()
        self.loads = [*steps.runs, *placed, *changes.loads(placed=False)]
        account["utilities"] += cost_of(plant, self.loads)
        coming = [*steps.runs[history:], *placed]
        broken, notes = broken_limits(plant, coming, since or 0.0, shifts.overruns, known)
        violations += [*changes.violations, *broken]
        if past:
            inventory = past.inventory(forgiven, tanks)
        else:
            inventory = inventory_of(plant, known, disturbances, tanks)
        violations += inventory.violations
        if plant._has_outcomes:
            pooled = any(batch.deviation for batch in known) or bool(disturbances)
            lots = Lots(plant, done, known, pooled and not past)
            violations[:0] = lots.violations(inventory.stocks)  # a wrong lot explains much else
            notes += restated(batches, true)
        account |= inventory.costs(plant)
        stocks, makespan = inventory.stocks, inventory.makespan
        sales = sum(plant.materials[name].price * stock.change for name, stock in stocks.items())
        objective = sales - sum(account.values()) if plant.objective == "profit" else makespan
        odd = sum(bool(b.deviation) or any(s.delay or s.share != 1 for s in b.steps) for b in known)
        account = {"materials": sales, **account}
        return Validation(
            objective,
            tuple(violations),
            account,
            odd,
            tanks=inventory.tanks,
            changeovers=changes.runs,
            expired=inventory.expired,
            overtime=tuple(sorted(shifts.overtime, key=lambda period: period.start)),
            notes=(
                *plant._notes,
                *clock_notes(plant, makespan),
                *changes.notes,
                *notes,
                *inventory.notes,
            ),
            _aim=plant.objective,
            _borrows=bool(placed),
            _batches=tuple(true),
        )

    def _batch(
        self, batch: Batch, account: dict[str, float], steps: StepCheck, fouled: int
    ) -> Iterator[str]:
        plant, operation = self._plant, self._plant._operations[batch.task, batch.unit]
        smallest, largest = operation.sizes
        deviation = batch.deviation or NONE
        fine = fineness(largest)
        if not smallest - fine * slack(smallest) <= batch.size <= largest + fine * slack(largest):
            yield f"has the size {batch.size:g}, outside {smallest:g} to {largest:g}"
        if batch.start < -slack():
            yield "starts before time 0"
        if plant.horizon is not None and batch.end > plant.horizon + slack(plant.horizon):
            yield f"ends at {when(batch.end)}, after the horizon of {when(plant.horizon)}"
        cost = float(operation.cost.evaluate({"size": max(0.0, batch.size)}))
        if math.isfinite(cost):
            account["batches"] += cost
        else:
            yield f"has no finite cost at the size {batch.size:g}"
        if deviation.stopped == "terminated" and operation.termination:
            account["batches"] += operation.termination.cost
        elif deviation.stopped == "terminated":
            yield "is terminated, but its task has no 'termination'"
        if running_cost := plant.units[batch.unit].running_cost:
            paused = sum(end - start for start, end in paused_spans(plant, batch))
            account["running"] += running_cost * (batch.end - batch.start - paused)
        if deviation.flowed:
            yield from broken_periods(plant, batch)
        if operation.steps:
            yield from steps.batch(batch, fouled)
            yield from _outputs(batch, operation)
            return
        if batch.steps:
            yield "has 'steps', but its task has none"
        if (duration := duration_of(operation, batch)) is None:
            yield "has no 'controls', which a task with a model needs"
            return
        yield from _stay(batch, operation, duration + deviation.delay)
        yield from _outputs(batch, operation.of(batch))
        yield from broken_values(operation, batch)
        if operation.uses:
            rates = operation.rates(max(0.0, batch.size))
            steps.runs += loads_of(batch, rates, working_spans(plant, batch))
        if deviation.measured is not None and operation.feedback:
            share = min(1.0, (batch.end - batch.start) / (duration + deviation.delay or 1.0))
            for name, use in deviation.measured.items():  # only its total is known
                price = mean_price(plant._price(name), batch.start, work_end(operation, batch))
                account["utilities"] += share * price * use
        elif (model := operation.model_of(batch)) and batch.controls:
            if (run := (yield from self._run(batch, model, batch.controls))) is None:
                return
            length, stay = duration + deviation.delay, batch.end - batch.start
            paid = stretched(run, length, stay, bool(deviation.stopped))
            account["utilities"] += cost_of(plant, [(batch, paid)])
            steps.runs.append((batch, drawn(run, min(length, stay))))
            if operation.off_spec and not batch.deviation and not steps.is_past(batch.start):
                yield from self._chances.too_high(operation, batch)

    def _run(self, batch: Batch, model: Model, profile: Profile) -> Any:
        """Yield what is wrong with a profile, and return its trajectory if it has one."""
        if profile.values.keys() != model.controls.keys():
            given = listed(profile.values) or "none"
            yield f"needs the controls {listed(model.controls) or 'none'}, but has {given}"
            return None
        for name, (low, high) in model._bounds(batch.size).items():
            for time, value in zip(profile.time, profile.values[name], strict=False):
                if not low - slack(low) <= value <= high + slack(high):
                    bounds = f"outside {low:g} to {high:g}"
                    yield f"sets {name!r} to {value:g} after {time:g}, {bounds}"
                    break
        try:
            run = self._integrated(model, profile, batch.size)
        except DivergenceError as error:
            yield f"cannot be simulated: {error}"
            return None
        for condition in model._conditions():
            missed, phrase = shortfall(condition, run)
            if missed > CONDITION_TOLERANCE:
                yield phrase
        return run

    def _integrated(self, model: Model, profile: Profile, size: float) -> Trajectory:
        """The copies of a model that inherit share its states."""
        key = (id(model.states), *model.parameters.values(), size, profile.time)
        key += tuple(sorted(profile.values.items()))
        if key not in self._runs:
            self._runs[key] = simulate(model, profile, size)
        return self._runs[key]


def _order(batch: Batch) -> tuple[float, float]:
    """A batch that lasts no time goes before a longer one that starts at the same instant."""
    return min(batch.start + slack(batch.start), batch.end), batch.end


def _by_unit(plant: Plant, batches: Iterable[Batch]) -> dict[str, list[Batch]]:
    found = {name: list[Batch]() for name in plant.units}
    for batch in batches:
        found[batch.unit].append(batch)
    return found


def _stay(batch: Batch, operation: Operation, duration: float) -> Iterator[str]:
    """Durations count working time, and holding counts clock time."""
    calendar, allowed = pausing(operation), slack(batch.end)
    needed = 0.0 if (batch.deviation or NONE).stopped else duration
    finished = time_after(calendar, batch.start, duration, 0.0)
    early = 0.0 if batch.deviation else operation.last_early_output
    last = max(finished, time_after(calendar, batch.start, early, 0.0)) + allowed
    stay = open_time(calendar, batch.start, min(batch.end, last) if calendar else batch.end)
    hold = f"be held for only {operation.hold:g}" if operation.hold else "not be held"
    if not stay >= needed - allowed:
        working = " of working time" * (calendar is not None)
        yield f"{lasting(stay, duration)}{working}{rounding_hint(stay, duration)}"
    elif batch.end > finished + operation.hold + allowed and calendar:
        yield f"is finished at {when(finished)} and leaves at {when(batch.end)}, but it may {hold}"
    elif batch.end > finished + operation.hold + allowed:
        yield f"{lasting(stay, duration)} and it may {hold}{rounding_hint(stay, duration)}"
    elif stay < early - allowed:
        yield f"lasts {stay:g}, but gives an output after {early:g}"


def _outputs(batch: Batch, operation: Operation) -> Iterator[str]:
    deviation = batch.deviation or NONE
    for name, arrival in deviation.outputs.items():
        most = operation.produces[name].share * batch.size * max(1.0, deviation.yield_)
        if arrival.amount > most + slack(most):
            yield f"gives {arrival.amount:g} of {name!r}, but makes only {most:g}"
        if not batch.start - slack(batch.start) <= arrival.time <= batch.end + slack(batch.end):
            yield f"gives {name!r} at {when(arrival.time)}, when it is not in its unit"

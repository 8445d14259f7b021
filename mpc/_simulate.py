"""One run of a plant's closed loop, under scripted or random disturbances."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ..inputs import InputError
from ..inputs._interface import FORMAT, FilePath, Reported, checked_count, listed, unknown, when
from ..petri._interface import IGNORED, Marking, Plan, PlannedLot
from ..plant import (
    Batch,
    ChangeoverRun,
    Disturbance,
    Expiry,
    Overtime,
    Plant,
    TankUse,
    Validation,
    check,
    load_disturbances,
    load_plant,
)
from ..plant._interface import (
    clock_of,
    in_order,
    in_time_order,
    lists_of,
    require_fitting,
    with_uses,
)
from ..plantnet._interface import batch_of, tanks_in
from ..runs._interface import Budget, Cluster, Progress, WorkerError, Workers, abandonable, quiet
from ._asked import provenance, recording
from ._changes import Change, by_time, changes
from ._dated import dated
from ._operating import Operating
from ._result import PlantResult
from ._signature import Signature, deadlock_of, signature_of
from ._simulation.loop import KEEP, POLICIES, REPLAN, Outcome, PlantLoop

Script = Iterable[Disturbance] | FilePath


@dataclass(frozen=True, slots=True)
class Revision:
    """A new plan at some `time`: its `batches` still to start, and its `changes`."""

    time: float
    batches: tuple[Batch, ...]
    changes: tuple[Change, ...]

    def to_dict(self) -> dict[str, Any]:
        """The revision as it stands in JSON."""
        batches, changes = (
            [item.to_dict() for item in items] for items in (self.batches, self.changes)
        )
        return {"time": self.time, "batches": batches, "changes": changes}


@dataclass(frozen=True, kw_only=True)
class Simulation(Reported):
    """What was `planned` at first, and the `batches` that were executed, which have been checked.

    Each of the `orders` has the time at which it was `complete`, or None, and how much it was
    `short` when it was due. Without a first schedule nothing runs, and `reason` says why.
    A plant with steps has a `signature`; if it ends in a `deadlock`, that says who waits for whom.
    Under directives nothing is planned.
    """

    planned: PlantResult
    batches: tuple[Batch, ...] = ()
    disturbances: tuple[Disturbance, ...] = ()
    revisions: tuple[Revision, ...] = ()
    orders: tuple[Mapping[str, Any], ...] = ()
    completed: bool = False
    signature: Signature | None = None
    deadlock: tuple[str, ...] = ()
    validation: Validation | None = None
    reason: str | None = None
    notes: tuple[str, ...] = ()
    interrupted: bool = False
    seconds: float = field(default=0.0, compare=False)
    _asked: Mapping[str, object] = field(default_factory=dict, repr=False, compare=False)

    @property
    def objective(self) -> float | None:
        """The profit or the makespan of what was executed."""
        return self.validation.objective if self.validation else None

    @property
    def tanks(self) -> tuple[TankUse, ...]:
        """What each shared tank held, and when."""
        return self.validation.tanks if self.validation else ()

    @property
    def changeovers(self) -> tuple[ChangeoverRun, ...]:
        """When each changeover was worked."""
        return self.validation.changeovers if self.validation else ()

    @property
    def expired(self) -> tuple[Expiry, ...]:
        """What was written off."""
        return self.validation.expired if self.validation else ()

    @property
    def overtime(self) -> tuple[Overtime, ...]:
        """The closed periods in which late batches worked on."""
        return self.validation.overtime if self.validation else ()

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON. `check` reads it as a schedule."""
        data = {
            "format": FORMAT,
            "objective": self.objective,
            "completed": self.completed,
            "planned": self.planned.to_dict() if self.planned.found else None,
            **{
                key: [item.to_dict() for item in getattr(self, key)]
                for key in ("batches", "disturbances", "revisions")
            },
            **lists_of(self.validation),
            "orders": list(map(dict, self.orders)),
            "signature": self.signature and self.signature.to_dict(),
            "deadlock": list(self.deadlock),
            "validation": self.validation and self.validation._verdict(),
            "reason": self.reason,
            "notes": list(self.notes),
            "interrupted": self.interrupted,
            "seconds": self.seconds,
            **provenance(self._asked),
        }
        return dated(data, self.planned.plant)


def simulate(
    plant: Plant | FilePath, disturbances: Script | None = None, **options: Any
) -> Simulation:
    """Run a plant's closed loop once: under the `disturbances`, or without them at random.

    The options are those of `simulate_scenarios`.
    """
    return simulate_scenarios(plant, [disturbances], **options)[0]


@recording
def simulate_scenarios(
    plant: Plant | FilePath,
    scenarios: Iterable[Script | None],
    *,
    schedule: Iterable[Batch] | FilePath | None = None,
    random: bool | None = None,
    directives: bool = True,
    keep: bool = False,
    policy: str | None = None,
    every: float | str | None = None,
    ahead: float | str | None = None,
    tolerance: float | str = 0.0,
    conservative: bool = False,
    method: str = "tree",
    recipes: str = "ia",
    robust: bool = False,
    max_risk: float | None = None,
    work_limit: int = 500,
    seed: int = 0,
    workers: int = 1,
    cluster: Cluster = None,
    progress: Progress = quiet,
) -> list[Simulation]:
    """Run a plant's closed loop once for each list of disturbances, from the same first schedule.

    Args:
        plant: A plant, or the path of its file.
        scenarios: Lists of disturbances, or their files. None stands for a random run.
        schedule: The first schedule, or its file. By default it is searched, with the next five
            options.
        random: Whether the plant's own failures and variations happen; by default without a script.
        directives: Run a plant that has sequence directives by them, and plan nothing.
        keep: Never plan again: only shift the first schedule right.
        policy: `replan`, the default; `keep`, as above; or `repair`, which also makes lost batches
            again.
        every: Also plan again at this interval.
        ahead: Plan only this far ahead, and at least every half of it.
        tolerance: A delay of up to this much is no reason to plan again.
        conservative: Plan with the `conservative` margins of the tasks.
        method: As for `schedule`. On a time grid, `milp` is the state-space model.
        recipes: As for `schedule`.
        robust: Use no unit that can fail.
        max_risk: A limit on each plan's probability of a failure, from when it is made.
        work_limit: The nodes that each new plan may search.
        seed: Seeds the searches and the random events.
        workers: Processes that share the scenarios.
        cluster: A Dask scheduler's address, or an `Executor`, in their place.
        progress: Is told, in a few words, what is being worked on.
    """
    plant = plant if isinstance(plant, Plant) else load_plant(plant)
    scripts = [None if script is None else _read(plant, script) for script in scenarios]
    if policy is not None and policy not in POLICIES:
        raise unknown("policy", str(policy), POLICIES)
    if keep and policy not in (None, KEEP):
        raise InputError(f"cannot be {policy!r} if the schedule is kept.", ("policy",))
    policy = KEEP if keep else policy or REPLAN
    operating = Operating(
        schedule, method, recipes, robust, max_risk, conservative, policy, every, ahead, tolerance,
        work_limit, seed,
    )  # fmt: skip
    with Workers(checked_count("workers", workers), cluster) as pool:
        first, loop = operating.loop(
            plant, pool, progress, [e for s in scripts for e in s or ()], 0, directives
        )
        if loop is None:
            return [Simulation(planned=first, reason=first.reason) for _ in scripts]
        run, numbered = partial(_run, first, loop, policy, random, seed), list(enumerate(scripts))
        runs: dict[int, Simulation] = {}
        with (budget := Budget()).catching_ctrl_c():
            budget.interrupted = first.interrupted
            if not (pool.inline or budget.interrupted or (pool.local and len(scripts) == 1)):
                shared = pool.gather(partial(run, quiet, Budget()), numbered, runs)
                with suppress(WorkerError), abandonable(), closing(shared):  # the rest runs here
                    for _ in shared:
                        progress(f"Scenario {len(runs)} of {len(scripts)}")
            return [runs.get(each[0]) or run(progress, budget, each) for each in numbered]


def _read(plant: Plant, script: Script) -> tuple[Disturbance, ...]:
    if not isinstance(script, Iterable) or isinstance(script, str):
        return load_disturbances(script, plant)
    events = tuple(e if isinstance(e, Disturbance) else Disturbance(**e) for e in script)
    require_fitting(plant, events)
    return events


def _batches(loop: PlantLoop, plan: Plan, begun: Marking | None = None) -> list[Batch]:
    """Those of a plan that have yet to enter their units."""
    lots: list[tuple[PlannedLot, Sequence[int]]] = [(planned, ()) for planned in plan.lots]
    for planned, lot in zip(plan.continued or (), begun.under_way if begun else (), strict=False):
        lots.append((planned, (*lot.in_units, *lot.over)))
    compiled, numbered = loop.plant.compiled, bool(loop.plant.plant._trains)
    batches = (
        replace(
            batch_of(compiled, planned.lot, mode, False), lot=planned.number if numbered else None
        )
        for planned, past in lots
        for role, mode in enumerate(planned.lot.modes)
        if role not in past
    )
    return sorted(batches, key=lambda batch: batch.start)


def _revision(
    loop: PlantLoop, outcome: Outcome, old: Plan, marking: Marking, new: Plan
) -> Revision:
    now, ended = marking.time * loop.plant.scales.time, []
    for planned, lot in zip(new.continued or (), marking.under_way, strict=False):
        if planned.terminated:
            batch = batch_of(loop.plant.compiled, lot.planned.lot, lot.planned.lot.modes[0], False)
            batch = replace(batch, start=lot.in_units[0].entered * loop.plant.scales.time)
            ended.append(Change(batch, batch._stopped(now, "terminated")))
    before = _batches(
        loop, replace(old, continued=[lot.planned for lot in marking.under_way]), marking
    )
    after = _batches(loop, replace(outcome.game.upcoming(), continued=new.continued), marking)
    return Revision(now, tuple(after), by_time([*ended, *changes(before, after)]))


def _left_out(planned: Sequence[Batch], executed: Sequence[Batch]) -> list[str]:
    """A note, if some batches of a kept schedule never began, as when one missed the last shift."""
    tasks = Counter(batch.task for batch in planned) - Counter(batch.task for batch in executed)
    count = f"{tasks.total()} of the {len(planned)} planned batches"
    return [f"The run left out {count}, of {listed(tasks, most=3)}."] if tasks else []


def _run(
    first: PlantResult,
    loop: PlantLoop,
    policy: str,
    random: bool | None,
    seed: int,
    progress: Progress,
    budget: Budget,
    numbered: tuple[int, Sequence[Disturbance] | None],
) -> Simulation:
    running, (number, given), revisions = loop.plant, numbered, list[Revision]()
    plant, part = running.plant, budget.part()
    script = [event for event in in_order(given or ()) if not (event.missed or event.cause)]

    def note(outcome: Outcome, old: Plan, marking: Marking, new: Plan) -> None:
        revision = _revision(loop, outcome, old, marking, new)
        progress(f"Planned again at {revision.time:.4g}")
        if revision.changes:
            revisions.append(revision)

    events, at_random = (
        list(map(running.event_of, script)),
        given is None if random is None else random,
    )
    outcome = loop.run(policy, (seed, number), part, events, at_random, True, note)
    game, history = outcome.game, outcome.game.history
    assert history is not None
    batches = in_time_order(outcome.recorder.batches(history.stays, controls=True))
    log = running.disturbances(game, script)
    tanks, changeovers = (
        tanks_in(running.compiled, game),
        outcome.recorder.changeovers(history.stays),
    )
    verdict = check(plant, batches, disturbances=log, tanks=tanks, changeovers=changeovers)
    orders = [*plant.orders, *(event.order for event in log if event.order)]
    ignored = [script[event.position] for event in game.events if event.kind == IGNORED]
    reason = None if verdict.valid else f"The run did not pass its check. {verdict.violations[0]}"
    with clock_of(plant).reading():
        unused = [*ignored, *script[game.clock.script :]]
        notes = [f"At {when(e.time)}, no batch was there for the news that {e}." for e in unused]
        if policy == KEEP and not running.compiled.net.is_plain:
            notes += _left_out(first.batches, batches)
        if deadlock := deadlock_of(running, history):
            time = next(iter(history.deadlock.values())).left * running.scales.time
            reason = f"Deadlock at {when(time)}: {'; '.join(deadlock)}."
    return Simulation(
        signature=signature_of(running, history, outcome.recorder, batches)
        if plant._trains
        else None,
        deadlock=tuple(deadlock),
        planned=first,
        batches=with_uses(plant, verdict._batches),
        disturbances=tuple(log),
        revisions=tuple(revisions),
        orders=tuple(
            {
                "material": o.material,
                "amount": o.amount,
                "due": o.due,
                "complete": end,
                "short": short,
                **o._identity(),
            }
            for o, (end, short) in zip(orders, running.deliveries(game, orders), strict=True)
        ),
        completed=plant.objective == "profit" or not game.clock.never,
        validation=verdict,
        reason=reason,
        notes=(*first.notes, *notes, *verdict.notes),
        interrupted=budget.interrupted,
        seconds=part.elapsed,
    )

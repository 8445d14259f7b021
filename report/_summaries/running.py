"""New plans and runs of a plant."""

from collections import Counter
from collections.abc import Mapping

from ...inputs._interface import Clock
from ...mpc import Rescheduling, Simulation
from ...mpc._interface import Change, Signature, cause_text
from ...plant import Batch
from ...plant._interface import clock_of
from .orders import executed_service, order_table
from .parts import Facts, Summary, Table, Text, Title, notes
from .rules import rule_facts, rule_tables
from .schedule import batch_tables, checks, schedule_summary, start_fact
from .times import moment, with_stamps

_MAJOR = frozenset({"added", "dropped", "terminated", "unit"})


def _brief(batch: Batch | None, clock: Clock) -> str:
    if batch is None:
        return ""
    start, end = (clock.stamp(time) or f"{time:.5g}" for time in (batch.start, batch.end))
    if " " in start:  # the day is said once
        end = end.removeprefix(start[: start.index(" ") + 1])
    return f"{batch.size:.5g} on {batch.unit}, {start} to {end}"


def _task(change: Change) -> str:
    return next(batch.task for batch in (change.before, change.after) if batch)


def rescheduling_summary(result: Rescheduling) -> Summary:
    yield from schedule_summary(result)
    if not result.found:
        return
    clock = clock_of(result.plant)
    rows = [
        [_task(c), ", ".join(c.kinds), _brief(c.before, clock), _brief(c.after, clock)]
        for c in result.changes
    ]
    caption = f"Changes, from {moment(clock, result.snapshot.time)} on"
    yield Table("Changes", ["task", "change", "was", "is"], rows, caption)
    if not rows:
        yield Text("Nothing changes.")
    yield from _repair_and_search(result)
    now = result.snapshot
    if now.time and not (now.done or now.running or now.planned or now.stocks):
        idle = "Nothing is known to have run before the snapshot; --schedule gives the old plan."
        yield from notes([idle])
    if result.reason:
        yield Text(result.reason, "bad")


def _repair_and_search(result: Rescheduling) -> Summary:
    repair, searched, aim = result.repair, result.searched, result.plant.objective
    if not (repair and result.snapshot.planned):
        return

    def row(name: str, plan: Rescheduling) -> list[object]:
        major = sum(not _MAJOR.isdisjoint(change.kinds) for change in plan.changes)
        chosen = "yes" if plan.batches == result.batches else ""
        return [name, plan.objective, len(plan.unmet), len(plan.changes), major, chosen]

    differs = searched is not None and searched.batches != repair.batches
    rows = [
        row("least repair", repair),
        *([row("search", searched)] if searched and differs else ()),
    ]
    hedged = all(plan is None or plan.batches != result.batches for plan in (repair, searched))
    rows += [row("hedged", result)] * (hedged and result.hedge is not None)
    heads = ["plan", aim, "orders missed", "changes", "added, dropped or on another unit", "chosen"]
    yield Table("Changes", heads, rows)
    if hedged and result.hedge:
        yield Text(
            "A larger --min-gain keeps a plan with fewer changes, unless it misses a chance."
        )
    elif searched is None:
        yield Text("The search found no plan within its limits, so the least repair stands.")
    elif not differs:
        yield Text("The search found nothing better than the least repair.")
    elif len(searched.unmet) == len(repair.unmet) and (result.gain or 0.0) > 0:
        keep = " A larger --min-gain keeps the least repair." * (searched.batches == result.batches)
        yield Text(f"The further changes gain {result.gain:.6g} in {aim}.{keep}")
    else:
        yield Text("The further changes deliver more of the orders that must be met.")


def simulation_summary(run: Simulation) -> Summary:
    plant, clock = run.planned.plant, clock_of(run.planned.plant)
    yield Title(plant.name)
    if run.validation is None:
        yield Text(f"No schedule to run. {run.reason}", "bad")
        return
    yield from batch_tables(plant, run.batches)
    with clock.reading():
        table = Table("Events", [f"time ({plant.time_unit})", "what happened"], _events(run))
    yield with_stamps(table, clock, [0], ["on"])
    yield order_table(plant, executed_service(run))
    yield from rule_tables(plant, run.validation)
    if run.signature:
        yield from _signature(run.signature, plant.time_unit)
    planned = run.planned.found and f"{plant.objective} {run.planned.objective:.7g}"
    unfinished = "" if run.completed else ", with orders still open"
    lines = {
        "Planned": planned or "by the directives",
        "Executed": f"{plant.objective} {run.objective:.7g}{unfinished}",
        **rule_facts(plant, run.validation),
        **start_fact(clock),
        "Checked": "valid (checker)" if run.validation.valid else "not valid",
    }
    yield Facts(lines)
    yield from checks(plant, run.validation, ["checker"])
    if run.reason:
        yield Text(run.reason, "bad")
    yield from notes(run.notes)
    if run.interrupted:
        yield Text("The run was interrupted, and then kept its plan.", "warning")


def _events(run: Simulation) -> list[tuple[float, str]]:
    events = []
    for event in run.disturbances:
        name = run.orders[event.missed - 1].get("id") if event.missed else None
        events.append((event.time, f"the order {name!r} is missed" if name else str(event)))
    for revision in run.revisions:
        kinds = Counter(
            c.kinds[0] if not (c.before and c.after) or "terminated" in c.kinds else "changed"
            for c in revision.changes
        )
        words = ", ".join(f"{count} {kind}" for kind, count in kinds.items())
        events.append((revision.time, f"new plan: {words}"))
    return sorted(events, key=lambda event: event[0])


def _signature(signature: Signature, time_unit: str) -> Summary:
    section = "Process signature"
    waits: dict[tuple[str, str, str], list[float]] = {}
    for wait in signature.waits:
        key = wait.task, wait.step or "(leaving)", cause_text(wait.kind, wait.name)
        waits.setdefault(key, []).append(wait.end - wait.start)
    heads = ["task", "step", "waits for", "times", f"in all ({time_unit})", "longest"]
    yield Table(
        section, heads, [[*key, len(spans), sum(spans), max(spans)] for key, spans in waits.items()]
    )
    shares = [
        [name, *(f"{share:.1%}" for share in times.values())]
        for name, times in signature.units.items()
    ]
    yield Table(section, ["unit", "working", "waiting"], shares)
    cycles = [[task, n, signature.cycle_time.get(task)] for task, n in signature.lots.items()]
    yield Table(section, ["first task", "lots", f"cycle time ({time_unit})"], cycles)
    gains = ", ".join(f"{gain:.5g} of {name}" for name, gain in signature.throughput.items())
    yield Text(f"Throughput per {time_unit}: {gains or 'none'}")
    yield Text(f"Bottleneck: {signature.bottleneck or 'none'}")


def scenarios_summary(runs: Mapping[str, Simulation]) -> Summary:
    first = next(iter(runs.values())).planned
    rows = [
        [name, run.objective, len(run.revisions), sum(bool(o["short"]) for o in run.orders)]
        for name, run in runs.items()
    ]
    yield Table("Scenarios", ["scenario", first.plant.objective, "new plans", "orders late"], rows)
    if first.found:
        yield Text(f"As planned: {first.objective:.7g}")
    yield from (Text(f"{name}: {run.reason}", "bad") for name, run in runs.items() if run.reason)

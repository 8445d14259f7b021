"""Runs of a plant."""

from collections import Counter
from collections.abc import Mapping

from ...mpc import Simulation
from ...mpc._interface import Signature, cause_text
from ...plant._interface import clock_of
from .orders import executed_service, order_table
from .parts import Facts, Summary, Table, Text, Title, notes
from .rules import rule_facts, rule_tables
from .schedule import batch_tables, checks, start_fact
from .times import with_stamps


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

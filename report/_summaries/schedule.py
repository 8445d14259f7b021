"""Schedules and their verdicts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

from ...inputs._interface import Clock
from ...mpc import NetResult, PlantResult, Rescheduling
from ...mpc._interface import OrderStatus
from ...plant import Batch, Plant, Validation
from ...plant._interface import clock_of
from ...units import Profile
from .changes import change_fact, change_parts
from .hedge import chances_trade_off, hedge_facts, hedge_tables
from .lateness import late_table, order_fact, status_table
from .load import load_table
from .orders import allocation_notes, is_named, order_table, planned_service
from .parts import Facts, Summary, Table, Text, Title, notes
from .products import batch_tags
from .rules import loss_tables, rule_facts, rule_tables
from .times import moment, with_stamps
from .unit import PROFILE_HEADS, profile_rows

_MOST_EXPOSURES, _MOST_STEPS = 10, 60
SMALL = 40
"""The most batches, and the most orders, of a small schedule."""
_APPROACHES = {"sra": "standard recipes", "ia": "free durations", "ooa": "all dynamics at once"}
_BEST_EFFORT = Text("Best effort: the schedule below does not keep every order.", "warning")
_JUDGES = {
    "checker": "replayed every batch from the plant's data alone: units, stocks, orders and "
    "utilities, with each control profile integrated anew",
    "event-point model": "accepted these times and sizes as a solution of a MILP of the plant",
    "SNAKES": "replayed every firing on its own model of the net, up to the goal",
}


def is_small(result: PlantResult) -> bool:
    return len(result.batches) <= SMALL and len(result.plant.orders) <= SMALL


def schedule_parts(result: PlantResult | NetResult) -> Summary:
    """All that is said of a schedule or a new plan. A terminal may show less of it."""
    yield Title(result.plant.name if isinstance(result, PlantResult) else result.net.name)
    if not result.found:
        yield Text(f"No schedule ({result.status}). {result.reason}", "bad")
    if not result.found and isinstance(result, PlantResult) and (best := result.best_effort):
        yield _BEST_EFFORT
        said = tuple(dict.fromkeys(result.notes + best.notes))
        yield from _parts(best, said, result.interrupted)
        return
    if isinstance(result, PlantResult) and is_best_effort(result):
        yield _BEST_EFFORT
    shared = allocation_notes(result) if isinstance(result, PlantResult) else []
    yield from _parts(result, [*result.notes, *shared], result.interrupted)


def is_best_effort(result: PlantResult) -> bool:
    return bool(result.unmet) and not isinstance(result, Rescheduling)


def _parts(result: PlantResult | NetResult, said: Sequence[str], interrupted: bool) -> Summary:
    problem = result.plant if isinstance(result, PlantResult) else result.net
    clock = clock_of(problem)
    aim = problem.objective if isinstance(problem, Plant) else "makespan"
    if result.found and isinstance(result, PlantResult):
        yield from batch_tables(result.plant, result.batches, result.orders)
        yield _order_table(result)
        yield status_table(result)
        yield load_table(result)
        yield from rule_tables(result.plant, result.validation)
        yield exposure_table(result)
        yield from hedge_tables(result)
        yield _facts(result, aim, clock)
        yield from hedge_facts(result)
        yield from checks(result.plant, result.validation, result.validated_by)
    elif result.found and isinstance(result, NetResult):
        yield from _firing_tables(result)
        yield _facts(result, aim, clock)
        yield from checks(None, None, result.validated_by)
    if front := result.trade_off:
        heads = [aim + f" ({problem.time_unit})" * (aim == "makespan"), "probability"]
        caption = f"The least risk for each {aim}" + " (as far as found)" * (not front.complete)
        yield Table("Risk", heads, front.points, caption, whole=True)
    if isinstance(result, PlantResult):
        yield from chances_trade_off(result)
    yield from notes(said)
    if interrupted:
        yield Text("The search was interrupted.", "warning")
    if result.found and isinstance(result, PlantResult):
        yield from change_parts(result)
    if result.found and result.reason:
        yield Text(result.reason, "bad")


def batch_tables(
    plant: Plant, batches: Sequence[Batch], orders: Sequence[OrderStatus] = ()
) -> Summary:
    if not batches:
        yield Text("The schedule has no batches.")
        return
    numbered, clock = list(enumerate(batches, start=1)), clock_of(plant)
    utilities = [name for name in plant.utilities if any(name in b.uses for b in batches)]
    odd, pins = any(map(deviation_words, batches)), any(batch.pinned for batch in batches)
    tags = batch_tags(plant, batches, orders)
    times = [f"{key} ({plant.time_unit})" for key in ("start", "end")]
    heads = ["batch", "task", "unit", *times, "size", *utilities, *["deviation"] * odd]
    heads += ["pinned"] * pins
    rows = [
        [k, b.task, b.unit, b.start, b.end, b.size, *map(b.uses.get, utilities)]
        + [deviation_words(b)] * odd
        + ["yes" * b.pinned] * pins
        for k, b in numbered
    ]
    yield with_stamps(Table("Batches", heads, rows, tags=tags), clock, (3, 4), ("from", "to"))
    yield _end_table(batches)
    steps = [[k, s.name, s.start, s.end] for k, b in numbered for s in b.steps]
    tags = [tags[k - 1] for k, b in numbered for _ in b.steps]
    table = Table("Steps", ["batch", "step", *times], steps, most=_MOST_STEPS, tags=tags)
    yield with_stamps(table, clock, (2, 3), ("from", "to"))
    yield _profile_table(batches)


def _end_table(batches: Sequence[Batch]) -> Table:
    """What the recipes have decided. Batches are counted from 1 here, as in the table above."""
    words = {"consumes": "takes ", "produces": "gives ", "properties": "", "inherits": "with "}
    names = dict.fromkeys((key, name) for key in words for b in batches for name in getattr(b, key))
    draws = any(batch.source is not None for batch in batches)
    rows = [
        [k, b.task, *[None if b.source is None else b.source + 1] * draws]
        + [getattr(b, key).get(name) for key, name in names]
        for k, b in enumerate(batches, start=1)
        if b.source is not None or any(getattr(b, key) for key in words)
    ]
    heads = [
        "batch",
        "task",
        *["draws on batch"] * draws,
        *(words[key] + name for key, name in names),
    ]
    return Table("Batches", heads, rows, "Amounts and properties that the recipes decide")


def _profile_table(batches: Sequence[Batch]) -> Table:
    """Batches whose profiles read the same share their rows."""
    alike: dict[tuple[tuple[object, ...], ...], list[int]] = {}
    for number, batch in enumerate(batches, start=1):
        rows = (row for _, profile in profiles(batch) for row in profile_rows(profile))
        shown = (tuple(float(f"{c:.4g}") if isinstance(c, float) else c for c in r) for r in rows)
        alike.setdefault(tuple(shown), []).append(number)
    shapes = [[_some(numbers), *row] for shape, numbers in alike.items() for row in shape]
    caption = "Control profiles, by share of each batch's duration"
    return Table("Controls", ["batch", *PROFILE_HEADS], shapes, caption, digits=4)


def _some(numbers: Sequence[int]) -> str:
    if len(numbers) <= 3:
        return ", ".join(map(str, numbers))
    return f"{numbers[0]} and {len(numbers) - 1} more"


def _order_table(result: PlantResult) -> Table:
    """For a terminal, which shows all orders only if they are few, and then only if one is late
    or if they have ids or labels."""
    if is_best_effort(result) or not is_small(result):
        return late_table(result)
    services = planned_service(result)
    shown = any(service.short or is_named(service.order) for service in services)
    table = replace(order_table(result.plant, services, None if shown else 0), on_page=False)
    causes = {order.order: order.cause.text for order in result.orders if order.cause}
    if not causes:
        return table
    if not (shown and causes.keys() <= {service.number for service in services}):
        return late_table(result)
    pairs = zip(table.rows, services, strict=True)
    rows = [[*row, causes.get(service.number or 0)] for row, service in pairs]
    return replace(table, heads=[*table.heads, "cause"], rows=rows, remarks=True)


def profiles(batch: Batch) -> Iterator[tuple[float, Profile]]:
    """The control profile of a batch or those of its steps, each with its start."""
    if batch.controls:
        yield batch.start, batch.controls
    yield from ((step.start, step.controls) for step in batch.steps if step.controls)


def deviation_words(batch: Batch) -> str:
    if not (deviation := batch.deviation):
        return ""
    words = [
        deviation.stopped,
        deviation.delay and f"delay {deviation.delay:.4g}",
        deviation.yield_ != 1 and f"yield {deviation.yield_:.4g}",
    ]
    words += ["uneven flow"] * bool(deviation.flowed) + ["overtime"] * deviation.overtime
    words += [
        f"{out.amount:.4g} of {name} at {out.time:.4g}" for name, out in deviation.outputs.items()
    ]
    words += deviation.missed
    return ", ".join(word for word in words if isinstance(word, str))


def exposure_table(result: PlantResult) -> Table:
    carriers = sorted(result.exposures, key=lambda exposure: -exposure.probability)
    rows = [[e.batch, e.task, e.unit, e.probability, e.alone] for e in carriers[:_MOST_EXPOSURES]]
    more = f" ({len(rows)} of {len(carriers)})" * (len(rows) < len(carriers))
    heads = ["batch", "task", "unit", "fails first", "fails"]
    return Table("Risk", heads, rows, f"The risk lies in these batches{more}", digits=3)


def _firing_tables(result: NetResult) -> Summary:
    rows = []
    for time, together in groupby(result.firings, key=lambda firing: firing.time):
        runs = groupby(firing.transition for firing in together)
        counts = [(name, len(list(repeats))) for name, repeats in runs]
        rows.append([time, ", ".join(name + (f" x{n}" if n > 1 else "") for name, n in counts)])
    yield Table("Firings", [f"time ({result.net.time_unit})", "fires"], rows)
    if not rows:
        yield Text("The net is already at its goal.")
    carriers: dict[tuple[str, str], list[float | None]] = {}
    for exposure in result.exposures:
        key = exposure.transition, ", ".join(exposure.threats)
        carriers.setdefault(key, []).append(exposure.probability)
    shares = [
        [*key, len(risks), None if None in risks else sum(filter(None, risks), 0.0)]
        for key, risks in carriers.items()
    ]
    heads = ["firing", "exposed to", "waits", "probability"]
    yield Table("Risk", heads, shares, "The risk lies in the waits for these firings", digits=4)


def _facts(result: PlantResult | NetResult, aim: str, clock: Clock) -> Facts:
    lines = {"Status": f"{result.status}, after {result.seconds:.2f} s"}
    if aim == "profit":
        lines["Profit"] = f"{result.objective:.7g}"
    if isinstance(result, PlantResult):
        lines |= _plant_facts(result)
    lines |= start_fact(clock)
    lines["Makespan"] = moment(clock, result.makespan or 0.0, 7)
    if result.bound is not None and result.status != "optimal":
        scope = f", for {result.bound_scope} only" if result.bound_scope else ""
        side = "at most" if aim == "profit" else "at least"
        lines["Bound"] = f"{aim} {side} {result.bound:.7g}{scope}"
    if (risk := result.risk) and (risk.belief or risk.probability):
        chance = "a failure of unknown rate can upset it"
        if risk.probability is not None:
            chance = f"probability {risk.probability:.4g}, approximation {risk.approximation:.4g}"
        lines["Risk"] = f"{chance}, belief {risk.belief:.4g}"
    lines["Checked"] = f"valid ({', '.join(result.validated_by)})"
    if isinstance(result, PlantResult) and is_best_effort(result):
        lines["Status"] = "best effort"
        lines["Checked"] += ", but for the orders that it misses"
    return Facts(lines)


def _plant_facts(result: PlantResult) -> dict[str, str]:
    """Where the tables are too long to be taken in, these sum them up."""
    lines = rule_facts(result.plant, result.validation)
    if is_small(result) or not result.validation:
        return lines
    if account := [f"{name} {value:+.7g}" for name, value in _account(result.validation)]:
        lines.pop("Stock costs", None)
        lines = {"Made of": ", ".join(account)} | lines
    pins, washes = sum(batch.pinned for batch in result.batches), len(result.changeovers)
    words = f"{len(result.batches):,}" + f" ({pins:,} pinned)" * bool(pins)
    words += f", with {washes:,} changeover{'s' * (washes > 1)}" * bool(washes)
    return lines | order_fact(result) | {"Batches": words} | change_fact(result)


def start_fact(clock: Clock) -> dict[str, str]:
    zone = f" {clock.start.tzname()}" if clock.start and clock.start.tzinfo else ""
    return {"Start": f"{clock.stamp(0.0)}{zone}"} if clock.start else {}


def checks(
    plant: Plant | None, verdict: Validation | None, judges: Sequence[str], caption: str = ""
) -> Summary:
    """For the page alone: what each of the `judges` did, and the checker's account."""
    rows: list[list[Any]] = [[judge, _JUDGES.get(judge, "")] for judge in judges]
    yield Table("Validation", ["checked by", "how"], rows, caption, most=0)
    if plant and verdict:
        yield Table("Validation", ["broken"], [[text] for text in verdict.violations], most=0)
        if account := _account(verdict):
            rows = [*account, ["profit", verdict.objective]]
            yield Table("Validation", ["the checker's account", "amount"], rows, digits=7, most=0)


def _account(verdict: Validation) -> list[list[Any]]:
    account = verdict.account if verdict._aim == "profit" else {}
    return [
        [key.replace("_", " "), value if key == "materials" else -value]
        for key, value in account.items()
        if value
    ]


def comparison_summary(results: Mapping[str, PlantResult]) -> Summary:
    aim, base, rows = results["sra"].plant.objective, results["sra"].objective, []
    for key, r in results.items():
        gain = None if base is None or r.objective is None else r.objective - base
        rows.append([key, _APPROACHES[key], r.objective, gain, len(r.batches), r.seconds])
    yield Table("Approaches", ["approach", "", aim, "against sra", "batches", "seconds"], rows)
    yield from (Text(f"{key}: {r.reason}", "bad") for key, r in results.items() if not r.found)
    if any(result.interrupted for result in results.values()):
        yield Text("The comparison was interrupted.", "warning")


def judged(valid: bool, violations: Sequence[str]) -> Summary:
    if valid:
        yield Text("The schedule is valid.", "good")
    else:
        yield Text("The schedule is not valid:", "bad")
        yield from (Text(f"- {violation}") for violation in violations)


def validation_summary(verdict: Validation) -> Summary:
    yield from judged(verdict.valid, verdict.violations)
    if count := verdict.deviations:
        yield from notes([f"{count} of its batches differ from their recipes, as it says."])
    yield from notes(verdict.notes)
    yield from loss_tables(verdict, None)
    yield Facts({verdict._aim.capitalize(): f"{verdict.objective:.7g}"})
    yield Table("Validation", ["of which", "amount"], _account(verdict), digits=7)

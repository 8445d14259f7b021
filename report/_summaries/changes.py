"""What a plan changes of the schedule that it started from, or of the one in force."""

from collections import Counter

from ...inputs._interface import Clock
from ...mpc import PlantResult, Rescheduling
from ...mpc._interface import Change
from ...plant import Batch
from ...plant._interface import clock_of
from .parts import Summary, Table, Tags, Text, notes
from .times import moment

_MAJOR = frozenset({"added", "dropped", "terminated", "unit"})
_WORDS = {"unit": "on another unit", "start": "moved", "size": "resized", "length": "retimed"}


def _brief(batch: Batch | None, clock: Clock) -> str:
    if batch is None:
        return ""
    start, end = (clock.stamp(time) or f"{time:.5g}" for time in (batch.start, batch.end))
    if " " in start:  # the day is said once
        end = end.removeprefix(start[: start.index(" ") + 1])
    return f"{batch.size:.5g} on {batch.unit}, {start} to {end}"


def _task(change: Change) -> str:
    return next(batch.task for batch in (change.before, change.after) if batch)


def change_parts(result: PlantResult) -> Summary:
    if isinstance(result, Rescheduling):
        now = result.snapshot
        since = moment(clock_of(result.plant), now.time)
        yield from _listed(result, f"Changes, from {since} on", "Nothing changes.")
        yield from _repair_and_search(result)
        if now.time and not (now.done or now.running or now.planned or now.stocks):
            idle = "Nothing is known to have run before the snapshot"
            yield from notes([f"{idle}; --schedule gives the old plan."])
    elif result._started:
        given = "the schedule that it started from"
        yield from _listed(result, f"Changes to {given}", f"Nothing changes in {given}.")
        if repair := result.repair:
            value = f"a {result.plant.objective} of {repair.objective:.7g}"
            count = f"{len(repair.changes):,} change" + "s" * (len(repair.changes) != 1)
            yield Text(f"That schedule was not valid. Its least repair has {count}, and {value}.")


def change_fact(result: PlantResult) -> dict[str, str]:
    """Each change counts once, as the first of its kinds."""
    kinds = Counter(change.kinds[0] for change in result.changes)
    counts = (f"{count:,} {_WORDS.get(kind, kind)}" for kind, count in kinds.most_common())
    return {"Changes": ", ".join(counts)} if kinds else {}


def repair_fact(result: PlantResult) -> dict[str, str]:
    """A new plan's table of plans in one line, if the search has changed more."""
    repair = result.repair
    if not (isinstance(result, Rescheduling) and result.snapshot.planned and repair):
        return {}
    words = f"the least one has a {result.plant.objective} of {repair.objective:.7g}"
    words += f" (changes {len(repair.changes):,}, orders missed {len(repair.unmet):,})"
    return {"Repair": words} if repair.batches != result.batches else {}


def narrow_rows(result: PlantResult) -> list[list[str]]:
    """The changes without the batches' ends. Those to the work come before those to its times."""
    clock = clock_of(result.plant)

    def side(batch: Batch | None, change: Change) -> str:
        if batch is None:
            return ""
        key, time = ("to", batch.end) if change.kinds == ["length"] else ("at", batch.start)
        return f"{batch.size:.5g} on {batch.unit} {key} {clock.stamp(time) or f'{time:.5g}'}"

    changes = sorted(result.changes, key=lambda change: _MAJOR.isdisjoint(change.kinds))
    return [[_task(c), c.kinds[0], side(c.before, c), side(c.after, c)] for c in changes]


def _listed(result: PlantResult, caption: str, otherwise: str) -> Summary:
    clock = clock_of(result.plant)
    rows = [
        [_task(c), ", ".join(c.kinds), _brief(c.before, clock), _brief(c.after, clock)]
        for c in result.changes
    ]
    tags = [Tags(units=[b.unit for b in (c.before, c.after) if b]) for c in result.changes]
    yield Table("Changes", ["task", "change", "was", "is"], rows, caption, tags=tags)
    if not rows:
        yield Text(otherwise)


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

"""A unit's controllers side by side."""

import statistics

from ...units import Campaign, LoopResult
from .parts import Summary, Table, Text, Title
from .unit import optimum_summary

_MOST_ROWS = 12


def loop_summary(result: LoopResult) -> Summary:
    yield Title(result.problem.name)
    if result.campaign:
        yield _best_campaign(result.campaign)
    yield _totals(result)
    yield from _scores(result)
    for name, run in result.runs.items():
        keys = ("control", "kind", "holds", "until", "planned_end")
        rows = [[arc[key] for key in keys] for arc in run.arcs]
        heads = ["control", "arc", "holds", "until", "planned end"]
        yield Table("Arcs", heads, rows, f"The arcs that {name} follows")
    yield from _batches(result)
    notes = [f"{name} {text}." for name, run in result.runs.items() for text in run.missed]
    notes += [f"{n} had {r.failures} failed moves." for n, r in result.runs.items() if r.failures]
    yield from [Text(note, "warning") for note in notes] or [Text("No condition is missed.")]
    if result.interrupted:
        yield Text("It was stopped early: this is what was done by then.", "warning")


def _best_campaign(campaign: Campaign) -> Text:
    batch = campaign.batch
    each = f"{campaign.batches} batches of {batch.duration:.6g} {batch.problem.time_unit}"
    return Text(f"The best campaign has {each}, and earns {campaign.income:.7g} on the model.")


def campaign_summary(campaign: Campaign) -> Summary:
    yield from optimum_summary(campaign.batch)
    yield _best_campaign(campaign)


def _totals(result: LoopResult) -> Table:
    problem, runs = result.problem, result.runs.values()
    columns: dict[str, list[float | None]] = {
        f"duration ({problem.time_unit})": [run.duration for run in runs],
        "objective": [
            None if problem.maximize and not problem.income else r.objective for r in runs
        ],
        "income": [run.income for run in runs],
        "campaign": [
            r.income and c.batches * r.income if (c := result.campaign) else None for r in runs
        ],
        "output": [run.output if problem.output else None for run in runs],
        "off spec": [run.off_spec if problem.specs else None for run in runs],
        **{name: [run.uses.get(name) for run in runs] for name in problem.model.uses},
        "violations": [len(run.violations) for run in runs],
        "ms a move": [round(1e3 * statistics.median(r.move_seconds or [0.0]), 2) for r in runs],
    }
    columns = {head: cells for head, cells in columns.items() if set(cells) != {None}}
    rows = list(zip(result.runs, *columns.values(), strict=True))
    return Table("Controllers", ["controller", *columns], rows, digits=6)


def _scores(result: LoopResult) -> Summary:
    for variable in dict.fromkeys(name for run in result.runs.values() for name in run.scores):
        rows = [
            [
                *(name, s.iae, s.ise, s.itae, s.rise),
                None if s.overshoot is None else round(100 * s.overshoot, 2),
                None
                if s.settles is None
                else f"{s.settling:.4g}"
                if s.settles
                else "never settles",
            ]
            for name, run in result.runs.items()
            if (s := run.scores.get(variable))
        ]
        heads = [variable, "IAE", "ISE", "ITAE", "rise", "overshoot (%)", "settling"]
        filled = [k for k in range(len(heads)) if any(row[k] is not None for row in rows)]
        cells = [[row[k] for k in filled] for row in rows]
        yield Table("Controllers", [heads[k] for k in filled], cells, digits=4)


def _batches(result: LoopResult) -> Summary:
    histories = result.history.values()
    if (count := max(map(len, histories))) < 2:
        return
    problem = result.problem
    key = "objective" if problem.maximize or problem.minimize else "duration"
    numbers = [k for k in range(count) if k < _MOST_ROWS - 1 or k == count - 1]
    rows: list[list[object]] = [
        [str(k + 1), *(lines[k][key] if k < len(lines) else None for lines in histories)]
        for k in numbers
    ]
    values = ([line[key] for line in lines if line[key] is not None] for lines in histories)
    rows.append(["mean", *(statistics.fmean(known) if known else None for known in values)])
    rows.append(["with a miss", *(sum(bool(line["missed"]) for line in h) for h in histories)])
    caption = f"The {key} from batch to batch; all else is of the last one"
    yield Table("From batch to batch", ["batch", *result.history], rows, caption)

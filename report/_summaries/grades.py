"""Schedules of grades, their transitions, their verdicts and their runs."""

from collections.abc import Mapping, Sequence

from ...mpc import GradeResult, GradeSimulation
from ...plant import GradePlant, Slot
from ...plant._interface import SlotValidation
from ...recipes import TransitionTable
from .parts import Facts, Summary, Table, Text, Title, notes
from .schedule import judged, start_fact
from .times import with_stamps

_JUDGES = {
    "SNAKES": "replayed the order and the times of the slots on its own model of the net",
    "slot MILP": "accepted this order and these amounts, at the same plan profit",
    "checker": "replayed every slot from the plant's data alone, with each transition that came "
    "from the model integrated anew",
}
_PHASES = {1: "segregated", 2: "segregated", 3: "integrated", 4: "integrated"}
_CUT_SHORT = 1e-6
"""A run was cut short if it lacks more than this share of the horizon."""


def grades_summary(result: GradeResult) -> Summary:
    plant = result.plant
    yield Title(plant.name)
    if not result.found:
        yield Text(f"No schedule ({result.status}). {result.reason}", "bad")
    else:
        yield _slot_table(plant, result.slots)
        counts = [[c.slots, c.plan_profit, "filtered" * c.filtered] for c in result.counts]
        caption = "The slot model's best for each number of slots"
        yield Table("Validation", ["slots", "plan profit", ""], counts, caption, digits=7)
        lines = {"Status": f"{result.status}, after {result.seconds:.2f} s"}
        lines |= _profits(result.objective, result.realised_profit, result.off_spec)
        lines |= start_fact(plant._clock)
        if result.bound is not None and result.status != "optimal":
            scope = f", for {result.bound_scope} only" if result.bound_scope else ""
            lines["Bound"] = f"plan profit at most {result.bound:.7g}{scope}"
        yield Facts(lines | {"Checked": f"valid ({', '.join(result.validated_by)})"})
        judges = [[judge, _JUDGES[judge]] for judge in result.validated_by]
        yield Table("Validation", ["checked by", "how"], judges, most=0)
        assert isinstance(result.validation, SlotValidation)
        yield _account(result.validation, most=0)
    yield from notes(result.notes)
    if result.interrupted:
        yield Text("The search was interrupted.", "warning")


def _profits(plan: float | None, realised: float | None, off_spec: float | None) -> dict[str, str]:
    return {
        "Plan profit": f"{plan:.7g} (storage from each slot's end; this is optimised)",
        "Realised profit": f"{realised:.7g} (storage also while the stock builds up)",
        "Off-spec": f"{off_spec:z.6g}",
    }


def _slot_table(plant: GradePlant, slots: Sequence[Slot], caption: str = "") -> Table:
    times = [f"{key} ({plant.time_unit})" for key in ("start", "on spec", "end")]
    rows = [
        [k, s.grade, s.start, s.end - s.amount / plant._flow(s.grade), s.end, s.amount]
        for k, s in enumerate(slots, start=1)
    ]
    table = Table("Slots", ["slot", "grade", *times, "amount"], rows, caption)
    return with_stamps(table, plant._clock, (2, 4), ("from", "to"))


def _account(verdict: SlotValidation, most: int | None = None) -> Table:
    rows = [
        [key.replace("_", "-"), -value if key in ("feed", "storage") else value]
        for key, value in verdict.account.items()
        if value
    ]
    return Table("Validation", ["of the plan profit", "amount"], rows, digits=7, most=most)


def slots_verdict(verdict: SlotValidation) -> Summary:
    yield from judged(verdict.valid, verdict.violations)
    yield Facts(_profits(verdict.objective, verdict.realised_profit, verdict.off_spec))
    yield _account(verdict)


def transitions_summary(table: TransitionTable) -> Summary:
    plant, grades = table.plant, list(table.plant.grades)
    yield Title(plant.name)
    names = list(next(iter(table.steady.values()), ()))[:12]
    rows = [[grade, *(values[name] for name in names)] for grade, values in table.steady.items()]
    yield Table("Steady states", ["grade", *names], rows, "Steady states")
    data = table.to_dict()
    times = [[grade, *row.values()] for grade, row in data["times"].items()]
    if plant.initial_state or plant.initial_times:
        times.append(["initial state", *data["initial_times"].values()])
    solved = sum(before is not None or not plant.initial for before, _ in table.transitions)
    caption = f"Transition times ({plant.time_unit}); {solved} were worked out on the model"
    yield Table("Transitions", ["from \\ to", *grades], times, caption, digits=4)
    yield from notes(table.notes)


def _settings(run: GradeSimulation) -> str:
    return f"{_PHASES[run.phase]}, {'reactive' if run.replans else 'fixed'}"


def grade_run_summary(run: GradeSimulation) -> Summary:
    plant, unit = run.plant, run.plant.time_unit
    yield Title(plant.name)
    if run.reason:
        yield Text(run.reason if run.plans else f"No schedule. {run.reason}", "bad")
    if not run.plans:
        return
    plans = [
        [p.time, p.cause, ", ".join(f"{s.grade}: {s.amount:.5g}" for s in p.slots)]
        for p in run.plans
    ]
    table = Table("Plans", [f"time ({unit})", "cause", "plan"], plans, "Plans")
    yield with_stamps(table, plant._clock, (0,), ("on",))
    rows = [
        [grade, of_grade[0].start, of_grade[-1].end, amount]
        for grade, amount in run.amounts.items()
        if (of_grade := [made for made in run.output if made.grade == grade])
    ]
    heads = ["grade", f"first ({unit})", f"last ({unit})", "amount"]
    yield Table("Output", heads, sorted(rows, key=lambda row: row[1]), "Made on spec")  # type: ignore[arg-type, return-value]
    first, control = run.plans[0], "the model, under control"
    yield Facts(
        {
            "Phase": f"{run.phase}: {_settings(run)}",
            "Unit": control if run.controlled else "the table of times",
            "Realised profit": f"{run.realised_profit:.7g}",
            "First plan": f"realised profit {first.realised_profit:.7g}, "
            f"plan profit {first.plan_profit:.7g}",
            "Off-spec": f"{run.off_spec:z.6g}",
        }
    )
    yield from (Text(f"The unit {text}.", "bad") for text in run.violations)
    yield from notes([f"The controller failed at {run.failures} moves."] * bool(run.failures))
    yield from notes(run.notes)
    if run.end < plant.horizon * (1 - _CUT_SHORT):
        yield Text(
            f"The run ends at {run.end:.5g} {unit}, and its profit is up to then.", "warning"
        )


def grade_runs_summary(runs: Mapping[str, GradeSimulation]) -> Summary:
    rows = [
        [
            name,
            run.phase,
            _settings(run),
            run.realised_profit,
            run.off_spec,
            len(run.plans),
            run.end,
        ]
        for name, run in runs.items()
    ]
    heads = ["scenario", "phase", "", "realised profit", "off-spec", "plans", "until"]
    yield Table("Scenarios", heads, rows, digits=6)
    yield from (Text(f"{name}: {run.reason}", "bad") for name, run in runs.items() if run.reason)

"""What `check`, `recipe` and `simulate` do with a grade file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ._session import Session, saving

Phases = Annotated[
    list[int] | None,
    Option(metavar="1..4", help="For grades: the phase of integration. May be repeated."),
]
Control = Annotated[
    bool | None,
    Option(help="For grades: run the model under control.  [default: if there is one]"),
]


def kind_of(file: Path) -> str | None:
    """What a file's keys say that it holds; None for one whose reader will have its say."""
    from ..inputs import InputError
    from ..inputs._interface import Document

    try:
        return Document(file).kind
    except InputError:
        return None


def check(session: Session, file: Path, schedule_file: Path, horizon: float | str | None) -> None:
    with session.working() as progress:
        from ..plant import check_slots, load_grades, load_slots
        from ..plant._interface import located
        from ..recipes._interface import with_transitions
        from ..report._interface import slots_verdict
        from ._terminal import show

        plant = load_grades(file)
        plant = plant if horizon is None else plant.replace(horizon=horizon)
        slots = load_slots(schedule_file, plant)
        with located(file):
            verdict = check_slots(plant, with_transitions(plant, slots, progress))
    session.answer(verdict.to_dict(), lambda: show(slots_verdict(verdict)), yes=verdict.valid)


def transitions(session: Session, file: Path, workers: int, cluster: str | None) -> None:
    with session.working() as progress:
        from ..recipes import grade_transitions
        from ..report._interface import transitions_summary
        from ._terminal import show

        table = grade_transitions(file, workers=workers, cluster=cluster, progress=progress)
    session.answer(table.to_dict(), lambda: show(transitions_summary(table)), saving(table))


def simulate(
    session: Session, file: Path, scripts: Sequence[Path], phases: Sequence[int], **options: Any
) -> None:
    """One run for each file of events and each phase."""
    with session.working() as progress:
        from ..mpc import GradeSimulation, simulate_grades
        from ..report._interface import grade_run_summary, grade_runs_summary
        from ._terminal import show

        runs: dict[str, GradeSimulation] = {}
        scenarios = {f"{k}-{path.stem}": path for k, path in enumerate(scripts, 1)}
        for name, script in scenarios.items() or [(file.stem, None)]:
            for phase in phases or [4]:
                if not any(run.interrupted for run in runs.values()):
                    run = simulate_grades(file, script, phase=phase, progress=progress, **options)
                    runs[f"{name}-phase-{phase}" if len(phases) > 1 else name] = run
    ran = not any(run.reason for run in runs.values())
    if max(len(scripts), len(phases)) <= 1:
        session.answer(run.to_dict(), lambda: show(grade_run_summary(run)), saving(run), ran)
        return

    def save(folder: Path) -> list[Path]:
        return [path for name, run in runs.items() for path in saving(run)(folder / name)]

    data = {"scenarios": [{"name": name} | run.to_dict() for name, run in runs.items()]}
    session.answer(data, lambda: show(grade_runs_summary(runs)), save, ran)

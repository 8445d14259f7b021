"""The best schedule of a tiny plant with steps: the checker tries each timetable in whole hours."""

from collections import defaultdict

from petriplant.plant import Batch, StepRun, check


def _runs(steps, earliest, horizon, fouled, first=True):
    """Every way to time some steps. One in a transfer may last as long as its partner."""
    if not steps:
        yield ()
        return
    step = steps[0]
    hours = int(step.duration.evaluate({"size": 0.0}) + step.fouling * fouled)
    latest = horizon if first else int(min(horizon, earliest + step.longest_wait))
    for start in range(earliest, latest + 1):
        for end in range(start + hours, start + (max(hours, 2) if _is_tied(step) else hours) + 1):
            if end <= horizon:
                for rest in _runs(steps[1:], end, horizon, fouled, False):
                    yield (StepRun(step.name, start, end), *rest)


def _is_tied(step):
    return bool(step.sends or step.receives)


def _timetables(plant, name, free=0, count=0):
    """Every sequence of batches on one unit."""
    yield ()
    unit = plant.units[name]
    fouled = count % unit.cleaning.every if unit.cleaning else count
    for task in (task for task, spec in plant.tasks.items() if name in spec.units):
        for runs in _runs(plant.tasks[task].steps, free, int(plant.horizon), fouled):
            batch = Batch(task, name, runs[0].start, runs[-1].end, unit.batch[1], steps=runs)
            for rest in _timetables(plant, name, batch.end, count + 1):
                yield (batch, *rest)


def _transfers(plant, batches):
    steps = (zip(batch.steps, plant.tasks[batch.task].steps, strict=True) for batch in batches)
    return tuple(
        (run.start, run.end) for of_batch in steps for run, step in of_batch if _is_tied(step)
    )


def schedules(plant):
    """All of them for one or two units, but for those whose transfers do not meet."""
    first, *others = ([*_timetables(plant, name)] for name in plant.units)
    partners = defaultdict(list)
    for timetable in others[0] if others else [()]:
        partners[_transfers(plant, timetable)].append(timetable)
    return [one + other for one in first for other in partners[_transfers(plant, one)]]


def best_objective(plant, candidates):
    """The highest profit or the shortest makespan; None if no candidate is valid."""
    verdicts = (check(plant, batches) for batches in candidates)
    values = (verdict.objective for verdict in verdicts if verdict.valid)
    return (max if plant.objective == "profit" else min)(values, default=None)

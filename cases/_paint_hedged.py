"""The paint week under failures: its nominal plan, a hedged one, and planning again."""

from collections.abc import Iterator
from typing import Any

from ..plant import load_plant
from ..runs import Sample
from ._study import Figure, Study

SUMMARY = "The paint week under failures: the nominal, the hedged and the replanned plan"
REMARKS = (
    "A disperser fails after 150 busy hours on average and stands for 4, and a line after 40 for "
    "1.5. All plans meet the same failures. A repaired plan is only shifted right; a replanned one "
    "is planned again after each failure. Each figure with 'error' is half of a 95 % interval."
)
_WORK, _RUNS, _REPLANNED_RUNS = 8000, 2000, 60
"""The hedge gets four times the work. A time limit of the user's takes the place of both."""


def _error(interval: tuple[float, float] | None) -> float | None:
    return interval and (interval[1] - interval[0]) / 2


def figures(study: Study) -> Iterator[Figure]:
    plant, timed = load_plant(study.file("paint.yaml")), bool(study.time_limit)
    nominal = study.schedule("nominal", plant, work_limit=None if timed else _WORK)
    options: dict[str, Any] = {"hedge": "mean", "start": nominal.batches, "workers": study.workers}
    hedged = study.schedule("hedged", plant, work_limit=None if timed else 4 * _WORK, **options)
    for name, plan in (("nominal", nominal), ("hedged", hedged)):
        yield Figure(f"{name}_planned", plan.objective)
        # Another seed, so that these runs had no part in choosing the plan.
        options = {"schedule": plan.batches, "seed": study.seed + 1}
        runs = study.risk(f"{name}-repaired", plant, policy="repair", runs=_RUNS, **options)
        yield Figure(f"{name}_repaired", runs.outcomes.objectives.mean)
        yield Figure(f"{name}_repaired_error", _error(runs.outcomes.objectives.interval))
        late = sum(runs.outcomes.runs - hits for hits in runs.outcomes.on_time)
        yield Figure(f"{name}_late_orders", late / max(1, runs.outcomes.runs))
        runs = study.risk(f"{name}-replanned", plant, runs=_REPLANNED_RUNS, **options)
        pairs = runs.outcomes.objectives.values, (runs.repaired or runs.kept).objectives.values
        gains = Sample(new - old for new, old in zip(*pairs, strict=True))
        yield Figure(f"{name}_replanning_gains", gains.mean)
        yield Figure(f"{name}_replanning_error", _error(gains.interval))

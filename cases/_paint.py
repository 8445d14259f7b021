"""A week of a paint plant, with shifts, shared tanks, filling lines and washes by colour."""

from collections.abc import Iterator

from ..plant import load_plant
from ._study import Figure, Study

SUMMARY = "A week of a paint plant: two shifts, six shared tanks and three filling lines"
REMARKS = (
    "Nothing has a price, so the profit is minus the cost of batches, washes and lateness. "
    "The best of a minute of greedy schedules by due date reaches -8222.5. No optimum is known."
)
_WORK = 8000
"""A time limit of the user's takes its place."""


def figures(study: Study) -> Iterator[Figure]:
    plant = load_plant(study.file("paint.yaml"))
    result = study.schedule("week", plant, work_limit=None if study.time_limit else _WORK)
    yield Figure("profit", result.objective)
    yield Figure("batches", len(result.batches) if result.found else None)

"""Six weeks of a plant of active ingredients, with crews, deliveries, quarantine and shelf life."""

from collections.abc import Iterator

from ..plant import load_plant
from ._study import Figure, Study

SUMMARY = "Six weeks of active ingredients: crews, one cleaning skid, quarantine and shelf life"
REMARKS = "The best of a minute of greedy schedules by due date earns 120100. No optimum is known."
_WORK = 8000
"""A time limit of the user's takes its place."""


def figures(study: Study) -> Iterator[Figure]:
    plant = load_plant(study.file("api-plant.yaml"))
    result = study.schedule("weeks", plant, work_limit=None if study.time_limit else _WORK)
    yield Figure("profit", result.objective)
    yield Figure("batches", len(result.batches) if result.found else None)

"""Two semi-batch reactors and three filters that need cleaning, by all three approaches."""

from collections.abc import Iterator

from ..plant import load_plant
from ._study import Figure, Study

SUMMARY = "Standard recipes, free durations and all dynamics at once, for three products"
REMARKS = (
    "The published schedules were limited to four event points and are not optimal. Ours are the "
    "best found, each verified on the true dynamics."
)
_WORK = 16_000
_PUBLISHED = {"sra": 31.9093, "ia": 38.3502, "ooa": 36.5287}


def figures(study: Study) -> Iterator[Figure]:
    plant = load_plant(study.file("reactors-filters.yaml"))
    for approach, published in _PUBLISHED.items():
        result = study.schedule(approach, plant, recipes=approach, method="tree", work_limit=_WORK)
        yield Figure(f"profit_{approach}", result.objective, published)

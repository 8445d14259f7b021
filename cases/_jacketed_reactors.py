"""Jacketed reactors and evaporators: stiff models on two stages, with two utilities."""

from collections.abc import Iterator

from ..plant import load_plant
from ._study import Figure, Study

SUMMARY = "Stiff models on two stages, whose use of coolant rises again with the duration"
REMARKS = (
    "The published profit rests on cubic fits and could not be reproduced. Ours is the best found, "
    "with every profile verified."
)


def figures(study: Study) -> Iterator[Figure]:
    plant = load_plant(study.file("jacketed-reactors.yaml"))
    result = study.schedule("ia", plant, method="tree", work_limit=10_000)
    yield Figure("profit", result.objective, 202.851)

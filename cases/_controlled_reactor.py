"""What feedback in each batch earns over open-loop recipes, on a reactor that is off its model."""

from collections.abc import Iterator

from ..plant import load_plant
from ._study import Figure, Study

SUMMARY = "A plant whose reactor differs from its model: recipes in open loop, and under NMPC"
REMARKS = "Means of 10 runs, with the same reactors. A batch that misses its condition is lost."


def figures(study: Study) -> Iterator[Figure]:
    plant = load_plant(study.file("controlled-reactor.yaml"))
    first = study.schedule("planned", plant, method="tree")
    yield Figure("planned", first.objective)
    blind = plant.tasks["react"].replace(controller="open_loop")
    for name, variant in (
        ("open_loop", plant.replace(tasks=plant.tasks | {"react": blind})),
        ("nmpc", plant),
    ):
        result = study.risk(name, variant, schedule=first.batches, runs=10)
        yield Figure(f"{name}_kept", result.kept.objectives.mean)
        yield Figure(f"{name}_replanned", result.outcomes.objectives.mean)

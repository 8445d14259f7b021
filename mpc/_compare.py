"""What flexible recipes are worth on one plant."""

from dataclasses import replace
from typing import Any

from ..inputs._interface import FilePath
from ..plant import Plant, load_plant
from ._result import PlantResult
from ._schedule import schedule


def compare_recipes(plant: Plant | FilePath, **options: Any) -> dict[str, PlantResult]:
    """Schedule a plant by `sra`, `ia` and `ooa`, each with the `options` of `schedule`.

    Each starts from the schedule of the one before. After Ctrl-C, the approaches that had not
    begun to search are left out.
    """
    plant = plant if isinstance(plant, Plant) else load_plant(plant)
    results: dict[str, PlantResult] = {}
    for approach in ("sra", "ia", "ooa"):
        try:
            result = results[approach] = schedule(plant, recipes=approach, **options)
        except KeyboardInterrupt:
            if not results:
                raise
            last = list(results)[-1]
            return results | {last: replace(results[last], interrupted=True)}
        options = options | ({"start": result.batches} if result.found else {})
        if result.interrupted:
            break
    return results

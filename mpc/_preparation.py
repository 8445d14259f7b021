"""What the search of a plant needs before its clock starts: its solvers."""

from importlib import import_module

from ..plant import Plant


def load_solvers(plant: Plant, method: str, matching: bool = False) -> None:
    """Import what the plant will need before the clock starts."""
    if method != "tree":
        import_module("..milp._program", __package__)
        import_module("scipy.sparse")
    if plant.orders or matching:
        import_module("scipy.optimize")
    if plant.models:
        import_module("scipy.integrate")
        import_module("..units._optimal.control", __package__)

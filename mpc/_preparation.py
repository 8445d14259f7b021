"""What the search of a plant needs before its clock starts: its solvers."""

from importlib import import_module

from ..plant import Plant


def load_solvers(plant: Plant, method: str, matching: bool = False) -> None:
    """Import what the plant will need before the clock starts."""
    if method != "tree":
        from ..milp._interface import PulpModel  # noqa: F401

        import_module("scipy.sparse")
    if plant.orders or matching:
        import_module("scipy.optimize")
    if plant.models:
        import_module("scipy.integrate")
        from ..units._interface import Optimiser  # noqa: F401

"""Schedule batch plants, and optimise how each batch is run, with timed Petri nets.

The everyday names are here, and each is loaded when it is first used. The rest of the API is in
the folders, such as `petriplant.plant` and `petriplant.units`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_FOLDERS = {
    "cases": ("sweep",),
    "inputs": ("InputError",),
    "mpc": ("diff", "reschedule", "risk", "schedule", "simulate"),
    "petri": ("Net", "analyze", "load_net"),
    "plant": ("Batch", "Plant", "check", "load_plant", "load_schedule", "load_snapshot"),
    "report": ("save",),
    "units": ("load_unit", "optimize"),
}

__all__ = [
    "Batch",
    "InputError",
    "Net",
    "Plant",
    "analyze",
    "check",
    "diff",
    "load_net",
    "load_plant",
    "load_schedule",
    "load_snapshot",
    "load_unit",
    "optimize",
    "reschedule",
    "risk",
    "save",
    "schedule",
    "simulate",
    "sweep",
]

if TYPE_CHECKING:
    from .cases import sweep
    from .inputs import InputError
    from .mpc import diff, reschedule, risk, schedule, simulate
    from .petri import Net, analyze, load_net
    from .plant import Batch, Plant, check, load_plant, load_schedule, load_snapshot
    from .report import save
    from .units import load_unit, optimize
else:  # hidden from type checkers, which would otherwise accept any misspelt name

    def __getattr__(name: str) -> object:
        for folder, names in _FOLDERS.items():
            if name in names:
                return getattr(import_module(f".{folder}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted([*globals(), *__all__])

"""A plant and a schedule as data, their files, and the checker."""

from ._check import Validation, check
from ._deviation import Deviation
from ._disturbance import Disturbance, load_disturbances
from ._grades import GradePlant, load_grades
from ._plant import Plant, load_plant
from ._schedule import Batch, ChangeoverRun, Expiry, Overtime, StepRun, TankUse
from ._schedule_files import load_schedule
from ._slot_check import check_slots
from ._slots import Slot, load_slots
from ._snapshot import Snapshot, load_snapshot

__all__ = [
    "Batch",
    "ChangeoverRun",
    "Deviation",
    "Disturbance",
    "Expiry",
    "GradePlant",
    "Overtime",
    "Plant",
    "Slot",
    "Snapshot",
    "StepRun",
    "TankUse",
    "Validation",
    "check",
    "check_slots",
    "load_disturbances",
    "load_grades",
    "load_plant",
    "load_schedule",
    "load_slots",
    "load_snapshot",
]

"""A schedule of grades as data, and its files."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from ..inputs import InputError
from ..inputs._interface import (
    Document,
    Duration,
    FilePath,
    Name,
    Number,
    Record,
    Table,
    has_columns,
    in_file,
    names_workbook,
    read_text,
    require_format,
    shown,
    under,
    unknown,
)
from ..units import Transition
from ._grades import GradePlant
from ._schedule import _Period, profile_of

COLUMNS = ("grade", "start", "end", "amount")
_KEY = re.compile(r"""\b(?:grade|slots)["']? *:""")


@dataclass(frozen=True, slots=True)
class Slot:
    """The unit heads for `grade` at `start`, and makes `amount` of it in the time before `end`.

    What leaves it earlier in the slot is off-spec. A `transition` stands in for a stated time.
    """

    grade: str
    start: float
    end: float
    amount: float
    transition: Transition | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The slot as it stands in JSON."""
        data = {key: getattr(self, key) for key in COLUMNS}
        return data | ({"transition": self.transition.to_dict()} if self.transition else {})


class _SavedTransition(Record):
    duration: Duration
    controls: dict[Name, tuple[Number, ...]]
    states: dict[Name, tuple[Number, ...]]
    before: dict[Name, Number]


def _transition(value: Any) -> Transition:
    if not isinstance(value, dict):
        raise InputError(f"expected the keys of a transition, not {shown(value)}.")
    record = _SavedTransition(**{str(key): entry for key, entry in value.items()})
    if (profile := profile_of(record.controls)) is None:
        raise InputError("needs a list under 'time', and one under each control.", ("controls",))
    return Transition(record.duration, profile, record.states, record.before)


class _SlotEntry(_Period):
    grade: Name
    amount: Number
    transition: Annotated[Any, BeforeValidator(_transition)] = None


def _read_slot(data: object, plant: GradePlant) -> Slot:
    if not isinstance(data, dict):
        raise InputError(f"expected the keys of a slot, not {shown(data)}.")
    slot = Slot(**dict(_SlotEntry(**{str(key): value for key, value in data.items()})))
    if slot.grade not in plant.grades:
        raise unknown("grade", slot.grade, plant.grades, ("grade",))
    return slot


def load_slots(path: FilePath, plant: GradePlant) -> tuple[Slot, ...]:
    """Read the slots of a JSON, YAML or CSV file, or of a workbook."""
    with in_file(path), plant._clock.reading():
        if names_workbook(path):
            return _from_table(path, None, plant)
        text = read_text(path)
        headed = not _KEY.search(text) and has_columns(text, ("grade", "amount"))
        if headed or Path(path).suffix.lower() in (".csv", ".tsv"):
            return _from_table(path, text, plant)
        return _from_document(Document(path, text), plant)


def _from_table(path: FilePath, text: str | None, plant: GradePlant) -> tuple[Slot, ...]:
    table = Table(
        path, text, required=COLUMNS, texts=("grade",), numbers=("amount",), times=("start", "end")
    )
    slots = []
    for row in table:
        with row.locating():
            keys = {"grade": row.name("grade", plant.grades), "amount": row.number("amount")}
            times = {key: row.time(key, plant.time_unit) for key in ("start", "end")}
            slots.append(_read_slot(keys | times, plant))
    return tuple(slots)


def _from_document(document: Document, plant: GradePlant) -> tuple[Slot, ...]:
    with document.locating():
        data, at = document.data, tuple[str, ...]()
        if isinstance(data, dict):
            require_format(data.get("format", 1))
            data, at = data.get("slots"), ("slots",)
        if not isinstance(data, list):
            raise InputError("a schedule of grades needs a list of 'slots'.", at)
        slots = []
        for position, entry in enumerate(data):
            with under(*at, position):
                slots.append(_read_slot(entry, plant))
        return tuple(slots)

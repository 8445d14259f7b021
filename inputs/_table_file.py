"""A table as a plant gives it: by its name, as a DataFrame, or with the titles of its columns."""

import os
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from ._document import beside
from ._errors import InputError, require_known, shown
from ._record import Record, Title
from ._sheet import Sheet, frame_sheet, is_frame
from ._titles import folded


def _file(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike) and not is_frame(value):
        raise InputError(f"expected the name of a CSV file or a workbook, not {shown(value)}.")
    return value


class TableFile(Record):
    """A table whose columns have titles of their own."""

    file: Annotated[Any, PlainValidator(_file)] = Field(
        description="The name of a CSV file or a workbook, such as erp.xlsx#Open."
    )
    columns: dict[str, Title] = Field(
        default_factory=dict,
        description="The title that a column has in the table, as in {amount: Menge}.",
    )

    def _source(self) -> Path | Sheet:
        return frame_sheet(self.file) if is_frame(self.file) else beside(os.fspath(self.file))

    def _name(self) -> str:
        return "the DataFrame" if is_frame(self.file) else str(self.file)

    def _identity(self) -> Hashable:
        """What is the same for all that give the same table in the same way."""
        source = id(self.file) if is_frame(self.file) else beside(os.fspath(self.file))
        return source, frozenset(self.columns.items())

    def _index_name(self) -> str | None:
        """The title of the column that a DataFrame's index becomes, if that has a name."""
        name = self.file.index.name if is_frame(self.file) else None
        return None if name is None else str(name)


@dataclass(frozen=True, slots=True)
class MayBeTable:
    """For a schema: marks a list that may also be given as a `TableFile` with these `columns`."""

    columns: tuple[str, ...]


def table_file(value: object, columns: Collection[str]) -> TableFile | None:
    """The table that `value` stands for, if it stands for one."""
    if isinstance(value, str | os.PathLike) or is_frame(value):
        return TableFile(file=value)
    if not isinstance(value, Mapping) or value.keys().isdisjoint(TableFile.model_fields):
        return None
    table, users = TableFile(**{str(key): part for key, part in value.items()}), dict[str, str]()
    require_known("column", table.columns, columns, ("columns",))
    for column, title in table.columns.items():
        if (first := users.setdefault(folded(title), column)) != column:
            raise InputError(f"{shown(title)} is the title of {first!r} too.", ("columns", column))
    return table

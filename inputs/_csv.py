"""The rows of CSV text, and the separator and the line that give its likeliest header."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice

from ._errors import InputError
from ._limits import CELL
from ._titles import Likeness, Titles
from ._workbook import HEAD_ROWS

SEPARATORS = ",;\t|"
_ANNOUNCED = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_HEAD_LETTERS = 100_000


def records(text: str, separator: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, each with its first line."""
    # Unless it is strict, a quote that is left open swallows the rows below it.
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            raise CELL.error(line=line) from None
        cause = f"not valid CSV: {error}. Check the quotes in this row."
        raise InputError(cause, line=line) from None


def csv_header(text: str, likeness: Likeness) -> tuple[int, str, int]:
    """How many required columns the likeliest header has, its separator, and its line."""
    announced = _ANNOUNCED.match(text)
    best: tuple[tuple[int, ...], str, int] = (-1,), ",", 1
    for separator in announced[1] if announced and announced[1] in SEPARATORS else SEPARATORS:
        with suppress(InputError):
            for line, cells in islice(records(text[:_HEAD_LETTERS], separator, False), HEAD_ROWS):
                if (score := likeness(cells)) > best[0]:
                    best = score, separator, line
    return best[0][0], best[1], best[2]


def has_columns(text: str, columns: Collection[str]) -> bool:
    """Whether `text` is a table with all of these columns."""
    return csv_header(text, Titles(columns, columns).likeness)[0] == len(columns)

"""The parts of a summary. All of their text is plain, and is never read as markup.

On the page, a part stands in the `section` that it names, beside the charts that name it too.
Without a section it stands at the top.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

NEVER = "never"
"""It may stand among numbers."""
_PLAIN = 1e-3, 1e9
"""Numbers between these are shown without an exponent."""


@dataclass(frozen=True, slots=True)
class Title:
    """The name that the file gives itself, if any."""

    text: str | None


@dataclass(frozen=True, slots=True)
class Text:
    text: str
    tone: Literal["plain", "good", "warning", "bad"] = "plain"
    section: str = ""


@dataclass(frozen=True, slots=True)
class Facts:
    """A line for each key."""

    lines: Mapping[str, str]
    section: str = ""


@dataclass(frozen=True, slots=True)
class Tags:
    """What the page's filters know a row or a bar by. A filter leaves alone what has None for it.

    `batches` are counted from 1. An order has `names` to be searched by, its own first.
    """

    units: Sequence[str] | None = None
    products: Sequence[str] | None = None
    batches: Sequence[int] | None = None
    names: Sequence[str] = ()
    due: float | None = None


@dataclass(frozen=True, slots=True)
class Table:
    """Cells are text, numbers or None. A terminal shows the `most` first rows only.

    A narrow one leaves out the `spare` columns, which others say again. With `remarks`, the last
    column has sentences, which a terminal puts below their rows. It says where the `rest` of the
    rows are. On the page, each row may have `tags`, and so many first rows are `alarming`.
    """

    section: str
    heads: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    digits: int = 5
    most: int | None = None
    spare: Sequence[int] = ()
    remarks: bool = False
    rest: str = "--json or --out"
    on_page: bool = True
    whole: bool = False
    """Whether it keeps all of its rows where a terminal has one screen."""
    tags: Sequence[Tags] = ()
    alarming: int = 0

    def is_text(self, column: int) -> bool:
        """Text stands to the left, and numbers to the right."""
        return any(isinstance(row[column], str) and row[column] != NEVER for row in self.rows)

    def texts(self, count: int | None = None) -> list[tuple[str, ...]]:
        """The first `count` rows as text, with one precision for each column."""
        columns = zip(*self.rows[:count], strict=True)
        return list(zip(*(_texts(column, self.digits) for column in columns), strict=True))


Part = Title | Text | Facts | Table
Summary = Iterator[Part]


def _texts(column: Sequence[object], digits: int) -> list[str]:
    reals = [cell for cell in column if isinstance(cell, float)]
    largest = max((abs(cell) for cell in reals if math.isfinite(cell)), default=0.0) or 1.0
    form = f".{digits}g"
    if _PLAIN[0] < largest < _PLAIN[1]:
        most = max(0, digits - 1 - math.floor(math.log10(largest)))
        needed = (len(f"{cell:.{most}f}".partition(".")[2].rstrip("0")) for cell in reals)
        form = f"z.{max(needed, default=0)}f"
    return [
        format(cell, form) if isinstance(cell, float) else "" if cell is None else str(cell)
        for cell in column
    ]


def ranges(numbers: Sequence[int]) -> list[str]:
    """Such as `1-3` and `7`, for rising numbers."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return [str(first) if first == last else f"{first}-{last}" for first, last in runs]


def notes(texts: Sequence[str]) -> Summary:
    return (Text(f"Note: {text}", "warning") for text in texts)

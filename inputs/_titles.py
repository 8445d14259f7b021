"""Which column each title of a table names, and which row or rows of a sheet hold the titles."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import pairwise

from ._errors import InputError, listed, shown
from ._sheet import Merge, Sheet, cell_at
from ._workbook import HEAD_ROWS

WITH_UNIT = re.compile(r"(.{1,200}?) ?[(\[] ?([^()\[\]]{0,40}?) ?[)\]]")
Likeness = Callable[[list[str]], tuple[int, ...]]
"""How much a row looks like the header."""


def folded(title: str) -> str:
    return " ".join(re.sub("[_-]", " ", title).casefold().split())


def squeezed(title: str) -> str:
    """One spelling of `Order No.`, `order_number`, `OrderNr` and `Order #`."""
    letters = re.sub(r"[\W_]", "", title.casefold().replace("#", "no"))
    return re.sub("(?:number|num|nbr|nr)$", "no", letters)


class _Names:
    """Tells which column a cell of the header names, whatever its case and its blanks."""

    def __init__(
        self,
        columns: Collection[str],
        aliases: Mapping[str, str],
        spelling: Callable[[str], str] = folded,
    ) -> None:
        self._exact, self._loose, self._spelling = set(columns), dict[str, set[str]](), spelling
        for title, column in ({name: name for name in columns} | dict(aliases)).items():
            self._loose.setdefault(spelling(title), set()).add(column)

    def column(self, cell: str) -> tuple[str | None, str]:
        """The column, and the unit that follows its name in brackets."""
        if not self._loose:
            return None, ""
        title = " ".join(cell.split())
        with_unit = WITH_UNIT.fullmatch(title)
        for name, unit in [(title, ""), *([with_unit.groups()] if with_unit else [])]:
            alike = {name} if name in self._exact else self._loose.get(self._spelling(name), ())
            if len(alike) == 1:
                return next(iter(alike)), unit
        return None, ""


class Titles:
    """The titles that columns may have, in the order in which they count.

    A column that the user has `chosen` a title for has no other. `fallbacks` count if a column has
    neither its name nor one of its `aliases`, and `guesses` if it is still missing.
    """

    def __init__(
        self,
        columns: Collection[str],
        required: Collection[str],
        aliases: Mapping[str, str] | None = None,
        fallbacks: Mapping[str, str] | None = None,
        guesses: Mapping[str, str] | None = None,
        chosen: Mapping[str, str] | None = None,
    ) -> None:
        self._picked = chosen = chosen or {}
        self.required = [*dict.fromkeys([*required, *chosen])]

        def free(titles: Mapping[str, str] | None) -> dict[str, str]:
            return {title: name for title, name in (titles or {}).items() if name not in chosen}

        self._chosen = _Names((), {title: column for column, title in chosen.items()})
        self._own = _Names([name for name in columns if name not in chosen], free(aliases))
        self._fallbacks = _Names((), free(fallbacks))
        self._guesses = _Names((), free(guesses), squeezed)

    def _sure(self, cell: str) -> tuple[str | None, str]:
        column, unit = self._chosen.column(cell)
        if column is None:
            return self._own.column(cell)
        with_unit = WITH_UNIT.fullmatch(self._picked[column])
        return column, with_unit[2] if with_unit else unit

    def column(self, cell: str) -> str | None:
        found = self._sure(cell)[0] or self._fallbacks.column(cell)[0]
        return found or self._guesses.column(cell)[0]

    def likeness(self, cells: list[str]) -> tuple[int, ...]:
        """How many of the required columns the cells name, and then what settles a tie."""
        sure = {self._sure(cell)[0] for cell in cells} - {None}
        named = set(map(self.column, cells)) - {None}
        required = self.required
        return len(named & {*required}), len(sure & {*required}), len(sure), len(named)

    def suffice(self, cells: list[str]) -> bool:
        return self.likeness(cells)[0] == len(self.required)

    def places(self, cells: Sequence[str]) -> dict[str, tuple[int, str]]:
        """The place and the unit of each column that the header names."""
        found: dict[str, tuple[int, str]] = {}
        for place, (column, unit) in enumerate(map(self._sure, cells)):
            if column in found:
                raise InputError(f"needs one column {column!r}, but has two.")
            if column:
                found[column] = place, unit
        for names in (self._fallbacks, self._guesses):
            settled, taken = set(found), {place for place, _ in found.values()}
            for place, (column, unit) in enumerate(map(names.column, cells)):
                if not column or column in settled or place in taken:
                    continue
                first = found.setdefault(column, (place, unit))[0]
                if first != place and names is self._guesses:
                    raise InputError(
                        f"{listed([cells[first], cells[place]])} may both be meant for {column!r}. "
                        f"Rename one, or choose it with 'columns: {{{column}: ...}}'."
                    )
        return found

    def wanted(self, column: str) -> str:
        """What a message calls a column that is missing."""
        title = self._picked.get(column)
        return f"{shown(title)}, which 'columns' names for {column!r}" if title else repr(column)


def header_row(sheet: Sheet, likeness: Likeness) -> tuple[int, list[str]]:
    """The number and the cells of the likeliest row."""
    head = sheet.rows[: HEAD_ROWS if sheet.index is None else 1] or [(1, [])]
    return max(head, key=lambda row: likeness(row[1]))


def header_of(sheet: Sheet, titles: Titles) -> tuple[int, list[str]]:
    """The last row of the header, and its titles. Merged cells may spread it over two rows."""
    best = header_row(sheet, titles.likeness)
    score = titles.likeness(best[1])
    for (top, upper), (bottom, lower) in pairwise(sheet.rows[:HEAD_ROWS]):
        merges = [merge for merge in sheet.merges if merge.top == top]
        down = any(merge.bottom >= bottom and cell_at(upper, merge.left) for merge in merges)
        if bottom != top + 1 or not merges or (not down and titles.suffice(upper)):
            continue
        joined = list(_joined(upper, lower, merges, titles))
        gain = titles.likeness(joined)
        if gain > score or (down and gain == score and best[0] in (top, bottom)):
            best, score = (bottom, joined), gain
    return best


def _joined(
    upper: list[str], lower: list[str], merges: list[Merge], titles: Titles
) -> Iterator[str]:
    """A title for each column, from its own cell and from the one above it."""
    width, complete = max(len(upper), len(lower)), titles.suffice(lower)
    groups = {
        place: merge.left
        for merge in merges[:width]
        if merge.right > merge.left
        for place in range(merge.left, min(width, merge.right + 1))
    }
    for place in range(width):
        above, own = cell_at(upper, groups.get(place, place)), cell_at(lower, place)
        if not above or not own:
            yield own or cell_at(upper, place)
        elif titles.column(both := f"{above} {own}"):
            yield both
        elif complete or titles.column(own):
            yield own
        elif place not in groups and titles.column(above):
            yield f"{above} ({own})"  # its unit
        else:
            yield both

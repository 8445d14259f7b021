"""A table as lines of text. No word, number or date is ever cut to make it fit."""

import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from rich.cells import cell_len

from ..report._interface import Table

_GAP = "  "
_REMARK_WIDTH = 100


def laid_out(table: Table, rows: Sequence[Sequence[str]], room: int) -> list[str]:
    """The heads and each of the `rows`, which may take several lines.

    A table that is wider than the `room` loses its spare columns, and then wraps between words.
    Its remarks stand below their rows.
    """
    if not table.remarks:
        return _in_columns(table, table.heads, rows, room)
    head, *lines = _in_columns(table, table.heads[:-1], [row[:-1] for row in rows], room)
    wrapper = textwrap.TextWrapper(
        min(room, _REMARK_WIDTH), _GAP, _GAP, break_long_words=False, break_on_hyphens=False
    )
    pairs = zip(lines, rows, strict=True)
    return [head, *("\n".join([line, *wrapper.wrap(row[-1])]) for line, row in pairs)]


def _in_columns(
    table: Table, heads: Sequence[str], rows: Sequence[Sequence[str]], room: int
) -> list[str]:
    columns = dict(enumerate(zip(heads, *rows, strict=True)))
    widths = {k: max(map(cell_len, set(cells))) for k, cells in columns.items()}

    def excess() -> int:
        return sum(widths.values()) + len(_GAP) * (len(widths) - 1) - room

    if excess() > 0:
        widths = {k: width for k, width in widths.items() if k not in table.spare}
    if excess() > 0:
        least = {k: _longest_word(columns[k]) for k in widths}
        while excess() > 0 and (loose := [k for k in widths if widths[k] > least[k]]):
            widths[max(loose, key=lambda k: widths[k] - least[k])] -= 1
    filled = (_filled(columns[k], width, table.is_text(k)) for k, width in widths.items())
    blanks = [" " * width for width in widths.values()]
    return [
        "\n".join(
            _GAP.join(part or blank for part, blank in zip(line, blanks, strict=True)).rstrip()
            for line in zip_longest(*row)
        )
        for row in zip(*filled, strict=True)
    ]


def _longest_word(cells: Sequence[str]) -> int:
    return max((cell_len(word) for cell in set(cells) for word in cell.split()), default=1)


def _filled(cells: Sequence[str], width: int, left: bool) -> list[list[str]]:
    """The lines of each cell, filled with blanks to the `width`."""

    def lines(cell: str) -> list[str]:
        parts = [cell]
        if cell_len(cell) > width:
            parts = textwrap.wrap(cell, width, break_long_words=False, break_on_hyphens=False)
        gaps = ((part, " " * (width - cell_len(part))) for part in parts)
        return [part + gap if left else gap + part for part, gap in gaps]

    known = {cell: lines(cell) for cell in set(cells)}
    return [known[cell] for cell in cells]

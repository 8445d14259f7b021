"""Tables as the sheets of a workbook that prints well, and in which text is never a formula."""

import io
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal

from openpyxl import Workbook
from openpyxl.cell import Cell
from openpyxl.comments import Comment
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter

Tone = Literal["plain", "head", "late", "aside", "strong"]
_TONES: dict[Tone, tuple[dict[str, Any], str | None]] = {
    "plain": ({}, None),
    "head": ({"bold": True}, "D9E1F2"),
    "late": ({"bold": True, "color": "9C0006"}, "FFE3E3"),
    "aside": ({"italic": True}, "F2F2F2"),
    "strong": ({"bold": True}, None),
}
"""The font and the fill of a row. The font alone tells them apart in black and white."""
_FONT = {"name": "Arial", "size": 10}
_LINE, _HIGHEST = 13, 409
"""The height of a line, and the greatest of a row, in points."""
_HEAD_ROW = 1
_LONGEST_TEXT, _LONGEST_NAME = 32_767, 31
_LONGEST_IN_TEXT_FORMAT = 255
"""Excel may show a longer text in that format as ####."""
_WIDEST = 38
_PAGE_WIDTH = 190
"""In characters. A sheet that is wider would be too small to read on one page."""
_DIGITS = 5
_ROOM = "_W_i"
"""In a number format, blanks as wide as these letters. A head has its button there."""
_NEEDS_ESCAPE = re.compile(r"[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


@dataclass(frozen=True, slots=True)
class Sheet:
    """A table whose heads are its first row, and whose cells are text, numbers, dates or None. The
    `title` is printed above each page, and the `note` is a comment on the first cell.

    `tones` are those of some rows, by their positions. The `fixed` first columns stay in sight,
    and are on every page. A sheet that `sorts` has buttons in its heads.
    """

    name: str
    title: str
    note: str
    heads: Sequence[str | date]
    rows: Sequence[Sequence[object]]
    tones: Mapping[int, Tone] = field(default_factory=dict)
    fixed: int = 0
    sorts: bool = False


def workbook(
    name: str | None, sheets: Iterable[Sheet], hidden: Mapping[str, Sequence[str]], seconds: bool
) -> bytes:
    """The file. Each `hidden` sheet has one column of text. Times of day may show `seconds`."""
    book = Workbook()
    book.remove(book.active)
    book.properties.creator = "petriplant"
    writer = _Writer("ddd yyyy-mm-dd hh:mm" + ":ss" * seconds)
    for sheet in sheets:
        page = book.create_sheet(_free_name(sheet.name, [*book.sheetnames, *hidden]))
        widths = writer.fill(page, sheet)
        _set_up_printing(page, sheet, widths, name)
    for title, texts in hidden.items():
        page = book.create_sheet(title)
        page.sheet_state = "hidden"
        for text in texts:
            page.append([_text_cell(page, text)])
    book.save(out := io.BytesIO())
    return out.getvalue()


def _free_name(name: str, taken: Collection[str]) -> str:
    """One that any spreadsheet takes, and tells from the others. `History` is Excel's own."""
    others = {"history", *(other.casefold() for other in taken)}
    legal = re.sub(r"[^\w .()+-]|[^\0-\uffff]", "_", name).strip()
    found, count = legal[:_LONGEST_NAME].rstrip(), 1
    while found.casefold() in others:
        ending = f" ({(count := count + 1)})"
        found = legal[: _LONGEST_NAME - len(ending)] + ending
    return found


def _escaped(text: str) -> str:
    """What XML cannot hold, in the form that a spreadsheet turns back."""
    return _NEEDS_ESCAPE.sub(lambda letter: f"_x{ord(letter[0]):04X}_", text)


def _text_cell(page: Any, text: str) -> Any:
    text = _escaped(text)
    too_long = len(text.encode("utf-16-le")) > 2 * _LONGEST_TEXT
    cell = Cell(page, value=text[: _LONGEST_TEXT // 2 - 1] + "…" if too_long else text)
    cell.data_type = "s"  # whatever it begins with
    return cell


class _Writer:
    """Makes each style once: openpyxl takes far longer to look one up than to write a cell."""

    def __init__(self, time_format: str) -> None:
        self._time_format = time_format
        self._styles: dict[tuple[Tone, str, bool], Any] = {}

    def fill(self, page: Any, sheet: Sheet) -> list[float]:
        """Write the cells, and give the widths of the columns."""
        columns = [[row[k] for row in sheet.rows] for k in range(len(sheet.heads))]
        forms = list(map(_number_format, columns))
        page.append(
            [
                self._cell(page, head, "head", form, right=form != "@")
                for head, form in zip(sheet.heads, forms, strict=True)
            ]
        )
        page["A1"].comment = Comment(sheet.note, "petriplant", height=110, width=320)
        for position, row in enumerate(sheet.rows):
            tone, pairs = sheet.tones.get(position, "plain"), zip(row, forms, strict=True)
            page.append([self._cell(page, value, tone, form) for value, form in pairs])
            if (lines := max(map(_lines, row))) > 1:  # not every spreadsheet fits a row by itself
                height = min(_HIGHEST, _LINE * lines + 2)
                page.row_dimensions[_HEAD_ROW + position + 1].height = height
        widths = [
            max(self._width(head, form) + 2 * sheet.sorts, self._widest(column, form))
            for head, column, form in zip(sheet.heads, columns, forms, strict=True)
        ]
        for k, width in enumerate(widths, start=1):
            page.column_dimensions[get_column_letter(k)].width = width
        page.freeze_panes = f"{get_column_letter(sheet.fixed + 1)}{_HEAD_ROW + 1}"
        if sheet.sorts:
            last = f"{get_column_letter(len(widths))}{_HEAD_ROW + len(sheet.rows)}"
            page.auto_filter.ref = f"A{_HEAD_ROW}:{last}"
        return widths

    def _cell(self, page: Any, value: Any, tone: Tone, form: str, right: bool = False) -> Any:
        if isinstance(value, str):
            cell = _text_cell(page, value)
            form = "@" if len(value) <= _LONGEST_IN_TEXT_FORMAT else "General"
        else:
            cell = Cell(page, value=value)
            if isinstance(value, date):
                form = self._time_format if isinstance(value, datetime) else "ddd yyyy-mm-dd"
            right = right or not isinstance(value, datetime | None)
        if (key := (tone, form, right)) not in self._styles:
            self._styles[key] = _styled(page, *key)._style
        cell._style = copy(self._styles[key])
        return cell

    def _widest(self, column: Sequence[object], form: str) -> float:
        return max((self._width(value, form) for value in column), default=0.0)

    def _width(self, value: object, form: str) -> float:
        if isinstance(value, str):
            wide = 0 if value.isascii() else sum(letter > "\u2e7f" for letter in value[:_WIDEST])
            return min(_WIDEST, len(value) + wide) + 3
        if isinstance(value, date):
            return len(self._time_format) + 2 if isinstance(value, datetime) else 17
        if isinstance(value, int | float):
            return len(f"{value:.{len(form.partition('.')[2])}f}") + 4
        return 0.0


def _lines(value: object) -> int:
    """How many a cell needs. Words are kept whole, so lines are not full."""
    if not isinstance(value, str):
        return 1
    lengths = map(len, value.split("\n"))
    return sum(1 if n <= _WIDEST else math.ceil(n / (0.9 * _WIDEST)) for n in lengths)


def _styled(page: Any, tone: Tone, form: str, right: bool) -> Any:
    cell, (font, fill) = Cell(page), _TONES[tone]
    cell.number_format, cell.font = form + _ROOM * right, Font(**_FONT | font)
    cell.alignment = Alignment("right" if right else "left", "top", wrap_text=not right)
    cell.border = Border(bottom=Side("thin", color="000000" if tone == "head" else "BFBFBF"))
    if fill:
        cell.fill = PatternFill("solid", fgColor=fill)
    return cell


def _number_format(column: Sequence[object]) -> str:
    """One for all numbers in a column, with the decimals that they need. `@` is that for text."""
    reals = [value for value in column if isinstance(value, float)]
    if not reals:
        return "0" if any(isinstance(value, int) for value in column) else "@"
    sizes = [math.floor(math.log10(abs(value))) for value in reals if value] or [0]
    most = max(0, _DIGITS - 1 - max(sizes))
    most = min(12, max(most, min(most + 2, -min(sizes))))  # a small number should not look like 0
    decimals = max(len(f"{value:.{most}f}".partition(".")[2].rstrip("0")) for value in reals)
    if all(value.is_integer() for value in reals):
        return "General"  # which shows the decimals of a number that is typed in
    return ("0." + "0" * decimals).rstrip(".")


def _set_up_printing(page: Any, sheet: Sheet, widths: Sequence[float], name: str | None) -> None:
    page.page_setup.orientation, page.page_setup.paperSize = "landscape", page.PAPERSIZE_A4
    page.sheet_properties.pageSetUpPr.fitToPage = True
    pages = math.ceil(sum(widths) / _PAGE_WIDTH) if sheet.fixed else 1
    page.page_setup.fitToWidth, page.page_setup.fitToHeight = pages, 0
    page.page_margins.left = page.page_margins.right = 0.5
    page.page_margins.top = page.page_margins.bottom = 0.8
    page.page_margins.header = page.page_margins.footer = 0.4
    page.print_title_rows = f"{_HEAD_ROW}:{_HEAD_ROW}"
    if pages > 1:
        page.print_title_cols = f"A:{get_column_letter(sheet.fixed)}"
    page.oddHeader.left.text, page.oddHeader.right.text = _in_margin(name), _in_margin(sheet.title)
    page.oddHeader.right.font, page.oddHeader.right.size = "Arial,Bold", 14
    page.oddFooter.left.text, page.oddFooter.right.text = "&F, printed &D &T", "Page &P of &N"


def _in_margin(text: str | None) -> str | None:
    """A header has at most 255 characters, and in it `&` begins a code."""
    return text and "".join(filter(str.isprintable, text[:60])).replace("&", "&&")

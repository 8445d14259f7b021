"""What a terminal shows of a schedule or a new plan: one screen, unless it is small."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace

from ...mpc import NetResult, PlantResult, Rescheduling
from .changes import narrow_rows, repair_fact
from .parts import Facts, Part, Summary, Table, Text, Title
from .schedule import is_small, schedule_parts

_LINES, _COLUMNS = 38, 100
"""Two more lines say what `--out` has written."""
_MOST_ROWS = {"Orders": 10, "Load": 12, "Changes": 8, "Hedge": 5}
_LEAST_ROWS = {"Orders": 2, "Load": 3, "Changes": 2, "Hedge": 2}
_ALL_ROWS = Text("--all lists every batch, order and changeover; --out DIR also writes a report.")


def schedule_summary(result: PlantResult | NetResult, everything: bool = False) -> Summary:
    """With `everything`, each table has all of its rows."""
    parts = schedule_parts(result)
    if everything:
        yield from _whole(list(parts))
    elif isinstance(result, PlantResult) and _is_large(result.best_effort or result):
        yield from _one_screen(list(parts), result.best_effort or result)
    else:
        yield from parts


def rescheduling_summary(result: Rescheduling, everything: bool = False) -> Summary:
    return schedule_summary(result, everything)


def _is_large(result: PlantResult) -> bool:
    return result.found and not is_small(result)


def _whole(parts: Sequence[Part]) -> Summary:
    """The page's table of orders takes the place of the terminal's."""
    for part in parts:
        if not isinstance(part, Table) or part.section == "Validation":
            yield part
        elif part.on_page:
            yield replace(part, most=None)


def _one_screen(parts: Sequence[Part], result: PlantResult) -> list[Part]:
    """The facts come first. Then the longest table gives up rows, until all fits."""
    first = next(k for k, part in enumerate(parts) if isinstance(part, Table | Facts))
    facts = {k: v for part in parts if isinstance(part, Facts) for k, v in part.lines.items()}
    facts.pop("Start", None)  # the times come with their dates
    shown = [*parts[:first], Facts(facts | repair_fact(result))]
    for part in parts[first:]:
        if isinstance(part, Text):
            shown.append(part)
        elif isinstance(part, Table) and _belongs(part):
            most = None if part.whole else _MOST_ROWS[part.section]
            rows = narrow_rows(result) if part.section == "Changes" else part.rows
            shown.append(replace(part, rows=rows, most=most, rest="--all"))
    shown.append(_ALL_ROWS)
    while _height(shown) > _LINES:
        longer = {k: p for k, p in enumerate(shown) if isinstance(p, Table) and _can_shrink(p)}
        if not longer:
            break
        k = max(longer, key=lambda k: _rows(longer[k]) / _LEAST_ROWS[longer[k].section])
        shown[k] = replace(longer[k], most=_rows(longer[k]) - 1)
    return [_without_lone_rest(part) if isinstance(part, Table) else part for part in shown]


def _without_lone_rest(table: Table) -> Table:
    """One more row takes no more room than the line that would count it."""
    lone = len(table.rows) == _rows(table) + 1 and not table.remarks
    return replace(table, most=None) if lone else table


def _belongs(table: Table) -> bool:
    if table.section == "Orders":
        return not table.on_page and bool(table.rows)
    if table.section == "Changes":  # the table of plans has no tags, and is among the facts
        return bool(table.tags)
    return bool(table.rows) and (table.section in _MOST_ROWS or table.whole)


def _rows(table: Table) -> int:
    return len(table.rows[: table.most])


def _can_shrink(table: Table) -> bool:
    return not table.whole and _rows(table) > _LEAST_ROWS[table.section]


def _height(parts: Sequence[Part]) -> int:
    """About how many lines a terminal needs, with the empty ones between the parts."""
    lines, before = -1, None
    for part in parts:
        match part:
            case Title(text):
                lines += 2 * bool(text)
            case Text(text):
                lines += _lines(len(text)) + (not isinstance(before, Text))
            case Facts(facts):
                width = max(map(len, facts)) + 2
                lines += 1 + sum(_lines(width + len(text)) for text in facts.values())
            case Table():
                lines += 1 + _table_height(part)
        before = part
    return lines


def _table_height(table: Table) -> int:
    rows = table.texts(table.most)
    widths = [max(map(len, column)) + 2 for column in zip(table.heads, *rows, strict=True)]
    remarks = 0
    if table.remarks:
        widths.pop()
        wrapped = (textwrap.wrap(row[-1], _COLUMNS - 2, break_on_hyphens=False) for row in rows)
        remarks = sum(map(len, wrapped))
    frame = bool(table.caption) + 1 + (len(rows) < len(table.rows))
    return frame + (1 + len(rows)) * _lines(sum(widths) - 2) + remarks


def _lines(letters: int) -> int:
    return max(1, -(-letters // _COLUMNS))

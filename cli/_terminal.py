"""Summaries and lines on standard output. Users' names are never read as markup."""

import sys
from collections.abc import Iterable

from rich.cells import cell_len
from rich.console import Console

from ..report._interface import Facts, Part, Table, Text, Title
from ._columns import laid_out

_STYLES = {"plain": None, "good": "green", "warning": "yellow", "bad": "red"}
_PLAIN_BLOCKS = str.maketrans("▁▂▃▄▅▆▇█", "__.--=*#")


def _console() -> Console:
    width = None if sys.stdout.isatty() else 10_000
    return Console(markup=False, emoji=False, highlight=False, width=width)


def say(text: str, style: str | None = None) -> None:
    _console().print(text, style=style, soft_wrap=True)


def show(summary: Iterable[Part]) -> None:
    """An empty line sets the parts apart, but for texts that follow each other."""
    before: Part | None = None
    for part in filter(_is_shown, summary):
        if before and not (isinstance(before, Text) and isinstance(part, Text)):
            say("")
        match before := part:
            case Title(name):
                say(str(name), "bold")
            case Text(text, tone):
                say(text, _STYLES[tone])
            case Facts(lines, section):
                if section:
                    say(section, "bold")
                width = max(map(len, lines), default=0)
                for key, text in lines.items():
                    say(f"{key:<{width}}  {text}")
            case Table():
                _print(before)


def _is_shown(part: Part) -> bool:
    if isinstance(part, Table):
        return bool(part.rows) and part.most != 0
    return not isinstance(part, Title) or bool(part.text)


def _print(part: Table) -> None:
    console, rows = _console(), part.texts(part.most)
    if not console.encoding.startswith("utf"):
        rows = [tuple(cell.translate(_PLAIN_BLOCKS) for cell in row) for row in rows]
    head, *body = laid_out(part, rows, console.width)
    if part.caption:
        say(part.caption)
    say(head, "bold")
    rule = "─" if console.encoding.startswith("utf") else "-"
    ruled = [row.partition("\n")[0] for row in body] if part.remarks else body
    lines = [rule * max(map(cell_len, "\n".join([head, *ruled]).split("\n"))), *body]
    print("\n".join(lines), flush=True)  # Rich takes half a minute for 50,000 rows
    if more := len(part.rows) - len(rows):
        say(f"... and {more:,} more (see {part.rest})")

"""A view as HTML: one page that stands alone, or the cell of a notebook.

Every text passes through `escape`. Plots are images, so nothing in them is part of the page.
"""

import base64
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files
from itertools import islice

from matplotlib.figure import Figure

from ._bars import Gantt
from ._page_filters import Filters
from ._page_gantt import MOST_BARS, gantt_html
from ._page_sketches import folded_html
from ._style import STAYS, image
from ._summaries.parts import Facts, Part, Table, Text, Title
from ._view import MOST_PANELS, Chart, Draw, View

_MOST_ROWS, _MOST_FILTERED, _AT_ONCE = 2000, 20_000, 300
"""The rows of a table; those of one that can be filtered; and how many of these show at first."""
_CELL_ROWS, _CELL_PANELS = 12, 4
_PANEL_WIDTH = 5.4  # inches: two stand side by side on paper, and one can be read on a telephone
_LONG_TABLE = 24
_RANKS = {"Schedule": -4, "Orders": -3, "Changes": -2, "Events": -2, "Hedge": -2, "Load": -1}
_RANKS |= {"Batches": 1, "Changeovers": 2, "Tanks": 2, "Firings": 1, "Recipes": 2, "Steps": 3}
"""Other sections have the rank 0. Long lists come last, so that on paper they hide nothing."""


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def whole_page(view: View) -> str:
    parts = [part for part in view.summary if not isinstance(part, Table) or part.on_page]
    script, filters = _asset("page.js"), Filters()
    name = _name(parts)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    policy += f"; script-src 'sha256-{digest}'"
    sections = _sections(parts, view.charts, filters, whole=True)
    top = sections.pop("", [])
    links = (f'<a href="#s{k}">{escape(title)}</a>' for k, title in enumerate(sections))
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        f"<title>{escape(f'{name}: {view.kind.lower()}' if name else view.kind)}</title>",
        '<link rel="icon" href="data:,">',
        f"<style>\n{_asset('page.css')}</style>\n</head>",
        '<body class="petriplant whole">\n<main>',
        f'<p class="kind">petriplant{f" · {escape(view.kind)}" * bool(name)}</p>',
        f"<h1>{escape(name or view.kind)}</h1>",
        *top,
        f"<nav>{' '.join(links)}</nav>" * (len(sections) > 2),
        filters.controls(),
    ]
    for k, (title, blocks) in enumerate(sections.items()):
        lines += [f'<section id="s{k}">\n<h2>{escape(title)}</h2>', *_grid(blocks), "</section>"]
    return "\n".join([*lines, f"</main>\n<script>{script}</script>\n</body>\n</html>\n"])


def notebook_cell(view: View) -> str:
    """The facts, the main chart and the first rows of what a terminal shows; no script."""
    parts = [part for part in view.summary if not (isinstance(part, Table) and part.most == 0)]
    sections = _sections(parts, islice(view.charts, int(view.answer)), Filters(), whole=False)
    lines = [
        '<div class="petriplant tex2jax_ignore mathjax_ignore">',  # dollar signs are not formulas
        f"<style>\n{_asset('page.css')}</style>",
        f"<h3>{escape(_name(parts) or view.kind)}</h3>",
        *sections.pop("", []),
    ]
    for title, blocks in sections.items():
        lines += [f"<h4>{escape(title)}</h4>", *_grid(blocks)]
    return "\n".join([*lines, "</div>"])


def _name(parts: Sequence[Part]) -> str | None:
    return next((part.text for part in parts if isinstance(part, Title)), None)


def _grid(blocks: Sequence[str]) -> list[str]:
    return ['<div class="blocks">', *blocks, "</div>"]


def _sections(
    parts: Sequence[Part], charts: Iterable[Chart], filters: Filters, whole: bool
) -> dict[str, list[str]]:
    """The blocks of each section: first its charts, then what is said."""
    found: dict[str, list[str]] = {}
    panels = MOST_PANELS if whole else _CELL_PANELS
    for chart in charts:
        found.setdefault(chart.section, []).extend(_panels(chart, panels, filters))
    said = [part for part in parts if not isinstance(part, Title)]
    for part in sorted(said, key=lambda part: bool(part.section) or not isinstance(part, Facts)):
        if block := _block(part, filters, whole):
            found.setdefault(part.section, []).append(block)
    return dict(sorted(found.items(), key=lambda section: _RANKS.get(section[0], 0)))


def _block(part: Text | Facts | Table, filters: Filters, whole: bool) -> str:
    if isinstance(part, Text):
        return f'<p class="{part.tone}">{escape(part.text)}</p>'
    if isinstance(part, Table):
        most = _CELL_ROWS if not whole else _MOST_FILTERED if part.tags else _MOST_ROWS
        return _table(part, most, filters) if part.rows else ""
    pairs = (f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in part.lines.items())
    return f"<dl>{''.join(pairs)}</dl>"


def _table(table: Table, most: int, filters: Filters) -> str:
    rows = table.texts(most)
    kinds = [
        ' class="number"'
        if not table.is_text(k)
        else ' class="words"' * any(len(r[k]) > 24 for r in rows)
        for k in range(len(table.heads))
    ]

    if table.remarks:
        kinds[-1] = ' class="words remark"'

    def line(tag: str, cells: Sequence[str], own: str = "") -> str:
        pairs = zip(kinds, cells, strict=True)
        inside = "".join(f"<{tag}{kind}>{escape(cell)}</{tag}>" for kind, cell in pairs)
        return f"<tr{own}>{inside}</tr>"

    def attributes(k: int) -> str:
        looks = ["late"] * (k < table.alarming) + ["later"] * (bool(table.tags) and k >= _AT_ONCE)
        tags = filters.attributes(table.tags[k]) if table.tags else ""
        return f' class="{" ".join(looks)}"' * bool(looks) + tags

    more = len(table.rows) - len(rows)
    filtered = f' data-rows="{_AT_ONCE}"' * bool(table.tags)
    return "\n".join(
        [
            f'<div class="table{" long" * (len(rows) > _LONG_TABLE)}"{filtered}>',
            f"<p>{escape(table.caption)}</p>" * bool(table.caption),
            f'<div tabindex="0"><table>\n<thead>{line("th", table.heads)}</thead>\n<tbody>',
            *(line("td", row, attributes(k)) for k, row in enumerate(rows)),
            "</tbody>\n</table></div>",
            f"<p>… and {more:,} more rows</p>" * bool(more),
            "</div>",
        ]
    )


def _panels(chart: Chart, most: int, filters: Filters) -> Iterator[str]:
    for name, draw in islice(chart.unfolded.items(), most):
        if isinstance(draw, Gantt) and len(draw.bars) <= MOST_BARS:
            yield gantt_html(draw, filters)
        else:
            yield _picture(draw, chart.height, f"{chart.kind}: {name}")
    if (more := len(chart.unfolded) - most) > 0:
        yield f'<p class="plain">… and {more:,} more plots</p>'
    if chart.folded:
        yield folded_html(chart)


def _picture(draw: Draw, height: float, name: str) -> str:
    crowded = isinstance(draw, Gantt)
    width = max(2 * _PANEL_WIDTH, draw.width) if isinstance(draw, Gantt) else _PANEL_WIDTH
    figure = Figure(figsize=(width, height + 0.3), layout="constrained")
    draw(ax := figure.add_subplot())
    if (old := ax.get_legend()) and old.get_gid() != STAYS:  # there is no room beside the plot
        names = [text.get_text() for text in old.get_texts()]
        columns = max(1, 70 // (max(map(len, names)) + 6))
        handles = [handle for handle in old.legend_handles if handle]
        style = {"ncols": columns, "frameon": False, "fontsize": 8, "title_fontsize": 8}
        title = old.get_title().get_text()
        figure.legend(handles, names, loc="outside lower center", title=title, **style)
        lines = -(-len(names) // columns) + len(title.splitlines())
        figure.set_figheight(height + 0.4 + 0.2 * lines)
        old.remove()
    form, medium = ("png", "image/png") if crowded else ("svg", "image/svg+xml")
    data = base64.b64encode(image(figure, form)).decode()
    wide = ' class="wide"' * crowded
    return f'<img{wide} alt="{escape(name)}" src="data:{medium};base64,{data}">'

"""The folded panels of a chart in HTML: a small line for each, which needs no matplotlib."""

from html import escape
from itertools import groupby

from ._view import Chart, Sketch

_WIDTH, _HEIGHT = 1000, 100


def folded_html(chart: Chart) -> str:
    sketches = "\n".join(_sketch(make()) for make in chart.folded.values())
    summary = f"<summary>{escape(chart.fold)}</summary>"
    words = "<p>Each covers the same time as the plots above, on a scale of its own.</p>"
    return f'<details>{summary}{words}<div class="sketches">\n{sketches}\n</div></details>'


def _sketch(sketch: Sketch) -> str:
    low, high = min(0.0, *sketch.values), max(0.0, *sketch.values)
    corners = (
        f"{_WIDTH * time / sketch.end:.0f},{_HEIGHT * (high - value) / (high - low or 1.0):.0f}"
        for time, value in zip(sketch.times, sketch.values, strict=True)
    )
    points = " ".join(corner for corner, _ in groupby(corners))
    frame = f'viewBox="0 0 {_WIDTH} {_HEIGHT}" preserveAspectRatio="none" aria-hidden="true"'
    name, _, words = map(escape, sketch.caption.rpartition("\n"))
    line = f'<svg {frame}><polyline points="{points}"/></svg>'
    return f"<div><b>{name}</b><span>{words}</span>{line}</div>"

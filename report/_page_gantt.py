"""A Gantt chart in HTML, which fits any width and needs no script to be read.

A bar's details are its `title`. The page's script shows them better, and adds keys and a zoom.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from html import escape
from statistics import median

from ._bars import Bar, Gantt, Paint, Shade
from ._page_filters import Filters
from ._style import short
from ._summaries.parts import Tags
from ._time_axis import axis_name, tick_labels, ticks

MOST_BARS = 20_000
_TICK_COUNTS = (4, 8, 14, 28, 56, 112, 224)
"""The style sheet shows the one set of ticks that suits the width of the chart."""
_DEEP_TICKS, _DEEP = 896, 1000
"""A chart that is longer than so many of its usual bars zooms further, and has more ticks."""
_LARGE = 1000
"""Of a chart with more bars, the browser lays out only the rows that are in sight."""
_TAIL = 5
_STEPS = 100_000
"""The ends of a shade lie on so many steps across the chart."""
_ANGLES = {"/": (135,), "\\": (45,), "x": (45, 135), "|": (90,), "-": (0,)}


def _background(paint: Paint) -> str:
    layers = [
        f"linear-gradient({angle}deg,#fff0 40%,{paint.ink} 50%,#fff0 60%) 0 0/6px 6px"
        for angle in _ANGLES.get(paint.hatch[:1], ())
    ]
    if paint.hatch.startswith("."):
        layers = [f"radial-gradient({paint.ink} 30%,transparent 36%) 0 0/4px 4px"]
    return f"background:{','.join([*layers, paint.fill])}"


def _share(gantt: Gantt, time: float) -> str:
    return f"{100 * time / gantt.end:z.4f}%"


def _bar(gantt: Gantt, bar: Bar, kind: str, more: str = "", turned: bool = False) -> str:
    start, end = max(0.0, bar.start), min(gantt.end, bar.end)
    style = f"left:{_share(gantt, start)};width:{_share(gantt, end - start)};"
    style += _background(bar.paint)
    if turned and bar.labels:
        style += f";--letters:{len(short(bar.labels[0]))}"
    details = escape("\n".join(bar.details))
    title = f' title="{details}"' if details else ""
    labels = "".join(f"<span>{escape(short(text))}</span>" for text in bar.labels)
    return f'<div class="{kind}" style="{style}"{title}{more}>{labels}</div>'


def _campaign(gantt: Gantt, run: Sequence[Bar]) -> str:
    """Its name lies over its bars until the widest of them has room for it, or nearly so."""
    name, length = short(run[0].labels[0]), run[-1].end - run[0].start
    widest = max(bar.end - bar.start for bar in run) or 1.0
    place = f"left:{_share(gantt, run[0].start)};width:{_share(gantt, length)}"
    style = f"{place};--letters:{len(name) * length / widest:.0f}"
    label = f"<span>{escape(name)}</span>"
    return f'<div class="campaign" style="{style}" aria-hidden="true">{label}</div>'


def _shade(gantt: Gantt, shade: Shade) -> str:
    """One path for all periods, since a year has hundreds of them in each row."""
    edges = ((_STEPS * start / gantt.end, _STEPS * end / gantt.end) for start, end in shade.spans)
    path = "".join(f"M{left:.0f} 0V1H{right:.0f}V0" for left, right in edges)
    frame = f'class="shade" viewBox="0 0 {_STEPS} 1" preserveAspectRatio="none" aria-hidden="true"'
    return f'<svg {frame}><path fill="{shade.paint.fill}" d="{path}"/></svg>'


def _is_deep(gantt: Gantt) -> bool:
    lengths = [bar.end - bar.start for bar in gantt.bars if bar.end > bar.start]
    return bool(lengths) and gantt.end > _DEEP * median(lengths)


def _ticks(gantt: Gantt, deep: bool) -> Iterator[str]:
    for level, count in enumerate([*_TICK_COUNTS, *[_DEEP_TICKS] * deep]):
        times = ticks(gantt.clock, 0.0, gantt.end, count)
        rim, marks = 0.35 * gantt.end / count, []
        for time, text in zip(times, tick_labels(gantt.clock, times), strict=True):
            side = ' class="first"' if time < rim else ' class="last"' * (time > gantt.end - rim)
            marks.append(f'<i{side} style="left:{_share(gantt, time)}"><b>{escape(text)}</b></i>')
        yield f'<div class="ticks t{level}" aria-hidden="true">{"".join(marks)}</div>'


def _legend(gantt: Gantt) -> Iterator[str]:
    keys = [
        ('class="stripe" ' * bool(paint.edge) + f'style="{_background(paint)}"', paint.name)
        for paint in gantt.legend
    ]
    flags = dict.fromkeys(flag.paint for flag in gantt.flags)
    keys += [(f'class="flag" style="{_background(paint)}"', paint.name) for paint in flags]
    if gantt.lines:
        keys.append(('class="line"', gantt.line_name))
    return (f"<li><i {look}></i>{escape(name)}</li>" for look, name in keys)


def _row_name(name: str, more: str) -> str:
    """A name that is too long is shortened in its middle."""
    head, tail = map(escape, (name[:-_TAIL], name[-_TAIL:]))
    return f'<div title="{escape(name)}"{more}><span>{head}</span>{tail}</div>'


def gantt_html(gantt: Gantt, filters: Filters) -> str:
    lanes, tall = defaultdict[int, list[str]](list), gantt.tall
    for shade in gantt.shades:
        picture = _shade(gantt, shade)
        for row in shade.rows:
            lanes[row].append(picture)
    for bar in gantt.bars:
        kind = "bar" if bar.details else f"mark {bar.paint.edge}".strip()
        turned = tall and bar.row < gantt.units
        lanes[bar.row].append(_bar(gantt, bar, kind, filters.attributes(bar.tags), turned))
    for run in gantt.campaigns() if gantt.crowded and not tall else ():
        if len(run) > 2:
            lanes[run[0].row].append(_campaign(gantt, run))
    for flag in gantt.flags:
        if flag.start <= gantt.end:
            kind = "bar flag alone" if flag.labels else "bar flag"
            lanes[flag.row].append(_bar(gantt, replace(flag, labels=()), kind))
    looks = {"dense": len(gantt.rows) > 10, "ticked": gantt.ticked, "dated": gantt.clock.start}
    looks["deep"] = deep = _is_deep(gantt)
    looks["tall"], looks["crowded"] = tall, gantt.crowded
    looks["large"] = len(gantt.bars) > _LARGE
    units = [filters.attributes(Tags(units=[name])) for name in gantt.rows[: gantt.units]]
    rows = [*units, *[""] * (len(gantt.rows) - len(units))]
    names = map(_row_name, gantt.rows, rows)
    kinds = " ".join(["gantt", *(key for key, on in looks.items() if on)])
    return "\n".join(
        [
            f'<figure class="{kinds}" data-end="{gantt.end:.9g}">',
            f"<figcaption><span>{escape(gantt.title)}</span></figcaption>",
            f'<div class="chart"><div class="names">{"".join(names)}</div>',
            '<div class="window"><div class="track">',
            *_ticks(gantt, deep),
            *(f'<div class="lane"{own}>{"".join(lanes[k])}</div>' for k, own in enumerate(rows)),
            *(f'<div class="line" style="left:{_share(gantt, t)}"></div>' for t in gantt.lines),
            "</div></div></div>",
            f'<p class="axis">{escape(axis_name(gantt.clock))}</p>',
            f"<ul>{''.join(_legend(gantt))}</ul>",
            "</figure>",
        ]
    )

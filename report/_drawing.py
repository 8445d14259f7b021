"""A picture of a net. Lengths are in points at full size, and shrink with the axes."""

import textwrap
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, PathPatch, Polygon, Rectangle
from matplotlib.path import Path as Curve

from ..inputs import InputError
from ..inputs._interface import FilePath, save_file
from ..petri import Net
from ._layout import lay_out
from ._style import image, plain

_MOST_NODES, _MOST_ARCS = 2000, 6000
_MOST_PIXELS, _MOST_INCHES = 25e6, 190
_RADIUS, _BAR = 11.0, (4.0, 12.0)
_FONT, _LINE_LENGTH = 8.0, 14
_INK, _FAINT, _ALARM, _GOAL = "#222222", "#7f9db9", "#c62828", "#dcefd8"
_DOTS: dict[int, list[tuple[float, float]]] = {
    1: [(0, 0)],
    2: [(-4, 0), (4, 0)],
    3: [(-4, -2.5), (4, -2.5), (0, 4)],
    4: [(-3.5, -3.5), (3.5, -3.5), (-3.5, 3.5), (3.5, 3.5)],
}


def draw_structure(net: Net, ax: Axes | None) -> Axes:
    """Draw `net` on `ax`, or on a new pyplot figure of the size that it needs."""
    drawing = _Drawing(net)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=drawing.inches(30)).add_axes((0, 0, 1, 1))
    drawing.draw(ax)
    return ax


def save_drawing(net: Net, path: FilePath) -> None:
    """Write a picture of `net`, in the format of the suffix of `path`."""
    drawing = _Drawing(net)
    width, height = drawing.inches(_MOST_INCHES)
    figure = Figure(figsize=(width, height))
    drawing.draw(figure.add_axes((0, 0, 1, 1)))
    dpi = min(130, (_MOST_PIXELS / (width * height)) ** 0.5)
    save_file(path, image(figure, Path(path).suffix[1:].lower(), dpi))


def _lines(name: str) -> list[str]:
    return textwrap.wrap(name[:200], _LINE_LENGTH, max_lines=4, placeholder="...")


def _resources(net: Net) -> set[str]:
    """Marked places that are taken and given back, and only ever beside some other input."""
    specs = net.transitions.values()
    given = {place for spec in specs for place in spec.produces}
    found = {place for spec in specs for place in spec.consumes if net.places[place]} & given
    for spec in specs:
        if spec.consumes and found.issuperset(spec.consumes):
            found.remove(next(iter(spec.consumes)))
    return found


class _Drawing:
    def __init__(self, net: Net) -> None:
        self._net, self._scale = net, 1.0
        places = sorted(net.places, key=lambda place: not net.places[place])
        self._names = [*places, *net.transitions]
        number = {place: k for k, place in enumerate(places)}
        self._arcs: list[tuple[int, int, int, bool]] = []
        for t, spec in enumerate(net.transitions.values(), start=len(places)):
            self._arcs += [(number[p], t, w, False) for p, w in spec.consumes.items()]
            self._arcs += [(t, number[p], w, False) for p, w in spec.produces.items()]
            self._arcs += [(number[p], t, w, True) for p, w in spec.inhibited_by.items()]
        if len(self._names) > _MOST_NODES or len(self._arcs) > _MOST_ARCS:
            raise InputError(
                f"a drawing holds at most {_MOST_NODES} nodes and {_MOST_ARCS} arcs, "
                f"but the net has {len(self._names)} and {len(self._arcs)}."
            )
        self._shared = {number[place] for place in _resources(net)}
        sides = [0] * len(places) + [1] * len(net.transitions)
        edges = [arc[:2] for arc in self._arcs]
        starts = {a for a, _ in edges if not sides[a] and net.places[places[a]]}
        layout = lay_out(sides, edges, starts, self._shared)
        labels = [_lines(name) for name in self._names]
        longest = max((len(line) for lines in labels for line in lines), default=0)
        tallest = max(map(len, labels), default=1)
        self._pitch = np.array([max(52, 5.2 * longest + 8), -(52 + 10 * tallest)])
        self._at = np.array(layout.nodes).reshape(-1, 2) * self._pitch
        self._routes = {edge: np.array(way) * self._pitch for edge, way in layout.routes.items()}
        everything = np.vstack([self._at, *self._routes.values()] if labels else [[(0, 0)]])
        self._low = everything.min(axis=0) - (self._pitch[0] / 2 + 6, 40 + 10 * tallest)
        self._high = everything.max(axis=0) + np.array([self._pitch[0] / 2 + 6, 55])
        self._high[0] = max(self._high[0], self._low[0] + 430)

    def inches(self, most: float) -> tuple[float, float]:
        size = (self._high - self._low) / 72
        width, height = np.maximum(0.5, size * min(1.0, most / size.max()))
        return float(width), float(height)

    def draw(self, ax: Axes) -> None:
        self._ax, self._arc_lines, self._shapes = ax, list[Any](), list[Any]()
        room = np.multiply(ax.get_position(original=True).size, ax.figure.bbox.size)
        self._scale = float(min(room / (self._high - self._low))) * 72 / ax.figure.dpi
        twins, drawn = Counter(frozenset(arc[:2]) for arc in self._arcs), Counter[frozenset[int]]()
        for arc in self._arcs:
            ends = frozenset(arc[:2])
            self._arc(*arc, aside=9 * (drawn[ends] - (twins[ends] - 1) / 2))
            drawn[ends] += 1
        for node, name in enumerate(self._names):
            (self._place if node < len(self._net.places) else self._transition)(
                name, self._at[node]
            )
            below = self._at[node] - (0, 15)
            self._text(below, "\n".join(_lines(name)), va="top", backed=True)
        for shapes, level in ((self._arc_lines, 1), (self._shapes, 3)):  # labels lie between
            ax.add_collection(PatchCollection(shapes, match_original=bool(shapes), zorder=level))
        if self._net.name:
            self._text((self._low[0] + 8, self._high[1] - 12), self._net.name, 1.3, ha="left")
        self._text(self._low + 8, self._key(), 0.85, ha="left", color="#666666")
        ax.set(xlim=(self._low[0], self._high[0]), ylim=(self._low[1], self._high[1]))
        ax.set_aspect("equal")
        ax.set_axis_off()

    def _key(self) -> str:
        net, specs = self._net, self._net.transitions.values()
        entries = {
            "red, hollow: uncontrollable": not all(spec.controllable for spec in specs),
            "arc with a ring: inhibitor": any(spec.inhibited_by for spec in specs),
            "blue: arcs of resources": self._shared,
            "green: tokens in the goal": any(net.goal.values()),
        }
        return "     ".join(text for text, shown in entries.items() if shown)

    def _text(
        self, at: Any, text: str, size: float = 1, backed: bool = False, **style: Any
    ) -> None:
        style = {
            "ha": "center",
            "va": "center",
            "color": _INK,
            "zorder": 2 if backed else 4,
        } | style
        if backed:
            style["bbox"] = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.3}
        fontsize = max(1.0, _FONT * size * self._scale)
        self._ax.text(at[0], at[1], plain(text, 120), fontsize=fontsize, usetex=False, **style)

    def _shape(self, shape: Any, edge: str, face: str = "none", width: float = 0.9) -> None:
        shape.set(edgecolor=edge, facecolor=face, linewidth=width * self._scale)
        (self._arc_lines if isinstance(shape, PathPatch) else self._shapes).append(shape)

    def _place(self, name: str, at: Any) -> None:
        net, tokens = self._net, self._net.places[name]
        self._shape(Circle(at, _RADIUS), _INK, _GOAL if net.goal.get(name) else "white", 1.1)
        for offset in _DOTS.get(tokens, ()):
            self._shape(Circle(at + offset, 2.0), _INK, _INK)
        if tokens > len(_DOTS):
            self._text(at, str(tokens), min(1.1, 3.6 / len(str(tokens))))
        notes = [f"{delay:.4g} {net.time_unit}"] if (delay := net.place_delays.get(name)) else []
        notes += [f"goal {net.goal[name]}"] if net.goal.get(name) else []
        self._note(at, ", ".join(notes))

    def _transition(self, name: str, at: Any) -> None:
        spec, unit = self._net.transitions[name], self._net.time_unit
        bar = Rectangle(at - _BAR, 2 * _BAR[0], 2 * _BAR[1])
        if spec.controllable:
            self._shape(bar, _INK, _INK)
            self._note(at, f"{spec.delay:.4g} {unit}" if spec.delay else "")
        else:
            self._shape(bar, _ALARM, "white", 1.6)
            self._note(at, f"rate {spec.rate:.4g}" if spec.rate else "", _ALARM)

    def _note(self, at: Any, text: str, colour: str = "#555555") -> None:
        if text:
            self._text((at[0], at[1] + 15), text, 0.9, va="bottom", color=colour, backed=True)

    def _arc(self, source: int, target: int, weight: int, inhibits: bool, aside: float) -> None:
        """`aside` bends it away from other arcs between the same nodes."""
        way = self._routes[source, target].copy()
        if len(way) == 2:
            way = np.array([way[0], way.mean(axis=0), way[1]])
            along = _unit(way[2] - way[0]) * (1 if source < target else -1)
            way[1] += 1.5 * aside * np.array([-along[1], along[0]])
        else:
            way[1:-1, 1] += 0.7 * aside
        way[0], way[-1] = self._rim(source, way[1]), self._rim(target, way[-2])
        tip, heading = way[-1].copy(), _unit(way[-1] - way[-2])
        colour = _FAINT if self._shared & {source, target} else _INK
        way[-1] -= 5 * heading
        self._shape(PathPatch(_rounded(way)), colour, width=0.8)
        if inhibits:
            self._shape(Circle(tip - 3 * heading, 2.8), colour, "white")
        else:
            back, across = tip - 6.5 * heading, 2.2 * np.array([-heading[1], heading[0]])
            self._shape(Polygon([tip, back + across, back - across]), colour, colour, 0.3)
        if weight > 1:
            at = (way[0] + 2 * way[1] + way[2]) / 4
            self._text(at, str(weight), 0.9, backed=True, fontweight="bold")

    def _rim(self, node: int, towards: Any) -> Any:
        """Where an arc meets a place's circle, or a long side of a transition's bar."""
        heading = _unit(towards - self._at[node])
        if node < len(self._net.places):
            return self._at[node] + heading * _RADIUS
        return self._at[node] + (np.sign(heading[0]) * _BAR[0], 0.8 * heading[1] * _BAR[1])


def _unit(vector: Any) -> Any:
    return vector / np.hypot(*vector)


def _rounded(way: Any) -> Curve:
    """A smooth curve along a line with at least one bend."""
    vertices = [way[0]]
    for bend, following in pairwise(way[1:-1]):
        vertices += [bend, (bend + following) / 2]
    vertices += [way[-2], way[-1]]
    return Curve(vertices, [Curve.MOVETO] + [Curve.CURVE3] * (len(vertices) - 1))

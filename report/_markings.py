"""An analysis as files and a chart. Markings are written in pieces: there may be millions."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ..petri import Analysis
from ..petri._interface import of_kind, unpacked
from ._style import label, plain
from ._summaries.analysis import worded
from ._tables import as_csv
from ._view import Chart, Files

_CLASSES = ("robust", "dangerous", "forbidden")
_MOST_PLACES = 30


def files(analysis: Analysis) -> Files:
    yield "analysis.json", analysis.to_dict()
    yield "markings.csv", _marking_rows(analysis)


def charts(analysis: Analysis) -> Iterator[Chart]:
    bounds = analysis.bounds
    places = sorted(bounds, key=lambda place: -bounds[place].at_least)[:_MOST_PLACES]

    def draw(ax: Axes) -> None:
        shown = [bounds[place] for place in places]
        bars = ax.barh(range(len(shown)), [b.at_least if b.at_least < np.inf else 0 for b in shown])
        ax.bar_label(bars, list(map(worded, shown)), padding=3, fontsize=8)
        ax.set_yticks(range(len(places)), [plain(place, 24) for place in places], fontsize=9)
        ax.invert_yaxis()
        ax.margins(x=0.15)
        ax.locator_params("x", integer=True)
        cut = f" ({len(places)} of {len(bounds)})" * (len(places) < len(bounds))
        label(ax, "tokens", title=f"the most tokens in each place{cut}")

    yield Chart("bounds", "Most tokens in each place", {"tokens": draw}, 1 + 0.2 * len(places))


def _marking_rows(analysis: Analysis) -> Iterator[bytes]:
    """Each piece is a matrix of letters, in which zero stands for none."""
    yield as_csv([["(class)", "(dead)", *analysis.net.places]])
    space = analysis._space
    digits = [len(str(peak)) for peak in space.peak.tolist()]
    owner = np.repeat(np.arange(len(digits)), np.array(digits, int) + 1)
    power = np.array([p for size in digits for p in (0, *(10**k for k in range(size)[::-1]))], int)
    for _, words, flags in space.chunks():
        names = np.zeros(len(flags), "S9")
        for kind in _CLASSES if analysis.classes else ():
            names[of_kind(kind, flags)] = kind
        dead = np.where(of_kind("dead", flags), b",1", b",0")
        leading = unpacked(space.fields, words)[:, owner] // np.maximum(power, 1)
        cells = (leading % 10 + ord("0")).astype(np.uint8)
        cells[(leading == 0) & (power > 1)] = 0
        cells[:, power == 0] = ord(",")
        ends = np.full(len(flags), b"\r\n")
        letters = np.hstack([_letters(names), _letters(dead), cells, _letters(ends)])
        yield letters[letters != 0].tobytes()


def _letters(texts: NDArray[np.bytes_]) -> NDArray[np.uint8]:
    return texts.view(np.uint8).reshape(len(texts), -1)

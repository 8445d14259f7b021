"""What the plots share: colours, axes, and names that stay text."""

import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

_LONGEST_NAME = 40
_MOST_LEGEND_ENTRIES = 24
_HUES = (0, 1, 2, 4, 9, 8, 6, 5, 3, 7)
COLOURS = 20
"""More names than this share their colours."""
LIMIT: dict[str, Any] = {"color": "tab:red", "ls": "--", "lw": 0.9}
STAYS = "key"
"""The id of a legend that needs no room beside its plot."""


def short(name: str, longest: int = _LONGEST_NAME) -> str:
    """Long names often differ only at their ends, so it is the middle that goes."""
    tail = longest // 3
    return name if len(name) <= longest else f"{name[: longest - tail - 1]}…{name[-tail:]}"


def plain(name: str, longest: int = _LONGEST_NAME) -> str:
    """A user's text, short enough for a plot and safe from being read as mathematics."""
    letters = (letter if letter.isprintable() or letter == "\n" else " " for letter in name)
    return short("".join(letters), longest).replace("$", r"\$")


def colours(names: Iterable[str], strength: float = 1.0) -> dict[str, str]:
    """A colour for each name: the ten strong ones first, then their pale twins.

    Red and grey come late, since they also mark limits, failures and outages.
    """
    palette = colormaps["tab20"]
    return {
        name: paled(palette(2 * _HUES[k % 10] + k // 10 % 2)[:3], strength)
        for k, name in enumerate(names)
    }


def paled(colour: Sequence[float], strength: float) -> str:
    red, green, blue = (1 - strength * (1 - part) for part in colour)
    return to_hex((red, green, blue))


def label(ax: Axes, x: str, y: str = "", title: str = "") -> None:
    ax.set_xlabel(plain(x))
    ax.set_ylabel(plain(y))
    ax.set_title(plain(title, max(30, int(12 * inches(ax)))), loc="left", fontsize=10)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)


def inches(ax: Axes) -> float:
    """About how wide `ax` is."""
    return float(ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi)


def legend(ax: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    """A legend beside `ax`, unless it would be too long to read."""
    if 0 < len(names) <= _MOST_LEGEND_ENTRIES:
        columns = 1 + (len(names) - 1) // 12
        # A leading underscore would hide an entry.
        texts = [f" {plain(name, _LONGEST_NAME // columns)}" for name in names]
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        ax.legend(handles, texts, frameon=False, fontsize=8, ncols=columns, **place)


def legend_below(ax: Axes, handles: Sequence[Any], names: Sequence[str], drop: float) -> None:
    """A legend of any length, in as many columns as fit, so many inches below `ax`."""
    texts = [f" {plain(name, 60)}" for name in names]
    columns = max(1, int(inches(ax) / (0.55 + 0.062 * max(map(len, texts), default=0))))
    below = ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (0, 0), "bbox_transform": below}
    if texts:
        look: dict[str, Any] = {"frameon": False, "fontsize": 8, "columnspacing": 1.2}
        ax.legend(handles, texts, ncols=columns, **look, **place).set_gid(STAYS)


def key_above(ax: Axes, keys: Mapping[str, Any]) -> None:
    """A legend in one line, in room that is made for it above the curves."""
    if keys:
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 0.22 * (high - low))
        tight = {"borderaxespad": 0.0, "borderpad": 0.2, "columnspacing": 1.0, "handletextpad": 0.4}
        place: dict[str, Any] = {"loc": "upper left", "ncols": len(keys), **tight}
        ax.legend(keys.values(), keys, frameon=False, fontsize=7.5, **place).set_gid(STAYS)


def image(figure: Figure, form: str = "png", dpi: float = 130) -> bytes:
    """The bytes of a picture. In an SVG, text stays text."""
    out = io.BytesIO()
    with warnings.catch_warnings(), rc_context({"svg.fonttype": "none", "svg.hashsalt": "-"}):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        unsigned = dict.fromkeys(["Creator", "Date", "Format", "Type"]) if form == "svg" else None
        figure.savefig(out, format=form, dpi=dpi, metadata=unsigned)
    return out.getvalue()

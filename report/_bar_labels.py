"""The text on a Gantt chart's bars, as much of it as fits once the figure is laid out."""

from collections.abc import Sequence

from matplotlib.backend_bases import RendererBase
from matplotlib.text import Text

from ._style import plain, short

LETTER = 0.07
"""The inches that a letter is wide."""
THINNEST = 0.075
"""The inches that a bar needs for a label that runs upwards."""
_SIZE, _SMALL_SIZE, _LEAST_LETTERS = 8, 6.5, 6


class Label(Text):
    """As many of its `labels` as fit across a box, or else the first, `turned` to run upwards."""

    def __init__(
        self,
        labels: Sequence[str],
        span: tuple[float, float],
        row: int,
        height: float,
        turned: bool,
    ) -> None:
        super().__init__(sum(span) / 2, row, ha="center", va="center", in_layout=False)
        self._labels, self._turned = labels, turned
        self._corners = [(span[0], row - height / 2), (span[1], row + height / 2)]

    def draw(self, renderer: RendererBase) -> None:
        one, other = self.get_transform().transform(self._corners)
        width, height = abs(other - one) / renderer.points_to_pixels(72)
        labels = self._labels
        texts = (" ".join(labels[:k][::-1]) for k in range(len(labels), 0, -1))
        text = next((text for text in texts if len(text) <= width / LETTER - 0.8), "")
        self.set(size=_SIZE, rotation=0)
        letters = int(height / LETTER * _SIZE / _SMALL_SIZE)
        fits = width >= THINNEST and letters >= min(_LEAST_LETTERS, len(labels[0]))
        if not text and self._turned and fits:
            text = short(labels[0], max(_LEAST_LETTERS, letters))
            self.set(size=_SMALL_SIZE, rotation=90)
        self.set_text(plain(text))
        super().draw(renderer)

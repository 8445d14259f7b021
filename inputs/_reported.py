"""What every result can do: draw its plots, and show itself in a notebook."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..report._interface import View


class Reported:
    """The base of every result. It stands this low so that each folder's results can have it.

    It is the one way up to `report`, which it imports only when it is called.
    """

    __slots__ = ()

    def plot(
        self, ax: "Axes | None" = None, kind: str | None = None, of: str | None = None
    ) -> "Axes":
        """Draw the result's main plot, or another `kind`, on `ax` or on a new pyplot figure.

        Where a kind has several panels, such as a stock for each material, `of` names one. Without
        it, `ax` gets the first, and a new figure gets them all.
        """
        return self._view().plot(ax, kind, of)

    def plots(self) -> dict[str, list[str]]:
        """Each `kind` that `plot` can draw, with the names of its panels."""
        return {chart.kind: list(chart.panels) for chart in self._view().charts}

    def _repr_html_(self) -> str:
        from ..report._interface import notebook_cell

        return notebook_cell(self._view())

    def _frame(self, kind: str) -> Any:
        from ..report._interface import frame_of

        return frame_of(self, kind)

    def _view(self) -> "View":
        from ..report._interface import view_of

        return view_of(self)

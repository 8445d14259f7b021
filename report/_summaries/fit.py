"""A fit: its parameters, how well each variable is met, the batches' starts, and its warnings."""

from collections.abc import Mapping

from ...units import Fit
from .parts import Summary, Table, Text, notes

_MOST_STARTS = 24
_WEIGHTINGS = {
    "equal": "All readings have the same weight.",
    "spread": "Each variable is weighted by the spread of its readings.",
    "noise": "Each reading is weighted by its noise.",
    "weights": "The readings are weighted as given.",
}


def fit_summary(fit: Fit) -> Summary:
    missing = "not fixed by the data" if fit.noise else "unknown"
    rows = []
    for name, value in fit.parameters.items():
        error, ends = fit.errors[name], fit.intervals.get(name)
        interval = f"{ends[0]:.6g} to {ends[1]:.6g}" if ends else ""
        rows.append([name, f"{value:.6g}", missing if error is None else f"{error:.2g}", interval])
    yield Table("Fit", ["parameter", "value", "standard error", "95 % interval"], rows)
    variables = [[n, r2, fit.readings.get(n), _noise(fit.noise.get(n))] for n, r2 in fit.r2.items()]
    yield Table("Fit", ["measured", "R^2", "readings", "noise"], variables)
    yield Text(_WEIGHTINGS[fit.weighting], section="Fit")
    if fit.starts:
        starts = [
            [s.batch, s.state, f"{s.value:.5g}", _error(s.error) if s.estimated else "given"]
            for s in fit.starts
        ]
        first = 0 if any(fit.batch) else 1
        heads = ["batch", "state", "start", "standard error"][first:]
        yield Table("Starts", heads, [row[first:] for row in starts], most=_MOST_STARTS)
    yield from notes(fit.notes)
    if min(fit.r2.values()) < 0:
        yield Text(
            "An R^2 below 0 is worse than a constant. Check that the model begins where the data"
            " do: a block's 'start' is 0 unless it is given.",
            "warning",
        )
    if not fit.converged:
        yield Text("The fit has not converged: these are the best values so far.", "warning")


def _error(error: float | None) -> str:
    return "unknown" if error is None else f"{error:.2g}"


def _noise(parts: Mapping[str, float] | None) -> str:
    if parts is None:
        return ""
    percent = float(f"{100 * parts['relative']:.2g}")
    absolute, relative = f"{parts['absolute']:.2g}", f"{percent:g} %"
    if not parts["relative"]:
        return absolute
    return f"{relative}, at least {absolute}" if parts["absolute"] else relative

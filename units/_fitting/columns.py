"""What each column of a file of lab data means."""

import re
from collections.abc import Collection, Sequence

from ...inputs._interface import FilePath, Table, is_number, listed, unknown
from .._model import Model

_OTHER_TITLES = {
    "batch": [
        f"{word}{ending}"
        for word in ("batch", "run", "experiment", "exp", "test", "trial", "lot")
        for ending in ("", " id", " no", " no.", " nr", " number", " name", " #")
    ],
    "time": ["t"],
}
_LABEL = re.compile(r"(rep|replicate|repeat|sample|vial)([ _-]?(id|no\.?|nr|number|#))?", re.I)
_UNIT = re.compile(r" ?[(\[][^()\[\]]*[)\]]$")
_SD = "(?:sd|std|stdev|sigma)"
_FORMS = {
    "start": [r"(?:start|initial)[ _-](.+)", r"(.+)[ _-](?:start|initial)", r"(.+?)[ _]?0"],
    "sd": [rf"{_SD}[ _-](.+)", rf"(.+)[ _-]{_SD}"],
    "weight": [r"weight[ _-](.+)", r"(.+)[ _-]weight"],
    "replicate": [r"(.+?)[ _.#-]+(?:rep(?:licate)?[ _.]?)?[1-9][0-9]?"],
}
"""The titles of the columns that say something about a variable, whose name is in the group."""


class Columns:
    """The `table`, and the titles of its columns by what they hold."""

    def __init__(
        self, path: FilePath, model: Model, fitted: Collection[str], ignore: Sequence[str]
    ) -> None:
        self._path, self._model, self.notes = path, model, list[str]()
        self._variables = [name for name in model._variables() if name not in model.controls]
        self._constants = [*model.parameters, "size"]
        self._names = [*self._variables, *self._constants]
        self._taken = {name.casefold() for name in (*self._names, *model.controls)}
        self._names += ["weight"] * ("weight" not in self._taken)
        self._left_out: set[str] = set()
        self.table = self._opened([])
        self._leave_out(ignore)
        self.readings = {n: [n] for n in self._variables if n in self._in_use()}
        """The columns of each measured variable: its own, and its replicates."""
        self.starts: dict[str, str] = {}
        self.deviations: dict[str, str] = {}
        self.weights: dict[str, str] = {}
        if further := self._sort_others():
            self.table = self._opened(further)
        self.constants = [name for name in self._constants if name in self._in_use()]
        self.batched = "batch" not in self._taken and "batch" in self._in_use()
        if "weight" not in self._taken and "weight" in self._in_use():
            self.weights = dict.fromkeys(self.readings, "weight") | self.weights
        self._check(fitted)

    def _in_use(self) -> set[str]:
        return set(self.table.columns) - self._left_out

    def _opened(self, further: Sequence[str]) -> Table:
        controls = list(self._model.controls)
        batch = ["batch"] * ("batch" not in self._taken)
        others = {
            title: column
            for column in ("time", *batch)
            for title in _OTHER_TITLES[column]
            if title.replace(" ", "_") not in self._taken
        }
        numbers = [name for name in (*self._names, *further) if name not in self._left_out]
        return Table(
            self._path, required=["time", *controls], times=["time"], texts=batch,
            numbers=[*controls, *numbers], fallbacks=others,
        )  # fmt: skip

    def _leave_out(self, ignore: Sequence[str]) -> None:
        titles = [*self.table.columns, *(title for title, _ in self.table.others())]
        for name in ignore:
            meant = [title for title in titles if title == name] or [
                title for title in titles if _bare(title).casefold() == _bare(name).casefold()
            ]
            if not meant:
                raise unknown("column", name, titles, ("ignore",))
            if meant[0] in ("time", *self._model.controls):
                raise self.table.error(f"the column {meant[0]!r} is needed, and cannot be ignored.")
            self._left_out.update(meant)
        if self._left_out:
            self.notes.append(f"Left out as asked: {listed(sorted(self._left_out))}.")

    def _sort_others(self) -> list[str]:
        """Give each column that the model does not name its meaning, and list those with one."""
        further, labels = [], []
        for title, column in self.table.others():
            cells = list(filter(None, column))
            if title in self._left_out or _match(_bare(title), self._left_out & set(self._names)):
                continue
            if cells and self._take(" ".join(title.split())):
                further.append(" ".join(title.split()))
            elif any(map(is_number, cells)) and not _LABEL.fullmatch(title):
                known = ["time", "batch", *self._model.controls, *self._variables]
                advice = f" To leave it out, use --ignore {title!r}."
                raise self.table.error(unknown("column", title, known).cause + advice)
            else:
                labels.append(title)
        if labels:
            self.notes.append(f"Not used, as they hold no readings: the columns {listed(labels)}.")
        for place in self.table.untitled():
            self.notes.append(f"Column {place + 1} has no title, and is not used.")
        for name, titles in self.readings.items():
            if titles != [name]:
                self.notes.append(f"The columns {listed(titles)} are replicates of {name!r}.")
        return further

    def _take(self, title: str) -> bool:
        kinds = {"start": self.starts, "sd": self.deviations, "weight": self.weights}
        states = [name for name in self._variables if name in self._model.states]
        for kind, forms in _FORMS.items():
            for form in forms:
                found = re.fullmatch(form, _bare(title)[:200], re.IGNORECASE)
                name = found and _match(found[1], states if kind == "start" else self._variables)
                if not name:
                    continue
                if name in self._left_out and kind != "start":
                    self.notes.append(f"The column {title!r} is left out with {name!r}.")
                elif kind == "replicate":
                    self.readings.setdefault(name, []).append(title)
                elif kinds[kind].setdefault(name, title) != title:
                    both = listed([kinds[kind][name], title])
                    raise self.table.error(f"{both} both give the {kind} of {name!r}.")
                return True
        if re.fullmatch(_SD, _bare(title), re.IGNORECASE) and len(self.readings) == 1:
            return self.deviations.setdefault(next(iter(self.readings)), title) == title
        return False

    def _check(self, fitted: Collection[str]) -> None:
        if not self.readings:
            names = listed(self._variables, "or")
            raise self.table.error(f"has no column of a measured variable: {names}.")
        for name in self.constants:
            if name in fitted:
                cause = f"has a column for {name!r}, which is to be fitted. Use --ignore {name}."
                raise self.table.error(cause)
        for name, title in (*self.deviations.items(), *self.weights.items()):
            if name not in self.readings:
                raise self.table.error(f"has a column {title!r}, but none for {name!r}.")
        if given := [*self.constants, *self.starts.values()]:
            self.notes.append(f"Taken as exact, in place of the model's values: {listed(given)}.")


def _bare(title: str) -> str:
    """A title without its unit."""
    return _UNIT.sub("", " ".join(title.split()))


def _match(text: str, names: Collection[str]) -> str | None:
    """The name that `text` is, in whatever case if that leaves no doubt."""
    alike = [name for name in names if name.casefold() == text.casefold()]
    return text if text in names else alike[0] if len(alike) == 1 else None

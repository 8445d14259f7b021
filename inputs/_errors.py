"""The error that bad input gets, and help with its wording."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

Where = tuple[str | int, ...]
"""The keys and list positions that lead from the top of a file to a value."""
NO_COMMA = "has a comma; write a decimal point, and no thousands mark."
_OTHER_WORDS = {
    "amount": ("quantity", "qty"),
    "batch": ("capacity", "size", "volume"),
    "consumes": ("input", "inputs", "in"),
    "due": ("deadline", "date"),
    "duration": ("time", "processing_time"),
    "initial": ("stock", "inventory", "amount"),
    "limit": ("capacity", "max"),
    "material": ("product",),
    "price": ("cost", "value"),
    "produces": ("output", "outputs", "out"),
    "repair": ("mttr", "downtime", "repair_time"),
    "start": ("initial",),
    "storage": ("capacity", "max"),
    "units": ("equipment", "machine", "machines"),
}
"""What people call a key, where the nearest spelling would point to another."""


class InputError(ValueError):
    """Input that cannot be used: its `cause`, and the `file`, `line` and key path (`where`).

    In a workbook or a DataFrame, `spot` says more than the line, such as `cell D17`.
    """

    def __init__(
        self,
        cause: str,
        where: Where = (),
        file: str | None = None,
        line: int | None = None,
        spot: str | None = None,
    ) -> None:
        super().__init__(cause, where, file, line)
        self.cause, self.where, self.file, self.line, self.spot = cause, where, file, line, spot

    def __str__(self) -> str:
        place = self.file and (f"{self.file}:{self.line}" if self.line else self.file)
        place = f"{self.file}, {self.spot}" if self.spot else place
        keys = "".join(f"[{k + 1}]" if isinstance(k, int) else f".{k}" for k in self.where)
        text = ": ".join(part for part in (place, keys.removeprefix("."), self.cause) if part)
        return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


@contextmanager
def under(*keys: str | int) -> Iterator[None]:
    """Put `keys` before the place of each `InputError` that is raised inside."""
    try:
        yield
    except InputError as error:
        if error.file:
            raise
        raise InputError(error.cause, (*keys, *error.where), line=error.line) from None


@contextmanager
def in_file(path: object) -> Iterator[None]:
    """Give each `InputError` that is raised inside this file's name, unless it has another's."""
    try:
        yield
    except InputError as error:
        file = error.file or str(path)
        raise InputError(error.cause, error.where, file, error.line, error.spot) from None


def shown(value: object) -> str:
    """A wrong value, as a message names it."""
    if value is None or isinstance(value, bool):
        return "an empty value" if value is None else str(value).lower()
    if isinstance(value, dict | list | tuple):
        return "keys with values" if isinstance(value, dict) else f"a list of {len(value)}"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def no_number(value: object, advice: str = "") -> InputError:
    """The error for what should have been a number, with the likely slip or else `advice`."""
    if isinstance(value, str) and re.match(r"[-+]?[0-9.]+,[0-9]", value):
        advice = f"It {NO_COMMA}"
    elif isinstance(value, str) and re.fullmatch(r"[-+]?[0-9]+(\.[0-9]+)?", value.strip()):
        advice = "Write it without quotes."
    elif isinstance(value, str) and (match := re.fullmatch(r"([0-9]{1,9}(\.[0-9]+)?) ?%", value)):
        advice = f"Write a share as {float(match[1]) / 100:g}."
    return InputError(f"expected a number, not {shown(value)}. {advice}".strip())


def listed(names: Iterable[str], last: str = "and", most: int = 12) -> str:
    """Quote names for a message: 'a', 'b' and 'c'."""
    quoted = [repr(name) for name in names]
    if len(quoted) > most:
        quoted[most:] = [f"{len(quoted) - most} more"]
    return f" {last} ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def unknown(kind: str, name: str, known: Collection[str], where: Where = ()) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    folded = {other.casefold(): other for other in known}
    meant = [k for k in known if kind == "key" and name.casefold() in _OTHER_WORDS.get(k, ())]
    if meant:
        hint = f"Did you mean {meant[0]!r}?"
    elif nearest := get_close_matches(name[:200].casefold(), folded, n=1, cutoff=0.5):
        hint = f"Did you mean {folded[nearest[0]]!r}?"
    else:
        hint = f"Known here: {listed(known)}." if known else "None is defined."
    return InputError(f"unknown {kind} {shown(name)}. {hint}", where)


def require_known(kind: str, names: Iterable[str], known: Collection[str], where: Where) -> None:
    """Refuse the first of `names`, which stand at `where`, that is not among `known`."""
    for position, name in enumerate(names):
        if name not in known:
            step = name if isinstance(names, dict) else position
            raise unknown(kind, name, known, (*where, step))

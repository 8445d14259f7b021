"""What is worth knowing about a file that is read all the same."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Notes = dict[str, str | None]
"""Each note, and the key of the record that it is about, if that is known."""
_OPEN = ContextVar[tuple[Notes | None, str | None]]("notes", default=(None, None))


def note(text: str) -> None:
    """Hand `text` to whoever is `noting`. If nobody is, it becomes a warning."""
    notes, key = _OPEN.get()
    if notes is None:
        warnings.warn(text, stacklevel=2)
    else:
        notes[text] = key


@contextmanager
def noting() -> Iterator[Notes]:
    """Collect the notes that are made inside."""
    token = _OPEN.set((notes := Notes(), None))
    try:
        yield notes
    finally:
        _OPEN.reset(token)


@contextmanager
def notes_about(key: str) -> Iterator[None]:
    """The notes that are made inside hold only as long as `key` keeps its value."""
    token = _OPEN.set((_OPEN.get()[0], key))
    try:
        yield
    finally:
        _OPEN.reset(token)

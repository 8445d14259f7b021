"""The points of a table that is still being built, so that an interrupted one goes on from them."""

import time
from typing import Any

from ._cache import Store

_STORE = Store("recipe-points", method=1)
_SECONDS = 1.0
"""The longest time for which solved points stay unsaved."""


class Journal:
    """The answers, as JSON, in the order in which the table with this `key` asks for them."""

    def __init__(self, key: str) -> None:
        self._key, self._saved = _STORE.key(key), time.perf_counter()
        self._answers: list[Any] = _STORE.get(self._key) or []
        self._asked = self._kept = 0

    def recalled(self, most: int) -> list[Any]:
        """The next answers, as far as they are known."""
        known = self._answers[self._asked : self._asked + most]
        self._asked += len(known)
        self._kept = max(self._kept, self._asked if known else 0)
        return known

    def note(self, answer: Any) -> None:
        self._answers.append(answer)
        self._asked += 1
        if time.perf_counter() > self._saved + _SECONDS:
            self.save()

    def save(self) -> None:
        if len(self._answers) > self._kept:
            _STORE.put(self._key, self._answers)
            self._kept, self._saved = len(self._answers), time.perf_counter()

    def close(self) -> None:
        _STORE.drop(self._key)

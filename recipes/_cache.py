"""Results on disk, named by what they depend on. A cache that fails only costs time."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..inputs._interface import write_file
from ..runs._interface import cache_folder, warn_unwritable


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()


@dataclass(frozen=True, slots=True)
class Store:
    """A folder of the cache, with a JSON payload for each key.

    An entry is written in one step, so processes may share the folder. It holds a digest of its key
    and payload, so one that is damaged or under another's name counts as missing.
    """

    folder: str
    method: int
    """Raise this whenever the same content would give another payload."""

    def key(self, *content: object) -> str:
        """The name of the result that depends on `content`, which is JSON, and on nothing else."""
        return _digest([self.method, *content])

    def get(self, key: str) -> Any:
        """The payload as JSON reads it, or None."""
        with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            entry = json.loads(self._path(key).read_bytes())
            if entry["digest"] == _digest([key, entry["payload"]]):
                return entry["payload"]
        return None

    def put(self, key: str, payload: object) -> None:
        """Keep the payload if the disk allows it, and else say so once."""
        entry = {"digest": _digest([key, payload]), "payload": payload}
        try:
            write_file(self._path(key), json.dumps(entry))
        except OSError as error:
            warn_unwritable(cache_folder(), error.strerror, "PETRIPLANT_CACHE")

    def drop(self, key: str) -> None:
        with suppress(OSError):
            self._path(key).unlink()

    def _path(self, key: str) -> Path:
        return cache_folder() / self.folder / f"{key}.json"

"""Compiled kernels on disk. Numba's own files have no checksum, so it would run damaged code."""

import hashlib
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from ..inputs._interface import write_file
from ._cache_folder import warn_unwritable


def keep_on_disk(compiled: Any) -> None:
    """In place of `cache=True`, and in the same folder."""
    try:
        cache = FunctionCache(compiled.py_func)
    except RuntimeError:  # it has tried each of its folders
        folder = Path(compiled.py_func.__code__.co_filename).with_name("__pycache__")
        warn_unwritable(folder, "nor can the user's cache folder", "NUMBA_CACHE_DIR")
        return
    cache._cache_file = _Files(Path(cache.cache_path), cache._impl.filename_base)
    compiled._cache = cache


class _Files:
    """A file for each signature and machine, which starts with a digest of these and its code.

    There is no index, so processes that compile at once cannot mix up their entries.
    """

    def __init__(self, folder: Path, stem: str) -> None:
        self._folder, self._stem = folder, stem

    def load(self, key: Any) -> Any:
        path = self._path(key)
        with suppress(OSError):
            data = path.read_bytes()
            if data == _sealed(path.name, code := data[_SEAL:]):
                return pickle.loads(code)
        return None

    def save(self, key: Any, code: Any) -> None:
        path = self._path(key)
        try:
            write_file(path, _sealed(path.name, dumps(code)))
        except OSError as error:
            warn_unwritable(self._folder, error.strerror, "NUMBA_CACHE_DIR")

    def _path(self, key: Any) -> Path:
        signature, *machine = key
        about = repr([numba.__version__, list(map(_layout, signature)), machine])
        return self._folder / f"{self._stem}.{hashlib.sha256(about.encode()).hexdigest()[:16]}.nbc"


_SEAL = hashlib.sha256().digest_size


def _sealed(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest() + code


def _layout(kind: Any) -> object:
    """A named tuple's fields count too: they may be declared in another file than the kernel."""
    parts = list(map(_layout, getattr(kind, "types", ())))
    return str(kind), getattr(kind, "fields", None), parts

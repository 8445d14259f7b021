"""A YAML or JSON file whose errors name their line."""

import json
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

from ._errors import InputError, Where, in_file, shown, unknown
from ._limits import DEPTH, VALUES
from ._record import Record
from ._text import FilePath, plain, read_text
from ._workbook import split_sheet
from ._yaml import Located, parse_yaml

FORMAT = 1
"""The version of the files that this release reads and writes."""

_KINDS = {"places": "net", "tasks": "plant", "design": "design", "grades": "grade", "model": "unit"}
"""The first of these keys that a file has tells its kind."""
_R = TypeVar("_R", bound=Record)
_FOLDER = ContextVar[Path]("folder")
_JSON_COMMENT = re.compile(r"^ *//.*", re.MULTILINE)
_ONLY_IN_JSON = re.compile(r"[\x7f-\x9f\u2028\u2029\ufffe\uffff]")
"""JSON's text may hold these, which YAML refuses or takes for the end of a line."""
_SHORT = 300_000
"""Up to this length, JSON is read again as YAML to find a line or to forgive a slip."""


class Document:
    """The keys and values of one file, in `data`."""

    def __init__(self, path: FilePath, text: str | None = None) -> None:
        self._file = str(path)
        self._text = read_text(path) if text is None else text
        self._located: Located | None = None
        with in_file(path):
            self.data: Any = self._parsed()

    def _parsed(self) -> Any:
        if self._text.lstrip().startswith(("{", "[", "//")):  # JSON may have tabs; YAML may not
            self._text = _JSON_COMMENT.sub("", self._text.replace("\t", " "))
            try:
                return parse_json(self._text)  # far quicker, but it names few lines
            except InputError:
                if len(self._text) > _SHORT:
                    raise
        try:
            self._located = parse_yaml(self._text)
        except InputError:
            if not self._is_table():
                raise
        if self._located is None or (isinstance(self._located.value, str) and self._is_table()):
            raise InputError("this is a CSV file, but YAML or JSON is needed in its place.")
        return self._located.value

    def _is_table(self) -> bool:
        return self._file.lower().endswith((".csv", ".tsv"))

    def _line_of(self, where: Where) -> int | None:
        if self._located is None and len(self._text) <= _SHORT:
            with suppress(InputError):
                self._located = parse_yaml(_ONLY_IN_JSON.sub("?", self._text))
        return self._located.line_of(where) if self._located else None

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give each `InputError` raised inside this file's name, and the line of its key.

        Files that are named inside are looked for `beside` this one.
        """
        token = _FOLDER.set(Path(self._file).parent)
        try:
            yield
        except InputError as error:
            if error.file:
                raise
            line = error.line or self._line_of(error.where)
            raise InputError(error.cause, error.where, self._file, line) from None
        finally:
            _FOLDER.reset(token)

    @property
    def kind(self) -> str | None:
        """What its keys say that the file holds: `net`, `plant`, `design`, `grade` or `unit`."""
        return _KINDS.get(_telling_key(self.data) if isinstance(self.data, dict) else "")

    def read(self, *choices: type[_R]) -> _R:
        """What the file holds, which must be one of `choices`."""
        with self.locating():
            if not isinstance(self.data, dict) or not self.data:
                found = "is empty" if not self.data else "holds no keys with values"
                raise InputError(f"the file {found}; it should start with 'format: {FORMAT}'.")
            record = self._choose(choices)
            if "format" in self.data:
                require_format(self.data["format"])
            result = record(**{k: v for k, v in self.data.items() if k != "format"})
            if "format" not in self.data:
                raise InputError(f"the key 'format' is missing; add 'format: {FORMAT}'.")
            return result

    def _choose(self, choices: tuple[type[_R], ...]) -> type[_R]:
        wanted = {_telling_key(record.model_fields): record for record in choices}
        if (key := _telling_key(self.data)) in wanted:
            return wanted[key]
        needed = " or a ".join(f"{_KINDS[key]} (with {key!r})" for key in wanted)
        known = {"format"}.union(*(record.model_fields for record in choices))
        if key and key not in known:
            raise InputError(f"this is a {_KINDS[key]} file, but a {needed} is needed.", (key,))
        for key in self.data:
            if key not in known:
                raise unknown("key", key, sorted(known), (key,))
        raise InputError(f"a {needed} is needed.")


def _telling_key(keys: Container[str]) -> str:
    return next((key for key in _KINDS if key in keys), "")


def require_format(version: object) -> None:
    """Refuse a file of a version that this release cannot read."""
    if isinstance(version, bool) or version != FORMAT:
        cause = f"this release of petriplant reads format {FORMAT}, not {shown(version)}."
        quoted = " Write it without quotes." * (version == str(FORMAT))
        raise InputError(cause + quoted, ("format",))


def beside(name: str) -> Path:
    """The file that a document names, from its own folder; without one, from the current one."""
    (name, sheet), folder = split_sheet(name.replace("\\", "/")), _FOLDER.get(Path())
    spellings = [folder / name, folder / unicodedata.normalize("NFD", name[:4096])]
    path = next(filter(os.path.exists, spellings), spellings[0])
    return path if sheet is None else Path(f"{path}#{sheet}")


def parse_json(text: str) -> Any:
    """The data in JSON text."""
    VALUES.require(text.count(","))
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg.lower()}.", line=error.lineno) from None
    except RecursionError:
        raise DEPTH.error() from None
    except InputError:
        raise
    except ValueError:
        raise InputError("not valid JSON: a number has thousands of digits.") from None
    level = [data]
    for _ in range(DEPTH.most + 1):
        parents = (v.values() if type(v) is dict else v for v in level if type(v) in (dict, list))
        if not (level := [part for parts in parents for part in parts]):
            return data
    raise DEPTH.error()


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(entries := {plain(key): value for key, value in pairs}) < len(pairs):
        ((key, _),) = Counter(plain(key) for key, _ in pairs).most_common(1)
        raise InputError(f"{shown(key)} is given twice.")
    return entries

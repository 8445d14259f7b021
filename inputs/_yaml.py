"""YAML 1.2 as plain data, with the line of every value.

The data is built from the parser's events. No tag is acted on, a `%YAML 1.1` header cannot turn
`NO` into false, and nesting and aliases are counted before they cost anything.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from ._errors import NO_COMMA, InputError, Where, shown
from ._limits import DEPTH, SLOW_TEXT, YAML_VALUES
from ._text import plain

_LETTERS_PER_VALUE = 20  # long text counts as several values
_WORDS: dict[str, Any] = {
    **dict.fromkeys(["", "~", "null", "Null", "NULL"]),
    **dict.fromkeys(["true", "True", "TRUE"], True),
    **dict.fromkeys(["false", "False", "FALSE"], False),
    **dict.fromkeys([".inf", ".Inf", ".INF", "+.inf"], float("inf")),
    **dict.fromkeys(["-.inf", "-.Inf", "-.INF"], float("-inf")),
    **dict.fromkeys([".nan", ".NaN", ".NAN"], float("nan")),
}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_DECIMAL = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")


class _Code(int):
    """Digits with leading zeros: a number, which keeps them if it serves as a name."""

    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(slots=True)
class Located:
    """A value, the line that introduces it, and the same for each of its parts."""

    value: Any
    line: int
    parts: dict[str | int, "Located"] = field(default_factory=dict)
    size: int = 1

    def line_of(self, where: Where) -> int:
        """The line of the value at `where`, or of the last one on the way that exists."""
        node = self
        for step in where:
            if isinstance(node.value, list) and step in node.value and isinstance(step, str):
                step = node.value.index(step)  # a list of names that stands for keys
            if step not in node.parts:
                break
            node = node.parts[step]
        return node.line


def parse_yaml(text: str) -> Located:
    """Read one YAML document."""
    SLOW_TEXT.require(len(text))
    YAML_VALUES.require(max(map(text.count, (",", ": ", "- "))))  # at once, where it is plain
    stream = _events(text)
    builder, documents = _Builder(stream), []
    for event in stream:
        if isinstance(event, events.DocumentStartEvent):
            documents.append(builder.build(next(stream), depth=0))
    documents = [document for document in documents if document.value is not None]
    if len(documents) > 1:
        raise InputError("a second document starts here; a file holds one.", line=documents[1].line)
    return documents[0] if documents else Located(None, 1)


def _events(text: str) -> Iterator[Any]:
    line = 1
    try:
        for event in YAML(typ="safe", pure=True).parse(text):
            line = event.end_mark.line + 1
            yield event
    except YAMLError as error:
        raise _syntax_error(error, text) from None
    except AssertionError:  # how ruamel.yaml refuses a version that it does not know
        raise InputError("only YAML 1.1 and 1.2 can be read.", line=line) from None
    except (ValueError, OverflowError):  # and an escape that stands for no character
        raise InputError("not valid YAML: a code is out of range.", line=line) from None


def _syntax_error(error: YAMLError, text: str) -> InputError:
    problem = getattr(error, "problem", None) or getattr(error, "reason", "it cannot be parsed")
    mark, opened = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
    if "\t" in "".join(text.split("\n")[line - 1 : line]):
        problem += "; write spaces in place of this line's tabs"
    elif problem.startswith("expected <block end>"):
        problem = "this line does not fit its block; check its indentation and its quotes"
    elif problem == "mapping values are not allowed here":
        problem += "; check the indentation, and put quotes around a text that holds ': '"
    if opened and opened.line + 1 != line:
        problem += f" (in what starts on line {opened.line + 1})"
    return InputError(f"not valid YAML: {problem}.", line=line)


def _scalar(event: Any) -> Any:
    text = event.value
    if event.style:
        return text
    if _INTEGER.fullmatch(text):
        if text == str(int(text)):
            return int(text)
        code = _Code(text)
        code.text = text
        return code
    return float(text) if _DECIMAL.fullmatch(text) else _WORDS.get(text, text)


def _continues(value: Any, key: Any) -> bool:
    """Whether a key is in truth the rest of a number, as the 5 in `{share: 0,5}`."""
    if not isinstance(value, events.ScalarEvent) or value.style or key.style:
        return False
    adjoins = key.start_mark.index == value.end_mark.index + 1
    return adjoins and value.value[-1:].isdigit() and key.value[:1].isdigit()


class _Builder:
    def __init__(self, stream: Iterator[Any]) -> None:
        self._stream = stream
        self._anchors: dict[str, Located] = {}
        self._values = 0

    def build(self, event: Any, depth: int) -> Located:
        line = event.start_mark.line + 1
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"*{event.anchor} refers to no finished anchor.", line=line)
            original = self._anchors[event.anchor]
            self._count(original.size, line)
            return Located(original.value, line, original.parts, original.size)
        if event.tag is not None:
            raise InputError(f"tags such as {str(event.tag)!r} are not allowed.", line=line)
        DEPTH.require(depth, line=line)
        before = self._values
        self._count(1 + len(getattr(event, "value", "")) // _LETTERS_PER_VALUE, line)
        if isinstance(event, events.ScalarEvent):
            node = Located(_scalar(event), line)
        elif isinstance(event, events.SequenceStartEvent):
            items = [self.build(item, depth + 1) for item in self._until_end()]
            node = Located([item.value for item in items], line, dict(enumerate(items)))
        else:
            parts = self._entries(depth)
            node = Located({key: part.value for key, part in parts.items()}, line, parts)
        node.size = self._values - before
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _count(self, values: int, line: int) -> None:
        self._values += values
        YAML_VALUES.require(self._values, line=line)

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._stream), events.CollectionEndEvent):
            yield event

    def _entries(self, depth: int) -> dict[str | int, Located]:
        stated: dict[str | int, Located] = {}
        merged: dict[str | int, Located] = {}
        before = None
        for key in self._until_end():
            line = key.start_mark.line + 1
            if not isinstance(key, events.ScalarEvent) or key.tag is not None:
                raise InputError("a key must be a plain name.", line=line)
            self._count(len(key.value) // _LETTERS_PER_VALUE, line)
            part, name = self.build(event := next(self._stream), depth + 1), plain(key.value)
            if part.value is None and _continues(before, key):
                written = f"{getattr(before, 'value', '')},{name}"
                raise InputError(f"{shown(written)} {NO_COMMA}", line=line)
            before = event
            if key.value == "<<" and not key.style:
                for source in part.parts.values() if isinstance(part.value, list) else [part]:
                    if not isinstance(source.value, dict):
                        raise InputError("'<<' can only merge keys and values.", line=line)
                    merged = source.parts | merged
            elif name in stated:
                first = stated[name].line
                raise InputError(f"{shown(name)} is given twice, first on line {first}.", line=line)
            else:
                stated[name] = Located(part.value, line, part.parts, part.size)
        return merged | stated

"""A catalogued case as a folder that stands on its own."""

import ast
import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path

from ..plant._interface import side_files
from ._script import SCRIPT

_DATA = (".yaml", ".csv")
_OWN_IMPORT = re.compile(r"^from \._study import (.*)\n", re.MULTILINE)


def case_files(script: Path) -> dict[str, bytes]:
    """The script, with absolute imports, and each data file that it names, and their tables."""
    source = script.read_text("utf-8")
    named = [text for text in _texts(ast.parse(source)) if text.endswith(_DATA)]
    beside = sorted(script.parent.iterdir())
    data = [file for file in beside if any(fnmatchcase(file.name, name) for name in named)]
    data += [path for file in data if file.suffix == ".yaml" for _, path in side_files(file)]
    return {SCRIPT: _absolute(source).encode()} | {file.name: file.read_bytes() for file in data}


def _absolute(source: str) -> str:
    source = _OWN_IMPORT.sub(r"from petriplant.cases import \1\n", source)
    return re.sub(r"^(\s*from )\.\.", r"\1petriplant.", source, flags=re.MULTILINE)


def _texts(tree: ast.AST) -> Iterator[str]:
    """Each string in the code, with a `*` for what an f-string fills in."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, ast.JoinedStr):
            yield "".join(str(p.value) if isinstance(p, ast.Constant) else "*" for p in node.values)

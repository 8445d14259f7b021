"""Imports that wait until a name is used, so that a folder's interface loads nothing by itself."""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazy_imports(name: str) -> Callable[[str], object]:
    """The `__getattr__` of a module that imports from its folder only under `TYPE_CHECKING`.

    It reads those imports from the source, so type checkers and Python see one and the same list.
    """
    module: Any = sys.modules[name]
    origins = {
        alias.asname or alias.name: (f".{node.module}", alias.name)
        for block in ast.parse(module.__loader__.get_source(name)).body
        if isinstance(block, ast.If)
        for node in block.body
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }

    def load(attribute: str) -> object:
        if attribute not in origins:
            raise AttributeError(f"module {name!r} has no attribute {attribute!r}")
        home, original = origins[attribute]
        return getattr(import_module(home, module.__package__), original)

    return load

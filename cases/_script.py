"""A user's own case: a Python script, which is executed only because the user named it."""

import math
import os
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any

from ..inputs import InputError
from ..inputs._interface import listed, read_text, shown
from ._study import Figure, Study

SCRIPT = "case.py"
_FORM = "a function `figures(study)` that yields `Figure(name, value)`"


def script_in(path: Path) -> Path:
    """`path` if it is a script; in a folder, `case.py` or else the only script."""
    if not os.path.exists(path):
        raise InputError("there is no such script or folder.", file=str(path))
    if not path.is_dir():
        if path.suffix.lower() != ".py":
            cause = (
                "a case is a script that ends in .py, or its folder; for a plant, use 'schedule'."
            )
            raise InputError(cause, file=str(path))
        return path
    scripts = {file.name: file for file in sorted(path.glob("[!.]*.py"))}
    if SCRIPT in scripts or len(scripts) == 1:
        return scripts.get(SCRIPT) or scripts.popitem()[1]
    found = f"; name one of {listed(scripts, 'or')}" if scripts else ""
    raise InputError(f"the folder has no {SCRIPT!r}{found}.", file=str(path))


@contextmanager
def running(path: Path) -> Iterator[ModuleType]:
    """The executed script. Until the block ends it can import the modules beside it.

    Those are forgotten afterwards, so that a second run sees what has been edited.
    """
    source, folder = read_text(path), path.resolve().parent
    known = set(sys.modules)
    script = ModuleType(_free_name(path))
    script.__file__ = str(path)
    sys.modules[script.__name__] = script
    sys.path.append(str(folder))  # last, so that a script called numpy.py hides nothing
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), script.__dict__)
        yield script
    except Exception as error:
        if isinstance(error, InputError) and error.file:
            raise
        raise _located(error, str(path)) from error
    finally:
        sys.path.remove(str(folder))
        for name in set(sys.modules) - known:
            file = getattr(sys.modules[name], "__file__", None)
            if name == script.__name__ or (file and Path(file).parent == folder):
                del sys.modules[name]


def _free_name(path: Path) -> str:
    """The name by which workers can import the script, unless another module has it."""
    if not path.stem.isidentifier() or path.stem in sys.modules:
        return "petriplant_case"
    spec = find_spec(path.stem)
    taken = spec and spec.origin and Path(spec.origin).resolve() != path.resolve()
    return "petriplant_case" if taken else path.stem


def _located(error: Exception, file: str) -> InputError:
    if isinstance(error, SyntaxError) and error.filename == file:
        return InputError(f"not valid Python: {error.msg}.", (), file, error.lineno)
    frames = traceback.extract_tb(error.__traceback__)
    line = next((frame.lineno for frame in reversed(frames) if frame.filename == file), None)
    if isinstance(error, InputError):
        return InputError(error.cause, error.where, file, line)
    return InputError(f"{type(error).__name__}: {error}", (), file, line)


def figures_of(script: ModuleType, study: Study) -> Iterator[Figure]:
    """What the script's `figures` gives, with plain numbers."""
    if not callable(figures := getattr(script, "figures", None)):
        raise InputError(f"a case needs {_FORM}.")
    given = figures(study)
    for figure in given if isinstance(given, Iterable) else [given]:
        if not isinstance(figure, Figure):
            raise InputError(f"a case needs {_FORM}, but this one gave {shown(figure)}.")
        name = str(figure.name)
        yield Figure(name, _plain(name, figure.value), _plain(name, figure.published))


def _plain(name: str, value: Any) -> float | None:
    if value is not None and not isinstance(value, Real):
        raise InputError(f"the figure {name!r} must be a number or None, not {shown(value)}.")
    if value is None or not math.isfinite(value):
        return None
    return value if isinstance(value, int) else float(value)

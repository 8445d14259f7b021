"""What travels to a worker and back. A function is sent once, and stays with all that it learns."""

import io
import pickle
import platform
import threading
import traceback
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle

from ._cancellation import cancellable, cancelled
from ._tuning import WORKERS
from ._version import code_version, mismatch

_functions: dict[str, Callable[[Any], Any]] = {}
_one_at_a_time = threading.RLock()
"""Dask runs tasks in threads, and neither our jobs nor their solvers may be shared by two."""


class Parcel:
    """A pickled function. The first `copies` calls carry it; the others name it by its key."""

    def __init__(self, function: Callable[[Any], Any], copies: int) -> None:
        _JobPickler(data := io.BytesIO()).dump(function)
        self.key, self._data, self._copies = uuid.uuid4().hex, data.getvalue(), copies

    def contents(self, missed: bool) -> bytes | None:
        self._copies -= 1
        small = len(self._data) < WORKERS.small_function_bytes
        return self._data if missed or self._copies >= 0 or small else None


class _JobPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Has the attributes of our plain objects set one by one.

    Pickle would fill their `__dict__`, which turns off CPython's quick access to attributes. A job
    in plain Python then takes a sixth longer in a worker than it does here.
    """

    def reducer_override(self, value: Any) -> Any:
        kind: Any = type(value)
        ours = kind.__module__.startswith("petriplant.") and not isinstance(value, type)
        default = (
            kind.__reduce_ex__ is object.__reduce_ex__ and kind.__reduce__ is object.__reduce__
        )
        if ours and default and not hasattr(kind, "__setstate__"):
            rebuild, arguments, state, items, pairs = value.__reduce_ex__(self.proto)
            if isinstance(state, dict):
                return rebuild, arguments, state, items, pairs, _set_attributes
        return super().reducer_override(value)


def _set_attributes(instance: object, state: dict[str, Any]) -> None:
    for name, value in state.items():
        object.__setattr__(instance, name, value)


def pickled_call(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Bytes on which `pickle.loads` makes the call.

    A Dask scheduler passes them on unread. A worker that lacks the function fails in the task,
    and answers with the error, where an unreadable message would shut it down.
    """
    return pickle.dumps(_Call(function, arguments))


@dataclass(frozen=True, slots=True)
class _Call:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


def run_task(
    version: str | None, task_id: str, key: str, function: bytes | None, item: bytes
) -> bytes | None:
    """In a worker: the pickled pair of a result and an error, of which one is None.

    None asks for the task again, with its function. This only raises if the worker's code is not
    of the sender's `version`.
    """
    if version is not None and version != code_version():
        raise RuntimeError(
            mismatch(f"on {platform.node()}", f"petriplant {code_version()}", version)
        )
    with cancellable(task_id), _one_at_a_time:
        try:
            answer = None if cancelled() else _answer(key, function, item)
        except KeyboardInterrupt:
            if not cancelled():
                raise
        if cancelled():
            _functions.pop(key, None)  # it may remember a search that was cut short
            return None
        return answer


def _answer(key: str, data: bytes | None, item: bytes) -> bytes | None:
    try:
        function = _functions.pop(key, None)
        if function is None:
            if data is None:
                return None
            function = pickle.loads(data)
        _functions[key] = function
        if len(_functions) > WORKERS.cached_functions:
            del _functions[next(iter(_functions))]
        return cloudpickle.dumps((function(pickle.loads(item)), None))
    except Exception as error:
        return _pickled_error(error)


def _pickled_error(error: Exception) -> bytes:
    trace = "".join(traceback.format_exception(error))
    error.add_note(f"In a worker:\n{trace}")
    try:
        pickle.loads(answer := cloudpickle.dumps((None, error)))
    except Exception:
        return pickle.dumps((None, RuntimeError(trace)))
    return answer

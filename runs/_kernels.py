"""Running hot loops: as plain Python while the job is tiny, and compiled by numba after that.

A kernel is a module-level function of numbers, arrays and named tuples of these. It may call other
kernels, and allocates nothing: the caller owns all memory. It gives the same results either way.
"""

import hashlib
import logging
import math
import os
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

from platformdirs import user_cache_path

from ._cancellation import cancelled
from ._ctrl_c import Abandoned, deferred
from ._tuning import KERNELS

_T = TypeVar("_T")
_F = TypeVar("_F", bound=Callable[..., Any])

_ready: dict[Callable[..., Any], Callable[..., Any]] = {}
_loading = 0.0


def clock() -> float:
    """Seconds on a clock that stands still while kernels are loaded or compiled."""
    return time.perf_counter() - _loading


def called(kernel: _F) -> _F:
    """Marks a large kernel that others call and do not inline, which keeps compiling short."""
    kernel.is_called = True  # type: ignore[attr-defined]
    return kernel


def many_tables(kernel: _F) -> _F:
    """Marks a kernel that takes its named tuples by address. It reads them by their fields only,
    and is always called with the same types."""
    kernel.has_many_tables = True  # type: ignore[attr-defined]
    return kernel


class Runner:
    """Calls the kernels of one job. A job that is known to be `large` compiles them at once, and
    another after so many seconds of `patience`.

    A call raises `Abandoned`, and has changed nothing, if Ctrl-C comes while it compiles.
    """

    def __init__(
        self, large: bool = False, patience: float = KERNELS.compile_after_seconds
    ) -> None:
        self._spent, self._patience = math.inf if large else 0.0, patience

    def compiled(self, kernel: Callable[..., Any]) -> bool:
        """Whether the next call will be quick. Ctrl-C waits for a call, so size it by this."""
        return kernel in _ready or self._spent > (
            KERNELS.load_after_seconds if _on_disk(kernel) else self._patience
        )

    def __call__(self, kernel: Callable[..., _T], *arguments: Any) -> _T:
        if not self.compiled(kernel):
            began = clock()
            result = kernel(*arguments)
            self._spent += clock() - began
            return result
        if kernel not in _ready:
            _ready[kernel] = _load(kernel, arguments)
        return _ready[kernel](*arguments)


def _load(kernel: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """Ctrl-C ends a compilation between two of numba's passes, with `Abandoned` if it is held."""
    global _loading
    began = time.perf_counter()
    try:
        with deferred() as ctrl_c:
            import numba
            from numba.core import event

            class PassListener(event.Listener):  # type: ignore[misc]
                def on_start(self, _: object) -> None:
                    if ctrl_c.pressed or cancelled():
                        raise Abandoned
                    _announce()

                def on_end(self, _: object) -> None:
                    """The end of a pass needs no word."""

            if numba.config.DISABLE_JIT:
                return kernel
            with event.install_listener("numba:run_pass", PassListener()):
                kinds = list(map(numba.typeof, arguments))
                if not hasattr(kernel, "has_many_tables"):
                    return _compiled(kernel, tuple(kinds))
                from ._kernel_tables import Address

                signature = tuple(Address(k) if hasattr(k, "fields") else k for k in kinds)
                return _compiled(kernel, signature).overloads[signature].entry_point
    finally:
        _loading += time.perf_counter() - began


def _compiled(kernel: Any, signature: tuple[Any, ...]) -> Any:
    try:
        from ._kernel_files import keep_on_disk
        from ._kernel_parts import PartCompiler

        keep_on_disk(compiled := _jitted(kernel, PartCompiler))
        compiled.compile(signature)
    except Exception:  # a release of numba that caches or links in another way only costs time
        (compiled := _jitted(kernel, None)).compile(signature)
    return compiled


@cache
def _announce() -> None:
    logging.getLogger("petriplant").warning(
        "Compiling a fast kernel. This happens once after installing, and no time limit counts it."
    )


def _callees(kernel: Any) -> dict[str, Any]:
    names, scope = kernel.__code__.co_names, kernel.__globals__
    return {name: scope[name] for name in names if isinstance(scope.get(name), FunctionType)}


@cache
def _digest(kernel: Any) -> str:
    source = Path(kernel.__code__.co_filename).read_bytes()
    below = "".join(map(_digest, _callees(kernel).values()))
    used = map(kernel.__globals__.get, kernel.__code__.co_names)
    constants = [value for value in used if isinstance(value, int | float)]  # of other files too
    return hashlib.sha256(source + f"{below}{constants}".encode()).hexdigest()[:12]


@cache
def _on_disk(kernel: Any) -> bool:
    """Whether numba has cached the kernel in one of its usual places."""
    homes = [Path(kernel.__code__.co_filename).parent, user_cache_path("numba", False)]
    homes += map(Path, filter(None, [os.environ.get("NUMBA_CACHE_DIR")]))
    return any(any(home.glob(f"*/*.{kernel.__name__}_{_digest(kernel)}*.nbc")) for home in homes)


def _jitted(kernel: Any, parts: Any, **options: Any) -> Any:
    import numba

    callees = {name: _inner(callee, parts) for name, callee in _callees(kernel).items()}
    twin = FunctionType(kernel.__code__, kernel.__globals__ | callees, kernel.__name__)
    # By itself, numba's cache would not notice that a callee in another file has changed.
    twin.__qualname__ += f"_{_digest(kernel)}"
    # Without its runtime, numba counts no references each time that an array is passed on.
    return numba.njit(error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options)(twin)


@cache
def _inner(kernel: Any, parts: Any) -> Any:
    """A kernel that only others call. It is compiled once, not for each constant argument.

    Unless it is `called` it is inlined, which LLVM by itself does too seldom.
    """
    from numba.core.types import unliteral

    options = {"pipeline_class": parts} if parts else {}
    inlined = not hasattr(kernel, "is_called")
    inner = _jitted(kernel, parts, no_cpython_wrapper=True, forceinline=inlined, **options)
    resolve = inner.get_call_template
    inner.get_call_template = lambda types, named: resolve(tuple(map(unliteral, types)), named)
    return inner

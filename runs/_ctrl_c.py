"""What Ctrl-C does: the only place that handles the signal.

Native code does not pass a `KeyboardInterrupt` on. CasADi drops it, or turns it into a failed step,
another error or a solver's status. So work either has Ctrl-C `held` and looks at a flag, or has it
`insisted` on. Outside the main thread, or under a handler of the user's own, all this does nothing.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

from ._cancellation import cancelled


class Abandoned(KeyboardInterrupt):
    """Ends a step that cannot look at the flag, although Ctrl-C is held."""


@dataclass(slots=True)
class Watch:
    """Whether Ctrl-C has been `pressed` within a block, whatever became of it."""

    pressed: bool = False
    _hold: Callable[[], None] | None = None
    _abandons: bool = False
    _insists: bool = False
    _raised: type[KeyboardInterrupt] = KeyboardInterrupt
    _owed: bool = False
    """Whether that has been raised, and has yet to leave a block that insists on it."""


_watches: list[Watch] = []


def noticed() -> AbstractContextManager[Watch]:
    """Change nothing, but tell whether Ctrl-C was pressed."""
    return _watching(Watch())


def held(on_press: Callable[[], None] = lambda: None) -> AbstractContextManager[Watch]:
    """A first Ctrl-C only calls `on_press`. A second one raises as usual."""
    return _watching(Watch(_hold=on_press))


def insisted() -> AbstractContextManager[Watch]:
    """Once Ctrl-C has raised in the block, nothing else leaves it: no result, and no other error.

    Code that catches a `KeyboardInterrupt` to return an answer puts this inside its `try`.
    """
    return _insisting(Watch(_insists=True))


@contextmanager
def abandonable() -> Iterator[Watch]:
    """A Ctrl-C that is held ends the block at once, and the code after it goes on."""
    watch = Watch(_insists=True, _abandons=True)
    try:
        with _insisting(watch):
            yield watch
    except KeyboardInterrupt:
        if watch._raised is not Abandoned:
            raise


def raise_if_dropped() -> None:
    """Raise again what native code has dropped, so that a block that insists ends promptly.

    It also ends a task that has been cancelled.
    """
    if cancelled():
        raise KeyboardInterrupt
    for watch in _watches if _on_main_thread() else ():
        if watch._owed:
            raise watch._raised


@contextmanager
def deferred() -> Iterator[Watch]:
    """Deliver Ctrl-C only when the block ends, for code that an exception would derail."""
    watch = Watch()
    if not _on_main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield watch
        return
    previous = signal.signal(signal.SIGINT, lambda *_: setattr(watch, "pressed", True))
    try:
        yield watch
    finally:
        signal.signal(signal.SIGINT, previous)
        if watch.pressed:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def _insisting(watch: Watch) -> Iterator[Watch]:
    with _watching(watch):
        try:
            yield watch
        except Exception:
            if not watch._owed:
                raise
        finally:
            owed = watch._owed
            for other in _watches if owed else ():
                other._owed = False
        if owed:
            raise watch._raised


@contextmanager
def _watching(watch: Watch) -> Iterator[Watch]:
    previous, depth = signal.getsignal(signal.SIGINT), len(_watches)
    if not _on_main_thread() or previous not in (signal.default_int_handler, _on_press):
        yield watch
        return
    try:
        _watches.append(watch)
        signal.signal(signal.SIGINT, _on_press)
        yield watch
    finally:
        del _watches[depth:]
        signal.signal(signal.SIGINT, previous)


def _on_press(*_: object) -> None:
    holds = [watch._hold for watch in _watches if watch._hold and not watch.pressed]
    for watch in _watches:
        watch.pressed = True
    for hold in holds:
        hold()
    if holds and not any(watch._abandons for watch in _watches):
        return
    stop = Abandoned if holds else KeyboardInterrupt
    for watch in _watches:
        watch._raised, watch._owed = stop, watch._insists
    raise stop


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()

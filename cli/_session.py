"""What every command does around its work: progress, errors, files and the exit status."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn, TextIO

import typer

_LOG_INTERVAL = 5.0


class Session:
    """One run of a command, which answers in JSON or in tables, and may write into `out`."""

    def __init__(self, as_json: bool, out: Path | None = None) -> None:
        self._as_json, self._out, self._answered = as_json, out, False

    @contextmanager
    def working(self) -> Iterator[Callable[[str], None]]:
        """Show progress on standard error, and turn known errors into a message and a status."""
        with self._failing_cleanly(), _progress() as tell:
            if self._out:
                _require_folder(self._out)
            from ..inputs._interface import noting

            with noting() as notes:
                yield tell
        for note in notes:  # those of files that no result keeps
            _complain(f"Note: {note}")

    def answer(
        self,
        data: dict[str, Any],
        show: Callable[[], None],
        save: Callable[[Path], Sequence[Path]] | None = None,
        yes: bool = True,
        unsaved: Exception | None = None,
    ) -> None:
        """Print `data` or `show` it, and `save` if asked to. Exits with 1 unless `yes`.

        Each of the two is done even if the other fails. That, or a file that is already `unsaved`,
        ends with a message and 2.
        """
        from ..inputs._interface import together
        from ..runs._interface import held

        def tell() -> None:
            if self._as_json:
                print(json.dumps(data, allow_nan=False))
            else:
                show()

        self._answered = True
        with self._failing_cleanly(), held():  # the answer is ready, so a first Ctrl-C is ignored
            trouble = _printing(tell)
            if self._out and save:
                with together(self._out) as files:
                    written = save(self._out)
                if written and not self._as_json:
                    line = _written_to(self._out, written, files.copies)
                    _printing(lambda: print(f"\n{line}"))
            if unsaved:
                raise unsaved
        if trouble:
            self._fail(2, f"standard output cannot be written: {trouble}.")
        if not yes:
            raise typer.Exit(1)

    @contextmanager
    def _failing_cleanly(self) -> Iterator[None]:
        watch = None
        try:
            from ..runs._interface import noticed

            with noticed() as watch:
                from ..inputs import InputError
                from ..units import ControlError

                try:
                    yield
                except InputError as error:
                    self._fail(2, str(error), file=error.file, line=error.line)
                except ControlError as error:
                    self._fail(1, str(error), status="unknown")
        except typer.Exit:
            raise
        except (KeyboardInterrupt, Exception) as error:
            # A library that Ctrl-C strikes, in its import above all, may raise an error of its own.
            if not isinstance(error, KeyboardInterrupt) and not (watch and watch.pressed):
                raise
            missing = "the answer was written" if self._answered else "there was an answer"
            self._fail(130, f"Interrupted before {missing}.")

    def _fail(self, code: int, message: str, **details: object) -> NoReturn:
        _complain(f"error: {message}" if code == 2 else message)
        if self._as_json and not self._answered:
            _printing(lambda: print(json.dumps({"error": message, **details})))
        raise typer.Exit(code)


def _written_to(folder: Path, written: Sequence[Path], copies: Sequence[Path]) -> str:
    names = [*dict.fromkeys(path.relative_to(folder).parts[0] for path in written)]
    names += [f"{copy.relative_to(folder)} (a copy of the file that was read)" for copy in copies]
    return f"Written to {folder}: {', '.join(names)}"


def _printing(write: Callable[[], None]) -> str | None:
    """Why printing failed, unless the reader has only closed the pipe."""
    try:
        write()
        if sys.stdout:
            sys.stdout.flush()
    except (BrokenPipeError, SystemExit):  # Rich answers the first with the second
        _discard(sys.stdout)
    except OSError as error:
        _discard(sys.stdout)
        return error.strerror
    return None


def _complain(line: str) -> None:
    try:
        if sys.stderr:
            print(line, file=sys.stderr, flush=True)
    except OSError:
        _discard(sys.stderr)


def _discard(stream: TextIO) -> None:
    """What is still buffered would fail again when Python exits."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _require_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written to before the work is done, not after it."""
    from ..inputs import InputError

    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not nearest.is_dir():
        raise InputError(f"--out needs a folder, but {str(nearest)!r} is a file.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"--out cannot write into {str(nearest)!r}.")


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal; in a log, a line every few seconds."""
    if sys.stderr and sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("Reading") as status:
            yield lambda step: status.update(Text(step))
        return
    last = time.monotonic()

    def log(step: str) -> None:
        nonlocal last
        if time.monotonic() - last > _LOG_INTERVAL:
            last = time.monotonic()
            _complain(step)

    yield log


def saving(result: Any) -> Callable[[Path], Sequence[Path]]:
    """`report.save` for `result`. Matplotlib is imported only if it is called."""

    def save(folder: Path) -> Sequence[Path]:
        from .. import report

        return report.save(result, folder)

    return save

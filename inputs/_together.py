"""Replacing several files of a folder as one, so that they always belong to the same answer."""

import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from ._errors import InputError

_LOCK_FILES = ("~${}", ".~lock.{}#")
"""What Excel and LibreOffice put beside a file while they have it open."""


@dataclass(slots=True)
class FileSet:
    """Finished `drafts`, each with its target.

    A file that was `read` is not replaced without a copy. Those are in `copies` at the end.
    """

    drafts: list[tuple[Path, Path]] = field(default_factory=list)
    read: list[Path] = field(default_factory=list)
    copies: list[Path] = field(default_factory=list)


class _OpenElsewhereError(Exception):
    """Its arguments are the file, and what shows that it is open."""


_current: ContextVar[FileSet | None] = ContextVar("files", default=None)


def draft_for(target: Path) -> Path:
    """A hidden name beside it that no file has."""
    return target.with_name(f".{uuid.uuid4().hex}.part")


def put_in_place(draft: Path, target: Path) -> None:
    """Let a finished `draft` replace its `target`: now, or with the others of `together`."""
    if (files := _current.get()) is None or target.is_dir():  # a folder is refused at once
        draft.replace(target)
    else:
        files.drafts.append((draft, target))


@contextmanager
def together(folder: str | os.PathLike[str]) -> Iterator[FileSet]:
    """Files that the block writes take their places when it ends, and none does if it fails.

    Processes take turns at that last step, so the `folder` is left with the files of one of them.
    If an old file is open elsewhere, the new ones go into a subfolder, which the error names.
    """
    if (files := _current.get()) is not None:
        yield files
        return
    token = _current.set(files := FileSet())
    try:
        yield files
        with _locked(folder):
            try:
                _require_closed(files)
                _replace_all(files)
            except _OpenElsewhereError as error:
                target, sign = error.args
                outcome = _set_aside(files, Path(folder))
                cause = f"{sign} No old file was changed, and {outcome}."
                raise InputError(cause, file=str(target)) from None
    finally:
        _current.reset(token)
        for draft, _ in files.drafts:
            draft.unlink(missing_ok=True)


def _require_closed(files: FileSet) -> None:
    """Outside Windows an open file can be replaced, but saving it there would bring it back."""
    for _, target in files.drafts:
        for lock in (target.with_name(form.format(target.name)) for form in _LOCK_FILES):
            if os.path.exists(lock) and os.path.exists(target):
                advice = f"Close it, or if it is closed, delete {lock.name!r} beside it."
                raise _OpenElsewhereError(target, f"is open in another program. {advice}")


def _replace_all(files: FileSet) -> None:
    """Or none: each step that was taken is undone if a later one fails."""
    copies = list[Path]()
    with ExitStack() as spares, ExitStack() as undo:
        for draft, target in files.drafts:
            try:
                if any(_is_same(target, path) for path in files.read):
                    copies.append(copy := _free_name(target, f"{target.stem}.old-", target.suffix))
                    undo.callback(copy.unlink, missing_ok=True)
                    _copy(target, copy)
                spare = draft_for(target)
                spares.callback(_discard, spare)
                _keep(target, spare)
                undo.callback(_put_back, draft, target, spare)
                draft.replace(target)
            except OSError as error:
                if isinstance(error, PermissionError) and os.path.exists(target):
                    sign = "is open in another program, or is protected. Close it."
                    raise _OpenElsewhereError(target, sign) from None
                cause = f"cannot be written: {error.strerror}."
                raise InputError(cause, file=str(target)) from None
        undo.pop_all()
    files.copies += copies


def _is_same(one: Path, other: Path) -> bool:
    return os.path.exists(one) and os.path.exists(other) and one.samefile(other)


def _free_name(beside: Path, start: str, ending: str = "") -> Path:
    names = (beside.with_name(f"{start}{number}{ending}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _copy(source: Path, copy: Path) -> None:
    """It is on the disk before its source is replaced."""
    with open(source, "rb") as old, open(copy, "xb") as new:
        shutil.copyfileobj(old, new)
        new.flush()
        os.fsync(new.fileno())
    with suppress(OSError):
        shutil.copystat(source, copy)


def _keep(target: Path, spare: Path) -> None:
    """A second name for an old file. Windows could not delete a link to one that is open."""
    if not os.path.lexists(target):
        return
    if sys.platform != "win32":
        with suppress(OSError, NotImplementedError):
            os.link(target, spare, follow_symlinks=False)
            return
    shutil.copy2(target, spare, follow_symlinks=False)


def _discard(spare: Path) -> None:
    with suppress(OSError):
        spare.unlink()


def _put_back(draft: Path, target: Path, spare: Path) -> None:
    """The new file becomes a draft again, if it has left, and the old one returns."""
    if draft.exists():
        return
    try:
        target.replace(draft)
        if os.path.lexists(spare):
            spare.replace(target)
    except OSError as error:
        cause = f"cannot be put back after a failure: {error.strerror}."
        with suppress(OSError):
            old = spare.replace(_free_name(target, f"{target.stem}.old-", target.suffix))
            cause += f" The old file is now {old.name!r}."
        raise InputError(cause, file=str(target)) from None


def _set_aside(files: FileSet, folder: Path) -> str:
    """Move the drafts into a new subfolder, and say what became of them."""
    aside = _free_name(folder / "new", "new-")
    try:
        aside.mkdir()
        for draft, target in files.drafts:
            path = aside / target.absolute().relative_to(folder.absolute())
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.replace(path)
    except OSError as error:
        return f"the new ones cannot be written to {aside} either: {error.strerror}"
    return f"the new ones are in {aside}"


@contextmanager
def _locked(folder: str | os.PathLike[str]) -> Iterator[None]:
    """The lock is on the folder itself, and ends with the process. Some file systems have none."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError, ValueError):
                stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield

"""Reading text files as people save them, and writing files without ever leaving half of one."""

import codecs
import os
import re
import shutil
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ._errors import InputError, in_file
from ._limits import FILE_BYTES
from ._together import draft_for, put_in_place

FilePath = str | os.PathLike[str]
_PIECE = 2**16  # to ask for a whole file at once would reserve memory for the largest
_DECLARED = re.compile(
    rb"""\s*<\?xml[^>]{0,80}encoding\s*=\s*["']"""
    rb"((?:iso|latin|windows|cp|mac|koi|shift|euc|gb|big)[\w-]{0,20})",
    re.IGNORECASE,
)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ARCHIVE, _COMPOUND_FILE = b"PK\3\4", b"\xd0\xcf\x11\xe0"
ENCRYPTED = "is an encrypted workbook. Save it without a password or a protecting label."
_BEYOND_ASCII = re.compile(r".?[^\0-\x7f]{1,500}")  # in pieces: long runs of accents sort slowly
_FENCED = re.compile(r"(\s*+)```\w* *(\n.*\n)```\s*", re.DOTALL)


def plain(text: str) -> str:
    """One spelling of what looks the same: composed accents, and no special or unseen spaces."""
    if text.isascii():
        return text
    text = re.sub("[\u00a0\u2007\u2009\u202f]", " ", re.sub("[\u200b\ufeff]", "", text))
    return _BEYOND_ASCII.sub(lambda run: unicodedata.normalize("NFC", run[0]), text)


def read_bytes(path: FilePath) -> bytes:
    """The content of a file that is within the limit of size."""
    with in_file(path):
        try:
            with open(path, "rb") as file:
                pieces = iter(lambda: file.read(_PIECE), b"")
                data = b"".join(islice(pieces, FILE_BYTES.most // _PIECE + 1))
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}.{_meant(Path(path))}") from None
        except ValueError:
            raise InputError("cannot be read: no file can have this name.") from None
        FILE_BYTES.require(len(data))
    return data


def read_text(path: FilePath) -> str:
    """The `plain` text of a file in any usual encoding, with `\\n` at the ends of its lines."""
    with in_file(path):
        text = plain(_decoded(read_bytes(path)).replace("\r\n", "\n").replace("\r", "\n"))
    fenced = _FENCED.fullmatch(text)  # as it is copied from a manual
    return fenced[1] + fenced[2] if fenced else text.removesuffix("\x1a")  # DOS's end of file


def _meant(path: Path) -> str:
    """A hint at the file that differs from `path` only in its letter case or its ending."""
    with suppress(OSError):
        alike = (
            other for other in path.parent.iterdir() if other.name != path.name and other.is_file()
        )
        for other in sorted(
            other for other in alike if other.stem.casefold() == path.stem.casefold()
        ):
            return f" Did you mean {other.name!r}?"
    return ""


def require_no_old_workbook(data: bytes) -> None:
    """The old format and encrypted workbooks have the same container."""
    if data.startswith(_COMPOUND_FILE):
        old = "is a workbook in the old .xls format. Save it as .xlsx, or save it as CSV."
        raise InputError(ENCRYPTED if "EncryptedPackage".encode("utf-16-le") in data else old)


def _decoded(data: bytes) -> str:
    try:
        require_no_old_workbook(data)
    except InputError as error:
        raise InputError(f"is not a text file: it {error.cause}") from None
    if data.startswith(_ARCHIVE):
        raise InputError("is not a text file, but a workbook or an archive; save it as CSV.")
    data = data.removeprefix(codecs.BOM_UTF8)
    for encoding in _encodings(data):
        with suppress(UnicodeError, LookupError):
            if "\0" not in (text := data.decode(encoding)):
                return text
    cause = "it holds NUL characters" if b"\0" in data else "its encoding is unknown"
    raise InputError(f"is not a text file that can be read: {cause}. Save it as UTF-8.")


def _encodings(data: bytes) -> list[str]:
    """Those that `data` may be in, the likeliest first."""
    if marked := [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)]:
        return marked
    even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > len(data[:4000]) / 8:  # in UTF-16, half of each ASCII letter is 0
        return ["utf-16-be" if even > odd else "utf-16-le"]
    declared = [match[1].decode()] if (match := _DECLARED.match(data)) else []
    return ["utf-8", *declared, "cp1252"]


def write_file(path: FilePath, content: str | bytes | Iterator[bytes]) -> None:
    """Replace the file at `path` in one step, so that a failure leaves the old one whole.

    The file keeps its permissions.
    """
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = draft_for(target)
    try:
        with open(draft, "xb") as file:
            with suppress(OSError):
                shutil.copymode(target, draft)
            content = content.encode() if isinstance(content, str) else content
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            os.fsync(file.fileno())
        put_in_place(draft, target)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise


def save_file(path: FilePath, content: str | bytes | Iterator[bytes]) -> None:
    """`write_file` for a path that the user chose: a failure is an `InputError`."""
    try:
        write_file(path, content)
    except OSError as error:
        in_use = isinstance(error, PermissionError) and os.path.isfile(path)
        advice = " If it is open in another program, close it." * in_use
        raise InputError(f"cannot be written: {error.strerror}.{advice}", file=str(path)) from None
    except ValueError:
        raise InputError("cannot be written: no file can have this name.", file=str(path)) from None

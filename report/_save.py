"""Writing a result into a folder, or as one page. Matplotlib is imported only then."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..inputs import InputError
from ..inputs._interface import FilePath, Reported, save_file, split_sheet, together

if TYPE_CHECKING:
    from ._view import Files, View


def page(result: Reported) -> str:
    """The HTML report of `result`: one page that needs no other file and no network."""
    from ._page import whole_page

    return whole_page(_view_of(result))


def save(result: Reported, folder: FilePath) -> list[Path]:
    """Write the data, the plots and the `report.html` of `result` into `folder`; list the files.

    All files are replaced together, or none is. A result without a schedule writes nothing, so
    that it cannot take the place of an earlier schedule; its best effort, if it has one, goes into
    the subfolder `best-effort`. The file that the result started from is never replaced without a
    copy. If an old file is open in another program, the new ones go into a subfolder, and the
    `InputError` names it.
    """
    if not (view := _view_of(result)).answer:
        return []
    folder = Path(folder, view.folder)
    with together(folder) as files:
        if read_from := getattr(result, "_read_from", None):
            files.read.append(Path(split_sheet(read_from)[0]))
        written = write_files(_files(view), folder)
    return written + files.copies


def _view_of(result: Reported) -> "View":
    if not isinstance(result, Reported):
        kind = type(result).__name__
        raise InputError(f"a result is needed, such as that of `schedule`, not a {kind}.")
    return result._view()


def _files(view: "View") -> "Files":
    from ._page import whole_page

    yield from view.files
    charts = list(view.charts)
    yield from ((f"{chart.kind}.png", chart.figure()) for chart in charts)
    yield "report.html", whole_page(replace(view, _charts=charts)).encode()


def write_files(files: Iterable[tuple[str, Any]], folder: FilePath) -> list[Path]:
    """Write all of the `Files`, or none."""
    from matplotlib.figure import Figure

    from ._style import image

    written: list[Path] = []
    with together(folder):
        for name, content in files:
            if isinstance(content, Figure):
                content = image(content)
            elif isinstance(content, Mapping):
                content = json.dumps(content, indent=1, allow_nan=False) + "\n"
            save_file(path := Path(folder, name), content)
            written.append(path)
    return written

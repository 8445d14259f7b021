"""Writing files for the user to edit, without losing any that have been."""

import os
from collections.abc import Mapping
from pathlib import Path

from ..inputs import InputError
from ..inputs._interface import save_file


def write_fresh(files: Mapping[Path, str | bytes], overwrite: bool) -> list[Path]:
    """Write each file, or none if one exists and `overwrite` is not set."""
    for path in files:
        if os.path.isdir(path):
            raise InputError("is a folder; give the name of a file.", file=str(path))
        if os.path.lexists(path) and not overwrite:
            cause = "exists already; choose another name, or replace it with --force."
            raise InputError(cause, file=str(path))
    for path, content in files.items():
        save_file(path, content)
    return list(files)

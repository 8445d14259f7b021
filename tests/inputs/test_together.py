"""Files that are open elsewhere, and the copy of a file that was read."""

import errno
import os
from dataclasses import replace
from pathlib import Path

import pytest

from petriplant import mpc, save
from petriplant.inputs import InputError
from petriplant.inputs._interface import save_file, together
from support.commands import KETTLE, run, written
from support.pages import bakery

OLD = {"a.csv": "old", "c.xlsx": "old", "d.json": "old"}
NAMES = ("a.csv", "b.png", "part/e.csv", "c.xlsx", "d.json")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def in_folder(name, text="new"):
    return {f"{name}/{file}": text for file in NAMES}


@pytest.fixture
def folder(tmp_path):
    for name, text in OLD.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def write(folder, text="new", read=()):
    with together(folder) as files:
        files.read += read
        for name in NAMES:
            save_file(folder / name, text)
    return files.copies


def refuse(monkeypatch, path, error):
    """As Windows does, with a `PermissionError`, for a file that a program has open."""
    real = Path.replace

    def guarded(self, target):
        if path in (self, target):
            raise error
        return real(self, target)

    monkeypatch.setattr(Path, "replace", guarded)


def without_links(*_, **__):
    raise OSError(errno.EPERM, "Operation not permitted")


@pytest.mark.parametrize("links", [True, False])
def test_an_open_file_keeps_the_old_set_and_the_new_goes_beside_it(folder, monkeypatch, links):
    refuse(monkeypatch, folder / "c.xlsx", PermissionError(errno.EACCES, "Access is denied"))
    if not links:
        monkeypatch.setattr(os, "link", without_links)

    for name, text in (("new-1", "new"), ("new-2", "newer")):
        with pytest.raises(InputError, match="open in another program") as error:
            write(folder, text, read=[folder / "a.csv"])
        assert error.value.file == str(folder / "c.xlsx")
        assert str(folder / name) in error.value.cause

    assert contents(folder) == OLD | in_folder("new-1") | in_folder("new-2", "newer")


@pytest.mark.parametrize("lock", ["~$c.xlsx", ".~lock.c.xlsx#"])
def test_a_spreadsheet_s_lock_shows_that_a_file_is_open(folder, lock):
    (folder / lock).write_text("")

    with pytest.raises(InputError, match=r"c\.xlsx: is open in another program") as error:
        write(folder)

    assert lock in error.value.cause
    assert contents(folder) == OLD | {lock: ""} | in_folder("new-1")


@pytest.mark.parametrize(
    ("error", "raised"),
    [(OSError(errno.EIO, "I/O error"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_any_other_failure_brings_the_old_set_back(folder, monkeypatch, error, raised):
    refuse(monkeypatch, folder / "d.json", error)

    with pytest.raises(raised):
        write(folder, read=[folder / "c.xlsx"])

    assert contents(folder) == OLD


def test_each_copy_of_a_file_that_was_read_has_a_name_of_its_own(folder):
    read = [folder / "part" / ".." / "c.xlsx", folder / "elsewhere.csv"]

    copies = write(folder, "new", read) + write(folder, "newer", read)

    assert copies == [folder / "c.old-1.xlsx", folder / "c.old-2.xlsx"]
    kept = {"c.old-1.xlsx": "old", "c.old-2.xlsx": "new"}
    assert contents(folder) == dict.fromkeys(NAMES, "newer") | kept


def test_save_keeps_the_workbook_that_a_plan_started_from(tmp_path):
    path = written(tmp_path, "edited", "schedule.xlsx")
    result = replace(mpc.schedule(bakery()), _read_from=f"{path}#batches")

    assert save(result, tmp_path)[-1].read_text() == "edited"
    assert path.read_bytes().startswith(b"PK")


def test_the_command_names_the_copy_and_the_open_file(tmp_path, monkeypatch):
    plant, path = written(tmp_path, KETTLE), written(tmp_path, "edited", "schedule.csv")
    result = replace(mpc.schedule(plant), _read_from=str(path))
    monkeypatch.setattr(mpc, "schedule", lambda *_, **__: result)

    first = run("schedule", plant, "--out", tmp_path)
    written(tmp_path, "", "~$schedule.xlsx")
    second = run("schedule", plant, "--out", tmp_path)

    assert "report.html, schedule.old-1.csv (a copy of the file that was read)" in first.stdout
    assert (second.exit_code, "schedule.xlsx: is open" in second.stderr) == (2, True)
    assert (tmp_path / "new-1" / "schedule.xlsx").exists()
    assert [path.name for path in tmp_path.glob("*.old-*")] == ["schedule.old-1.csv"]

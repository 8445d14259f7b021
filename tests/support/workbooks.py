"""Writing a schedule's workbook, reading and editing it as a planner would, and saving it again."""

import shutil
import subprocess

import pytest
from openpyxl import Workbook, load_workbook

from petriplant.mpc._result import checked_result
from petriplant.plant import check
from petriplant.report._workbook import schedule_workbook

HEAD_ROW = 1
needs_libreoffice = pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")


def result_of(plant, batches, **lists):
    verdict = check(plant, batches, **lists)
    assert verdict.violations == ()
    return checked_result(plant, tuple(batches), verdict)


def saved(result, folder, name="schedule.xlsx"):
    (folder / name).write_bytes(schedule_workbook(result))
    return folder / name


def rows_of(path, sheet):
    """Each row below the heads, by the heads."""
    heads, *rows = load_workbook(path)[sheet].iter_rows(min_row=HEAD_ROW, values_only=True)
    return [dict(zip(heads, row, strict=True)) for row in rows]


def rewritten(path, rows):
    """A copy of the workbook with these rows of batches."""
    sheet = (book := load_workbook(path))["batches"]
    heads = [cell.value for cell in sheet[HEAD_ROW]]
    sheet.delete_rows(HEAD_ROW + 1, sheet.max_row)
    for line, row in enumerate(rows, start=HEAD_ROW + 1):
        for column, head in enumerate(heads, start=1):
            sheet.cell(line, column, row.get(head))
    book.save(copy := path.with_name("edited.xlsx"))
    return copy


def saved_again(paths, folder):
    """By LibreOffice, in one call and with a profile of its own."""
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    line = ["soffice", profile, "--headless", "--convert-to", "xlsx:Calc MS Excel 2007 XML"]
    subprocess.run(
        [*line, "--outdir", folder, *paths], check=True, capture_output=True, timeout=600
    )
    return [folder / path.name for path in paths]


def workbook(path, sheets, merged=(), edit=lambda book: None):
    """Save the rows of each sheet. The cells that are `merged` lie in the last one."""
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    edit(book)
    book.save(path)
    return path

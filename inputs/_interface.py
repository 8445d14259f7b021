"""What other folders may use of `inputs` beside its public names. Each loads on first use."""

from typing import TYPE_CHECKING

from .._lazy import lazy_imports

if TYPE_CHECKING:
    # Checks on the counts, seeds and limits that a function is called with.
    from ._arguments import (
        checked_count,
        checked_limit,
        checked_seed,
        is_count,
        require_count,
        require_seed,
        require_time_limit,
    )

    # A file's unit of time and its start, which turn `90 min` and dates into plain numbers.
    from ._clock import LENGTH, SECONDS, Clock, clock_in_force, when

    # The rows of CSV text, and the separator and the line that give its likeliest header.
    from ._csv import has_columns

    # Dates and times of day, as people and spreadsheets write them.
    from ._dates import as_datetime, is_date, is_day, is_usual_date

    # A YAML or JSON file whose errors name their line.
    from ._document import FORMAT, Document, beside, parse_json, require_format

    # The error that bad input gets, and help with its wording.
    from ._errors import Where, in_file, listed, require_known, shown, under, unknown

    # Formulas that yield numbers or CasADi expressions.
    from ._formula import _operands

    # How large input may be. docs/files.md has the same table, and a test keeps the two equal.
    from ._limits import (
        BY_KEY,
        CHANGES,
        FILE_BYTES,
        OPERATIONS,
        PERIODS,
        PLANNED,
        SERIES_STEPS,
        SLOW_TEXT,
        Limit,
    )

    # A table of times from each of some names to each of them, such as a matrix of changeovers.
    from ._matrix import Matrix

    # What is worth knowing about a file that is read all the same.
    from ._notes import note, notes_about, noting

    # Numbers as spreadsheets write them: with a decimal point or comma, and with thousands marks.
    from ._numbers import is_number

    # The base of everything read from a file, and the kinds of value that it holds.
    from ._record import (
        Amount,
        Count,
        Expression,
        MayBeEmpty,
        Name,
        NonNegative,
        NotedRecord,
        Number,
        OneOrMany,
        Positive,
        Range,
        Record,
        Share,
        Title,
        Weight,
        _amount,
        _formula,
        number,
        pair,
    )

    # What every result can do: draw its plots, and show itself in a notebook.
    from ._reported import Reported

    # A JSON Schema (draft 7) of a record as people write it, for completion in editors.
    from ._schema import SchemaWriter

    # A sheet as rows of text, whether its values come from a workbook or from a DataFrame.
    from ._sheet import ErrorCell

    # The one reader of tables, as people and spreadsheets save them (docs/files.md).
    from ._table import FORMULA_STARTS, Row, Table, TableName, as_typed, names_table

    # A table as a plant gives it: by its name, as a DataFrame, or with the titles of its columns.
    from ._table_file import MayBeTable, TableFile, table_file

    # Reading text files as people save them, and writing files without ever leaving half of one.
    from ._text import FilePath, plain, read_text, save_file, write_file

    # The kinds of value that are times, and so may carry a unit or be a date (docs/files.md).
    from ._times import (
        ZONE_TEXT,
        AnyMoment,
        Date,
        Duration,
        DurationFormula,
        Moment,
        PositiveDuration,
        PositiveMoment,
        Shift,
        Start,
        Wait,
        dated_clock,
        in_time_units,
        time_option,
    )

    # Which column each title of a table names, and which row or rows of a sheet hold the titles.
    from ._titles import squeezed

    # Replacing several files of a folder as one, so that they always belong to the same answer.
    from ._together import together

    # A sheet of a workbook as rows of text, named as `FILE` or `FILE#SHEET`.
    from ._workbook import names_workbook, read_sheet, split_sheet

    # XML as a tree with the line of every element.
    from ._xml import Element, parse_xml

    # YAML 1.2 as plain data, with the line of every value.
    from ._yaml import parse_yaml

    # Time zones: the instant that a local time stands for, and when the clocks change.
    from ._zones import changes, doubts_after, instants, told
else:
    __getattr__ = lazy_imports(__name__)

"""How large input may be. docs/files.md has the same table, and a test keeps the two equal."""

from dataclasses import dataclass

from ._errors import InputError, Where


@dataclass(frozen=True, slots=True)
class Limit:
    """The `most` that there may be of `what`."""

    most: int
    what: str

    def require(self, count: float, where: Where = (), line: int | None = None) -> None:
        if count > self.most:
            raise self.error(where, line)

    def error(self, where: Where = (), line: int | None = None) -> InputError:
        return InputError(f"is past the limit of {self.most:,} {self.what}.", where, line=line)


FILE_BYTES = Limit(50_000_000, "bytes in a file")
UNPACKED_BYTES = Limit(100_000_000, "bytes in a workbook, unpacked")
SLOW_TEXT = Limit(10_000_000, "characters in YAML or a job shop")
YAML_VALUES = Limit(1_000_000, "values in YAML, with aliases written out")
VALUES = Limit(5_000_000, "values in JSON or CSV")
ROWS = Limit(1_000_000, "rows in CSV")
COLUMNS = Limit(20_000, "columns in CSV")
CELL = Limit(131_072, "characters in a CSV cell")  # that of Python's csv module
ELEMENTS = Limit(2_000_000, "elements in XML")
DEPTH = Limit(40, "levels deep in YAML or JSON")
XML_DEPTH = Limit(200, "levels deep in XML")
FORMULA_DEPTH = Limit(50, "levels deep in a formula")
FORMULA_LENGTH = Limit(100_000, "characters in a formula")
OPERATIONS = Limit(20_000, "pairs of a task and a unit")
PLANNED = Limit(100_000, "batches to plan")
PERIODS = Limit(100_000, "periods in a calendar")
SERIES_STEPS = Limit(200_000, "steps in a series")
CHANGES = Limit(1_000_000, "changes of a calendar or a series within a plan")
MATRIX = Limit(1000, "rows and columns in a matrix")

BY_KEY = {
    "places": Limit(200_000, "places"),
    "transitions": Limit(200_000, "transitions"),
    "materials": Limit(10_000, "materials"),
    "utilities": Limit(1000, "utilities"),
    "calendars": Limit(2000, "calendars"),
    "open": PERIODS,
    "closed": PERIODS,
    "deliveries": Limit(100_000, "deliveries of a material"),
    "tanks": Limit(2000, "tanks"),
    "units": Limit(2000, "units"),
    "tasks": Limit(10_000, "tasks"),
    "steps": Limit(1000, "steps in a task"),
    "orders": Limit(100_000, "orders"),
    "batches": Limit(500_000, "batches in a schedule"),
    "grades": Limit(200, "grades"),
    "states": Limit(2000, "states in a model"),
    "define": Limit(5000, "definitions in a model"),
    "parameters": Limit(10_000, "parameters in a model"),
    "controls": Limit(200, "controls in a model"),
    "algebraic": Limit(500, "algebraic unknowns in a model"),
    "blocks": Limit(200, "blocks in a model"),
    "lag": Limit(50, "lags in a block"),
    "curve": Limit(50, "coefficients in a block's curve"),
}
"""The most entries under a key of this name, in any record."""

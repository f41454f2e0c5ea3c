"""What a cell of a table can hold, and the grids that cells come in.

A *grid* is the raw rows of a sheet or a text file, before a header has been found in them.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

Cell = str | float
Columns = Mapping[str, Sequence[Any] | np.ndarray]  # a table to be written: each header with its column

BLANKS = {"", "-", "–", "—", "na", "n/a", "null", "none"}
_DIGITS_IN_A_GROUP_OF_THOUSANDS = 3
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SPACE_BETWEEN_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(\D|$))")
# How a number looks under each decimal mark. The other mark may then separate its thousands.
_DECIMAL_MARKS = {
    ".": re.compile(r"[+-]?(\d*\.\d+([eE][+-]?\d+)?|[1-9]\d{0,2}(,\d{3})+(\.\d+)?)"),
    ",": re.compile(r"[+-]?(\d*,\d+([eE][+-]?\d+)?|[1-9]\d{0,2}(\.\d{3})+(,\d+)?)"),
}


class Unusable(str):
    """A cell whose value is not known. Its text says why, and reading it is an error."""


MERGED = Unusable("the cell is merged with the one to its left. Unmerge them, and give each its own value")


def error_cell(text: str) -> Unusable:
    return Unusable(f"the cell holds the error {text}. Mend its formula, or type the value")


class Grid(NamedTuple):
    """A sheet, or a text file split at one separator.

    Attributes:
        sheet: the sheet's title, or "" for a text file.
        separator: the character between a text file's cells, or "" for a sheet.
        rows: the cells, row by row. They can be gone through more than once.
        remarks: notices that are given only if a table is taken from this grid.
        row_labels: for a data frame, the label of each row in its index, by the row's number from 1.
        time_zone: for a data frame, the named zone of its timestamps. The cells have only their offsets.
    """

    sheet: str
    separator: str
    rows: Iterable[list[Cell]]
    remarks: Sequence[str] = ()
    row_labels: Mapping[int, Any] | None = None
    time_zone: str | None = None

    def place_in(self, path: object) -> str:
        """Return the file and the sheet, for messages."""
        return f'{path}, sheet "{self.sheet}"' if self.sheet else str(path)


def as_text(value: Any) -> str:
    """Write whole numbers without a decimal point, other numbers in full, and nothing for NaN or None."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return ""
    return str(int(value)) if value.is_integer() else repr(float(value))


def unambiguous(number: float) -> str:
    """Write 1.234 as 1.2340, in which the point cannot separate thousands."""
    text = np.format_float_positional(float(number), trim="-")
    return f"{text}0" if len(text.partition(".")[2]) == _DIGITS_IN_A_GROUP_OF_THOUSANDS else text


def header_texts(cells: Iterable[Cell]) -> list[str]:
    """Return a row's cells as headers. One whose value is not known heads nothing."""
    return ["" if isinstance(cell, Unusable) else as_text(cell) for cell in cells]


def is_blank(cell: Cell) -> bool:
    """Tell whether the cell is empty, or holds a stand-in for nothing such as "-" or "n/a"."""
    return isinstance(cell, str) and cell.lower() in BLANKS


def readings(cell: Cell) -> dict[str, float]:
    """Return the numbers that the cell can mean, by the decimal mark that each assumes.

    "12" shows no mark, and gives {"": 12}. "1,5" gives {",": 1.5}. "1,234" is ambiguous, and gives
    {".": 1234, ",": 1.234}. A cell that is no number gives {}.
    """
    if not isinstance(cell, str) or (cell.isascii() and cell.isdigit()):
        return {"": float(cell)}
    text = unicodedata.normalize("NFKC", cell).replace("−", "-")
    text = _SPACE_BETWEEN_THOUSANDS.sub("", text)
    by_mark = {}
    for mark, pattern in _DECIMAL_MARKS.items():
        if pattern.fullmatch(text):
            thousands_mark = "," if mark == "." else "."
            by_mark[mark] = float(text.replace(thousands_mark, "").replace(",", "."))
    if not by_mark and _PLAIN.fullmatch(text):
        return {"": float(text)}
    return by_mark


def rows_of(columns: Columns) -> Iterable[Sequence[Any]]:
    """Yield the header, and then each row."""
    yield list(columns)
    lists = [column.tolist() if isinstance(column, np.ndarray) else column for column in columns.values()]
    yield from zip(*lists, strict=True)

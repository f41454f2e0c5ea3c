"""The one reader for every table: it finds the header, and reads cells as names or numbers."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from dhfs_jax.errors import InputError, located, require_known
from dhfs_jax.formats.files import PathLike, read_bytes
from dhfs_jax.formats.grids import Cell, as_text, is_workbook, text_grids, workbook_grids
from dhfs_jax.model.limits import LARGEST_NUMBER, require_within

_TITLE_ROWS = 50
_SYNONYMS = {"qty": "quantity", "due": "duedate", "releasedate": "release", "releasetime": "release"}
_BLANKS = {"", "-", "–", "—", "na", "n/a", "#n/a", "null", "none"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL_MARKS = {
    ".": re.compile(r"[+-]?(\d*\.\d+([eE][+-]?\d+)?|[1-9]\d{0,2}(,\d{3})+(\.\d+)?)"),
    ",": re.compile(r"[+-]?(\d*,\d+([eE][+-]?\d+)?|[1-9]\d{0,2}(\.\d{3})+(,\d+)?)"),
}


def column_key(header: Cell) -> str:
    """What is left of a header without case, spacing, a unit in brackets, or a final "No."."""
    words = re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", unicodedata.normalize("NFKC", as_text(header)).lower()))
    key = "".join(words[:-1] if words[1:] and words[-1] in ("no", "number", "id", "name") else words)
    return _SYNONYMS.get(key, key)


class Table:
    """The rows under a header. A column is named by any spelling of its header, or by its position."""

    def __init__(self, place: str, header: list[Cell], rows: Iterable[tuple[int, list[Cell]]], separator: str) -> None:
        self.place, self.separator = place, separator
        self.header = [as_text(cell) for cell in header]
        while not self.header[-1]:
            self.header.pop()
        with located(place):
            require_within("table columns", len(self.header))
        self._keys = [column_key(cell) for cell in self.header]
        self._decimal_mark: str | None = None
        self.row_numbers: list[int] = []
        self.rows: list[list[Cell]] = []
        width = len(self.header)
        for number, row in rows:
            if row == header or all(cell == "" for cell in row):
                continue
            # A sheet leaves out empty cells at the end of a row; in a text file they mean damage.
            if separator and (len(row) < width or any(row[len(header) :])):
                raise InputError(
                    f"{place}, row {number}: expected {width} cells, found {len(row)}. "
                    f"The row is cut off, or a cell holds an unquoted {separator!r}"
                )
            self.row_numbers.append(number)
            self.rows.append(row[:width] + [""] * (width - len(row)))

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column_key(column) in self._keys

    def error(self, row: int, column: str | int, message: str) -> InputError:
        name = self.header[self._position(column)]
        return InputError(f'{self.place}, row {self.row_numbers[row]}, column "{name}": {message}')

    def text(self, column: str | int, *, blanks: bool = False) -> list[str]:
        position = self._position(column)
        cells = [as_text(row[position]) for row in self.rows]
        if not blanks and "" in cells:
            raise self.error(cells.index(""), column, "expected a name, found an empty cell")
        return cells

    def groups(self, column: str) -> tuple[np.ndarray, list[str]]:
        """Each row's index among the column's distinct names, and those names in order of appearance."""
        seen: dict[str, int] = {}
        return np.array([seen.setdefault(name, len(seen)) for name in self.text(column)], int), list(seen)

    def indices(self, column: str, names: Sequence[str], cells: Sequence[str] | None = None) -> np.ndarray:
        """Each row's index among `names`. `cells` stands in for the column's own text."""
        cells = self.text(column) if cells is None else cells
        index = {name: position for position, name in enumerate(names)}
        for row, cell in enumerate(cells):
            if cell not in index:
                with located(self.error(row, column, "").args[0].removesuffix(": ")):
                    require_known(column.replace("_", " "), cell, names)
        return np.array([index[cell] for cell in cells], int)

    def require_unique(self, column: str, keys: Iterable[object]) -> None:
        seen: dict[object, int] = {}
        for row, key in enumerate(keys):
            if seen.setdefault(key, row) != row:
                raise self.error(row, column, f"this entry repeats the one in row {self.row_numbers[seen[key]]}")

    def numbers(
        self, column: str | int, *, whole: bool = False, least: float = 0, blank: float | None = None
    ) -> np.ndarray:
        """The column's numbers. An empty cell gives `blank`, or an error if that is None."""
        position = self._position(column)
        values = np.empty(len(self))
        for row, cells in enumerate(self.rows):
            cell = cells[position]
            if blank is not None and isinstance(cell, str) and cell.lower() in _BLANKS:
                values[row] = blank
                continue
            values[row] = self.number_at(row, position, whole=whole, least=least)
        return values

    def number_at(self, row: int, column: str | int, *, whole: bool = False, least: float = 0) -> float:
        position = self._position(column)
        cell = self.rows[row][position]
        value = self._number(cell, row, position) if isinstance(cell, str) else cell
        if not least <= value <= LARGEST_NUMBER or (whole and value % 1):
            found = f'"{as_text(cell)[:40]}"' if cell != "" else "an empty cell"
            span = f" from {least:g} to {LARGEST_NUMBER:g}" if value < least or value > LARGEST_NUMBER else ""
            raise self.error(row, column, f"expected a {'whole ' * whole}number{span}, found {found}")
        return value

    def optional(self, column: str, blank: float) -> np.ndarray | None:
        """The numbers of a column that may be absent or wholly empty."""
        if column not in self or np.isnan(values := self.numbers(column, blank=np.nan)).all():
            return None
        return np.where(np.isnan(values), blank, values)

    def _position(self, column: str | int) -> int:
        if isinstance(column, int):
            return column
        matches = [position for position, key in enumerate(self._keys) if key == column_key(column)]
        if len(matches) != 1:
            raise InputError(f'{self.place}: expected one column "{column}", found {len(matches)}')
        return matches[0]

    def _number(self, cell: str, row: int, column: int) -> float:
        if cell.isascii() and cell.isdigit():
            return float(cell)
        text = unicodedata.normalize("NFKC", cell).replace("−", "-")
        text = re.sub(r"(?<=\d)[ '’](?=\d{3}(\D|$))", "", text)
        marks = [mark for mark, pattern in _DECIMAL_MARKS.items() if pattern.fullmatch(text)]
        if len(marks) == 2:
            marks = [self._settled_mark(text, row, column)]
        if marks:
            text = text.replace("," if marks[0] == "." else ".", "").replace(",", ".")
        return float(text) if _PLAIN.fullmatch(text) else np.nan

    def _settled_mark(self, text: str, row: int, column: int) -> str:
        """The decimal mark of a number like 1,234: the one that the table's other numbers show."""
        if self._decimal_mark is None:
            cells = {
                c for r in self.rows for c in r if isinstance(c, str) and not _EITHER_WAY.fullmatch(c.lstrip("+-"))
            }
            shown = [mark for mark, pattern in _DECIMAL_MARKS.items() if any(map(pattern.fullmatch, cells))]
            self._decimal_mark = shown[0] if len(shown) == 1 else ""
        if self._decimal_mark:
            return self._decimal_mark
        if "." in text and self.separator != ";":
            return "."
        raise self.error(
            row, column, f'"{text}" may have a decimal mark or a thousands separator. '
            "Write numbers without thousands separators, and with other than three decimals"
        )  # fmt: skip


def find_table(place: str, grids: Iterable[tuple[str, str, Iterable[list[Cell]]]], required: Sequence[str]) -> Table:
    """The table whose header has all `required` columns, among grids of (sheet, separator, rows)."""
    nearest = list(required)
    found = []
    for sheet, separator, grid in grids:
        rows: Iterator[tuple[int, list[Cell]]] = enumerate(grid, 1)
        for _, row in islice(rows, _TITLE_ROWS):
            keys = {column_key(cell) for cell in row[:2000]}
            missing = [name for name in required if column_key(name) not in keys]
            if not missing:
                found.append(Table(f'{place}, sheet "{sheet}"' if sheet else place, row, rows, separator))
                break
            nearest = min(nearest, missing, key=len)
        if found and separator:
            break
    if not found:
        raise InputError(f"{place}: no header row has the columns {', '.join(required)}. Missing: {', '.join(nearest)}")
    if len(found) > 1:
        raise InputError(f"{place}: {len(found)} sheets have the columns {', '.join(required)}. Keep only one")
    return found[0]


def read_table(path: PathLike, required: Sequence[str], *, may_be_empty: bool = False) -> Table:
    data = read_bytes(path)
    grids: Iterable[tuple[str, str, Iterable[list[Cell]]]]
    if is_workbook(data):
        grids = ((title, "", rows) for title, rows in workbook_grids(data, path).items())
    else:
        grids = (("", separator, rows) for separator, rows in text_grids(data, path))
    table = find_table(str(path), grids, required)
    if not len(table) and not may_be_empty:
        raise InputError(f"{table.place}: there are no rows under the header")
    return table

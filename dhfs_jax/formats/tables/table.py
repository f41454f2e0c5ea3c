"""The one reader for every table: it takes the rows under a header, and reads their cells as names or numbers."""

from collections.abc import Iterable, Sequence
from copy import copy
from fractions import Fraction
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from dhfs_jax.errors import InputError, located, notify, require_known
from dhfs_jax.formats.columns.contents import Contents
from dhfs_jax.formats.columns.headers import column_key, joined, note_marked_in, parsed
from dhfs_jax.formats.columns.measures import Measure, is_time_with_unit, measure_in, terms_in
from dhfs_jax.formats.columns.roles import (
    IGNORE,
    NO_ROLE,
    Basis,
    Choices,
    Layout,
    Role,
    header_keys,
    roles_by_header,
    synonyms_among,
    with_chosen_measure,
)
from dhfs_jax.formats.columns.vocabulary import UNIT_WORDS
from dhfs_jax.formats.tables.cells import Cell, Grid, Unusable, as_text, header_texts, is_blank, readings
from dhfs_jax.formats.tables.header_search import NumberedRows
from dhfs_jax.formats.tables.margins import is_row_of_totals, is_row_of_units, says_total
from dhfs_jax.formats.tables.names import indexed, notify_of_look_alikes, without_decimals
from dhfs_jax.model.limits import LARGEST_NUMBER, require_within

_YES = ("yes", "y", "true", "1", "1.0", "x", "ja", "wahr", "✓")
_NO = ("no", "n", "false", "0", "0.0", "nein", "falsch")


class Table:
    """The rows under a header. A column is named by its role, or by its position.

    Rows and positions count from 0. The table remembers which columns were read, so that `report_columns` can tell.

    Attributes:
        place: the file and the sheet, for messages.
        layout: the roles that its reader looks for.
        header: each column's header, as it was written.
        roles: each column's role.
        keys: the key of each column's role or, if it has none, of its header.
        measures: what each column's numbers count, from its header, from a row of units, or from the user's choice.
        rows: the cells, without empty rows, repeated headers and a row of units.
        row_numbers: each row's number in the file, from 1.
        row_labels: in a data frame, the rows' labels by those numbers. Otherwise None.
        time_zone: in a data frame, the named zone of its timestamps. Otherwise None.
        scales: by position, what a column's numbers are multiplied by to convert their unit.
        values: by position, the numbers that a column's texts stand for, such as its dates.
        signed: the positions of the columns whose numbers may lie before time 0.
        typical_quantity: a rough quantity, for each position whose column may hold times per piece or rates.
        read_columns: the positions of the columns that were read.
        carried: the positions of the columns that were not read, but are carried along as notes.
        filled_beyond_header: the positions, to the right of the last header, at which some row has a cell.
    """

    def __init__(
        self, path: object, grid: Grid, header: list[Cell], rows: NumberedRows, layout: Layout, choices: Choices
    ) -> None:
        self.place = grid.place_in(path)
        self.sheet = grid.sheet
        self.separator = grid.separator
        self.row_labels = grid.row_labels
        self.time_zone = grid.time_zone
        self.header = header_texts(header)
        while len(self.header) > 1 and not self.header[-1]:
            self.header.pop()
        with located(self.place):
            require_within("table columns", len(self.header))
        self.measures = [parsed(text).measure for text in self.header]
        self.scales: dict[int, Fraction] = {}
        self.values: dict[int, dict[Cell, float]] = {}
        self.signed: set[int] = set()
        self.typical_quantity: dict[int, float] = {}
        self.read_columns: set[int] = set()
        self.carried: set[int] = set()
        self.filled_beyond_header: set[int] = set()
        self.row_numbers: list[int] = []
        self.rows: list[list[Cell]] = []
        for remark in grid.remarks:
            notify(f"{self.place}: {remark}")
        self._take_rows(header, rows)
        self.give_roles(layout, choices)
        self._take_row_of_units()
        self._take_unit_of_weights()
        self.give_roles(layout, choices)  # again, as a role must fit its column's unit

    def give_roles(self, layout: Layout, choices: Choices) -> None:
        """Give all columns their roles afresh, by the user's choices and by their headers."""
        self.layout = layout
        self._header_keys = header_keys(self.header)
        self.keys = list(self._header_keys)
        self.roles = roles_by_header(self.header, self.measures, layout, choices.for_table(self.header, layout))
        for position, role in enumerate(self.roles):
            role, self.measures[position] = with_chosen_measure(role, self.measures[position])
            self.assign(position, role)

    def assign(self, position: int, role: Role) -> None:
        """Give one column another role."""
        self.roles[position] = role
        self.keys[position] = column_key(role.name) or self._header_keys[position]

    def free_columns(self) -> list[int]:
        """Return the positions of the columns that have no role."""
        return [position for position, role in enumerate(self.roles) if role == NO_ROLE]

    def free_columns_for(self, role: str) -> list[int]:
        """Return the free columns that may have the role, the likeliest first."""
        return synonyms_among(role, self.header, self.measures, self.free_columns())

    def _take_rows(self, header: list[Cell], rows: NumberedRows) -> None:
        width = len(self.header)
        for number, row in rows:
            if row == header or row.count("") == len(row):
                continue
            if len(row) != width:
                # A sheet leaves out empty cells at the end of a row; in a text file they mean damage.
                if self.separator and (len(row) < width or any(row[len(header) :])):
                    raise InputError(
                        f"{self.place}, row {number}: expected {width} cells, found {len(row)}. "
                        f"The row is cut off, or a cell holds an unquoted {self.separator!r}"
                    )
                self.filled_beyond_header.update(column for column in range(width, len(row)) if row[column] != "")
                row = row[:width] + [""] * (width - len(row))
            self.row_numbers.append(number)
            self.rows.append(row)

    def _take_unit_of_weights(self) -> None:
        """A weight is a mass if its cells say so, or those of a column of units on its right."""
        for position in self.positions("weight"):
            after = self.header[position + 1 : position + 2]
            has_units_beside = bool(after) and not UNIT_WORDS.isdisjoint(parsed(after[0]).words)
            mass = Contents(self.column(position + 1 if has_units_beside else position)).mass
            self.measures[position] = joined(self.measures[position], Measure(other=mass))

    def _take_row_of_units(self) -> None:
        """If the first row gives units, let them hold for their columns, and drop it."""
        if len(self) < 2 or not is_row_of_units(self.rows[0], self.keys):
            return
        for position, cell in enumerate(self.rows[0]):
            if not is_blank(cell):
                self.measures[position] = joined(self.measures[position], measure_in(as_text(cell)))
        notify(f"{self.place}, row {self.row_numbers[0]}: skipped as a row of units, which hold for their columns")
        self.drop(0)

    def drop_row_of_totals(self) -> None:
        if len(self) < 2:
            return
        place = f"{self.place}, row {self.row_numbers[-1]}"
        label = self.rows[-1][0]
        if is_row_of_totals(self.rows, self.keys):
            notify(f"{place}: skipped as a row of totals")
            self.drop(-1)
        elif says_total(label):
            notify(f'{place}: "{label}" holds no sums, so it was read as data')

    def drop(self, row: int) -> None:
        del self.rows[row]
        del self.row_numbers[row]

    def keep(self, wanted: Sequence[bool]) -> None:
        """Drop every row that is not `wanted`."""
        self.rows = [row for row, kept in zip(self.rows, wanted, strict=True) if kept]
        self.row_numbers = [number for number, kept in zip(self.row_numbers, wanted, strict=True) if kept]

    def with_rows(self, rows: list[list[Cell]], row_numbers: list[int]) -> Self:
        """Return a table with other rows. It shares all else with this one, so what is read there counts here too."""
        other = copy(self)
        other.rows = rows
        other.row_numbers = row_numbers
        return other

    def without_scales(self) -> Self:
        """Return the table with its numbers as they stand, for a row that holds counts among times."""
        other = copy(self)
        other.scales = {}
        return other

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, role: str) -> bool:
        return bool(self.positions(role))

    def positions(self, role: str) -> list[int]:
        """Return the positions of all columns with this role."""
        return [position for position, own in enumerate(self.roles) if own.name == role]

    def find(self, column: str | int) -> int:
        """Return the column's position. It is an error if it is absent, or there twice."""
        if isinstance(column, int):
            return column
        matches = self.positions(column)
        if len(matches) > 1:
            raise self.rivals_error(column, matches)
        if not matches:
            raise InputError(
                f'{self.place}: expected one column "{column}", found 0. '
                f"Add it, or name it with --column HEADER={column}"
            )
        return matches[0]

    def column_flag(self, position: int, role: str) -> str:
        """Return the flag that gives a column this role."""
        header = " ".join(self.header[position].split())
        is_plain = header and self.header.count(self.header[position]) == 1 and not set(header) & set('"$`\\!')
        table = f"{self.layout.name}:" if self.layout.name else ""
        return f'--column "{table}{header if is_plain else f"#{position + 1}"}={role}"'

    def rivals_error(self, role: str, positions: Sequence[int]) -> InputError:
        """Return the error for several columns that may have one role, for the caller to raise."""
        are_chosen = self.roles[positions[0]].basis is Basis.CHOICE
        flags = " or ".join(self.column_flag(position, role) for position in positions)
        cure = f"Keep only one of {flags}" if are_chosen else f"Say which one counts: {flags}"
        return InputError(
            f'{self.place}: expected one column "{role}", found {len(positions)}: {self.labels(positions)}. {cure}'
        )

    def unclear_role_error(self, position: int, cause: str, *roles: str) -> InputError:
        """Return the error for a column that may have each of the roles, for the caller to raise."""
        flags = " or ".join(self.column_flag(position, role) for role in roles)
        return InputError(f"{self.place}, column {self._label(position)}: {cause}. Say what it is: {flags}")

    def rewrite(self, row: int, position: int, cell: Cell) -> None:
        """Replace a cell. The grid from which the table was taken stays as it is."""
        self.rows[row] = [*self.rows[row][:position], cell, *self.rows[row][position + 1 :]]

    def column(self, position: int) -> list[Cell]:
        """Return a column's cells for a look at them. That does not count as reading it."""
        return [row[position] for row in self.rows]

    def at(self, row: int, column: str | int) -> str:
        """Return a cell's place, for messages."""
        number = self.row_numbers[row]
        labels = self.row_labels or {}
        label = f" (index {labels[number]!r})" if number in labels else ""
        return f"{self.place}, row {number}{label}, column {self._label(column)}"

    def _label(self, column: str | int) -> str:
        position = self.find(column)
        name = self.header[position] if position < len(self.header) else ""
        return f'"{name}"' if name else f"{position + 1} (no header)"

    def error(self, row: int, column: str | int, message: str) -> InputError:
        """Return an error that names the cell, for the caller to raise."""
        return InputError(f"{self.at(row, column)}: {message}")

    def is_empty_column(self, position: int) -> bool:
        """Tell whether the column has neither a header nor a filled cell."""
        return not self.header[position] and all(row[position] == "" for row in self.rows)

    def first_rows(self, position: int) -> dict[Cell, int]:
        """Return a column's distinct cells, each with the first row in which it stands."""
        found: dict[Cell, int] = {}
        for row, cell in enumerate(self.column(position)):
            found.setdefault(cell, row)
        return found

    def unread_columns(self) -> list[int]:
        """Return the positions of the columns that have not been read so far, and that the user did not rule out."""
        ignored = Role(IGNORE, Basis.CHOICE)
        return [
            position
            for position, role in enumerate(self.roles)
            if position not in self.read_columns and role != ignored
        ]

    def labels(self, positions: Iterable[int]) -> str:
        """Return the columns' headers, for messages."""
        return ", ".join(map(self._label, sorted(positions)))

    def cells(self, column: str | int) -> list[Cell]:
        """Return the column's cells, and count it as read. A cell whose value is not known is an error."""
        position = self.find(column)
        self.read_columns.add(position)
        cells = self.column(position)
        kinds = list(map(type, cells))
        if Unusable in kinds:
            row = kinds.index(Unusable)
            raise self.error(row, position, str(cells[row]))
        return cells

    def text(self, column: str | int, *, blanks: bool = False) -> list[str]:
        """Return the column's cells as text. An empty cell is an error, unless `blanks` allows it."""
        cells = [cell if isinstance(cell, str) else as_text(cell) for cell in self.cells(column)]
        if not blanks and "" in cells:
            raise self.error(cells.index(""), column, "expected a name, found an empty cell")
        return cells

    def names(self, column: str | int) -> list[str]:
        """Return the text of a column that brings in new names. "1.0" becomes "1" if the column has both."""
        cells = self.text(column)
        distinct = dict.fromkeys(cells)
        name_of = {}
        for cell in distinct:
            bare = without_decimals(cell)
            name_of[cell] = bare if bare in distinct else cell
        notify_of_look_alikes(f"{self.place}, column {self._label(column)}", name_of.values())
        return [name_of[cell] for cell in cells]

    def listed(self, column: str | int) -> list[str]:
        """Return the names of a column in which none may stand twice."""
        names = self.text(column)
        self.require_unique(column, names)
        notify_of_look_alikes(f"{self.place}, column {self._label(column)}", names)
        return names

    def groups(self, column: str) -> tuple[np.ndarray, list[str]]:
        """Return each row's index among the column's distinct names, and those names in order of appearance."""
        return indexed(self.names(column))

    def indices(self, column: str, names: Sequence[str], cells: Sequence[str] | None = None) -> np.ndarray:
        """Return each row's index among `names`, and refuse any other name. `cells` replaces the column's text."""
        if cells is None:
            cells = self.text(column)
        index_of = index_among(names, cells)
        for cell, index in index_of.items():
            if index is None:
                with located(self.at(cells.index(cell), column)):
                    require_known(column.replace("_", " "), cell, filter(None, names))
        return np.array([index_of[cell] for cell in cells], int)

    def require_unique(self, column: str | int, keys: Iterable[object], cure: str = "Delete or correct one") -> None:
        """Refuse two rows with equal `keys`. The error points at `column`."""
        first_rows: dict[object, int] = {}
        for row, key in enumerate(keys):
            first_row = first_rows.setdefault(key, row)
            if first_row != row:
                raise self.error(
                    row, column, f"this entry repeats the one in row {self.row_numbers[first_row]}. {cure}"
                )

    def numbers(
        self, column: str | int, *, whole: bool = False, least: float = 0, blank: float | None = None
    ) -> np.ndarray:
        """Return the column's numbers. A blank cell gives `blank`, or an error if that is None."""
        position = self.find(column)
        cells = self.cells(position)
        number_of: dict[Cell, float] = {}
        for row, cell in enumerate(cells):
            if cell in number_of:
                continue
            if blank is not None and is_blank(cell):
                number_of[cell] = blank
            else:
                number_of[cell] = self.number_at(row, position, whole=whole, least=least)
        return np.array([number_of[cell] for cell in cells], float)

    def number_at(self, row: int, column: str | int, *, whole: bool = False, least: float = 0) -> float:
        """Return one cell's number in the instance's unit. It must be at least `least`, and `whole` if asked."""
        position = self.find(column)
        cell = self.rows[row][position]
        if cell in self.values.get(position, ()):
            return self.values[position][cell]
        if position in self.signed:
            least = -LARGEST_NUMBER
        value = self._converted_number(row, position)
        if least <= value <= LARGEST_NUMBER and not (whole and value % 1):
            return value

        expected = "a whole number" if whole else "a number"
        if value < least or value > LARGEST_NUMBER:
            expected += f" from {least:g} to {LARGEST_NUMBER:g}"
        if position in self.signed:
            expected += " or a date"
        found = "an empty cell" if cell == "" else f'"{as_text(cell)[:40]}"'
        raise self.error(row, column, f"expected {expected}, found {found}")

    def _converted_number(self, row: int, position: int) -> float:
        """Return the cell's number in the instance's unit, or NaN if it holds none."""
        return self.scaled_number(self.rows[row][position], row, position, self.scales.get(position))

    def scaled_number(self, number: Cell, row: int, position: int, scale: Fraction | None) -> float:
        """Read a number that stands in this cell, or give NaN. The table's other numbers settle its decimal mark."""
        by_mark = readings(number)
        if not by_mark:
            return np.nan
        mark = self._decimal_mark(row, position) if len(by_mark) > 1 else next(iter(by_mark))
        if scale is None:
            return by_mark[mark]
        # Fifteen digits drop the rounding error of the product, so that a whole result is exactly whole.
        return float(f"{by_mark[mark] * scale.numerator / scale.denominator:.15g}")

    def flags(self, column: str) -> np.ndarray:
        """Return a column of yes and no as booleans. A blank cell means no."""
        cells = [cell.lower() for cell in self.text(column, blanks=True)]
        for row, cell in enumerate(cells):
            if not (cell in _YES or cell in _NO or is_blank(cell)):
                raise self.error(row, column, f'expected yes or no, found "{cell[:40]}"')
        return np.isin(cells, _YES)

    def optional(self, column: str, blank: float) -> np.ndarray | None:
        """Return the column's numbers, with `blank` for its blank cells, or None if it is absent or wholly blank."""
        if column not in self:
            return None
        values = self.numbers(column, blank=np.nan)
        is_missing = np.isnan(values)
        if is_missing.all():
            return None
        if is_missing.any() and not np.isnan(blank):
            message = f"{self.at(int(is_missing.argmax()), column)}: the empty cell was read as {blank:g}"
            if is_missing.sum() > 1:
                message += f", as were {is_missing.sum() - 1} more in this column"
            notify(message)
        return np.where(is_missing, blank, values)

    @cached_property
    def _marks_shown(self) -> set[str]:
        """The decimal marks of the table's unambiguous numbers. A column that is marked as a note has no say."""
        has_say = [note_marked_in(header) is None for header in self.header]
        texts = {cell for row in self.rows for cell in compress(row, has_say) if isinstance(cell, str)}
        texts |= {term.number for text in texts if is_time_with_unit(text) for term in terms_in(text)}
        marks: set[str] = set()
        for by_mark in map(readings, texts):
            if len(by_mark) == 1:
                marks.update(by_mark)
        return marks - {""}

    def _decimal_mark(self, row: int, position: int) -> str:
        """Return the decimal mark for a number like 1,234: the one that the table's other numbers show."""
        if len(self._marks_shown) == 1:
            return next(iter(self._marks_shown))
        text = as_text(self.rows[row][position])
        # Spreadsheets put semicolons between cells where the comma is the decimal mark.
        if "." in text and self.separator != ";":
            return "."
        message = (
            f'"{text}" may have a decimal mark or a thousands separator. '
            "Write numbers without thousands separators, and with other than three decimals"
        )
        raise self.error(row, position, message)


def index_among(names: Sequence[str], cells: Iterable[str]) -> dict[str, int | None]:
    """Return each distinct cell's index among `names`, or None if it is not there. "1.0" and "1" match each other."""
    exact = {name: index for index, name in enumerate(names)}
    bare = {without_decimals(name): index for name, index in exact.items()}
    return {cell: exact[cell] if cell in exact else bare.get(without_decimals(cell)) for cell in dict.fromkeys(cells)}

"""Finds the header of a table that has no required column, by its looks. The header may take two rows."""

from collections.abc import Sequence
from itertools import islice, zip_longest
from typing import NamedTuple

from dhfs_jax.formats.columns.contents import is_number, may_be_time
from dhfs_jax.formats.columns.headers import column_key, parsed
from dhfs_jax.formats.columns.measures import Measure, measure_in
from dhfs_jax.formats.columns.roles import kind_of_time
from dhfs_jax.formats.columns.vocabulary import AXES, VARIANT_WORDS, WIDE_JOB_HEADERS
from dhfs_jax.formats.dates.moments import moments_in
from dhfs_jax.formats.tables.cells import MERGED, Cell, Grid, Unusable, as_text, header_texts, is_blank
from dhfs_jax.formats.tables.header_search import SEARCHED_COLUMNS, TITLE_ROWS, NumberedRows
from dhfs_jax.formats.tables.margins import is_unit


class FoundHeader(NamedTuple):
    """A table's header.

    Attributes:
        grid: the grid in which it stands.
        last_row: the index of its last row among the grid's rows.
        cells: each column's header.
        upper: what stands above each of those in a header of two rows, or empty text.
        lower_names_machines: whether the corner says that the lower of two rows names each stage's machines.
        title: what a title above the header says about the unit of the times.
    """

    grid: Grid
    last_row: int
    cells: list[Cell]
    upper: list[str]
    lower_names_machines: bool
    title: Measure

    @property
    def rows_below(self) -> NumberedRows:
        return islice(enumerate(self.grid.rows, 1), self.last_row + 1, None)


def find_headers(grids: Sequence[Grid]) -> list[FoundHeader]:
    """Return the header of each sheet that has one. Of a text's splits, only that with the most columns counts."""
    headers = [header for header in map(_header_in, grids) if header]
    if headers and headers[0].grid.separator:
        return [max(headers, key=lambda header: len(header.cells))]
    return headers


def _header_in(grid: Grid) -> FoundHeader | None:
    """Return the grid's header, or None. The table may begin to the right of some empty columns."""
    first_rows = [row[:SEARCHED_COLUMNS] for row in islice(grid.rows, TITLE_ROWS + 2)]
    filled_columns = (column for row in first_rows for column, cell in enumerate(row) if cell != "")
    margin = min(filled_columns, default=0)
    header = _header_among(grid, [row[margin:] for row in first_rows])
    if header is None:
        return _header_among(grid, first_rows) if margin else None
    return header._replace(cells=[*[""] * margin, *header.cells], upper=[""] * margin + header.upper)


def _is_filled(row: Sequence[Cell]) -> bool:
    return row.count("") < len(row)


def _row_above(rows: Sequence[list[Cell]], index: int) -> list[Cell]:
    """Return the row above, or the one above that in a file in which every other line is empty."""
    if index == 0:
        return []
    is_double_spaced = index > 1 and not _is_filled(rows[index - 1]) and not _is_filled(rows[index + 1])
    return rows[index - 2] if is_double_spaced else rows[index - 1]


def _header_among(grid: Grid, first_rows: Sequence[list[Cell]]) -> FoundHeader | None:
    """Return the first row that stands over times. Of a header with two rows, that is the lower one:

    Job, Turning,   , Due date
       , M1,      M2,
    A,   12,      15, 40
    """
    indices = [index for index, row in enumerate(first_rows) if not _is_empty_or_units(row)]
    rows = [first_rows[index] for index in indices]
    rows.append([])  # so that the last pair of rows has a third below it
    candidates = []
    for index, row, below, third in zip(indices, rows, rows[1:], rows[2:], strict=False):
        # The lower half of a header may be empty where the upper one says all.
        whole = _filled_from(row, _row_above(first_rows, index)) if row[0] == "" and below else row
        is_header = _is_header_over(row, below) or (_words_in(row) == _labelled(row) and _is_header_over(whole, below))
        if is_header and not _is_upper_half(row, below, third) and not isinstance(below[0], Unusable):
            candidates.append(index)
    if not candidates:
        return None
    # A report may begin with pairs such as "Plant, 1000", which look like a narrow table.
    index = candidates[0]
    if len(_labelled(first_rows[index])) <= 2:
        wider = (later for later in candidates if len(_words_in(first_rows[later])) == len(first_rows[later]) > 2)
        index = next(wider, index)
    return _with_both_rows(grid, first_rows, index)


def _filled_from(row: list[Cell], above: list[Cell]) -> list[Cell]:
    return [own or upper for own, upper in zip_longest(row, above, fillvalue="")]


def _labelled(row: Sequence[Cell]) -> list[int]:
    return [column for column, cell in enumerate(row) if cell != "" and not isinstance(cell, Unusable)]


def _words_in(row: Sequence[Cell]) -> list[int]:
    return [column for column in _labelled(row) if not may_be_time(row[column])]


def _is_header_over(row: list[Cell], below: list[Cell]) -> bool:
    """Tell whether `row` looks like a header, and `below` like the first row of data."""
    if len(row) < 2:
        return False
    labelled = _labelled(row)
    has_only_words = _words_in(row) == labelled
    # Stages may be headed by numbers, as in "Job, 1, 2, 3", if the first cell is empty or names the jobs.
    starts_with_jobs = not is_number(row[0]) and (not row[0] or column_key(row[0]).startswith(WIDE_JOB_HEADERS))
    stands_over_times = any(column < len(below) and _may_be_data(below[column]) for column in labelled)
    # A title has a cell or two, where a header has one for nearly each column.
    filled_below = len(below) - below.count("")
    spans_columns = len(labelled) >= filled_below - 1 or len(labelled) > 2
    return (has_only_words or starts_with_jobs) and stands_over_times and spans_columns


def _may_be_data(cell: Cell) -> bool:
    """A number with a word after it counts too, so that an unknown unit is refused by its name."""
    number, _, word = str(cell).partition(" ")
    return may_be_time(cell) or (is_number(number) and word.isalpha())


def _is_empty_or_units(row: list[Cell]) -> bool:
    """Tell whether a row is empty, or has only units and blanks after its first cell."""
    if not _is_filled(row):
        return True
    filled = [cell for cell in row[1:] if not is_blank(cell)]
    has_only_units = all(is_unit(cell) or measure_in(as_text(cell)).other for cell in filled)
    return len(row) > 1 and has_only_units and (not filled or any(map(is_unit, filled)))


def _is_upper_half(row: list[Cell], below: list[Cell], third: list[Cell]) -> bool:
    """Tell whether `row` is the upper one of a header's two rows, of which the lower may hold machines' numbers."""
    labels = header_texts(row[1 : len(below)])
    spans_columns = len(set(labels) - {""}) < len(below) - 1
    shares_corner = row[0] != "" and row[0] == below[0]
    return (shares_corner or (below[0] == "" and spans_columns)) and _is_header_over(below, third)


def _with_both_rows(grid: Grid, rows: Sequence[list[Cell]], index: int) -> FoundHeader:
    lower = rows[index]
    upper = _upper_labels(_row_above(rows, index), lower)
    width = max(len(lower), len(upper))
    cells = [*lower, *[""] * (width - len(lower))]
    upper += [""] * (width - len(upper))
    has_setups_above = any(kind_of_time(label) == "setup" for label in upper)
    for column, (above, own) in enumerate(zip(upper, header_texts(cells), strict=True)):
        if not above:
            continue
        if own in ("", above):
            cells[column] = above
        elif (kind_of_time(own) or column_key(own) in VARIANT_WORDS) and not kind_of_time(above):  # "Run" under "Cut"
            cells[column] = f"{above} {own}"
        elif has_setups_above and kind_of_time(above):  # "Cut" and "Weld" under "Setup times"
            cells[column] = f"{own} {above}"
        else:
            continue
        upper[column] = ""
    # pandas writes the name of a frame's index in a row of its own, under a header of two rows.
    following = rows[index + 1]
    if any(upper) and _labelled(following) == [0] and (cells[0] == "" or column_key(cells[0]) in AXES):
        cells[0] = following[0]
        index += 1
    lower_names_machines = any(upper) and column_key(lower[0]) == "machine"
    if lower_names_machines and cells[0] == lower[0]:
        cells[0] = "job"
    return FoundHeader(grid, index, cells, upper, lower_names_machines, title=_measure_in_titles(rows[:index]))


def _measure_in_titles(rows: Sequence[list[Cell]]) -> Measure:
    """Return the measure of a title such as "Times in minutes per piece" or "Output in pcs/h"."""
    titles = [as_text(row[labelled[0]]) for row in rows if len(labelled := _labelled(row)) == 1]
    return next((parsed(title).measure for title in titles if parsed(title).measure.per), Measure())


def _upper_labels(row: list[Cell], lower: list[Cell]) -> list[str]:
    """Return the label that stands above each of the header's columns, or nothing if the row above is a mere title."""
    labels = header_texts(row)
    if not row:
        return []
    has_labelled_rows = column_key(row[0]) in AXES or (column_key(row[0]), column_key(lower[0])) == ("job", "machine")
    corner_fits = row[0] in ("", lower[0]) or lower[0] == "" or has_labelled_rows
    is_title = any(label.endswith(":") or moments_in(label) for label in labels)
    if not corner_fits or is_title or not any(labels[1:]):
        return []
    has_merged_cells = MERGED in row
    labels += [""] * (len(lower) - len(labels))
    for column in range(2, len(labels)):
        # Where no cells are merged, a label holds for the empty cells on its right.
        is_merged_cell = column < len(row) and row[column] is MERGED
        goes_on = is_merged_cell or not (has_merged_cells or labels[column])
        if goes_on and column < len(lower) and as_text(lower[column]):
            labels[column] = labels[column - 1]
    if lower[0] != "" or column_key(labels[0]) in AXES or parsed(labels[0]).measure.is_time:
        labels[0] = ""
    return labels

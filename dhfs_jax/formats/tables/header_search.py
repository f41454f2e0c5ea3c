"""Looks for a table's header, which may stand under title rows, by the columns that it must have."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from dhfs_jax.formats.columns.headers import column_key, key_without_unit
from dhfs_jax.formats.tables.cells import Cell, Grid

TITLE_ROWS = 50  # how many rows are searched
SEARCHED_COLUMNS = 2000  # how many cells of each are looked at

NumberedRows = Iterator[tuple[int, list[Cell]]]  # each row with its number in the file, from 1


class HeaderCandidate(NamedTuple):
    """A row that might be the header. It is the header if none of the required columns is `missing`."""

    missing: list[str]
    grid: Grid
    cells: list[Cell]
    rows_below: NumberedRows


def header_candidates(grids: Iterable[Grid], required: Sequence[str]) -> Iterator[HeaderCandidate]:
    """Yield the first rows of each grid, up to its header."""
    for grid in grids:
        rows = enumerate(grid.rows, 1)
        for _, row in islice(rows, TITLE_ROWS):
            cells = row[:SEARCHED_COLUMNS]
            keys = {*map(column_key, cells), *map(key_without_unit, cells)}
            missing = [name for name in required if column_key(name) not in keys]
            yield HeaderCandidate(missing=missing, grid=grid, cells=row, rows_below=rows)
            if not missing and grid.separator:
                return  # the other grids are the same text, split at other separators
            if not missing:
                break


def has_table(grids: Iterable[Grid], required: Sequence[str]) -> bool:
    """Tell whether any grid has a header with all `required` columns."""
    return any(not candidate.missing for candidate in header_candidates(grids, required))

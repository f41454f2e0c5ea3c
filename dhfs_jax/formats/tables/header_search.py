"""Looks for a table's header, which may stand under title rows, by the columns that it must have."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from dhfs_jax.formats.columns.headers import parsed
from dhfs_jax.formats.columns.roles import Basis, Choices, Layout, roles_by_header, with_chosen_measure
from dhfs_jax.formats.tables.cells import Cell, Grid, header_texts

TITLE_ROWS = 50  # how many rows are searched
SEARCHED_COLUMNS = 2000  # how many cells of each are looked at

NumberedRows = Iterator[tuple[int, list[Cell]]]  # each row with its number in the file, from 1


class HeaderCandidate(NamedTuple):
    """A row that might be the header. It is the header if none of the required columns is `missing`."""

    missing: list[str]
    grid: Grid
    cells: list[Cell]
    rows_below: NumberedRows


def header_candidates(
    grids: Iterable[Grid], layout: Layout, choices: Choices, *, synonyms: bool
) -> Iterator[HeaderCandidate]:
    """Yield the first rows of each grid, up to its header. A column may go by a synonym only if `synonyms` is true."""
    for grid in grids:
        rows = enumerate(grid.rows, 1)
        for _, row in islice(rows, TITLE_ROWS):
            missing = _missing_in(header_texts(row[:SEARCHED_COLUMNS]), layout, choices, synonyms)
            yield HeaderCandidate(missing=missing, grid=grid, cells=row, rows_below=rows)
            if not missing and grid.separator:
                return  # the other grids are the same text, split at other separators
            if not missing:
                break


def _missing_in(headers: Sequence[str], layout: Layout, choices: Choices, synonyms: bool) -> list[str]:
    measures = [parsed(header).measure for header in headers]
    roles = roles_by_header(headers, measures, layout, choices.for_table(headers, layout))
    found = {
        with_chosen_measure(role, measure)[0].name
        for role, measure in zip(roles, measures, strict=True)
        if synonyms or role.basis is not Basis.SYNONYM
    }
    return [name for name in layout.required if name not in found]

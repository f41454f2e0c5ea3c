"""Finds the table with the columns that a reader needs, in a file or among the sheets of a workbook."""

from collections.abc import Collection, Sequence

from dhfs_jax.errors import InputError, notify
from dhfs_jax.formats.columns.roles import Choices, Layout
from dhfs_jax.formats.files import PathLike, read_bytes
from dhfs_jax.formats.tables.cells import Grid
from dhfs_jax.formats.tables.grids import grids_of
from dhfs_jax.formats.tables.header_search import HeaderCandidate, header_candidates
from dhfs_jax.formats.tables.table import Table


def find_table(
    path: PathLike, grids: Sequence[Grid], layout: Layout, choices: Choices | None = None, *, may_be_empty: bool = False
) -> Table:
    """Return the one table among the grids whose header has all columns that the layout requires."""
    choices = choices or Choices()
    header = _only_header(path, grids, layout, choices)
    table = Table(path, header.grid, header.cells, header.rows_below, layout, choices)
    table.drop_row_of_totals()
    if not len(table) and not may_be_empty:
        raise InputError(f"{table.place}: there are no rows under the header")
    return table


def _only_header(path: PathLike, grids: Sequence[Grid], layout: Layout, choices: Choices) -> HeaderCandidate:
    """A row with the roles' own names goes before any with synonyms, which may be a mere title."""
    required = ", ".join(layout.required)
    for synonyms in (False, True):
        candidates = list(header_candidates(grids, layout, choices, synonyms=synonyms))
        headers = [candidate for candidate in candidates if not candidate.missing]
        if len(headers) > 1:
            raise InputError(f"{path}: {len(headers)} sheets have the columns {required}. Keep only one")
        if headers:
            return headers[0]
    missing = min((candidate.missing for candidate in candidates), key=len, default=layout.required)
    place = grids[0].place_in(path) if len(grids) == 1 else path
    raise InputError(f"{place}: no header row has the columns {required}. Missing: {', '.join(missing)}")


def read_table(path: PathLike, layout: Layout, encoding: str | None = None, choices: Choices | None = None) -> Table:
    """Return the file's table with the columns that the layout requires."""
    table = find_table(path, grids_of(read_bytes(path), path, encoding), layout, choices)
    require_choices_used(choices or Choices(), [table])
    return table


def require_choices_used(choices: Choices, tables: Collection[Table]) -> None:
    """Refuse a role that the user gave to a column which none of the tables has."""
    choices.require_used((table.header, table.layout) for table in tables)


def notify_of_other_sheets(path: PathLike, grids: Sequence[Grid], table: Table) -> None:
    """Name the sheets that were ignored, in a format that reads only `table`."""
    others = [f'"{grid.sheet}"' for grid in grids if grid.sheet != table.sheet]
    if others:
        notify(f"{path}: these sheets were not read, and have no effect: {', '.join(others)}")

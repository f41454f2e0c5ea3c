"""Tells the user what became of each column of a table."""

from collections.abc import Iterable

from dhfs_jax.errors import notify
from dhfs_jax.formats.columns.headers import joined
from dhfs_jax.formats.columns.measures import terms_in
from dhfs_jax.formats.columns.roles import NAME_KEYS, NOTE, Basis, Role, synonyms_among
from dhfs_jax.formats.columns.shown import ShownColumn, show_reading
from dhfs_jax.formats.tables.table import Table


def report_columns(table: Table, *, summary: str = "", needless: Iterable[str] = ()) -> None:
    """Show how the columns were read, and name those that were not. A reader calls this when it is done with a table.

    Args:
        table: the table.
        summary: what the table as a whole was taken for, if that was inferred.
        needless: the roles of columns that the package writes but need not read. They get no notice.
    """
    silent = {position for role in needless for position in table.positions(role)}
    positions = [position for position in range(len(table.header)) if not table.is_empty_column(position)]
    show_reading(table.place, summary, [_shown(table, position) for position in positions])

    chosen_notes = {position for position, role in enumerate(table.roles) if role == Role(NOTE, Basis.CHOICE)}
    unread = (set(table.unread_columns()) & set(positions)) - silent - chosen_notes
    ignored = unread | table.filled_beyond_header
    if not ignored:
        return
    message = f"{table.place}: these columns were not read, and have no effect: {table.labels(ignored)}"
    carried = table.carried & ignored
    if carried == ignored:
        message += ". They are only carried along, as notes on the jobs"
    elif carried:
        message += f". Of them, these are carried along as notes on the jobs: {table.labels(carried)}"
    notify(message + _hints(table, unread))


def _hints(table: Table, unread: set[int]) -> str:
    """Give the flag for each column that may have been meant for a role which no column has."""
    hints = ""
    for role in table.layout.optional:
        may_be_missed = role in ("due_date", "release", "machine") and role not in table
        candidates = synonyms_among(role, table.header, table.measures, sorted(unread)) if may_be_missed else []
        if candidates:
            hints += f'. If "{table.header[candidates[0]]}" should count, give {table.column_flag(candidates[0], role)}'
    return hints


def _shown(table: Table, position: int) -> ShownColumn:
    header = table.header[position] or f"#{position + 1}"
    role = table.roles[position]
    if position not in table.read_columns:
        meaning = "a note" if position in table.carried else "not read"
        return ShownColumn(header, meaning, unit="", basis=role.basis if role.basis is Basis.CHOICE else None)
    meaning = role.name
    if role.line:
        meaning += f' on line "{role.line}"'
    if role.stage:
        meaning += f' at stage "{role.stage}"'
    if role.machine:
        meaning += f', machine "{role.machine}"'
    return ShownColumn(header, meaning, _unit(table, position), role.basis)


def _unit(table: Table, position: int) -> str:
    """The column's unit, or else those of its cells."""
    measure = table.measures[position]
    if measure.unit or measure.other or table.keys[position] in NAME_KEYS:
        return str(measure)
    of_cells = {joined(measure, term.measure) for cell in table.values.get(position, ()) for term in terms_in(cell)}
    return ", ".join(sorted(set(map(str, of_cells)))) or str(measure)

"""Notes: the columns that the model does not use, such as "Customer". They are carried along as text.

A note's column may be *marked*, by a header such as "job_note (Weight)". The reader takes such a column just as it is,
and concludes nothing from it. The writer marks the notes that would not read back otherwise.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

from dhfs_jax.errors import notify
from dhfs_jax.formats.columns.headers import marked_as_note, note_marked_in
from dhfs_jax.formats.tables.cells import MERGED, Cell, Columns, Unusable, as_text, readings
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.limits import require_within

Notes = dict[str, list[str]]  # by header, a text for each row

# How the reader of workbooks spells a date or a clock time with whole minutes.
_WHOLE_MINUTES = re.compile(r"(\d{4}-\d\d-\d\d )?\d\d:\d\d:00")
_MIDNIGHT = " 00:00:00"


def take_notes(table: Table, without: Collection[int] = ()) -> Notes:
    """Return the filled columns that have a header and were not read, `without` those at some positions.

    Call it once all others have been read. A quantity is kept as a note too, as the model has no field for it.
    """
    notes: Notes = {}
    for position in sorted({*table.unread_columns(), *table.positions("quantity")}):
        header = table.header[position]
        if not header or position in without:
            continue
        texts = [_text_of(row[position]) for row in table.rows]
        if not any(texts):
            continue
        marked_name = note_marked_in(header)
        if table.sheet and not marked_name:
            texts = _with_short_dates(texts)
        _notify_of_unknown_value(table, position)
        notes[unused_header(marked_name or header, notes)] = texts
        table.carried.add(position)
    return notes


def unused_header(header: str, taken: Mapping[str, Any]) -> str:
    """Return the header, with a number after it if it is `taken`."""
    candidate = header
    number = 1
    while candidate in taken:
        number += 1
        candidate = f"{header} ({number})"
    return candidate


def _text_of(cell: Cell) -> str:
    if isinstance(cell, Unusable):
        return ""
    if isinstance(cell, str):
        return cell
    return as_text(float(f"{cell:.15g}"))  # a spreadsheet shows at most 15 digits


def _with_short_dates(texts: Sequence[str]) -> list[str]:
    """Drop the seconds that a workbook adds to each time, and the midnight that it adds to each of a column's days."""
    moments = {text for text in texts if _WHOLE_MINUTES.fullmatch(text)}
    are_days = all(text.endswith(_MIDNIGHT) for text in moments)
    added = _MIDNIGHT if are_days else ":00"
    return [text.removesuffix(added) if text in moments else text for text in texts]


def _notify_of_unknown_value(table: Table, position: int) -> None:
    for row, cells in enumerate(table.rows):
        cell = cells[position]
        if isinstance(cell, Unusable) and cell is not MERGED:
            notify(f"{table.at(row, position)}: this note is left empty, as is any other like it, because {cell}")
            return


def with_notes(
    columns: Columns, notes: Mapping[str, Sequence[str]] | None, has_meaning: Callable[[str], bool]
) -> Columns:
    """Add the notes to a table that is to be written. `has_meaning` tells the headers that its reader would use."""
    table = dict(columns)
    for header, texts in (notes or {}).items():
        needs_mark = has_meaning(header) or note_marked_in(header) or _could_be_misread(texts)
        table[marked_as_note(header) if needs_mark else header] = texts
    require_within("table columns", len(table))
    return table


def _could_be_misread(texts: Iterable[str]) -> bool:
    """Tell whether a text looks like a workbook's date, or like 1,5, beside which 1.234 would be read as 1234."""
    return any(_WHOLE_MINUTES.fullmatch(text) or list(readings(text)) == [","] for text in set(texts))

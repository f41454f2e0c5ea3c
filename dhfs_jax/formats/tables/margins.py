"""Rows that stand in a table but are none of its data: units under the header, and totals at the end."""

import math
import re
from collections.abc import Sequence

from dhfs_jax.formats.columns.contents import may_be_time
from dhfs_jax.formats.columns.measures import is_time_with_unit, measure_in, terms_in
from dhfs_jax.formats.columns.roles import NAME_KEYS
from dhfs_jax.formats.dates.moments import length_in
from dhfs_jax.formats.tables.cells import MERGED, Cell, Unusable, as_text, is_blank, readings

_TOTAL = re.compile(
    r"((grand|sub) ?)?(totals?|totale|sum|sums|summe|gesamt|suma|итого|всего|合计|总计|合計|합계|Σ|∑)\s*[:.]?",
    re.IGNORECASE,
)
_OTHER_UNIT = re.compile(r"[(\[].*[)\]]|units?:?|pcs\.?|pieces|kg|no\.?|#|%|id|name|text", re.IGNORECASE)
_TOTAL_TOLERANCE = 2e-3  # the relative error that a total may have, as its parts may be rounded


def is_unit(cell: Cell) -> bool:
    """Tell whether the cell holds only a unit of time or of power, such as "[min]" or "pcs/h"."""
    return measure_in(as_text(cell)).unit is not None


def is_row_of_units(row: Sequence[Cell], keys: Sequence[str]) -> bool:
    """Tell whether the first row under the header gives units. `keys` are those of the header's columns."""
    filled = [(as_text(cell), key) for cell, key in zip(row, keys, strict=True) if not is_blank(cell)]
    has_only_units = all(is_unit(text) or measure_in(text).other or _OTHER_UNIT.fullmatch(text) for text, _ in filled)
    has_sure_unit = any(is_unit(text) or text.strip("()[].").lower() in ("pcs", "pieces") for text, _ in filled)
    has_name_like_unit = any(key in NAME_KEYS and is_unit(text) for text, key in filled)  # a job called "H"
    if has_only_units and has_sure_unit and not has_name_like_unit:
        return True
    # Units that we do not know show in that the row lacks what any row of data has.
    lacks_first_name = keys[0] in NAME_KEYS and row[0] == ""
    has_name_or_digit = any(key in NAME_KEYS or re.search(r"\d", text) for text, key in filled)
    return lacks_first_name and not has_name_or_digit


def says_total(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell))


def is_row_of_totals(rows: Sequence[Sequence[Cell]], keys: Sequence[str]) -> bool:
    """Tell whether the last row gives totals. `keys` are those of the header's columns.

    A job may be called "Total", so a row with such a label must also add up somewhere, or lack a name that the row
    above it has. A row without a label must lack such a name, and add up everywhere. Names that are numbers may have
    been summed along with the amounts. Such a row needs the label, and must add up everywhere.
    """
    last = rows[-1]
    label_column = next((column for column, cell in enumerate(last) if says_total(cell)), None)
    filled = [
        column
        for column, cell in enumerate(last)
        if column != label_column and not is_blank(cell) and cell is not MERGED
    ]
    if not all(may_be_time(last[column]) for column in filled):
        return False
    adds_up = [_adds_up([row[column] for row in rows]) for column in filled]
    names_filled = sum(keys[column] in NAME_KEYS for column in filled)
    if names_filled:
        return label_column is not None and names_filled < len(filled) and all(adds_up)
    empty_names = [column for column in _name_columns(keys) if column != label_column and column not in filled]
    lacks_name = any(rows[-2][column] != "" for column in empty_names)
    if label_column is None:
        return lacks_name and bool(adds_up) and all(adds_up)
    return lacks_name or any(adds_up)


def _is_length(cell: Cell) -> bool:
    return is_time_with_unit(cell) or length_in(str(cell)) is not None


def _name_columns(keys: Sequence[str]) -> list[int]:
    """Return the positions of the columns of names. A first column without a header is one."""
    return [column for column, key in enumerate(keys) if key in NAME_KEYS or (column == 0 and not key)]


def _adds_up(column: list[Cell]) -> bool:
    """Tell whether the last cell is the sum of the others, under either decimal mark."""
    *parts, total = column
    if isinstance(total, Unusable):  # most likely a formula for the sum, without a stored value
        return True
    if _is_length(total):
        return math.isclose(sum(map(milliseconds_in, parts)), milliseconds_in(total), rel_tol=_TOTAL_TOLERANCE)
    return any(
        math.isclose(sum(_value(cell, mark) for cell in parts), _value(total, mark), rel_tol=_TOTAL_TOLERANCE)
        for mark in ".,"
    )


def _value(cell: Cell, mark: str) -> float:
    """Return the cell's number, under this decimal mark if it allows that. Text counts as 0."""
    terms = terms_in(cell)
    by_mark = readings(terms[0].number if len(terms) == 1 else cell)
    return by_mark[mark] if mark in by_mark else next(iter(by_mark.values()), 0)


def milliseconds_in(cell: Cell) -> float:
    """Return the length of a cell such as "1:30" or "1 h 30 min". Any other counts as 0."""
    if length := length_in(str(cell)):
        return 1000 * length.total_seconds()
    sizes = [(term.number, term.measure.unit.size or 1) for term in terms_in(cell) if term.measure.unit]
    return sum(_value(number, ".") * size for number, size in sizes)

"""Shows the user how each column of a table was read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from dhfs_jax.errors import notify
from dhfs_jax.formats.columns.roles import Basis


class ShownColumn(NamedTuple):
    """A line of what is shown. A column that has no effect has no `basis`."""

    header: str
    meaning: str
    unit: str
    basis: Basis | None


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collected_readings() -> Iterator[list[str]]:
    """Gather how each table is read, as a text for each, whether or not a role is inferred. No notice is then given."""
    readings: list[str] = []
    token = _collected.set(readings)
    try:
        yield readings
    finally:
        _collected.reset(token)


def show_reading(place: str, summary: str, columns: Sequence[ShownColumn]) -> None:
    """Give a notice with the reading if a role was inferred, or hand it to `collected_readings`."""
    collected = _collected.get()
    is_inferred = any(column.basis and column.basis.is_inferred for column in columns)
    if collected is None and not is_inferred and not summary:
        return
    from dhfs_jax.formats.text_tables import plain_table  # its library is slow to import

    rows = [
        (" ".join(column.header.split()), column.meaning, column.unit, column.basis.value if column.basis else "")
        for column in columns
    ]
    lines = plain_table(("column", "read as", "unit", "by"), rows, digits=0).splitlines()
    if is_inferred:
        lines.append("To read a column otherwise, give --column HEADER=ROLE")
    text = "\n".join([f"{place}: {summary or 'the columns were read as follows'}", *(f"  {line}" for line in lines)])
    if collected is None:
        notify(text)
    else:
        collected.append(text)

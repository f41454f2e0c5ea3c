"""Turns pandas' data frames into grids, so that they go through the same reader as sheets."""

import math
import re
from collections.abc import Mapping
from datetime import datetime, time, timedelta
from decimal import Decimal
from itertools import pairwise
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dhfs_jax.errors import InputError, located
from dhfs_jax.formats.columns.headers import column_key
from dhfs_jax.formats.tables.cells import MERGED, Cell, Grid, as_text, readings, unambiguous
from dhfs_jax.model.labelled.amounts import amounts_in
from dhfs_jax.model.labelled.detection import is_frame, is_gap, is_labelled, is_series
from dhfs_jax.model.labelled.labels import has_row_numbers
from dhfs_jax.model.limits import LARGEST_NUMBER, require_within
from dhfs_jax.model.machines import clean_name, numbers_from
from dhfs_jax.model.timing.zones import zone_of

if TYPE_CHECKING:
    import pandas as pd

_NO_HEADER = re.compile(r"Unnamed: \d+(_level_\d+)?")  # how pandas heads a column that had no header in its file
_MICROSECONDS_IN_A_SECOND = 1_000_000
_MICROSECONDS_IN_A_MINUTE = 60 * _MICROSECONDS_IN_A_SECOND


class _Column(NamedTuple):
    header: list[str]  # a text for each row of the header
    cells: list[Cell]


def is_frame_source(source: Any) -> bool:
    """Tell whether `frame_grids` should get the source. That includes a Series and any dict, which it explains."""
    return is_labelled(source) or isinstance(source, Mapping)


def frame_grids(source: Any) -> list[Grid]:
    """Return a frame as one sheet, or a dict of frames as sheets with its keys as their titles."""
    if is_frame(source):
        with located("frame"):
            return [frame_grid(source)]
    if not isinstance(source, Mapping):
        raise InputError(f"expected a data frame or a dict of them, {_found(source)}")
    if not source:
        raise InputError('the dict has no frames. Give each table under its name, as in {"jobs": jobs, "times": times}')
    require_within("table cells", sum(frame.size for frame in source.values() if is_frame(frame)))
    grids = []
    for title, frame in source.items():
        with located(f'frames, "{title}"'):
            if not is_frame(frame):
                raise InputError(f"expected a data frame, {_found(frame)}")
            grids.append(frame_grid(frame, str(title), is_alone=len(source) == 1))
    return grids


def _found(value: Any) -> str:
    cure = ".to_frame() or .reset_index()" if is_series(value) else "pd.DataFrame()"
    return f"found {type(value).__name__}. Make a frame of it with {cure}"


def frame_grid(frame: "pd.DataFrame", title: str = "", *, is_alone: bool = True) -> Grid:
    """Return the frame as a sheet with this title. Only a frame that `is_alone` can be a wide table."""
    levels = _meaningful_levels(frame)
    width = len(levels) + frame.shape[1]
    require_within("table rows", len(frame))
    require_within("table columns", width)
    require_within("table cells", len(frame) * width)

    height = frame.columns.nlevels
    columns = [_Column([as_text(_cell(level.name))] * height, _cells(level)) for level in levels]
    columns += [_Column(_header(label, height), _cells(values)) for label, values in frame.items()]
    if is_alone and any(readings(column.header[-1]) for column in columns):
        columns = _with_jobs_first(columns, has_index=len(levels) == 1)
    rows = _header_rows([column.header for column in columns], height)
    rows += map(list, zip(*(column.cells for column in columns), strict=True))
    row_labels = dict(enumerate(frame.index.tolist(), height + 1))
    return Grid(sheet=title, separator="", rows=rows, row_labels=row_labels, time_zone=_named_zone(frame))


def _named_zone(frame: "pd.DataFrame") -> str | None:
    """Return the first zone among the timestamps that may have summer time. UTC says nothing about the plant."""
    columns = (column for _, column in frame.items() if column.dtype.kind == "M" or column.dtype == object)
    for column in columns:
        timestamp = next((value for value in column if isinstance(value, datetime) and not is_gap(value)), None)
        zone = None if timestamp is None else zone_of(timestamp)
        if zone is not None and "/" in zone and not zone.startswith("Etc/"):
            return zone
    return None


def _meaningful_levels(frame: "pd.DataFrame") -> list["pd.Index"]:
    """The levels of the index that hold data. Row numbers do not, and nor does a copy of a column."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    if len(levels) == 1 and has_row_numbers(levels[0]):
        return []
    return [level for level in levels if not _is_also_a_column(level, frame)]


def _is_also_a_column(level: "pd.Index", frame: "pd.DataFrame") -> bool:
    return any(label == level.name and column.tolist() == level.tolist() for label, column in frame.items())


def _with_jobs_first(columns: list[_Column], *, has_index: bool) -> list[_Column]:
    """Begin with a column headed "job", without which the reader would not take numbers for a header."""
    for position, column in enumerate(columns):
        if column_key(column.header[-1]) == "job":
            return [column, *columns[:position], *columns[position + 1 :]]
    first, *others = columns
    header = ["job"] * len(first.header)
    has_words = all(isinstance(cell, str) and cell[:1].isalpha() for cell in first.cells)
    if has_index or (has_words and len(set(first.cells)) == len(first.cells)):
        return [_Column(header, first.cells), *others]
    return [_Column(header, list(numbers_from(1, len(first.cells)))), *columns]


def _header(label: Any, height: int) -> list[str]:
    """Return a text for each level. A label such as ("Due date", "") is like a cell that is merged down its column."""
    texts = [as_text(_cell(part)) for part in (label if height > 1 else [label])]
    texts = ["" if _NO_HEADER.fullmatch(text) else text for text in texts]
    for level in range(1, height):
        texts[level] = texts[level] or texts[level - 1]
    return texts


def _header_rows(headers: list[list[str]], height: int) -> list[list[Cell]]:
    """Return a row for each level. In all but the last, a label that goes on from the left is a merged cell."""
    rows: list[list[Cell]] = [[header[level] for header in headers] for level in range(height)]
    for position, (left, header) in enumerate(pairwise(headers), 1):
        for level in range(height - 1):
            if header[level] and header[: level + 1] == left[: level + 1]:
                rows[level][position] = MERGED
    return rows


def _cells(column: "pd.Series | pd.Index") -> list[Cell]:
    if column.dtype.kind == "m":
        return _lengths_of_time(column)
    if column.dtype in (np.float32, np.float16):  # as they are printed, so that 0.1 does not become 0.10000000149
        values = column.to_numpy().astype(str).astype(float).tolist()
    else:
        values = column.tolist()
    if column.dtype.kind == "M" and getattr(column.dtype, "tz", None) is None:
        values = _as_dates_if_all_at_midnight(values)
    timedeltas = {row: value for row, value in enumerate(values) if _is_timedelta(value)}
    texts = dict(zip(timedeltas, _lengths_of_time(list(timedeltas.values())), strict=True))
    return [texts[row] if row in texts else _cell(value) for row, value in enumerate(values)]


def _as_dates_if_all_at_midnight(timestamps: list[Any]) -> list[Any]:
    """That is how pandas holds dates. The reader tells the user that a due date without a time means 00:00."""
    if any(not is_gap(timestamp) and timestamp.time() != time() for timestamp in timestamps):
        return timestamps
    return [None if is_gap(timestamp) else timestamp.date() for timestamp in timestamps]


def _is_timedelta(value: Any) -> bool:
    return isinstance(value, timedelta | np.timedelta64) and not is_gap(value)


def _lengths_of_time(timedeltas: Any) -> list[Cell]:
    """Write all in minutes if they are whole minutes, and else in seconds."""
    microseconds = amounts_in(timedeltas).values
    has_seconds = (microseconds % _MICROSECONDS_IN_A_MINUTE > 0).any()
    unit = "s" if has_seconds else "min"
    numbers = microseconds / (_MICROSECONDS_IN_A_SECOND if has_seconds else _MICROSECONDS_IN_A_MINUTE)
    return ["" if math.isnan(number) else f"{unambiguous(number)} {unit}" for number in numbers.tolist()]


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return clean_name(value)
    if is_gap(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, np.datetime64):
        return _cell(value.astype("datetime64[us]").item())
    if isinstance(value, datetime):
        return value.isoformat(" ", "microseconds" if value.microsecond else "seconds")
    if isinstance(value, Real | Decimal) and not _is_timedelta(value):
        return _number_cell(value)
    return clean_name(value)


def _number_cell(number: Any) -> Cell:
    """A float would lose the last digits of a long id. Infinity becomes text, which the reader refuses as a number."""
    is_long_id = isinstance(number, Integral) and abs(int(number)) > LARGEST_NUMBER
    return str(number) if is_long_id or math.isinf(number) else float(number)

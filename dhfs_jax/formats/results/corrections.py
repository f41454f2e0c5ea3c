"""Works out what a planner has corrected in a saved plan.

A result states a time up to three times: as a number and as a date in its schedules, and again in its dispatch list.
A planner edits one of these. The plan *as issued* is what all three said before that, and whatever differs from it is a
correction. The result's digests tell which statement is still as issued. Without them, the majority does.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dhfs_jax.errors import InputError, first_few, notify
from dhfs_jax.formats.results.basis import NAME_COLUMNS, plan_digest
from dhfs_jax.formats.results.saved_plan import SavedPlan, notify_of_unread_dispatch
from dhfs_jax.formats.results.time_columns import (
    DATE_COLUMNS,
    NUMBER_COLUMNS,
    Times,
    in_new_unit,
    read_dates,
    read_times,
    unit_ratio,
)
from dhfs_jax.formats.tables.names import without_decimals
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.dates import time_text
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import LARGEST_NUMBER

_PLACE_COLUMNS = ("factory", "line", "machine")
_NO_ROW = -1
_NUMBER_PRECISION = 1e-3  # a spreadsheet may round the numbers of a dispatch list

HasStandardLength = Callable[[int, float, float], bool]  # of a row, if it had this start and this end


class _Edit(NamedTuple):
    row_number: int  # in the file
    text: str


class Corrected(NamedTuple):
    """A table's times with the planner's corrections. The arrays of times are [start or end, row].

    Attributes:
        times: the times that hold.
        issued_times: the times before any correction, as far as they are known.
        has_other_machine: for each row, whether its machine was corrected.
        is_compared: for each row, whether it could be compared with the plan as issued, so that no edit was missed.
    """

    times: np.ndarray
    issued_times: np.ndarray
    has_other_machine: np.ndarray
    is_compared: np.ndarray


class _Dispatch(NamedTuple):
    """The dispatch list, matched to the rows of the schedules."""

    table: Table
    rows: np.ndarray  # for each row of the schedules, the list's row, or _NO_ROW
    times: Times  # by the rows of the schedules
    has_other_machine: np.ndarray  # by the rows of the schedules
    is_as_issued: bool


class Corrections:
    """Compares a saved plan's statements. `balanced_rows` are the rows of the solution in its dispatch list.

    If only the dispatch list names other machines, creating this object enters them in the plan's table.
    """

    def __init__(self, plan: SavedPlan, instance: Instance, balanced_rows: np.ndarray) -> None:
        self._plan = plan
        self._table = plan.table
        self._instance = instance
        self._numbers, self._dates = read_times(plan.table, instance, plan.record.basis)
        self._number_or_date = np.where(np.isnan(self._numbers), self._dates.values, self._numbers)
        self._dispatch = self._matched_dispatch(balanced_rows)

        # Where the dispatch list was edited, it counts only if the schedules are known to be as issued.
        self._proven = np.full(self._numbers.shape, np.nan)
        if self._dispatch is None or not self._dispatch.is_as_issued:
            for times in (self._numbers, self._dates.values):
                if len(balanced_rows) and self._is_as_issued(self._table, times, balanced_rows):
                    self._proven[:, balanced_rows] = times[:, balanced_rows]
                    break
        self._takes_dispatch = self._dispatch is not None and not np.isnan(self._proven).all()
        if self._takes_dispatch:
            self._copy_machines_from_dispatch()

    def corrected(self, has_standard_length: HasStandardLength) -> Corrected:
        """Decide each time, and tell the user what was taken."""
        dispatch = self._dispatch
        listed_times = Times(np.full(self._numbers.shape, np.nan), 0) if dispatch is None else dispatch.times
        reference = np.where(np.isnan(self._proven), listed_times.values, self._proven)

        conflicts = self._dates.differ_from(self._numbers)
        number_wins, is_guess = self._settled(conflicts, reference, listed_times.precision, has_standard_length)
        times = np.where(conflicts & ~number_wins, self._dates.values, self._number_or_date)
        issued = np.where(conflicts & number_wins, self._dates.values, self._number_or_date)

        only_list_differs = ~conflicts & listed_times.differ_from(times)
        if self._takes_dispatch:
            times = np.where(only_list_differs, listed_times.values, times)
        else:
            issued = np.where(only_list_differs, listed_times.values, issued)

        has_other_machine = np.zeros(len(self._table), bool) if dispatch is None else dispatch.has_other_machine
        edits = [
            *self._time_edits(self._table, conflicts & ~number_wins, times, DATE_COLUMNS),
            *self._time_edits(self._table, conflicts & number_wins, times, NUMBER_COLUMNS),
        ]
        self._notify(edits, times, only_list_differs, is_guess)
        return Corrected(
            times=times,
            issued_times=issued,
            has_other_machine=has_other_machine,
            is_compared=~np.isnan(reference.sum(0)),
        )

    def _settled(
        self, conflicts: np.ndarray, reference: np.ndarray, precision: float, has_standard_length: HasStandardLength
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where a number and its date conflict, tell whether the number was edited, and whether that is unknown."""
        number_is_off = np.abs(self._numbers - reference)
        date_is_off = np.abs(self._dates.values - reference)
        is_known = np.fmin(number_is_off, date_is_off) <= max(precision, self._dates.precision)
        number_wins = is_known & (date_is_off < number_is_off)
        is_guess = conflicts & ~is_known

        # As issued, an operation has its standard length. So the columns in which it has lost that were edited.
        by_dates = np.where(conflicts, self._dates.values, self._number_or_date)
        for row in np.flatnonzero(is_guess.any(0) & np.isnan(reference).all(0)).tolist():
            numbers_fit = has_standard_length(row, *self._number_or_date[:, row])
            dates_fit = has_standard_length(row, *by_dates[:, row])
            if numbers_fit != dates_fit:
                number_wins[:, row] = dates_fit
                is_guess[:, row] = False
        return number_wins, is_guess

    def _matched_dispatch(self, balanced_rows: np.ndarray) -> _Dispatch | None:
        table = self._plan.dispatch
        basis = self._plan.record.basis
        has_unusable_dates = basis is not None and basis.start is not None and self._instance.start is None
        if table is None or not len(balanced_rows) or has_unusable_dates:
            return None
        try:
            return self._read_dispatch(table, balanced_rows)
        except InputError as error:
            notify_of_unread_dispatch(error)
            return None

    def _read_dispatch(self, table: Table, balanced_rows: np.ndarray) -> _Dispatch:
        row_of = {operation: row for row, operation in enumerate(_cells(table, ("job", "stage")))}
        operations = _cells(self._table, ("job", "stage"))
        rows = np.full(len(self._table), _NO_ROW)
        rows[balanced_rows] = [row_of.get(operations[row], _NO_ROW) for row in balanced_rows]
        is_listed = rows != _NO_ROW

        if self._has_dates:
            near = np.full((2, len(table)), np.nan)
            near[:, rows[is_listed]] = self._number_or_date[:, is_listed]
            times = read_dates(table, NUMBER_COLUMNS, self._instance, near, self._plan.record.basis)
        else:
            numbers = [table.numbers(name, least=-LARGEST_NUMBER, blank=np.nan) for name in NUMBER_COLUMNS]
            times = Times(
                values=in_new_unit(np.array(numbers), self._unit_ratio), precision=_NUMBER_PRECISION * self._unit_ratio
            )

        columns = [name for name in _PLACE_COLUMNS if name in table and name in self._table]
        listed_places = _cells(table, columns)
        differs = [place != listed_places[row] for place, row in zip(_cells(self._table, columns), rows, strict=True)]
        return _Dispatch(
            table=table,
            rows=rows,
            times=times._replace(values=np.where(is_listed, times.values[:, rows], np.nan)),
            has_other_machine=is_listed & differs,
            is_as_issued=self._is_as_issued(table, times.values, np.arange(len(table))),
        )

    @property
    def _unit_ratio(self) -> float:
        return unit_ratio(self._plan.record.basis, self._instance)

    @property
    def _has_dates(self) -> bool:
        """Whether the result had dates, so that its dispatch list shows them."""
        basis = self._plan.record.basis
        had_dates = DATE_COLUMNS[0] in self._table if basis is None else basis.start is not None
        return had_dates and self._instance.start is not None

    def _is_as_issued(self, table: Table, times: np.ndarray, rows: np.ndarray) -> bool:
        digests = self._plan.record.plan_digests
        if not digests or not all(name in table for name in NAME_COLUMNS):
            return False
        if not self._has_dates:
            times = times / self._unit_ratio  # the digests are of the numbers as they were written
        names = {name: np.array(table.text(name, blanks=True), object)[rows].tolist() for name in NAME_COLUMNS}
        return plan_digest(names, times[:, rows], self._instance if self._has_dates else None) in digests

    def _copy_machines_from_dispatch(self) -> None:
        assert self._dispatch is not None
        source = self._dispatch.table
        for row in np.flatnonzero(self._dispatch.has_other_machine):
            listed_row = source.rows[self._dispatch.rows[row]]
            for name in _PLACE_COLUMNS:
                if name in source:
                    self._table.rows[row][self._table.find(name)] = listed_row[source.find(name)]

    def _time_edits(
        self, table: Table, is_edited: np.ndarray, times: np.ndarray, columns: Sequence[str]
    ) -> list[_Edit]:
        """Describe edited times, each with its row's number in `table`."""
        return [
            _Edit(self._row_number(table, row), f"{columns[column]} {time_text(self._instance, times[column, row])}")
            for column, row in np.argwhere(is_edited)
        ]

    def _machine_edits(self, table: Table) -> list[_Edit]:
        assert self._dispatch is not None
        rows = np.flatnonzero(self._dispatch.has_other_machine).tolist()
        places = _cells(self._table, ["machine" if "machine" in self._table else "line"]) if len(rows) else []
        return [_Edit(self._row_number(table, row), f"machine {places[row][0]}") for row in rows]

    def _row_number(self, table: Table, row: int) -> int:
        if self._dispatch is not None and table is self._dispatch.table:
            row = self._dispatch.rows[row]
        return table.row_numbers[row]

    def _notify(
        self, edits: list[_Edit], times: np.ndarray, only_list_differs: np.ndarray, is_guess: np.ndarray
    ) -> None:
        dispatch = self._dispatch
        if dispatch is not None:
            table = dispatch.table if self._takes_dispatch else self._table
            differences = self._time_edits(table, only_list_differs, times, NUMBER_COLUMNS) + self._machine_edits(table)
            if differences and self._takes_dispatch:
                notify(f"{dispatch.table.place}: these corrections were taken: {_described(differences)}")
            elif differences and not dispatch.is_as_issued:
                notify(
                    f"{dispatch.table.place}: it differs from {self._table.place}, which was taken: "
                    f"{_described(differences)}. Make all corrections there"
                )
            else:
                edits = edits + differences
        if edits:
            message = f"{self._table.place}: these corrections were taken: {_described(edits)}"
            if is_guess.any():
                rows = first_few([f"row {self._table.row_numbers[row]}" for row in np.flatnonzero(is_guess.any(0))])
                message += f". In {rows}, nothing shows whether the date or the number was edited, so the date counts"
            notify(message)


def _cells(table: Table, columns: Sequence[str]) -> list[tuple[str, ...]]:
    """Each row's names in those of the columns that the table has."""
    texts = [table.text(name, blanks=True) for name in columns if name in table]
    return [tuple(without_decimals(text[row]) for text in texts) for row in range(len(table))]


def _described(edits: list[_Edit]) -> str:
    return first_few([f"row {number}, {text}" for number, text in sorted(edits)])

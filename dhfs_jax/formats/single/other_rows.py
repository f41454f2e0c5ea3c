"""The rows of a wide table that are no jobs: those about the stages, and those that sum up the others."""

import numpy as np

from dhfs_jax.errors import InputError, notify
from dhfs_jax.formats.columns.contents import Contents
from dhfs_jax.formats.columns.headers import column_key
from dhfs_jax.formats.columns.roles import is_one_of
from dhfs_jax.formats.columns.vocabulary import STAGE_ROWS, STATISTICS, SYNONYMS, UNREAD_ROWS
from dhfs_jax.formats.tables.margins import says_total
from dhfs_jax.formats.tables.table import Table

_MEANING_BY_KEY = {column_key(label): meaning for label, meaning in STAGE_ROWS.items()}
_STATISTICS = (np.nanmean, np.nanmedian, np.nanmax, np.nanmin, np.nansum)
_ROUNDING = 0.5  # by how much a statistic may be off, as it is often shown without decimals


def take_rows_that_are_no_jobs(table: Table) -> dict[str, Table]:
    """Drop these rows. Return those about the stages, each as a table, by what it gives: "machines" or "sequence"."""
    labels = _labels(table)
    stage_rows: dict[str, Table] = {}
    is_job = []
    for row, label in enumerate(labels):
        meaning = _MEANING_BY_KEY.get(column_key(label))
        is_job.append(meaning is None or meaning in stage_rows)
        if meaning and not is_job[-1]:
            stage_rows[meaning] = table.with_rows([table.rows[row]], [table.row_numbers[row]])
        elif is_one_of(label, UNREAD_ROWS):
            raise InputError(
                f'{table.place}, row {table.row_numbers[row]}: "{label}" seems to be no job, and such a row cannot be '
                "read. Delete it, or rename it if it is a job. Setups go into a column for each stage"
            )
    table.keep(is_job)
    _drop_statistics(table)
    table.drop_row_of_totals()
    return stage_rows


def _labels(table: Table) -> list[str]:
    """Return each row's first word, if it stands in the first column or in one that may name the jobs."""
    filled = [position for position in range(len(table.header)) if not table.is_empty_column(position)]
    columns = filled[:1] + [
        position for position in filled if is_one_of(table.keys[position], ("job", *SYNONYMS["job"]))
    ]
    words = (
        (str(cells[position]) for position in columns if str(cells[position])[:1].isalpha()) for cells in table.rows
    )
    return [next(in_row, "") for in_row in words]


def _drop_statistics(table: Table) -> None:
    """Drop a row such as "Average" if it does sum up the jobs, as a job may be called "Max" too."""
    labels = _labels(table)
    may_sum_up = np.array([column_key(label) in STATISTICS for label in labels], bool)
    is_job = ~may_sum_up & ~np.array(list(map(says_total, labels)), bool)
    if not may_sum_up.any() or is_job.sum() < 2:
        return
    numbers = np.array([Contents(table.column(position)).numbers for position in range(len(table.header))])
    numbers = numbers[np.isfinite(numbers[:, is_job]).any(axis=1)]  # [column, row]
    statistics = np.array([statistic(numbers[:, is_job], axis=1) for statistic in _STATISTICS])
    for row in np.flatnonzero(may_sum_up)[::-1].tolist():
        is_filled = np.isfinite(numbers[:, row])
        fits = np.abs(statistics - numbers[:, row])[:, is_filled] <= _ROUNDING
        if is_filled.any() and fits.all(axis=1).any():
            notify(f'{table.place}, row {table.row_numbers[row]}: "{labels[row]}" sums up the jobs, so it was skipped')
            table.drop(row)

"""The PCT table: a row per task, and a column per line with the task's production completion time there.

A *task* is the part of a customer order that one line makes. It becomes a job in a shop of one stage.
"""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.formats.columns.headers import may_name, parsed
from dhfs_jax.formats.columns.line_headers import header_of, line_in, reads_as_ratio, stands_out, without_unit
from dhfs_jax.formats.columns.measures import Measure
from dhfs_jax.formats.columns.roles import NO_ROLE, Choices, Layout, Role, kind_of_time, may_be_quantity
from dhfs_jax.formats.dates.settling import settle_times
from dhfs_jax.formats.files import PathLike
from dhfs_jax.formats.plant.job_table import JOB_DATES, dates_and_weights
from dhfs_jax.formats.plant.places import Line, line_fields, lines_of
from dhfs_jax.formats.tables.cells import Columns, Grid, Unusable, header_texts, is_blank
from dhfs_jax.formats.tables.finding import find_table, notify_of_other_sheets, require_choices_used
from dhfs_jax.formats.tables.header_search import header_candidates
from dhfs_jax.formats.tables.names import natural_key, notify_of_look_alikes
from dhfs_jax.formats.tables.notes import take_notes, with_notes
from dhfs_jax.formats.tables.quantities import notify_of_unused_quantity, prepare_time_columns, times_of_jobs
from dhfs_jax.formats.tables.reporting import report_columns
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.features import features_of
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import require_shop_within
from dhfs_jax.model.rules.registry import JOB_COLUMNS

OBJECTIVES = ("workload_balance", "order_spread")
DATE_COLUMNS = (*JOB_DATES, "order_due_date")
# The columns that `task_fields` reads.
TASK_DATA = ("order", "task", "product_type", "order_due_date", *(column.name for column in JOB_COLUMNS))
PCT = Layout(required=("order", "task"), optional=(*TASK_DATA, "quantity"))
_FEATURES_WITH_COLUMNS = {
    *("several_lines", "order", "order_due_date", "product_type", "time_deviation"),
    *(column.name for column in JOB_COLUMNS),
}
_DEVIATION = re.compile(r"(.+?)[\s_]+sd", re.IGNORECASE)


class _LineColumns(NamedTuple):
    """The positions of each line's times, and of their standard deviations."""

    times: dict[Line, int]
    deviations: dict[Line, int]


class _LineHeader(NamedTuple):
    """A header that has the form of a line's. `label` is the header without the "sd" that marks a deviation."""

    line: Line
    label: str
    is_deviation: bool


def task_fields(table: Table) -> dict[str, Any]:
    """Read the fields of `Instance` that a PCT table and an order book share."""
    with located(table.place):
        require_shop_within(len(table), 1, 1)
    order, order_names = table.groups("order")
    tasks = table.text("task")
    notify_of_look_alikes(f'{table.place}, column "task"', tasks)
    table.require_unique("task", zip(order, tasks, strict=True))
    if len(set(tasks)) < len(tasks):
        notify(f"{table.place}: task names repeat between orders, so jobs are named ORDER/TASK")
        tasks = [f"{order_names[index]}/{task}" for index, task in zip(order, tasks, strict=True)]
    fields: dict[str, Any] = {"job_names": tasks, "order": order, "order_names": order_names, "objectives": OBJECTIVES}
    if "product_type" in table:
        fields["product_type"], fields["product_type_names"] = table.groups("product_type")
    fields |= dates_and_weights(table)
    due_by_row = table.optional("order_due_date", np.nan)
    if due_by_row is not None:
        fields["order_due_date"] = _order_due_dates(table, due_by_row, order, len(order_names))
    return fields


def _order_due_dates(table: Table, due_by_row: np.ndarray, order: np.ndarray, order_count: int) -> np.ndarray:
    """Return each order's due date. Any of its rows may give it, but they must agree."""
    latest = np.full(order_count, np.nan)
    np.fmax.at(latest, order, due_by_row)
    disagrees = due_by_row < latest[order]
    if disagrees.any():
        raise table.error(
            int(disagrees.argmax()), "order_due_date", "another row gives this order a different due date"
        )
    return latest


def line_sort_key(line: Line) -> list[list[Any]]:
    """Return a key that sorts L2 before L10. Lines are sorted so that a table's order does not change an instance."""
    return [natural_key(name) for name in line]


def _sorted_groups(values: list[Any], sort_key: Callable[[Any], Any]) -> tuple[np.ndarray, list[Any]]:
    distinct = sorted(set(values), key=sort_key)
    index_of = {value: index for index, value in enumerate(distinct)}
    return np.array([index_of[value] for value in values], int), distinct


def line_groups(table: Table) -> tuple[np.ndarray, list[Line]]:
    """Return each row's index among the table's lines, and those lines in natural order."""
    lines = list(zip(table.names("factory"), table.names("line"), strict=True))
    return _sorted_groups(lines, line_sort_key)


def type_groups(table: Table) -> tuple[np.ndarray, list[str]]:
    """Return each row's index among the table's product types, and those types in natural order."""
    return _sorted_groups(table.names("product_type"), natural_key)


def _line_header(header: str) -> _LineHeader | None:
    deviation = _DEVIATION.fullmatch(without_unit(header))
    label = deviation[1] if deviation else header
    line = line_in(label)
    return _LineHeader(line=line, label=label, is_deviation=bool(deviation)) if line else None


def _line_headers(table: Table) -> dict[int, _LineHeader]:
    """Return the headers that have the form of a line's, by position."""
    headers = {position: _line_header(table.header[position]) for position in range(len(table.header))}
    return {position: header for position, header in headers.items() if header and table.roles[position] == NO_ROLE}


def _holds_only_text(table: Table, position: int) -> bool:
    filled = [row[position] for row in table.rows if not is_blank(row[position])]
    has_number = any(isinstance(cell, Unusable) or re.search(r"^\W*\d", str(cell)) for cell in filled)
    return bool(filled) and not has_number


def _unit_is_line_name(table: Table, position: int) -> bool:
    """Tell whether the column's unit is really the name of its line, as in "F1/H" or "PCT in F1(H)"."""
    header = table.header[position]
    shortened = without_unit(header)
    has_unit_beside_line = shortened != header and line_in(shortened)
    return table.measures[position] == parsed(header).measure and not has_unit_beside_line


def _line_columns(table: Table) -> _LineColumns:
    """Find the columns of the lines. A column of text is no line, and nor is an amount such as "Pcs/Box"."""
    headers = _line_headers(table)
    possible_lines = [header.line for header in headers.values()]
    columns = _LineColumns(times={}, deviations={})
    for position, header in headers.items():
        if _holds_only_text(table, position) or reads_as_ratio(header.label, possible_lines):
            continue
        positions = columns.deviations if header.is_deviation else columns.times
        if header.line in positions:
            raise InputError(f'{table.place}: two columns are headed "{table.header[position]}"')
        positions[header.line] = position
        table.assign(position, Role("deviation" if header.is_deviation else "time", line="/".join(header.line)))
        if _unit_is_line_name(table, position):
            table.measures[position] = Measure()
    return columns


def _notify_of_doubtful_lines(table: Table, positions: dict[Line, int]) -> None:
    lines = list(positions)
    for line, position in positions.items():
        header = table.header[position]
        if stands_out(line, lines) and not header.lower().startswith("pct"):
            notify(f'{table.place}: "{header}" was read as a line. If it is none, take the slash out of its header')
    factories = dict.fromkeys(factory for factory, _ in lines)
    notify_of_look_alikes(f"{table.place}, factories in the header", factories)
    for factory in factories:
        names = [name for line_factory, name in lines if line_factory == factory]
        notify_of_look_alikes(f"{table.place}, lines of {factory}", names)


def _require_lines(table: Table, columns: _LineColumns) -> None:
    if not columns.times:
        if "quantity" in table:
            hint = "This looks like an order book: give a PCT model with --model"
        else:
            hint = "If the columns are stages, give --format wide"
        raise InputError(f'{table.place}: no column is headed FACTORY/LINE, like "F1/L2". {hint}')
    if columns.deviations and columns.deviations.keys() != columns.times.keys():
        raise InputError(f'{table.place}: give a "FACTORY/LINE sd" column for every line, or for none')


def _numbers_by_line(table: Table, positions: list[int]) -> np.ndarray:
    """Return the columns as [job, line, stage], with one stage, and with NaN for a blank cell."""
    columns = [times_of_jobs(table, position, table.numbers(position, blank=np.nan)) for position in positions]
    return np.stack(columns, axis=1)[..., None]


def holds_pct_table(grids: Sequence[Grid], choices: Choices) -> bool:
    """Tell whether a header has the columns "order" and "task", and is not that of an export."""
    candidates = header_candidates(grids, PCT, choices, synonyms=False)
    headers = next((header_texts(candidate.cells) for candidate in candidates if not candidate.missing), None)
    if headers is None:
        return False
    has_lines = any(_line_header(header) and not reads_as_ratio(header) for header in headers)
    return has_lines or not any(kind_of_time(header) == "time" for header in headers)


def read_pct(grids: Sequence[Grid], path: PathLike, choices: Choices) -> Instance:
    """Read the PCT table among the grids as an instance."""
    table = find_table(path, grids, PCT, choices)
    require_choices_used(choices, [table])
    notify_of_other_sheets(path, grids, table)
    columns = _line_columns(table)
    _notify_of_doubtful_lines(table, columns.times)
    _require_lines(table, columns)

    lines = sorted(columns.times, key=line_sort_key)
    time_positions = [columns.times[line] for line in lines]
    time_columns = [*time_positions, *columns.deviations.values()]
    prepare_time_columns(table, time_columns)
    fields = settle_times(
        lengths=[(table, position) for position in time_columns],
        points=[(table, name) for name in DATE_COLUMNS],
    )
    fields |= task_fields(table)
    fields |= line_fields(lines)
    times = _numbers_by_line(table, time_positions)
    if columns.deviations:
        fields["time_deviation"] = _numbers_by_line(table, [columns.deviations[line] for line in lines])

    is_missing = np.isnan(times[..., 0])
    has_no_line = is_missing.all(axis=1)
    if has_no_line.any():
        row = int(has_no_line.argmax())
        raise table.error(row, "task", f'task "{fields["job_names"][row]}" has no eligible line: every time is missing')
    if is_missing.any():
        notify(f"{table.place}: {is_missing.sum()} empty times were read as lines that cannot make the task")
    fields["job_notes"] = take_notes(table)
    notify_of_unused_quantity(table, time_positions)
    report_columns(table)
    with located(table.place):
        return Instance(times, name=Path(path).stem, **fields)


def task_columns(instance: Instance) -> dict[str, Any]:
    """Return the columns that a PCT table and an order book share."""
    job_columns = instance.job_columns()
    columns = {"order": job_columns.pop("order"), "task": job_columns.pop("job")}
    columns |= job_columns
    if instance.order_due_date is not None:
        columns["order_due_date"] = instance.order_due_date[instance.order]
    return columns


def _fits_pct_table(instance: Instance) -> bool:
    has_orders_on_one_stage = instance.stages == 1 and instance.order is not None
    is_plain = instance.start is None and not instance.machine_names
    return has_orders_on_one_stage and is_plain and features_of(instance) <= _FEATURES_WITH_COLUMNS


def pct_columns(instance: Instance, *, deviations: bool = True) -> Columns:
    """Return the instance as a PCT table. Its standard deviations are left out unless `deviations` is true."""
    if not _fits_pct_table(instance):
        raise InputError(
            "a PCT table holds only orders on lines of one machine, without dates. Write .json or .xlsx instead"
        )
    lines = lines_of(instance)
    headers = [header_of(line, lines) for line in lines]
    columns = task_columns(instance)
    for line, header in enumerate(headers):
        columns[header] = instance.processing_time[:, line, 0, 0]
    if deviations and instance.time_deviation is not None:
        for line, header in enumerate(headers):
            columns[f"{header} sd"] = instance.time_deviation[:, line, 0, 0]
    return with_notes(columns, instance.job_notes, _has_meaning)


def _has_meaning(header: str) -> bool:
    """Whether a note under this header would be read back as data of the model."""
    return may_name(header, TASK_DATA) or may_be_quantity(header) or _line_header(header) is not None

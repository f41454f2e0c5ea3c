"""The PCT table: a row per task, and a column per line with the task's production completion time there."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.formats.files import PathLike
from dhfs_jax.formats.grids import Columns
from dhfs_jax.formats.table import Table, read_table
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import require_shop_within

Line = tuple[str, str]  # a factory's name and a line's
OBJECTIVES = ("workload_balance", "order_spread")
_LINE_HEADERS = (
    re.compile(r"pct[\s_]*in[\s_]*([^(]+?)[\s_]*\(\s*(.+?)\s*\)", re.IGNORECASE),
    re.compile(r"(?:pct[\s_]+in[\s_]+)?([^/(]+?)\s*/\s*([^/]+)", re.IGNORECASE),
)
_DEVIATION = re.compile(r"(.+?)[\s_]+sd", re.IGNORECASE)


def dates_and_weights(table: Table) -> dict[str, Any]:
    """The Instance fields that any table with a row per job may give."""
    blanks = {"release": 0.0, "due_date": np.nan, "weight": 1.0}
    return {column: table.optional(column, blank) for column, blank in blanks.items()}


def task_fields(table: Table) -> dict[str, Any]:
    """The Instance fields that a PCT table and an order book share."""
    with located(table.place):
        require_shop_within(len(table), 1, 1)
    order, order_names = table.groups("order")
    tasks = table.text("task")
    table.require_unique("task", zip(order, tasks, strict=True))
    if len(set(tasks)) < len(tasks):
        notify(f"{table.place}: task names repeat between orders, so jobs are named ORDER/TASK")
        tasks = [f"{order_names[index]}/{task}" for index, task in zip(order, tasks, strict=True)]
    fields: dict[str, Any] = {"job_names": tasks, "order": order, "order_names": order_names, "objectives": OBJECTIVES}
    if "product_type" in table:
        fields["product_type"], fields["product_type_names"] = table.groups("product_type")
    fields |= dates_and_weights(table)
    if (due := table.optional("order_due_date", np.nan)) is not None:
        fields["order_due_date"] = np.full(len(order_names), np.nan)
        np.fmax.at(fields["order_due_date"], order, due)
        for row in np.flatnonzero(due < fields["order_due_date"][order])[:1]:
            raise table.error(row, "order_due_date", "another row gives this order a different due date")
    return fields


def line_fields(lines: list[Line]) -> dict[str, Any]:
    """The Instance fields for lines given as (factory name, line name)."""
    factories = list(dict.fromkeys(factory for factory, _ in lines))
    return {
        "factory": [factories.index(factory) for factory, _ in lines],
        "factory_names": factories,
        "line_names": [line for _, line in lines],
    }


def natural_order(line: Line) -> list[list[Any]]:
    """Sorts L2 before L10, so that the order of columns or rows does not change an instance."""
    return [
        [int(p) if i % 2 else p for i, p in enumerate(re.split(r"([0-9]{1,18})", name))] + [0, name] for name in line
    ]


def _sorted_groups(keys: list[Any], order: Any) -> tuple[np.ndarray, list[Any]]:
    index = {key: position for position, key in enumerate(sorted(set(keys), key=order))}
    return np.array([index[key] for key in keys], int), list(index)


def line_groups(table: Table) -> tuple[np.ndarray, list[Line]]:
    """Each row's index among the table's lines, and those lines."""
    return _sorted_groups(list(zip(table.text("factory"), table.text("line"), strict=True)), natural_order)


def type_groups(table: Table) -> tuple[np.ndarray, list[str]]:
    return _sorted_groups(table.text("product_type"), lambda name: natural_order(("", name)))


def _line_in(header: str) -> Line | None:
    match = next(filter(None, (pattern.fullmatch(header) for pattern in _LINE_HEADERS)), None)
    return (match[1], match[2]) if match else None


def read_pct(path: PathLike) -> Instance:
    table = read_table(path, ("order", "task"))
    times: dict[Line, int] = {}
    deviations: dict[Line, int] = {}
    for position, header in enumerate(table.header):
        deviation = _DEVIATION.fullmatch(header)
        line = _line_in(deviation[1] if deviation else header)
        if line and (deviations if deviation else times).setdefault(line, position) != position:
            raise InputError(f'{table.place}: two columns are headed "{header}"')
    if not times:
        hint = " This looks like an order book: give a PCT model with --model" if "quantity" in table else ""
        raise InputError(f'{table.place}: no column is headed FACTORY/LINE, like "F1/L2".{hint}')
    if deviations and deviations.keys() != times.keys():
        raise InputError(f'{table.place}: give a "FACTORY/LINE sd" column for every line, or for none')
    lines = sorted(times, key=natural_order)
    fields = task_fields(table) | line_fields(lines)
    for name, columns in (("processing_time", times), ("time_deviation", deviations)):
        if columns:
            fields[name] = np.stack([table.numbers(columns[line], blank=np.nan) for line in lines], 1)[..., None]
    absent = np.isnan(fields["processing_time"][..., 0])
    for row in np.flatnonzero(absent.all(1))[:1]:
        raise table.error(row, "task", f'task "{fields["job_names"][row]}" has no eligible line: every time is missing')
    if absent.any():
        notify(f"{table.place}: {absent.sum()} empty times were read as lines that cannot make the task")
    with located(table.place):
        return Instance(name=Path(path).stem, **fields)


def task_columns(instance: Instance) -> dict[str, Any]:
    jobs = instance.job_columns()
    columns = {"order": jobs.pop("order"), "task": jobs.pop("job")} | jobs
    if instance.order_due_date is not None:
        columns["order_due_date"] = instance.order_due_date[instance.order]
    return columns


def pct_columns(instance: Instance, *, deviations: bool = True) -> Columns:
    extras = (instance.setup_time, instance.downtime, instance.resource_need, instance.time_low, instance.failure_rate)
    simple = instance.stages == 1 == instance.machines.max() and not instance.has_power
    if not simple or instance.order is None or any(extra is not None for extra in extras):
        raise InputError("a PCT table holds only orders on lines of one machine. Write .json or .xlsx instead")
    columns = task_columns(instance) | dict(
        zip(instance.line_labels, instance.processing_time[:, :, 0, 0].T, strict=True)
    )
    if deviations and instance.time_deviation is not None:
        columns |= {f"{name} sd": instance.time_deviation[:, i, 0, 0] for i, name in enumerate(instance.line_labels)}
    return columns

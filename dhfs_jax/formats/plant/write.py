"""Writes the whole model as tables: the sheets of a workbook, or the CSV files of a folder."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dhfs_jax.formats.columns.headers import may_name
from dhfs_jax.formats.columns.roles import may_be_quantity
from dhfs_jax.formats.instance_json import version_for
from dhfs_jax.formats.plant.job_table import JOB_DATA
from dhfs_jax.formats.plant.layout import MACHINE_COLUMNS, POINTS_IN_TIME, STAGE_COLUMNS, TABLES, TIME_FIELDS
from dhfs_jax.formats.plant.setup_table import WILDCARDS
from dhfs_jax.formats.plant.shift_table import by_day
from dhfs_jax.formats.tables.cells import Columns
from dhfs_jax.formats.tables.notes import with_notes
from dhfs_jax.model.dates import MILLISECONDS, MOST_SECONDS_AS_A_DATE, is_dated, stamps
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.machines import existing_machines, machine_labels, machine_names
from dhfs_jax.model.rules.common.rule import Kind
from dhfs_jax.model.rules.common.windows import END, PLACE, START
from dhfs_jax.model.rules.old_plan import GONE, open_operations
from dhfs_jax.model.rules.setups import VERSION_OF_ANY_PREVIOUS, distinct_setups, has_row_per_kind, setup_table
from dhfs_jax.model.schedule import COLUMNS, fixed_operations

# Setups that do not depend on the previous job get a row for each pair up to this many, as every release can read that.
_MOST_PAIRS_SPELLED_OUT = 10_000
_NO_WINDOWS = np.zeros((0, 5))


def instance_tables(instance: Instance, *, always_old_plan: bool = False) -> dict[str, Columns]:
    """Every table, also the empty ones, so that the result serves as a template.

    The exception is "old_plan", which people seldom type. If empty, it is left out, unless `always_old_plan` is true.
    """
    tables: dict[str, Columns] = {
        "jobs": with_notes(instance.job_columns(), instance.job_notes, _has_meaning_in_jobs),
        "machines": _machines(instance),
        "times": _times(instance),
        "settings": _settings(instance),
        "factories": _filled(factory=instance.factory_names, standing_power=instance.standing_power),
        "orders": _filled(order=instance.order_names, due_date=instance.order_due_date),
        "product_types": {"product_type": instance.product_type_names},
        "setups": _setups(instance),
        "stocks": _stocks(instance),
        "needs": _needs(instance),
        "downtime": _downtime(instance),
        "stages": _stages(instance),
        "fixed": _fixed(instance),
        "shifts": _shifts(instance),
    }
    if instance.old_plan is not None or always_old_plan:
        tables["old_plan"] = _old_plan(instance)
    if not is_dated(instance):
        return tables
    return {name: _with_dates(instance, name, columns) for name, columns in tables.items()}


def _has_meaning_in_jobs(header: str) -> bool:
    """Whether a note under this header would be read back as data of the model."""
    return may_name(header, ("job", *JOB_DATA)) or may_be_quantity(header)


def _filled(**columns: Any) -> dict[str, Any]:
    return {name: values for name, values in columns.items() if values is not None}


def _named(names: Sequence[str], indices: Any) -> np.ndarray:
    return np.array(names, object)[indices]


def _stage_columns(instance: Instance, line: np.ndarray, stage: np.ndarray) -> dict[str, Any]:
    return {
        "factory": _named(instance.factory_names, instance.factory[line]),
        "line": _named(instance.line_names, line),
        "stage": _named(instance.stage_names, stage),
    }


def _machine_columns(instance: Instance, line: np.ndarray, stage: np.ndarray, machine: np.ndarray) -> dict[str, Any]:
    return _stage_columns(instance, line, stage) | {"machine": machine_labels(instance, line, stage, machine)}


def _machines(instance: Instance) -> Columns:
    places = np.nonzero(existing_machines(instance.machines))
    columns = _machine_columns(instance, *places)
    for column in MACHINE_COLUMNS:
        values = getattr(instance, column.name)
        if values is not None:
            columns[column.name] = np.where(values[places], "yes", "no") if column.kind is Kind.FLAG else values[places]
    return columns


def _times(instance: Instance) -> Columns:
    job, line, stage, machine = np.nonzero(~np.isnan(instance.processing_time))
    columns = {"job": _named(instance.job_names, job)} | _stage_columns(instance, line, stage)
    if instance.processing_time.shape[3] > 1:
        columns["machine"] = machine_labels(instance, line, stage, machine)
    for column, field in TIME_FIELDS.items():
        times = getattr(instance, field)
        if times is not None:
            columns[column] = times[job, line, stage, machine]
    if instance.skipped is not None:
        columns["time"] = np.where(instance.skipped[job, line, stage], "skip", columns["time"].astype(object))
    return columns


def _settings(instance: Instance) -> Columns:
    shortest_repair, longest_repair = (None, None) if instance.repair_time is None else instance.repair_time.tolist()
    version = version_for(instance)
    if _wildcard_for_previous(instance):
        version = max(version, VERSION_OF_ANY_PREVIOUS)
    # A template leaves this setting empty, so that the reader can tell what the setups that are typed into it name.
    leaves_setup_by_open = instance.setup_time is None and instance.setup_by == "job"
    values = {
        "format_version": version,
        "name": instance.name,
        "objectives": ", ".join(instance.objectives),
        "dispatch": instance.dispatch,
        "setup_by": None if leaves_setup_by_open else instance.setup_by,
        "shortest_repair": shortest_repair,
        "longest_repair": longest_repair,
    }
    # Version 1 does not know these, so they are written only where they are set.
    values |= _filled(start=instance.start, time_unit=instance.time_unit, power_unit=instance.power_unit)
    values |= _filled(time_zone=instance.time_zone, now=instance.now, freeze=instance.freeze)
    return {"setting": list(values), "value": list(values.values())}


def _kind_names(instance: Instance) -> Sequence[str]:
    return instance.job_names if instance.setup_by == "job" else instance.product_type_names


def _wildcard_for_previous(instance: Instance) -> str | None:
    """A wildcard that is not also a name, if the table of setups is to have one in place of each previous kind."""
    if instance.setup_time is None:
        return None
    distinct = distinct_setups(instance)
    names = _kind_names(instance)
    previous_matters = distinct.shape[-2] == len(names)
    if previous_matters or np.count_nonzero(distinct) * len(names) <= _MOST_PAIRS_SPELLED_OUT:
        return None
    return next((wildcard for wildcard in WILDCARDS if wildcard not in names), None)


def _setups(instance: Instance) -> Columns:
    """A row for each setup that takes time. If none does, one row of 0 keeps the rule in the instance."""
    if instance.setup_time is None:
        return {name: [] for name in TABLES["setups"]}
    table = setup_table(instance)
    is_by_machine = table.shape[2] > 1
    names_by_line = machine_names(instance)
    if is_by_machine and any(names != names_by_line[0] for names in names_by_line):
        table = np.broadcast_to(table, (instance.lines, *table.shape[1:]))  # one line's names would not serve all
    exists = existing_machines(instance.machines)[: len(table), :, : table.shape[2]]
    entries = np.nonzero(table * exists[..., None, None]) if table.any() else tuple(np.zeros((5, 1), int))
    line, stage, machine, previous, following = entries

    columns = _stage_columns(instance, line, stage)
    if len(table) == 1:
        del columns["factory"], columns["line"]
    if is_by_machine:
        columns["machine"] = machine_labels(instance, line, stage, machine)
    kinds = _kind_names(instance)
    wildcard = _wildcard_for_previous(instance)
    previous_names = [wildcard] if wildcard else kinds[: table.shape[3] - 1]
    columns["previous"] = _named([*previous_names, ""], previous)  # the last one is before a machine's first job
    columns |= {"next": _named(kinds, following), "time": table[entries]}
    lacks_previous_kinds = not wildcard and not has_row_per_kind(table.shape) and table.any()
    return _for_each_previous(columns, kinds) if lacks_previous_kinds else columns


def _for_each_previous(columns: dict[str, np.ndarray], kinds: Sequence[str]) -> Columns:
    """Repeat each row of setups that is not for a machine's first job, with every kind in turn as its previous one."""
    is_after_a_job = columns["previous"] != ""
    copies = np.where(is_after_a_job, len(kinds), 1)
    repeated = {name: np.repeat(values, copies) for name, values in columns.items()}
    repeated["previous"][np.repeat(is_after_a_job, copies)] = np.tile(kinds, is_after_a_job.sum()).tolist()
    return repeated


def _stocks(instance: Instance) -> Columns:
    stock = np.zeros((0, 0, 0)) if instance.resource_stock is None else instance.resource_stock
    line, stage, resource = np.indices(stock.shape).reshape(3, -1)
    return _stage_columns(instance, line, stage) | {"resource": resource + 1, "stock": stock.ravel()}


def _needs(instance: Instance) -> Columns:
    need = np.zeros((0, 0, 0, 0)) if instance.resource_need is None else instance.resource_need
    line, stage, machine, resource = np.nonzero(need)
    return _machine_columns(instance, line, stage, machine) | {"resource": resource + 1}


def _downtime(instance: Instance) -> Columns:
    rows = _NO_WINDOWS if instance.downtime is None else instance.downtime
    return _machine_columns(instance, *rows[:, PLACE].astype(int).T) | {"start": rows[:, START], "end": rows[:, END]}


def _shifts(instance: Instance) -> Columns:
    places, hours = by_day(_NO_WINDOWS if instance.shifts is None else instance.shifts)
    return _machine_columns(instance, *places.T) | hours


def _stages(instance: Instance) -> Columns:
    columns: dict[str, Any] = {"stage": instance.stage_names, "sequence": np.arange(1, instance.stages + 1)}
    for column in STAGE_COLUMNS:
        values = getattr(instance, column.name)
        if values is None:
            values = np.full(instance.stages, column.blank)
        columns[column.name] = np.where(values, "yes", "no") if column.kind is Kind.FLAG else values
    return columns


def _fixed(instance: Instance) -> Columns:
    named = fixed_operations(instance).named(instance)
    return {name: named[name] for name in COLUMNS}


def _old_plan(instance: Instance) -> Columns:
    operations = open_operations(instance)
    named = operations.named(instance)
    named["machine"] = np.where(operations.machine == GONE, "", named["machine"].astype(object))
    return {name: named[name] for name in COLUMNS}


def _with_dates(instance: Instance, table: str, columns: Columns) -> Columns:
    return {
        name: _as_dates(instance, values) if (table, name) in POINTS_IN_TIME else values
        for name, values in columns.items()
    }


def _as_dates(instance: Instance, times: Any) -> Any:
    """Points in time as dates, if those hold them all exactly. Otherwise they stay numbers."""
    seconds_in_a_unit = MILLISECONDS[str(instance.time_unit)] / 1000
    known = np.nan_to_num(times)
    seconds = known * seconds_in_a_unit
    are_whole_seconds = (np.rint(seconds) / seconds_in_a_unit == known).all()
    are_near = (np.abs(seconds) < MOST_SECONDS_AS_A_DATE).all()
    return stamps(instance, times) if are_whole_seconds and are_near and len(times) else times

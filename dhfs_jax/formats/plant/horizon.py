"""Refuses a plant whose shifts cannot be laid out over its plan, and names the cell that is to blame.

That is so if the plan would run past the limit on the weeks of shifts, or if it is not known which clock they follow.
"""

import warnings
from collections.abc import Mapping

import numpy as np

from dhfs_jax.errors import InputError, Notice
from dhfs_jax.formats.dates.offsets import require_one_wall_clock
from dhfs_jax.formats.plant.layout import POINTS_IN_TIME
from dhfs_jax.formats.plant.setting_table import Settings
from dhfs_jax.formats.plant.shift_table import weekly_hours
from dhfs_jax.formats.tables.table import Table, index_among
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.calendars import end_of_calendars
from dhfs_jax.model.timing.plan_length import Overrun, overrun_of, stages_left

# For each field that can make a plan too long, the table and the column that hold it.
_TABLE_AND_COLUMN_OF = {
    "release": ("jobs", "release"),
    "processing_time": ("times", "time"),
    "setup_time": ("setups", "time"),
    "transport": ("stages", "transport"),
    "available_from": ("machines", "available_from"),
    "downtime": ("downtime", "end"),
}


def require_usable_shifts(tables: Mapping[str, Table], settings: Settings, instance: Instance) -> None:
    """`instance` has been built from the tables, but need not have its `now` and its fixed operations yet."""
    if instance.shifts is None:
        return
    if settings.text("time_zone") is None:
        points = [(tables.get(table), column) for table, column in POINTS_IN_TIME]
        require_one_wall_clock(instance, points, list(settings.cells("start").values()))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)  # The readers of these cells give their notices.
        fixed = tables.get("fixed")
        if fixed is not None:
            _require_fixed_work_in_time(fixed, instance)
        now = settings.point_in_time("now", instance) or 0
        overrun = overrun_of(instance, now, _stages_left(fixed, instance))
        if overrun is not None:
            raise _error_at_its_cell(overrun, tables, settings, instance)


def _require_fixed_work_in_time(table: Table, instance: Instance) -> None:
    for column in ("start", "end"):
        times = table.optional(column, np.nan)
        if times is not None and np.nanmax(times) >= end_of_calendars(instance):
            raise table.error(int(np.nanargmax(times)), column, Overrun("fixed", np.nanmax(times)).message)


def _stages_left(fixed: Table | None, instance: Instance) -> np.ndarray:
    """[job, stage] whether the work is left to do. Only a fixed row with an end can overrule a processing time."""
    end = None if fixed is None else fixed.optional("end", np.nan)
    if fixed is None or end is None:
        return np.ones((instance.jobs, instance.stages), bool)
    has_end = ~np.isnan(end)
    job = fixed.indices("job", instance.job_names)
    stage = fixed.indices("stage", instance.stage_names)
    return stages_left(instance, job[has_end], stage[has_end])


def _error_at_its_cell(
    overrun: Overrun, tables: Mapping[str, Table], settings: Settings, instance: Instance
) -> InputError:
    if overrun.field == "now":
        return settings.error("now", overrun.message)
    if overrun.field == "shifts":
        table = tables["shifts"]
        hours = np.array([np.diff(shifts).sum() for shifts in weekly_hours(table)])
        return table.error(_nearest_row(table, hours, overrun, instance), "end", overrun.message)
    name, column = _TABLE_AND_COLUMN_OF[overrun.field]
    if name not in tables or column not in tables[name]:
        return InputError(f"{tables['shifts'].place}: {overrun.field}: {overrun.message}")
    table = tables[name]
    values = table.numbers(column, blank=np.nan)
    return table.error(_nearest_row(table, values, overrun, instance), column, overrun.message)


def _nearest_row(table: Table, values: np.ndarray, overrun: Overrun, instance: Instance) -> int:
    """The row whose value is nearest to the one to blame. Rows that name its job and its stage go before all others."""
    mismatches = np.zeros(len(table), int)
    for column, index, names in (
        ("job", overrun.job, instance.job_names),
        ("stage", overrun.stage, instance.stage_names),
    ):
        if index is not None and column in table:
            cells = table.text(column, blanks=True)
            index_of = index_among(names, cells)
            mismatches += [index_of[cell] not in (index, None) for cell in cells]
    distance = np.nan_to_num(np.abs(values - overrun.value), nan=np.inf)
    return int(np.lexsort((distance, mismatches))[0])

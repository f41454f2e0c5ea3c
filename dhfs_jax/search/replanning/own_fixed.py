"""The instance's own `fixed` rows in replanning. Those before `now` are actual times, and later ones are pins.

An instance that came from an earlier replanning has rows that are no news: the work that had begun then, and the
operations that were committed. The running plan says the same of them, and may since have been corrected.
"""

from typing import NamedTuple

import numpy as np

from dhfs_jax.errors import first_few, notify
from dhfs_jax.formats.results.begun_work import unfinished_by_row
from dhfs_jax.model.dates import time_text
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.common.facts import NO_ROW
from dhfs_jax.model.schedule import Schedule, fixed_operations
from dhfs_jax.search.replanning.commitments import committed_among
from dhfs_jax.search.replanning.running_plan import Rows, RunningPlan, is_same_number, machine_text, rows_by_operation

_ORIGIN = 'the table "fixed"'


class Merged(NamedTuple):
    """The running plan with the instance's actual times, the instance's pins, and whether any of those is new."""

    plan: RunningPlan
    pins: Schedule
    has_new_pin: bool


def with_own_fixed(instance: Instance, plan: RunningPlan, now: float) -> Merged:
    fixed = fixed_operations(instance)
    if instance.fixed is None:
        return Merged(plan=plan, pins=fixed, has_new_pin=False)

    row = rows_by_operation(instance, plan.operations)[fixed.job, fixed.stage]
    is_planned = row != NO_ROW
    issued = plan.rows.issued[row]
    is_as_issued = is_planned & _are_equal(fixed.rows, np.where(np.isnan(issued), fixed.rows, issued))
    was_fixed = plan.rows.had_begun[row] | np.isin(row, list(unfinished_by_row(plan.basis, instance, plan.operations)))
    is_inherited = is_as_issued & (was_fixed | (instance.old_plan is not None))
    had_begun = fixed.start < instance.now
    plan.rows.had_begun[row[is_inherited & had_begun]] = True

    is_in_the_past = np.minimum(fixed.start, plan.operations.start[row]) < now
    is_outdated = is_as_issued & plan.rows.is_corrected[row] & is_in_the_past
    if instance.old_plan is None:  # so the user has written the rows
        _notify_of_outdated(instance, plan, row[is_outdated])
    is_actual = (fixed.start < now) & ~is_inherited & ~is_outdated
    was_no_pin = is_inherited & (had_begun | committed_among(instance, fixed))
    is_pin = (fixed.start >= now) & ~was_no_pin & ~is_outdated

    differs = is_planned & ~_are_equal(fixed.rows, plan.operations.rows[row])
    was_planned_to_begin = is_planned & (plan.operations.start[row] < now)
    overrides = is_planned & (is_actual | (is_pin & was_planned_to_begin))
    _notify_of_overrides(instance, fixed.take(overrides & differs))
    plan = _with_rows_replaced(plan, row[overrides], fixed.take(overrides), differs[overrides])
    plan = _with_rows_added(instance, plan, fixed.take(is_actual & ~is_planned))
    is_known_pin = is_as_issued if plan.basis is None else is_inherited
    return Merged(plan=plan, pins=fixed.take(is_pin), has_new_pin=bool((is_pin & ~is_known_pin).any()))


def _are_equal(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.all(is_same_number(rows, others), axis=1)


def _with_rows_replaced(plan: RunningPlan, rows: np.ndarray, fixed: Schedule, differs: np.ndarray) -> RunningPlan:
    operations = plan.operations.rows
    has_other_machine = (plan.operations.line[rows] != fixed.line) | (plan.operations.machine[rows] != fixed.machine)
    operations[rows] = fixed.rows
    plan.rows.origin[rows[differs]] = _ORIGIN
    plan.rows.start_is_given[rows] = True
    plan.rows.end_is_given[rows] = True
    plan.rows.machine_is_given[rows] |= has_other_machine
    return plan._replace(operations=Schedule(*operations.T))


def _with_rows_added(instance: Instance, plan: RunningPlan, fixed: Schedule) -> RunningPlan:
    """Add begun work that the old plan lacks, such as that of a job which came in between."""
    added = Rows.untouched(fixed, [instance.job_names[job] for job in fixed.job])
    added.origin[:] = _ORIGIN
    added.issued[:] = np.nan
    added.start_is_given[:] = True
    added.end_is_given[:] = True
    operations = Schedule(*np.concatenate([plan.operations.rows, fixed.rows]).T)
    return plan._replace(operations=operations, rows=plan.rows.followed_by(added))


def _notify_of_overrides(instance: Instance, fixed: Schedule) -> None:
    entries = [
        f'job "{instance.job_names[fixed.job[row]]}" at {machine_text(instance, fixed, row)}, '
        f"from {time_text(instance, fixed.start[row])} to {time_text(instance, fixed.end[row])}"
        for row in range(len(fixed.job))
    ]
    if entries:
        notify(f"fixed: these rows differ from the old plan, and count in its place: {first_few(entries)}")


def _notify_of_outdated(instance: Instance, plan: RunningPlan, rows: np.ndarray) -> None:
    stages = [instance.stage_names[stage] for stage in plan.operations.stage[rows]]
    entries = [f'job "{name}" at stage {stage}' for name, stage in zip(plan.rows.job_name[rows], stages, strict=True)]
    if entries:
        notify(f"fixed: these rows have no effect, as {plan.place} corrects them. Delete them: {first_few(entries)}")

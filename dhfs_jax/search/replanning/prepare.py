"""The steps from an instance and a running plan to the instance that the search is given."""

from typing import Any, NamedTuple

import numpy as np

from dhfs_jax.errors import InputError, first_few, located, notify
from dhfs_jax.formats.dates.single_times import time_in
from dhfs_jax.formats.results.basis import plant_digest
from dhfs_jax.formats.results.begun_work import as_replanned
from dhfs_jax.model.checker import check, require_no_contradictions
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.schedule import Schedule, has_machine
from dhfs_jax.model.timing.plan_length import require_before_the_limit
from dhfs_jax.search.replanning.actual_times import actual_times
from dhfs_jax.search.replanning.commitments import with_commitments
from dhfs_jax.search.replanning.conflicts import require_possible, require_usable_rows
from dhfs_jax.search.replanning.dropped_work import is_dropped, with_dropped_work_as_downtime
from dhfs_jax.search.replanning.own_fixed import with_own_fixed
from dhfs_jax.search.replanning.running_plan import RunningPlan, is_same_number, running_plan
from dhfs_jax.search.warm_start import Start, can_be_run

_MACHINE = 3  # among the columns of `Schedule.rows`


class Replanning(NamedTuple):
    """What the search needs to replan.

    Attributes:
        instance: it has `now`, the begun, committed and pinned operations as `fixed`, and `old_plan`.
        old_plan: the old plan's operations that the instance still has. Those that have begun have their actual times,
            and the others their planned ones, which may lie before `now`.
        is_eventless: whether nothing has happened since the old plan was made, as far as can be told.
        knows_old_plant: whether the plant's data could be compared with those on which the old plan was made.
    """

    instance: Instance
    old_plan: Schedule
    is_eventless: bool
    knows_old_plant: bool


def replanning(
    instance: Instance, start: Start | None, now: Any, solution: int | None, *, is_thorough: bool
) -> Replanning:
    """Prepare to replan from `now`, where the schedule number `solution` of `start` has been running.

    A search that `is_thorough` can express any plan, so fewer operations need to be fixed for it.
    """
    if start is None:
        raise InputError("now: replanning needs the old plan too. Give it as `start` (--start)")
    with located("now"):
        now = time_in(instance, now)
    require_before_the_limit(instance, now)
    plan, pins, has_new_pin = with_own_fixed(instance, running_plan(instance, start, solution), now)
    plant = instance.replace(now=None, fixed=None, old_plan=None, freeze=None)

    is_left_out = is_dropped(plant, plan.operations)
    dropped = plan.take(is_left_out)
    plan = plan.take(~is_left_out)
    require_usable_rows(plant, plan, now)
    _notify_of_missing_machines(plant, plan)
    actual = actual_times(plant, plan, now)
    require_possible(plant, plan, actual.operations, now)

    has_begun = actual.operations.start < now
    keeps_planned_times = actual.is_pushed & ~has_begun
    old_plan = Schedule(*np.where(keeps_planned_times[:, None], plan.operations.rows, actual.operations.rows).T)
    replanned = with_dropped_work_as_downtime(plant, dropped, now)
    replanned = replanned.replace(now=now, fixed=np.concatenate([old_plan.take(has_begun).rows, pins.rows]))
    require_no_contradictions(replanned)
    replanned = with_commitments(replanned, old_plan, keeps_planned_times, is_thorough=is_thorough)
    replanned = replanned.replace(old_plan=_rows_of_old_plan(plant, old_plan.take(~has_begun)))

    has_news = has_new_pin or len(dropped.operations.job) > 0 or _has_moved(plan, actual.operations)
    has_other_data = plan.basis is not None and plan.basis.plant_digest != plant_digest(plant)
    return Replanning(
        instance=replanned,
        old_plan=old_plan,
        is_eventless=not has_news and not has_other_data and _still_fits(plant, plan),
        knows_old_plant=plan.basis is not None,
    )


def count_moved(old: Schedule, new: Schedule) -> int:
    """Count the operations of both plans that have another line, machine or start in the new one."""
    stages = max(old.stage.max(initial=0), new.stage.max()) + 1
    old_operations = old.job * stages + old.stage
    new_operations = new.job * stages + new.stage
    _, old_rows, new_rows = np.intersect1d(old_operations, new_operations, return_indices=True)
    before = old.take(old_rows)
    after = new.take(new_rows)
    keeps_machine = (before.line == after.line) & (before.machine == after.machine)
    keeps_start = is_same_number(before.start, after.start)
    return int((~(keeps_machine & keeps_start)).sum())


def _notify_of_missing_machines(instance: Instance, plan: RunningPlan) -> None:
    """The machine may have been removed on purpose, or its name may be mistyped."""
    lacks_machine = ~has_machine(instance, plan.operations)
    entries = []
    for stage in np.unique(plan.operations.stage[lacks_machine]):
        rows = np.flatnonzero(lacks_machine & (plan.operations.stage == stage))
        example = f'job "{plan.rows.job_name[rows[0]]}"'
        jobs = example if len(rows) == 1 else f"{example} and {len(rows) - 1} more"
        entries.append(f"{jobs} at stage {instance.stage_names[stage]}")
    if entries:
        notify(f"start: work that was planned on a machine that the instance lacks gets another: {first_few(entries)}")


def _rows_of_old_plan(instance: Instance, open_operations: Schedule) -> np.ndarray:
    rows = open_operations.rows
    rows[~has_machine(instance, open_operations), _MACHINE] = np.nan
    return rows


def _has_moved(plan: RunningPlan, actual: Schedule) -> bool:
    """Tell whether any operation has another time or machine than in the plan as it was issued."""
    return not is_same_number(plan.rows.issued, actual.rows).all()


def _still_fits(plant: Instance, plan: RunningPlan) -> bool:
    """Tell whether the old plan is one for this plant. That shows the changes that nothing else does."""
    basis = plan.basis
    if basis is not None and basis.now is not None:
        plant = as_replanned(plant, plan.operations, basis)
    return can_be_run(check(plant, plan.operations))

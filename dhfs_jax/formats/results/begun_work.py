"""The work that had begun when a saved result was planned, in the terms of today's instance."""

import numpy as np

from dhfs_jax.formats.results.basis import Basis, UnfinishedWork
from dhfs_jax.formats.results.time_columns import from_basis, unit_ratio
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.schedule import Schedule, fixed_operations, has_machine
from dhfs_jax.model.timeline import Timeline


def time_of_replanning(basis: Basis | None, instance: Instance) -> float:
    """The result's `now`. It is 0 if the result is a first plan, or unknown."""
    if basis is None or basis.now is None:
        return 0
    return float(from_basis(np.array(basis.now), basis, instance))


def unfinished_by_row(basis: Basis | None, instance: Instance, operations: Schedule) -> dict[int, UnfinishedWork]:
    """Find the result's unfinished fixed operations among the rows, and convert their times to the instance's unit."""
    if basis is None or not basis.unfinished:
        return {}
    ratio = unit_ratio(basis, instance)
    by_names = {(work.job, work.stage): work for work in basis.unfinished}
    found = {}
    for row, (job, stage) in enumerate(zip(operations.job.tolist(), operations.stage.tolist(), strict=True)):
        work = by_names.get((instance.job_names[job], instance.stage_names[stage]))
        if job >= 0 and work is not None:
            standard_time = None if work.standard_time is None else work.standard_time * ratio
            found[row] = work.model_copy(update={"up_time": work.up_time * ratio, "standard_time": standard_time})
    return found


def as_replanned(instance: Instance, schedule: Schedule, basis: Basis) -> Instance:
    """Return the instance with the result's `now`, and with the schedule's operations fixed that were fixed then."""
    now = time_of_replanning(basis, instance)
    was_fixed = schedule.start < now
    was_fixed[list(unfinished_by_row(basis, instance, schedule))] = True
    is_possible = has_machine(instance, schedule) & (np.minimum(schedule.start, schedule.end) >= 0)
    if is_possible.all():
        was_fixed |= _had_begun_setup(instance, schedule, now)
    # The instance's own rows come first, and so win.
    rows = np.concatenate([fixed_operations(instance).rows, schedule.take(was_fixed & is_possible).rows])
    _, first_rows = np.unique(rows[:, [0, 2]], axis=0, return_index=True)
    return instance.replace(now=now, fixed=rows[first_rows])


def _had_begun_setup(instance: Instance, schedule: Schedule, now: float) -> np.ndarray:
    """Tell for each row whether its setup was under way at `now`. Without the old plan, only a fixed one's may be."""
    if instance.setup_time is None or not len(schedule.job):
        return np.zeros(len(schedule.job), bool)
    timeline = Timeline(instance, schedule)
    is_under_way = np.zeros((instance.jobs, instance.stages), bool)
    is_under_way[timeline.operations.job, timeline.operations.stage] = timeline.setup_start < now
    return is_under_way[schedule.job, schedule.stage]

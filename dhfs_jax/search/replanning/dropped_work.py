"""Operations of the old plan that the instance no longer has: those of cancelled jobs, and those at skipped stages."""

import numpy as np

from dhfs_jax.errors import first_few, notify
from dhfs_jax.model.dates import time_text
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.common.routes import visits
from dhfs_jax.model.schedule import Schedule, has_machine
from dhfs_jax.search.replanning.running_plan import CANCELLED, RunningPlan, machine_text


def is_dropped(instance: Instance, operations: Schedule) -> np.ndarray:
    is_skipped = ~visits(instance)[operations.job, operations.line, operations.stage]
    return (operations.job == CANCELLED) | is_skipped


def with_dropped_work_as_downtime(instance: Instance, dropped: RunningPlan, now: float) -> Instance:
    """A dropped operation that is under way still takes its machine, which counts as down until it ends."""
    _notify_of_skipped_stages(instance, dropped.take(dropped.operations.job != CANCELLED))
    is_under_way = (dropped.operations.start < now) & (dropped.operations.end > now)
    operations, rows, _, _ = dropped.take(is_under_way & has_machine(instance, dropped.operations))
    if not len(operations.job):
        return instance

    for row, name in enumerate(rows.job_name):
        job = f'the cancelled job "{name}"' if operations.job[row] == CANCELLED else f'job "{name}"'
        place = machine_text(instance, operations, row)
        until = time_text(instance, operations.end[row])
        notify(f"start: {job} runs on at {place}, which counts as down until {until}")

    from_now = np.full(len(operations.job), now)
    downtime = np.column_stack([operations.line, operations.stage, operations.machine, from_now, operations.end])
    if instance.downtime is not None:
        downtime = np.concatenate([instance.downtime, downtime])
    return instance.replace(downtime=downtime)


def _notify_of_skipped_stages(instance: Instance, skipped: RunningPlan) -> None:
    stages = [instance.stage_names[stage] for stage in skipped.operations.stage]
    entries = [f'job "{name}" at stage {stage}' for name, stage in zip(skipped.rows.job_name, stages, strict=True)]
    if entries:
        notify(f"start: these operations are left out, as their jobs now skip the stage: {first_few(entries)}")

"""Each job's route through a line. A *way* leads from a stage to the next one that the job visits."""

import numpy as np

from dhfs_jax.model.arrays import unless_zero
from dhfs_jax.model.fields import InstanceFields
from dhfs_jax.model.schedule import fixed_operations

NO_STAGE = -1


def visits(instance: InstanceFields) -> np.ndarray:
    """[job, line, stage]: whether the job needs a machine there."""
    return np.ones(instance.processing_time.shape[:3], bool) if instance.skipped is None else ~instance.skipped


def typical_time(instance: InstanceFields) -> float:
    """The mean processing time of an operation. Skipped stages do not count."""
    return float(np.nanmean(instance.processing_time[visits(instance)]))


def previous_stages(instance: InstanceFields) -> np.ndarray:
    """[job, line, stage]: the stage from which the job comes. It is NO_STAGE at its first one, and at a skipped one."""
    is_visited = visits(instance)
    latest_visit = np.maximum.accumulate(np.where(is_visited, np.arange(instance.stages), NO_STAGE), 2)
    before_the_first = np.full_like(latest_visit[..., :1], NO_STAGE)
    return np.where(is_visited, np.concatenate([before_the_first, latest_visit[..., :-1]], 2), NO_STAGE)


def on_ways(by_stage: np.ndarray) -> np.ndarray | None:
    """The stored form of a rule that has a value for the way from each stage.

    No way leads on from the last stage, so its value becomes 0. If all values are then 0, the result is None.
    """
    stages = len(by_stage)
    has_a_way = np.arange(stages) < stages - 1
    return unless_zero(by_stage * has_a_way)


def on_the_way_to(instance: InstanceFields, by_stage: np.ndarray) -> np.ndarray:
    """[job, line, stage]: the value of the way by which the job comes to the stage, or 0 if there is none."""
    with_no_stage = np.append(by_stage, 0)  # NO_STAGE picks the last entry
    return with_no_stage[previous_stages(instance)]


def coupled_stages(instance: InstanceFields) -> np.ndarray:
    """[stage]: whether the way from the stage has no buffer, which is so under blocking and under no-wait."""
    is_coupled = np.zeros(instance.stages, bool)
    for flags in (instance.blocking, instance.no_wait):
        if flags is not None:
            is_coupled |= flags
    return is_coupled


def fixed_stages(instance: InstanceFields) -> np.ndarray:
    """[job, stage]: whether the operation is fixed, which means that it has begun or is a pin."""
    is_fixed = np.zeros((instance.jobs, instance.stages), bool)
    fixed = fixed_operations(instance)
    is_fixed[fixed.job, fixed.stage] = True
    return is_fixed


def begun_stages(instance: InstanceFields) -> np.ndarray:
    """[job, stage]: whether the operation has begun, which means that it is fixed and starts before `now`."""
    has_begun = np.zeros((instance.jobs, instance.stages), bool)
    fixed = fixed_operations(instance)
    has_begun[fixed.job, fixed.stage] = fixed.start < (instance.now or 0)
    return has_begun


def open_lines(instance: InstanceFields) -> np.ndarray:
    """[job, line]: the lines that can make the job. If it has a fixed operation, that is only its own."""
    is_allowed = instance.eligible  # a new array, which may be changed
    if instance.fixed is not None:
        job, line = instance.fixed[:, :2].astype(int).T
        is_allowed[job] = np.arange(instance.lines) == line[:, None]
    return is_allowed

"""What the calm search knows of a shop's operations and stages. A padded shop's fillers are not movable."""

from typing import Any, NamedTuple, Self

import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.evaluation.replanning.tables import in_ticks
from dhfs_jax.model.rules.common.routes import visits
from dhfs_jax.model.rules.old_plan import GONE, frozen_among, open_operations
from dhfs_jax.model.schedule import fixed_operations


class Layout(NamedTuple):
    """Tables that stay the same throughout a search.

    Attributes:
        is_movable: whether the job, on that line, has an operation at the stage that is not fixed.
        is_frozen: whether the operation must keep its machine and its order.
        is_unplaced: whether the old plan has no machine for the operation.
        is_partly_fixed: whether the job has both fixed and movable operations.
        quickest_machine: a machine that can do the operation, if the line can make the job.
        old_completion: when the old plan ended the job, in ticks. It is infinite for jobs without open operations.
        group_start: the first stage of the stage's group.
        group_end: the last stage of that group.
    """

    is_movable: Bool[Array, "stage line job"]
    is_frozen: Bool[Array, "stage job"]
    is_unplaced: Bool[Array, "stage job"]
    is_partly_fixed: Bool[Array, " job"]
    quickest_machine: Int[Array, "stage line job"]
    old_completion: Float[Array, " job"]
    group_start: Int[Array, " stage"]
    group_end: Int[Array, " stage"]

    @classmethod
    def of(cls, problem: Problem) -> Self:
        instance = problem.instance
        shop = problem.evaluator.shop
        old = open_operations(instance)
        fixed = fixed_operations(instance)

        is_movable = visits(instance).transpose(2, 1, 0).copy()
        is_movable[fixed.stage, :, fixed.job] = False
        is_unplaced = np.asarray(is_movable.any(1))
        is_unplaced[old.stage, old.job] &= old.machine == GONE
        # A job that has a line is not unplaced at the stages that it skips there.
        for placed in (old, fixed):
            is_unplaced[:, placed.job] &= is_movable[:, placed.line, placed.job]
        is_frozen = np.zeros_like(is_unplaced)
        is_frozen[old.stage, old.job] = frozen_among(instance, old)
        old_completion = np.full(instance.jobs, -np.inf)
        np.maximum.at(old_completion, old.job, in_ticks(shop, old.end))
        quickest_machine = np.nan_to_num(instance.processing_time, nan=np.inf).argmin(3).transpose(2, 1, 0)

        def padded(by_job: np.ndarray, dtype: Any, filler: Any = 0) -> Any:
            widths = [(0, 0)] * (by_job.ndim - 1) + [(0, shop.jobs - instance.jobs)]
            return np.pad(by_job, widths, constant_values=filler).astype(dtype)

        groups = groups_of(problem)
        sizes = [len(group) for group in groups]
        group_start: Any = np.repeat([group[0] for group in groups], sizes).astype(np.int32)
        group_end: Any = np.repeat([group[-1] for group in groups], sizes).astype(np.int32)
        return cls(
            is_movable=padded(is_movable, bool),
            is_frozen=padded(is_frozen, bool),
            is_unplaced=padded(is_unplaced, bool),
            is_partly_fixed=padded(np.isin(np.arange(instance.jobs), fixed.job) & is_movable.any((0, 1)), bool),
            quickest_machine=padded(quickest_machine, np.int32),
            old_completion=padded(np.nan_to_num(old_completion, neginf=np.inf), np.float32, filler=np.inf),
            group_start=group_start,
            group_end=group_end,
        )


def groups_of(problem: Problem) -> tuple[range, ...]:
    """The runs of stages that share one job order: those without buffers, or all under permutation dispatch."""
    shop = problem.evaluator.shop
    return (range(shop.stages),) if problem.dispatch == "permutation" else shop.segments

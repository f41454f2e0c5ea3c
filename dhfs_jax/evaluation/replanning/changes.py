"""Which operations of a decoded block have changed against the old plan.

It goes through each stage's operations in the order in which the stage took them, and remembers each machine's last
operation of the old plan. The checker states the same rule in `model/rules/old_plan.py`.

Pins are not placed in that order, so around them the count is approximate. An operation that passes a pin of the old
plan counts as one change, where the checker also counts the two that get another predecessor by that.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int

from dhfs_jax.device.columns import lookup_unfused, one_among, with_one_replaced
from dhfs_jax.device.loops import sweep
from dhfs_jax.device.profile import profile
from dhfs_jax.device.reductions import total
from dhfs_jax.evaluation.general.records import NO_MACHINE, Operations
from dhfs_jax.evaluation.population import JOB_BITS, job_of, line_of
from dhfs_jax.evaluation.replanning.tables import NOT_OLD, OldPlanTables
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.model.rules.old_plan import NO_JOB

Flags = Bool[Array, "stage position individual"]

# Rough counts of vector operations. They only decide how many jobs a GPU takes in one turn of its loop.
_WORK_PER_OPERATION = 8
_WORK_PER_MACHINE = 2


class Compared(NamedTuple):
    """A decoded block against the old plan.

    Attributes:
        is_kept: whether an operation is one of the old plan's, and has not changed.
        changes: the objective.
        broken_freezes: how many frozen operations have changed or start earlier. It is None without a freeze.
    """

    is_kept: Flags
    changes: Int[Array, " individual"]
    broken_freezes: Int[Array, " individual"] | None


def compared(shop: Shop, old_plan: OldPlanTables, operations: Operations) -> Compared:
    """Compare every individual's timetable with the old plan."""
    individuals = operations.code.shape[-1]
    is_kept = _keeps_place(shop, old_plan, operations)
    if old_plan.between_pins is not None:
        is_kept &= operations.start >= _by_position(old_plan.between_pins.before, operations)
        is_kept &= operations.start <= _by_position(old_plan.between_pins.after, operations)
    changes = old_plan.most_changes - total(is_kept.reshape(-1, individuals))
    if old_plan.is_frozen is None:
        return Compared(is_kept=is_kept, changes=changes, broken_freezes=None)

    is_in_time = operations.start >= _by_position(old_plan.start, operations)
    is_frozen = _by_position(old_plan.is_frozen, operations)
    keeps_freeze = is_frozen & is_kept & is_in_time
    broken_freezes = old_plan.is_frozen.sum(dtype=jnp.int32) - total(keeps_freeze.reshape(-1, individuals))
    if old_plan.between_pins is not None:  # No other old operation may come before a frozen pin.
        stage = jnp.arange(shop.stages, dtype=jnp.int32)[:, None, None]
        place = (stage, line_of(operations.code), jnp.maximum(operations.machine, 0))
        is_old = (_by_position(old_plan.machine, operations) != NOT_OLD) & (operations.machine != NO_MACHINE)
        cuts_in = is_old & ~is_frozen & (operations.start < lookup_unfused(old_plan.between_pins.last_frozen, *place))
        broken_freezes += total(cuts_in.reshape(-1, individuals))
    return Compared(is_kept=is_kept, changes=changes, broken_freezes=broken_freezes)


def _by_position(by_job: Array, operations: Operations) -> Array:
    """Read a [stage, job] table for each operation."""
    stage = jnp.arange(len(by_job), dtype=jnp.int32)[:, None, None]
    return lookup_unfused(by_job, stage, job_of(operations.code))


def _keeps_place(shop: Shop, old_plan: OldPlanTables, operations: Operations) -> Flags:
    """Whether each operation has its old line and machine, and its old predecessor among the old operations."""
    width = max(shop.most_machines)

    def at_a_stage(stage: tuple[Array, Array, Array, Array]) -> Array:
        code, machine, old_machine_by_job, old_previous_by_job = stage

        def step(last_codes: list[Array], operation: tuple[Array, Array]) -> tuple[list[Array], Array]:
            code, machine = operation
            old_machine = lookup_unfused(old_machine_by_job, job_of(code))
            old_previous = lookup_unfused(old_previous_by_job, job_of(code))
            # The lines follow each other and share these states. So a code of an earlier line means no job.
            none_on_this_line = (line_of(code) << JOB_BITS) + NO_JOB
            previous = jnp.maximum(one_among(last_codes, machine), none_on_this_line)
            is_old = (old_machine != NOT_OLD) & (machine != NO_MACHINE)
            is_kept = is_old & (machine == old_machine) & (previous == old_previous)
            return with_one_replaced(last_codes, jnp.where(is_old, machine, NO_MACHINE), code), is_kept

        no_jobs = [jnp.full_like(code[0], NO_JOB)] * width
        _, is_kept = sweep(step, no_jobs, (code, machine), work=_WORK_PER_OPERATION + _WORK_PER_MACHINE * width)
        return is_kept

    stages = (operations.code, operations.machine, old_plan.machine, old_plan.previous_code)
    # The stages do not depend on each other, so a GPU takes them all at once.
    return lax.map(at_a_stage, stages) if profile().loops_are_cheap else jax.vmap(at_a_stage)(stages)

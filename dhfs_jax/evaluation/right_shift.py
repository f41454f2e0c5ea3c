"""The energy-saving right shift of Xu et al. (2026, section 4.6)."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from dhfs_jax.device.columns import gather, lookup, positions, row, scatter, set_row, shifted
from dhfs_jax.device.loops import repeat
from dhfs_jax.evaluation.general import Operations, of_machine
from dhfs_jax.evaluation.population import job_of, line_of
from dhfs_jax.evaluation.shop import Shop


def can_shift(shop: Shop) -> bool:
    """Under resources or downtime, a later start can break a constraint or cost more, so nothing moves."""
    return "idle_power" in shop.power and shop.resource_users is None and shop.downtime is None


def shift_right(shop: Shop, operations: Operations, keep_completions: bool) -> Operations:
    """Move each operation up to its successor on the machine, its job's next stage and its job's due date.

    A machine's last operation stays, and its first can only start later, so idle time never grows, and no line
    finishes later. A job's completion passes neither its due date nor, if it is late, its old value.
    """
    completion, code = operations.end[-1], operations.code[-1]
    if keep_completions:
        deadline = completion
    elif shop.due_date is None:
        deadline = jnp.full_like(completion, jnp.inf)
    else:
        deadline = jnp.maximum(completion, lookup(shop.due_date, job_of(code)))
    slots = positions(max(shop.most_machines))
    continues = line_of(code) == shifted(line_of(code), -1)

    def shift_stage(later: tuple[Array, Array], stage: Operations) -> tuple[Any, Any]:
        later_code, deadline = later
        if shop.fifo:
            deadline = gather(scatter(deadline, job_of(later_code)), job_of(stage.code))

        def step(count: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            needed_at, successor, end = carry  # when each machine must be free for its next operation's setup
            position = shop.jobs - 1 - count
            machine = row(stage.machine, position)
            successor = set_row(successor, position, of_machine(needed_at, machine))
            latest, old = jnp.minimum(row(successor, position), row(deadline, position)), row(end, position)
            end = set_row(end, position, jnp.where(row(successor, position) < jnp.inf, jnp.maximum(old, latest), old))
            needed = row(end, position) - row(stage.duration, position) - row(stage.setup, position)
            needed_at = jnp.where(slots == machine, needed, needed_at)
            return jnp.where(row(continues, position), needed_at, jnp.inf), successor, end

        nothing_follows = jnp.full((len(slots), code.shape[1]), jnp.inf, completion.dtype)
        _, successor, end = repeat(shop.jobs, step, (nothing_follows, stage.end, stage.end))
        start = stage.start + (end - stage.end)
        # The gap after each operation, and the setup before each that has a predecessor, add up to the idle time.
        idle = jnp.where(successor < jnp.inf, successor - end, 0) + jnp.minimum(stage.idle, stage.setup)
        return (stage.code, start), (start, end, idle)

    _, (start, end, idle) = lax.scan(shift_stage, (code, deadline), operations, reverse=True)
    return operations._replace(start=start, end=end, idle=idle)

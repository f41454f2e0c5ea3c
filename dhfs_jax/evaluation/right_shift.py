"""The energy-saving right shift of Xu et al. (2026, section 4.6)."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from dhfs_jax.device.columns import at_least, gather, lookup, one_among, scatter
from dhfs_jax.device.loops import scan, sweep
from dhfs_jax.device.trees import choose
from dhfs_jax.evaluation.general import Operations
from dhfs_jax.evaluation.outcome import power_of
from dhfs_jax.evaluation.population import job_of, line_of
from dhfs_jax.evaluation.shop import Shop


def can_shift(shop: Shop) -> bool:
    """Under resources or downtime, a later start can break a constraint or cost more, so nothing moves."""
    return "idle_power" in shop.power and shop.resources is None and shop.downtime is None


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
    width = max(shop.most_machines)
    unneeded = [jnp.full_like(completion[0], jnp.inf)] * width

    def step(carry: tuple[Array, list[Array]], rows: tuple[Array, ...]) -> tuple[tuple[Array, list[Array]], Array]:
        """The carry has the time at which each machine must be free for its next operation's setup."""
        line, machine, old, occupied, deadline = rows
        needed_at = choose(line == carry[0], carry[1], unneeded)
        successor = one_among(needed_at, machine)
        end = jnp.where(successor < jnp.inf, at_least(old, jnp.where(successor < deadline, successor, deadline)), old)
        return (line, [jnp.where(machine == own, end - occupied, time) for own, time in enumerate(needed_at)]), end

    def shift_stage(later: tuple[Array, Array], own: tuple[Operations, Array]) -> tuple[Any, Any]:
        (later_code, deadline), (stage, idle_power) = later, own
        if shop.fifo:
            deadline = gather(scatter(deadline, job_of(later_code)), job_of(stage.code))
        line = line_of(stage.code)
        rows = (line, stage.machine, stage.end, stage.duration + stage.setup, deadline)
        end = sweep(step, (line[-1], unneeded), rows, work=10 + 5 * width, reverse=True)[1]
        delay = end - stage.end
        # A machine idles from its first start to its last end, so it saves as much as its first operation moves.
        saved = jnp.where(stage.is_first, delay * power_of(idle_power, line, stage.machine), 0)
        return (stage.code, stage.start + delay), (stage.start + delay, end, stage.energy - saved)

    stages = (operations, shop.power["idle_power"])
    _, (start, end, energy) = scan(shift_stage, (code, deadline), stages, reverse=True)
    return operations._replace(start=start, end=end, energy=energy)

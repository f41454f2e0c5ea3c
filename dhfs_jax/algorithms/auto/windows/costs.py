"""What a window of jobs costs, and the state in which its committed jobs leave the machines.

A window is a small shop of its own, whose machines are busy at first with the jobs before it. The jobs after it are not
decoded. They appear only as a price on the machines' time.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from dhfs_jax.algorithms.auto.guides import Assessed
from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.device.columns import at_least, lookup, positions
from dhfs_jax.device.reductions import total
from dhfs_jax.evaluation.evaluator import worst_if_invalid
from dhfs_jax.evaluation.general.begun import UNUSED, MachineStates
from dhfs_jax.evaluation.general.decode import decode_general
from dhfs_jax.evaluation.general.records import NO_MACHINE, Operations
from dhfs_jax.evaluation.outcome import latest_by_group
from dhfs_jax.evaluation.population import Population, Scored, job_of, line_of
from dhfs_jax.evaluation.shop import Shop

_PLAIN_TIMES = 0  # the variant of the shop that windows decode
# The cost of a tick by which pins are broken, against tardiness of the weightiest job. Such a plan cannot be run, so
# this must outweigh all that a window can gain, even if it spares every later job a delay.
_WEIGHT_OF_PINS = 1e5
_ByMachine = Float[Array, "stage line*machine individual"]


class Lateness(NamedTuple):
    """What windows minimise: a job costs its `weight` for each tick by which it ends after `due`."""

    due: Float[Array, " job"]
    weight: Float[Array, " job"]

    @classmethod
    def of(cls, shop: Shop, objective: str) -> "Lateness":
        """Let tardiness stand in for every objective of due dates. For the flow time, a job is due at its release."""
        due: Any = shop.release if objective == "flow_time" else shop.due_date
        weight: Any = shop.weight if objective == "weighted_tardiness" else None
        if due is None:
            due = np.zeros(shop.jobs, np.float32)
        if weight is None:
            weight = np.ones(shop.jobs, np.float32)
        return jax.device_put(cls(due=due, weight=weight))


class Committed(NamedTuple):
    """The machines after some jobs that are now fixed, and how many of those jobs are late."""

    machines: MachineStates
    late_jobs: Array


def first_states(shop: Shop) -> MachineStates:
    """Return the machines before the first window: unused, or as the work that has already begun leaves them."""
    if shop.padding is not None:
        return shop.padding.machines
    if shop.begun is not None:
        return MachineStates(free=shop.begun.fixed.free, last_kind=shop.begun.fixed.last_kind)
    shape = (shop.stages, shop.lines, max(shop.most_machines))
    no_kind = 0 if shop.setup is None else shop.setup.shape[-1]  # the row of the setups before a first job
    return MachineStates(free=jnp.full(shape, UNUSED, jnp.float32), last_kind=jnp.full(shape, no_kind, jnp.int32))


def assess_window(shop: Shop, lateness: Lateness, before: MachineStates, price: Array, windows: Population) -> Assessed:
    """Decode candidate orders of one window on machines in the states `before`, and return their costs.

    The cost is the lateness of the window's jobs, with penalties for missed deadlines, broken pins and setups. It also
    has `price` for each tick of up time that the window takes from the mean machine, and so from the later jobs.
    """
    operations = decode_window(shop, before, windows)
    job = windows.sequence
    completion = operations.end[-1]
    cost = total(lookup(lateness.weight, job) * at_least(completion - lookup(lateness.due, job), 0))
    if shop.deadline is not None:
        overrun = total(at_least(completion - lookup(shop.deadline, job), 0))
        cost += TUNING.weight_of_deadlines * lateness.weight.max() * overrun
    if shop.pins is not None:
        # Even the slightest breach counts as a typical operation, so that it is never worth its price.
        broken_by = operations.breach + jnp.where(operations.breach > 0, shop.typical_work, 0)
        cost += _WEIGHT_OF_PINS * lateness.weight.max() * broken_by
    if shop.setup is not None:
        setup_time = total(operations.setup.reshape(-1, len(windows)))
        cost += TUNING.weight_of_setups * lateness.weight.mean() * setup_time

    old_ends = at_least(before.free.reshape(shop.stages, -1, 1), 0)
    new_ends = at_least(_largest_by_machine(shop, operations, operations.end, counts=True), old_ends)
    time_taken = _up_time(shop, new_ends) - _up_time(shop, old_ends)
    cost += price * total(time_taken.reshape(-1, len(windows))) / shop.machines.sum()
    costs = worst_if_invalid(shop, windows, cost[None], None)
    return Assessed(scored=Scored(windows, costs), guides=costs)


def decode_window(shop: Shop, before: MachineStates, windows: Population) -> Operations:
    """Decode orders of one window on machines in the states `before`."""
    return decode_general(shop, windows, _PLAIN_TIMES, before=before)


def commit(
    shop: Shop, lateness: Lateness, before: MachineStates, window: Population, is_committed: Bool[Array, "position 1"]
) -> Committed:
    """Fix the jobs of one window for which `is_committed` holds. They must be the first on their lines.

    Every stage takes a line's jobs in one order. So these jobs' times do not depend on the rest of the window, and a
    machine's last job among them is the one in the latest position.
    """
    operations = decode_window(shop, before, window)
    position_from_1 = jnp.broadcast_to(positions(len(window.code)) + 1.0, operations.end.shape)  # 0 means no job.
    last_from_1 = _largest_by_machine(shop, operations, position_from_1, is_committed)
    last_from_1 = last_from_1.astype(jnp.int32).reshape(before.free.shape)  # [stage, line, machine]
    has_new_job = last_from_1 > 0
    last_position = jnp.maximum(last_from_1 - 1, 0)

    stage = jnp.arange(shop.stages)[:, None, None]
    free = operations.end[stage, last_position, 0]
    kind = before.last_kind if shop.setup_kind is None else shop.setup_kind[window.sequence[last_position, 0]]
    machines = MachineStates(
        free=jnp.where(has_new_job, free, before.free),
        last_kind=jnp.where(has_new_job, kind, before.last_kind),
    )
    is_late = operations.end[-1] > lookup(lateness.due, window.sequence)
    return Committed(machines=machines, late_jobs=(is_late & is_committed).sum())


def _largest_by_machine(shop: Shop, operations: Operations, values: Array, counts: Array | bool) -> _ByMachine:
    """Return the largest of the `values` of each machine's operations for which `counts` holds, or 0 if it has none.

    Fixed work never counts, as it is in the machines' first states already, or among their pins.
    """
    is_counted = (operations.machine != NO_MACHINE) & counts
    if shop.begun is not None:
        stage = jnp.arange(shop.stages)[:, None, None]
        is_not_fixed = lookup(shop.begun.fixed.machine, stage, job_of(operations.code)) < 0
        is_counted &= is_not_fixed
    machines_per_line = max(shop.most_machines)
    machine = line_of(operations.code) * machines_per_line + jnp.maximum(operations.machine, 0)

    def at_a_stage(machine_and_values: tuple[Array, Array]) -> Array:
        machine, values = machine_and_values
        return latest_by_group(machine, shop.lines * machines_per_line, values)[0]

    return lax.map(at_a_stage, (machine, jnp.where(is_counted, values, 0)))


def _up_time(shop: Shop, time: _ByMachine) -> _ByMachine:
    """Return how long each machine has been up by `time`.

    On this clock, a small delay stays small even if it pushes an end past a night's stop.
    """
    if shop.downtime is None:
        return time
    machine = jnp.arange(time[..., 0].size, dtype=jnp.int32).reshape(shop.stages, -1, 1)
    return time - shop.downtime.of(machine, 0).lost_before(time)

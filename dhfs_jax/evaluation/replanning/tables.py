"""The old plan as arrays for the kernels.

Only the open operations that a solution can move are in the tables. Those that are fixed are the same in all solutions.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from dhfs_jax.evaluation.population import JOB_BITS
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.old_plan import NO_JOB, frozen_among, open_operations, previous_jobs, setups_under_way
from dhfs_jax.model.schedule import Schedule, fixed_operations

NOT_OLD = -2  # in place of a machine or a previous job: the old plan has no such operation, or it is fixed

_WHOLE_TICK_TOLERANCE = 1e-6


class BetweenPins(NamedTuple):
    """Where the old plan's pinned operations start: just before and just after each operation, on its old machine."""

    before: Float[Array, "stage job"]  # or −∞
    after: Float[Array, "stage job"]  # or ∞
    last_frozen: Float[Array, "stage line machine"]  # the start of the machine's last frozen pin, or −∞


class BegunSetups(NamedTuple):
    """The setup that was under way on each machine at the time of the replanning."""

    job: Int[Array, "stage line machine"]  # that it was for, or NO_JOB
    start: Float[Array, "stage line machine"]


class OldPlanTables(NamedTuple):
    """The old place of each operation. Times are in the shop's ticks.

    Attributes:
        line: each job's old line, or 0 for a new job.
        machine: the operation's old machine, or GONE, or NOT_OLD.
        previous_job: the job of the movable open operation just before it on that machine, or NO_JOB, or NOT_OLD.
        start: its old start, or 0.
        most_changes: how many operations the tables have, plus the fixed ones that are on another machine than planned.
        is_frozen: whether it must stay unchanged, and not start earlier. It is None without a freeze.
        between_pins: None unless the shop has pins.
        begun_setups: None unless the shop has setups and a time of replanning.
    """

    line: Int[Array, " job"]
    machine: Int[Array, "stage job"]
    previous_job: Int[Array, "stage job"]
    start: Float[Array, "stage job"]
    most_changes: Int[Array, ""]
    is_frozen: Bool[Array, "stage job"] | None
    between_pins: BetweenPins | None
    begun_setups: BegunSetups | None

    @property
    def previous_code(self) -> Int[Array, "stage job"]:
        """`previous_job` together with the old line, as in a population's codes. A first operation has NO_JOB there."""
        return (self.line << JOB_BITS) + self.previous_job


def old_plan_tables(instance: Instance, shop: Shop) -> OldPlanTables:
    """Tabulate the instance's old plan for a shop, which may be padded."""
    old = open_operations(instance)
    fixed = fixed_operations(instance)
    row_in_fixed = np.full((instance.stages, instance.jobs), -1)
    row_in_fixed[fixed.stage, fixed.job] = np.arange(len(fixed.job))
    row_in_fixed = row_in_fixed[old.stage, old.job]
    is_fixed = row_in_fixed >= 0
    movable = old.take(~is_fixed)

    as_fixed = fixed.take(row_in_fixed[is_fixed])
    keeps_machine = (as_fixed.line == old.line[is_fixed]) & (as_fixed.machine == old.machine[is_fixed])

    def table(values: np.ndarray, otherwise: Any, dtype: Any) -> Any:
        filled = np.full((shop.stages, shop.jobs), otherwise, dtype)
        filled[movable.stage, movable.job] = values
        return filled

    def time_table(times: np.ndarray, otherwise: float) -> Any:
        return table(in_ticks(shop, times), otherwise, shop.time.dtype)

    line: Any = np.zeros(shop.jobs, np.int32)
    line[old.job] = old.line
    between_pins = None
    if shop.pins is not None:
        before, after = _neighbouring_starts(movable, as_fixed.take(keeps_machine))
        frozen_pins = as_fixed.take(frozen_among(instance, old.take(is_fixed)))
        between_pins = BetweenPins(
            before=time_table(before, -np.inf),
            after=time_table(after, np.inf),
            last_frozen=_last_starts(shop, frozen_pins),
        )
    is_frozen = frozen_among(instance, movable)
    most_changes: Any = np.int32(len(movable.job) + (~keeps_machine).sum())
    tables = OldPlanTables(
        line=line,
        machine=table(movable.machine, NOT_OLD, np.int32),
        previous_job=table(previous_jobs(movable), NOT_OLD, np.int32),
        start=time_table(movable.start, 0).clip(min=0),
        most_changes=most_changes,
        is_frozen=None if instance.freeze is None else table(is_frozen, False, bool),
        between_pins=between_pins,
        begun_setups=None if shop.setup is None or shop.now is None else _begun_setups(instance, shop),
    )
    return jax.device_put(tables)


def in_ticks(shop: Shop, times: np.ndarray) -> np.ndarray:
    """Convert points in time to the shop's ticks. One that misses a whole tick only by rounding is put on it."""
    origin = 0 if shop.origin is None else float(shop.origin)
    ticks = (times - origin) * float(shop.unit)
    whole = np.rint(ticks)
    return np.where(np.isclose(ticks, whole, rtol=1e-14, atol=_WHOLE_TICK_TOLERANCE), whole, ticks)


def _begun_setups(instance: Instance, shop: Shop) -> BegunSetups:
    setups = setups_under_way(instance)
    shape = (shop.stages, shop.lines, max(shop.most_machines))
    job: Any = np.full(shape, NO_JOB, np.int32)
    start: Any = np.zeros(shape, shop.time.dtype)
    job[setups.stage, setups.line, setups.machine] = setups.job
    start[setups.stage, setups.line, setups.machine] = np.maximum(in_ticks(shop, setups.start), 0)
    return BegunSetups(job=job, start=start)


def _last_starts(shop: Shop, operations: Schedule) -> Any:
    last = np.full((shop.stages, shop.lines, max(shop.most_machines)), -np.inf, shop.time.dtype)
    np.maximum.at(last, (operations.stage, operations.line, operations.machine), in_ticks(shop, operations.start))
    return last


def _neighbouring_starts(movable: Schedule, pins: Schedule) -> tuple[np.ndarray, np.ndarray]:
    """For each movable operation, the starts of the pins before and after its old start, on its old machine."""
    before = np.full(len(movable.job), -np.inf)
    after = np.full(len(movable.job), np.inf)
    for line, stage, machine, start in zip(pins.line, pins.stage, pins.machine, pins.start, strict=True):
        shares_machine = (movable.line == line) & (movable.stage == stage) & (movable.machine == machine)
        before = np.where(shares_machine & (start < movable.start), np.maximum(before, start), before)
        after = np.where(shares_machine & (start > movable.start), np.minimum(after, start), after)
    return before, after

"""An instance as device arrays. They are arguments of the kernels, so instances of one shape share a compilation."""

from collections.abc import Hashable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax.struct import PyTreeNode, field
from jax import Array
from jaxtyping import Bool, Float, Int

from dhfs_jax.device.columns import lookup
from dhfs_jax.device.profile import profile
from dhfs_jax.evaluation.downtime import Windows, windows_of
from dhfs_jax.evaluation.resources import Resources
from dhfs_jax.evaluation.ticks import Packed, by_entry, decimal_scale, job_bits, line_shift, width
from dhfs_jax.model.instance import POWERS, Instance
from dhfs_jax.model.machines import setup_table

# Times that are no short decimals are rounded to ticks only if a typical time gets at least this many.
_FINEST_ROUNDING = 2**14
_LATE_ORIGIN = 2**13


class Shop(PyTreeNode):
    """Times are in ticks, `unit` to one unit of the instance. A feature that the instance lacks is None.

    Variants are copies of the plant that differ in their times and downtime: scenarios, or the mirror image.
    """

    profile: str = field(pytree_node=False)  # so that programs traced for the two profiles are kept apart
    jobs: int = field(pytree_node=False)
    lines: int = field(pytree_node=False)
    most_machines: tuple[int, ...] = field(pytree_node=False)
    lines_differ_in_machines: bool = field(pytree_node=False)
    fifo: bool = field(pytree_node=False)
    tag_bits: int = field(pytree_node=False)  # of a clock, under fifo: its job and, if there is room, its line again
    finish_first: bool = field(pytree_node=False)
    mirrored: bool = field(pytree_node=False)  # variant 1 is variant 0 with its stages in reverse

    unit: Float[Array, ""]
    origin: Float[Array, ""] | None  # the instance's time at tick 0, if that is not 0. See `origin_of`.
    time: Float[Array, "stage machine variant line job"]  # inf: the machine cannot make the job
    ticks: Packed | None  # None: the register kernel cannot decode this shop
    machines: Int[Array, "stage line"]
    factory_lines: Bool[Array, "factory line"]
    eligible: Bool[Array, "line job"] | None
    work: Float[Array, "line job"]  # mean time summed over stages; inf where not eligible
    typical_work: Float[Array, ""]  # its mean, and above 0
    lines_alike: Bool[Array, ""]  # in their work
    release: Float[Array, " job"] | None
    due_date: Float[Array, " job"] | None
    weight: Float[Array, " job"] | None
    order: Int[Array, " job"] | None
    order_due_date: Float[Array, " order"] | None  # NaN where an order has none
    setup_kind: Int[Array, " job"] | None
    setup: Float[Array, "stage *line_machine kind+1 kind"] | None  # the last row is the setup before a first job
    setup_ticks: Packed | None  # the same for the register kernel, with a column for each stage
    power: dict[str, Float[Array, "stage line machine"]]  # an axis along which power is constant has length 1
    standing_power: Float[Array, " factory"] | None
    resources: Resources | None  # with a first axis for the stage
    downtime: Windows | None

    @property
    def stages(self) -> int:
        return len(self.most_machines)

    @property
    def variants(self) -> int:
        return self.time.shape[2]

    def allows(self, line: Array, job: Array) -> Array:
        return jnp.ones(job.shape, bool) if self.eligible is None else lookup(self.eligible, line, job)


# Weights in these steps travel in the packed table.
WEIGHT_STEP = 0.25


def build_shop(
    variants: Sequence[Instance], *, fifo: bool, finish_first: bool, mirrored: bool = False, dtype: Any = np.float32
) -> Shop:
    """`variants` agree in everything but processing times and downtime."""
    first = variants[0]
    time = np.stack([variant.processing_time for variant in variants]).transpose(3, 4, 0, 2, 1)
    windows = _window_table(variants)
    origin = origin_of(first) if dtype == np.float32 else 0
    horizon = _horizon(first, time, windows) - origin
    fifo = fifo and first.machines[:, :-1].max(initial=1) > 1  # single machines keep the order
    power = {name: _power_table(first, name) for name in POWERS if getattr(first, name) is not None}

    dates = [first.release, first.due_date, first.order_due_date, first.setup_time, first.initial_setup]
    exact_unit = decimal_scale(time, *dates, *(v.downtime[:, 3:] for v in variants if v.downtime is not None))
    room = 2 ** (line_shift(first.lines) - fifo * job_bits(first.jobs)) - 2
    unit, packed = (exact_unit if exact_unit and horizon * exact_unit < 2**53 else 1.0), False
    if dtype == np.float32 and _suits_register(first, time, windows, power, fifo):
        finest = 2.0 ** min(60, np.floor(np.log2(room / (2 * max(horizon, 1e-30)))))
        if exact_unit and horizon * exact_unit + first.jobs * first.stages < room:
            packed = True
        elif not fifo and np.nanmean(time) * finest >= _FINEST_ROUNDING and np.nanmin(time) * finest >= 1:
            unit, packed = finest, True

    with_line = job_bits(first.jobs) + (first.lines - 1).bit_length()
    has_room = horizon * unit + first.jobs * first.stages < 2 ** (line_shift(first.lines) - with_line) - 2

    def in_ticks(values: np.ndarray) -> np.ndarray:
        return np.rint(values * unit) if packed or unit == exact_unit else values * unit

    def on_device(values: np.ndarray | None, kind: Any = dtype, ticks: bool = False) -> Any:
        return None if values is None else jax.device_put(np.asarray(in_ticks(values) if ticks else values, kind))

    # A job on a line that cannot make it still decodes, in one tick a stage; its objectives are then discarded.
    time = np.where(first.eligible.T, np.nan_to_num(in_ticks(time), nan=np.inf), 1)
    due = None if first.due_date is None else in_ticks(np.nan_to_num(first.due_date - origin, nan=np.inf))
    setup = None if first.setup_time is None else setup_table(first).swapaxes(0, 1)
    setup = setup[:, 0, 0] if setup is not None and first.setup_time.ndim == 3 else setup
    kind = np.arange(first.jobs) if first.setup_by == "job" else first.product_type
    order_due = np.full(len(first.order_names), np.nan) if first.order_due_date is None else first.order_due_date
    work = np.ma.masked_invalid(first.processing_time).mean(3).sum(2).filled(np.inf).T * unit
    return Shop(
        profile=profile().name,
        jobs=first.jobs,
        lines=first.lines,
        most_machines=tuple(first.machines.max(0).tolist()),
        lines_differ_in_machines=bool((first.machines != first.machines[0]).any()),
        fifo=bool(fifo),
        tag_bits=(with_line if has_room else job_bits(first.jobs)) if fifo and packed else 0,
        finish_first=finish_first
        and (time.shape[1] > 1 or (setup is not None and setup.ndim == 5 and setup.shape[2] > 1)),
        mirrored=mirrored,
        unit=on_device(np.array(unit)),
        origin=on_device(np.array(origin)) if origin else None,
        time=on_device(time),
        ticks=_pack(time[:, 0], due, first.weight, np.ceil(horizon * unit) + time[:, 0, 0, 0].size) if packed else None,
        machines=on_device(first.machines.T, np.int32),
        factory_lines=on_device(first.factory == np.arange(first.factories)[:, None], bool),
        eligible=None if first.eligible.all() else on_device(first.eligible.T, bool),
        work=on_device(work),
        typical_work=on_device(work[work < np.inf].mean() + 1e-9),
        lines_alike=on_device((work == work[0]).all(), bool),
        release=None if first.release is None else on_device(first.release - origin, ticks=True),
        due_date=on_device(due),
        weight=on_device(first.weight),
        order=on_device(first.order, np.int32),
        order_due_date=None if first.order is None else on_device(order_due - origin, ticks=True),
        setup_kind=None if setup is None else on_device(kind, np.int32),
        setup=on_device(setup, ticks=True),
        setup_ticks=Packed.by_stage(in_ticks(setup)) if packed and setup is not None else None,
        power={name: on_device(table) for name, table in power.items()},
        standing_power=on_device(first.standing_power),
        resources=None if first.resource_need is None else jax.device_put(_resources(first)),
        downtime=None
        if windows is None
        else jax.tree.map(on_device, windows_of(in_ticks(np.maximum(windows - origin, 0)))),
    )


def origin_of(instance: Instance) -> float:
    """A whole time before which nothing happens or is due, if that is late enough to cost 32 bits their digits.

    Ticks count from there. So does the makespan while it is a cost.
    """
    if instance.release is None:
        return 0
    first = instance.release.min() - (0 if instance.initial_setup is None else instance.initial_setup.max())
    dates = (
        np.nan_to_num(due, nan=np.inf).min() for due in (instance.due_date, instance.order_due_date) if due is not None
    )
    origin = float(np.floor(min([first, *dates]))) - 1
    return origin if origin >= _LATE_ORIGIN else 0


def can_mirror(instance: Instance) -> bool:
    """Whether a schedule of the plant with its stages reversed, read from its end, is one of the plant itself."""
    dated = (instance.release, instance.setup_time, instance.downtime, instance.resource_need)
    return all(data is None for data in dated) and bool((instance.machines == instance.machines[:, ::-1]).all())


def plain_shop(instance: Instance, like: Shop, mirrored: bool, dtype: Any = np.float32) -> Shop:
    """On the instance's plain times, with the rules of `like`. Its second variant may be the plant's mirror image."""
    mirror = [Instance(instance.processing_time[:, :, ::-1], instance.machines)] if mirrored else []
    return build_shop(
        [instance, *mirror], fifo=like.fifo, finish_first=like.finish_first, mirrored=mirrored, dtype=dtype
    )


def _resources(instance: Instance) -> Resources:
    needs = instance.resource_need
    users = np.einsum("lsmr,m->srl", needs, 1 << np.arange(needs.shape[2]))
    return Resources(instance.resource_stock.transpose(1, 2, 0).astype(np.int32), users.astype(np.int32))


def _horizon(instance: Instance, time: np.ndarray, windows: np.ndarray | None) -> float:
    """No decoded schedule ends later than one that does a single operation at a time on the worst line."""
    serial = np.nansum(np.fmax.reduce(time, 1), (0, 3)).max()
    if instance.setup_time is not None:
        serial += instance.jobs * setup_table(instance).max((0, 2, 3, 4)).sum()
    waits = (
        0 if instance.release is None else instance.release.max(),
        0 if windows is None else windows[windows < np.inf].max(),
    )
    return float(serial + max(waits))


def _suits_register(
    instance: Instance, time: np.ndarray, windows: np.ndarray | None, power: dict[str, np.ndarray], fifo: bool
) -> bool:
    """The register kernel does not know which machine is which, so machines must be interchangeable."""
    parallel = instance.machines.max() > 1
    return not (
        time.shape[1] > 1
        or windows is not None
        or instance.resource_need is not None
        or any(table.shape[2] > 1 for table in power.values())
        or (instance.setup_time is not None and (parallel or instance.setup_time.ndim == 5))
        or (fifo and (instance.machines != instance.machines[0]).any())
        or ((parallel or instance.has_power) and np.nanmin(time) == 0)  # a machine free at 0 must be an unused one
    )


def _power_table(instance: Instance, name: str) -> np.ndarray:
    table = getattr(instance, name)
    exists = np.arange(table.shape[2]) < instance.machines[..., None]
    if (table == table[..., :1])[exists].all():
        table = table[..., :1]
    return (table[:1] if (table == table[:1]).all() else table).transpose(1, 0, 2)


def _window_table(variants: Sequence[Instance]) -> np.ndarray | None:
    """[2, stage, variant, line, machine, window]: beginnings and ends, which are infinite in a spare window."""
    rows = [np.c_[np.full(len(v.downtime), i), v.downtime] for i, v in enumerate(variants) if v.downtime is not None]
    if not rows:
        return None
    windows = np.concatenate(rows)
    places = windows[:, :4].astype(int)
    _, first_of_machine, machine_index = np.unique(places, axis=0, return_index=True, return_inverse=True)
    slot = np.arange(len(places)) - first_of_machine[machine_index]
    plant = variants[0]
    table = np.full((2, plant.stages, len(variants), plant.lines, plant.machines.max(), slot.max() + 1), np.inf)
    variant, line, stage, machine = places.T
    table[:, stage, variant, line, machine, slot] = windows[:, 4:].T
    return table


def _pack(time: np.ndarray, due: np.ndarray | None, weight: np.ndarray | None, horizon: float) -> Packed:
    columns: dict[Hashable, tuple[np.ndarray, int]] = {stage: (t, width(time)) for stage, t in enumerate(time)}
    if due is not None:
        due = np.minimum(due, min(horizon, 2**31 - 1))
        columns["due_date"] = due, width(due, least=16)
    if weight is not None and not (weight % WEIGHT_STEP).any() and weight.max() < 2**16 * WEIGHT_STEP:
        columns["weight"] = weight / WEIGHT_STEP, width(weight / WEIGHT_STEP)
    return Packed.of(
        {name: (by_entry(np.broadcast_to(own, time.shape[1:])), bits) for name, (own, bits) in columns.items()}
    )

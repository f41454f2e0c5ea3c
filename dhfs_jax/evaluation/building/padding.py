"""Shops of a few standard sizes, so that a plant shares its compiled programs from one day to the next.

*Fillers* are extra jobs, with the highest numbers. They skip every stage, so they take no machine and are done at time
0. In a solution's job order they come first, on the first line, and no move of the search touches them.

A replanned shop gets the same arrays as a new one. A fixed operation counts as skipped, but lets its job pass only at
its end. The machines start from the state that settled work leaves, and pins keep their own tables.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dhfs_jax.device.ordering import grouped
from dhfs_jax.evaluation.building.shop_builder import plain_shop
from dhfs_jax.evaluation.general.begun import NOT_FIXED, UNUSED, MachineStates
from dhfs_jax.evaluation.general.pins.tables import ByJob
from dhfs_jax.evaluation.population import Population, job_of
from dhfs_jax.evaluation.shop import SKIPPED, Padding, Shop
from dhfs_jax.model.features import CALENDARS, SETUPS, VALUES, features_of
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.setups import has_row_per_kind

# `padded_shop` lengthens the tables of these rules. Blocking and no-wait are left out because, without a buffer, work
# that has begun also holds up the stages before it, which a skipped stage cannot do.
SUPPORTS = (
    VALUES
    | SETUPS
    | CALENDARS
    | {"several_lines", "parallel_machines", "release", "deadline", "skipped", "transport"}
    | {"resource_stock", "resource_need", "now", "fixed", "freeze"}
)
_LEAST_STEP = 4  # jobs between two sizes
_SIGNIFICANT_BITS = 4  # of a size. So a large shop grows by less than an eighth.


def padded_size(jobs: int) -> int:
    """The least standard size that holds the jobs."""
    step = max(_LEAST_STEP, 2 ** max(0, jobs.bit_length() - _SIGNIFICANT_BITS))
    return math.ceil(jobs / step) * step


def can_pad(instance: Instance, shop: Shop) -> bool:
    return features_of(instance) <= SUPPORTS and shop.variants == 1


def padded_shop(shop: Shop, *, setups_by_job: bool) -> Shop:
    """The shop at its `padded_size`, for the general kernel. It loses its customer orders, whose number varies too."""
    shop = jax.device_get(shop)
    fillers = padded_size(shop.jobs) - shop.jobs

    def longer(by_job: Any, value: Any) -> Any:
        """The table, whose last axis is the job, with this value for each filler."""
        if by_job is None:
            return None
        return np.pad(by_job, [(0, 0)] * (by_job.ndim - 1) + [(0, fillers)], constant_values=value)

    time = np.asarray(shop.time)
    if shop.begun is not None:
        is_fixed = (shop.begun.fixed.machine != NOT_FIXED)[:, None, None, None]
        passes_at = shop.begun.fixed.end[:, None, None, None]
        time = np.where(is_fixed, -np.abs(passes_at), time)  # see SKIPPED
    time = longer(time, SKIPPED)
    setup = _with_more_kinds(shop.setup, fillers) if setups_by_job else shop.setup
    pins = shop.pins
    if pins is not None:
        pins = pins._replace(
            by_job=ByJob(start=longer(pins.by_job.start, np.inf), number=longer(pins.by_job.number, 0))
        )
    padded = shop.replace(
        jobs=shop.jobs + fillers,
        tag_bits=0,
        time=time,
        ticks=None,
        machine_ticks=None,
        eligible=longer(shop.eligible, True),
        work=longer(shop.work, 0),
        release=longer(shop.release, 0),
        due_date=longer(shop.due_date, np.inf),
        weight=longer(shop.weight, None if shop.weight is None else shop.weight.mean()),  # the mean stays the same
        order=None,
        order_due_date=None,
        setup_kind=longer(shop.setup_kind, 0),
        setup=setup,
        setup_ticks=None,
        skipped=np.signbit(time[:, 0, 0]),
        transport=longer(shop.transport, 0),
        deadline=longer(shop.deadline, np.inf),
        now=np.zeros((), time.dtype) if shop.now is None else shop.now,
        begun=None,
        pins=pins,
        padding=_padding(shop, fillers, no_kind=0 if setup is None else setup.shape[-1]),
    )
    return jax.device_put(padded)


def shop_like(instance: Instance, like: Shop, mirrored: bool, dtype: Any = np.float32, reach: float = 0) -> Shop:
    """The `plain_shop`, which is padded if `like` is."""
    shop = plain_shop(instance, like, mirrored, dtype, reach)
    return shop if like.padding is None else padded_shop(shop, setups_by_job=instance.setup_by == "job")


def _with_more_kinds(setup: Any, more: int) -> Any:
    """The setup table with a row and a column of 0 for each filler. The row for a first job stays the last."""
    if setup is None:
        return None
    kinds = setup.shape[-1]
    after_the_real_kinds = [kinds] * more
    with_columns = np.insert(setup, after_the_real_kinds, 0, axis=-1)
    if not has_row_per_kind(setup.shape):
        return with_columns  # the row for after any job serves the fillers too
    return np.insert(with_columns, after_the_real_kinds, 0, axis=-2)


def _padding(shop: Shop, fillers: int, no_kind: int) -> Padding:
    """`no_kind` is the padded setup table's row for a first job, which every unused machine gets as its last kind."""
    count: Any = np.int32(fillers)
    if shop.begun is None:
        shape = (shop.stages, shop.lines, max(shop.most_machines))
        zero = np.zeros((), shop.time.dtype)
        machines = MachineStates(np.full(shape, UNUSED, zero.dtype), np.full(shape, no_kind, np.int32))
        return Padding(count, machines, setup_time=zero, energy=zero)
    fixed = shop.begun.fixed
    last_kind = np.where(fixed.free == UNUSED, no_kind, fixed.last_kind).astype(np.int32)
    return Padding(count, MachineStates(fixed.free, last_kind), shop.begun.setup_time, shop.begun.energy)


def with_fillers(shop: Shop, population: Population) -> Population:
    """Put the fillers before each column, on the host. Only `code` grows, so `machine` and `hold` must be None."""
    real_jobs, individuals = population.code.shape
    fillers = np.arange(real_jobs, shop.jobs, dtype=np.int32)[:, None].repeat(individuals, 1)
    return population.replace(code=np.concatenate([fillers, population.code]))


def fillers_first(shop: Shop, population: Population) -> Population:
    """Bring the fillers to the front of each column, and onto the first line."""
    if shop.padding is None:
        return population
    is_filler = shop.is_filler(population.sequence)
    code = jnp.where(is_filler, job_of(population.code), population.code)  # a bare job is a code on line 0
    group = (~is_filler).astype(jnp.int32)  # of two groups, the fillers are the first
    return population.replace(code=grouped(group, 2, code))

"""Builds a `Shop`: it chooses the tick, and then puts the instance's tables on the device."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from dhfs_jax.device.profile import profile
from dhfs_jax.evaluation.building.fast_kernels import power_differs_within_a_stage
from dhfs_jax.evaluation.building.mirror import mirror_image
from dhfs_jax.evaluation.building.packing import job_columns, numbered_table, register_table
from dhfs_jax.evaluation.building.time_scale import (
    PlantTimes,
    TimeScale,
    choose_time_scale,
    grain_of,
    latest_tick,
    room_in_a_clock,
)
from dhfs_jax.evaluation.fast.ticks import Packed, job_bits
from dhfs_jax.evaluation.general.begun import begun_of
from dhfs_jax.evaluation.general.downtime import Windows, window_table, windows_of
from dhfs_jax.evaluation.general.pins.fixed_work import has_pins
from dhfs_jax.evaluation.general.pins.tables import pins_of
from dhfs_jax.evaluation.general.resources import resources_of
from dhfs_jax.evaluation.shop import SKIPPED, Shop
from dhfs_jax.model.fields import POWERS
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.common.routes import coupled_stages, open_lines, previous_stages
from dhfs_jax.model.rules.registry import rules_in_force
from dhfs_jax.model.rules.setups import setup_kinds, setup_table
from dhfs_jax.model.rules.transport import transport_times

ShopFields = dict[str, Any]  # some fields of a `Shop`, with their arrays still on the host


def build_shop(
    instance: Instance,
    variants: Sequence[Instance],
    *,
    fifo: bool,
    finish_first: bool,
    mirrored: bool = False,
    dtype: Any = np.float32,
    reach: float = 0,
) -> Shop:
    """Bring an instance into the form that the kernels read.

    Args:
        instance: the plant and its jobs.
        variants: the copies of the plant to decode on, which may be the instance alone. They supply the processing
            times and the calendars, and `instance` supplies all else.
        fifo: whether later stages may take the jobs in order of arrival. It is dropped where no job can overtake.
        finish_first: whether a job takes the machine on which it ends first. It is dropped where machines are alike.
        mirrored: whether the second variant is the first with its stages in reverse.
        dtype: the floating-point type of the shop's times.
        reach: a time until which the shifts must follow the changes of the clock, even if no good plan lasts so long.
    """
    windows, cycle = window_table(variants, reach) or (None, None)
    by_variant = np.stack([variant.processing_time for variant in variants])  # [variant, job, line, stage, machine]
    times = PlantTimes(time=by_variant.transpose(3, 4, 0, 2, 1), windows=windows, cycle=cycle)
    segments = _segments(instance)
    fifo = fifo and _jobs_can_overtake(instance, segments)
    scale = choose_time_scale(instance, times, fifo=fifo, in_32_bits=dtype == np.float32)

    is_eligible = open_lines(instance)
    due_date = _due_dates(instance, scale)
    tables = {
        **_time_tables(instance, times, scale, is_eligible, due_date),
        **_plant_tables(instance),
        **_job_tables(instance, scale, is_eligible, due_date),
        **_setup_tables(instance, scale),
        **_rule_tables(instance, scale, segments),
        "pins": pins_of(instance, scale.in_ticks, scale.ticks_from_origin, times_vary=len(variants) > 1),
    }
    no_wait = np.zeros(instance.stages, bool) if instance.no_wait is None else instance.no_wait
    return Shop(
        profile=profile().name,
        jobs=instance.jobs,
        lines=instance.lines,
        most_machines=tuple(instance.machines.max(0).tolist()),
        lines_differ_in_machines=bool((instance.machines != instance.machines[0]).any()),
        fifo=fifo,
        tag_bits=_tag_bits(instance, scale) if fifo and scale.fits_register else 0,
        finish_first=finish_first and _machines_differ(instance),
        mirrored=mirrored,
        blocking=tuple((coupled_stages(instance) & ~no_wait).tolist()),
        no_wait=tuple(no_wait.tolist()),
        segments=segments,
        can_breach=can_breach(instance),
        resources=None if instance.resource_need is None else jax.device_put(resources_of(instance)),
        **_on_device(tables, dtype),
    )


def plain_shop(instance: Instance, like: Shop, mirrored: bool, dtype: Any = np.float32, reach: float = 0) -> Shop:
    """A shop without scenarios that decodes by the rules of `like`. Its second variant may be the mirror image."""
    variants = [instance, mirror_image(instance)] if mirrored else [instance]
    return build_shop(
        instance, variants, fifo=like.fifo, finish_first=like.finish_first, mirrored=mirrored, dtype=dtype, reach=reach
    )


def can_breach(instance: Instance) -> bool:
    """Whether some solutions decode to schedules that break a rule."""
    return has_pins(instance) or any(rule.decoding_can_break(instance) for rule in rules_in_force(instance))


def _on_device(tables: ShopFields, dtype: Any) -> ShopFields:
    """Floating-point numbers get the shop's type, and whole numbers 32 bits. Packed tables are there already."""

    def moved(values: Any) -> Any:
        if isinstance(values, jax.Array):
            return values
        device_type = {"f": dtype, "i": np.int32, "b": bool}[np.asarray(values).dtype.kind]
        return jax.device_put(np.asarray(values, device_type))

    return jax.tree.map(moved, tables)


def _segments(instance: Instance) -> tuple[range, ...]:
    """The runs of stages with no buffer between them.

    If a job leaves a stage that has no buffer and then skips some, the run extends to the next stage that it visits.
    """
    joins_next = np.zeros(instance.stages, bool)
    if coupled_stages(instance).any():
        comes_from = previous_stages(instance)  # [job, line, stage], or -1, which picks the False that is appended
        comes_without_buffer = np.append(coupled_stages(instance), False)[comes_from]
        # For each stage, the earliest one from which any job comes without a buffer. It is past the last if none does.
        earliest_source = np.where(comes_without_buffer, comes_from, instance.stages).min((0, 1))
        for stage, source in enumerate(earliest_source):
            joins_next[source:stage] = True
    stops = (np.flatnonzero(~joins_next) + 1).tolist()
    starts = [0, *stops[:-1]]
    return tuple(map(range, starts, stops))


def _jobs_can_overtake(instance: Instance, segments: Sequence[range]) -> bool:
    """Whether jobs can reach a buffer out of order, which takes parallel machines before it, skips or pins."""
    before_buffers = [stages[-1] for stages in segments[:-1]]
    if not before_buffers:
        return False
    has_parallel_machines = bool((instance.machines[:, before_buffers] > 1).any())
    return has_parallel_machines or instance.skipped is not None or has_pins(instance)


def _machines_differ(instance: Instance) -> bool:
    """Whether a job's times or setups depend on which of a stage's machines it takes."""
    setups_differ = instance.setup_time is not None and setup_table(instance).shape[2] > 1
    return instance.processing_time.shape[3] > 1 or setups_differ


def _tag_bits(instance: Instance, scale: TimeScale) -> int:
    """`Shop.tag_bits` has bits for the job, and for its line too if the latest time still fits beside them."""
    for_the_job = job_bits(instance.jobs)
    with_the_line = for_the_job + (instance.lines - 1).bit_length()
    has_room = latest_tick(instance, scale.horizon) < room_in_a_clock(instance, with_the_line)
    return with_the_line if has_room else for_the_job


def _time_tables(
    instance: Instance, times: PlantTimes, scale: TimeScale, is_eligible: np.ndarray, due_date: np.ndarray | None
) -> ShopFields:
    """The processing times in each kernel's form, and the machines' stops."""
    # A job on a line that cannot make it still decodes, in one tick a stage. Its objectives are then discarded.
    time = np.where(is_eligible.T, np.nan_to_num(scale.in_ticks(times.time), nan=np.inf), 1)
    time = np.abs(time)  # a given -0.0 must not read as SKIPPED
    if instance.skipped is not None:
        time = np.where(instance.skipped.T[:, None, None], SKIPPED, time)

    grain = float(f"{grain_of(instance) * scale.unit:.13g}")  # without rounding noise, so that a whole one is whole
    rounded_up_horizon = np.ceil(scale.horizon)
    by_job = job_columns(due_date, instance.weight, latest_tick(instance, rounded_up_horizon))
    return {
        "unit": float(scale.unit),
        "origin": scale.origin or None,
        "grain": grain,
        "time": time,
        "ticks": register_table(time, by_job) if scale.fits_register else None,
        "machine_ticks": numbered_table(instance, time, by_job) if scale.fits_numbered else None,
        "downtime": _downtime(times, scale, time, grain),
    }


def _downtime(times: PlantTimes, scale: TimeScale, time_in_ticks: np.ndarray, grain: float) -> Windows | None:
    if times.windows is None:
        return None
    is_skipped = np.signbit(time_in_ticks)
    all_take_time = bool(((time_in_ticks > 0) | is_skipped).all())
    return windows_of(
        scale.ticks_from_origin(times.windows),
        scale.ticks_from_origin(times.cycle),
        work_is_whole=scale.is_exact and grain % 1 == 0 and all_take_time,
    )


def _plant_tables(instance: Instance) -> ShopFields:
    return {
        "machines": instance.machines.T,
        "factory_lines": instance.factory == np.arange(instance.factories)[:, None],
        "power": {name: _power_table(instance, name) for name in POWERS if getattr(instance, name) is not None},
        "standing_power": instance.standing_power,
    }


def _power_table(instance: Instance, name: str) -> np.ndarray:
    """[stage, line, machine]. An axis along which the power is constant gets length 1."""
    power = getattr(instance, name)
    if not power_differs_within_a_stage(instance, name):
        power = power[..., :1]
    if (power == power[:1]).all():
        power = power[:1]
    return power.transpose(1, 0, 2)


def _due_dates(instance: Instance, scale: TimeScale) -> np.ndarray | None:
    if instance.due_date is None:
        return None
    return scale.in_ticks(np.nan_to_num(instance.due_date - scale.origin, nan=np.inf))


def _job_tables(
    instance: Instance, scale: TimeScale, is_eligible: np.ndarray, due_date: np.ndarray | None
) -> ShopFields:
    mean_over_machines = np.ma.masked_invalid(instance.processing_time).mean(3)
    over_all_stages = mean_over_machines.sum(2).filled(np.inf)  # [job, line]
    work = np.where(is_eligible, over_all_stages, np.inf).T * scale.unit
    order_due_date = instance.order_due_date
    if order_due_date is None:
        order_due_date = np.full(len(instance.order_names), np.nan)
    return {
        "eligible": None if is_eligible.all() else is_eligible.T,
        "work": work,
        "typical_work": work[work < np.inf].mean() + 1e-9,  # it is a divisor, so it must not be 0
        "lines_alike": (work == work[0]).all(),
        "due_date": due_date,
        "weight": instance.weight,
        "order": instance.order,
        "order_due_date": None if instance.order is None else scale.in_ticks(order_due_date - scale.origin),
    }


def _setup_tables(instance: Instance, scale: TimeScale) -> ShopFields:
    if instance.setup_time is None:
        return {"setup_kind": None, "setup": None, "setup_ticks": None}
    setup = scale.in_ticks(setup_table(instance).swapaxes(0, 1))
    is_by_stage_alone = instance.setup_time.ndim == 3
    if is_by_stage_alone:
        setup = setup[:, 0, 0]
    return {
        "setup_kind": setup_kinds(instance),
        "setup": setup,
        "setup_ticks": Packed.by_stage(setup) if scale.fits_register else None,
    }


def _rule_tables(instance: Instance, scale: TimeScale, segments: Sequence[range]) -> ShopFields:
    """The tables of the other shop rules. A rule that is not in force has None, and then costs the kernels nothing."""
    return {
        "release": scale.ticks_from_origin(instance.release),
        "skipped": None if instance.skipped is None else instance.skipped.T,
        "transport": None if instance.transport is None else scale.in_ticks(transport_times(instance).T),
        "deadline": scale.ticks_from_origin(instance.deadline),
        "now": scale.ticks_from_origin(instance.now),
        "begun": None if instance.fixed is None else begun_of(instance, segments, scale.in_ticks, scale.origin),
    }

"""The fast kernel, for stages of interchangeable machines. It decodes a stage at a time, in whole ticks.

A stage's free times stand in a sorted register: a job takes the first, and its end is merged back in. Each time
carries its line in the high bits. Lines follow one another in a column, so whatever an earlier line left in the
register is below every time of the current line, and reads as a machine not yet used: one pass serves all lines.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from dhfs_jax.device.columns import lookup, row, set_row, shifted
from dhfs_jax.device.loops import repeat, settled
from dhfs_jax.device.reductions import total
from dhfs_jax.evaluation.outcome import Outcome, Variant, power_of, table_entry
from dhfs_jax.evaluation.population import Population, Positions, encode, job_of, line_of
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.evaluation.ticks import job_bits, line_shift


def decode_register(shop: Shop, population: Population, variant: Variant) -> Outcome:
    code = population.code
    shift, low = line_shift(shop.lines), shop.fifo * job_bits(shop.jobs)
    line, job = line_of(code), job_of(code)
    clock = line << shift
    if shop.release is not None:
        clock += lookup(shop.release.astype(jnp.int32), job) << low
    if shop.fifo:
        clock += job
    setup_time = energy = jnp.zeros(code.shape[1], jnp.float32)
    for stage in range(shop.stages):
        setup = None
        if shop.setup is not None:
            setup = _setups(shop, stage, line, job)
            setup_time += total(setup.astype(jnp.float32))
        reorder = shop.fifo and shop.most_machines[stage] > 1 and stage < shop.stages - 1
        entry = table_entry(shop, variant, line, job)
        clock, by_arrival, energy = _stage(shop, stage, clock, entry, setup, energy, reorder)
        if reorder:
            (clock,) = settled(
                by_arrival if population.in_order is None else jnp.where(population.in_order, clock, by_arrival)
            )
            job = clock & (2**low - 1)
    completion = ((clock & (2**shift - 1)) >> low).astype(jnp.float32)
    return Outcome(shop, encode(line, job) if shop.fifo else code, completion, setup_time, energy, variant)


def _setups(shop: Shop, stage: int, line: Positions, job: Positions) -> Positions:
    """On a single machine, the previous job is the one before it in the column."""
    assert shop.setup is not None and shop.setup_kind is not None
    kind = lookup(shop.setup_kind, job)
    previous = jnp.where(line == shifted(line, -1), shifted(kind, 0), shop.setup.shape[2])
    return lookup(shop.setup[stage], previous, kind).astype(jnp.int32)


def _merge(register: list[Array], end: Array) -> list[Array]:
    """Drop the first entry and sort `end` in: each new entry is the median of `end` and two neighbours."""
    floors = [end, *(jnp.maximum(end, entry) for entry in register[1:])]
    return [*(jnp.minimum(floor, above) for floor, above in zip(floors, register[1:], strict=False)), floors[-1]]


def _stage(
    shop: Shop, stage: int, clock: Positions, entry: Positions, setup: Positions | None, energy: Array, reorder: bool
) -> tuple[Positions, Positions, Array]:
    """Turn arrival times into end times. With `reorder`, also return them in ascending order.

    A job ends after the entry that it replaces, so entries leave the register in ascending order. Under fifo each
    carries its job in the low bits, and that order is the next stage's sequence, with no sort.
    """
    assert shop.ticks is not None
    ticks, machines = shop.ticks, shop.most_machines[stage]
    shift, low = line_shift(shop.lines), shop.fifo * job_bits(shop.jobs)
    job_mask = 2**low - 1
    words = ticks.fetch(stage, entry)
    present = lookup(shop.machines[stage], clock >> shift) if shop.lines_differ_in_machines else None

    def finish(position: Array, arrival: Array, free: Array) -> Array:
        if setup is not None:
            free = jnp.maximum(free, arrival >> shift << shift) + row(setup, position)
        start = jnp.maximum(arrival, (free & ~job_mask) | (arrival & job_mask))
        return start + (ticks.unpack(stage, row(words, position)) << low)

    def advance(position: Array, register: list[Array], energy: Array, end: Array) -> tuple[list[Array], Array]:
        line = end >> shift
        duration = ticks.unpack(stage, row(words, position))
        gap = jnp.where(register[0] >> low > line << (shift - low), (end >> low) - duration - (register[0] >> low), 0)
        for name, time in (("processing_power", duration), ("idle_power", gap)):
            if name in shop.power:
                energy += power_of(shop.power[name][stage], line) * time
        if present is not None:  # machines that this line lacks stay busy until the line's times are over
            never = ((line + 1) << shift) - 1
            register = [jnp.where(m < row(present, position), free, never) for m, free in enumerate(register)]
        return _merge(register, end), energy

    def step(position: Array, carry: tuple[Array, Any, list[Array], Array]) -> tuple[Array, Any, list[Array], Array]:
        clock, released, register, energy = carry
        clock = set_row(clock, position, finish(position, row(clock, position), register[0]))
        released = set_row(released, position, register[0]) if reorder else None
        return clock, released, *advance(position, register, energy, row(clock, position))

    released = jnp.zeros((shop.jobs + machines, clock.shape[1]), clock.dtype) if reorder else None
    clock, released, register, energy = repeat(
        shop.jobs, step, (clock, released, [jnp.zeros_like(clock[0])] * machines, energy)
    )
    if released is None:
        return clock, clock, energy
    return clock, lax.dynamic_update_slice_in_dim(released, jnp.stack(register), shop.jobs, 0)[machines:], energy

"""The kernel for the whole model. It tracks each machine, and works in the shop's own floating-point type."""

from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from dhfs_jax.device.columns import gather, lookup, positions, row, set_row, shifted
from dhfs_jax.device.loops import repeat
from dhfs_jax.device.reductions import total
from dhfs_jax.evaluation.downtime import Windows
from dhfs_jax.evaluation.outcome import Outcome, PerPosition, Variant, power_of, table_entry
from dhfs_jax.evaluation.population import Population, Positions, job_of, line_of
from dhfs_jax.evaluation.shop import Shop

UNUSED = -1.0


class Operations(NamedTuple):
    """[stage, position, individual] arrays. Each stage's positions are in the order in which it took the jobs."""

    code: Array
    machine: Array
    start: Array
    end: Array
    duration: Array
    setup: Array
    idle: Array
    waiting: Array
    down: Array


class _Stage(NamedTuple):
    """One stage's slice of the shop."""

    time: Array
    machines: Array
    setup: Any
    stock: Any
    users: Any
    downtime: Any
    named: Any
    is_first: Array


def decode_general(shop: Shop, population: Population, variant: Variant) -> Operations:
    def step(carry: tuple[Array, Array], stage: _Stage) -> tuple[tuple[Array, Array], Operations]:
        code, arrival = carry
        if shop.fifo:
            code, arrival = _by_arrival(code, arrival, stage.is_first | in_order)
        operations = _decode_stage(shop, stage, code, arrival, variant)
        return (code, operations.end), operations

    code, in_order = population.code, False if population.in_order is None else population.in_order
    release = jnp.zeros(code.shape, shop.time.dtype) if shop.release is None else lookup(shop.release, job_of(code))
    tables = (shop.time, shop.machines, shop.setup, shop.resource_stock, shop.resource_users, shop.downtime)
    return lax.scan(step, (code, release), _Stage(*tables, population.machine, jnp.arange(shop.stages) == 0))[1]


def operation_energy(shop: Shop, operations: Operations) -> PerPosition:
    """Summed over the stages. A position belongs to the same line in each."""
    times = {
        "processing_power": operations.duration,
        "idle_power": operations.idle,
        "waiting_power": operations.waiting,
        "breakdown_power": operations.down,
    }
    line = line_of(operations.code[0])
    energy = jnp.zeros_like(operations.end[0])
    for name, table in shop.power.items():
        for stage in range(shop.stages):
            energy += power_of(table[stage], line, operations.machine[stage]) * times[name][stage]
    return energy


def outcome_of(shop: Shop, operations: Operations, variant: Variant) -> Outcome:
    setup_time, energy = total(reduce(jnp.add, operations.setup)), total(operation_energy(shop, operations))
    return Outcome(shop, operations.code[-1], operations.end[-1], setup_time, energy, variant)


def _by_arrival(code: Positions, arrival: PerPosition, keep: Array) -> tuple[Positions, PerPosition]:
    """Sort each line's jobs by arrival, then by job. A job overtakes few others, so odd-even exchange ends soon."""
    odd = positions(len(code)) % 2 == 1

    def later(values: Array) -> Array:
        return jnp.concatenate([values[1:], values[-1:]])

    def inverted(code: Array, arrival: Array) -> Array:
        ahead = (later(arrival) < arrival) | ((later(arrival) == arrival) & (later(code) < code))
        return ahead & (line_of(later(code)) == line_of(code)) & ~keep

    def exchange(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        *arrays, wrong, parity = carry
        swap = wrong & (odd == parity)
        arrays = [jnp.where(swap, later(a), jnp.where(shifted(swap, False), shifted(a, 0), a)) for a in arrays]
        return *arrays, inverted(*arrays), ~parity

    start: tuple[Array, ...] = (code, arrival, inverted(code, arrival), jnp.array(False))
    code, arrival, _, _ = lax.while_loop(lambda carry: carry[2].any(), exchange, start)
    return code, arrival


def _first_least(keys: Array) -> Array:
    best, choice = keys[0], jnp.zeros(keys.shape[1:], jnp.int32)
    for machine in range(1, len(keys)):
        choice = jnp.where(keys[machine] < best, machine, choice)
        best = jnp.minimum(best, keys[machine])
    return choice


def of_machine(values: Array, machine: Array) -> Array:
    """values[machine] by a chain of selects, which vectorises where a gather does not."""
    return reduce(lambda kept, m: jnp.where(machine == m, values[m], kept), range(1, len(values)), values[0])


def _resources_free(stage: _Stage, line: Array, free: Array, machine: Array) -> Array:
    """When every resource that `machine` needs has a unit to spare for good.

    Until a machine's free time, every machine that is free no sooner counts as a holder. If these use up a needed
    resource, the start cannot be before that time.
    """
    holders = reduce(jnp.bitwise_or, ((other >= free).astype(jnp.int32) << m for m, other in enumerate(free)))

    def block(resource: Array, blocked: Array) -> Array:
        users, stock = lookup(row(stage.users, resource), line), lookup(row(stage.stock, resource), line)
        return blocked | ((users >> machine & 1 == 1) & (lax.population_count(users & holders) >= stock))

    blocked = repeat(len(stage.users), block, jnp.zeros(free.shape, bool))
    return reduce(jnp.maximum, jnp.where(blocked, free, 0))


def _decode_stage(shop: Shop, stage: _Stage, code: Positions, arrival: PerPosition, variant: Variant) -> Operations:
    width = max(shop.most_machines)
    slots = positions(width)
    line, job = line_of(code), job_of(code)
    entry = table_entry(shop, variant, line, job)
    times = [lookup(table.reshape(-1), entry) for table in stage.time]
    present = lookup(stage.machines, line) if shop.lines_differ_in_machines else None
    continues = line == shifted(line, -1)
    kind = None if shop.setup_kind is None else lookup(shop.setup_kind, job)
    named = None if stage.named is None else gather(stage.named, job)

    def windows(line: Array, machine: Array) -> Windows:
        table = stage.downtime.reshape(*stage.downtime.shape[:2], -1)
        return Windows(table, (variant * shop.lines + line) * width + machine)

    def pick(position: Array, free: Array, last: Array) -> Array:
        ready, time = row(arrival, position), jnp.stack([row(t, position) for t in times])
        key = jnp.maximum(free, 0)
        if shop.finish_first:
            setup = 0 if kind is None else lookup(stage.setup, last, row(kind, position))
            key = jnp.maximum(key + setup, ready)
        if stage.downtime is not None:  # a machine that is down when the job could start is free after the repair
            own = windows(row(line, position), slots)
            wanted = jnp.maximum(key, ready)
            repaired = own.next_up(wanted)
            key = own.finish(repaired, time) if shop.finish_first else jnp.where(repaired > wanted, repaired, key)
        elif shop.finish_first:
            key += time
        if named is not None:
            key = jnp.where(slots == row(named, position), -1, key)
        count = stage.machines[0] if present is None else row(present, position)
        return _first_least(jnp.where((slots < count) & (time < jnp.inf), key, jnp.inf))

    def step(position: Array, carry: tuple[Array, Array, dict[str, Array]]) -> tuple[Array, Array, dict[str, Array]]:
        free, last, table = carry[0], carry[1], dict(carry[2])

        def store(name: str, values: Array) -> Array:
            """Reading back what was stored keeps XLA from computing it again for each use."""
            table[name] = set_row(table[name], position, values)
            return row(table[name], position)

        machine = store("machine", pick(position, free, last))
        previous = store("previous", of_machine(free, machine))
        duration = store("duration", of_machine(jnp.stack([row(t, position) for t in times]), machine))
        start = jnp.maximum(previous, 0)
        if kind is not None:
            start += store("setup", lookup(stage.setup, of_machine(last, machine), row(kind, position)))
            last = jnp.where(slots == machine, row(kind, position), last)
        start = jnp.maximum(start, row(arrival, position))
        if stage.users is not None:
            start = jnp.maximum(start, _resources_free(stage, row(line, position), free, machine))
        if stage.downtime is None:
            end = store("start", start) + duration
        else:
            own = windows(row(line, position), machine)
            end = own.finish(store("start", own.next_up(start)), duration)
        free = jnp.where(slots == machine, store("end", end), free)
        goes_on = row(continues, jnp.minimum(position + 1, shop.jobs - 1))
        return jnp.where(goes_on, free, UNUSED), jnp.where(goes_on, last, no_kind), table

    no_kind = 0 if stage.setup is None else stage.setup.shape[1]
    zeros = jnp.zeros_like(arrival)
    table = dict.fromkeys(("previous", "duration", "setup", "start", "end"), zeros) | {"machine": jnp.zeros_like(code)}
    lanes = (width, code.shape[1])
    _, _, table = repeat(
        shop.jobs, step, (jnp.full(lanes, UNUSED, zeros.dtype), jnp.full(lanes, no_kind, jnp.int32), table)
    )

    previous, machine, start = table.pop("previous"), table["machine"], table["start"]
    since = jnp.where(previous == UNUSED, start, previous)
    possible = jnp.maximum(arrival, jnp.maximum(previous, 0) + table["setup"])
    idle, waiting, down = start - since, start - possible, zeros
    if stage.downtime is not None:
        own = windows(line, machine)
        down = own.down(since, start)
        idle, waiting = idle - down, waiting - own.down(possible, start)
        down += table["end"] - start - table["duration"]
    if stage.users is None:
        waiting = zeros
    return Operations(code, **table, idle=idle - jnp.where(previous == UNUSED, 0, waiting), waiting=waiting, down=down)

"""The kernel for the whole model. It tracks each machine, and works in the shop's own floating-point type.

It takes one stage after another, so one stage's code is compiled. Each machine's state is a vector of its own.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from dhfs_jax.device.columns import at_least, first_least, lookup, lookup_apart, one_among, positions, small_lookup
from dhfs_jax.device.loops import scan, sweep
from dhfs_jax.device.ordering import sorted_within
from dhfs_jax.device.reductions import total
from dhfs_jax.device.trees import choose
from dhfs_jax.evaluation.downtime import Calendar, Windows
from dhfs_jax.evaluation.outcome import Finished, Outcome, PerPosition, Variant, packed_entry, power_of
from dhfs_jax.evaluation.population import Population, Positions, job_of, line_of
from dhfs_jax.evaluation.resources import Resources, resources_free
from dhfs_jax.evaluation.shop import Shop

UNUSED = -1.0


class Operations(NamedTuple):
    """[stage, position, individual] arrays. Each stage's positions are in the order in which it took the jobs.

    Only those that are read get written.
    """

    code: Any
    machine: Array
    start: Array
    end: Array
    duration: Array
    setup: Array
    is_first: Array  # on its machine
    energy: Array  # the operation's, with that of the gap before it


class _Stage(NamedTuple):
    """One stage's slice of the shop."""

    time: Array
    machines: Array
    setup: Array | None
    power: dict[str, Array]
    resources: Resources | None
    downtime: Windows | None
    named: Array | None
    is_first: Array


class _Machines(NamedTuple):
    line: Array
    free: list[Array]
    last_kind: list[Array]  # empty without setups


class _Job(NamedTuple):
    line: Array
    arrival: Array
    times: list[Array]  # on each machine, or one for all
    kind: Array | None
    named: Array | None


def decode_general(shop: Shop, population: Population, variant: Variant) -> Operations:
    def step(carry: tuple[Array, Array], stage: _Stage) -> tuple[tuple[Array, Array], Operations]:
        code, arrival = carry
        if shop.fifo:  # each line's jobs by arrival, then by job. A run of one job keeps its place.
            run = jnp.where(stage.is_first | in_order, positions(shop.jobs), line_of(code))
            arrival, code = sorted_within(run, arrival, code)
        operations = _Kernel(shop, stage, variant).run(code, arrival)
        return (code, operations.end), operations

    code, in_order = population.code, False if population.in_order is None else population.in_order
    release = jnp.zeros(code.shape, shop.time.dtype) if shop.release is None else lookup(shop.release, job_of(code))
    tables = (shop.time, shop.machines, shop.setup, shop.power, shop.resources, shop.downtime)
    return scan(step, (code, release), _Stage(*tables, population.machine, jnp.arange(shop.stages) == 0))[1]


def outcome_of(shop: Shop, operations: Operations, variant: Variant) -> Outcome:
    line, job = line_of(operations.code[-1]), job_of(operations.code[-1])
    setup_time, energy = (total(rows.reshape(-1, job.shape[1])) for rows in (operations.setup, operations.energy))
    packed = None if shop.ticks is None else shop.ticks.reader(packed_entry(shop, variant, line, job))
    jobs = Finished(shop, line, job, packed, operations.end[-1])
    return Outcome(jobs, setup_time, energy, {})


class _Kernel:
    def __init__(self, shop: Shop, stage: _Stage, variant: Variant) -> None:
        self.shop, self.stage, self.variant, self.width = shop, stage, variant, max(shop.most_machines)
        self.held_up = None if stage.resources is None else stage.resources.held_up(self.width)
        self.times = list(stage.time)
        self.no_kind = 0 if stage.setup is None else stage.setup.shape[-1]

    def calendar(self, line: Array, machine: Array | int) -> Calendar:
        assert self.stage.downtime is not None
        return self.stage.downtime.of((self.variant * self.shop.lines + line) * self.width + machine)

    def setup(self, machine: Array | int, last_kind: Array, job: _Job) -> Array:
        table = self.stage.setup
        assert table is not None and job.kind is not None
        place = [own * (size > 1) for own, size in zip((job.line, machine), table.shape[:-2], strict=False)]
        return lookup_apart(table, *place, last_kind, job.kind)

    def pick(self, machines: _Machines, job: _Job) -> Array:
        """The named machine, or else the one that is free first or that finishes first."""
        shop, stage, keys = self.shop, self.stage, []
        count = small_lookup(stage.machines, job.line) if shop.lines_differ_in_machines else stage.machines[0]
        for machine, free in enumerate(machines.free):
            key, time = at_least(free, 0), job.times[machine % len(job.times)]
            if shop.finish_first:
                key = at_least(
                    key if job.kind is None else key + self.setup(machine, machines.last_kind[machine], job),
                    job.arrival,
                )
                key = key + time if stage.downtime is None else self.calendar(job.line, machine).work(key, time)[1]
            elif stage.downtime is not None:  # a machine that is down when the job could start is free after the repair
                wanted = at_least(key, job.arrival)
                repaired = self.calendar(job.line, machine).next_up(wanted)
                key = jnp.where(repaired > wanted, repaired, key)
            if job.named is not None:
                key = jnp.where(job.named == machine, -1, key)
            usable = machine < count if len(job.times) == 1 else (machine < count) & (time < jnp.inf)
            keys.append(jnp.where(usable, key, jnp.inf))
        return first_least(keys)

    def operate(self, machines: _Machines, job: _Job) -> tuple[_Machines, Operations]:
        """One job passes the stage."""
        machine, zeros = self.pick(machines, job), jnp.zeros_like(job.arrival)
        previous, duration = one_among(machines.free, machine), one_among(job.times, machine)
        setup = zeros if job.kind is None else self.setup(machine, one_among(machines.last_kind, machine), job)
        start = possible = at_least(at_least(previous, 0) + setup, job.arrival)
        if self.held_up is not None:
            start = at_least(start, resources_free(self.held_up, job.line, machines.free, machine))
        is_first, down, end = previous == UNUSED, zeros, start + duration
        if self.stage.downtime is None:
            gap, waiting = jnp.where(is_first, 0, start - previous), start - possible
        else:
            calendar = self.calendar(job.line, machine)
            start, end, lost = calendar.work(start, duration)
            down = jnp.where(is_first, 0, lost - calendar.lost_before(previous))
            gap = jnp.where(is_first, 0, start - previous) - down
            waiting = zeros if self.held_up is None else start - possible - (lost - calendar.lost_before(possible))
            down += end - start - duration
        times = {
            "processing_power": duration,
            "idle_power": gap if self.held_up is None else gap - jnp.where(is_first, 0, waiting),
            "waiting_power": waiting,
            "breakdown_power": down,
        }
        used = (power_of(table, job.line, machine) * times[name] for name, table in self.stage.power.items())
        machines = _Machines(
            job.line,
            [jnp.where(machine == own, end, free) for own, free in enumerate(machines.free)],
            [jnp.where(machine == own, job.kind, kind) for own, kind in enumerate(machines.last_kind)],  # type: ignore[arg-type]
        )
        return machines, Operations(None, machine, start, end, duration, setup, is_first, reduce(jnp.add, used, zeros))

    def step(self, machines: _Machines, rows: tuple[Array, Array]) -> tuple[_Machines, Operations]:
        shop, (code, arrival), named = self.shop, rows, self.stage.named
        line, number = line_of(code), job_of(code)
        entry = (self.variant * shop.lines + line) * shop.jobs + number
        kind = None if shop.setup_kind is None else lookup_apart(shop.setup_kind, number)
        if named is not None:
            named = lookup_apart(named, number, jnp.arange(len(code), dtype=jnp.int32))
        if shop.lines > 1:
            machines = choose(line == machines.line, machines, self.unused(line, arrival))
        times = [lookup_apart(table, entry) for table in self.times]
        return self.operate(machines, _Job(line, arrival, times, kind, named))

    def unused(self, line: Array, time: Array) -> _Machines:
        kinds = [] if self.stage.setup is None else [jnp.full_like(line, self.no_kind)] * self.width
        return _Machines(line, [jnp.full_like(time, UNUSED)] * self.width, kinds)

    def run(self, code: Positions, arrival: PerPosition) -> Operations:
        searches = 0 if self.stage.downtime is None else self.stage.downtime.depth * (self.width + 4)
        work = 20 + self.width * (12 + 10 * (self.held_up is not None)) + 4 * searches
        start = self.unused(line_of(code[0]), arrival[0])
        return sweep(self.step, start, (code, arrival), work=work)[1]._replace(code=code)

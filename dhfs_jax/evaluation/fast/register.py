"""The register kernel, for stages of interchangeable machines. It works in whole ticks, on many stages in a step.

**The register.** Where machines are interchangeable, it matters only when they become free, and not which is which. So
a stage is a *register*: its machines' free times, in ascending order. A job takes the first entry, and its end is
merged back in. For example, a job that arrives at 4 and takes 3 turns the register [2, 5, 9] into [5, 7, 9].

**All lines in one loop.** The entries are *clocks*, which have the line in their high bits (see `register_clocks`). A
solution lists one line's jobs after another's. So whatever an earlier line has left in a register is below every clock
of the current line, and reads as a machine that has not been used yet. Nothing needs to be reset between lines.

**Fifo without a sort.** The entry that leaves a register is its least, and the end that replaces it is no less. So the
ends leave in ascending order, which is the order in which fifo hands the jobs to the next stage. That stage just takes
each entry as it leaves, and reads the job from the clock's tag. A register starts with a zero for each machine, and
these leave first, so the next stage runs as many steps behind. It takes the zeros for the *blank job*, which needs no
time. After the last real job, blank jobs with clocks past every line push out the ends that are still in the registers.

**Blocking and no-wait.** A *segment* is a run of stages with no buffer between them, which a job passes as a whole. Its
earliest starts come first. Then, from the last stage back, come the later starts that no-wait needs, and the times
until which a blocked job keeps its machines.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int

from dhfs_jax.device.columns import lookup, lookup_unfused, one_among, small_gather, small_lookup
from dhfs_jax.device.loops import sweep, whole_turns
from dhfs_jax.device.profile import profile
from dhfs_jax.evaluation.fast.jobs import Clock, Job, Ticks, Totals, empty_tallies, extended_tallies
from dhfs_jax.evaluation.fast.register_clocks import Clocks
from dhfs_jax.evaluation.outcome import Outcome, Tally, Variant, power_of
from dhfs_jax.evaluation.population import JOB_BITS, Population, Positions
from dhfs_jax.evaluation.setups import setup_row
from dhfs_jax.evaluation.shop import Shop

# Rough counts of a step's vector operations. They decide how many steps a GPU takes in one turn of its loop.
_WORK_PER_STEP = 20
_WORK_PER_STAGE = 3
_WORK_PER_MACHINE = 2
_WORK_PER_REORDERING = 12

Register = list[Clock]  # one stage's free times, in ascending order


class _Operation(NamedTuple):
    """One job at one stage."""

    start: Clock
    duration: Ticks
    end: Clock
    departure: Clock  # when the job leaves its machine, which is after its end if it is blocked


class _PreviousJob(NamedTuple):
    """What a setup depends on. A job's *kind* is its product type, or else the job itself."""

    line: Int[Array, " individual"]
    kind: Int[Array, " individual"]


class _Carry(NamedTuple):
    """What one step hands to the next. The dictionaries go by stage."""

    registers: dict[int, Register]
    leaving: dict[int, Clock]  # under mixed dispatch, the clock that the following stage takes in the next step
    previous: _PreviousJob | None  # None without setups
    totals: Totals


class _Rows(NamedTuple):
    """What a pass reads: a row for each step."""

    code: Positions
    clock: Clock | None  # at which the jobs left the stages of the pass before. None in the first pass.


def decode_register(shop: Shop, population: Population, variant: Variant, tallies: Sequence[Tally]) -> Outcome:
    """Decode a block of solutions of a shop that has `ticks`, and carry the `tallies` along."""
    clocks = Clocks(shop, variant)
    zeros = jnp.zeros(len(population), jnp.float32)
    totals = Totals(setup_time=zeros, energy=zeros, tallies=[])
    clock = None
    for stages in _stages_by_pass(shop):
        is_last_pass = stages.stop == shop.stages
        this_pass = _Pass(clocks, population, stages, tallies if is_last_pass else ())
        totals, clock = this_pass.run(_Rows(code=population.code, clock=clock), totals)
    assert clock is not None
    jobs = clocks.finished(clocks.job(clock, population.code), clock)
    return totals.outcome(jobs, tallies)


def _stages_by_pass(shop: Shop) -> list[range]:
    """Split the stages into as many passes as it takes for one loop to carry a pass's machines. Segments stay whole."""
    wanted = -(-sum(shop.most_machines) // profile().pass_width)
    segments = shop.segments
    groups = np.array_split(np.arange(len(segments)), min(len(segments), wanted))
    return [range(segments[group[0]].start, segments[group[-1]].stop) for group in groups]


def _merged(register: Register, end: Clock) -> Register:
    """Drop a register's first entry, and sort `end` in.

    Of the entries that stay, those below `end` move down one place, and the others keep their places. So a place gets
    `end`, clamped between its old entry and the next one. The first place has no lower limit, as its entry has left,
    and the last has no upper one. That takes no branch and no index, so it is the same code for every individual.
    """
    staying = register[1:]
    raised = [end, *(lax.max(end, entry) for entry in staying)]
    clamped = [lax.min(value, next_entry) for value, next_entry in zip(raised[:-1], staying, strict=True)]
    return [*clamped, raised[-1]]


def _reorders(shop: Shop, stage: int) -> bool:
    """Say whether the next stage may take the jobs in another order than this one does."""
    has_buffer_after = any(segment.start == stage + 1 for segment in shop.segments)
    return shop.fifo and shop.most_machines[stage] > 1 and has_buffer_after


class _Pass:
    """One loop over the positions, which takes every job through some consecutive stages."""

    def __init__(self, clocks: Clocks, population: Population, stages: range, tallies: Sequence[Tally]) -> None:
        self.shop = clocks.shop
        self.clocks = clocks
        self.closed = population.closed
        self.in_order = population.in_order
        self.stages = stages
        self.tallies = tallies
        self.segments = [segment for segment in self.shop.segments if segment.start in stages]
        self.reordering_stages = [stage for stage in stages if _reorders(self.shop, stage)]

    def run(self, rows: _Rows, totals: Totals) -> tuple[Totals, Clock]:
        """Return the new totals, and the jobs' last clocks, in the order in which the next stage takes them."""
        jobs = self.shop.jobs
        work = self.work_of_a_step()
        # The first real job comes out after this many steps.
        fifo_lag = sum(self.shop.most_machines[stage] for stage in self.reordering_stages)
        if fifo_lag:
            rows = self.with_blank_jobs(rows, whole_turns(jobs + fifo_lag, work) - jobs)

        carry, clock = sweep(self.step, self.first_carry(rows, totals), rows, work=work)

        by_arrival = clock[fifo_lag : fifo_lag + jobs]
        if self.in_order is None:
            return carry.totals, by_arrival
        in_order_lag = len(self.reordering_stages)  # see `hand_over`
        as_listed = clock[in_order_lag : in_order_lag + jobs]
        return carry.totals, jnp.where(self.in_order, as_listed, by_arrival)

    def work_of_a_step(self) -> int:
        machines = sum(self.shop.most_machines[stage] for stage in self.stages)
        return (
            _WORK_PER_STEP
            + _WORK_PER_STAGE * len(self.stages)
            + _WORK_PER_MACHINE * machines
            + _WORK_PER_REORDERING * len(self.reordering_stages)
        )

    def with_blank_jobs(self, rows: _Rows, count: int) -> _Rows:
        """Append blank jobs on a line past the last one, which push the real jobs out of the registers."""
        at_the_end = ((0, count), (0, 0))
        code = jnp.pad(rows.code, at_the_end, constant_values=self.shop.lines << JOB_BITS)
        if rows.clock is None:
            return _Rows(code=code, clock=None)
        return _Rows(code=code, clock=jnp.pad(rows.clock, at_the_end, constant_values=self.clocks.past_every_line))

    def first_carry(self, rows: _Rows, totals: Totals) -> _Carry:
        zeros = jnp.zeros_like(rows.code[0])
        example = self.clocks.finished(self.clocks.job(zeros, zeros), zeros)
        return _Carry(
            registers={stage: [zeros] * self.shop.most_machines[stage] for stage in self.stages},
            leaving={} if self.in_order is None else dict.fromkeys(self.reordering_stages, zeros),
            previous=None if self.shop.setup is None else _PreviousJob(line=zeros - 1, kind=zeros),
            totals=totals._replace(tallies=empty_tallies(self.tallies, example)),
        )

    def step(self, carry: _Carry, row: _Rows) -> tuple[_Carry, Clock]:
        """Let every stage take one job. Return the new carry, and the clock that leaves the last stage."""
        clocks = self.clocks
        clock = clocks.release(row.code) if row.clock is None else row.clock
        job = clocks.job(clock, row.code)
        carry, setups = self.set_up(carry, job)

        registers = dict(carry.registers)
        leaving = dict(carry.leaving)
        energy = carry.totals.energy
        for segment in self.segments:
            operations = self.earliest_operations(segment, registers, job, clock, setups)
            for stage, operation in self.without_buffers(segment, operations).items():
                energy = reduce(jnp.add, self.energies(stage, registers[stage], job, operation), energy)
                registers[stage] = self.register_after(stage, registers[stage], job, operation)
            last_stage = segment[-1]
            clock = operations[last_stage].end
            if last_stage in self.reordering_stages:
                clock, leaving = self.hand_over(last_stage, carry, registers[last_stage], clock, leaving)
                job = clocks.job(clock, row.code)

        # A blank job finishes at time 0, which changes no tally.
        tallies = extended_tallies(self.tallies, carry.totals.tallies, clocks.finished(job, clock))
        totals = carry.totals._replace(energy=energy, tallies=tallies)
        return carry._replace(registers=registers, leaving=leaving, totals=totals), clock

    def set_up(self, carry: _Carry, job: Job) -> tuple[_Carry, dict[int, Ticks]]:
        """Return the carry with a job's setups counted, and their times by stage. Without setups there are none.

        This kernel takes setups only where every stage has one machine. So at every stage, a job follows the job
        before it in the solution, unless it is the first of its line.
        """
        shop = self.shop
        if carry.previous is None:
            return carry, {}
        assert shop.setup is not None and shop.setup_ticks is not None and shop.setup_kind is not None
        kinds = shop.setup.shape[2]
        kind = lookup(shop.setup_kind, job.number)
        # The table's extra last row has the setups before a line's first job.
        previous_kind = jnp.where(job.line == carry.previous.line, carry.previous.kind, kinds)
        setup_at = shop.setup_ticks.reader(setup_row(shop.setup.shape, previous_kind) * kinds + kind, lookup_unfused)
        setups = {stage: setup_at(stage) for stage in self.stages}
        totals = carry.totals._replace(setup_time=carry.totals.setup_time + reduce(jnp.add, setups.values()))
        return carry._replace(previous=_PreviousJob(line=job.line, kind=kind), totals=totals), setups

    def first_free(self, stage: int, register: Register, job: Job) -> Clock:
        """Return the clock at which the first of a stage's open machines is free.

        A register of m entries always holds the m latest ends so far. If c machines are closed, the open ones are busy
        until the m − c latest of these, and the earliest of those is entry c.
        """
        if self.closed is None or len(register) == 1:
            return register[0]
        line = jnp.minimum(job.line, self.shop.lines - 1)  # a blank job may be past every line
        return one_among(register, small_gather(self.closed[stage], line))

    def earliest_operations(
        self, segment: range, registers: Mapping[int, Register], job: Job, clock: Clock, setups: Mapping[int, Ticks]
    ) -> dict[int, _Operation]:
        """Take a job that is ready at `clock` through a segment, as if there were buffers in it."""
        clocks = self.clocks
        operations = {}
        for stage in segment:
            ready = self.first_free(stage, registers[stage], job)
            arrival = clock + clocks.transport_to(stage)
            duration = job.packed(stage)
            if stage in setups:  # An unused machine is set up from time 0.
                ready = lax.max(ready, clocks.line_origin(job.line)) + setups[stage]
            # The machine's clock still has the tag of its previous job, and the start must have this job's.
            start = lax.max(arrival, clocks.with_tag_of(arrival, ready))
            clock = clocks.after(start, duration)
            operations[stage] = _Operation(start=start, duration=duration, end=clock, departure=clock)
        return operations

    def without_buffers(self, segment: range, earliest: Mapping[int, _Operation]) -> dict[int, _Operation]:
        """Make a job leave each machine of a segment just in time for its start at the next stage.

        Under blocking it waits on the machine, and under no-wait it starts later. Neither makes a later stage start
        later, and a machine that is free at the earliest start is also free after it. So one pass back is enough.
        """
        operations = dict(earliest)
        for stage in reversed(segment[:-1]):
            operation = operations[stage]
            departure = operations[stage + 1].start - self.clocks.transport_to(stage + 1)
            if self.shop.no_wait[stage]:
                operation = operation._replace(start=self.clocks.before(departure, operation.duration), end=departure)
            operations[stage] = operation._replace(departure=departure)
        return operations

    def energies(self, stage: int, register: Register, job: Job, operation: _Operation) -> list[Array]:
        """Return the energy of an operation and of its machine's idle time, for each power that the shop has."""
        shop = self.shop
        if not shop.power:
            return []
        free = self.first_free(stage, register, job)
        # With power, this kernel takes only times above 0. So a machine that is free at time 0 has had no job yet.
        was_used = self.clocks.is_after_origin(free, job.line)
        idle = jnp.where(was_used, self.clocks.ticks_between(free, operation.start), 0)
        blocked = (operation.departure - operation.end) >> self.clocks.tag_bits if shop.blocking[stage] else 0
        times = {"processing_power": operation.duration, "idle_power": idle + blocked}
        line = jnp.minimum(job.line, shop.lines - 1) if shop.fifo else job.line  # a blank job may be past every line
        return [power_of(shop.power[name][stage], line) * time for name, time in times.items() if name in shop.power]

    def register_after(self, stage: int, register: Register, job: Job, operation: _Operation) -> Register:
        """Return a stage's register once it has taken a job.

        A register is as long as the stage is on the line with the most machines. Those that the job's line lacks are
        kept busy until its last clock. So they stay at the register's end, and the next line finds them unused.
        """
        if self.shop.lines_differ_in_machines:
            present = small_lookup(self.shop.machines[stage], job.line)
            never = self.clocks.line_end(job.line)
            register = [jnp.where(place < present, free, never) for place, free in enumerate(register)]
        return _merged(register, operation.departure)

    def hand_over(
        self, stage: int, before: _Carry, register: Register, end: Clock, leaving: dict[int, Clock]
    ) -> tuple[Clock, dict[int, Clock]]:
        """Return the clock that the stage after a reordering one takes in this step, and the new `leaving`.

        Under fifo, that is the entry which has just left the register. Under mixed dispatch, each individual has its
        own rule, and the choice is made one step ahead. An individual in order will hand over the `end` of this step's
        job, so it lags by one step. Any other will hand over the first entry of the new `register`, as fifo does.
        """
        if self.in_order is None:
            return before.registers[stage][0], leaving
        leaves_next = jnp.where(self.in_order, end, register[0])
        return before.leaving[stage], leaving | {stage: leaves_next}

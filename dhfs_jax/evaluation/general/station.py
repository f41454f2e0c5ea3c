"""The steps of one job at one stage. Each shop rule enters at one of them.

A *station* is the object that takes these steps for one stage, and a *visit* is one job's stay on one of its machines.

| Step             | It decides                     | Rules that enter there                           |
| ---------------- | ------------------------------ | ------------------------------------------------ |
| `arrive`         | when the job is at the stage   | its way there (see `stage.py`), holds            |
| `durations`      | how long it takes on a machine | times by machine, scenarios, skipped stages      |
| `choose_machine` | which machine it takes         | the machine rule, named machines, fixed work     |
| `earliest_start` | when it is ready to start      | resources, holds until a due date                |
| `free_machine`   | when the machine is free again | blocking                                         |
| `cost`           | what the operation costs       | setup time, energy                               |

`enter` takes the first four steps, and `timing.py` then fits the setup and the work into the machine's calendar.
`leave` takes the last two. Rules that link a job's stages act between the two calls: see `segment.py`.

Pins act after these steps, whatever they decide: `enter` moves the operation into the first gap that fits it, and
`leave` adds its effects on the pins.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from dhfs_jax.device.columns import Table, later_of, lookup_unfused, one_among, small_lookup, with_one_replaced
from dhfs_jax.device.trees import choose
from dhfs_jax.evaluation.general.begun import NOT_FIXED, UNUSED
from dhfs_jax.evaluation.general.energy import energy_until_end, energy_while_idle
from dhfs_jax.evaluation.general.machine_choice import preferred_machine
from dhfs_jax.evaluation.general.pins.effects import effects_of, stay_of
from dhfs_jax.evaluation.general.pins.gaps import Gaps
from dhfs_jax.evaluation.general.records import NO_MACHINE, Job, Machines, Operations, Visit
from dhfs_jax.evaluation.general.stage import Stage
from dhfs_jax.evaluation.general.timing import Timing
from dhfs_jax.evaluation.outcome import Variant
from dhfs_jax.evaluation.population import UNTIL_DUE, job_of, line_of
from dhfs_jax.evaluation.setups import Setups
from dhfs_jax.evaluation.shop import Shop


class Tables(NamedTuple):
    """The shop's tables that every visit reads. They are prepared once, outside the loops."""

    time: Table  # [stage, machine, variant, line, job]
    setups: Setups | None

    @classmethod
    def of(cls, shop: Shop) -> "Tables":
        return cls(time=Table.of(shop.time), setups=Setups.of(shop))


class Cost(NamedTuple):
    """What one operation adds to the objectives that are sums over operations."""

    setup_time: Array
    energy: Array


class Station:
    """The rules of one stage. It keeps no state: the machines' state goes in and out of its methods.

    Args:
        stage: the stage's slice of the shop and of the population.
        shop: the whole shop.
        tables: the shop's tables of times and setups.
        variant: which of the shop's copies, such as its scenarios, each individual runs in.
        width: how many machines to keep track of. A line may have fewer.
        holds_delay: whether a solution's holds make its jobs wait.
        blocks: whether a job stays on its machine until it can go on.
    """

    def __init__(
        self,
        stage: Stage,
        *,
        shop: Shop,
        tables: Tables,
        variant: Variant,
        width: int,
        holds_delay: bool,
        blocks: bool = False,
    ) -> None:
        self.stage = stage
        self.shop = shop
        self.tables = tables
        self.variant = variant
        self.width = width
        self.blocks = blocks
        self.hold = stage.hold if holds_delay else None
        self.timing = Timing(shop=shop, stage=stage, setups=tables.setups, variant=variant)
        self.gaps = None if shop.pins is None else Gaps(timing=self.timing, pins=shop.pins)
        self.first_pins = self._first_pins()

    def _first_pins(self) -> Array | None:
        """[line, machine]: the slot of each machine's next pin, before the first job that the kernel places."""
        if self.shop.pins is None:
            return None
        before = self.stage.fixed if self.stage.before is None else self.stage.before
        assert before is not None
        is_passed = self.shop.pins.by_machine.start[self.stage.number] < before.free[..., None]
        return is_passed.sum(-1, dtype=jnp.int32)

    def first_state(self, line: Array, like: Array) -> Machines:
        """The state of a line's machines before the first job that the kernel places. `like` is any array of times."""
        setups = self.tables.setups
        before = self.stage.fixed if self.stage.before is None else self.stage.before  # both have these states
        machines = range(self.width)
        last_kind = []
        if before is None:
            free = [jnp.full_like(like, UNUSED)] * self.width
            if setups is not None:
                last_kind = [jnp.full_like(line, setups.no_kind)] * self.width
        else:
            # With one line, the lookup gives a single number. Adding zeros gives each individual a copy.
            free = [small_lookup(before.free[:, machine], line) + 0 * like for machine in machines]
            if setups is not None:
                last_kind = [small_lookup(before.last_kind[:, machine], line) + 0 * line for machine in machines]
        next_pin = []
        if self.first_pins is not None:
            next_pin = [small_lookup(self.first_pins[:, machine], line) + 0 * line for machine in machines]
        last_end = self._first_ends(line, like, free)
        return Machines(line=line, free=free, last_kind=last_kind, last_end=last_end, next_pin=next_pin)

    def _first_ends(self, line: Array, like: Array, free: list[Array]) -> list[Array]:
        """Until when each machine holds its resources at first. Only under blocking does that differ from `free`."""
        if not self.blocks or self.stage.resources is None:
            return []
        fixed = self.stage.fixed
        if fixed is None:
            return free
        return [small_lookup(fixed.busy_until[:, machine], line) + 0 * like for machine in range(self.width)]

    def enter(self, machines: Machines, code: Array, previous_end: Array) -> tuple[Machines, Visit]:
        """Give a job its machine and its earliest span there. The state that is returned is that of the job's line."""
        line = line_of(code)
        if self.shop.lines > 1:  # a line's jobs follow each other, so the state of the line before can be dropped
            machines = choose(line == machines.line, machines, self.first_state(line, previous_end))
        job = self.arrive(line, job_of(code), previous_end)
        resources_free = None
        if self.stage.resources is not None:
            busy_until = machines.last_end or machines.free  # a blocked job keeps its machine, but no resources
            resources_free = self.stage.resources.free_from(line, busy_until)
        machine = self.choose_machine(machines, job, resources_free)
        duration = one_among(job.durations, machine)
        ready = self.earliest_start(job, machine, duration, resources_free)
        if self.gaps is not None:
            gap = self.gaps.on_machine(machines, job, machine, duration, ready)
            machines = gap.entered_into(machines, machine)
            ready = gap.ready
        visit = self.timing.visit(
            machines,
            job,
            machine,
            duration=duration,
            ready=ready,
            previous_end=previous_end,
            earliest_setup=self.earliest_setup(job, machine),
        )
        return machines, visit

    def leave(
        self, machines: Machines, visit: Visit, previous_end: Array, departure: Array | None
    ) -> tuple[Machines, Operations]:
        """Make a visit final. `departure` is when a blocked job sets out, and is None if the stage does not block."""
        machine = visit.machine
        if visit.job.skips is not None:
            machine = jnp.where(visit.job.skips, NO_MACHINE, machine)

        # `occupied` is the machine whose state this visit changes. A fixed operation changes none, as
        # `first_state` or the pins have it. The exception is a job that is still blocked there, whose departure is new.
        occupied = machine
        if visit.job.fixed is not None:
            is_still_there = visit.job.fixed.is_open & self.blocks
            occupied = jnp.where(visit.is_movable | is_still_there, machine, NO_MACHINE)

        is_first = visit.machine_free == UNUSED
        if visit.is_movable is not True:  # a plain True says that the shop has no skips and no begun work
            is_first &= visit.is_movable
        cost = self.cost(visit, occupied, previous_end, departure)
        operation = Operations(
            code=None,
            machine=machine,
            start=visit.span.start,
            end=visit.span.end,
            duration=visit.duration,
            setup=cost.setup_time,
            is_first=is_first,
            energy=cost.energy,
        )
        if self.gaps is None:
            return self.free_machine(machines, visit, occupied, departure), operation

        stay = stay_of(self.gaps, machines, visit, occupied, departure)
        effects = effects_of(self.gaps, machines, visit, stay, previous_end)
        operation = operation._replace(
            setup=operation.setup + effects.setup_time,
            energy=operation.energy + effects.energy,
            job_breach=effects.breach,
            pin_waits=effects.waits,
        )
        machines = machines._replace(next_pin=with_one_replaced(machines.next_pin, stay.machine, stay.gap.next_pin))
        return self.free_machine(machines, visit, stay.machine, departure), operation

    def arrive(self, line: Array, number: Array, previous_end: Array) -> Job:
        """Look up all that the stage needs to know of a job, and find when it is there."""
        stage = self.stage
        setups = self.tables.setups
        named_machine = _choice_for(stage.named_machine, number)
        hold = _choice_for(self.hold, number)
        durations = self.durations(line, number)
        way_time = stage.way.time(line, number)

        arrival = previous_end
        if way_time is not None:
            arrival += way_time
        if hold is not None:
            arrival += jnp.maximum(hold, 0) * self.shop.grain  # UNTIL_DUE is negative, and waits in `earliest_start`
        held_until = None  # A hold that does not delay the job still lets a pin go first.
        if self.gaps is not None and hold is None and stage.hold is not None:
            held_until = arrival + jnp.maximum(_choices_of(stage.hold, number), 0) * self.shop.grain
        return Job(
            line=line,
            number=number,
            way_time=way_time,
            hold=hold,
            arrival=arrival,
            durations=durations,
            kind=None if setups is None else setups.kinds.at(number),
            named_machine=named_machine,
            skips=None if self.shop.skipped is None else jnp.signbit(durations[0]),
            fixed=None if stage.fixed is None else stage.fixed.operation_of(number),
            held_until=held_until,
        )

    def durations(self, line: Array, number: Array) -> list[Array]:
        """How long a job takes on each machine, or one time if the machines are alike.

        A time with a minus sign, which is usually -0.0, says that the job skips the stage. See `SKIPPED` in `shop.py`.
        """
        table = self.tables.time
        line_index = line if self.shop.lines > 1 else 0
        machines = range(min(self.width, table.shape[1]))
        return [table.at(self.stage.number, machine, self.variant, line_index, number) for machine in machines]

    def choose_machine(self, machines: Machines, job: Job, resources_free: list[Array] | None) -> Array:
        """The machine on which the operation is fixed, or else the one that the solution and the rules prefer."""
        if self.gaps is not None and self.width > 1:  # Each machine counts as it would be after the pins in the way.
            gaps = self.gaps.on_every_machine(machines, job, resources_free)
            last_kind = [] if gaps.last_kind is None else list(gaps.last_kind)
            machines = machines._replace(free=list(gaps.free), last_kind=last_kind)
            resources_free = None if resources_free is None else list(gaps.ready)
        machine = preferred_machine(self.timing, machines, job, resources_free, blocks=self.blocks)
        if job.fixed is None:
            return machine
        return jnp.where(job.fixed.machine == NOT_FIXED, machine, job.fixed.machine)

    def earliest_setup(self, job: Job, machine: Array) -> Array | None:
        """The time from which the job's setup may run, or None if it waits for the moment of a replanning.

        The station in `replanning/ordered.py` overrides this, as a setup of the old plan may be under way by then.
        """
        return None

    def earliest_start(self, job: Job, machine: Array, duration: Array, resources_free: list[Array] | None) -> Array:
        """When the job could start if its machine were free, set up and not down."""
        ready = job.arrival
        if job.hold is not None:
            ready = later_of(ready, self._just_in_time(job, duration))
        if resources_free is not None:
            ready = later_of(ready, one_among(resources_free, machine))
        return ready

    def _just_in_time(self, job: Job, duration: Array) -> Array | float:
        """For a job that is held UNTIL_DUE, the start from which it ends on its order's due date. Otherwise 0."""
        shop = self.shop
        if shop.order is None or shop.order_due_date is None:
            return 0
        due_date_by_job = jnp.nan_to_num(shop.order_due_date)[shop.order]  # 0, and so no wait, if the order has none
        due_date = lookup_unfused(due_date_by_job, job.number)
        return jnp.where(job.hold == UNTIL_DUE, due_date - duration, 0)

    def free_machine(self, machines: Machines, visit: Visit, occupied: Array, departure: Array | None) -> Machines:
        """Note when the job frees the `occupied` machine: at its end, or when it sets out if it is blocked.

        NO_MACHINE leaves every machine as it is.
        """
        end = visit.span.end
        return Machines(
            line=visit.job.line,
            free=with_one_replaced(machines.free, occupied, end if departure is None else departure),
            last_kind=with_one_replaced(machines.last_kind, occupied, visit.job.kind),
            last_end=with_one_replaced(machines.last_end, occupied, end),
            next_pin=machines.next_pin,
        )

    def cost(self, visit: Visit, occupied: Array, previous_end: Array, departure: Array | None) -> Cost:
        """The operation's setup time and energy.

        A skipped stage costs nothing. The costs of fixed work are summed in `Begun`, so only the time for
        which such a job is still blocked counts here.
        """
        setup_time = visit.setup
        may_start_late = self.hold is not None or any(self.shop.no_wait)
        energy = energy_until_end(self.stage, visit, previous_end, may_start_late=may_start_late)
        if visit.is_movable is not True:
            setup_time = jnp.where(visit.is_movable, setup_time, 0)
            energy = jnp.where(visit.is_movable, energy, 0)
        if departure is not None:
            while_blocked = energy_while_idle(self.stage, visit, since=visit.span.end, until=departure)
            energy += jnp.where(occupied == NO_MACHINE, 0, while_blocked)
        return Cost(setup_time=setup_time, energy=energy)


def _choice_for(choices: Array | None, job: Array) -> Array | None:
    """From a [job, individual] table of the solutions' choices, each individual's choice for its job."""
    return None if choices is None else _choices_of(choices, job)


def _choices_of(choices: Array, job: Array) -> Array:
    return lookup_unfused(choices, job, jnp.arange(len(job), dtype=jnp.int32))

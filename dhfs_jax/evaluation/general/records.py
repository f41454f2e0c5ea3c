"""The records that the parts of the general kernel pass to each other.

Unless a record says otherwise, its arrays have one entry for each individual. A field is None if the shop and the
solutions lack the rule that it serves. That is known while the kernel is traced, so such a rule costs nothing.

Two negative marks can stand in place of the time from which a machine is free. UNUSED says that it has had no job. HELD
says that a blocked job from the old plan of a replanning still stands on it, and has nothing to do with a *hold*.
"""

from typing import Any, NamedTuple

from jax import Array

from dhfs_jax.evaluation.general.begun import HELD, NOT_FIXED, FixedOperation
from dhfs_jax.evaluation.general.downtime import Calendar, Span

NO_MACHINE = -1  # the machine of a job that skips the stage


class Queue(NamedTuple):
    """The jobs before a stage, as [position, individual] arrays. Inside a loop over the jobs, it is one such row."""

    code: Array
    previous_end: Array  # when the job's previous operation ends. Before its first one, this is its release.


class Machines(NamedTuple):
    """The state of one stage's machines, on the line whose jobs are being placed.

    The lists have an array for each machine. A compiler keeps such vectors apart, which is quicker than indexing one
    stacked array.
    """

    line: Array
    free: list[Array]  # when the machine's last job left it, or UNUSED, or HELD
    last_kind: list[Array]  # that job's kind, on which the next setup depends. The list is empty without setups.
    # When that job's operation ended, and gave back its resources. This differs from `free` only under blocking, so the
    # list is empty unless the stage blocks and has resources.
    last_end: list[Array]
    next_pin: list[Array]  # the slot of the first pin that the machine has not passed. The list is empty without pins.


class Job(NamedTuple):
    """A job that comes to a stage, before it has a machine."""

    line: Array
    number: Array
    way_time: Array | None  # how long it is on its way here
    hold: Array | None  # the solution's hold in steps of `Shop.grain`, or UNTIL_DUE. It is None if no job waits.
    arrival: Array  # when it counts as being here, after its way and its hold
    durations: list[Array]  # on each machine, or one for all. It is infinite where a machine cannot make the job.
    kind: Array | None  # what its setups depend on
    named_machine: Array | None  # the one that the solution asks for, or ANY_MACHINE
    skips: Array | None  # whether it passes this stage without a machine
    fixed: FixedOperation | None  # its operation here, if that is fixed
    held_until: Array | None = None  # In a shop with pins: the end of a hold that only lets others pass.

    @property
    def is_movable(self) -> Any:
        """Whether the kernel places this operation, which is so unless it is skipped or fixed.

        In a shop that has neither kind of operation, this is a plain `True` and no array.
        """
        needs_a_machine = True if self.skips is None else ~self.skips
        is_not_fixed = True if self.fixed is None else self.fixed.machine == NOT_FIXED
        return needs_a_machine & is_not_fixed

    def duration_on(self, machine: int) -> Array:
        return self.durations[machine if len(self.durations) > 1 else 0]

    def arrival_after(self, previous_end: Array) -> Array:
        """When the job is here if it sets out at `previous_end`, and is not held back."""
        return previous_end if self.way_time is None else previous_end + self.way_time

    def departure_for(self, start: Array) -> Array:
        """When the job must set out from its previous stage to be here at `start`."""
        return start if self.way_time is None else start - self.way_time


class Visit(NamedTuple):
    """A job on its machine. No-wait may still move its span, but nothing else changes."""

    job: Job
    machine: Array  # It has no meaning if the job skips the stage.
    calendar: Calendar | None  # the machine's downtime
    machine_free: Array  # when the machine's previous job left it, or UNUSED, or HELD
    duration: Array
    setup: Array  # how long the setup takes
    setup_end: Array  # when the setup can end, at the earliest
    span: Span  # when the operation runs

    @property
    def is_movable(self) -> Any:
        return self.job.is_movable

    @property
    def intrudes(self) -> Array:
        """Whether the job took a machine on which a blocked job from the old plan still stands."""
        return self.is_movable & (self.machine_free == HELD)


class PinWaits(NamedTuple):
    """What an operation says about how long pins wait, in a shop with pins and resources."""

    next_pin_start: Array  # of the pin that the operation comes before on its machine, or infinity
    spare_time: Array  # the up time from the end of that pin's setup to its start, if nothing else comes in between
    arrival: Array  # when the job is at the stage


class Operations(NamedTuple):
    """A timetable, as [stage, position, individual] arrays. Inside the kernel's loops, it is a slice of one.

    Each stage's positions are in the order in which it took the jobs. Where a job skips a stage, it has NO_MACHINE,
    and starts and ends at the moment when it passes. The compiler drops the arrays that nobody reads.
    """

    code: Any  # It is None until the loop over the jobs is done.
    machine: Array
    start: Array
    end: Array
    duration: Array  # without pauses for downtime
    setup: Array  # how long the setup takes, plus the change in the setup of its machine's next pin
    is_first: Array  # whether it is its machine's first operation
    energy: Array  # of the operation, of the gap before it, and of the time for which it is blocked
    # [individual]: how long jobs wait where they may not, and by how much they break pins. It is None in a shop with
    # buffers everywhere and no pins.
    breach: Any = None
    job_breach: Any = None  # the job's part of the breach in this segment. It is None without pins.
    pin_waits: PinWaits | None = None

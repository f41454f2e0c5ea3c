"""An instance as device arrays. They are arguments of the kernels, so instances of one shape share a compilation.

There are three kernels. The one in `general/` decodes every shop. The two in `fast/` count in integers, and serve shops
with few rules: the *register* kernel where a stage's machines are interchangeable, and the *numbered* kernel where it
matters which machine a job takes.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from flax.struct import PyTreeNode, field
from jax import Array
from jaxtyping import Bool, Float, Int

from dhfs_jax.device.columns import lookup
from dhfs_jax.evaluation.fast.ticks import Packed
from dhfs_jax.evaluation.general.begun import Begun, MachineStates
from dhfs_jax.evaluation.general.downtime import Windows
from dhfs_jax.evaluation.general.pins import Pins
from dhfs_jax.evaluation.general.resources import Resources

# The time at a stage that a job skips. Its sign tells the kernel that the job takes no machine there.
# A time of -t says the same, and that the job passes the stage no sooner than at t. Padded shops write begun work so.
SKIPPED = -0.0
# Weights that are multiples of this are packed into the fast kernels' tables.
WEIGHT_STEP = 0.25
# The numbered kernel's times have at most this many bits, as its conversion `columns.as_index` is exact up to there.
NUMBERED_TIME_BITS = 23


class Padding(NamedTuple):
    """What a padded shop has in place of `Begun`. `building/padding.py` makes it.

    A shop is *padded* to a standard size with *fillers*, which are jobs that skip every stage.
    """

    fillers: Int[Array, ""]  # how many there are. They have the highest job numbers.
    machines: MachineStates  # after the work that has begun
    setup_time: Any  # of that work
    energy: Any  # of that work


class Shop(PyTreeNode):
    """All that the kernels know of an instance. `building/shop_builder.py` makes it.

    All times are in *ticks*, a unit that makes them whole numbers where that is possible. A table is None if the
    instance lacks its feature, and the kernels then leave out the code for it.

    *Variants* are copies of the plant that differ in their times and downtime: scenarios, or the mirror image.
    """

    # These fields are static: another value of one of them compiles another program.
    profile: str = field(pytree_node=False)  # the device profile, so that the two profiles' programs are kept apart
    jobs: int = field(pytree_node=False)
    lines: int = field(pytree_node=False)
    most_machines: tuple[int, ...] = field(pytree_node=False)  # for each stage, the most that any line has
    lines_differ_in_machines: bool = field(pytree_node=False)
    fifo: bool = field(pytree_node=False)  # whether the dispatch is fifo or mixed, and jobs can overtake each other
    # Under fifo, the register kernel keeps a *tag* in the low bits of each time, which names the job and, if there is
    # room, its line. This is the number of those bits, or 0.
    tag_bits: int = field(pytree_node=False)
    finish_first: bool = field(pytree_node=False)  # whether a job takes the machine on which it would end first
    mirrored: bool = field(pytree_node=False)  # whether variant 1 is variant 0 with its stages in reverse
    blocking: tuple[bool, ...] = field(pytree_node=False)  # for each stage. It is false where the stage is no-wait too.
    no_wait: tuple[bool, ...] = field(pytree_node=False)  # for each stage
    segments: tuple[range, ...] = field(pytree_node=False)  # the runs of stages with no buffer between them
    can_breach: bool = field(pytree_node=False)  # whether a decoded schedule can break a rule

    unit: Float[Array, ""]  # the number of ticks in one unit of the instance
    origin: Float[Array, ""] | None  # the instance's time at tick 0, if that is not 0
    # The processing times. The machine axis has length 1 where machines are alike. A time is inf on a machine that
    # cannot make the job, but 1 on a whole line that cannot, so that such a solution still decodes. See also SKIPPED.
    time: Float[Array, "stage machine variant line job"]
    ticks: Packed | None  # the register kernel's table of times, or None if it cannot decode this shop
    machine_ticks: Packed | None  # the numbered kernel's table of times, or None if it cannot decode this shop
    machines: Int[Array, "stage line"]  # how many there are
    factory_lines: Bool[Array, "factory line"]  # whether the line belongs to the factory
    eligible: Bool[Array, "line job"] | None  # whether the line may take the job. It is None if all lines take all.
    work: Float[Array, "line job"]  # the mean time over machines, summed over stages. It is inf where not eligible.
    typical_work: Float[Array, ""]  # the mean of `work`, and above 0
    lines_alike: Bool[Array, ""]  # whether all lines have the same `work`
    release: Float[Array, " job"] | None
    due_date: Float[Array, " job"] | None
    weight: Float[Array, " job"] | None
    order: Int[Array, " job"] | None  # the job's customer order
    order_due_date: Float[Array, " order"] | None  # NaN where an order has none
    setup_kind: Int[Array, " job"] | None  # the job's index in `setup`
    setup: Float[Array, "stage *line_machine row kind"] | None  # `setup_row` finds the row for a previous kind
    setup_ticks: Packed | None  # the register kernel's table of setups, with a column for each stage
    power: dict[str, Float[Array, "stage line machine"]]  # an axis along which power is constant has length 1
    standing_power: Float[Array, " factory"] | None
    resources: Resources | None  # with a first axis for the stage
    downtime: Windows | None
    skipped: Bool[Array, "stage line job"] | None
    transport: Float[Array, "stage line job"] | None  # the time that the job needs to get to the stage
    deadline: Float[Array, " job"] | None
    now: Float[Array, ""] | None  # in a replanning, the time before which no new work starts
    begun: Begun | None
    grain: Float[Array, ""]  # the length of one step of a solution's holds
    padding: Padding | None = None
    pins: Pins | None = None

    @property
    def is_coupled(self) -> bool:
        """Whether some stages have no buffer between them."""
        return len(self.segments) < self.stages

    @property
    def stages(self) -> int:
        return len(self.most_machines)

    @property
    def variants(self) -> int:
        return self.time.shape[2]

    @property
    def packed_ticks(self) -> Packed | None:
        """The table of either fast kernel. Both have the same columns for due dates and weights."""
        return self.machine_ticks if self.ticks is None else self.ticks

    def is_filler(self, job: Array) -> Array:
        return job >= self.jobs - (0 if self.padding is None else self.padding.fillers)

    def fillers_in(self, code: Array) -> Array | int:
        """How many positions at the front of these solutions hold fillers.

        Codes that list only some of the shop's jobs, as when a stretch of a long plan is searched, have none.
        """
        return 0 if self.padding is None or len(code) < self.jobs else self.padding.fillers

    def allows(self, line: Array, job: Array) -> Array:
        """Whether the line can make the job."""
        return jnp.ones(job.shape, bool) if self.eligible is None else lookup(self.eligible, line, job)

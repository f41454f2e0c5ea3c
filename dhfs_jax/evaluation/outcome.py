"""What each kernel tells the objectives about a decoded block of individuals.

Times are in *ticks*, of which `Shop.unit` make one unit of the instance's time.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from dhfs_jax.device.columns import at_least, lookup, small_lookup
from dhfs_jax.device.reductions import largest, largest_by_group, total
from dhfs_jax.evaluation.fast.ticks import Reader, job_bits
from dhfs_jax.evaluation.population import Positions
from dhfs_jax.evaluation.shop import WEIGHT_STEP, Shop

PerPosition = Float[Array, "position individual"]
PerIndividual = Float[Array, " individual"]
# Which of the shop's variants (its scenarios, or its mirror image) to decode on: one for each individual, or for all.
Variant = Int[Array, " individual"] | int

# In a breach, a tick of forbidden waiting counts as this many ticks past a deadline. A plan with such a wait cannot be
# run at all, so it must be worse than one that is only late.
_WAIT_WEIGHT = 100
_FREEZE_WEIGHT = 1e6  # in typical operations, for each frozen one that moves. No deadline is met at that price.
_MOST_CARRIED_LINES = 8  # With more lines, a kernel does not carry their finishes, and they are found from the rows.


def packed_entry(shop: Shop, variant: Variant, line: Array | int, job: Array | int) -> Any:
    """Return the index of a job on a line in the packed table, whose layout is that of `ticks.by_entry`."""
    variant_and_line = (variant << shop.lines.bit_length()) + line
    return (variant_and_line << job_bits(shop.jobs)) + (job + 1)


def power_of(table: Array, line: Array, machine: Array | int = 0) -> Array:
    """Look up a power in one stage's [line, machine] table. An axis along which it is constant has length 1."""
    lines, machines = table.shape
    line_offset = line * machines if lines > 1 else 0
    machine_offset = machine if machines > 1 else 0
    return small_lookup(table.reshape(-1), line_offset + machine_offset)


def _bits(times: Array) -> Array:
    """Read times as integers, which compare several times faster. Floats that are not negative keep their order."""
    return lax.bitcast_convert_type(times, f"int{8 * times.dtype.itemsize}")


def longest(times: PerPosition) -> PerIndividual:
    """Return each column's largest time. None may be negative."""
    return largest(_bits(times)).view(times.dtype)


def latest_by_group(group: Positions, groups: int, *arrays: PerPosition) -> list[Array]:
    """Return each group's largest time, as [group, individual], for each array of times. An empty group gets 0."""
    largest_bits = largest_by_group(group, groups, [_bits(times) for times in arrays])
    return [bits.view(arrays[0].dtype) for bits in largest_bits]


class Finished(NamedTuple):
    """Jobs that have left the last stage: one for each individual, or a row of them for each position."""

    shop: Shop
    line: Int[Array, "*position individual"]
    job: Int[Array, "*position individual"]
    packed: Reader | None  # reads the jobs' columns of the packed table, if the shop has one
    completion: Float[Array, "*position individual"]

    @property
    def weight(self) -> Array | float:
        """Each job's weight, or 1 if the shop has no weights."""
        return 1.0 if self.shop.weight is None else self._of_job("weight", packed_step=WEIGHT_STEP)

    @property
    def due_date(self) -> Array:
        """Each job's due date. The shop must have due dates."""
        return self._of_job("due_date")

    @property
    def deadline(self) -> Array:
        """Each job's deadline. The shop must have deadlines."""
        return self._of_job("deadline")

    @property
    def tardiness(self) -> Array:
        """By how much each job ends after its due date, or 0."""
        return at_least(self.completion - self.due_date, 0)

    def _of_job(self, name: str, packed_step: float = 1) -> Array:
        """Read one of the shop's vectors. The packed table's copy is preferred, as its word is often fetched anyway."""
        table = self.shop.packed_ticks
        if self.packed is None or table is None or name not in table:
            return lookup(getattr(self.shop, name), self.job)
        return self.packed(name).astype(self.completion.dtype) * packed_step


class Tally(NamedTuple):
    """A sum or a maximum over the jobs, which a kernel can carry along instead of writing a row for each job.

    Attributes:
        term: gives what finished jobs contribute, as an array or a list of arrays. It must never be negative. It must
            be 0 for a completion time of 0, because the register kernel also counts its blank jobs.
        is_maximum: whether the terms' maximum is taken, and not their sum.
    """

    term: Callable[[Finished], Any]
    is_maximum: bool = False

    def extended(self, so_far: Any, finished: Finished) -> Any:
        """Return the tally after one more job for each individual."""
        combine = at_least if self.is_maximum else jnp.add
        return jax.tree.map(combine, so_far, self.term(finished))

    def over_rows(self, finished: Finished) -> Any:
        """Return the tally of all jobs at once, from a row for each position."""
        reduce_rows = longest if self.is_maximum else total
        return jax.tree.map(reduce_rows, self.term(finished))


def _completion_by_line(jobs: Finished) -> list[Array]:
    if jobs.shop.lines > _MOST_CARRIED_LINES:
        return []
    return [jnp.where(jobs.line == line, jobs.completion, 0) for line in range(jobs.shop.lines)]


LINE_FINISHES = Tally(_completion_by_line, is_maximum=True)
PAST_DEADLINES = Tally(lambda jobs: at_least(jobs.completion - jobs.deadline, 0))


class Outcome(NamedTuple):
    """A decoded block of individuals. XLA drops the parts that no objective reads.

    Attributes:
        jobs: all jobs, with a row for each position, in the order in which the last stage takes them.
        setup_time: the sum of all setups.
        machine_energy: what the machines use while they work or idle, as power × ticks.
        carried: the values of the tallies that the kernel has carried along.
        waited: for how long jobs have waited where a rule forbids it, or None if the kernel lets none do so.
        is_kept: whether each operation is as in the old plan, or None if the evaluator has no old plan.
        changes: how many operations of the old plan have changed, or None likewise.
        broken_freezes: how many frozen operations have changed or start earlier, or None without a freeze.
    """

    jobs: Finished
    setup_time: PerIndividual
    machine_energy: PerIndividual
    carried: Mapping[Tally, Any]
    waited: PerIndividual | None = None
    is_kept: Any = None
    changes: Int[Array, " individual"] | None = None
    broken_freezes: Int[Array, " individual"] | None = None

    @property
    def shop(self) -> Shop:
        """The shop on which the block was decoded."""
        return self.jobs.shop

    @property
    def breach(self) -> PerIndividual | None:
        """By how much time the hard rules are broken, in lengths of a typical operation. None if they cannot be."""
        shop = self.shop
        if not shop.can_breach:
            return None
        late = 0 if shop.deadline is None else self.tally(PAST_DEADLINES)
        waited = jnp.zeros_like(self.setup_time) if self.waited is None else self.waited
        breach = (late + _WAIT_WEIGHT * waited) * shop.stages / shop.typical_work
        return breach if self.broken_freezes is None else breach + _FREEZE_WEIGHT * self.broken_freezes

    @property
    def line_finish(self) -> Float[Array, "line individual"]:
        """When each line finishes its last job, or 0 if it has none."""
        carried_finishes = self.carried.get(LINE_FINISHES)
        if carried_finishes:
            return jnp.stack(carried_finishes)
        (finishes,) = latest_by_group(self.jobs.line, self.shop.lines, self.jobs.completion)
        return finishes

    def tally(self, tally: Tally) -> Any:
        """Return a tally's value: the one that the kernel has carried, or else one computed from the rows."""
        return self.carried[tally] if tally in self.carried else tally.over_rows(self.jobs)

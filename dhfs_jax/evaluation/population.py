"""Many solutions as one pytree, in the layout that the kernels read: a column for each individual.

A *code* is a line and a job in one whole number, `line << JOB_BITS | job`. So a move has only one array to shift.
"""

from dataclasses import fields
from typing import Any

import jax.numpy as jnp
import numpy as np
from flax.struct import PyTreeNode
from jax import Array
from jaxtyping import Bool, Float, Int

from dhfs_jax.device.columns import gather, positions, scatter
from dhfs_jax.device.ordering import grouped
from dhfs_jax.device.reductions import total
from dhfs_jax.device.trees import take

JOB_BITS = 16
ANY_MACHINE = -1  # in `Population.machine`: the machine rule chooses
UNTIL_DUE = -1  # in `Population.hold`: the job waits for its order's due date
UNTIL_OLD_START = -2  # in `Population.hold`, together with an `order`: the operation waits for its old start

Positions = Int[Array, "position individual"]
PerJob = Int[Array, "job individual"]
Costs = Float[Array, "objective individual"]  # objectives, each with the sign that makes less better


def encode(line: Array | int, job: Array) -> Array:
    """Make the code of a job on a line."""
    return jnp.asarray(line, jnp.int32) << JOB_BITS | jnp.asarray(job, jnp.int32)


def job_of(code: Array) -> Array:
    """Read the job from a code."""
    return code & (2**JOB_BITS - 1)


def line_of(code: Array) -> Array:
    """Read the line from a code."""
    return code >> JOB_BITS


class Population(PyTreeNode):
    """Many solutions, as an immutable pytree of JAX arrays whose last axis is the individual.

    A solution is one column. It lists the first line's jobs in their order, then the second line's, and so on. A row of
    that list is a *position*. All indices count from 0. `len(population)` is the number of individuals, and
    `population[index]` is the population of those that a number, a slice or an array selects.

    Make one with `Problem.population`, `Problem.random_population` or `Problem.from_keys`. Every field but `code` is
    optional, and None leaves its choice to the problem's rules.

    Attributes:
        code: the line and the job at each position, as line × 2¹⁶ + job, with shape [position, individual].
        machine: the machine that each operation should take, with shape [stage, job, individual]. An entry of −1, or a
            machine that cannot do the operation, leaves the choice to the machine rule.
        backward: whether to decode the solution from its last stage to its first, with shape [individual]. It counts
            only where `auto` also searches the plant's mirror image, which has the stages in reverse.
        in_order: under "mixed" dispatch, whether the solution takes "permutation" dispatch instead of "fifo", with
            shape [individual].
        hold: by how many grains each operation's job counts as arriving later, with shape [stage, job, individual].
            A *grain* is a small step of time that is derived from the instance's times. Other jobs may pass a held one
            under "fifo", and where waiting can improve an objective, it really waits. An entry of −1 waits for the due
            date of the job's order.
        closed: how many of a stage's last machines take no job, with shape [stage, line, individual]. For each job,
            a machine that can make it must stay open.
        patience: how much longer a job will wait for a machine, per unit of processing and setup time that it saves
            there, with shape [stage, individual]. It replaces the machine rule, and 0 takes the machine that finishes
            first.
        order: each stage's own job order, as codes like those of `code`, with shape [stage, position, individual]. It
            replaces the dispatch rule, so that a solution which also names its machines can hold any plan. The first
            stage's order must be `code`, and stages with no buffer between them take that of the first of them.
    """

    code: Positions
    machine: Int[Array, "stage job individual"] | None = None
    backward: Bool[Array, " individual"] | None = None
    in_order: Bool[Array, " individual"] | None = None
    hold: Int[Array, "stage job individual"] | None = None
    closed: Int[Array, "stage line individual"] | None = None
    patience: Float[Array, "stage individual"] | None = None
    order: Int[Array, "stage position individual"] | None = None

    @classmethod
    def from_vectors(cls, sequence: Positions, line_by_job: PerJob, lines: int) -> "Population":
        """Make a population from the two vectors that most papers use: one order of all jobs, and each job's line.

        Each line takes its jobs in the order in which they stand in the sequence. Nothing is checked here.
        `Problem.population` checks its arguments, and takes a row for each individual.

        Args:
            sequence: a permutation of the jobs in each column, with shape [position, individual].
            line_by_job: each job's line, with shape [job, individual].
            lines: how many lines the instance has.

        Returns:
            The population, with no optional field set.
        """
        sequence = jnp.asarray(sequence, jnp.int32)
        if lines == 1:
            return cls(code=sequence)
        line = gather(jnp.asarray(line_by_job, jnp.int32), sequence)
        return cls(code=grouped(line, lines, encode(line, sequence)))

    @property
    def sequence(self) -> Positions:
        """The job at each position, with shape [position, individual]."""
        return job_of(self.code)

    @property
    def line(self) -> Positions:
        """The line at each position, with shape [position, individual]. It never falls down a column."""
        return line_of(self.code)

    @property
    def line_by_job(self) -> PerJob:
        """Each job's line, with shape [job, individual]."""
        return scatter(self.line, self.sequence)

    def line_starts(self, lines: int) -> Int[Array, "line+1 individual"]:
        """Find the position at which each line's jobs begin.

        Args:
            lines: how many lines the instance has.

        Returns:
            An array `starts` with shape [lines + 1, individual]. Line k has the positions from `starts[k]` up to, but
            without, `starts[k + 1]`. So the last row is the number of jobs.
        """
        return total(self.line[:, None] < positions(lines + 1))

    def places(self, lines: int) -> Positions:
        """Count each position from the start of its line.

        Args:
            lines: how many lines the instance has.

        Returns:
            An array with shape [position, individual], which is 0 at each line's first job, 1 at its second, and so on.
        """
        return positions(len(self.code)) - gather(self.line_starts(lines), self.line)

    def __len__(self) -> int:
        return self.code.shape[-1]

    def __getitem__(self, individuals: Any) -> "Population":
        return take(self, jnp.atleast_1d(jnp.arange(len(self))[individuals]))


# Flax makes a `replace` for each class, and would overwrite one that was defined above.
Population.replace.__doc__ = """Make a copy with some fields changed.

    Args:
        **updates: the new value of each field that is to change, by its name.

    Returns:
        The new population. This one stays as it is.
    """


def parts_of(population: Population) -> set[str]:
    """Name the fields that the population has set."""
    return {part.name for part in fields(Population) if getattr(population, part.name) is not None}


def with_parts_of(like: Population, population: Population) -> Population:
    """Give `population` every optional part that `like` has. A part that is added is filled with a neutral value."""
    added = {}
    for part in fields(Population):
        template = getattr(like, part.name)
        if template is not None and getattr(population, part.name) is None:
            neutral = ANY_MACHINE if part.name == "machine" else 0
            added[part.name] = np.full((*template.shape[:-1], len(population)), neutral, template.dtype)
    return population.replace(**added)


class Scored(PyTreeNode):
    """A population and its costs.

    Attributes:
        population: the solutions.
        costs: their objectives, with the maximised ones negated, with shape [objective, individual].
        ties: optional tie-breakers, with shape [tie-breaker, individual]. Between equal costs, the first row that
            differs decides, and less is better.
    """

    population: Population
    costs: Costs
    ties: Float[Array, "tie_breaker individual"] | None = None

    def __len__(self) -> int:
        return self.costs.shape[-1]

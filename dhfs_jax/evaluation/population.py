"""Many solutions as one pytree, in the layout that the kernels read."""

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
ANY_MACHINE = -1
UNTIL_DUE = -1

Positions = Int[Array, "position individual"]
PerJob = Int[Array, "job individual"]
Costs = Float[Array, "objective individual"]  # objectives, each with the sign that makes less better


def encode(line: Array | int, job: Array) -> Array:
    return jnp.asarray(line, jnp.int32) << JOB_BITS | jnp.asarray(job, jnp.int32)


def job_of(code: Array) -> Array:
    return code & (2**JOB_BITS - 1)


def line_of(code: Array) -> Array:
    return code >> JOB_BITS


class Population(PyTreeNode):
    """Solutions, a column each. A column lists the first line's jobs in order, then the second line's, and so on.

    Attributes:
        code: the line and the job at each position, in one number, so that a move shifts one array.
        machine: a named machine for each operation, or ANY_MACHINE to leave it to the rule. Optional.
        backward: whether to decode the solution from its last stage to its first. Optional; see `Shop.mirrored`.
        in_order: under mixed dispatch, whether the solution takes permutation dispatch instead of fifo. Optional.
        hold: for each operation, by how many of the shop's grains its job counts as arriving later. So others may
            pass it under fifo, and where waiting can pay it also waits. UNTIL_DUE waits for its order's due date.
        closed: how many of a stage's last machines take no job. Optional. One that can make each job must be left.
        patience: for each stage, how much longer a job will wait for a machine, per unit of processing and setup time
            that it saves there. Optional. It replaces the machine rule, and 0 takes the machine that finishes first.
    """

    code: Positions
    machine: Int[Array, "stage job individual"] | None = None
    backward: Bool[Array, " individual"] | None = None
    in_order: Bool[Array, " individual"] | None = None
    hold: Int[Array, "stage job individual"] | None = None
    closed: Int[Array, "stage line individual"] | None = None
    patience: Float[Array, "stage individual"] | None = None

    @classmethod
    def from_vectors(cls, sequence: Positions, line_by_job: PerJob, lines: int) -> "Population":
        """From the papers' two vectors: one order of all jobs, and each job's line."""
        sequence = jnp.asarray(sequence, jnp.int32)
        if lines == 1:
            return cls(sequence)
        line = gather(jnp.asarray(line_by_job, jnp.int32), sequence)
        return cls(grouped(line, lines, encode(line, sequence)))

    @property
    def sequence(self) -> Positions:
        return job_of(self.code)

    @property
    def line(self) -> Positions:
        return line_of(self.code)

    @property
    def line_by_job(self) -> PerJob:
        return scatter(self.line, self.sequence)

    def line_starts(self, lines: int) -> Int[Array, "line+1 individual"]:
        """Line k holds the positions from row k up to, but without, row k + 1."""
        return total(self.line[:, None] < positions(lines + 1))

    def places(self, lines: int) -> Positions:
        """Each position's place within its line, from 0."""
        return positions(len(self.code)) - gather(self.line_starts(lines), self.line)

    def __len__(self) -> int:
        return self.code.shape[-1]

    def __getitem__(self, individuals: Any) -> "Population":
        return take(self, jnp.atleast_1d(jnp.arange(len(self))[individuals]))


def with_parts_of(like: Population, population: Population) -> Population:
    """Give `population` every optional part that `like` has. A part that is added leaves its choice to the rules."""
    added = {}
    for part in fields(Population):
        model = getattr(like, part.name)
        if model is not None and getattr(population, part.name) is None:
            neutral = ANY_MACHINE if part.name == "machine" else 0
            added[part.name] = np.full((*model.shape[:-1], len(population)), neutral, model.dtype)
    return population.replace(**added)


class Scored(PyTreeNode):
    """A population and its costs: its objectives, with the maximised ones negated.

    Between equal costs, the first row of `ties` that differs decides, and less is better. They are optional.
    """

    population: Population
    costs: Costs
    ties: Float[Array, "tie_breaker individual"] | None = None

    def __len__(self) -> int:
        return self.costs.shape[-1]

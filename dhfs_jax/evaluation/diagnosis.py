"""What local searches ask about solutions: which line is critical, and which job is late."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from dhfs_jax.evaluation.columns import gather, in_blocks, lookup, positions, scatter, total
from dhfs_jax.evaluation.general import operation_energy
from dhfs_jax.evaluation.outcome import PerPosition
from dhfs_jax.evaluation.population import Costs, Population, job_of
from dhfs_jax.evaluation.problem import Problem, altered, decode, individuals_per_block, local_costs, rules_of, shop_of

PerLine = Float[Array, "line individual"]


class Diagnosis(NamedTuple):
    """XLA drops the parts that nobody reads. Under scenarios, all but the costs are those of the first scenario."""

    costs: Costs
    tardiness: PerPosition  # in the population's own order; without due dates, the completion times
    line_finish: PerLine
    line_energy: PerLine  # without power, or without named machines, the line's work


def by_line(population: Population, lines: int, values: PerPosition) -> PerLine:
    return total(jnp.where(population.line[:, None] == positions(lines), values[:, None], 0))


def diagnose(problem: Problem, population: Population) -> Diagnosis:
    shop = shop_of(problem)

    def block(population: Population) -> Diagnosis:
        outcome, operations, costs = decode(altered(problem, risks=None), population)
        late = outcome.completion if shop.due_date is None else outcome.tardiness
        if shop.fifo:
            late = gather(scatter(late, job_of(outcome.code)), population.sequence)
        if operations is None or not shop.power:
            energy = lookup(shop.work, population.line, population.sequence)
        else:
            energy = operation_energy(shop, operations)
        return Diagnosis(costs, late, outcome.line_finish, by_line(population, shop.lines, energy))

    found = in_blocks(block, population, individuals_per_block(altered(problem, risks=None)))
    return found if rules_of(problem).risks is None else found._replace(costs=local_costs(problem, population))

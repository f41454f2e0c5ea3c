"""One device's work in a generation of the annealing. Its share of the chains is called an *island*."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Int, UInt32

from dhfs_jax.algorithms.auto.annealing import Aims, Chains, Effort, Leeway, anneal
from dhfs_jax.algorithms.auto.guides import Assessed, assess
from dhfs_jax.algorithms.auto.moves.proposals import propose_moves
from dhfs_jax.algorithms.auto.moves.rebuild import InsertionTables, rebuild
from dhfs_jax.algorithms.auto.ties import can_save_setups, guided_by_setups
from dhfs_jax.device.trees import stretch
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.population import Costs, Population, Scored
from dhfs_jax.operators.draws import Dice


class SharedInputs(NamedTuple):
    """What every island gets in full.

    Attributes:
        evaluator: it decodes the candidates.
        tables: the times that rebuilds read, or None if the chains make the usual moves.
        spare_machines: how many machines may be closed, or None if solutions close none.
        acceptance: the share of the worsening moves that a chain should take in this generation.
        anneals_on_setups: whether the chains lower the setup time among equally good solutions. See ties.py.
        best_costs: the costs of the archive's first member, which a solution must match while setups are annealed.
        best_true_cost: that member's first cost without hard rules. It is None in a shop without deadlines.
        leeway: as in `Aims`.
    """

    evaluator: Evaluator
    tables: InsertionTables | None
    spare_machines: Int[Array, "stage line"] | None
    acceptance: Array
    anneals_on_setups: Array
    best_costs: Costs
    best_true_cost: Array | None
    leeway: Leeway | None


class ChainInputs(NamedTuple):
    """What is divided among the islands. The last axis of every array is the chain.

    Attributes:
        chains: their solutions and temperatures.
        weights: each chain's weights for the objectives, in the objectives' scales.
        shares: the same weights before they were scaled.
        seeds: one for each chain, so that islands differ. An island uses that of its first chain.
    """

    chains: Chains
    weights: Costs
    shares: Costs
    seeds: UInt32[Array, " chain"]


def anneal_an_island(
    shared: SharedInputs, inputs: ChainInputs, *, effort: Effort, jobs_per_rebuild: int
) -> tuple[Chains, Scored]:
    """Take one generation's steps. Return the island's chains after them, and the best solutions that each tried."""
    shop = shared.evaluator.shop
    tries = effort.tries

    def propose(population: Population, dice: Dice) -> Population:
        if shared.tables is None:
            return propose_moves(shared.evaluator, shared.spare_machines, population, tries, dice)
        jobs_to_take = min(jobs_per_rebuild, shop.jobs)
        draws = dice.uniform(2 * jobs_to_take, tries * len(population))  # `rebuild` takes two for each job.
        rebuilt = rebuild(shop, shared.tables, population, tries, draws)
        return stretch(population, tries).replace(code=rebuilt)

    def judge(population: Population) -> Assessed:
        assessed = assess(shared.evaluator, population)
        if not can_save_setups(shared.evaluator):
            return assessed
        by_setups = guided_by_setups(shop, assessed.scored, shared.best_costs, shared.best_true_cost)
        return assessed._replace(guides=jnp.where(shared.anneals_on_setups, by_setups, assessed.guides))

    aims = Aims(
        weights=inputs.weights,
        shares=inputs.shares,
        acceptance=shared.acceptance,
        anneals_on_setups=shared.anneals_on_setups,
        can_breach=shop.can_breach,
        leeway=shared.leeway,
    )
    return anneal(judge, propose, inputs.chains, aims, effort, inputs.seeds[0])

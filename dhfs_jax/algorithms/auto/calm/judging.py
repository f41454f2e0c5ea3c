"""What the calm search learns from decoding its lanes, and by how much each lane is worse than the plan."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from dhfs_jax.algorithms.auto.calm.layout import Layout
from dhfs_jax.algorithms.auto.calm.tuning import CALM
from dhfs_jax.algorithms.auto.guides import guides_of
from dhfs_jax.device.columns import at_least, lookup
from dhfs_jax.device.reductions import total
from dhfs_jax.evaluation.breaches import with_level_of_breach
from dhfs_jax.evaluation.evaluator import Evaluator, worst_if_invalid
from dhfs_jax.evaluation.population import Costs, Population
from dhfs_jax.evaluation.replanning.price import ChangePrice

ByLane = Float[Array, " lane"]

_WEIGHT_OF_A_BREACH = 1e9  # in prices, for each typical operation of breach. No gain in the objectives makes up for it.
_ROUNDING_OF_A_BREACH = 1e-5  # Breaches that differ by no more than this share count as equal.


class Judged(NamedTuple):
    """Decoded solutions. The last axis of every array is the lane.

    Attributes:
        costs: the objectives' costs as the archive takes them. They include the price of the changes.
        ties: what decides between equal costs. If a hard rule is broken, these are the true costs. Otherwise each row
            has the time that unplaced operations take from the plan, as delays and setups.
        guides: what the chain minimises in place of the costs (see `auto/guides.py`), without the price.
        price: of the changes.
        changes: how many there are.
        breach: by how much hard rules are broken.
        side_costs: setups and delays, in prices. They guide the chain where the objectives are flat.
        time: each operation's end or start, by which its stage's order can be sorted without harm.
        completion: each job's completion, in the last stage's order.
        machine: each operation's machine, or NO_MACHINE.
        is_kept: whether the operation is as in the old plan.
    """

    costs: Costs
    ties: Costs
    guides: Costs
    price: Costs
    changes: ByLane
    breach: ByLane
    side_costs: ByLane
    time: Float[Array, "stage position lane"]
    completion: Float[Array, "position lane"]
    machine: Int[Array, "stage position lane"]
    is_kept: Bool[Array, "stage position lane"]


class Aim(NamedTuple):
    """What the chain minimises. Weights turn their quantity into *prices*, in which the temperature counts too."""

    weights: Float[Array, " objective"]
    penalty_per_change: Array  # beside the price
    temperature: Array


def judged(evaluator: Evaluator, layout: Layout, price: ChangePrice, population: Population) -> Judged:
    shop = evaluator.shop
    lanes = len(population)
    outcome, operations, costs = evaluator.decode_in_all_scenarios(population)

    def of_last_variant(values: Array) -> Array:
        """Under scenarios, the lanes are decoded several times side by side."""
        return values[..., -lanes:]

    assert outcome.changes is not None
    changes = of_last_variant(outcome.changes).astype(costs.dtype)
    price_of_changes = price.of(changes, costs)
    priced = costs + price_of_changes
    breach = jnp.zeros(lanes) if outcome.breach is None else of_last_variant(outcome.breach)

    delays = at_least(outcome.jobs.completion - lookup(layout.old_completion, outcome.jobs.job), 0)
    delay = of_last_variant(total(delays)) * layout.is_unplaced.any()
    setup_time = of_last_variant(outcome.setup_time)
    typical_operation = shop.typical_work / shop.stages
    side_costs = CALM.weight_of_setups * setup_time / typical_operation
    side_costs += CALM.weight_of_delay * jnp.log1p(delay / typical_operation)
    time_taken = (delay + setup_time) * layout.is_unplaced.any()

    # A machine's operations have the same order by end as by start. But resources are dealt in the stage's order.
    time = operations.end if shop.resources is None else operations.start
    return Judged(
        costs=with_level_of_breach(worst_if_invalid(shop, population, priced, None), breach),
        ties=jnp.where(breach > 0, priced, time_taken),
        guides=worst_if_invalid(shop, population, guides_of(evaluator, outcome, costs), None),
        price=price_of_changes,
        changes=changes,
        breach=breach,
        side_costs=side_costs,
        time=of_last_variant(time),
        completion=of_last_variant(outcome.jobs.completion),
        machine=of_last_variant(operations.machine),
        is_kept=of_last_variant(outcome.is_kept),
    )


def rises(lanes: Judged, aim: Aim) -> ByLane:
    """Return by how many temperatures each lane is worse than the first, which has the plan itself.

    Each quantity's difference is taken first, so that a large one that stays the same does not blur the others.
    """

    def difference(values: Array) -> Array:
        return values - values[..., :1]

    rise = total(aim.weights[:, None] * (difference(lanes.guides) + difference(lanes.price)))
    rise += aim.penalty_per_change * difference(lanes.changes)
    rise += difference(lanes.side_costs)
    more_breach = difference(lanes.breach)
    breach_differs = jnp.abs(more_breach) > _ROUNDING_OF_A_BREACH * lanes.breach[0]
    rise += jnp.where(breach_differs, _WEIGHT_OF_A_BREACH * more_breach, 0)
    is_valid = (lanes.guides < jnp.inf).all(0)
    return jnp.where(is_valid, jnp.nan_to_num(rise, nan=0) / aim.temperature, jnp.inf)

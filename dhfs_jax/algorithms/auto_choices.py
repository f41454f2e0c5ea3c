"""Whether the default search chooses machines and holds jobs back. Either takes the general kernel, so it must pay."""

from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.model.instance import Instance

FEW_JOBS, _FEW_OPERATIONS = 12, 48  # up to which a search has time for every kind of choice


def is_small(shop: Shop | Instance) -> bool:
    return shop.jobs * shop.stages <= _FEW_OPERATIONS and shop.jobs <= FEW_JOBS


def machines_matter(problem: Problem) -> bool:
    """Among machines that are alike, the one that is free first is best for any objective of time."""
    shop = problem.evaluator.shop
    saves_energy = "energy" in problem.objectives and any(table.shape[2] > 1 for table in shop.power.values())
    differ = any(own is not None for own in (shop.setup, shop.downtime, shop.resources)) or shop.time.shape[1] > 1
    has_gaps = is_small(shop) and (problem.evaluator.waiting_pays or shop.is_coupled)
    return max(shop.most_machines) > 1 and (differ or saves_energy or has_gaps)


def holds_matter(problem: Problem) -> bool:
    """In a large plant, the right shift already closes idle gaps, and the two dispatch rules give enough orders."""
    evaluator, shop = problem.evaluator, problem.evaluator.shop
    if not is_small(shop):
        return evaluator.waiting_pays and "order_earliness_tardiness" in problem.objectives
    may_pass = (problem.dispatch == "mixed" and len(shop.segments) > 1) or (shop.begun is not None and shop.is_coupled)
    return evaluator.waiting_pays or may_pass

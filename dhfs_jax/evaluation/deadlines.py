"""The deadlines with which a search works.

If a job cannot end before some time after its deadline, every schedule misses that deadline by at least the difference.
The search leaves this part out, by taking the job's earliest end for its deadline. That ranks all schedules as before.
But a schedule that is no later than it must be then has no breach, so every algorithm sees its true costs.
"""

import jax
import numpy as np

from dhfs_jax.evaluation.building.origin import origin_of
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.model.earliest_ends import is_later, reachable_deadlines

_ERROR_IN_32_BITS = 1e-6  # the share by which a kernel's end may be too late, where times are not whole ticks


def with_reachable_deadlines(problem: Problem) -> Problem:
    """Return the problem with those deadlines in its shop. Its instance, which the checker reads, keeps the true ones.

    The shop must not be padded yet.
    """
    instance = problem.instance
    shop = problem.evaluator.shop
    if shop.deadline is None:
        return problem
    reachable = reachable_deadlines(instance)
    is_moved = reachable > instance.deadline
    if not is_moved.any():
        return problem

    ticks = np.maximum(reachable[is_moved] - origin_of(instance), 0) * float(shop.unit)
    whole_ticks = np.rint(ticks)
    is_whole = ~is_later(ticks, whole_ticks) & ~is_later(whole_ticks, ticks)
    deadline = np.array(shop.deadline)
    deadline[is_moved] = np.where(is_whole, whole_ticks, ticks * (1 + _ERROR_IN_32_BITS))
    shop = shop.replace(deadline=jax.device_put(deadline))
    return problem._with_evaluator(problem.evaluator.replace(shop=shop))

"""When the default search starts from a beam search, and how wide that is."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from dhfs_jax.algorithms.auto_choices import FEW_JOBS
from dhfs_jax.algorithms.base import Limits, Run
from dhfs_jax.device.sharding import spread
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.population import Population
from dhfs_jax.operators.beam import beam_search

_SHARE = 0.5  # of the budget
_NANOSECONDS = (0.7, 6)  # that a child takes on a CPU core: for each stage, and to be ranked
_MOST_CHILDREN, _MOST_JOBS = 2**21, 3000
_LEAST_LEAN = 0.5


def beam_width(evaluator: Evaluator, budget: Limits) -> int:
    """0 where a beam does not suit. A node's children at one depth count as one evaluation."""
    shop, blocks = evaluator.shop, all(evaluator.shop.blocking[:-1]) and evaluator.shop.stages > 1
    is_plain = all(own is None for own in (shop.release, shop.setup, shop.lead, shop.deadline)) and shop.variants == 1
    is_wanted = evaluator.names == (("makespan",) if blocks else ("flow_time",)) and (blocks or not shop.is_coupled)
    is_wanted &= FEW_JOBS < shop.jobs <= _MOST_JOBS
    if not (is_wanted and is_plain and shop.ticks is not None and shop.lines == 1 == max(shop.most_machines)):
        return 0
    seconds = budget.time_limit or (np.inf if budget.generations is None else 0.01 * budget.generations)
    by_time = seconds / (1e-9 * shop.jobs**2 * (_NANOSECONDS[0] * shop.stages + _NANOSECONDS[1]))
    by_count = (budget.evaluations or np.inf) / (evaluator.devices * shop.jobs)
    width = int(min(_SHARE * min(by_time, by_count), _MOST_CHILDREN // shop.jobs))
    return width // 16 * 16 or width


def beams(run: Run, width: int, devices: int) -> Population:
    """One on each device, each with weights of its own."""

    def search(time: Array, lean: Array) -> Array:
        return beam_search(time, width, lean[0], blocks=run.shop.is_coupled)

    run.evaluations += devices * width * run.shop.jobs
    leans = jnp.asarray(np.geomspace(1, _LEAST_LEAN, devices), jnp.float32)
    return Population(spread(search, run.shop.time[:, 0, 0, 0], leans, devices))

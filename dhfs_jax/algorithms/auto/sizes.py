"""The chains, lanes, steps and heat of the default search, from the problem, the budget and the device."""

from typing import NamedTuple

import jax
import numpy as np

from dhfs_jax.algorithms.auto.tuning import TUNING, Ramp
from dhfs_jax.algorithms.base import Limits
from dhfs_jax.device.profile import PROFILES, Profile
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.shop import Shop

_OPERATIONS_IN_A_GENERATION = 1e7  # on a CPU core, at the register kernel's speed
_MOST_OPERATIONS_IN_A_STEP = 2e7  # the same. A generation cannot be stopped, so it must be short.
_LEAST_LANES = 16
_MOST_STEPS = 128  # in a generation
_SLOWNESS_OF_GENERAL_KERNEL, _SLOWNESS_WITH_CALENDARS = 5, 15
_FEWEST_GENERATIONS = 100
_GENERATION = 0.01  # seconds, roughly
_TRIES = 32  # moves that a chain tries side by side, at the least
_WIDE_CHAINS = 32
_CHAINS_BY_OBJECTIVES = (2, 4, 8, 8)  # on each device
_OPERATIONS_A_SECOND = 5e8
_CPU = PROFILES["cpu"]


class Sizes(NamedTuple):
    """`population` counts the candidates of one step, over all chains. An island is one device's share of them."""

    population: int = 0
    chains: int = 0
    steps: int = 0
    islands: int = 0


def sizes_for(
    evaluator: Evaluator, profile: Profile, wanted: Sizes, passes: int, evaluations: int | None, *, is_wide: bool
) -> Sizes:
    """Fills in the sizes that are 0. A candidate takes `passes` passes over its schedule.

    Few long chains anneal best, so a CPU core gets just enough lanes for its vectors. A GPU fills its own with more
    tries, and with more chains. A search that `is_wide`, with many kinds of choice on few jobs, needs many anywhere.
    """
    objectives, islands = len(evaluator.objectives), evaluator.devices
    shop = evaluator.shop
    work = shop.jobs * shop.stages * evaluator.scenarios * passes * slowness(shop)  # of one candidate
    chains = 1 if passes > 1 else _WIDE_CHAINS if is_wide else _CHAINS_BY_OBJECTIVES[objectives - 1]
    lanes = _lanes_for(evaluator, profile, chains, work)

    allowed = (evaluations or 10**15) // (_FEWEST_GENERATIONS * passes)  # in a generation
    if allowed < 8 * lanes * islands:
        islands, lanes = 1, min(lanes, max(4 * chains, allowed // 8))
    if wanted.population:
        islands = _islands_for(wanted, islands)
        lanes = wanted.population // islands
    if islands == 1 and objectives > 1:  # one device alone must cover the front
        chains *= 2
    chains = max(chains, min(lanes // TUNING.tries_on_gpu, profile.most_chains))
    chains = min(-(-wanted.chains // islands) or chains, lanes)
    steps = _OPERATIONS_IN_A_GENERATION / (min(lanes, _CPU.annealing_lanes) * work)
    # A generation for a front launches much besides its steps, so it is not cut short.
    most_steps = _MOST_STEPS if profile.loops_are_cheap or objectives > 1 else TUNING.most_steps_on_gpu
    steps = wanted.steps or int(np.clip(min(steps, allowed / (lanes * islands)), 2, most_steps))
    return Sizes(lanes // chains * chains * islands, chains * islands, steps, islands)


def _lanes_for(evaluator: Evaluator, profile: Profile, chains: int, work: int) -> int:
    """How many candidates one device should try in a step, if the budget is ample."""
    scenarios = evaluator.scenarios
    filling_a_core = min(_CPU.annealing_lanes, _TRIES * chains) * min(scenarios, 4) // scenarios
    within_a_short_step = max(_LEAST_LANES, int(_MOST_OPERATIONS_IN_A_STEP / work) // 16 * 16)
    lanes = max(4 * chains, min(filling_a_core, within_a_short_step))
    if profile.annealing_lanes <= _CPU.annealing_lanes:
        return lanes
    operations = evaluator.shop.jobs * evaluator.shop.stages * scenarios
    return max(lanes, min(profile.annealing_lanes, profile.block(operations)))


def _islands_for(wanted: Sizes, devices: int) -> int:
    """A resumed search has all its sizes already, so it takes as many devices as share its chains evenly."""
    if wanted.steps:
        return max(count for count in range(1, devices + 1) if wanted.chains % count == 0)
    return min(devices, wanted.population)


def slowness(shop: Shop) -> int:
    """About how many times longer a CPU takes to decode an operation of this shop than one of a plain shop."""
    if shop.ticks is not None:
        return 1
    return _SLOWNESS_OF_GENERAL_KERNEL if shop.downtime is None else _SLOWNESS_WITH_CALENDARS


def affordable_evaluations(shop: Shop, budget: Limits) -> float:
    """Roughly, on a CPU."""
    return budget.evaluations or seconds_of(budget) * _OPERATIONS_A_SECOND / (shop.jobs * shop.stages * slowness(shop))


def acceptance_for(evaluator: Evaluator, budget: Limits, *, rebuilds: bool) -> Ramp:
    """The share of worsening moves that a chain takes, at the start and at the end.

    A long hybrid line, which cannot try each pair of jobs often, has no time to come back from much heat.
    """
    shop = evaluator.shop
    hot, cold = TUNING.acceptance if len(evaluator.objectives) == 1 else TUNING.front_acceptance
    if evaluator.names == ("makespan",):
        hot, cold = TUNING.rebuild_acceptance if rebuilds else TUNING.makespan_acceptance
        if shop.lines == 1 < max(shop.most_machines):
            warmth = np.clip(affordable_evaluations(shop, budget) / (TUNING.ample_tries * shop.jobs**2), 0.2, 1)
            hot, cold = hot * warmth, cold * warmth**0.5
    return jax.device_put(Ramp(np.float32(hot), np.float32(cold)))


def cycles_for(evaluator: Evaluator, budget: Limits, evaluations_per_generation: int) -> np.float32:
    """How often the chains cool down. One long cooling ends in one valley, but several short ones try several."""
    shop = evaluator.shop
    if len(evaluator.objectives) > 1:  # every chain has a valley of its own already
        return np.float32(1)
    evaluations = affordable_evaluations(shop, budget)
    by_tries = evaluations / (TUNING.tries_in_a_cycle * shop.jobs**2)
    generations = budget.generations or min(evaluations / evaluations_per_generation, seconds_of(budget) / _GENERATION)
    return np.float32(np.clip(int(min(by_tries, generations / _FEWEST_GENERATIONS)), 1, TUNING.most_cycles))


def seconds_of(budget: Limits) -> float:
    """Roughly, on a CPU. Infinite for a budget of evaluations."""
    return budget.time_limit or (np.inf if budget.generations is None else _GENERATION * budget.generations)

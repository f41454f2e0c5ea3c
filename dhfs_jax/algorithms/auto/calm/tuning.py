"""The tuned numbers of the calm search. They were chosen on the simulated plants, of 120 to 1,200 orders.

Costs and temperatures count in *prices*: one is the amount of an objective that a change must gain by default.
"""

from typing import NamedTuple

from dhfs_jax.algorithms.auto.tuning import Ramp


class MoveShares(NamedTuple):
    """How often each kind of move is tried. `moves.py` explains the kinds."""

    shift: float = 0.3
    swap: float = 0.25
    swap_jobs: float = 0.15
    follow: float = 0.15
    restore: float = 0.15


class CalmTuning(NamedTuple):
    # A run for one objective has three rounds: a cool one mends the plan, a hot one looks further, and one polishes.
    cool: Ramp = Ramp(3.0, 0.3)  # the temperatures of the cool round, and of a whole run for a front, in prices
    hottest: float = 20.0  # the most with which the hot round begins...
    heat_per_step: float = 0.25  # ...as it gets this much for each of the run's steps per movable operation
    end_of_the_heat: float = 0.5
    polishing: float = 0.15  # the temperature of the last round
    round_ends: tuple[float, float] = (0.25, 0.95)  # of the cool and the hot round, as shares of the budget
    placing_part: float = 0.1  # the first share of the budget, in which only unplaced operations move, if there are any
    coldness_at_the_bound: float = 6.0  # by which the temperature is divided once the objectives can gain nothing

    # Fronts.
    mending_part: float = 0.4  # the first share of the budget, which aims at the default prices
    rounds: int = 30  # how often the chain takes new weights for the objectives, and the best plan for them
    weight_spread: float = 5.0  # In a round, two objectives' weights differ by up to this power of e.
    least_weight_of_changes: float = 0.25  # so that even the freest plan has no changes that gain nothing

    # What guides the chain where the objectives are flat.
    weight_of_setups: float = 1.0  # in prices, for setups as long as a typical operation
    weight_of_delay: float = 0.5  # in prices, for each power of e by which new jobs delay the old ones

    # Where moves begin. The rest begin at any movable operation.
    near_late_jobs: float = 0.6
    at_changes: float = 0.2  # at an operation that has changed, or is unplaced
    at_the_late_job: float = 0.25  # of the moves near a late job. The others begin before it in the stage's order...
    reach_back: float = 20.0  # ...by this many positions on average.

    # How far moves go, in positions on average.
    near: float = 4.0
    far: float = 30.0
    far_share: float = 0.1
    anywhere_share: float = 0.25  # of the moves of an unplaced operation
    from_the_first_stage: float = 0.25  # of the moves at several stages
    to_the_last_stage: float = 0.4
    other_line_share: float = 0.15
    hold_share: float = 0.2  # of all moves, where waiting can pay
    moves: MoveShares = MoveShares()

    # Sizes.
    lanes_on_cpu: int = 16  # for each core. More lanes decode quicker, but more steps anneal better.
    lanes_on_gpu: int = 2**12
    operations_in_a_generation_on_cpu: int = 2**22  # that one core decodes, which takes a few hundredths of a second
    operations_in_a_generation_on_gpu: int = 2**14  # that one lane decodes, as a GPU pays for steps and not for lanes
    most_steps: int = 64


CALM = CalmTuning()

"""The beam search as a prelude: narrow trials find the guide's traits, and then wide rounds take the time that is left.

A *round* builds whole solutions from the root. Its width follows the measured pace, so it ends on time on any machine.
"""

from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from flax.struct import PyTreeNode, field
from jax import Array, lax

from dhfs_jax.algorithms.auto.beams.beam import Beam, BeamState
from dhfs_jax.algorithms.auto.beams.guide import TRAITS, Guide, Traits
from dhfs_jax.algorithms.auto.preludes import Turn
from dhfs_jax.algorithms.auto.sizes import seconds_of
from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.algorithms.base import Limits, Run
from dhfs_jax.device.profile import Profile
from dhfs_jax.device.trees import choose, take
from dhfs_jax.evaluation.population import Costs, Population
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.operators.draws import Dice

_MOST_CHILDREN = 2**20  # of one depth. That bounds the memory, and the time for which a beam cannot be stopped.
_LEAST_BLOCK = 4
_FEWEST_TRIALS = 4
_GRACE = 0.1  # of the budget, by which a round may end late before it is given up
_PACE_MEMORY = 0.97  # the weight that the pace of earlier generations keeps in each new one
_FIRST_PACE_WEIGHT = 0.002  # the guessed pace counts as if it had been measured over this share of the budget


class Pace(NamedTuple):
    """Recent generations expanded `nodes` nodes in the share `spent` of the budget."""

    nodes: Array
    spent: Array
    last_progress: Array
    last_nodes: Array

    def at(self, progress: Array) -> "Pace":
        elapsed = jnp.where(self.last_nodes > 0, progress - self.last_progress, 0)
        nodes = _PACE_MEMORY * self.nodes + self.last_nodes
        return Pace(nodes, jnp.maximum(_PACE_MEMORY * self.spent + elapsed, 1e-6), progress, self.last_nodes)


class Race(NamedTuple):
    """Rounds come in pairs, which try opposite changes to the traits. The traits then move toward the winner."""

    traits: Traits
    change: Traits
    rounds: Array
    last_cost: Array

    def tried(self, boldness: Array) -> Traits:
        return self.traits + boldness * jnp.where(self.rounds % 2 == 0, self.change, -self.change)

    def after(self, cost: Array, dice: Dice) -> "Race":
        ends_a_pair = self.rounds % 2 == 1
        step = TUNING.trait_step / jnp.sqrt(1 + self.rounds / 8)
        traits = self.traits + jnp.where(ends_a_pair, step * jnp.sign(cost - self.last_cost) * self.change, 0)
        change = jnp.where(ends_a_pair, 2 * dice.uniform(TRAITS) - 1, self.change)
        return Race(traits.clip(-2, 2), change, self.rounds + 1, cost)


class BeamSearchState(NamedTuple):
    beam: BeamState
    pace: Pace
    race: Race
    lesson: Any
    is_trial: Array
    wide_rounds: Array
    is_on: Array


class BeamSearch(PyTreeNode):
    """Attributes:
    nodes_per_generation: a generation expands about as many, and each counts as one evaluation.
    guessed_nodes: how many the whole budget is likely to pay for.
    trials_end, end: the shares of the budget at which the trials, and the wide rounds, should be over.
    """

    beam: Beam
    guessed_nodes: np.float32
    trials_end: np.float32
    end: np.float32
    nodes_per_generation: int = field(pytree_node=False)

    name = "beam"

    @classmethod
    def of(
        cls, guide: Guide, budget: Limits, part: float, profile: Profile, devices: int, nodes_per_generation: int
    ) -> Self | None:
        """For the share `part` of the budget. None if that cannot pay for the narrowest beam."""
        nodes = budget.evaluations or devices * seconds_of(budget) / (1e-9 * guide.nanoseconds)
        if budget.generations is not None:
            nodes = budget.generations * nodes_per_generation
        affordable_width = part * nodes / guide.options / devices  # on each device
        if affordable_width < 2 * _LEAST_BLOCK:
            return None
        room = _MOST_CHILDREN // (guide.options * devices)
        if profile.loops_are_cheap:
            block = min(TUNING.beam_block, _power_of_two_below(affordable_width / 2))
            most_blocks = max(1, min(room, _power_of_two_below(8 * affordable_width)) // block)
        else:  # a wide block costs a GPU no more time than a narrow one, so only a count of evaluations limits it
            is_counted = budget.evaluations is not None
            block = min(room, profile.beam_block, _power_of_two_below(affordable_width / 2) if is_counted else room)
            most_blocks = 1
        affordable_trials = TUNING.trial_part * affordable_width / block
        has_trials = affordable_trials >= _FEWEST_TRIALS and most_blocks > 1
        return cls(
            beam=Beam(jax.device_put(guide), block, most_blocks, devices),
            guessed_nodes=np.float32(nodes),
            trials_end=np.float32(TUNING.trial_part * part if has_trials else 0),
            end=np.float32(part),
            nodes_per_generation=nodes_per_generation,
        )

    def first_state(self, shop: Shop, costs_by_rules: Costs) -> BeamSearchState:
        zero = jnp.float32(0)
        pace = Pace(_FIRST_PACE_WEIGHT * self.guessed_nodes + zero, _FIRST_PACE_WEIGHT + zero, zero, zero)
        race = Race(jnp.zeros(TRAITS), jnp.linspace(-1, 1, TRAITS), jnp.int32(0), zero)
        any_solution = Population(jnp.zeros((shop.jobs, 1), jnp.int32))
        lesson = jax.tree.map(jnp.zeros_like, jax.eval_shape(self.beam.guide.lesson, any_solution, race.traits))
        is_trial = self.trials_end > zero
        return BeamSearchState(self.beam.empty(), pace, race, lesson, is_trial, jnp.int32(0), jnp.bool_(True))

    def turn(self, run: Run, state: BeamSearchState, dice: Dice) -> Turn:
        """Deepen the beam by a generation's worth of nodes. If that ends the round, give its solutions."""
        pace = state.pace.at(run.progress)
        is_first_wide_round = ~state.is_trial & (state.wide_rounds == 0)
        boldness = jnp.where(state.is_trial, 1, jnp.where(is_first_wide_round, 0, TUNING.boldness_of_wide_rounds))
        traits = state.race.tried(boldness)
        blocks_in_use = jnp.where(
            state.is_trial, 1, self._blocks_that_end_on_time(run.progress, pace, state.beam.depth)
        )
        if state.lesson is not None:
            learn = partial(self.beam.guide.lesson, take(run.archive.population, slice(1)), traits)
            state = state._replace(lesson=lax.cond(state.is_on & (state.beam.depth == 0), learn, lambda: state.lesson))
        beam, nodes = self._deepened(state, blocks_in_use, traits)

        is_whole = state.is_on & (beam.depth == self.beam.guide.options)
        nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(self.beam.best, beam, traits))
        solutions, cost = lax.cond(is_whole, lambda: self.beam.best(beam, traits), lambda: nothing)

        ends_a_wide_round = is_whole & ~state.is_trial
        has_time_for_more = run.progress < self.end * TUNING.part_for_more_rounds
        is_late = run.progress > self.end + _GRACE
        state = BeamSearchState(
            beam=beam._replace(depth=jnp.where(is_whole, 0, beam.depth)),
            pace=pace._replace(last_nodes=nodes.astype(jnp.float32)),
            race=choose(is_whole & ~is_first_wide_round, state.race.after(cost, dice), state.race),
            lesson=state.lesson,
            is_trial=jnp.where(is_whole, run.progress < self.trials_end, state.is_trial),
            wide_rounds=state.wide_rounds + ends_a_wide_round,
            is_on=state.is_on & ~is_late & (has_time_for_more | ~ends_a_wide_round),
        )
        return Turn(state, solutions, is_whole, nodes)

    def _blocks_that_end_on_time(self, progress: Array, pace: Pace, depth: Array) -> Array:
        nodes_left = (self.end - progress) * pace.nodes / pace.spent
        width = nodes_left / jnp.maximum(self.beam.guide.options - depth, 1)
        return jnp.clip(width / self.beam.width(1), 1, self.beam.most_blocks).astype(jnp.int32)

    def _deepened(self, state: BeamSearchState, blocks_in_use: Array, traits: Traits) -> tuple[BeamState, Array]:
        """The beam, and how many nodes were expanded."""

        def goes_on(carry: tuple[BeamState, Array]) -> Array:
            beam, nodes = carry
            return state.is_on & (beam.depth < self.beam.guide.options) & (nodes < self.nodes_per_generation)

        def deepen(carry: tuple[BeamState, Array]) -> tuple[BeamState, Array]:
            beam, nodes = carry
            return self.beam.deepened(beam, blocks_in_use, traits, state.lesson), nodes + self.beam.width(
                beam.blocks_in_use
            )

        return lax.while_loop(goes_on, deepen, (self.beam.with_root(state.beam), jnp.int32(0)))


def _power_of_two_below(number: float) -> int:
    return 2 ** int(np.log2(number))

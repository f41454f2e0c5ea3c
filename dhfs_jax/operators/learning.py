"""Rules that learn which move to use: upper confidence bounds, and Q-learning."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from dhfs_jax.operators.draws import Dice

QTable = Float[Array, "state action"]


class Bandit(NamedTuple):
    reward: Float[Array, " arm"]
    pulls: Float[Array, " arm"]

    @classmethod
    def of(cls, arms: int) -> "Bandit":
        return cls(jnp.zeros(arms), jnp.zeros(arms))

    def arms(self, count: int, exploration: float) -> Array:
        """`count` choices by upper confidence bound. Each counts as a pull at once; the rewards come later."""
        mean = self.reward / (self.pulls + 1e-6)

        def pull(pulls: Array, _: None) -> tuple[Array, Array]:
            arm = (mean + exploration * jnp.sqrt(jnp.log(pulls.sum() + 1) / (pulls + 1e-6))).argmax().astype(jnp.int32)
            return pulls + (jnp.arange(len(pulls)) == arm), arm

        return lax.scan(pull, self.pulls, length=count)[1]

    def rewarded(self, arms: Array, rewards: Array) -> "Bandit":
        pulled = arms == jnp.arange(len(self.pulls))[:, None]
        return Bandit(self.reward + (pulled * rewards).sum(1), self.pulls + pulled.sum(1))


def greedy_actions(dice: Dice, table: QTable, states: Array, greed: Array | float) -> Array:
    """With probability `greed` the best action, or one of the best; otherwise any."""
    values = table[states]
    best = values == values.max(1, keepdims=True)
    return (dice.uniform(*values.shape) + best * dice.chance(greed, len(states), 1)).argmax(1).astype(jnp.int32)


def q_update(table: QTable, steps: tuple[Array, Array, Array, Array], rate: float, discount: float) -> QTable:
    """Learn from each (state, action, reward, next state) in turn."""

    def learn(table: QTable, step: tuple[Array, ...]) -> tuple[QTable, None]:
        state, action, reward, following = step
        visited = (jnp.arange(len(table))[:, None] == state) & (jnp.arange(table.shape[1]) == action)
        return table + visited * rate * (reward + discount * table[following].max() - table), None

    return lax.scan(learn, table, steps)[0]

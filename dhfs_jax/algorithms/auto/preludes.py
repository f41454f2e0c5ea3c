"""What the annealing needs of a prelude: a method that takes the first part of the budget and hands over its solutions.

A prelude works a little in each generation, so that the run can stop it at any time.
"""

from typing import Any, NamedTuple, Protocol

from jax import Array

from dhfs_jax.algorithms.base import Run
from dhfs_jax.evaluation.population import Costs, Population
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.operators.draws import Dice


class Turn(NamedTuple):
    """What a prelude did in one generation. Its `solutions` mean something only if it `has_solutions`."""

    state: Any
    solutions: Population
    has_solutions: Array
    evaluations: Array


class Prelude(Protocol):
    """Its state is a record with the flag `is_on`. Once that is off, a turn does no work."""

    @property
    def name(self) -> str: ...

    def first_state(self, shop: Shop, costs_by_rules: Costs) -> Any:
        """`costs_by_rules` are those of the solutions by dispatching rules."""

    def turn(self, run: Run, state: Any, dice: Dice) -> Turn: ...

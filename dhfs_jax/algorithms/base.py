"""The shape that every algorithm has, and what it may ask of the run that it is part of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np
from flax.struct import PyTreeNode
from jax import Array

from dhfs_jax.algorithms.options import count
from dhfs_jax.device.trees import Tree, take
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.population import Population, Scored
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.evaluation.replanning.price import ChangePrice
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.schedule import Schedule


class Limits(Protocol):
    """A run's budget. Exactly one of the three is given."""

    @property
    def time_limit(self) -> float | None: ...
    @property
    def evaluations(self) -> int | None: ...
    @property
    def generations(self) -> int | None: ...


def _unchanged(start: Population) -> Any:
    return start


@dataclass
class Run:
    """What an algorithm sees of the run during `init`, or during one generation.

    Through it, the algorithm has solutions evaluated. A `Run` exists only while JAX traces that code, and its methods
    keep their records in Python. So call them outside any `lax` loop or branch.

    Attributes:
        problem: The problem that is being solved.
        generation: The number of this generation, from 0.
        progress: The share of the budget that is spent, from 0 to 1.
        archive: The non-dominated solutions so far, as a `Scored` in which empty slots have infinite costs. It is None
            during `init`.
        start: During `init`, the solutions that the user gave to start from, if any.
        evaluations: How many evaluations this generation takes. `evaluate` adds to it, and so must an algorithm that
            decodes solutions by other means. It is a Python number, and so the same for every generation.
        found: The solutions that have been offered to the archive. They enter it when the generation ends.
        unused_evaluations: How many of `evaluations` were not needed, and go back to the budget. An algorithm that
            calls `only` must set this to 0 in `init`.
        at_bound: Whether a solution in the archive is known to be optimal, so that only its ties can still improve.
    """

    problem: Problem
    generation: Array
    progress: Array
    archive: Any = None
    start: Population | None = None
    evaluations: float = 0
    found: list[Scored] = field(default_factory=list)
    unused_evaluations: Any = None
    at_bound: Any = False

    @property
    def evaluator(self) -> Evaluator:
        """The problem's evaluator. What it decodes is neither counted nor offered to the archive."""
        return self.problem.evaluator

    @property
    def shop(self) -> Shop:
        """The instance as the arrays that the kernels read."""
        return self.evaluator.shop

    def evaluate(self, population: Population) -> Scored:
        """Compute the costs of solutions, count them against the budget, and offer them to the archive.

        Args:
            population: The solutions.

        Returns:
            The solutions with their costs, which are `[objective, individual]`. Maximised objectives are negated.
        """
        self.evaluations += len(population)
        return self.offer(Scored(population, self.evaluator.costs(population)))

    def only(self, scored: Scored, wanted: Array) -> Scored:
        """Take back the evaluations of solutions that the algorithm would not have tried.

        Compiled code decodes the same number of solutions in every generation, even where a method needs fewer. This
        keeps a comparison fair: the others cost the algorithm nothing, and it learns nothing from them.

        Args:
            scored: Solutions that have been counted, but not yet offered to the archive.
            wanted: For each of them, whether the algorithm would have tried it.

        Returns:
            The same solutions, with infinite costs for those that are not wanted.
        """
        self.unused_evaluations += (~wanted).sum(dtype=jnp.int32)
        return scored.replace(costs=jnp.where(wanted, scored.costs, jnp.inf))

    def offer(self, scored: Scored) -> Scored:
        """Offer solutions to the archive, without counting them.

        Args:
            scored: The solutions with their costs.

        Returns:
            The same solutions.
        """
        self.found.append(scored)
        return scored

    def seeded(self, solutions: Tree, convert: Callable[[Population], Tree] = _unchanged) -> Tree:
        """Put the user's start into a first population. If it is too large, evenly spaced solutions of it are taken.

        Args:
            solutions: The first population, as any pytree whose last axis is the individual.
            convert: A function that gives a `Population` the form of `solutions`.

        Returns:
            `solutions` with the start in its last columns, or unchanged if the user gave none.
        """
        if self.start is None:
            return solutions
        columns = jax.tree.leaves(solutions)[0].shape[-1]
        size = min(len(self.start), columns)
        evenly_spaced = np.linspace(0, len(self.start) - 1, size).round().astype(int)
        start = convert(take(self.start, evenly_spaced))
        return jax.tree.map(lambda leaf, given: leaf.at[..., -size:].set(given), solutions, start)


class Algorithm(PyTreeNode):
    """A search method. Subclass it, write `init`, `ask` and `tell`, and pass an instance to `solve`.

    The run calls `init` once. In each generation it then calls `ask`, evaluates the solutions that it gets, and calls
    `tell`. It also keeps the budget, the archive of non-dominated solutions and the checkpoint.

    These three methods are traced and compiled, so they must be pure JAX. All that changes during a search belongs in
    the *state*, which is any pytree that keeps its shapes and types. The algorithm itself is a frozen dataclass whose
    fields are its parameters, and `replace` returns a copy with some of them changed.

    Attributes:
        population: The number of solutions that the algorithm works on.
        default_budget: The budget that holds if the user gives none, as one of `time_limit` in seconds, `evaluations`
            and `generations`. It belongs to the class.
    """

    population: int = count(100, least=1)

    default_budget: ClassVar[Mapping[str, int]] = {"time_limit": 10}

    def decoding(self, instance: Instance, objectives: tuple[str, ...]) -> dict[str, Any]:
        """Name the decoding rules that the algorithm prefers. The user's choices, and the instance's, override them.

        Args:
            instance: The instance to be solved.
            objectives: The names of the objectives.

        Returns:
            Values for any of `Problem`'s arguments `dispatch`, `machine_rule` and `right_shift`. By default, none.
        """
        return {}

    def fitted(self, problem: Problem, budget: Limits) -> tuple[Self, Problem]:
        """Adapt the algorithm to the problem, or refuse the problem, before anything is compiled.

        Args:
            problem: The problem to be solved.
            budget: The run's `time_limit`, `evaluations` and `generations`, of which all but one are None.

        Returns:
            The algorithm and the problem that the run should use. By default, both are unchanged.

        Raises:
            InputError: If the algorithm's options do not suit one another or the problem.
        """
        return self, problem

    def devices(self, problem: Problem) -> int:
        """Say how many devices a generation uses.

        Args:
            problem: The problem, as `fitted` returned it.

        Returns:
            The number of devices. By default, it is as many as the problem would use to evaluate one population.
        """
        return problem.evaluator.devices_for(self.population)

    def init(self, run: Run, key: Array) -> Any:
        """Make the first state. This must evaluate at least one solution, with `run.evaluate`.

        Args:
            run: The run, which has the `problem`, the user's `start` and the method `evaluate`.
            key: A JAX random key.

        Returns:
            The state.
        """
        raise NotImplementedError

    def ask(self, run: Run, state: Any, key: Array) -> tuple[Population | Scored, Any]:
        """Propose the solutions of a generation.

        Args:
            run: The run, which has the `problem`, the `generation`, the `progress` and the `archive` so far.
            state: The state from `init`, or from the last `tell`.
            key: A JAX random key.

        Returns:
            The solutions, and the state to pass to `tell`. The run evaluates and counts a `Population`. A `Scored`
            holds solutions that the algorithm has evaluated and counted itself, and is only offered to the archive.
        """
        raise NotImplementedError

    def tell(self, run: Run, state: Any, scored: Scored, key: Array) -> Any:
        """Learn from the costs of the solutions that `ask` proposed.

        Args:
            run: The same run as in `ask`.
            state: The state that `ask` returned.
            scored: The solutions, as `scored.population`, and their costs, as `scored.costs`. Costs are
                `[objective, individual]`, with maximised objectives negated, so that less is always better.
            key: A JAX random key.

        Returns:
            The state for the next generation.
        """
        raise NotImplementedError

    # The run loop also calls the methods below. They are not public, and nearly all exist for `auto`.

    def _usual_budget(self, instance: Instance) -> Mapping[str, int]:
        """Return the budget that holds if the user gives none, which may depend on the instance."""
        return self.default_budget

    def _sizes(self) -> dict[str, Any]:
        """Return what the algorithm chose for its device. A checkpoint keeps that, so that it resumes on any other."""
        return {}

    def _with_sizes(self, sizes: Mapping[str, Any]) -> Self:
        """Return the algorithm with the given `_sizes`, in place of those that it would choose for this device."""
        return self

    def _resuming(self, stored_sizes: Mapping[str, Any]) -> Self:
        """Return the algorithm with the `_sizes` that a checkpoint holds."""
        return self

    def _keeping_machine_rule(self) -> Self:
        """Return the algorithm for a user who has named a machine rule, which no solution may then override."""
        return self

    def _replanning(self, price: ChangePrice) -> Self:
        """Return the algorithm for an instance with an old plan, whose changes have this price."""
        return self

    def _is_calm(self) -> bool:
        """Tell whether its solutions can hold any plan, and it starts from the repaired old plan."""
        return False

    def _starting_from(self, problem: Problem, schedules: Sequence[Schedule]) -> Self:
        """Return a calm algorithm that also starts from these whole schedules."""
        return self

    def _methods(self) -> list[str]:
        """Name the methods that the algorithm chose for the problem, if it has several."""
        return []

    def _rule_solutions(self) -> Population | None:
        """Return the solutions by dispatching rules that it starts from, if any. No result is worse than their best."""
        return None

    def _placeholder_start(self) -> Population | None:
        """Return a start to pass when the user gives none, so that `begin` has the same arguments either way."""
        return None

    def _gains_by_merging(self) -> bool:
        """Tell whether a CPU's compiler should merge the loops of a generation that read the same vectors."""
        return True

    def _begins_lightly(self) -> bool:
        """Tell whether `init` does little more than decode one population, and so runs sooner than it compiles."""
        return False

    def _plans_its_budget(self) -> bool:
        """Tell whether the state holds a plan for the budget. If that grows, a new state goes on from the archive."""
        return False

    def _phase(self, state: Any) -> Array | int:
        """Return a number that changes when generations get much slower or quicker. The run then times them anew."""
        return 0

    def _places_every_operation(self, instance: Instance) -> bool:
        """Tell whether its solutions can express any plan, so that replanning need fix nothing but begun work."""
        return False

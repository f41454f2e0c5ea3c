"""What all methods of the default search share: the user's options, and the sizes that a checkpoint keeps."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, Self

from dhfs_jax.algorithms.base import Algorithm
from dhfs_jax.algorithms.options import MOST_PAIRWISE, choice, count, derived
from dhfs_jax.device.profile import PROFILES, Profile
from dhfs_jax.evaluation.population import Population
from dhfs_jax.evaluation.problem import Problem

CHOICES = ("choose_machines", "hold_jobs", "close_machines", "wait_for_machines")
_LEFT_OPEN = (0, "", "auto")


class Method(Algorithm):
    """A size of 0 and a choice of "auto" are settled when the search is fitted to a problem.

    Attributes:
        population: the candidates of one step, over all chains.
        choose_machines: whether a solution may name each operation's machine.
        hold_jobs: whether it may hold operations back.
        close_machines: whether it may leave spare machines unused, to save their idle energy.
        wait_for_machines: whether a job may wait for a machine on which it takes less time.
        rules: the solutions by dispatching rules.
        steps: of one generation.
        islands: how many devices share the chains.
        padding: whether the shop is filled up to a standard size.
        sized_for: the name of the device profile to fill. Default: this machine's.
    """

    population: int = count(0)
    chains: int = count(0, most=MOST_PAIRWISE)
    choose_machines: str = choice("auto", "yes", "no")
    hold_jobs: str = choice("auto", "yes", "no")
    close_machines: str = choice("auto", "no")
    wait_for_machines: str = choice("auto", "yes", "no")

    rules: Any = None
    steps: int = derived(0)
    islands: int = derived(0)
    padding: str = derived("auto")
    sized_for: str = derived("")

    @classmethod
    def with_options_of(cls, other: "Method", **more: Any) -> Self:
        shared = {field.name: getattr(other, field.name) for field in fields(Method)}
        return cls(**shared | more)

    def profile(self, problem: Problem) -> Profile:
        return PROFILES[self.sized_for or problem.evaluator.shop.profile]

    def devices(self, problem: Problem) -> int:
        return self.islands

    def _sizes(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("population", "chains", "steps", "padding", *CHOICES)}

    def _with_sizes(self, sizes: Mapping[str, Any]) -> Self:
        """Only what the user has left open is taken."""
        return self.replace(**{name: size for name, size in sizes.items() if getattr(self, name) in _LEFT_OPEN})

    def _resuming(self, stored_sizes: Mapping[str, Any]) -> Self:
        """A choice that the checkpoint does not name is newer than it, so its solutions do not carry that choice."""
        return self._with_sizes(dict.fromkeys((*CHOICES, "padding"), "no") | dict(stored_sizes))

    def _keeping_machine_rule(self) -> Self:
        return self._with_sizes({"choose_machines": "no", "wait_for_machines": "no"})

    def _begins_lightly(self) -> bool:
        return True

    def _rule_solutions(self) -> Population | None:
        return self.rules

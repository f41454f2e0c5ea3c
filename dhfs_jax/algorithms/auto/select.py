"""`auto` itself, and the one function that chooses its methods."""

from typing import Any

from dhfs_jax.algorithms.auto import rebuild
from dhfs_jax.algorithms.auto.beams.rounds import beam_width
from dhfs_jax.algorithms.auto.choices import is_small, with_choices_settled
from dhfs_jax.algorithms.auto.method import Method
from dhfs_jax.algorithms.auto.scenarios import UnderScenarios, on_plain_times
from dhfs_jax.algorithms.auto.search import Annealing
from dhfs_jax.algorithms.auto.tours.search import Tours
from dhfs_jax.algorithms.base import Limits
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.model.instance import Instance


class Auto(Method):
    """The default search. It never runs itself: `fitted` gives the method that suits the problem."""

    def decoding(self, instance: Instance, objectives: tuple[str, ...]) -> dict[str, Any]:
        return {"dispatch": "mixed", "machine_rule": "finish_first", "right_shift": "energy" in objectives}

    def fitted(self, problem: Problem, budget: Limits) -> tuple[Any, Problem]:
        return select_method(self, problem, budget), problem

    def _places_every_operation(self, instance: Instance) -> bool:
        return is_small(instance)


def select_method(auto: Auto, problem: Problem, budget: Limits) -> Method:
    """The most special method that supports the problem. Annealing supports all."""
    options = with_choices_settled(auto, problem)
    if Tours.supports(problem, options):
        return Tours.of(options, problem, budget)

    has_scenarios = problem.evaluator.risks is not None
    plain = on_plain_times(problem) if has_scenarios else problem
    rebuilds = rebuild.supports(plain) and options.choose_machines == options.hold_jobs == "no"
    annealing = Annealing.of(options, plain, budget, rebuilds=rebuilds, beam=beam_width(plain, budget))
    return UnderScenarios.around(annealing, plain) if has_scenarios else annealing

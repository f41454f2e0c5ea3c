"""`auto` itself, and the one function that chooses its methods."""

from typing import Any

from dhfs_jax.algorithms.auto import rebuild
from dhfs_jax.algorithms.auto.beams.forward import ForwardGuide
from dhfs_jax.algorithms.auto.beams.makespan import MakespanGuide
from dhfs_jax.algorithms.auto.beams.orders import OrderGuide
from dhfs_jax.algorithms.auto.beams.search import BeamSearch
from dhfs_jax.algorithms.auto.choices import FEW_JOBS, is_small, with_choices_settled
from dhfs_jax.algorithms.auto.dispatching import rule_solutions
from dhfs_jax.algorithms.auto.method import Method
from dhfs_jax.algorithms.auto.preludes import Prelude
from dhfs_jax.algorithms.auto.scenarios import UnderScenarios, on_plain_times
from dhfs_jax.algorithms.auto.search import Annealing
from dhfs_jax.algorithms.auto.tours.search import Tours
from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.algorithms.auto.windows.search import Windows
from dhfs_jax.algorithms.base import Limits
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.model.instance import Instance

_GUIDES = (OrderGuide, MakespanGuide, ForwardGuide)
_MOST_JOBS_IN_A_BEAM = 3000  # its time grows with their square


class Auto(Method):
    """The default search. It never runs itself: `fitted` gives the method that suits the problem."""

    def decoding(self, instance: Instance, objectives: tuple[str, ...]) -> dict[str, Any]:
        return {"dispatch": "mixed", "machine_rule": "finish_first", "right_shift": "energy" in objectives}

    def fitted(self, problem: Problem, budget: Limits) -> tuple[Any, Problem]:
        return select_method(self, problem, budget), problem

    def _places_every_operation(self, instance: Instance) -> bool:
        return is_small(instance)


def select_method(auto: Auto, problem: Problem, budget: Limits) -> Method:
    """The most special method that supports the problem. Annealing supports all, and may have a prelude."""
    options = with_choices_settled(auto, problem).replace(rules=rule_solutions(problem.instance, problem.objectives))
    if Tours.supports(problem, options):
        return Tours.of(options, problem, budget)

    has_scenarios = problem.evaluator.risks is not None
    plain = on_plain_times(problem) if has_scenarios else problem
    has_choices = "yes" in (options.choose_machines, options.hold_jobs, options.wait_for_machines)
    annealing = Annealing.of(options, plain, budget, rebuilds=rebuild.supports(plain) and not has_choices)
    if has_scenarios:
        beam = _beam(annealing, plain, budget, TUNING.plain_part)
        return UnderScenarios.around(annealing.replace(prelude=beam), plain)
    return annealing.replace(prelude=_beam(annealing, plain, budget, 1) or _windows(annealing, plain, budget))


def _beam(annealing: Annealing, problem: Problem, budget: Limits, part: float) -> Prelude | None:
    """`part` is the share of the budget that the beam and the annealing after it have together."""
    instance = problem.instance
    guide = next((guide for guide in _GUIDES if guide.supports(problem)), None)
    if guide is None or not FEW_JOBS < instance.jobs <= _MOST_JOBS_IN_A_BEAM:
        return None
    if guide is MakespanGuide and instance.lines > 1 and instance.jobs < TUNING.least_jobs_for_a_beam_of_lines:
        return None
    part *= TUNING.beam_part if instance.lines == 1 else TUNING.beam_part_with_lines
    profile = annealing.profile(problem)
    return BeamSearch.of(guide.of(problem), budget, part, profile, annealing.islands, annealing.annealed_evaluations)


def _windows(annealing: Annealing, problem: Problem, budget: Limits) -> Prelude | None:
    if not Windows.supports(problem):
        return None
    by_due_date = annealing.rules.code[:, :1]
    is_patient = annealing.wait_for_machines == "yes"
    return Windows.of(problem, budget, annealing.profile(problem), annealing.sizes, by_due_date, is_patient)

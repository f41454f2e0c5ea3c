"""`auto` itself, and `select_method`, the one function that chooses its methods.

The package's docstring defines the terms, and says which file to read next.
"""

from typing import Any, Self

from dhfs_jax.algorithms.auto.beams.blocking import BlockingGuide
from dhfs_jax.algorithms.auto.beams.makespan import MakespanGuide
from dhfs_jax.algorithms.auto.beams.orders import OrderGuide
from dhfs_jax.algorithms.auto.beams.search import BeamSearch
from dhfs_jax.algorithms.auto.beams.tardiness import TardinessGuide
from dhfs_jax.algorithms.auto.calm.search import Calm
from dhfs_jax.algorithms.auto.choices import FEW_JOBS, is_small, patience_matters, with_choices_settled
from dhfs_jax.algorithms.auto.method import Method
from dhfs_jax.algorithms.auto.moves import rebuild
from dhfs_jax.algorithms.auto.preludes import Prelude
from dhfs_jax.algorithms.auto.scenarios import UnderScenarios, on_plain_times
from dhfs_jax.algorithms.auto.search import Annealing
from dhfs_jax.algorithms.auto.sizes import affordable_evaluations
from dhfs_jax.algorithms.auto.starts.dispatching import rule_solutions
from dhfs_jax.algorithms.auto.tours.search import Tours
from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.algorithms.auto.windows.search import Windows
from dhfs_jax.algorithms.base import Limits
from dhfs_jax.algorithms.options import derived
from dhfs_jax.evaluation.building.padding import can_pad, padded_shop, with_fillers
from dhfs_jax.evaluation.problem import Problem, with_old_plan
from dhfs_jax.evaluation.replanning.price import ChangePrice
from dhfs_jax.model.instance import Instance

_BEAM_GUIDES = (OrderGuide, MakespanGuide, TardinessGuide, BlockingGuide)


class Auto(Method):
    """The default search. It never runs itself: `fitted` returns the method that suits the problem.

    Attributes:
        price: in replanning, what changes to the old plan cost.
    """

    price: ChangePrice | None = derived(None)

    def _replanning(self, price: ChangePrice) -> Self:
        return self.replace(price=price)

    def decoding(self, instance: Instance, objectives: tuple[str, ...]) -> dict[str, Any]:
        """By default, each solution chooses its dispatch rule, and a job takes the machine on which it ends first."""
        return {"dispatch": "mixed", "machine_rule": "finish_first", "right_shift": "energy" in objectives}

    def fitted(self, problem: Problem, budget: Limits) -> tuple[Any, Problem]:
        """Return the method that will run, and the problem that it will run on, which may have been padded.

        Padding fills the shop up to a standard size with jobs that skip every stage, so that shops of nearly the same
        size share their compiled programs.
        """
        has_freeze_or_counts_changes = problem.evaluator.old_plan is not None
        if self.price is not None and (has_freeze_or_counts_changes or not self.price.is_free):
            return self._calm(problem, budget, self.price)

        options = with_choices_settled(self, problem)
        if self.choose_machines == "auto" and _tours_should_name_machines(options, problem):
            options = options.replace(choose_machines="yes")

        rules = rule_solutions(problem.instance, problem.objectives)
        if _should_pad(options, problem):
            problem = _padded(problem)
            options = options.replace(padding="yes", rules=with_fillers(problem.evaluator.shop, rules))
        else:
            options = options.replace(padding="no", rules=rules)
        return select_method(options, problem, budget), problem

    def _calm(self, problem: Problem, budget: Limits, price: ChangePrice) -> tuple[Calm, Problem]:
        """Return the calm search, which serves wherever changes to the old plan count."""
        pads = self.padding != "no" and _can_take_fillers(problem)
        if pads:
            problem = _padded(problem)
        problem = with_old_plan(problem)
        return Calm.of(self.replace(padding="yes" if pads else "no"), problem, budget, price), problem

    def _places_every_operation(self, instance: Instance) -> bool:
        """Whether solutions can express any plan. Only a small plant gets every choice that this needs."""
        return is_small(instance)


def select_method(options: Method, problem: Problem, budget: Limits) -> Method:
    """Return the most special method that supports the problem. The choices in `options` must be settled.

    The tours come first. Annealing takes every other problem, after a beam or else after windows where those apply.
    """
    if Tours.supports(problem, options):
        return Tours.of(options, problem, budget)

    if problem.evaluator.risks is not None:
        plain = on_plain_times(problem)
        annealing = Annealing.of(options, plain, budget, rebuilds=_can_rebuild(options, plain))
        beam = _beam(annealing, plain, budget, available_part=TUNING.plain_part)
        return UnderScenarios.around(annealing.replace(prelude=beam), plain)

    annealing = Annealing.of(options, problem, budget, rebuilds=_can_rebuild(options, problem))
    beam = _beam(annealing, problem, budget, available_part=1)
    if beam is not None:
        return annealing.replace(prelude=beam)

    windows = _windows(annealing, problem, budget)
    if windows is None:
        return annealing
    is_on_gpu = not options.profile(problem).loops_are_cheap
    if is_on_gpu:
        # The windows leave little time, in which a GPU gets several times more steps without fifo dispatch.
        annealing = Annealing.of(options, problem, budget, rebuilds=False, avoids_slow_fifo=True)
    return annealing.replace(prelude=windows)


def _tours_should_name_machines(options: Method, problem: Problem) -> bool:
    """Whether the shop is one stage on which a job's time depends on its machine, and tours could take it.

    The tours need solutions that name their machines. `with_choices_settled` leaves them unnamed in a long plan, as
    the annealing does better with patience there. But a tour lists each machine's jobs anyway, so names cost nothing.
    """
    is_one_stage_of_unlike_machines = problem.instance.stages == 1 and patience_matters(problem)
    return is_one_stage_of_unlike_machines and Tours.supports(problem, options.replace(choose_machines="yes"))


def _can_rebuild(options: Method, problem: Problem) -> bool:
    """Whether the chains should rebuild. That changes only lines and job orders, so it would leave choices untried."""
    has_choices = "yes" in (options.choose_machines, options.hold_jobs, options.wait_for_machines)
    return rebuild.supports(problem) and not has_choices


def _beam(annealing: Annealing, problem: Problem, budget: Limits, available_part: float) -> Prelude | None:
    """Return a beam search to run before the annealing, or None if none applies or pays.

    `available_part` is the share of the budget that the beam and the annealing after it have together.
    """
    guides = [guide for guide in _BEAM_GUIDES if guide.supports(problem)]
    if not guides or not FEW_JOBS < problem.instance.jobs <= TUNING.most_jobs_in_a_beam:
        return None
    part = available_part * _beam_part(problem, budget)
    if part == 0:
        return None
    guide = guides[0].of(problem)
    profile = annealing.profile(problem)
    return BeamSearch.of(guide, budget, part, profile, annealing.islands, annealing.annealed_evaluations)


def _beam_part(problem: Problem, budget: Limits) -> float:
    """Return the beam's share of the budget that it has together with the annealing.

    A beam fixes how many jobs each line gets, and it estimates the later jobs' tardiness badly where few are late. So
    on several lines, and for due dates, the annealing gets more of the budget if it can use it. A share of 0 means no
    beam.
    """
    shop = problem.evaluator.shop
    if shop.lines > 1:
        has_short_lines = shop.jobs < TUNING.least_jobs_on_each_line * shop.lines
        if problem.objectives == ("makespan",) and has_short_lines:
            return 0
        return TUNING.beam_part_with_lines

    has_due_dates = problem.objectives[0] not in ("makespan", "flow_time")
    is_ample = affordable_evaluations(shop, budget) > TUNING.ample_tries_for_tardiness * shop.jobs**2
    if has_due_dates and is_ample:
        return TUNING.beam_part_before_ample_annealing
    return TUNING.beam_part


def _windows(annealing: Annealing, problem: Problem, budget: Limits) -> Prelude | None:
    """Return a sweep of windows to run before the annealing, or None if it does not apply or pay."""
    if not Windows.supports(problem):
        return None
    by_due_date = annealing.rules.code[:, :1]  # The first rule is that of the earliest due date.
    is_patient = annealing.wait_for_machines == "yes"
    return Windows.of(problem, budget, annealing.profile(problem), annealing.sizes, by_due_date, is_patient)


def _should_pad(options: Method, problem: Problem) -> bool:
    """Whether to pad the shop. That is only for annealing on the general kernel, where fillers add to no objective."""
    shop = problem.evaluator.shop
    if options.padding == "no" or not _can_take_fillers(problem):
        return False

    takes_register_kernel = shop.ticks is not None
    takes_numbered_kernel = shop.machine_ticks is not None and options.wait_for_machines == "no"
    if takes_register_kernel or takes_numbered_kernel:
        return False
    return not Tours.supports(problem, options) and not any(guide.supports(problem) for guide in _BEAM_GUIDES)


def _can_take_fillers(problem: Problem) -> bool:
    evaluator = problem.evaluator
    if evaluator.shop.jobs <= TUNING.most_jobs_without_padding or not can_pad(problem.instance, evaluator.shop):
        return False
    counts_orders = any(name.startswith("order_") for name in problem.objectives)
    needs_true_jobs = counts_orders or evaluator.has_custom_objective or evaluator.risks is not None
    return not needs_true_jobs


def _padded(problem: Problem) -> Problem:
    shop = padded_shop(problem.evaluator.shop, setups_by_job=problem.instance.setup_by == "job")
    return problem._with_evaluator(problem.evaluator.replace(shop=shop))

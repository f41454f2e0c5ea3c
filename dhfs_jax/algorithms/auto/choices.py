"""Which choices a solution of the default search carries besides its lines and job orders.

There are four: named machines, patience, closed machines and holds. `Population` defines each. Every choice slows the
kernels and widens the search, so it is switched on only where it can pay.
"""

from collections.abc import Callable

from dhfs_jax.algorithms.auto.method import Method
from dhfs_jax.algorithms.auto.moves.closing import spare_machines
from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.model.instance import Instance

FEW_JOBS = 12  # the most in a small plant. Beams and tours need more.
_FEW_OPERATIONS = 48  # the most in a small plant


def is_small(shop: Shop | Instance) -> bool:
    """Whether the shop is so small that a search has time for every kind of choice."""
    return shop.jobs <= FEW_JOBS and shop.jobs * shop.stages <= _FEW_OPERATIONS


def with_choices_settled(options: Method, problem: Problem) -> Method:
    """Switch each choice that the user left at "auto" on or off. For `close_machines`, on is "auto"."""

    def settled(option: str, matters: Callable[[Problem], bool]) -> str:
        if option != "auto":
            return option
        return "yes" if matters(problem) else "no"

    choose_machines = settled(options.choose_machines, machines_matter)
    # A solution that names its machines can leave one unused anyway.
    closes_machines = options.close_machines == "auto" and choose_machines == "no" and closing_matters(problem)
    return options.replace(
        choose_machines=choose_machines,
        wait_for_machines=settled(options.wait_for_machines, patience_matters),
        hold_jobs=settled(options.hold_jobs, holds_matter),
        close_machines="auto" if closes_machines else "no",
    )


def machines_matter(problem: Problem) -> bool:
    """Whether solutions should name their operations' machines.

    Among machines that are alike, the one that is free first is best for any objective of time. So names pay only
    where machines differ, or where a small plant may gain by leaving a gap on a machine.
    """
    shop = problem.evaluator.shop
    if not _has_parallel_machines(shop):
        return False

    # A table of the shop has an axis of length 1 for the machines unless they differ.
    differ_in_power = any(power.shape[2] > 1 for power in shop.power.values())
    if "energy" in problem.objectives and differ_in_power:
        return True
    if patience_matters(problem) and shop.jobs > TUNING.most_jobs_for_named_machines:
        # In a long plan, any move changes which machine would be best for each later operation. Patience adapts.
        return False

    differ_in_availability = shop.downtime is not None or shop.resources is not None
    has_blocking_or_no_wait = shop.is_coupled
    has_pins = shop.pins is not None
    gaps_can_pay = is_small(shop) and (problem.evaluator.waiting_pays or has_blocking_or_no_wait or has_pins)
    return _time_depends_on_machine(shop) or differ_in_availability or gaps_can_pay


def patience_matters(problem: Problem) -> bool:
    """Whether a job can gain by waiting for another machine than the one on which it would end first."""
    shop = problem.evaluator.shop
    return _has_parallel_machines(shop) and _time_depends_on_machine(shop)


def closing_matters(problem: Problem) -> bool:
    """Whether solutions should close spare machines to save their idle energy.

    A solution says only how many machines of a stage it closes, which the register kernel decodes at little cost.
    Where it matters which machines those are, solutions name their machines instead.
    """
    shop = problem.evaluator.shop
    idle_energy_counts = "energy" in problem.objectives and "idle_power" in shop.power
    if not idle_energy_counts or shop.begun is not None or machines_matter(problem):
        return False
    return bool(spare_machines(problem.instance).any())


def holds_matter(problem: Problem) -> bool:
    """Whether solutions should hold operations back, so that a job waits or lets others pass.

    In a large plant, the right shift already closes idle gaps, and the two dispatch rules give enough job orders. So
    holds are left with one use there, which is to keep customer orders from ending early.
    """
    shop = problem.evaluator.shop
    waiting_pays = problem.evaluator.waiting_pays
    if not is_small(shop):
        return waiting_pays and "order_earliness_tardiness" in problem.objectives

    has_a_buffer = len(shop.segments) > 1
    can_pass_in_a_buffer = problem.dispatch == "mixed" and has_a_buffer
    can_pass_begun_work = shop.begun is not None and shop.is_coupled
    can_let_a_pin_pass = shop.pins is not None
    return waiting_pays or can_pass_in_a_buffer or can_pass_begun_work or can_let_a_pin_pass


def _has_parallel_machines(shop: Shop) -> bool:
    return max(shop.most_machines) > 1


def _time_depends_on_machine(shop: Shop) -> bool:
    """A job's time differs between machines if their speeds do, or if its setup depends on their last jobs."""
    has_times_by_machine = shop.time.shape[1] > 1
    return has_times_by_machine or shop.setup is not None

"""A schedule from dispatching rules, which is there long before the search has been compiled."""

import sys
from typing import Any

import numpy as np

from dhfs_jax.algorithms.auto.calm.repair import repaired_plan
from dhfs_jax.algorithms.auto.starts.dispatching import earliest_due_date
from dhfs_jax.algorithms.auto.starts.pinned import with_pinned_jobs_in_time
from dhfs_jax.evaluation.exact import exact_best
from dhfs_jax.evaluation.population import Population, with_parts_of
from dhfs_jax.formats.readable import with_unit
from dhfs_jax.model.checker import check
from dhfs_jax.model.schedule import Schedule
from dhfs_jax.search.front import Decoded
from dhfs_jax.search.plan import Plan
from dhfs_jax.search.warm_start import can_be_run


class FirstAnswer:
    """The best solution of the algorithm's dispatching rules, or the order by due date if it has no such rules.

    Attributes:
        repaired: After `prepare`, the repaired old plan, if the algorithm does not start from that by itself.
    """

    def __init__(self, plan: Plan, is_printed: bool) -> None:
        self._plan = plan
        self._is_printed = is_printed
        self._decoded: Decoded | None = None
        self.repaired: list[Schedule] = []

    @property
    def competes(self) -> bool:
        """Whether it joins the search's schedules, so that no result is worse than the algorithm's rules."""
        has_pins = self._plan.problem.evaluator.shop.pins is not None
        has_rules = self._plan.algorithm._rule_solutions() is not None
        return (has_pins or has_rules) and not self._plan.settings["scenarios"]

    def prepare(self, like: Population) -> None:
        """Decode the answer with the parts that `like` has, so that it shares a compilation with the search's front."""
        problem = self._plan.problem
        candidates = self._plan.algorithm._rule_solutions()
        if candidates is None:
            candidates = with_pinned_jobs_in_time(problem.evaluator.shop, earliest_due_date(problem.instance))
        best = exact_best(problem.instance, problem.evaluator, with_parts_of(like, candidates))
        self._decoded = Decoded(population=best.solution, schedules=[best.schedule])
        if self._is_printed:
            self._print(best.schedule)
        if problem.instance.old_plan is not None and not self._plan.algorithm._is_calm():
            repaired = repaired_plan(problem)
            self.repaired = [repaired] if can_be_run(check(problem.instance, repaired)) else []

    def decoded(self) -> Decoded:
        """Return the answer. If Ctrl-C came before `prepare`, it is decoded now, with no optional parts."""
        if self._decoded is None:
            code: Any = np.zeros((self._plan.problem.instance.jobs, 1), np.int32)
            self.prepare(like=Population(code))
        assert self._decoded is not None
        return self._decoded

    def _print(self, schedule: Schedule) -> None:
        problem = self._plan.problem
        verdict = check(problem.instance, schedule)
        if not verdict.feasible:
            return
        values = ", ".join(
            f"{name} {with_unit(problem.instance, name, value)}"
            for name, value in verdict.objectives.items()
            if name in problem.objectives
        )
        print(f"A first checked schedule, while the search compiles: {values}", file=sys.stderr, flush=True)

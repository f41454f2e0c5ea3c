"""Which operations of a running plan stay as they are in replanning, although they have not begun.

An operation is *committed* if its setup is under way, or if its job is on the way to it and has no buffer to wait in.
Committed operations stay wherever they still fit the instance.
"""

import numpy as np
from jaxtyping import Bool

from dhfs_jax.model.checker import contradictions
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.common.facts import goes_on
from dhfs_jax.model.rules.common.routes import begun_stages, coupled_stages, visits
from dhfs_jax.model.schedule import Schedule, fixed_operations, has_machine, is_among
from dhfs_jax.model.timeline import Timeline

_Mask = Bool[np.ndarray, " operation"]


def with_commitments(instance: Instance, old_plan: Schedule, is_pushed: _Mask, *, is_thorough: bool) -> Instance:
    """Add the committed operations to an instance that has `now`, and its begun work and its pins as `fixed`.

    `is_pushed` marks the old plan's operations that should have begun, and have not. A search that `is_thorough` finds
    by itself how jobs go on that have no buffer to wait in. So for such a search, only begun setups are added,
    provided that they fit.
    """
    if instance.setup_time is None and not coupled_stages(instance).any():
        return instance
    candidates = old_plan.take(_has_begun_or_may_stay(instance, old_plan, is_pushed))
    if not len(candidates.job):
        return instance

    plan = _PlanAtNow(instance, candidates)
    if is_thorough:
        stays = plan.begun_work_and_setups()
        replanned = plan.instance_with(stays)
        if not _jobs_at_fault(replanned, plan.committed(stays)) and not _sets_a_job_aside(replanned):
            return replanned
    return _with_commitments_that_fit(plan, instance.jobs)


def committed_among(instance: Instance, fixed: Schedule) -> _Mask:
    """Tell which of the instance's fixed operations were committed at its `now`, and so need be no pins."""
    plan = _PlanAtNow(instance, fixed)
    stays = plan.begun_and_committed_work(with_causes=True, is_released=np.zeros(instance.jobs, bool))
    return is_among(instance, fixed, plan.committed(stays))


def _has_begun_or_may_stay(instance: Instance, old_plan: Schedule, is_pushed: _Mask) -> _Mask:
    """An open operation may stay if its machine is there and on time, and if all before it on its route may stay."""
    has_begun = begun_stages(instance)[old_plan.job, old_plan.stage]
    is_fixed = is_among(instance, old_plan, fixed_operations(instance))
    _, machine = np.unique(np.c_[old_plan.line, old_plan.stage, old_plan.machine], axis=0, return_inverse=True)
    is_behind_time = np.isin(machine.ravel(), machine.ravel()[is_pushed])
    may_stay = has_begun | (has_machine(instance, old_plan) & ~is_behind_time & ~is_fixed)

    by_job_and_stage = np.zeros((instance.jobs, instance.stages), bool)
    by_job_and_stage[old_plan.job, old_plan.stage] = may_stay
    is_gap = visits(instance)[old_plan.job, old_plan.line] & ~by_job_and_stage[old_plan.job]  # [operation, stage]
    is_earlier = np.arange(instance.stages) < old_plan.stage[:, None]
    return has_begun | (may_stay & ~(is_gap & is_earlier).any(1))


class _PlanAtNow:
    """The old plan as it stands at `now`. All masks go by the rows of `operations`, which are sorted by machine."""

    def __init__(self, instance: Instance, schedule: Schedule) -> None:
        timeline = Timeline(instance, schedule)
        now = instance.now
        self._instance = instance
        self.operations = timeline.operations
        self.has_begun = timeline.has_begun

        self._previous_row = timeline.before  # the row of the job's previous operation, or −1
        self._is_first_of_job = timeline.before < 0
        self._follows_on_machine = timeline.follows
        self._follows_blocking = self._follows_stage_with(instance.blocking)

        self._setup_has_begun = timeline.setup_start < now
        has_left_previous_machine = timeline.leave[self._previous_row] < now
        cannot_wait = self._follows_stage_with(instance.no_wait) | (self._follows_blocking & has_left_previous_machine)
        self._is_committed = self._setup_has_begun | cannot_wait

    def committed(self, stays: _Mask) -> Schedule:
        return self.operations.take(stays & ~self.has_begun)

    def instance_with(self, stays: _Mask) -> Instance:
        fixed = np.concatenate([fixed_operations(self._instance).rows, self.committed(stays).rows])
        return self._instance.replace(fixed=fixed)

    def begun_work_and_setups(self) -> _Mask:
        return self.has_begun | (self._setup_has_begun & self._comes_next_after(self.has_begun))

    def begun_and_committed_work(self, with_causes: bool, is_released: Bool[np.ndarray, " job"]) -> _Mask:
        """Add to the begun work until nothing more follows from it. A job that `is_released` gets no additions."""
        may_be_added = ~is_released[self.operations.job]
        stays = self.has_begun
        while True:
            wanted = self._is_committed & self._comes_next_after(stays)
            if with_causes:
                wanted |= self._causes_of(stays)
            added = wanted & may_be_added & ~stays
            if not added.any():
                return stays
            stays = stays | added

    def _follows_stage_with(self, rule_by_stage: np.ndarray | None) -> _Mask:
        """Tell for each operation whether the rule holds at the stage of its job's previous operation."""
        if rule_by_stage is None:
            return np.zeros_like(self.has_begun)
        previous_stage = self.operations.stage[self._previous_row]
        return ~self._is_first_of_job & rule_by_stage[previous_stage]

    def _comes_next_after(self, stays: _Mask) -> _Mask:
        """Tell for each operation whether it is its job's first, or follows one that stays."""
        return self._is_first_of_job | stays[self._previous_row]

    def _causes_of(self, stays: _Mask) -> _Mask:
        """Return the operations that must come before those that stay."""
        precedes_on_machine = np.roll(stays & self._follows_on_machine, -1)
        precedes_in_job = np.isin(np.arange(len(stays)), self._previous_row[stays])
        # A blocked job frees its machine only by starting its next operation, so that one is a cause as well.
        must_free_machine = stays & precedes_on_machine
        frees_machine = self._follows_blocking & must_free_machine[self._previous_row]
        return precedes_on_machine | precedes_in_job | frees_machine


def _with_commitments_that_fit(plan: _PlanAtNow, jobs: int) -> Instance:
    """Fix the committed operations alone, or else with their causes. If neither fits, release some jobs and try again.

    It ends, as each round releases at least one job, and the begun work and the pins alone are always accepted.
    """
    is_released = np.zeros(jobs, bool)
    while True:
        for with_causes in (False, True):
            stays = plan.begun_and_committed_work(with_causes, is_released)
            replanned = plan.instance_with(stays)
            committed = plan.committed(stays)
            jobs_at_fault = _jobs_at_fault(replanned, committed)
            if not jobs_at_fault:
                return replanned
        is_released[list(jobs_at_fault)] = True


def _jobs_at_fault(instance: Instance, committed: Schedule) -> set[int]:
    """Return the jobs whose committed operations do not fit. It is empty if all do."""
    committed_jobs = set(committed.job.tolist())
    if not committed_jobs:
        return set()
    suspects = {violation.job for violation in contradictions(instance)}
    if instance.blocking is not None and not suspects:
        # Nothing can be committed to a machine whose blocked job has no place to go yet.
        fixed = Timeline(instance, fixed_operations(instance))
        is_committed = is_among(instance, fixed.operations, committed)
        is_taken = fixed.follows & np.roll(fixed.is_blocking & goes_on(fixed), 1)
        suspects = set(fixed.operations.job[is_committed & is_taken].tolist())
    if not suspects:
        return set()
    return committed_jobs & suspects or committed_jobs


def _sets_a_job_aside(instance: Instance) -> bool:
    """Tell whether a rule is waived for a begun job, which its old plan may well have kept."""
    return instance.fixed is not None and bool(Timeline(instance, fixed_operations(instance)).is_set_aside.any())

"""The first solutions of a replanning, made on the host: the old plan as it is, with the new jobs at various places.

Decoding such a solution *repairs* the plan. It keeps every machine and sequence, and pushes work later where it must.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from dhfs_jax.algorithms.auto.calm.layout import groups_of
from dhfs_jax.algorithms.auto.starts.dispatching import rule_solutions
from dhfs_jax.algorithms.auto.starts.jobs import Jobs
from dhfs_jax.evaluation.exact import exact_best
from dhfs_jax.evaluation.population import (
    ANY_MACHINE,
    JOB_BITS,
    UNTIL_DUE,
    UNTIL_OLD_START,
    Population,
    job_of,
    line_of,
)
from dhfs_jax.evaluation.problem import Problem, with_old_plan
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.common.routes import open_lines
from dhfs_jax.model.rules.old_plan import GONE, NO_JOB, open_operations, previous_jobs
from dhfs_jax.model.schedule import Schedule, fixed_operations, is_among

STARTS = 64  # how many first solutions there are. It is always as many, so that all replannings share their programs.
_MOST_GIVEN = 16  # of them that come from other schedules
_MOST_AT_THE_END = 12  # of them that put all new jobs after the old ones
_LEAD_BEFORE_A_PIN = 3  # A job sets out for its pin this many times its work ahead, as it will also have to wait.


class _StageOrders(NamedTuple):
    """A schedule as job orders. It may lack jobs, which are then *new*.

    Attributes:
        line: each job's line, or −1 for a new one.
        order: the other jobs, in each stage's order. It is sorted by line.
        machine: each operation's machine, or ANY_MACHINE.
        time: when each job starts at each stage, or passes it.
    """

    line: Int[np.ndarray, " job"]
    order: Int[np.ndarray, "stage old_job"]
    machine: Int[np.ndarray, "stage job"]
    time: Float[np.ndarray, "stage job"]


class _Placing(NamedTuple):
    """Where the new jobs go. Each has an entry in every field."""

    job: np.ndarray  # in the order in which jobs that share a place follow each other
    line: np.ndarray
    how_far_back: np.ndarray  # 0 is the earliest place, 1 the last that is in time, and infinity the end of the plan


def repaired_plan(problem: Problem) -> Schedule:
    """Return the best of the first solutions as a schedule. The problem's instance must have an old plan."""
    evaluator = with_old_plan(problem).evaluator.replace(right_shift=False)
    return exact_best(problem.instance, evaluator, first_solutions(problem, groups=evaluator.shop.segments)).schedule


def first_solutions(problem: Problem, given: Sequence[Schedule] = (), groups: Sequence[range] = ()) -> Population:
    """Return STARTS solutions: some of the `given` whole schedules, and repairs of the instance's old plan.

    `groups` are the runs of stages that share a job order. By default, they follow from the problem.
    """
    instance = problem.instance
    groups = groups or groups_of(problem)
    old_plan = _orders_of(instance, _with_fixed_work(instance), groups)
    evenly_spaced = np.unique(np.linspace(0, len(given) - 1, min(len(given), _MOST_GIVEN)).round().astype(int))
    given_plans = [_orders_of(instance, given[index], groups) for index in evenly_spaced]
    placings = _placings(problem, old_plan, STARTS - len(given_plans))

    jobs = Jobs.of(instance)
    orders = [_with_new_jobs(instance, jobs, old_plan, placing, groups) for placing in placings]
    orders += [plan.line[plan.order] << JOB_BITS | plan.order for plan in given_plans]
    machines = [old_plan.machine] * len(placings) + [plan.machine for plan in given_plans]
    hold = None
    if problem.evaluator.waiting_pays:
        hold = _first_holds(instance, old_plan, repairs=len(placings))
    return _padded(problem.evaluator.shop.jobs, np.stack(orders, -1), np.stack(machines, -1), hold)


def _with_fixed_work(instance: Instance) -> Schedule:
    """The old plan's open operations, and the fixed ones. An operation that is both is where it is fixed."""
    old = open_operations(instance)
    fixed = fixed_operations(instance)
    is_fixed = is_among(instance, old, fixed)
    may_stay = open_lines(instance)[old.job, old.line]
    return Schedule(*np.concatenate([fixed.rows, old.take(~is_fixed & may_stay).rows]).T)


def _orders_of(instance: Instance, schedule: Schedule, groups: Sequence[range]) -> _StageOrders:
    schedule = schedule.by_machine()
    line = np.full(instance.jobs, -1)
    line[schedule.job] = schedule.line
    machine = np.full((instance.stages, instance.jobs), ANY_MACHINE)
    machine[schedule.stage, schedule.job] = np.where(schedule.machine == GONE, ANY_MACHINE, schedule.machine)
    time = _around_pins(instance, _times_at_stages(instance, schedule), machine)

    # Operations of no length can share their time. They then keep the order of their rows.
    row = np.zeros(machine.shape, int)
    row[schedule.stage, schedule.job] = np.arange(len(schedule.job))
    old_jobs = np.flatnonzero(line >= 0)
    order = np.zeros((instance.stages, len(old_jobs)), int)
    for group in groups:
        by_time = old_jobs[np.lexsort((row[group[0], old_jobs], time[group[0], old_jobs]))]
        if len(group) > 1:
            in_group = np.isin(schedule.stage, group) & (schedule.machine != GONE)
            by_time = _keeping_sequences(instance, by_time, schedule.take(in_group))
        order[group] = by_time[np.argsort(line[by_time], kind="stable")]
    return _StageOrders(line=line, order=order, machine=machine, time=time)


def _times_at_stages(instance: Instance, schedule: Schedule) -> Float[np.ndarray, "stage job"]:
    """An operation's start. Where a job has none, it is the end of its last one, or else the start of its first."""
    start = np.full((instance.stages, instance.jobs), np.inf)
    end = np.full(start.shape, -np.inf)
    start[schedule.stage, schedule.job] = schedule.start
    end[schedule.stage, schedule.job] = schedule.end
    passes_at = np.maximum(np.maximum.accumulate(end), start.min(0))
    return np.where(start < np.inf, start, passes_at)


def _around_pins(instance: Instance, time: np.ndarray, machine: np.ndarray) -> Float[np.ndarray, "stage job"]:
    """Move a pinned job's other operations to before and after its pin, where the old plan has them on the wrong side.

    Otherwise the job would miss its pin, or the machines of its later stages would idle until it comes.
    """
    time = time.copy()
    fixed = fixed_operations(instance)
    is_fixed = np.zeros(time.shape, bool)
    is_fixed[fixed.stage, fixed.job] = True
    pins = fixed.take(fixed.start >= (instance.now or 0))
    stages = np.arange(instance.stages)
    for job, line, stage, start, end in zip(pins.job, pins.line, pins.stage, pins.start, pins.end, strict=True):
        duration = np.nan_to_num(np.fmin.reduce(instance.processing_time[job, line], 1))
        since_first_stage = duration.cumsum() - duration
        is_before = (stages < stage) & ~is_fixed[:, job]
        is_after = (stages > stage) & ~is_fixed[:, job]
        work_until_pin = since_first_stage[stage] - since_first_stage
        has_no_machine = (machine[:, job] == ANY_MACHINE) & (duration > 0)
        if (is_before & (has_no_machine | (time[:, job] + work_until_pin > start))).any():
            in_time = np.maximum(start - _LEAD_BEFORE_A_PIN * work_until_pin, instance.now or 0)
            time[is_before, job] = np.minimum(time[:, job], in_time)[is_before]
        earliest = end + since_first_stage - since_first_stage[stage] - duration[stage]
        time[is_after, job] = np.maximum(time[:, job], earliest)[is_after]
    return time


def _keeping_sequences(instance: Instance, by_time: np.ndarray, operations: Schedule) -> np.ndarray:
    """Order the jobs so that each comes after its predecessors on all machines, and otherwise as in `by_time`.

    Decoding deals resources in this order too. So it also follows their users, as far as the machines allow.
    """
    pairs = zip(previous_jobs(operations).tolist(), operations.job.tolist(), strict=True)
    on_machines = [(previous, job) for previous, job in pairs if previous != NO_JOB]
    if instance.resource_need is not None:
        by_time = _in_order_of(on_machines + _successive_users(instance, operations), by_time)
    return _in_order_of(on_machines, by_time)


def _successive_users(instance: Instance, operations: Schedule) -> list[tuple[int, int]]:
    """Pairs of jobs of which the second is the next to take a resource after the first."""
    operations = operations.take(np.argsort(operations.start, kind="stable"))
    needs = instance.resource_need[operations.line, operations.stage, operations.machine]
    users = defaultdict(list)
    for row, resource in np.argwhere(needs):
        users[operations.line[row], operations.stage[row], resource].append(int(operations.job[row]))
    return [pair for jobs in users.values() for pair in pairwise(jobs)]


def _in_order_of(pairs: list[tuple[int, int]], by_time: np.ndarray) -> np.ndarray:
    """Order the jobs so that the first of each pair comes before the second, and otherwise as in `by_time`.

    If two jobs pass each other, no order does that. The earliest job that is left then goes first.
    """
    rank = {job: rank for rank, job in enumerate(by_time.tolist())}
    successors = defaultdict(list)
    waits_for = dict.fromkeys(rank, 0)
    for previous, job in pairs:
        successors[previous].append(job)
        waits_for[job] += 1

    ready = [rank[job] for job, count in waits_for.items() if count == 0]
    order = []
    while waits_for:
        job = int(by_time[heapq.heappop(ready)]) if ready else next(iter(waits_for))
        order.append(job)
        del waits_for[job]
        for successor in successors[job]:
            if successor in waits_for:
                waits_for[successor] -= 1
                if waits_for[successor] == 0:
                    heapq.heappush(ready, rank[successor])
    return np.array(order, int)


def _placings(problem: Problem, old_plan: _StageOrders, count: int) -> list[_Placing]:
    """The first few put the new jobs last, by the dispatching rules. The others put them ever earlier, by due date."""
    instance = problem.instance
    if (old_plan.line >= 0).all():
        nothing = np.zeros(0, int)
        return [_Placing(job=nothing, line=nothing, how_far_back=nothing)] * count

    rules = np.asarray(rule_solutions(instance, problem.objectives).code).T
    new_by_rule = [code[old_plan.line[job_of(code)] < 0] for code in rules]
    placings = [
        _Placing(job=np.asarray(job_of(code)), line=np.asarray(line_of(code)), how_far_back=np.full(len(code), np.inf))
        for code in new_by_rule[:_MOST_AT_THE_END]
    ]
    by_due_date = placings[0]
    is_open = open_lines(instance)[by_due_date.job]
    random = np.random.default_rng(0)
    for number, how_far_back in enumerate(np.linspace(1, 0, count - len(placings))):
        any_line = (random.random(is_open.shape) * is_open).argmax(1)
        line = any_line if number % 2 else by_due_date.line
        placings.append(_Placing(job=by_due_date.job, line=line, how_far_back=np.full(len(line), how_far_back)))
    return placings


def _with_new_jobs(
    instance: Instance, jobs: Jobs, plan: _StageOrders, placing: _Placing, groups: Sequence[range]
) -> Int[np.ndarray, "stage position"]:
    """Return each stage's order as codes. A new job has the same number of its line's old jobs before it everywhere."""
    line_at = plan.line[plan.order[0]]
    place = np.zeros((instance.stages, len(placing.job)), int)
    for line in np.unique(placing.line):
        is_here = placing.line == line
        order = plan.order[:, line_at == line]
        wanted = _places_on_a_line(instance, jobs, plan, order, placing.job[is_here], placing.how_far_back[is_here])
        after_begun_work = _places_after_begun_work(instance, plan, order, groups)
        place[:, is_here] = np.searchsorted(line_at, line) + np.maximum(wanted, after_begun_work[:, None])

    by_line = np.argsort(placing.line, kind="stable")  # One line's last place is also the next line's first.
    new_codes = (placing.line << JOB_BITS | placing.job)[by_line]
    old_codes = plan.line[plan.order] << JOB_BITS | plan.order
    return np.stack([np.insert(codes, at[by_line], new_codes) for codes, at in zip(old_codes, place, strict=True)])


def _places_on_a_line(
    instance: Instance,
    jobs: Jobs,
    plan: _StageOrders,
    order: np.ndarray,
    new_jobs: np.ndarray,
    how_far_back: np.ndarray,
) -> np.ndarray:
    """Choose a place for each new job, between the old jobs that start at its release and that end when it is due."""
    first_starts = np.sort(plan.time[0, order[0]])
    last_starts = np.sort(plan.time[-1, order[-1]])
    earliest = np.searchsorted(first_starts, np.maximum(jobs.release[new_jobs], instance.now or 0))
    latest = np.maximum(earliest, np.searchsorted(last_starts, jobs.due[new_jobs]))
    between = earliest + np.minimum(how_far_back, 1) * (latest - earliest)
    return np.where(how_far_back == np.inf, order.shape[1], between.round().astype(int))


def _places_after_begun_work(
    instance: Instance, plan: _StageOrders, order: np.ndarray, groups: Sequence[range]
) -> np.ndarray:
    """For each stage, the first place after all jobs that have begun at its group."""
    has_begun = plan.time < (instance.now or 0)
    places = np.zeros(instance.stages, int)
    for group in groups:
        begun_places = np.flatnonzero(has_begun[group[0], order[group[0]]])
        places[group] = begun_places.max(initial=-1) + 1
    return places


def _first_holds(instance: Instance, old_plan: _StageOrders, repairs: int) -> Int[np.ndarray, "stage job individual"]:
    """Where waiting pays, the old plan may wait on purpose. So a repair starts nothing earlier than it was planned."""
    hold = np.zeros((instance.stages, instance.jobs, STARTS), int)
    hold[:, old_plan.line >= 0, :repairs] = UNTIL_OLD_START
    hold[-1, old_plan.line < 0, 1:repairs:2] = UNTIL_DUE
    return hold


def _padded(jobs: int, order: np.ndarray, machine: np.ndarray, hold: np.ndarray | None) -> Population:
    """Make the population for a shop of this many `jobs`, whose fillers come first in every order."""
    stages, real_jobs, individuals = order.shape
    fillers = np.broadcast_to(np.arange(real_jobs, jobs)[:, None], (stages, jobs - real_jobs, individuals))
    whole_order: Any = np.concatenate([fillers, order], 1).astype(np.int32)

    def by_job(table: np.ndarray) -> Any:
        return np.concatenate([table, np.zeros_like(fillers)], 1).astype(np.int32)

    return Population(
        code=whole_order[0], order=whole_order, machine=by_job(machine), hold=None if hold is None else by_job(hold)
    )

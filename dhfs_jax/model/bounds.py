"""Cheap bounds on the objectives, which hold for every feasible schedule.

A rule that this file does not know leaves the bounds valid, provided that it only delays work or adds to its cost.
Work that has begun keeps no rule and no standard time, so it counts as it was.
"""

from typing import NamedTuple

import numpy as np

from dhfs_jax.model.fields import shifts_follow_clock_changes
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.machines import existing_machines
from dhfs_jax.model.rules.calendars import (
    calendars,
    end_of_calendars,
    has_calendars,
    last_exception,
    off_hours,
    week_of,
)
from dhfs_jax.model.rules.common.routes import begun_stages, open_lines, visits
from dhfs_jax.model.rules.common.windows import END, START, WEEK
from dhfs_jax.model.rules.registry import rules_in_force
from dhfs_jax.model.rules.transport import transport_times
from dhfs_jax.model.schedule import fixed_operations
from dhfs_jax.model.timeline import Timeline

_NEVER_NEGATIVE = (
    "total_tardiness",
    "weighted_tardiness",
    "max_tardiness",
    "tardy_jobs",
    "setup_time",
    "changes",
    "order_spread",
    "order_earliness_tardiness",
)


class _OpenWork(NamedTuple):
    """The operations that have not begun, each on its quickest machine."""

    time: np.ndarray  # [job, line, stage]. It is 0 for begun work, and NaN on a line that the job cannot take.
    transport: np.ndarray  # [job, line, stage] on the way there, unless `release` includes it
    release: np.ndarray  # [job] when its first open operation can start
    is_left: np.ndarray  # [job, stage]: whether the job may still need a machine there


def bounds(instance: Instance) -> dict[str, float]:
    """The best value that each objective could have: a lower bound, or an upper one where it is maximised."""
    makespan = _makespan(instance)
    best = dict.fromkeys(_NEVER_NEGATIVE, 0.0) | {"makespan": makespan, "workload_balance": 1.0}
    if instance.has_power:
        best["energy"] = _energy(instance, makespan)
    return best


def _makespan(instance: Instance) -> float:
    """The longest job, or the busiest stage with all lines' machines pooled and each job at its best.

    A job's *head* at a stage is the least time before it can get there, and its *tail* the least time after it.
    """
    time, transport, release, is_left = _open_work(instance)
    through_stage = (time + transport).cumsum(2)
    through_line = through_stage[:, :, -1:]
    heads = np.where(is_left, np.nanmin(through_stage - time, 1) + release[:, None], np.inf)  # [job, stage]
    tails = np.nanmin(through_line - through_stage, 1)
    work = np.nanmin(time, 1).sum(0)  # [stage]

    earliest_end = np.nanmin(through_line[:, :, 0], 1) + release  # [job]
    longest_job = earliest_end[is_left.any(1)].max(initial=0)
    fixed = fixed_operations(instance)
    is_pin = fixed.start >= (instance.now or 0)
    # Only a pin needs its tail. What follows begun work is in `longest_job`, through the job's new release.
    tail_of_fixed = np.where(is_pin, tails[fixed.job, fixed.stage], 0)
    after_fixed_work = (fixed.end + tail_of_fixed).max(initial=0)
    candidates = [longest_job, after_fixed_work]
    tails = np.where(is_left, tails, np.inf)
    bound_by_stage = _busy_stages(instance, heads, work, tails)
    for stage in np.flatnonzero(is_left.any(0)).tolist():
        candidates.append(bound_by_stage[stage])
        if has_calendars(instance):
            work_done = _when_work_is_done(instance, stage, heads[:, stage].min(), work[stage])
            candidates.append(work_done + tails[:, stage].min())

    bound = max(candidates)
    if _has_whole_times(instance, bound):  # then so has some best schedule
        bound = np.ceil(bound * (1 - 1e-15))  # the factor keeps rounding noise from adding a whole unit
    return float(bound)


def _open_work(instance: Instance) -> _OpenWork:
    has_begun = begun_stages(instance)
    is_open_line = open_lines(instance)[..., None]
    on_quickest_machine = np.fmin.reduce(instance.processing_time, 3)
    time = np.where(is_open_line, np.where(has_begun[:, None], 0, on_quickest_machine), np.nan)
    transport = transport_times(instance)
    release = np.zeros(instance.jobs) if instance.release is None else instance.release
    if instance.now is None:
        return _OpenWork(time=time, transport=transport, release=release, is_left=~has_begun)

    # A job that has begun is released anew when it arrives at its first open stage.
    is_left = (visits(instance) & is_open_line).any(1) & ~has_begun
    is_under_way = has_begun.sum(1) > 0
    fixed = fixed_operations(instance)
    begun = fixed.take(fixed.start < instance.now)
    next_stage = is_left.argmax(1)
    arrival = np.zeros(instance.jobs)
    way_to_next_stage = transport[begun.job, begun.line, next_stage[begun.job]]
    np.maximum.at(arrival, begun.job, begun.end + way_to_next_stage)
    is_in_release = is_under_way[:, None] & (np.arange(instance.stages) <= next_stage[:, None])
    return _OpenWork(
        time=time,
        transport=np.where(is_in_release[:, None], 0, transport),
        release=np.maximum(instance.now, np.where(is_under_way, arrival, release)),
        is_left=is_left,
    )


def _busy_stages(instance: Instance, heads: np.ndarray, work: np.ndarray, tails: np.ndarray) -> np.ndarray:
    """A bound for each stage. If k of its machines are used, they have k different first jobs and k last ones.

    Each machine waits for its first job's head, does its work, and is followed by its last job's tail. So
    k × makespan ≥ the k least heads + all the work + the k least tails. As k is unknown, the least bound counts.
    """
    machines_used = np.arange(1, instance.jobs + 1)[:, None]
    least_heads = np.sort(heads, 0).cumsum(0)  # [k, stage]
    least_tails = np.sort(tails, 0).cumsum(0)
    bound = (least_heads + work + least_tails) / machines_used
    is_possible = machines_used <= instance.machines.sum(0)
    return np.where(is_possible, bound, np.inf).min(0)


def _when_work_is_done(instance: Instance, stage: int, since: float, work: float) -> float:
    """When a stage's machines have together been up for `work`, counted from `since`. It errs a little low."""
    # `until` is a time by which the work is done, so the calendars are needed only that far. Where a change of the
    # clock or the limit on the weeks keeps it from that, the answer is `until`, which is still a lower bound.
    until = since + work + last_exception(instance)
    if instance.shifts is not None:
        shifts = instance.shifts[instance.shifts[:, 1] == stage]
        weekly_hours = (shifts[:, END] - shifts[:, START]).sum()
        until += week_of(instance) + (WEEK * work / weekly_hours if weekly_hours else 0)
        until = max(since, min(until, end_of_calendars(instance) - week_of(instance)))
    of_stage = [calendar for place, calendar in calendars(instance, until).items() if place.stage == stage]

    # The stage's up time grows linearly between the moments at which some machine stops or resumes.
    changes = [np.concatenate(calendar) for calendar in of_stage]
    moments = np.unique(np.concatenate([[since, until], *changes]).clip(since, until))
    up_time = instance.machines[:, stage].sum() * (moments - since)
    up_time -= sum(calendar.lost_before(moments) - calendar.lost_before(since) for calendar in of_stage)
    # With a little less work, rounding cannot carry the answer across a stop.
    nearly_all_work = work * (1 - 1e-9) - 1e-13 * until
    return float(np.interp(nearly_all_work, np.maximum.accumulate(up_time), moments, left=since))


def _has_whole_times(instance: Instance, until: float) -> bool:
    times = [instance.processing_time]
    if shifts_follow_clock_changes(instance):  # The first weeks then do not stand for all.
        times += off_hours(instance, until).values()
    for rule in rules_in_force(instance):
        times += rule.times(instance)
    return not any((np.nan_to_num(values) % 1).any() for values in times)


def _energy(instance: Instance, makespan: float) -> float:
    """Each job on its cheapest machines, no idling, and the cheapest factory standing until the makespan."""
    total = 0.0 if instance.standing_power is None else instance.standing_power.min() * makespan
    if instance.processing_power is not None:
        power = np.where(existing_machines(instance.machines), instance.processing_power, np.nan)
        on_cheapest_machine = np.fmin.reduce(instance.processing_time * power, 3)
        by_line = np.where(begun_stages(instance)[:, None], 0, on_cheapest_machine).sum(2)
        total += np.nanmin(np.where(open_lines(instance), by_line, np.nan), 1).sum()
        if instance.fixed is not None:
            fixed = Timeline(instance, fixed_operations(instance))
            total += (power[fixed.place] * fixed.duration)[fixed.has_begun].sum()
    return float(total)

"""ATCS, the dispatching rule of the apparent tardiness cost with setups (Lee, Bhaskaran and Pinedo, 1997).

The next job is the one with the highest priority: its weight per unit of work, discounted exponentially by its slack
and by its setup. The rule is for one machine, so the plant's busiest stage stands for the plant. Each *pair* of scales
for the two discounts gives one sequence, and all of them are built side by side.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from dhfs_jax.algorithms.auto.starts.jobs import Jobs
from dhfs_jax.algorithms.auto.tuning import RULES
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.calendars import calendars, has_calendars, week_of
from dhfs_jax.model.rules.setups import NO_KIND, has_row_per_kind, row_after, setup_kinds, setup_table

_LEAST_WORKING_SHARE = 0.05  # of the time, however much of it the calendars take away


class _OneMachine(NamedTuple):
    """The plant as one machine. Its times are stretched by the share of the time in which machines cannot work.

    Attributes:
        duration: for how long each job keeps the busiest stage of all lines together busy.
        latest_start: when each job must start to be on time. One with no due date takes the latest of the others.
        log_worth: the logarithm of each job's weight per unit of work, or 0 if no job has a due date.
        kind: each job's column in the two tables of setups. `row_after` gives its row.
        relative_setup: the setup time at all stages together, as a multiple of its mean.
        setup_duration: for how long a setup keeps the busiest stage busy.
    """

    duration: Float[np.ndarray, " job"]
    latest_start: Float[np.ndarray, " job"]
    log_worth: Float[np.ndarray, " job"]
    kind: Int[np.ndarray, " job"]
    relative_setup: Float[np.ndarray, "row kind"]
    setup_duration: Float[np.ndarray, "row kind"]


def atcs_sequences(
    instance: Instance, jobs: Jobs, by_due_date: Int[np.ndarray, " position"]
) -> Int[np.ndarray, "pair position"]:
    """Return a sequence of all jobs for each pair of scales.

    Only the unplaced jobs that are due next are candidates, so the time is linear in the jobs. A job that is not yet
    released loses priority for its wait as it does for slack.
    """
    machine = _as_one_machine(instance, jobs)
    slack_scale = np.array(RULES.slack_scales)[:, None] * machine.duration.mean()
    setup_scale = np.array(RULES.setup_scales)[:, None]
    pairs = np.arange(len(slack_scale))

    candidates = np.tile(by_due_date[: RULES.lookahead], (len(pairs), 1))  # [pair, slot]
    is_empty = np.zeros(candidates.shape, bool)
    clock = np.full(len(pairs), instance.now or 0.0)
    last_kind = np.full(len(pairs), NO_KIND)
    sequences = np.empty((len(pairs), instance.jobs), int)
    for position in range(instance.jobs):
        slack = np.maximum(machine.latest_start[candidates] - clock[:, None], 0)
        wait = np.maximum(jobs.release[candidates] - clock[:, None], 0)
        row = row_after(machine.relative_setup, last_kind)
        setup = machine.relative_setup[row[:, None], machine.kind[candidates]]
        discount_for_slack = (slack + RULES.weight_of_waiting * wait) / slack_scale
        log_priority = machine.log_worth[candidates] - discount_for_slack - setup / setup_scale
        slot = np.where(is_empty, -np.inf, log_priority).argmax(axis=1)

        job = candidates[pairs, slot]
        sequences[:, position] = job
        machine_is_ready = clock + machine.setup_duration[row, machine.kind[job]]
        clock = np.maximum(machine_is_ready, jobs.release[job]) + machine.duration[job]
        last_kind = machine.kind[job]

        next_due = position + RULES.lookahead
        if next_due < instance.jobs:
            candidates[pairs, slot] = by_due_date[next_due]
        else:
            is_empty[pairs, slot] = True
    return sequences


def _as_one_machine(instance: Instance, jobs: Jobs) -> _OneMachine:
    load = jobs.mean_load / instance.lines
    busiest = load.sum(axis=0).argmax()
    stretch = _calendar_stretch(instance, load[:, busiest].sum() + 1e-9)

    has_due_date = np.isfinite(jobs.due)
    due = np.where(has_due_date, jobs.due, jobs.due.max(where=has_due_date, initial=0))
    log_worth = np.zeros(instance.jobs)
    if has_due_date.any():
        log_worth = np.log((jobs.weight + 1e-9) / (jobs.work + 1e-9))

    if instance.setup_time is None:
        kind = np.zeros(instance.jobs, int)
        setups = np.zeros((2, instance.stages, 1))
    else:
        kind = setup_kinds(instance)
        # The mean over lines and machines, as [row, stage, next kind].
        setups = setup_table(instance).mean(axis=(0, 2)).swapaxes(0, 1)
    setup_at_all_stages = setups.sum(axis=1)

    return _OneMachine(
        duration=stretch * load[:, busiest] + 1e-9,
        latest_start=due - stretch * jobs.work,
        log_worth=log_worth,
        kind=kind,
        relative_setup=setup_at_all_stages / (_mean_over_pairs(setup_at_all_stages) + 1e-9),
        setup_duration=stretch * setups[:, busiest] / instance.machines[:, busiest].sum(),
    )


def _mean_over_pairs(setups: Float[np.ndarray, "row kind"]) -> float:
    """Return the mean setup. A row that stands for every previous kind counts once for each."""
    if has_row_per_kind(setups.shape):
        return float(setups.mean())
    kinds = setups.shape[1]
    return float(np.average(setups.mean(axis=1), weights=[kinds, 1]))


def _calendar_stretch(instance: Instance, span: float) -> float:
    """Return how much time passes for each unit that a typical machine can work.

    That is measured over one week if there are shifts, and otherwise over the first `span` of the plan.
    """
    if not has_calendars(instance):
        return 1.0
    if instance.shifts is not None:
        span = week_of(instance)
    lost = sum(float(calendar.lost_before(span)) for calendar in calendars(instance, span).values())
    working_share = 1 - lost / (span * instance.machines.sum())
    return 1 / max(_LEAST_WORKING_SHARE, working_share)

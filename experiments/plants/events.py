"""What can happen to the simulated plant while its plan runs, and what a planner achieves by pushing work later."""

from collections import defaultdict
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import dhfs_jax as dhfs
from dhfs_jax.model.rules.calendars import calendars
from dhfs_jax.model.rules.common.windows import Calendar, Place
from dhfs_jax.model.timeline import Timeline
from experiments.plants.sheet_metal import Order, Plant, workday

NOW = workday(1, 10)  # 10:00 on the plan's second day
BREAKDOWN_MINUTES = 120
OVERRUN_MINUTES = 40


class Event(NamedTuple):
    """The plant after an event, and the running plan with its actual times."""

    instance: dhfs.Instance
    running: dhfs.Schedule


def nothing(plant: Plant, old: dhfs.Result) -> Event:
    return Event(old.instance, old.schedules[0])


def easy_order(plant: Plant, old: dhfs.Result) -> Event:
    """One more order comes in, which is due in ten working days."""
    return Event(with_new_order(plant, due=workday(11, 14)), old.schedules[0])


def rush_order(plant: Plant, old: dhfs.Result) -> Event:
    """One more order comes in, which is due at this hour tomorrow."""
    return Event(with_new_order(plant, due=workday(2, 10)), old.schedules[0])


def breakdown(plant: Plant, old: dhfs.Result) -> Event:
    """A machine of the busiest stage stops now."""
    instance = old.instance
    stop = (0, _busiest_stage(instance), 0, NOW, NOW + BREAKDOWN_MINUTES)
    return Event(instance.replace(downtime=np.vstack([instance.downtime, stop])), old.schedules[0])


def overrun(plant: Plant, old: dhfs.Result) -> Event:
    """An operation that is under way takes longer. It is the one nearest to the busiest stage."""
    plan = old.schedules[0]
    under_way = np.flatnonzero((plan.start < NOW) & (plan.end > NOW))
    row = under_way[np.abs(plan.stage[under_way] - _busiest_stage(old.instance)).argmin()]
    end = plan.end.copy()
    end[row] += OVERRUN_MINUTES
    return Event(old.instance, replace(plan, end=end))


EVENTS: dict[str, Callable[[Plant, dhfs.Result], Event]] = {
    "nothing": nothing,
    "easy order": easy_order,
    "breakdown": breakdown,
    "rush order": rush_order,
    "overrun": overrun,
}


def with_new_order(plant: Plant, due: int) -> dhfs.Instance:
    """The plant with one more order, as its last job. It is a typical one of the first family."""
    family, means = next(iter(plant.works.families.items()))
    times = {stage: mean for stage, mean in zip(plant.works.machines, means, strict=True) if mean}
    larger = deepcopy(plant)
    larger.orders["New"] = Order(family, release=NOW, due=due, times=times)
    return larger.instance()


def _busiest_stage(instance: dhfs.Instance) -> int:
    return int((instance.processing_time[:, 0, :, 0].sum(0) / instance.machines[0]).argmax())


def tardiness_when_pushed_later(event: Event) -> float:
    """The tardiness if all machines keep their sequences, and work only moves later.

    A new order goes onto each stage's first machine: before all open work, or after it, whichever is better.
    """
    return min(_tardiness(event.instance, _pushed_later(event, new_start)) for new_start in (NOW, np.inf))


def _tardiness(instance: dhfs.Instance, completion: np.ndarray) -> float:
    return float(np.maximum(completion - instance.due_date, 0).sum())


def _pushed_later(event: Event, new_start: float) -> np.ndarray:
    """Return each job's completion. New jobs stand in the sequences as if they had been planned for `new_start`."""
    instance, plan = event
    ready = instance.release.copy()
    free: dict[Place, float] = defaultdict(float)
    last_type: dict[Place, int] = {}
    calendar_of = calendars(instance, 2 * plan.end.max())
    # An operation that has begun takes as long as it does now, if that is more than its standard time.
    timeline = Timeline(instance, plan)
    old = timeline.operations
    work = np.maximum(timeline.duration, timeline.up_time(old.start, old.end) * (old.start < NOW))
    operations = list(zip(old.stage, old.start, old.job, old.machine, work, old.start, strict=True))
    for job in np.setdiff1d(np.arange(instance.jobs), old.job):
        times = instance.processing_time[job, 0, :, 0]
        operations += [(stage, new_start - 0.5, job, 0, time, NOW) for stage, time in enumerate(times) if time]

    for stage, _, job, machine, minutes, planned_start in sorted(operations):
        place = Place(0, stage, machine)
        kind = instance.product_type[job]
        setup = instance.setup_time[stage, last_type[place], kind] if place in last_type else 0
        set_up = _end_of_work(calendar_of[place], free[place], setup)
        ready[job] = _end_of_work(calendar_of[place], max(planned_start, ready[job], set_up), minutes)
        free[place] = ready[job]
        last_type[place] = kind
    return ready


def _end_of_work(calendar: Calendar, earliest: float, minutes: float) -> float:
    up_time_at_end = earliest - calendar.lost_before(earliest) + minutes
    return max(earliest, float(up_time_at_end + calendar.lost_until(up_time_at_end)))

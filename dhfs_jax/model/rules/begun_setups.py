"""Setups that were under way at `now`, for operations that can no longer start as planned.

If a machine breaks down during a setup, the part that is done is not lost. It counts if the machine goes on with the
operation that it was being set up for. That operation is not fixed, so a new plan may also give it to another machine.
"""

import numpy as np

from dhfs_jax.model.fields import InstanceFields
from dhfs_jax.model.rules.calendars import off_hours
from dhfs_jax.model.rules.common.routes import begun_stages
from dhfs_jax.model.rules.common.windows import Calendar, Place, joined
from dhfs_jax.model.rules.setups import setup_between
from dhfs_jax.model.schedule import Schedule, fixed_operations


def begun_setups(instance: InstanceFields, first_open: Schedule) -> Schedule:
    """Return the setups that had begun by `now`. Each has its operation's row, but its own start and end.

    `first_open` has each machine's first open operation in the old plan. Its setup was to end at its planned start, and
    began as late as the machine's shifts allowed.
    """
    rows = []
    if instance.setup_time is not None and instance.now:
        fixed = fixed_operations(instance)
        begun = fixed.take(begun_stages(instance)[fixed.job, fixed.stage])
        between_shifts = off_hours(instance, first_open.start.max(initial=0))
        for row, job in enumerate(first_open.job.tolist()):
            place = Place.of(first_open, row)
            is_here = (begun.line == place.line) & (begun.stage == place.stage) & (begun.machine == place.machine)
            last_job = begun.job[is_here][-1] if is_here.any() else None  # fixed operations are in order of time
            calendar = Calendar(*joined(between_shifts[place])) if place in between_shifts else None
            start = _start_of_work(calendar, first_open.start[row], setup_between(instance, place, last_job, job))
            start = max(start, begun.end[is_here].max(initial=0))
            if start < instance.now:
                rows.append((job, *place, start, first_open.start[row]))
    return Schedule(*np.reshape(rows, (-1, 6)).T)


def _start_of_work(calendar: Calendar | None, end: float, work: float) -> float:
    if calendar is None or not work:
        return end - work
    up_time = end - calendar.lost_before(end) - work
    earliest = up_time + calendar.lost_until(up_time)
    return float(earliest + calendar.still_down(earliest))

"""The time from which ticks count. Times such as Unix seconds would otherwise use up the digits of 32 bits."""

import numpy as np

from dhfs_jax.model.features import SETUPS, VALUES, features_of
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.calendars import stoppages
from dhfs_jax.model.schedule import fixed_operations

# The builder shifts the points in time of these rules by the origin. It cannot do that for weekly shifts.
SUPPORTS = (
    VALUES
    | SETUPS
    | {"several_lines", "parallel_machines", "release", "deadline", "skipped", "transport", "blocking", "no_wait"}
    | {"resource_stock", "resource_need", "downtime", "available_from", "now", "fixed"}
)
_LEAST_ORIGIN = 2**13  # an earlier one would save too few digits to be worth a program of its own


def origin_of(instance: Instance) -> float:
    """A whole time before which nothing happens or is due, or 0 if that time is early.

    Inside the search, the makespan counts from this time too.
    """
    if instance.release is None or not features_of(instance) <= SUPPORTS:
        return 0
    earliest = [instance.release.min() - _room_for_first_setups(instance)]
    for dates in (instance.due_date, instance.order_due_date, instance.deadline):
        if dates is not None:
            earliest.append(np.nan_to_num(dates, nan=np.inf).min())
    if instance.fixed is not None:  # Work may have begun before its release.
        earliest.append(fixed_operations(instance).start.min())
    origin = float(np.floor(min(earliest))) - 1
    return origin if origin >= _LEAST_ORIGIN else 0


def _room_for_first_setups(instance: Instance) -> float:
    """How long before the first release a machine may have to begin its setup, which its downtime can interrupt."""
    if instance.initial_setup is None or not instance.initial_setup.any():
        return 0
    first_release = instance.release.min()
    downtimes = [np.diff(np.minimum(spans, first_release), axis=0).sum() for spans in stoppages(instance).values()]
    return instance.initial_setup.max() + max(downtimes, default=0)

"""When each order is complete, and how late. Where an instance has no customer orders, each job is an order."""

from typing import NamedTuple

import numpy as np

from dhfs_jax.formats.results.dispatch_list import due_dates
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.timeline import Timeline


class Orders(NamedTuple):
    """Each field has an entry for each order. An order is as late as the latest of its jobs.

    Attributes:
        job: the job that decides: the one with the greatest lateness or, without due dates, the last to end.
        due: when that job is due, or NaN. It is due no later than its order.
        lateness: that job's completion less `due`, which is negative if it is early.
        end: when the order's last job ends.
    """

    job: np.ndarray
    due: np.ndarray
    lateness: np.ndarray
    end: np.ndarray

    @property
    def latest_first(self) -> np.ndarray:
        """The indices of the late orders."""
        late = np.flatnonzero(self.lateness > 0)
        return late[np.argsort(-self.lateness[late], kind="stable")]


def order_names(instance: Instance) -> tuple[str, ...]:
    return tuple(instance.job_names if instance.order is None else instance.order_names)


def order_of_jobs(instance: Instance) -> np.ndarray:
    return np.arange(instance.jobs) if instance.order is None else instance.order


def orders_of(timeline: Timeline) -> Orders:
    instance = timeline.instance
    order = order_of_jobs(instance)
    due = due_dates(instance)
    if instance.order_due_date is not None:
        due = np.fmin(due, instance.order_due_date[order])
    lateness = timeline.completion - due
    lateness[np.abs(lateness) <= timeline.tolerance] = 0

    by_order_and_lateness = np.lexsort((timeline.completion, np.nan_to_num(lateness, nan=-np.inf), order))
    deciding_job = by_order_and_lateness[np.cumsum(np.bincount(order)) - 1]
    end = np.zeros(len(deciding_job))
    np.maximum.at(end, order, timeline.completion)
    return Orders(job=deciding_job, due=due[deciding_job], lateness=lateness[deciding_job], end=end)

"""What the dispatching rules know of the jobs: a simplified view of an instance, without its other rules."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from dhfs_jax.evaluation.general.pins.fixed_work import fixed_work
from dhfs_jax.evaluation.general.pins.tables import anchor_rows
from dhfs_jax.formats.results.dispatch_list import due_dates
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.common.routes import open_lines
from dhfs_jax.model.schedule import Schedule, fixed_operations


class Jobs(NamedTuple):
    """The jobs' data, with neutral values for whatever the instance lacks.

    Attributes:
        time: each operation's time on its quickest machine, and 0 where it has none.
        load: that time divided by the number of the stage's machines.
        eligible: whether a line can make a job.
        due: each job's due date, which is infinite if it has none. A pinned job is due when it could end after its pin.
        release: each job's release date.
        weight: each job's weight.
        pinned: the jobs with a pin, in order of their pins' times.
    """

    time: Float[np.ndarray, "job line stage"]
    load: Float[np.ndarray, "job line stage"]
    eligible: Bool[np.ndarray, "job line"]
    due: Float[np.ndarray, " job"]
    release: Float[np.ndarray, " job"]
    weight: Float[np.ndarray, " job"]
    pinned: Int[np.ndarray, " pinned_job"]

    @classmethod
    def of(cls, instance: Instance) -> "Jobs":
        time = np.nan_to_num(np.fmin.reduce(instance.processing_time, axis=3))
        due = np.nan_to_num(due_dates(instance), nan=np.inf)
        pins = _anchors(instance)
        is_after_pin = np.arange(instance.stages) > pins.stage[:, None]
        due[pins.job] = pins.end + time[pins.job, pins.line].sum(axis=1, where=is_after_pin)
        return cls(
            time=time,
            load=time / instance.machines,
            eligible=open_lines(instance),
            due=due,
            release=np.zeros(instance.jobs) if instance.release is None else instance.release,
            weight=np.ones(instance.jobs) if instance.weight is None else instance.weight,
            pinned=pins.job,
        )

    @property
    def mean_load(self) -> Float[np.ndarray, "job stage"]:
        """Each operation's load, as a mean over the lines that can make its job."""
        return self.load.mean(axis=1, where=self.eligible[..., None])

    @property
    def work(self) -> Float[np.ndarray, " job"]:
        """Each job's time at all stages together, as a mean over the lines that can make it."""
        return self.time.mean(axis=1, where=self.eligible[..., None]).sum(axis=1)

    @property
    def slope(self) -> Float[np.ndarray, " job"]:
        """Palmer's index, with the sign that puts first the jobs that are quick at the first stages."""
        stages = self.load.shape[2]
        return self.mean_load @ np.linspace(1, -1, stages)


def _anchors(instance: Instance) -> Schedule:
    """For each pinned job, the pin that says where it belongs in a job order."""
    if instance.fixed is None:
        return fixed_operations(instance)
    work = fixed_work(instance)
    return work.timeline.operations.take(anchor_rows(work))

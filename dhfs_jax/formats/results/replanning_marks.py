"""What replanning did with each operation, for the dispatch list and the report."""

from typing import NamedTuple

import numpy as np

from dhfs_jax.model.rules.old_plan import compare_with_old_plan, open_operations
from dhfs_jax.model.schedule import fixed_operations, is_among
from dhfs_jax.model.timeline import Timeline


class Marks(NamedTuple):
    """Each field has a flag for each operation of a timeline.

    Attributes:
        begun: it started before `now`.
        pinned: it is fixed in the future, and its setup has not begun either.
        changed: it is one of the old plan's, and has another machine or another of them before it.
        new: its job is in neither the old plan nor the work that has begun, and is not pinned throughout.
    """

    begun: np.ndarray
    pinned: np.ndarray
    changed: np.ndarray
    new: np.ndarray


def marks_of(timeline: Timeline) -> Marks:
    instance = timeline.instance
    job = timeline.operations.job
    begun = pinned = changed = new = np.zeros(len(job), bool)
    is_fixed = is_among(instance, timeline.operations, fixed_operations(instance))
    if instance.now is not None:
        begun = timeline.operations.start < instance.now
        pinned = is_fixed & ~begun & (timeline.setup_start >= instance.now - timeline.tolerance)
    if instance.old_plan is not None:
        comparison = compare_with_old_plan(instance, timeline.operations)
        changed = is_among(instance, timeline.operations, comparison.new.take(comparison.is_changed))
        known_jobs = np.r_[open_operations(instance).job, job[is_fixed & ~pinned]]
        new = ~np.isin(job, known_jobs) & np.isin(job, job[~is_fixed])
    return Marks(begun=begun, pinned=pinned, changed=changed, new=new)

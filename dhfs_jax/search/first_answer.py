"""A schedule from simple rules, which is there long before the search has been compiled."""

import jax
import numpy as np

from dhfs_jax.evaluation.population import ANY_MACHINE, JOB_BITS, Population
from dhfs_jax.formats.dispatch_list import due_dates
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.routes import open_lines


def first_solution(instance: Instance, like: Population) -> Population:
    """By due date, release, order and Palmer's slope, each job on the line that is then done first.

    It has the parts that `like` has, so that it shares a compilation with the search's results.
    """
    eligible, time = (
        open_lines(instance),
        np.nan_to_num(np.fmin.reduce(instance.processing_time, 3)) / instance.machines,
    )
    slope = (time.sum(1) * np.linspace(1, -1, instance.stages)).sum(1) / eligible.sum(1)
    keys = (slope, instance.order, instance.release, np.nan_to_num(due_dates(instance), nan=np.inf))
    sequence = np.lexsort([key for key in keys if key is not None])
    load, line = np.zeros(time.shape[1:]), np.zeros(instance.jobs, int)
    for at, job in enumerate(sequence.tolist()):
        line[at] = np.where(eligible[job], (load + time[job]).max(1), np.inf).argmin()
        load[line[at]] += time[job, line[at]]
    blank = jax.tree.map(lambda leaf: np.zeros((*leaf.shape[:-1], 1), leaf.dtype), like)
    code = (line << JOB_BITS | sequence)[np.argsort(line, kind="stable"), None].astype(np.int32)
    return blank.replace(code=code, machine=None if like.machine is None else blank.machine + ANY_MACHINE)

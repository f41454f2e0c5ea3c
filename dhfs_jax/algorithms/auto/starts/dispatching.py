"""Dispatching rules: the plans that a planner would make with a spreadsheet. The default search starts from them.

They run on the host, so the first schedule is there before anything is compiled. Each rule but NEH gives one *sequence*
of all jobs, and then each job in turn goes to the line that would be done first.
"""

from typing import Any

import numpy as np
from jaxtyping import Int

from dhfs_jax.algorithms.auto.starts.atcs import atcs_sequences
from dhfs_jax.algorithms.auto.starts.jobs import Jobs
from dhfs_jax.algorithms.auto.starts.neh import neh
from dhfs_jax.algorithms.auto.tuning import RULES
from dhfs_jax.evaluation.population import JOB_BITS, Population
from dhfs_jax.model.instance import Instance

_Sequence = Int[np.ndarray, " position"]


def earliest_due_date(instance: Instance) -> Population:
    """Return the solution by the rule of the earliest due date. With pins, a second one has the pinned jobs first."""
    jobs = Jobs.of(instance)
    return _as_population(_on_lines(jobs, _first_sequences(instance, jobs)))


def rule_solutions(instance: Instance, objectives: tuple[str, ...]) -> Population:
    """Return one solution for each rule that the instance has the data for. The first is that by earliest due date."""
    jobs = Jobs.of(instance)
    has_due_dates = bool(np.isfinite(jobs.due).any())
    has_setups = instance.setup_time is not None

    weighted_shortest_first = jobs.work / (jobs.weight + 1e-9)
    longest_first = -jobs.work
    sort_keys = [weighted_shortest_first, longest_first]
    if has_due_dates:  # Without them, the sequence by due date already falls back on the slope.
        sort_keys.append(jobs.slope)
    if instance.release is not None:
        sort_keys.append(jobs.release)

    sequences = _first_sequences(instance, jobs)
    by_due_date = sequences[0]
    for key in sort_keys:  # Equal keys go by due date.
        sequences.append(by_due_date[np.argsort(key[by_due_date], kind="stable")])
    if has_setups and instance.setup_by != "job":
        sequences.extend(_types_together(instance, jobs))
    if has_due_dates or has_setups:
        sequences.extend(atcs_sequences(instance, jobs, by_due_date))

    codes = _on_lines(jobs, sequences)
    if "makespan" in objectives and instance.jobs**2 * instance.stages <= RULES.most_neh_work:
        jobs_by_line = neh(jobs.load, jobs.eligible)
        by_neh = np.concatenate([line << JOB_BITS | order for line, order in enumerate(jobs_by_line)])
        codes = np.vstack([codes, by_neh])
    return _as_population(codes)


def _first_sequences(instance: Instance, jobs: Jobs) -> list[_Sequence]:
    """The sequence by due date, and one that is seldom good but keeps the pins wherever that is easy."""
    by_due_date = _by_due_date(instance, jobs)
    if not len(jobs.pinned):
        return [by_due_date]
    others = by_due_date[~np.isin(by_due_date, jobs.pinned)]
    return [by_due_date, np.concatenate([jobs.pinned, others])]


def _by_due_date(instance: Instance, jobs: Jobs) -> _Sequence:
    """Equal due dates go by release, then by customer order, then by Palmer's slope."""
    keys = (jobs.slope, instance.order, jobs.release, jobs.due)  # The last key decides first.
    return np.lexsort([key for key in keys if key is not None])


def _types_together(instance: Instance, jobs: Jobs) -> list[_Sequence]:
    """Sort the jobs by due date into buckets, and each bucket by product type. Each size of bucket gives a sequence.

    Jobs with equal due dates share a bucket.
    """
    jobs_due_earlier = np.searchsorted(np.sort(jobs.due), jobs.due)
    product_types = len(np.unique(instance.product_type))
    sequences = []
    for jobs_per_type in RULES.jobs_per_type_in_a_bucket:
        bucket = jobs_due_earlier // (product_types * jobs_per_type)
        sequences.append(np.lexsort((jobs.due, jobs.release, instance.product_type, bucket)))
    return sequences


def _on_lines(jobs: Jobs, sequences: list[_Sequence]) -> Int[np.ndarray, "rule position"]:
    """Deal each sequence's jobs to the lines. Return their codes, line by line, as a `Population` holds them."""
    job = np.array(sequences)
    line = _lines_done_first(jobs, job)
    line_by_line = np.argsort(line, axis=1, kind="stable")
    return np.take_along_axis(line << JOB_BITS | job, line_by_line, axis=1)


def _lines_done_first(jobs: Jobs, sequences: Int[np.ndarray, "rule position"]) -> Int[np.ndarray, "rule position"]:
    """Give each job in turn the line that would be done first with it. A line is done when its busiest stage is."""
    _, lines, stages = jobs.load.shape
    line = np.zeros(sequences.shape, int)
    if lines == 1:
        return line

    rules = np.arange(len(sequences))
    loads = np.zeros((len(rules), lines, stages))
    for position, job in enumerate(sequences.T):
        finish = (loads + jobs.load[job]).max(axis=2)
        chosen = np.where(jobs.eligible[job], finish, np.inf).argmin(axis=1)
        line[:, position] = chosen
        loads[rules, chosen] += jobs.load[job, chosen]
    return line


def _as_population(codes: Int[np.ndarray, "rule position"]) -> Population:
    columns: Any = codes.T.astype(np.int32)
    return Population(columns)

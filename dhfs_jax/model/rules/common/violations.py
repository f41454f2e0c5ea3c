"""A broken constraint, and its message."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from dhfs_jax.model.dates import time_text
from dhfs_jax.model.fields import InstanceFields
from dhfs_jax.model.machines import machine_labels
from dhfs_jax.model.rules.common.facts import Facts
from dhfs_jax.model.schedule import Schedule


@dataclass(frozen=True)
class Violation:
    constraint: str
    message: str
    job: int | None = field(default=None, repr=False, compare=False)
    stage: int | None = field(default=None, repr=False, compare=False)  # if it is about one operation of the job

    def __str__(self) -> str:
        return f"{self.constraint}: {self.message}"


def violation_at(
    constraint: str, instance: InstanceFields, operations: Schedule, row: int | np.integer, detail: str
) -> Violation:
    """A violation whose message names the job and the machine of one operation."""
    job = int(operations.job[row])
    line = instance.line_labels[operations.line[row]]
    stage = instance.stage_names[operations.stage[row]]
    alone = operations.take(np.array([row]))
    (machine,) = machine_labels(instance, alone.line, alone.stage, alone.machine)
    message = f'job "{instance.job_names[job]}" on line {line}, stage {stage}, machine {machine}: {detail}'
    return Violation(constraint, message, job, int(operations.stage[row]))


def violations_where(
    facts: Facts, is_broken: np.ndarray, constraint: str, text: str, *times: np.ndarray
) -> Iterator[Violation]:
    """A violation for each operation that `is_broken` marks.

    Each `{}` in the text becomes the operation's entry in one of the `times`, as a date if the instance has dates.
    `{previous}` becomes the name of the machine's previous job.
    """
    instance = facts.instance
    for row in np.flatnonzero(is_broken).tolist():
        shown_times = [time_text(instance, values[row]) for values in times]
        detail = text.format(*shown_times, previous=instance.job_names[facts.previous_job[row]])
        yield violation_at(constraint, instance, facts.operations, row, detail)

"""A schedule as a table of operations."""

from dataclasses import dataclass, fields

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.model.arrays import as_array
from dhfs_jax.model.dates import stamps
from dhfs_jax.model.fields import InstanceFields
from dhfs_jax.model.machines import machine_labels

COLUMNS = ("job", "factory", "line", "stage", "machine", "start", "end")


@dataclass(frozen=True, eq=False)
class Schedule:
    """A table with a row for each operation, which is one job's visit to one stage.

    Each attribute is a column, and indices count from 0. A schedule may break any rule of the shop: `check` tells.
    Operations of zero length that share a machine and a time count as done in the order of their rows.

    Attributes:
        job: the operation's job.
        line: its line, counted through all factories.
        stage: its stage.
        machine: its machine, counted within the stage.
        start: when its processing starts, after any setup.
        end: when its processing ends.

    Raises:
        InputError: if the columns differ in length, a value is not finite, or an index is not whole.
    """

    job: np.ndarray
    line: np.ndarray
    stage: np.ndarray
    machine: np.ndarray
    start: np.ndarray
    end: np.ndarray

    def __post_init__(self) -> None:
        for field in fields(self):
            column = as_array(f"schedule, {field.name}", getattr(self, field.name))
            if column.ndim != 1 or column.shape != np.shape(self.job) or not np.isfinite(column).all():
                raise InputError(f"schedule, {field.name}: expected a finite number for each operation")
            is_time = field.name in ("start", "end")
            if not is_time and (column % 1).any():
                raise InputError(f"schedule, {field.name}: expected whole numbers")
            object.__setattr__(self, field.name, column if is_time else column.astype(int))

    def take(self, rows: np.ndarray) -> "Schedule":
        """Select some of the operations.

        Args:
            rows: their indices, or a flag for each operation.

        Returns:
            A schedule with only those rows.
        """
        return Schedule(*(getattr(self, field.name)[rows] for field in fields(self)))

    def by_machine(self) -> "Schedule":
        """Sort the operations by line, stage and machine, and each machine's by time.

        Returns:
            A schedule with the same rows in that order.
        """
        return self.take(rows_by_machine(self))

    def named(self, instance: InstanceFields) -> dict[str, np.ndarray]:
        """Replace the indices by names.

        Args:
            instance: the instance that has the names.

        Returns:
            The columns of schedules.csv, by name. An instance with a `start` adds the dates `start_at` and `end_at`.
        """
        columns = {
            "job": np.array(instance.job_names, object)[self.job],
            "factory": np.array(instance.factory_names, object)[instance.factory[self.line]],
            "line": np.array(instance.line_names, object)[self.line],
            "stage": np.array(instance.stage_names, object)[self.stage],
            "machine": machine_labels(instance, self.line, self.stage, self.machine),
            "start": self.start,
            "end": self.end,
        }
        if instance.start is not None:
            columns["start_at"] = stamps(instance, self.start)
            columns["end_at"] = stamps(instance, self.end)
        return columns

    @property
    def rows(self) -> np.ndarray:
        """The table as one array with rows of (job, line, stage, machine, start, end), as `Instance.fixed` takes it."""
        return np.stack([getattr(self, field.name) for field in fields(self)], 1)


def fixed_operations(instance: InstanceFields) -> Schedule:
    """The operations that have begun or are pinned. The schedule is empty if the instance has none."""
    columns = np.zeros((len(fields(Schedule)), 0)) if instance.fixed is None else instance.fixed.T
    return Schedule(*columns)


def rows_by_machine(schedule: Schedule) -> np.ndarray:
    """The schedule's rows in the order in which `Schedule.by_machine` puts them."""
    return np.lexsort((schedule.end, schedule.start, schedule.machine, schedule.stage, schedule.line))


def has_machine(instance: InstanceFields, schedule: Schedule) -> np.ndarray:
    """Tell for each operation whether the instance has its machine."""
    return (schedule.machine >= 0) & (schedule.machine < instance.machines[schedule.line, schedule.stage])


def is_among(instance: InstanceFields, operations: Schedule, some: Schedule) -> np.ndarray:
    """Tell for each of the `operations` whether `some` has one of the same job at the same stage."""
    by_job_and_stage = np.zeros((instance.jobs, instance.stages), bool)
    by_job_and_stage[some.job, some.stage] = True
    return by_job_and_stage[operations.job, operations.stage]

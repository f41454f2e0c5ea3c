"""A schedule as a table of operations."""

from dataclasses import dataclass, fields

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.model.dates import stamps
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.machines import machine_labels

COLUMNS = ("job", "factory", "line", "stage", "machine", "start", "end")


@dataclass(frozen=True, eq=False)
class Schedule:
    """A row per operation, with indices from 0. It may break any constraint: `check` tells.

    Operations of zero length that share a machine and a time count as done in the order of their rows.
    """

    job: np.ndarray
    line: np.ndarray
    stage: np.ndarray
    machine: np.ndarray
    start: np.ndarray
    end: np.ndarray

    def __post_init__(self) -> None:
        for field in fields(self):
            column = np.asarray(getattr(self, field.name), dtype=float)
            if column.ndim != 1 or column.shape != np.shape(self.job) or not np.isfinite(column).all():
                raise InputError(f"schedule, {field.name}: expected a finite number for each operation")
            is_time = field.name in ("start", "end")
            if not is_time and (column % 1).any():
                raise InputError(f"schedule, {field.name}: expected whole numbers")
            object.__setattr__(self, field.name, column if is_time else column.astype(int))

    def take(self, rows: np.ndarray) -> "Schedule":
        return Schedule(*(getattr(self, field.name)[rows] for field in fields(self)))

    def by_machine(self) -> "Schedule":
        """The same operations, machine by machine, in the order of processing."""
        return self.take(np.lexsort((self.end, self.start, self.machine, self.stage, self.line)))

    def named(self, instance: Instance) -> dict[str, np.ndarray]:
        """The columns of schedules.csv, with the instance's names."""
        columns = (
            np.array(instance.job_names, object)[self.job],
            np.array(instance.factory_names, object)[instance.factory[self.line]],
            np.array(instance.line_names, object)[self.line],
            np.array(instance.stage_names, object)[self.stage],
            machine_labels(instance, self.line, self.stage, self.machine),
            self.start,
            self.end,
        )
        dates = () if instance.start is None else ("start", "end")
        return dict(zip(COLUMNS, columns, strict=True)) | {
            f"{name}_at": stamps(instance, getattr(self, name)) for name in dates
        }

    @property
    def rows(self) -> np.ndarray:
        """[operation, field], as `Instance.fixed` has them."""
        return np.stack([getattr(self, field.name) for field in fields(self)], 1)


def fixed_operations(instance: Instance) -> Schedule:
    return Schedule(*(np.zeros((6, 0)) if instance.fixed is None else instance.fixed.T))
